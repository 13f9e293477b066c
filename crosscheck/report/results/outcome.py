"""The judgement of one answer to one instance."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np

from closedform import InputError
from crosscheck.answer import Answer
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.instance import Instance

Standing: TypeAlias = Literal["agrees", "contradicts", "infeasible", "unconverged", "unsupported"]

DEFAULT_TOL = 1e-9
"""Far above the rounding of a float64 closed form, and far below a mistake in one."""

MODEL_TOL = 1e-6
"""For a user's own model, whose conjectured solution often ends in a root search or a solver."""

SOLVER_ACCURACY = 1e-6
"""What a converged solver is held to. They run at 1e-9 or 1e-8 on residuals that they scale
themselves, and on awkward cases that leaves errors of a few times 1e-7."""

_ROUNDING = 1e-15  # a violation that is not worth naming


def check_tol(tol: float) -> None:
    """Refuse what cannot be a tolerance."""
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise InputError(f"tol must be a number between 0 and 1, not {tol!r}")


def check_atol(atol: float | None) -> None:
    """Refuse what cannot be an absolute tolerance. None means that there is none."""
    number = isinstance(atol, Real) and not isinstance(atol, bool)
    if atol is not None and not (number and 0 <= atol <= sys.float_info.max):
        raise InputError(f"atol must be a finite number, 0 or more, not {atol!r}")


@dataclass(frozen=True)
class Comparison:
    """How one solver compares with the proof. `gap` is in the objective's units of tolerance."""

    standing: Standing
    violations: Mapping[str, float] = field(default_factory=dict)
    gap: float | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """`evidence` is missing when the answer was malformed. `reason` is empty for a pass."""

    instance: Instance
    answer: Answer
    verdict: Verdict
    reason: str = ""
    evidence: Certificate | None = None
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    laws: tuple[str, ...] = ()
    """The laws that were checked and held."""
    unproven: str = ""
    """Why the verdict rests on the solvers and not on a proof, if it does."""
    shared: tuple[str, ...] | None = None
    """If the answer was a model, the variables in which its optimal point was judged."""

    @property
    def standings(self) -> set[Standing]:
        """How the solvers did."""
        return {comparison.standing for comparison in self.comparisons.values()}

    @property
    def severity(self) -> float:
        """The worst error in the units of the tolerance, up to 1, which no answer at all gets."""
        if self.evidence is None or self.answer.error:
            return 1.0
        return min(max(self.evidence.gap, 0, *self.evidence.violations.values()), 1.0)


def explain(evidence: Certificate, answer: Answer, tol: float) -> str:
    """Say why an answer did not pass, as the rest of a sentence about the candidate."""
    low, high = evidence.optimum
    optimum = f"{low:.12g}" if f"{low:.12g}" == f"{high:.12g}" else f"in [{low:.12g}, {high:.12g}]"
    if evidence.verdict == "pass":
        return ""
    if broken := [f'"{k}" by {v:.3g}' for k, v in evidence.violations.items() if v > tol]:
        return f"violates the constraint {' and '.join(broken)}"
    values = f"its value is {evidence.value:.12g}, but the optimum is {optimum}"
    bent = [f'"{k}" by {v:.3g}' for k, v in evidence.violations.items() if v > _ROUNDING]
    if bent and evidence.gap <= 0 and not low <= evidence.value <= high:
        return (
            f"beats the proven optimum: {values}. It gains that by breaking "
            f"{' and '.join(bent)}, though that is within the tolerance"
        )
    if evidence.verdict == "inconclusive":
        return f"could be neither proven nor refuted: {evidence.value:.12g}, optimum {optimum}"
    if isinstance(answer.result, float):
        return f"returned the number {answer.result:.12g}, but the optimal value is {optimum}"
    point, better = answer.result, evidence.better
    if (
        np.isinf(evidence.value)
        and isinstance(point, np.ndarray)
        and isinstance(better, np.ndarray)
    ):
        distance = np.abs(point - better).max()
        near = f", though the answer is within {distance:.2g} of an optimum"
        values += near if distance < SOLVER_ACCURACY else ""
    return f"is not optimal: {values}"
