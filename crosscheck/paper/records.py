"""What is found out about a claim of the paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from closedform.arrays import Floats
from crosscheck.certificate.verdict import Certificate
from crosscheck.instance import Instance

Status: TypeAlias = Literal["holds", "refuted", "inconclusive"]
Kind: TypeAlias = Literal["mathematical error", "typo"]


@dataclass(frozen=True, eq=False)
class Proof:
    """One answer with its certificate, which ``certify(problem, instance, answer)`` repeats."""

    problem: str
    instance: Instance
    answer: Floats
    certificate: Certificate


@dataclass(frozen=True, eq=False)
class Counterexample:
    """The smallest case found on which a claim fails.

    Attributes
    ----------
    reason
        What goes wrong.
    values
        The inputs and the results, as float arrays under the paper's symbols. φ counts from 1.
    proofs
        The certificates. There are none if `values` show the fault in exact arithmetic.
    """

    reason: str
    values: Mapping[str, Floats]
    proofs: tuple[Proof, ...] = ()
