"""What was proven of a model and an answer, in floats and in words."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from flint import arb, fmpq

from crosscheck.certificate.model.bounds import Bounds, lower_bound
from crosscheck.certificate.model.judging import Trial, settled
from crosscheck.certificate.model.numbers import ONE, ZERO, Number, at, finite, outward
from crosscheck.certificate.model.program import ROUNDING, Point
from crosscheck.certificate.model.sizes import leeway
from crosscheck.certificate.verdict import Certificate
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Prover, Ruling
from crosscheck.models.search.cones import approximate

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelCertificate(Certificate):
    """A `Certificate` for any model. Its `gap` is relative to the size of the objective.

    Attributes
    ----------
    status
        "optimal", "infeasible" or "unbounded", each proven; or else "unknown".
    reason
        One sentence on the verdict.
    """

    status: Status
    reason: str

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"


def status(prover: Prover) -> Status:
    exact = prover.exact
    if exact.infeasible or exact.unbounded:
        return "infeasible" if exact.infeasible else "unbounded"
    return "optimal" if settled(exact, prover.tol) else "unknown"


def optimum(bounds: Bounds) -> tuple[float, float]:
    """Return the bracket in the user's sense, rounded outward."""
    low, high = outward(bounds.low, -1), outward(bounds.high, 1)
    if bounds.infeasible or bounds.unbounded:
        low = high = math.inf if bounds.infeasible else -math.inf
    return (low, high) if bounds.program.sign > 0 else (0.0 - high, 0.0 - low)


def bracket(bounds: Bounds) -> str:
    low, high = (f"{end:.12g}" for end in optimum(bounds))
    return low if low == high else f"in [{low}, {high}]"


def about_model(prover: Prover) -> str:
    """Say what is known of the model, as a clause."""
    exact = prover.exact
    if prover.program.unproven:
        return prover.program.unproven
    if exact.infeasible:
        return "the model is infeasible" + (", but only by rounding" if exact.near else "")
    if exact.unbounded:
        return "the model is unbounded"
    if status(prover) == "optimal":
        return f"the optimum is {bracket(exact)}"
    cause = "the time limit was reached" if prover.out_of_time else "no closer proof was found"
    return f"the optimum is {bracket(exact)}, and {cause}"


def violations(trial: Trial, passed: bool) -> dict[str, tuple[float, float]]:
    """Return by how much the answer itself breaks each constraint, and the tol that it needs."""
    program, worst = trial.program, {}
    whole = len(trial.given) == program.first_atom - 1
    slots = trial.point.slots if whole else trial.enclose(ZERO)
    slacks = trial.point.slacks if whole else [at(row.form, slots) for row in program.rows]
    for (name, form, equality, _), slack in zip(program.rows, slacks, strict=True):
        amount = abs(slack) if equality else -slack
        if not finite(amount):  # it needs another variable, or is just outside a domain
            if whole and not passed:
                worst[name] = math.inf, math.inf
        elif amount <= ZERO:
            worst.setdefault(name, (0.0, 0.0))
        else:
            terms = (abs(c) * trial.sizes.get(j, abs(slots[j])) for j, c in form.items())
            swing = trial.point.rounding(form) / ROUNDING if whole else ZERO
            size, shown = max(map(approximate, (swing, *terms))), outward(amount, 1)
            worst[name] = max(worst.get(name, (0.0, 0.0)), (shown, shown / (size or 1)))
    for name, j in program.integers:
        if j in trial.given:
            off = abs(math.remainder(float(trial.given[j]), 1))
            worst[name] = max(worst.get(name, (0.0, 0.0)), (off, off))
    return worst


def gap(ruling: Ruling, value: Number) -> float:
    """Return how far a value may be from the optimum, relative to the objective's size."""
    bounds = ruling.bounds
    if not (bounds.points and finite(value) and finite(bounds.low)):
        return math.inf
    off = arb(value - bounds.low).max(arb(0 if ruling.trial else bounds.high - value))
    size = leeway(bounds.points[0], ONE)
    return outward(off / size if size > 0 else off, 1)


