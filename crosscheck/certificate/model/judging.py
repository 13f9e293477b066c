"""The tolerance rule for a model. It is free of units.

Each entry of an answer may move by `tol` times the largest entry of its variable: that is its box.
The answer passes if the box holds a feasible point, and a point whose objective is within
`tol` × |optimum| of the optimum.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from flint import arb, fmpq

from crosscheck.certificate.model.bounds import Bounds, minorant, worth
from crosscheck.certificate.model.numbers import (
    INFINITY,
    ONE,
    UNKNOWN,
    ZERO,
    Number,
    at,
    combine,
    finite,
    maximum,
)
from crosscheck.certificate.model.program import ROUNDING, Point, Program, Row
from crosscheck.certificate.model.sizes import FAR, FINEST, grain, leeway, zeros
from crosscheck.certificate.verdict import Verdict

_ROOT = fmpq(1, 2**23)
"""Rounding the data of a set with no interior moves an optimum by a few times √ROUNDING."""


def settled(bounds: Bounds, tol: fmpq, *, strictly: bool = False) -> bool:
    """Whether the optimum is known to `tol`: relatively, or to its leeway if it may be 0."""
    if not bounds.points:
        return False
    best, gap = bounds.points[0], bounds.high - bounds.low
    if gap <= tol * abs(bounds.high):
        return True
    room = leeway(best, ZERO if strictly else tol)
    return bool(gap <= room and abs(bounds.high) <= room)


def judge_value(bounds: Bounds, claimed: fmpq, tol: fmpq) -> Verdict:
    """Judge a claimed optimum. It may also be off by what the data's last bits are worth."""
    if bounds.infeasible or bounds.unbounded:
        return "fail"
    if not bounds.points or bounds.dual is None:
        return "inconclusive"
    best = bounds.points[0]
    rounding = -maximum([-worth(bounds.program, bounds.dual, best), -leeway(best, _ROOT)])
    room = leeway(best, tol) + rounding
    if not bounds.high - room <= claimed <= bounds.low + room:
        # An optimum that is 0 but for rounding has no size, so it takes that of the point's box.
        box = Trial(bounds.program, dict(enumerate(best.x, 1)), tol, zeros(bounds, tol))
        noise, swing = (arb(at(bounds.program.objective, box.enclose(t))) for t in (ROUNDING, tol))
        if finite(swing) and bounds.low <= noise.rad() and bounds.high >= -noise.rad():
            room += swing.rad()
        room += grain(best)
    if bounds.high - room <= claimed <= bounds.low + room:
        return "pass"
    return "fail" if claimed < bounds.low - room or claimed > bounds.high + room else "inconclusive"


