"""Which proofs to try, in which order. Every verdict here is one that the checker has returned."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from flint import fmpq

from crosscheck.certificate.model.bounds import Bounds, Primal
from crosscheck.certificate.model.judging import Trial, judge_value, settled
from crosscheck.certificate.model.numbers import INFINITY, ONE, ZERO, Number, at, finite, rational
from crosscheck.certificate.model.program import Point, Program
from crosscheck.certificate.model.sizes import borrowed, unit, zeros
from crosscheck.certificate.verdict import Verdict
from crosscheck.models.search.search import QUICK, THOROUGH, Search

_AIM = fmpq(1, 2**34)  # the relative width that is sought while it comes cheaply


@dataclass
class Ruling:
    """A verdict on an answer, and the bounds that it rests on."""

    verdict: Verdict
    bounds: Bounds
    trial: Trial | None = None
    broken: list[str] = field(default_factory=list)
    stranded: Bounds | None = None
    """Those of the box, if each constraint may hold there but not all at once."""


def _ruling(trial: Trial, bounds: Bounds, boxed: Bounds | None = None) -> Ruling | None:
    if trial.passes(bounds):
        return Ruling("pass", bounds, trial)
    stranded = boxed if boxed and boxed.loosened_low == INFINITY else None
    return (
        Ruling("fail", bounds, trial, trial.broken, stranded)
        if trial.fails(bounds, boxed)
        else None
    )


def vanishing(trial: Trial, *known: Point) -> dict[int, fmpq]:
    """Return the `unit` of each variable whose answer could be noise about 0, by its first slot."""
    given = (block for block in trial.program.blocks if block.slots.start in trial.given)
    points = trial.point, Point(trial.program, [ZERO] * len(trial.point.x)), *known
    units = {block.slots.start: max(unit(block, each) for each in points) for block in given}
    return {j: size for j, size in units.items() if trial.sizes[j] <= trial.tol * size}


def unproven_zeros(trial: Trial) -> dict[int, fmpq]:
    """Return sizes for the variables that look like noise, where no optimum is there to say."""
    program, small = trial.program, vanishing(trial)
    blocks = [block for block in program.blocks if block.slots.start in small]
    x = [ZERO if any(j in b.slots for b in blocks) else c for j, c in enumerate(trial.point.x, 1)]
    zeroed, whole = Point(program, x), {j for _, j in program.integers}
    sizes = {block.slots.start: borrowed(block, zeroed) for block in blocks}
    # An integer has a size of its own, and an objective that was not read may feel any move.
    unknown = not program.objective
    return {j: min(size, ONE) if unknown or j in whole else size for j, size in sizes.items()}


class Prover:
    """The proofs about one program. They accumulate, so each further answer costs less."""

    def __init__(self, program: Program, tol: float, deadline: float) -> None:
        self.program, self.tol, self.deadline = program, rational(tol), deadline
        self.exact = Bounds(program)
        self._search = Search(self.exact, None, deadline)

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline

    def settle(self, search: Search | None = None, effort: int = THOROUGH) -> None:
        """Bracket the optimum, or prove that there is none."""
        search = search or self._search
        bounds, tol = search.bounds, self.tol
        search.until(lambda: settled(bounds, min(tol, _AIM), strictly=True), QUICK)
        search.until(lambda: settled(bounds, tol, strictly=True), effort)

    def start_from(self, given: Mapping[int, fmpq]) -> None:
        """Let a whole answer guide the search."""
        if len(given) == self.program.first_atom - 1 and not self.program.unproven:
            self._search.guess = [given[j] for j in sorted(given)]
            self.exact.offer(Primal(self._search.guess))

    def value(self, claimed: float) -> Ruling:
        """Judge a claimed optimal value."""
        self.settle(effort=QUICK)
        bounds = self.exact
        if judge_value(bounds, self.program.sign * rational(claimed), self.tol) == "inconclusive":
            self.settle()
        if not bounds.points and bounds.near:
            self.settle(search := self._through(bounds.near))
            bounds = search.bounds
        verdict = judge_value(bounds, self.program.sign * rational(claimed), self.tol)
        sure = verdict == "pass" or bounds is self.exact or self.exact.infeasible
        return Ruling(verdict if sure else "inconclusive", bounds)

    def point(self, given: Mapping[int, fmpq]) -> Ruling:
        """Judge the entries of some or all variables, with no more search than that takes."""
        trial, exact, search = Trial(self.program, given, self.tol), self.exact, self._search
        if self.program.unproven:
            trial = Trial(self.program, given, self.tol, unproven_zeros(trial))
            return Ruling("fail" if trial.broken else "inconclusive", exact, trial, trial.broken)
        if trial.passes(exact):
            return Ruling("pass", exact, trial)
        whole = len(given) == self.program.first_atom - 1
        if whole and trial.point.nearly_feasible:
            ruling = self._rule(trial, self._through(trial.point), QUICK)
            if ruling.verdict == "pass" or (ruling.verdict == "fail" and ruling.bounds is exact):
                return ruling
        self.start_from(given)
        search.until(lambda: exact.points or (exact.near and exact.dual), QUICK)
        if not exact.points and exact.near and not trial.broken:
            ruling = self._rule(trial, self._through(exact.near), QUICK)
            if ruling.verdict == "pass":
                return ruling
        search.until(lambda: exact.points or (exact.near and trial.broken), THOROUGH)
        if not exact.points and exact.near:
            ruling = self._rule(trial, self._through(exact.near), THOROUGH)
            sure = ruling.verdict == "pass" or ruling.broken or exact.infeasible
            return ruling if sure else Ruling("inconclusive", exact, trial)
        if exact.infeasible:
            return Ruling("fail", exact, trial, trial.broken)
        return self._rule(trial, search, THOROUGH)

    def _through(self, anchor: Point) -> Search:
        """Return a search of the model that differs by rounding and holds this point."""
        if (nearby := anchor.nearby()) is self.program:
            self.exact.add(anchor)
            self._search.guess = self._search.guess or anchor.x
            return self._search
        search = Search(Bounds(nearby, anchor), anchor.x, self.deadline)
        search.bounds.add(Point(nearby, anchor.x, anchor))
        if self.exact.dual:
            search.bounds.offer(self.exact.dual)
        return search

    def _rule(self, trial: Trial, search: Search, effort: int, retry: bool = True) -> Ruling:
        """Judge on the program of one search."""
        bounds, aim = search.bounds, min(self.tol, _AIM)

        def spent() -> bool:
            """Whether better bounds cannot help. With a witness, a humbler dual still may."""
            return settled(bounds, aim) and (trial.fails(bounds) or not trial.witness(bounds))

        search.until(lambda: trial.passes(bounds) or spent(), QUICK)
        if not trial.passes(bounds) and (small := vanishing(trial, *bounds.points[:1])):
            self.settle(search, effort)
            noise = Trial(self.program, trial.given, self.tol, small).noise
            for best in bounds.points[:1]:
                zeroed = [ZERO if j in noise else c for j, c in enumerate(best.x, 1)]
                bounds.offer(Primal(zeroed))
            trial = Trial(self.program, trial.given, self.tol, zeros(bounds, self.tol))
        if ruling := _ruling(trial, bounds):
            return ruling

        # Any feasible point in the box may be enough, and one is far easier to find than the best.
        within, gauge = (
            trial.within(bounds.program),
            Point(self.program, self._completed(trial, bounds)),
        )
        programs = replace(within, objective={}), within
        inside = [Search(Bounds(program, gauge), gauge.x, self.deadline) for program in programs]
        decided = partial(_ruling, trial, bounds, inside[-1].bounds)
        for level in range(QUICK, effort + 1):
            for inner in inside:
                if ruling := self._search_box(trial, bounds, inner, level):
                    return ruling
                # The box may hold no point, and yet one that misses only by rounding.
                if retry and (near := inner.bounds.near) and not inner.bounds.points:
                    anchor = Point(self.program, near.x, near)
                    ruling = self._rule(trial, self._through(anchor), level, retry=False)
                    if ruling.verdict == "pass":
                        return ruling
            search.until(lambda: decided() or self._exhausted(bounds), level)
            if ruling := decided():
                return ruling
        return Ruling("inconclusive", bounds, trial)

    def _search_box(
        self, trial: Trial, bounds: Bounds, inner: Search, effort: int
    ) -> Ruling | None:
        boxed, passed_on = inner.bounds, set[Point]()

        def ruling() -> Ruling | None:
            for point in set(boxed.points) - passed_on:
                passed_on.add(point)
                bounds.add(Point(bounds.program, point.x, point))
            return _ruling(trial, bounds, boxed)

        inner.until(lambda: ruling() or self._exhausted(boxed), effort)
        return ruling()

    def _exhausted(self, bounds: Bounds) -> bool:
        """Whether the bounds are so close that closer ones would hardly decide more."""
        return settled(bounds, self.tol / 2**10, strictly=True)

    def _completed(self, trial: Trial, bounds: Bounds) -> list[fmpq]:
        """Return the answer, with the best known values for the variables that it lacks."""
        rest = bounds.points[0].x if bounds.points else trial.point.x
        return [trial.given.get(j, c) for j, c in enumerate(rest, 1)]

    def objective_at(self, ruling: Ruling, exactly: bool) -> Number:
        """Return the objective at an answer, with the best values for any other variables."""
        trial = ruling.trial
        assert trial is not None
        if finite(value := at(self.program.objective, trial.enclose(ZERO))):
            return value
        if exactly and len(trial.given) < self.program.first_atom - 1 and not ruling.broken:
            fixed = Trial(self.program, trial.given, ZERO).within(ruling.bounds.program)
            search = Search(Bounds(fixed), self._completed(trial, ruling.bounds), self.deadline)
            search.until(lambda: settled(search.bounds, fmpq(1, 2**56), strictly=True), QUICK)
            if found := (*search.bounds.points, search.bounds.near)[0]:
                return found.value
        witness = trial.witness(ruling.bounds)
        return witness.value if witness else value
