"""The judgement of one answer to one instance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from crosscheck.candidates.answer import Answer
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


@dataclass(frozen=True)
class Witness:
    """How one solver did. `gap` is in the units of the tolerance on the objective."""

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
    witnesses: Mapping[str, Witness] = field(default_factory=dict)
    laws: tuple[str, ...] = ()
    """The laws that were checked and held."""
    unproven: str = ""
    """Why the verdict rests on the solvers and not on a proof, if it does."""


def explain(evidence: Certificate, answer: Answer, tol: float) -> str:
    """Say why an answer did not pass, as the rest of a sentence about the candidate."""
    low, high = evidence.optimum
    optimum = f"{low:.12g}" if f"{low:.12g}" == f"{high:.12g}" else f"in [{low:.12g}, {high:.12g}]"
    if evidence.verdict == "pass":
        return ""
    if broken := [f'"{k}" by {v:.3g}' for k, v in evidence.violations.items() if v > tol]:
        return f"violates the constraint {' and '.join(broken)}"
    if evidence.verdict == "inconclusive":
        return f"could be neither proven nor refuted: {evidence.value:.12g}, optimum {optimum}"
    if isinstance(answer.result, float):
        return f"returned the number {answer.result:.12g}, but the optimal value is {optimum}"
    return f"is not optimal: its value is {evidence.value:.12g}, but the optimum is {optimum}"
