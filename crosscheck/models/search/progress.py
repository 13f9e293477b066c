"""The best of the hints so far. It steers the search, and no verdict rests on it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import arb, fmpq

from crosscheck import checker
from crosscheck.certificate.model.bounds import Dual, Hint, Primal, Ray
from crosscheck.certificate.model.numbers import INFINITY, ONE, ZERO, Number, finite, rational
from crosscheck.certificate.model.program import ROUNDING, Point, Program


class Bounds:
    """The hints that have proven most about one program.

    Given a slack for each row, it also keeps the dual that proves most of the program so loosened.
    """

    def __init__(self, program: Program, slack: Sequence[fmpq] = ()) -> None:
        self.program, self.loosened = program, replace(program, slack=slack) if slack else None
        self.low: Number = -INFINITY
        self.dual: Dual | None = None
        """The hint that gave `low`."""
        self.loosened_low: Number = -INFINITY
        self.guard: checker.Tree = ()
        """The hint that gave `loosened_low`."""
        self.farkas: Dual | None = None
        """The hint that proved that there is no point."""
        self.points: list[Point] = []
        """Exactly feasible points, the best first."""
        self.near: Point | None = None
        """The last point that was feasible but for rounding."""
        self.ray: Sequence[fmpq] | None = None
        """A direction in which the objective falls for ever from the best point."""
        self._rays: list[Sequence[fmpq]] = []

    @property
    def high(self) -> Number:
        return self.points[0].value if self.points else INFINITY

    @property
    def exact(self) -> bool:
        return bool(self.high <= self.low)

    @property
    def infeasible(self) -> bool:
        return self.farkas is not None

    @property
    def unbounded(self) -> bool:
        return self.ray is not None

    @property
    def evidence(self) -> checker.Evidence:
        best = self.farkas or self.dual
        point = self.points[0].x if self.points else None
        return checker.Evidence(point, (best,) if best else (), self.ray)

    def settled(self, tol: fmpq, atol: fmpq = ZERO) -> bool:
        """Whether the status would be "optimal" at this tolerance."""
        if not (self.points and finite(self.low)):
            return False
        size = abs(self.high - self.program.objective.get(0, ZERO))
        if self.high - self.low > atol + tol * (1 + size):
            return False
        known = checker.bracket(self.program, *self.evidence[:2])
        return checker.status(self.program, known, checker.Question(tol, atol)) == "optimal"

    def offer(self, hint: Hint) -> None:
        """Learn what can be proven from a hint. A malformed one proves nothing."""
        if self.program.unproven or self.unbounded:
            return
        with suppress(ValueError, TypeError, AttributeError, ArithmeticError):
            if isinstance(hint, Ray):
                self._rays.append(tuple(map(rational, hint.d)))
            elif isinstance(hint, Primal):
                self._add(self.program.point(hint.x))
            else:
                slopes = tuple(tuple(map(rational, each)) for each in hint.slopes)
                self._bound(Dual(tuple(map(rational, hint.multipliers)), slopes, bool(hint.farkas)))
            while self.points and self._rays and not self.unbounded:
                if self.program.escapes(self.points[0].slots, d := self._rays.pop()):
                    self.ray = d

    def _bound(self, dual: Dual) -> None:
        bound = self.program.bound(dual, {})
        if dual.farkas:
            self.farkas = dual if bound > 0 else self.farkas
            return
        if bound > self.low:
            self.low, self.dual = bound, dual
        if self.loosened and (loosened := self.loosened.bound(dual, {})) > self.loosened_low:
            self.loosened_low, self.guard = loosened, (dual,)

    def _add(self, point: Point) -> None:
        if point.feasible:
            self.points.insert(0 if point.value < self.high else len(self.points), point)
        elif not self.points and point.defined and _nearly_feasible(point):
            self.near = point


def _nearly_feasible(point: Point) -> bool:
    """Whether each miss is rounding, were every entry as large as the largest of its variable."""
    program, sizes = point.program, [ONE]
    for block in program.blocks:
        sizes += [max(abs(point.slots[j]) for j in block.slots)] * len(block.slots)
    for i in point.unmet:
        form = program.rows[i].form
        if len(sizes) <= max(form):
            blurred = program.fill([entry * arb(1, ROUNDING) for entry in point.x])
            sizes += [arb(u).rad() / ROUNDING if finite(u) else 0 for u in blurred[len(sizes) :]]
        if not abs(point.slacks[i]) <= ROUNDING * sum(abs(c) * sizes[j] for j, c in form.items()):
            return False
    return True
