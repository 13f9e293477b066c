"""The order in which hints are sought: the quickest first. The caller stops when it has enough."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import TypeAlias

from flint import fmpq

from crosscheck.certificate.model.atoms import Largest
from crosscheck.certificate.model.bounds import Branches, Hint, Primal
from crosscheck.certificate.model.numbers import ZERO
from crosscheck.certificate.model.program import Program
from crosscheck.models.search import barrier, conic, newton, repair, semidefinite, simplex
from crosscheck.models.search.cones import Cones, Estimate, approximate
from crosscheck.models.search.elimination import OutOfTimeError, check_time
from crosscheck.models.search.progress import Bounds

FIRST, QUICK, THOROUGH = 1, 4, 5
"""How many stages are run: the one from the guess, all but the slow last one, or all."""
_Guess: TypeAlias = Sequence[fmpq] | None
_FAIR = fmpq(1, 2**21)  # a relative width that is half the default tolerance


def pruned(program: Program) -> Program:
    """Remove the atoms that nothing uses, since their constraints would only hinder the search."""
    used, kept = set(program.objective).union(*(row.form for row in program.rows)), []
    for slot, (atom, arguments) in reversed([*enumerate(program.atoms, program.first_atom)]):
        kept.append((atom, arguments) if slot in used else (Largest(), [{}]))
        used.update(*kept[-1][1])
    integers = [(name, j) for name, j in program.integers if j in used]
    return replace(program, atoms=kept[::-1], integers=integers)


class Search:
    """Offers hints to one `Bounds`. Each stage is a generator, which resumes where it was left."""

    def __init__(self, bounds: Bounds, guess: _Guess, deadline: float) -> None:
        self.bounds, self.deadline, self.guess = bounds, deadline, guess
        quick = self._from_guess(), self._semidefinite(large=True), self._in_floats()
        self.stages = [*quick, self._semidefinite(large=False), self._central_path()]
        self._feasibility = self._constraints_alone()

    @cached_property
    def cones(self) -> Cones:
        return Cones(self.bounds.program, self.deadline)

    def until(self, enough: Callable[[], object], effort: int = THOROUGH) -> bool:
        """Offer the hints of the first `effort` stages, until `enough()`. Return whether it is."""
        if (done := bool(enough())) or self.bounds.program.unproven:
            return done
        for stage in self.stages[:effort]:
            # A breakdown ends that stage, and the next one takes over.
            with suppress(OutOfTimeError, ArithmeticError, ValueError):
                while not done and self._worth_continuing(effort):
                    check_time(self.deadline)
                    if (hint := next(stage, None)) is None:
                        break
                    self.bounds.offer(hint)
                    done = bool(enough())
        return done

    def _worth_continuing(self, effort: int) -> bool:
        """A quick search of a large model stops at a fair bracket, as further digits are slow."""
        bounds = self.bounds
        if bounds.infeasible or bounds.unbounded:
            return False
        if effort > QUICK or not (bounds.points and bounds.dual and self.cones.large):
            return True
        soon_exact = self.cones.linear and len(self.cones.forms) <= 5000
        return soon_exact or not bounds.high - bounds.low <= _FAIR * abs(bounds.high)

    def _repaired(self, estimate: Estimate) -> Iterator[Hint]:
        duals, points = repair.duals(self.cones, estimate), repair.points(self.cones, estimate)
        yield from chain(islice(duals, 1), islice(points, 1), duals, points)

    def _polished(self, estimate: Estimate, inside: bool = False) -> Iterator[Hint]:
        for better in newton.polish(self.cones, estimate, inside):
            yield from self._repaired(better)

    def _from_guess(self) -> Iterator[Hint]:
        if not any(self.cones.objective):  # exactly, where a solver would leave noise about 0
            yield repair.as_hint(self.cones, [ZERO] * len(self.cones.forms))
        if self.guess is not None and self.cones.only_pieces and not self.cones.dense:
            yield from self._polished(newton.start(self.cones, self.guess), not self.bounds.points)

    def _semidefinite(self, large: bool) -> Iterator[Hint]:
        """This comes before Clarabel on a large model, and after it on a small one."""
        cones = self.cones
        if cones.large == large and cones.matrices and not (cones.pieces or cones.quadratics):
            for estimate in semidefinite.estimates(cones):
                if estimate.status == "unknown":
                    yield next(repair.duals(cones, estimate, farkas=True))
                    yield from repair.rays(cones, estimate)
                yield from self._repaired(estimate)
                if self.bounds.dual is None:
                    yield repair.simplified(cones, estimate)

    def _in_floats(self) -> Iterator[Hint]:
        cones, solved = self.cones, []
        if cones.linear:
            # Under a few long rows the simplex method pivots once a column, and repair is easy.
            if cones.width > 1000 and sum(len(form) > 3 for form in cones.forms) <= 20:
                yield from self._repaired(conic.solve(cones)._replace(inside=True))
            yield from simplex.search(cones)
            return
        for units in conic.scalings(cones):
            estimate = conic.solve(cones, units)
            if estimate.status == "infeasible":
                yield from repair.duals(cones, estimate, farkas=True)
                yield from self._feasibility
            elif estimate.status == "unbounded":
                yield from self._unbounded(estimate)
            else:
                yield from self._with_margins(units, estimate) if cones.large else ()
                yield from self._repaired(estimate)
                solved.append((units, estimate))
        for units, estimate in reversed(solved):
            yield from self._refined(units, estimate)
        if not (self.bounds.points or self.bounds.near):
            yield from self._feasibility

    def _with_margins(self, units: conic.Units | None, estimate: Estimate) -> Iterator[Hint]:
        """Solve with ever larger margins, for the end of the bracket that lags, or for both."""
        cones, bounds, value = self.cones, self.bounds, (self.cones.table @ estimate.z)[-1]

        def lagging() -> tuple[bool, bool]:
            above, below = (abs(approximate(end) - value) for end in (bounds.high, bounds.low))
            return bool(4 * above >= below), bool(4 * below >= above)

        for margin in (0, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            primal, dual = lagging()
            margins = margin * primal, margin * dual
            found = conic.solve(cones, units, estimate, margins) if margin else estimate
            if primal:
                yield next(repair.points(cones, found._replace(inside=True)))
            if dual:
                yield next(repair.duals(cones, found._replace(inside=True)))
            if not margin and cones.only_pieces and any(p is None for p, _, _ in cones.pieces):
                rebalanced = repair.rebalanced(cones, found)
                while lagging()[1] and (better := next(rebalanced, None)):
                    yield next(repair.duals(cones, better))

    def _refined(self, units: conic.Units | None, estimate: Estimate) -> Iterator[Hint]:
        cones = self.cones
        newton_is_slow = cones.large or cones.dense or not cones.only_pieces
        for margin in (0, 1e-11) if newton_is_slow else ():
            estimate = conic.solve(cones, units, estimate, (margin, margin))
            yield from self._repaired(estimate)
        if cones.only_pieces:
            yield from self._polished(estimate)
        if not self.bounds.points:
            yield from repair.rounded(cones, estimate)
        if not cones.large:  # or else `_with_margins` has tried these
            for margin in (1e-9, 1e-7) if newton_is_slow else (1e-11,):
                yield from self._repaired(conic.solve(cones, units, estimate, (margin, margin)))
        yield repair.simplified(cones, estimate)

    def _central_path(self) -> Iterator[Hint]:
        for estimate in barrier.follow(self.cones):
            if estimate.status == "unbounded":
                yield from self._unbounded(estimate)
                continue
            yield from self._repaired(estimate)
            yield from repair.rounded(self.cones, estimate)
            if self.bounds.dual is None:
                yield repair.simplified(self.cones, estimate)
            if estimate.status == "infeasible":
                yield from repair.duals(self.cones, estimate, farkas=True)

    def _constraints_alone(self) -> Iterator[Hint]:
        """Leave out the objective's atoms, which only add noise to the duals."""
        if (program := self.bounds.program).objective:
            yield self._point_or_refutation(pruned(replace(program, objective={})), QUICK)

    def _unbounded(self, estimate: Estimate) -> Iterator[Hint]:
        yield from repair.rays(self.cones, estimate)
        if not self.bounds.points and self.cones.objective:
            yield self._point_or_refutation(self.bounds.program, THOROUGH)

    def _point_or_refutation(self, program: Program, effort: int, guess: _Guess = None) -> Hint:
        found = Bounds(replace(program, objective={}))
        type(self)(found, guess, self.deadline).until(lambda: found.points, effort)
        return Primal(found.points[0].x) if found.points else Branches(found.refutation)
