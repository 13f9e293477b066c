"""The order in which hints are sought: the quickest first. The caller stops when it has enough."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from flint import fmpq

from crosscheck.certificate.model.atoms import Largest
from crosscheck.certificate.model.bounds import Hint, Primal
from crosscheck.certificate.model.numbers import ZERO
from crosscheck.certificate.model.program import Program
from crosscheck.models.search import barrier, conic, newton, repair, semidefinite, simplex
from crosscheck.models.search.cones import Cones, approximate
from crosscheck.models.search.elimination import OutOfTimeError, check_time
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.repair import Estimate

QUICK, THOROUGH = 4, 5
"""How many stages are run: all but the slow last one, or all."""
_FAIR = fmpq(1, 2**21)  # a relative width that is half the default tolerance


def pruned(program: Program) -> Program:
    """Blank the atoms that nothing uses, since their constraints would only hinder the search."""
    used, kept = set(program.objective).union(*(row.form for row in program.rows)), []
    for slot, (atom, arguments) in reversed([*enumerate(program.atoms, program.first_atom)]):
        kept.append((atom, arguments) if slot in used else (Largest(), [{}]))
        used.update(*kept[-1][1])
    integers = [(name, j) for name, j in program.integers if j in used]
    return replace(program, atoms=kept[::-1], integers=integers)


class Search:
    """Feeds hints to one `Bounds`. Each stage resumes where it was left."""

    def __init__(self, bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> None:
        self.bounds, self.deadline, self.guess = bounds, deadline, guess
        quick = self._from_guess(), self._by_matrices(True), self._in_floats()
        self.stages = [*quick, self._by_matrices(False), self._along_the_path()]
        self._cones: Cones | None = None
        self._bared = False

    @property
    def cones(self) -> Cones:
        self._cones = self._cones or Cones(self.bounds.program)
        return self._cones

    def until(self, enough: Callable[[], object], effort: int = THOROUGH) -> bool:
        """Offer the hints of the first `effort` stages, until `enough()`. Return whether it is."""
        bounds = self.bounds
        if (done := bool(enough())) or bounds.program.unproven:
            return done
        for stage in self.stages[:effort]:
            # A breakdown ends that stage, and the next one takes over.
            with suppress(OutOfTimeError, ArithmeticError, ValueError):
                while not (done or bounds.infeasible or bounds.unbounded or self._spared(effort)):
                    check_time(self.deadline)
                    if (hint := next(stage, None)) is None:
                        break
                    bounds.offer(hint)
                    done = bool(enough())
        return done

    def _spared(self, effort: int) -> bool:
        """Whether a quick search should stop: on a large model each further digit is dear."""
        bounds = self.bounds
        if effort > QUICK or not (bounds.points and bounds.dual):
            return False
        if self.cones.linear and len(self.cones.forms) <= 5000:  # the exact optimum is near at hand
            return False
        return self.cones.large and bool(bounds.high - bounds.low <= _FAIR * abs(bounds.high))

    def _exact(self, estimate: Estimate) -> Iterator[Hint]:
        duals = repair.duals(self.cones, estimate, self.deadline)
        points = repair.points(self.cones, estimate, self.deadline)
        yield from islice(duals, 1)
        yield from islice(points, 1)
        yield from duals
        yield from points

    def _polished(self, estimate: Estimate) -> Iterator[Hint]:
        if self.cones.pieces and not (self.cones.matrices or self.cones.quadratics):
            for better in newton.polish(self.cones, estimate, self.deadline):
                yield from self._exact(better)

    def _from_guess(self) -> Iterator[Hint]:
        if not any(self.cones.objective):  # exactly, where a solver would leave noise about 0
            yield repair.as_hint(self.cones, [ZERO] * len(self.cones.forms))
        if self.guess is not None and self.cones.pieces and not self.cones.dense:
            yield from self._polished(newton.start(self.cones, self.guess))

    def _in_floats(self) -> Iterator[Hint]:
        cones, deadline = self.cones, self.deadline
        if cones.linear:
            # Under a few long rows the simplex method pivots once a column, and repair is easy.
            if cones.width > 1000 and sum(len(form) > 3 for form in cones.forms) <= 20:
                yield from self._exact(conic.solve(cones, deadline)[1]._replace(inside=True))
            yield from simplex.search(cones, deadline)
            return
        solved: list[tuple[conic.Units | None, Estimate]] = []
        for units in self._units():
            status, estimate = conic.solve(cones, deadline, units)
            if "PrimalInfeasible" in status:
                yield from repair.duals(cones, estimate, deadline, farkas=True)
                yield from self._constraints_alone()
            elif "DualInfeasible" in status:
                yield from self._escape(estimate)
            else:
                yield from (self._by_margins(units, estimate) if cones.large else ())
                yield from self._exact(estimate)
                solved.append((units, estimate))
        for units, estimate in reversed(solved):
            yield from self._refined(units, estimate)
        if not (self.bounds.points or self.bounds.near):
            yield from self._constraints_alone()

    def _by_matrices(self, large: bool) -> Iterator[Hint]:
        """This comes before Clarabel on a large model, and after it on a small one."""
        cones = self.cones
        if cones.large == large and cones.matrices and not (cones.pieces or cones.quadratics):
            for optimal, estimate in semidefinite.estimates(cones, self.deadline):
                if not optimal:
                    yield from islice(repair.duals(cones, estimate, self.deadline, farkas=True), 1)
                    yield from repair.rays(cones, estimate.z, self.deadline)
                yield from self._exact(estimate)
                if self.bounds.dual is None:
                    yield from repair.simplified(cones, estimate)

    def _units(self) -> Iterator[conic.Units | None]:
        yield None
        if natural := conic.natural_units(self.cones):
            yield natural

    def _refined(self, units: conic.Units | None, estimate: Estimate) -> Iterator[Hint]:
        cones, deadline = self.cones, self.deadline
        # On such a model another solve costs far less than Newton's method.
        slow = cones.matrices or cones.quadratics or cones.large or cones.dense
        for margin in (0, 1e-11) if slow else ():
            estimate = conic.solve(cones, deadline, units, estimate, (margin, margin))[1]
            yield from self._exact(estimate)
        yield from self._polished(estimate)
        if not self.bounds.points:
            yield from repair.rounded(cones, estimate, deadline)
        for margin in () if cones.large else (1e-9, 1e-7) if slow else (1e-11,):
            yield from self._exact(
                conic.solve(cones, deadline, units, estimate, (margin, margin))[1]
            )
        yield from repair.simplified(cones, estimate)

    def _by_margins(self, units: conic.Units | None, estimate: Estimate) -> Iterator[Hint]:
        """Work on whichever end of the bracket is further from the estimate, or on both."""
        cones, bounds, deadline = self.cones, self.bounds, self.deadline

        def lagging() -> tuple[bool, bool]:
            above, below = (abs(approximate(end) - value) for end in (bounds.high, bounds.low))
            return 4 * above >= below, 4 * below >= above

        value, found = float((cones.table @ estimate.z)[-1]), estimate
        entropic = any(p is None for p, _, _ in cones.pieces) and not (
            cones.matrices or cones.quadratics
        )
        for margin in (0, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            up, down = lagging()
            if margin:
                found = conic.solve(cones, deadline, units, estimate, (up * margin, down * margin))[
                    1
                ]
            found = found._replace(inside=True)
            yield from islice(repair.points(cones, found, deadline), up)
            yield from islice(repair.duals(cones, found, deadline), down)
            for better in (
                repair.rebalanced(cones, found, deadline)
                if entropic and not margin and lagging()[1]
                else ()
            ):
                yield from islice(repair.duals(cones, better, deadline), 1)
                if not lagging()[1]:
                    break

    def _along_the_path(self) -> Iterator[Hint]:
        for state, estimate in barrier.follow(self.cones, self.deadline):
            if state == "unbounded":
                yield from self._escape(estimate)
                continue
            yield from self._exact(estimate)
            yield from repair.rounded(self.cones, estimate, self.deadline)
            if self.bounds.dual is None:
                yield from repair.simplified(self.cones, estimate)
            if state == "infeasible":
                yield from repair.duals(self.cones, estimate, self.deadline, farkas=True)

    def _constraints_alone(self) -> Iterator[Hint]:
        """Seek a point or a refutation without the objective, whose atoms only blur the duals."""
        program = self.bounds.program
        if not program.objective or self._bared:
            return
        self._bared, bare = True, Bounds(pruned(replace(program, objective={})))
        Search(bare, None, self.deadline).until(lambda: bare.points, QUICK)
        yield from [bare.farkas] if bare.farkas else (Primal(point.x) for point in bare.points)

    def _escape(self, estimate: Estimate) -> Iterator[Hint]:
        yield from repair.rays(self.cones, estimate.z, self.deadline)
        if not self.bounds.points and self.cones.objective:
            any_point = Bounds(replace(self.bounds.program, objective={}))
            Search(any_point, None, self.deadline).until(lambda: any_point.points)
            yield from (Primal(point.x) for point in any_point.points)
