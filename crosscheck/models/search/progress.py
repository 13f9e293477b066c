"""The best of the hints so far. It steers the search, and no verdict rests on it."""

from contextlib import suppress

from crosscheck.certificate.model.bounds import Dual, Hint, Primal, Ray, escapes, lower_bound, worth
from crosscheck.certificate.model.numbers import INFINITY, Number
from crosscheck.certificate.model.program import Point, Program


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