def _infeasible(ruling: Ruling, value: float) -> bool:
    """Whether a failure is down to the constraints. It is, if no known point has a better value."""
    bounds = ruling.bounds
    short = bounds.program.sign * value > approximate(bounds.high)
    refuted = ruling.verdict == "fail" and ruling.trial is not None
    return refuted and bool(ruling.broken or ruling.stranded or (bounds.program.rows and not short))


def better(statement: Statement, ruling: Ruling, value: float) -> Any:
    """Return the best feasible point in the form of an answer, if it beats the one given."""
    if ruling.trial is None and ruling.bounds.program.sign * value <= approximate(
        ruling.bounds.high
    ):
        return None
    if ruling.verdict != "fail" or not ruling.bounds.points or _infeasible(ruling, value):
        return None
    return as_answer(statement, ruling.bounds.points[0])


def as_answer(statement: Statement, point: Point) -> Any:
    arrays = {
        variable: np.reshape([approximate(point.slots[j]) for j in slots], variable.shape)
        for variable, _, slots in point.program.blocks
    }
    return arrays if statement.main is None else arrays[statement.main]


def about_answer(prover: Prover, ruling: Ruling, value: float) -> str:
    """Say how an answer stands, as the rest of a sentence about it."""
    bounds, trial = ruling.bounds, ruling.trial
    nearby = bounds is not prover.exact and (prover.exact.infeasible or not prover.exact.points)
    remark = "; the model was first loosened by the rounding of its data" if nearby else ""
    if ruling.verdict == "pass":
        return f"is optimal to {float(prover.tol):g}, with the value {value:.12g}{remark}"
    if bounds.infeasible or bounds.unbounded:
        return f"cannot be optimal, as {about_model(prover)}"
    if trial and _infeasible(ruling, value):
        amounts = violations(trial, passed=False)
        involved = ruling.broken or _involved(ruling.stranded) or list(amounts)
        missed = [name for name in involved if amounts.get(name, (0, 0))[1] > float(ROUNDING)]
        if names := ruling.broken or sorted(missed, key=lambda name: amounts[name][1])[-1:]:
            parts = [f'"{k}" by {amounts[k][0]:.3g}' if k in missed else f'"{k}"' for k in names]
            return f"violates the constraint {' and '.join(parts[:3])}"
        listed = ", ".join(f'"{name}"' for name in involved)
        if len(trial.given) < bounds.program.first_atom - 1:
            return f"is infeasible: no values of the other variables meet all of {listed}"
        return f"is infeasible: no point near it meets all of {listed}"
    if ruling.verdict == "inconclusive":
        late = prover.out_of_time and status(prover) == "optimal"
        when = " within the time limit" if late else ""
        return f"could be neither proven nor refuted{when}: {about_model(prover)}"
    if trial is None:
        return f"returned the number {value:.12g}, but the optimal value is {bracket(bounds)}"
    return (
        f"is not optimal: its value is {value:.12g}, but the optimum is {bracket(bounds)}{remark}"
    )


def _involved(boxed: Bounds | None) -> list[str]:
    """Return the constraints that together leave the box empty."""
    rows = (
        zip(boxed.farkas.multipliers, boxed.program.rows, strict=True)
        if boxed and boxed.farkas
        else ()
    )
    return list(dict.fromkeys(row.name for y, row in rows if y and row.name))


def remoteness(ruling: Ruling) -> dict[str, float]:
    """Return the least tolerance at which an empty box could come to hold a feasible point."""
    trial, boxed = ruling.trial, ruling.stranded
    if not (trial and boxed and boxed.farkas):
        return {}
    # Widening the box by one size is worth this much to the proof that it is empty.
    walls = zip(boxed.farkas.multipliers, boxed.program.rows, strict=True)
    rate = sum(abs(y) * trial.sizes[max(row.form)] for y, row in walls if not row.name)
    margin = lower_bound(boxed.program, boxed.farkas)
    return {"feasible set": outward(trial.tol + margin / rate, 1) if rate else math.inf}


def in_users_sense(prover: Prover, value: Number | fmpq) -> float:
    """Outside its domain an objective is at its worst."""
    return prover.program.sign * (approximate(value) if finite(value) else math.inf) + 0.0