class Trial:
    """An answer, which gives the entries of some of the variables, and its box."""

    def __init__(
        self,
        program: Program,
        given: Mapping[int, fmpq],
        tol: fmpq,
        floors: Mapping[int, fmpq] = {},
    ) -> None:
        """`floors` has a size for each variable that is 0 at the optimum, by its first slot."""
        self.noise: set[int] = set()
        self.program, self.given, self.tol = program, given, tol
        self.sizes: dict[int, fmpq] = {}
        self._holds: dict[Point, bool] = {}
        for block in program.blocks:
            if block.slots.start in given:
                size = max(FINEST / (tol or ONE), *(abs(given[j]) for j in block.slots))
                if (floor := floors.get(block.slots.start, ZERO)) > size:
                    self.noise.update(block.slots)
                self.sizes |= dict.fromkeys(block.slots, max(size, floor))

    @cached_property
    def point(self) -> Point:
        """The answer, with 0 for what it does not give."""
        entries = range(1, self.program.first_atom)
        return Point(self.program, [self.given.get(j, ZERO) for j in entries])

    def enclose(self, tol: fmpq) -> list[Number]:
        """Enclose every slot over the box of that tolerance."""
        given: dict[int, Number] = {
            j: arb(c, tol * self.sizes[j]) if tol else c for j, c in self.given.items()
        }
        for _, j in self.program.integers if tol else ():  # in x ≤ Mz, M would magnify z's room
            if j in given and (whole := given[j].unique_fmpz()) is not None:
                given[j] = arb(whole)
        return self.program.fill([given.get(j, UNKNOWN) for j in range(1, self.program.first_atom)])

    @cached_property
    def _box(self) -> list[Number]:
        return self.enclose(self.tol)

    @cached_property
    def broken(self) -> list[str]:
        """The constraints that hold nowhere in the box."""
        slacks = ((row, at(row.form, self._box)) for row in self.program.rows)
        names = [row.name for row, slack in slacks if slack < 0 or (row.equality and slack > 0)]
        names += [name for name, j in self.program.integers if not self._box[j].contains_integer()]
        return list(dict.fromkeys(names))

    def within(self, program: Program) -> Program:
        """Confine a program to the box."""
        walls = [
            Row(
                "",
                combine([(side, {j: ONE}), (self.tol * self.sizes[j] - side * c, {0: ONE})]),
                not self.tol,
            )
            for j, c in self.given.items()
            for side in ((ONE, -ONE) if self.tol else (ONE,))
        ]
        return replace(program, rows=[*program.rows, *walls])

    def witness(self, bounds: Bounds) -> Point | None:
        """Return the best point in the box that is known to be feasible."""
        for point in set(bounds.points) - self._holds.keys():
            moves = ((point.slots[j] - c, self.sizes[j]) for j, c in self.given.items())
            self._holds[point] = all(abs(move) <= self.tol * size for move, size in moves)
        inside = filter(self._holds.get, bounds.points)
        return min(inside, key=lambda point: arb(point.value).mid(), default=None)

    def passes(self, bounds: Bounds) -> bool:
        """Whether the answer is right: for the program, or for a `Point.nearby` one."""
        if not (witness := self.witness(bounds)) or not self._reaches(
            witness, bounds, bounds.low, self.tol
        ):
            return False
        if bounds.program is self.program:
            return True
        own = self.point if witness.x == self.point.x else Point(self.program, witness.x, witness)
        far = max(self.tol, FAR)
        return own.nearly_feasible and self._reaches(witness, bounds, bounds.loosened_low, far)

    def _reaches(self, witness: Point, bounds: Bounds, low: Number, tol: fmpq) -> bool:
        if bounds.dual is None:
            return False
        bar = low + tol * abs(low)
        if witness.value <= bar:
            return True
        bar += self.point.rounding(self.program.objective)
        bar += grain(witness) if witness.value == 0 else ZERO
        slope, _ = minorant(
            bounds.program, bounds.dual._replace(multipliers=[0] * len(bounds.program.rows))
        )
        downhill = list(witness.x)
        for j, c in self.given.items():
            step, rate = tol * self.sizes[j], slope.get(j, ZERO)
            # Noise about 0 may be taken away. The size that it borrowed must buy nothing more.
            aim = ZERO if j in self.noise else c - step * ((rate > 0) - (rate < 0))
            downhill[j - 1] = max(c - step, min(aim, c + step))
        return bool(witness.value <= bar or Point(self.program, downhill).value <= bar)

    def fails(self, bounds: Bounds, boxed: Bounds | None = None) -> bool:
        """Whether the answer is wrong. `boxed` is of the same program, `within` the box."""
        if self.broken or bounds.unbounded or bounds.infeasible or not bounds.points:
            return bool(self.broken) or bounds.unbounded or bounds.infeasible
        objective = self.program.objective
        bar = bounds.high + self.tol * abs(bounds.high) + self.point.rounding(objective)
        floor = boxed.loosened_low if boxed else -INFINITY
        if floor == INFINITY or (boxed and boxed.program.objective is objective and floor > bar):
            return True
        return bool(at(objective, self._box) > bar)
