"""The best of the hints so far. It steers the search, and no verdict rests on it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import arb, fmpq

from crosscheck import checker
from crosscheck.certificate.model.bounds import Branches, Dual, Hint, Primal, Ray
from crosscheck.certificate.model.numbers import INFINITY, ONE, ZERO, Number, finite, rational
from crosscheck.certificate.model.program import ROUNDING, Point, Program


class Bounds:
    """The hints that have proven most about one program.

    Given a slack for each row, it also keeps the tree that proves most of the program so loosened.
    """

    def __init__(self, program: Program, slack: Sequence[fmpq] = ()) -> None:
        self.program, self.loosened = program, replace(program, slack=slack) if slack else None
        self.low: Number = -INFINITY
        self.tree: checker.Tree = ()  # the hint that gave `low`
        self.dual: Dual | None = None  # its only leaf, if it has no split
        self.loosened_low: Number = -INFINITY
        self.guard: checker.Tree = ()  # the hint that gave `loosened_low`
        self.refutation: checker.Tree = ()  # the hint that proved that there is no point
        self.farkas: Dual | None = None  # its only leaf, if it has no split
        self.points: list[Point] = []  # exactly feasible points, the best first
        self.near: Point | None = None  # the last (with integers, the best) to miss by rounding
        self.ray: Sequence[fmpq] | None = None  # the objective falls for ever along it
        self.late = False  # whether the time limit cut a tree short
        self._rays: list[Sequence[fmpq]] = []

    @property
    def high(self) -> Number:
        return self.points[0].value if self.points else INFINITY

    @property
    def infeasible(self) -> bool:
        return bool(self.refutation)

    @property
    def unbounded(self) -> bool:
        return self.ray is not None

    @property
    def evidence(self) -> checker.Evidence:
        point = self.points[0].x if self.points else None
        return checker.Evidence(point, self.refutation or self.tree, self.ray)

    def settled(self, tol: fmpq, atol: fmpq = ZERO) -> bool:
        """Whether the status would be "optimal" at this tolerance."""
        if not (self.points and finite(self.low)):
            return False
        size = abs(self.high - self.program.objective.get(0, ZERO))
        if self.high - self.low > atol + tol * (1 + size):
            return False
        high = (self.program.limits(self.high) or (None, None))[1]
        known = checker.Bracket(self.low, high, point=self.points[0].x)
        return checker.status(self.program, known, checker.Question(tol, atol)) == "optimal"

    def offer(self, hint: Hint) -> bool:
        """Return whether a hint was worth keeping. A malformed one proves nothing."""
        if self.program.unproven or self.unbounded:
            return False
        kept = False
        with suppress(ValueError, TypeError, AttributeError, ArithmeticError):
            if isinstance(hint, Ray):
                self._rays.append(tuple(map(rational, hint.d)))
                kept = True
            elif isinstance(hint, Primal):
                kept = self._offer_point(self.program.point(hint.x))
            elif isinstance(hint, Branches):
                self.late |= hint.late
                kept = self._offer_tree(hint.tree, hint.low) or hint.late
            else:
                slopes = tuple(tuple(map(rational, each)) for each in hint.slopes)
                y = tuple(map(rational, hint.multipliers))
                kept = self._offer_tree((Dual(y, slopes, bool(hint.farkas)),))
            while self.points and self._rays and not self.unbounded:
                if self.program.escapes(self.points[0].slots, d := self._rays.pop()):
                    self.ray = d
        return kept

    def _offer_tree(self, tree: checker.Tree, low: Number = None) -> bool:
        leaf = tree[0] if tree and isinstance(tree[0], Dual) else None
        low = _proven(self.program, tree) if low is None else low
        if (better := bool(low > self.low)) and finite(low):
            self.low, self.tree, self.dual = low, tree, leaf
        elif better:
            self.refutation, self.farkas = tree, leaf
        if self.loosened and INFINITY > (low := _proven(self.loosened, tree)) > self.loosened_low:
            self.loosened_low, self.guard, better = low, tree, True
        return better

    def _offer_point(self, point: Point) -> bool:
        if any(point.slots[j].q != 1 for j in self.program.whole):
            return False
        if point.feasible:
            self.points.insert(0 if point.value < self.high else len(self.points), point)
            return True
        wanted = not self.points
        if self.program.whole:
            wanted = point.value < self.high and not (self.near and self.near.value < point.value)
        if wanted and point.defined and _nearly_feasible(point):
            self.near = point
        return self.near is point


def _proven(program: Program, tree: checker.Tree) -> Number:
    low, empty = checker.lower_bound(program, tree)
    return INFINITY if empty else -INFINITY if low is None else low


def _nearly_feasible(point: Point) -> bool:
    """Whether each miss is within rounding, if each entry counts as its variable's largest."""
    program, sizes = point.program, list[Number]([ONE])
    for block in program.blocks:
        sizes += [max(abs(point.slots[j]) for j in block.slots)] * len(block.slots)
    for i in point.unmet:
        form = program.rows[i].form
        if len(sizes) <= max(form):  # an atom's size is how far that rounding moves it
            blurred = program.fill([entry * arb(1, ROUNDING) for entry in point.x])
            sizes += [arb(u).rad() / ROUNDING if finite(u) else 0 for u in blurred[len(sizes) :]]
        if not abs(point.slacks[i]) <= ROUNDING * sum(abs(c) * sizes[j] for j, c in form.items()):
            return False
    return True
