"""The judgement of one answer to one instance."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, TypeAlias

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


def check_tol(tol: float) -> None:
    """Refuse what cannot be a tolerance."""
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise InputError(f"tol must be a number between 0 and 1, not {tol!r}")


def check_atol(atol: float | None) -> None:
    """Refuse what cannot be an absolute tolerance. None means that there is none."""
    number = isinstance(atol, Real) and not isinstance(atol, bool)
    if atol is not None and not (number and 0 <= atol <= sys.float_info.max):
        raise InputError(f"atol must be a finite number, 0 or more, not {atol!r}")


def as_seconds(limit: float, name: str) -> float:
    """Return a time limit, cut to three weeks since timers refuse much longer ones."""
    if not isinstance(limit, Real) or not limit > 0:
        raise InputError(f"{name} must be a positive number of seconds, not {limit!r}")
    return float(min(limit, 2e6))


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
    def severity(self) -> float:
        """The worst error in the units of the tolerance, up to 1, which no answer at all gets."""
        if self.evidence is None or self.answer.error:
            return 1.0
        return min(max(self.evidence.gap, 0, *self.evidence.violations.values()), 1.0)


def word_optimum(optimum: tuple[float, float]) -> str:
    """Return a bracket as one number, or as "in [low, high]" if its ends print differently."""
    low, high = (f"{end:.12g}" for end in optimum)
    return low if low == high else f"in [{low}, {high}]"


def word_failure(
    cause: Literal["number", "constraint", "worse", "better"],
    value: float | None,
    optimum: tuple[float, float],
    misses: Mapping[str, float],
) -> str:
    """Say why an answer failed, as the rest of a sentence about it.

    `misses` has the amount of each violation, under the constraint's name in quotes. `value` is
    None for an answer that leaves variables out, if only a bound on its value is known.
    """
    best = word_optimum(optimum)
    if cause == "number":
        return f"returned the number {value:.12g}, but the optimal value is {best}"
    parts = [f"{name} by {amount:.3g}" for name, amount in misses.items() if amount < math.inf]
    broken = f"violates the constraint {' and '.join((parts or [*misses])[:3])}"
    if cause == "constraint":
        return broken
    if value is None:
        values = f"no values of the other variables bring it near the optimum, {best}"
    else:
        values = f"its value is {value:.12g}, but the optimum is {best}"
    if cause == "worse":
        return f"is not optimal: {values}" + f". It also {broken}" * bool(misses)
    return f"beats the proven optimum: {values}" + f". It {broken}" * bool(misses)
