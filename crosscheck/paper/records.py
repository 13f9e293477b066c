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


@dataclass(frozen=True)
class TriedClaim:
    """One assertion of the paper, and the result of checking it.

    Attributes
    ----------
    key
        A name that stays the same from release to release.
    source, statement
        Where the claim is, and what it says.
    amended
        Whether this is a repaired or narrowed form of what is printed.
    reading
        How an ambiguous line was taken, and which assumptions were kept to.
    status
        "holds" on every case tried, which alone is not a proof; "refuted"; or "inconclusive".
    cases, basis
        How many cases were judged, and by what. A refuted claim stops at its first failure.
    counterexample, kind, correction
        Only for a refuted claim. `kind` is "typo" if the paper itself shows what was meant, and
        otherwise "mathematical error". It is a judgement, unlike the status.
    follows
        The key of the claim whose fault this one only inherits, if any.
    note
        Why the claim is inconclusive, or the example on which a claim of existence rests.
    proved_states
        The claim is proved for every input of up to this many states; 0 if there is no proof.
    """

    key: str
    source: str
    statement: str
    amended: bool
    reading: str
    status: Status
    cases: int
    basis: str
    counterexample: Counterexample | None
    kind: Kind | None
    follows: str
    correction: str
    note: str
    proved_states: int = 0
