"""Bounds on the optimum of a program. They hold whatever the hints are."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from flint import arb, fmpq

from crosscheck.certificate.model.numbers import (
    INFINITY,
    ZERO,
    Form,
    Number,
    at,
    finite,
    long_denominator,
    rational,
)
from crosscheck.certificate.model.program import Point, Program


class Primal(NamedTuple):
    """Entries of the variables that may be feasible."""

    x: Sequence[Any]


class Dual(NamedTuple):
    """A multiplier for each row and a slope for each atom; `farkas` to leave the objective out."""

    multipliers: Sequence[Any]
    slopes: Sequence[Sequence[Any]]
    farkas: bool = False


class Ray(NamedTuple):
    """A direction in which the objective may fall for ever."""

    d: Sequence[Any]


Hint: TypeAlias = Primal | Dual | Ray


def minorant(program: Program, dual: Dual) -> tuple[Form, Number]:
    """Return an affine form in x, and a number: their sum is at most the objective, if feasible."""
    total = [ZERO] * (program.first_atom + len(program.atoms))
    offset: Number = ZERO

    def add(weight: fmpq, form: Form) -> None:
        if weight:
            for slot, coefficient in form.items():
                total[slot] += weight * coefficient

    multipliers = [*map(rational, dual.multipliers)]
    every = [[*map(rational, slopes)] for slopes in dual.slopes]
    scale = long_denominator(chain(multipliers, *every))  # any positive factor would do
    add(ZERO if dual.farkas else scale, program.objective)
    for row, multiplier in zip(program.rows, multipliers, strict=True):
        if row.equality or multiplier > 0:
            add(-multiplier * scale, row.form)
    for (atom, arguments), slopes in zip(program.atoms[::-1], every[::-1], strict=True):
        weight = total.pop()
        if weight < 0:
            return {}, -INFINITY
        if weight:
            slopes, intercept = atom.tangent(slopes, map(program.reach, arguments))
            for slope, form in zip(slopes, arguments, strict=True):
                add(weight * slope, form)
            offset += weight * intercept
    return {j: c / scale for j, c in enumerate(total) if j and c}, (offset + total[0]) / scale


def lower_bound(program: Program, dual: Dual) -> Number:
    """Return a number that no feasible point is below. What does not cancel must be bounded."""
    left, bound = minorant(program, dual)
    if not all((j, c < 0) in program.ends for j, c in left.items()):
        return -INFINITY
    bound += sum(c * arb(program.ends[j, c < 0]) for j, c in left.items())
    return bound if finite(bound) else -INFINITY


def worth(program: Program, dual: Dual, gauge: Point) -> Number:
    """Return how much lower the bound would be, were each constraint loosened by its rounding."""
    prices = zip(map(rational, dual.multipliers), program.rows, strict=True)
    return sum((abs(y) * gauge.rounding(row.form) for y, row in prices if y), ZERO)


def escapes(start: Point, ray: Ray) -> bool:
    """Whether start + θd stays feasible for all θ ≥ 0, while its objective tends to −∞."""
    program, rates = start.program, [ZERO, *map(rational, ray.d)]
    moving: set[int] = set()  # for these atoms the rate is only an upper bound
    sinking: set[int] = set()

    def bounded(form: Form, side: int) -> bool:
        """Whether the form's rate bounds its change: from above for 1, below for -1, both for 0."""
        return all(side * form[slot] > 0 for slot in moving & form.keys())

    if len(rates) != program.first_atom:
        return False
    for atom, arguments in program.atoms:
        d, slot = [at(form, rates) for form in arguments], len(rates)
        if all(rate == 0 for rate in d) and all(bounded(form, 0) for form in arguments):
            rates.append(ZERO)
            continue
        rates.append(atom.growth(d))
        trends = (bounded(form, atom.trend(i)) for i, form in enumerate(arguments))
        if not (finite(rates[slot]) and all(trends)):
            return False
        moving.add(slot)
        if atom.sinks([at(form, start.slots) for form in arguments], d):
            sinking.add(slot)
    for _, form, equality, _ in program.rows:
        rate = at(form, rates)
        if not (rate == 0 and bounded(form, 0) if equality else rate >= 0 and bounded(form, -1)):
            return False
    rate, objective = at(program.objective, rates), program.objective
    return bounded(objective, 1) and bool(rate < 0 or (rate <= 0 and sinking & objective.keys()))


class Bounds:
    """All that the hints so far have proven of one program.

    Given a point to take sizes from, it also bounds the program loosened by the rounding there.
    """

    def __init__(self, program: Program, gauge: Point | None = None) -> None:
        self.program, self.gauge = program, gauge
        self.low: Number = -INFINITY
        self.loosened_low: Number = -INFINITY
        self.dual: Dual | None = None
        """The hint that gave `low`."""
        self.farkas: Dual | None = None
        """The hint that proved that there is no point."""
        self.points: list[Point] = []
        """Exactly feasible points, the best first."""
        self.near: Point | None = None
        """The last point that was feasible but for rounding."""
        self.unbounded = False
        self._rays: list[Ray] = []

    @property
    def high(self) -> Number:
        return self.points[0].value if self.points else INFINITY

    @property
    def infeasible(self) -> bool:
        return self.farkas is not None

    def offer(self, hint: Hint) -> None:
        """Learn what can be proven from a hint. A malformed one proves nothing."""
        if self.program.unproven:
            return
        with suppress(ValueError, TypeError, AttributeError, ArithmeticError):
            if isinstance(hint, Ray):
                self._rays.append(hint)
            elif isinstance(hint, Primal):
                self.add(Point(self.program, hint.x))
            else:
                self._bound(hint)
            while self.points and self._rays:
                self.unbounded |= escapes(self.points[0], self._rays.pop())

    def _bound(self, dual: Dual) -> None:
        bound = lower_bound(self.program, dual)
        loosened = bound - worth(self.program, dual, self.gauge) if self.gauge else -INFINITY
        if dual.farkas:
            self.farkas = dual if bound > 0 else self.farkas
            loosened = INFINITY if loosened > 0 else -INFINITY
        elif bound > self.low:
            self.low, self.dual = bound, dual
        if loosened > self.loosened_low:
            self.loosened_low = loosened

    def add(self, point: Point) -> None:
        """Take note of a point of this program."""
        if point.program is not self.program or self.program.unproven:
            return
        if point.feasible:
            self.points.insert(0 if point.value < self.high else len(self.points), point)
        elif not self.points and point.nearly_feasible:
            self.near = point
