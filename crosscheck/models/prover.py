"""Which evidence to seek, and in which order. Nothing here decides a verdict."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from flint import fmpq

from crosscheck import checker
from crosscheck.certificate.model.atoms import Largest
from crosscheck.certificate.model.bounds import Branches, Dual, Primal
from crosscheck.certificate.model.numbers import ONE, ZERO, rational
from crosscheck.certificate.model.program import Program, Row
from crosscheck.certificate.model.record import Record
from crosscheck.checker import Evidence, Finding, Question, Shifted
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import FIRST, QUICK, THOROUGH, Search, pruned
from crosscheck.models.search.start import start

_AIM = fmpq(1, 2**34)  # the relative width that is sought while it comes cheaply
_FINEST = 2**24  # a bracket this much narrower than the allowance has decided all that it can
_TINY = fmpq(1, 2**1000)  # a rounding this small comes only from entries that are 0
_SHARES = ZERO, fmpq(1, 2**10), 1 - fmpq(1, 2**10)  # of the allowances, for completing an answer


class Ruling(NamedTuple):
    """A record, and what the checker finds in it."""

    record: Record
    finding: Finding

    @property
    def decided(self) -> bool:
        return self.finding.verdict != "inconclusive"


class Prover:
    """The evidence about one program. It accumulates, so each further answer costs less."""

    def __init__(self, program: Program, tol: float, atol: float, deadline: float) -> None:
        self.program, self.deadline = program, deadline
        self.question = Question(rational(tol), rational(atol))
        self.exact = Bounds(program)
        self.curved = any(not isinstance(atom, Largest) for atom, _ in program.atoms)
        self._search = start(self.exact, None, deadline)
        self._last: Ruling | None = None

    @property
    def out_of_time(self) -> bool:
        return self.exact.late or time.monotonic() > self.deadline

    def settle(self, effort: int = THOROUGH, search: Search | None = None) -> None:
        """Bracket the optimum, or prove that there is none."""
        search, (tol, atol) = search or self._search, self.question[:2]
        self._find_scale(search)
        search.until(lambda: search.bounds.settled(min(tol, _AIM)), QUICK)
        search.until(lambda: search.bounds.settled(tol, atol), effort)

    def _find_scale(self, search: Search) -> None:
        """With no constants in the model, the allowance depends on whether the optimum is 0."""
        bounds, program = search.bounds, search.bounds.program
        if not program.unit:
            bounds.offer(Primal([ZERO] * (program.first_atom - 1)))
            zero = program.objective.get(0, ZERO)
            search.until(
                lambda: bounds.high < zero or bounds.low > zero or bounds.high <= bounds.low, QUICK
            )

    def start_from(self, question: Question) -> None:
        """Let a whole answer guide the search."""
        if (x := self._whole(question)) and not self.program.unproven:
            self._search.guess = x
            self.exact.offer(Primal(x))

    def prove(self, question: Question) -> Ruling:
        """Judge a question, with no more search than that takes."""
        if self.program.unproven or (question.answer is None and question.value is None):
            self.settle()
            return self._rule(question, self.exact.evidence)
        self._find_scale(self._search)
        if self.curved and (lenient := self._pass_with_shifts(question)):
            return lenient
        for effort in (QUICK, THOROUGH):
            ruling = self._attempt(question, self._search, effort)
            if self._rounding_may_matter(ruling):
                for search, shifted in self._shifted(self._anchors(question)):
                    lenient = self._attempt(question, search, effort, shifted)
                    if lenient.finding.judged is not lenient.finding.exact and lenient.decided:
                        return lenient
            if ruling.decided:
                break
        return ruling

    def _pass_with_shifts(self, question: Question) -> Ruling | None:
        """Rounding often empties a curved set that has no interior, and searching it is slow.

        So a new search tries shifts once Newton's method finds no point near the answer.
        """
        exact, near, x = self.exact, self.exact.near, self._whole(question)
        if exact.points or exact.tree or self.program.whole or not (near and x):
            return None
        self._search.until(lambda: exact.points or exact.low > near.value + abs(near.value), FIRST)
        if exact.dual and not exact.points:
            for search, shifted in self._shifted([x]):
                ruling = self._attempt(question, search, QUICK, shifted)
                return ruling if ruling.finding.verdict == "pass" else None
        return None

    def _whole(self, question: Question) -> list[fmpq] | None:
        """Return the answer, with its integers rounded, unless it leaves entries out."""
        given, whole = question.answer or {}, self.program.whole
        if len(given) < self.program.first_atom - 1:
            return None
        return [fmpq(given[j].round()) if j in whole else given[j] for j in sorted(given)]

    def _rule(self, question: Question, evidence: Evidence) -> Ruling:
        last = self._last
        if not (last and last.record.question is question and last.record.evidence == evidence):
            record = Record(self.program, question, evidence)
            last = self._last = Ruling(record, record.judge())
        return last

    def _attempt(
        self, question: Question, search: Search, effort: int, shifted: Shifted | None = None
    ) -> Ruling:
        """Judge by the bracket of one search: of the program, or of the program with shifts."""
        bounds, tol = search.bounds, question.tol

        def rule() -> Ruling:
            own = bounds.evidence
            moved = shifted and shifted._replace(point=own.point, tree=own.tree, guard=bounds.guard)
            return self._rule(question, self.exact.evidence._replace(shifted=moved))

        def enough() -> bool:
            if not (bounds.points and bounds.tree):
                return False
            found = rule().finding
            if shifted and found.judged is found.exact:  # a dual with smaller multipliers may do
                return False
            # A fail is reported with the optimum, so that is wanted too.
            aim = min(tol, _AIM) if found.verdict == "fail" else tol / _FINEST
            return found.verdict == "pass" or bounds.settled(aim)

        if self._whole(question) is None:
            self.settle(effort, search)
            if question.answer and not self.exact.unbounded:
                return self._complete(rule(), bounds, effort)
        search.until(enough, QUICK)
        search.until(lambda: enough() or (rule().decided and bounds.evidence.point), effort)
        return rule()

    def _rounding_may_matter(self, ruling: Ruling) -> bool:
        """Whether the last bits of the data may be what stands between an answer and a pass."""
        found = ruling.finding
        if found.verdict == "pass" or found.cause == "constraint" or found.exact.unbounded:
            return False
        if found.verdict == "inconclusive" or found.exact.high is None:
            return not self.exact.late  # there is no time to check a large tree again
        x, dual = self._whole(ruling.record.question), self.exact.dual
        if not (self.curved and x and dual and found.value is not None):
            return bool(self.program.whole) and found.cause == "better"
        # On a set with no interior, rounding moves the optimum by about Σ |multiplier| × rounding.
        limits = self._limits(x)
        change = sum(abs(y) * limit for y, limit in zip(dual.multipliers, limits, strict=True))
        return bool(abs(found.value - found.exact.high) <= 8 * change + found.allowance)

    def _limits(self, x: Sequence[fmpq]) -> list[fmpq]:
        gauge = checker.gauge_at(self.program, x, self.question)
        return [checker.shift_limit(gauge, row) for row in self.program.rows]

    def _shifted(self, anchors: Iterable[Sequence[fmpq]]) -> Iterator[tuple[Search, Shifted]]:
        """Yield searches of the program with its constants shifted by rounding, to hold a point."""
        for x in anchors:
            point, limits, shifts = self.program.point(x), self._limits(x), dict[int, fmpq]()
            for i, (row, slack) in enumerate(zip(self.program.rows, point.slacks, strict=True)):
                # A bound on one entry has no rounding in it, unless the point misses it.
                if not point.defined or slack == 0 or (len(row.form) <= 2 and slack > 0):
                    continue
                # The new form is rounded afresh, and its slack must still be certain.
                least = rational(slack if isinstance(slack, fmpq) else slack - 16 * slack.rad())
                if abs(least) <= limits[i]:
                    shifts[i] = -least
            if shifts and shifts.keys() >= set(point.unmet):
                bounds = Bounds(checker.shift(self.program, shifts), limits)
                for hint in Primal(point.x), Branches(self.exact.tree):
                    bounds.offer(hint)
                yield start(bounds, point.x, self.deadline), Shifted(point.x, shifts)
                if not self.program.whole:  # or else a better point may need other shifts
                    return

    def _anchors(self, question: Question) -> Iterator[Sequence[fmpq]]:
        """Yield points that may be feasible but for rounding."""
        if x := self._whole(question):
            yield x
        if self.exact.points and not self.program.whole:
            return
        near, origin = self.exact.near, [ZERO] * (self.program.first_atom - 1)
        if near:
            yield near.x
        # Each row's own terms limit its shift. Those of its constant do so at any point.
        if near or not self._rule(question, self.exact.evidence).decided:
            yield from self._within_rounding(origin, [])
        if near:
            least = max(map(abs, near.x)) / 2**30
            box = [
                Row("", checker.plus({j: side}, abs(c) / 4 + least - side * c, {0: ONE}))
                for j, c in enumerate(near.x, 1)
                for side in (ONE, -ONE)
            ]
            yield from self._within_rounding(near.x, box)

    def _within_rounding(self, x: Sequence[fmpq], box: list[Row]) -> list[Sequence[fmpq]]:
        """Return a point inside the box that misses no row by over half its rounding at x."""
        rounding = [limit if limit > _TINY else ZERO for limit in self._limits(x)]
        loose = _loosened(replace(self.program, slack=rounding), fmpq(1, 2))[0]
        bounds = Bounds(replace(loose, rows=[*loose.rows, *box], objective={}))
        start(bounds, None, self.deadline).until(lambda: bounds.points, QUICK)
        return [point.x for point in bounds.points[:1]]

    def _complete(self, ruling: Ruling, bounds: Bounds, effort: int) -> Ruling:
        """Solve for the entries that an answer leaves out, using ever more of the allowances."""
        question, evidence = ruling.record.question, ruling.record.evidence
        if ruling.finding.cause in ("constraint", "no optimum") or not bounds.points:
            return ruling
        first = self._rule(question, evidence._replace(completion=bounds.points[0].x))
        gauge = checker.answer_gauge(self.program, question, ruling.finding.judged, None)
        if first.finding.verdict == "pass" or any(gauge.slots[j] is None for j in gauge.given):
            return first
        restricted, tightest = pruned(gauge.restricted()), None
        for share in _SHARES:
            level = effort if share == _SHARES[-1] else QUICK
            ruling = self._complete_within(first.record, *_loosened(restricted, share), level)
            tightest = tightest or ruling.record.evidence.completion
            if ruling.finding.verdict == "fail":  # report the value of the least loosened one
                other = self._rule(question, ruling.record.evidence._replace(completion=tightest))
                return other if other.decided else ruling
            if ruling.decided:
                break
        return ruling

    def _complete_within(
        self, record: Record, program: Program, back: Callable[[Dual], Dual], effort: int
    ) -> Ruling:
        bounds, tol = Bounds(program), record.question.tol
        search = start(bounds, record.evidence.completion, self.deadline)

        def rule() -> Ruling:
            point, tree = bounds.evidence[:2]
            x = point or (bounds.near and bounds.near.x) or None
            tree = tuple(back(node) if isinstance(node, Dual) else node for node in tree)
            evidence = record.evidence._replace(completion=x, restricted=tree)
            return self._rule(record.question, evidence)

        def passes() -> bool:
            return bool(bounds.points or bounds.near) and rule().finding.verdict == "pass"

        search.until(lambda: passes() or bounds.settled(min(tol, _AIM)), QUICK)
        search.until(lambda: rule().decided or bounds.settled(tol / _FINEST), effort)
        return rule()


def _loosened(program: Program, share: fmpq) -> tuple[Program, Callable[[Dual], Dual]]:
    """Move a share of each row's slack into its constant. Also return the way back for duals."""
    rows, mirrored = [], {}
    for i, (row, slack) in enumerate(zip(program.rows, program.slack, strict=True)):
        room = {0: share * slack}
        rows.append(Row(row.name, checker.plus(row.form, 1, room), row.equality and not room[0]))
        if row.equality and room[0]:
            mirrored[i] = Row(row.name, checker.plus(room, -1, row.form))

    def back(dual: Dual) -> Dual:
        y = list(dual.multipliers[: len(rows)])
        for i, other in zip(mirrored, dual.multipliers[len(rows) :], strict=True):
            y[i] -= other
        return dual._replace(multipliers=tuple(y))

    return replace(program, rows=[*rows, *mirrored.values()], slack=()), back
