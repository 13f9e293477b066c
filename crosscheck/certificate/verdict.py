"""From a checker's bounds to a verdict."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from flint import arb

from crosscheck.certificate.arithmetic import PRECISION, Floats, Table, precision
from crosscheck.checker import Verdict as Verdict


class Checker(Protocol):
    """One instance of a problem. Its methods speak of a maximum; `sign` is -1 for a minimum."""

    sign: int
    scale: float
    """What the tolerance on the objective is multiplied by."""

    def violations(self, x: Table) -> dict[str, arb]:
        """Return by how much `x` breaks each constraint; 0 or less if it does not."""

    def value(self, x: Table) -> arb:
        """Return the objective at `x`."""

    def upper(self, dual: Floats) -> arb:
        """Return a bound that no feasible point exceeds, whatever `dual` holds; NaN for none."""

    def lower(self, point: Table) -> tuple[arb, Table]:
        """Move any `point` into the feasible set; return a value that it reaches, and the point."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """What is known of one answer. It is true only for a pass. Its numbers are rounded for display.

    Attributes
    ----------
    verdict
        "pass", "fail" or "inconclusive".
    value
        The objective at the answer.
    optimum
        An interval that holds the optimal value.
    violations
        By how much the answer breaks each constraint.
    gap
        How far at most the answer is from optimal, in units of max |ℓ|, or in nats.
    better
        A feasible point that beats the answer by more than the tolerance, or None.
    """

    verdict: Verdict
    value: float
    optimum: tuple[float, float]
    violations: Mapping[str, float]
    gap: float
    better: "Table | None" = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return self.verdict == "pass"


def decide(
    checker: Checker,
    answer: "Table | float",
    duals: Iterable[Floats],
    points: Iterable[Table],
    tol: float,
) -> Certificate:
    """Judge a finite point of the right shape, or a claimed optimal value."""
    with precision(PRECISION):
        # A comparison with NaN is false, so a hint that gives no bound is passed over.
        upper, lower, best = arb("inf"), arb("-inf"), None
        for dual in duals:
            if (bound := checker.upper(dual).upper()) < upper:
                upper = bound
        for point in points:
            reached, feasible = checker.lower(point)
            if reached.lower() > lower:
                lower, best = reached.lower(), feasible

        slack = arb(tol) * arb(checker.scale)
        if isinstance(answer, float):
            value, violations = checker.sign * arb(answer), {}
            gap = (upper - value).max(value - lower)
            impossible = value > upper + slack
        else:
            value, violations = checker.value(answer), checker.violations(answer)
            gap = upper - value
            # Tiny violations can gain much. A value this far beyond the optimum fails by itself.
            ahead = value > upper + arb(tol).sqrt() * checker.scale
            impossible = ahead or any(amount > tol for amount in violations.values())
        beaten = value < lower - slack

        verdict: Verdict = "inconclusive"
        if lower > upper:
            pass  # the bounds cannot cross unless a checker is wrong
        elif impossible or beaten:
            verdict = "fail"
        elif gap <= slack and all(amount <= tol for amount in violations.values()):
            verdict = "pass"
        low, high = sorted(checker.sign * float(end) + 0.0 for end in (lower, upper))
        return Certificate(
            verdict,
            checker.sign * float(value) + 0.0,
            (low, high),
            {name: _at_most(amount) for name, amount in violations.items()},
            _at_most(gap / (checker.scale or 1)),
            best if beaten else None,
        )


def violations(checker: Checker, x: Table) -> dict[str, float]:
    """Return by how much at most `x` breaks each constraint."""
    with precision(PRECISION):
        return {name: _at_most(amount) for name, amount in checker.violations(x).items()}


def _at_most(amount: arb) -> float:
    return max(0.0, float(amount.upper())) if amount.is_finite() else float("inf")
