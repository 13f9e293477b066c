"""What the checker found of a model and an answer, in floats and in words."""

import math
from collections.abc import Container
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from crosscheck import checker
from crosscheck.certificate.model.numbers import Number, outward, rational
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.checker import Bracket, Miss
from crosscheck.models.conflict import irreducible, support
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Prover, Ruling
from crosscheck.models.search.cones import approximate
from crosscheck.report.results.outcome import word_failure, word_optimum

_LARGE = 0.01  # a relative violation this large is reported first, whatever the objective's error
_NEAR = 1e4  # a near miss is within this many allowances, or 1/_NEAR of the answer's size
_ROUNDING, _DOUBT = ", but only by rounding", ", though the set may not be minimal"


def title(statement: Statement, name: str) -> str:
    """Return a constraint's CVXPY label, unless it has none or the user also chose its name."""
    label = getattr(statement.constraints.get(name), "label", None)
    return str(label) if label and name.removeprefix("constraint ").isdigit() else name


def _listed(words: list[str], comma: str = ", ", last: str = " and ") -> str:
    words = [*words[:8], f"{len(words) - 8} more"] if words[9:] else words
    return last.join(filter(None, [comma.join(words[:-1]), *words[-1:]]))


class Account:
    """The figures and the sentences that describe one ruling to the user."""

    def __init__(self, statement: Statement, prover: Prover, ruling: Ruling) -> None:
        self.statement, self.prover, self.program = statement, prover, ruling.record.program
        self.record, self.found = ruling
        self.question, self.tol = self.record.question, float(self.record.question.tol)

    def optimum(self, known: Bracket) -> tuple[float, float]:
        """Return a bracket in the user's sense, rounded outward."""
        if known.infeasible or known.unbounded:
            end = self.shown(arb("inf" if known.infeasible else "-inf"))
            return end, end
        low, high = checker.optimum(self.program, known)
        floor = 0.0 if self.program.geometric else -math.inf
        top = math.inf if high is None else outward(high, 1)
        return floor if low is None else outward(low, -1), top

    def shown(self, value: Number) -> float:
        """Return a value of the program's objective as a value of the user's."""
        value = self.program.sign * value
        return approximate(arb(value).exp() if self.program.geometric else value) + 0.0

    @cached_property
    def value(self) -> float:
        """The objective at the answer; outside its domain, the worst infinity."""
        found, question = self.found, self.question
        if question.answer is None and question.value is None and not question.outside:
            if found.exact.infeasible or found.exact.unbounded:
                return self.optimum(found.exact)[0]
            return math.nan if found.exact.high is None else self.shown(found.exact.high)
        return self.shown(arb("inf") if found.value is None else found.value)

    @cached_property
    def _allowance(self) -> Any:
        found, known = self.found, self.found.judged
        if found.allowance is not None or known.high is None:
            return found.allowance
        if abs(known.high - self.program.objective.get(0, 0)) >= 1:  # then no point is evaluated
            gauge = checker.Gauge(self.program, {}, self.question.tol, self.question.atol)
        else:
            gauge = checker.answer_gauge(self.program, self.question, known, None)
        return gauge.objective_allowance(known, known.high, False)

    @cached_property
    def _distances(self) -> tuple[float, float]:
        """The least and the most that the value may be from the optimum, in the program's units."""
        known, question = self.found.judged, self.question
        asked = question.answer or question.value is not None or question.outside
        value = self.found.value if asked else known.high
        if value is None or known.high is None:
            return 0.0, math.inf
        above = value - known.high
        below = arb("-inf") if known.low is None else known.low - value
        least = max(approximate(above), approximate(below), 0.0)
        return least, max(outward(-above, 1), outward(-below, 1), 0.0)

    def _relative(self, amount: float, allowance: Any) -> float:
        """Return an error in the units of `tol`: it is at most `tol` just if it is allowed."""
        if not 0 < amount < math.inf or not allowance:
            return math.inf if amount else 0.0
        return approximate(rational(amount) / allowance) * self.tol

    @property
    def objective_size(self) -> float:
        """What `tol` is multiplied by in the objective's allowance, in the user's units."""
        size = approximate(self._allowance or 0) / self.tol
        return size * self.optimum(self.found.judged)[1] if self.program.geometric else size

    @property
    def gap(self) -> float:
        return self._relative(self._distances[1], self._allowance)

    @cached_property
    def _names(self) -> dict[str, None]:
        """The user's constraints, in order. Those that define hidden variables are left out."""
        rows = (row.name for row in self.program.rows if not row.exact)
        whole = (name for name, j in self.program.integers if j not in self.program.hidden)
        return dict.fromkeys((*rows, *whole))

    def _name(self, miss: Miss) -> str:
        whole = (name for name, j in self.program.integers if str(j) == miss.name)
        return next(whole) if miss.row is None else miss.name

    @cached_property
    def _misses(self) -> list[tuple[float, float, Miss]]:
        """The relative and the absolute amount of each miss, the largest failing one first."""
        misses = [m for m in self.found.misses if m.row is None or m.name in self._names]
        partial = len(self.question.answer or ()) < self.program.first_atom - 1
        if partial and self.found.verdict != "pass" and self.found.cause != "constraint":
            # The others are due to the values that we filled in.
            misses = [m for m in misses if m.verdict == "pass" or m.row is None]
        sizes = [math.inf if m.amount is None else max(outward(m.amount, 1), 0) for m in misses]
        rated = [(self._relative(a, m.allowance), a, m) for a, m in zip(sizes, misses, strict=True)]
        return sorted(rated, key=lambda each: (each[2].verdict == "fail", each[:2]), reverse=True)

    def violations(self, relative: bool) -> dict[str, float]:
        """Return the worst miss of each constraint, in the model's units or in those of `tol`."""
        if not self.question.answer:
            return {}
        worst = dict.fromkeys(self._names, 0.0)
        for rate, amount, miss in self._misses:
            name = self._name(miss)
            worst[name] = max(worst[name], rate if relative else amount)
        if relative and self.found.cause == "no completion":
            worst["feasible set"] = 1.0
        return worst

    def evidence(self, verdict: Verdict) -> Certificate:
        """Return the figures that an audit's report shows, with violations in units of `tol`."""
        optimum, violations = self.optimum(self.found.judged), self.violations(relative=True)
        return Certificate(verdict, self.value, optimum, violations, self.gap, self.better)

    @property
    def better(self) -> Any:
        """The best feasible point in the form of an answer, if it refutes what was claimed."""
        known, refutes = self.found.judged, self.question.said
        beaten = refutes or self.found.cause == "worse" or (self._worse and not self._infeasible)
        if self.found.verdict != "fail" or known.high is None or not beaten:
            return None
        arrays = self.statement.arrays(self.program, known.point)
        return arrays if self.statement.main is None else arrays[self.statement.main]

    @property
    def _worse(self) -> bool:
        """Whether the answer's value is worse than that of the best feasible point."""
        value, high = self.found.value, self.found.judged.high
        return value is not None and high is not None and bool(value > high)

    @cached_property
    def _infeasible(self) -> bool:
        """Whether a violated constraint is to be reported ahead of the objective's error."""
        off = self._relative(self._distances[0], self._allowance)
        return self.found.cause == "constraint" and (
            not self._misses or self._misses[0][0] >= min(off, _LARGE) or off <= self.tol
        )

    @property
    def has_no_optimum(self) -> bool:
        """Whether the model has no optimum, and not just because of the rounding of its data."""
        exact, forgiven = self.found.exact, self.found.judged is not self.found.exact
        if exact.infeasible and not (forgiven or self.prover.exact.near):
            return self.found.verdict != "inconclusive"
        return exact.unbounded

    def conflict(self) -> tuple[tuple[str, ...], str]:
        """Search for constraints that cannot hold together. Return them, and a sentence on them."""
        if not self.found.exact.infeasible:
            return (), ""
        kept = vars(self.prover)  # one search serves every answer to the model
        names, rows, minimal = kept["conflict"] = kept.get("conflict") or irreducible(self.prover)
        titles = tuple(title(self.statement, name) for name in names)
        listed = _listed([self._entries(n, rows) + self._label(n) for n in names], "; ", "; and ")
        return titles, f" These cannot hold together{_DOUBT * (not minimal)}: {listed}."

    def _entries(self, name: str, rows: Container[int]) -> str:
        """Name the entries that these rows stand for, if they are not the whole constraint."""
        own = [i for i, row in enumerate(self.program.rows) if row.name == name]
        shape = getattr(self.statement.constraints.get(name), "shape", ())
        places = zip(own, np.ndindex(shape), strict=False)
        some = [str(at if at[1:] else at[0]) for i, at in places if at and i in rows]
        named = len(own) == math.prod(shape) > len(some) > 0
        return f"{'entries' if some[1:] else 'entry'} {_listed(some)} of " if named else ""

    def about_model(self) -> str:
        """Say what is known of the model, as a clause."""
        exact = self.found.exact
        if self.program.unproven:
            return self.program.unproven
        if exact.infeasible:
            return "the model is infeasible" + _ROUNDING * bool(self.prover.exact.near)
        if exact.unbounded and self.program.geometric and self.program.sign > 0:
            return "the infimum is 0, so the model is unbounded in logarithms"
        if exact.unbounded:
            d, aim = [0, *(self.record.evidence.ray or ())], self.program.objective
            moving = [b.name for b in self.program.blocks if any(d[j] for j in b.slots)]
            moving = [name for j, name in enumerate(self.statement.columns, 1) if d[j]] or moving
            rates = [c * d[j] for j, c in aim.items()] if max(aim) < len(d) else [-1]
            slight = -sum(rates) * checker.LAST_BITS <= sum(map(abs, rates))
            return f"the model is unbounded in {_listed(moving)}" + _ROUNDING * slight
        late = self.prover.out_of_time
        cause = ", and the time limit was reached" if late else ", and no closer proof was found"
        cause *= self.found.status != "optimal"
        return f"the optimum is {word_optimum(self.optimum(exact))}{cause}"

    def about_answer(self) -> str:
        """Say how an answer or a claimed value stands, as the rest of a sentence about it."""
        found, question = self.found, self.question
        shifted = found.judged is not found.exact
        remark = "; the model's constants were first shifted by their rounding" * shifted
        if found.verdict == "pass":
            head = f"is optimal to {self.tol:g}, with the value {self.value:.12g}"
            return f"{head}: {self._facts()}{remark}"
        if found.verdict == "inconclusive":
            when = " within the time limit" * (found.status == "optimal") * self.prover.out_of_time
            partial = 0 < len(question.answer or ()) < self.program.first_atom - 1
            unfilled = ", but no values of the other variables were found that decide it"
            known = self.about_model() + unfilled * (partial and found.status == "optimal")
            return f"could be neither proven nor refuted{when}: {known}"
        if question.outside:
            return question.outside
        if found.cause == "no optimum" or self.has_no_optimum:
            return f"cannot be optimal, as {self.about_model()}"
        if found.cause == "no completion":
            rows, used = self.program.rows, sorted(support(self.record.evidence.restricted))
            names = {rows[i].name: None for i in used if i < len(rows) and not rows[i].exact}
            names = names or self._names
            listed = _listed([*map(self._label, names)])
            return f"is infeasible: no values of the other variables meet all of {listed}"
        return self._failure() + remark + self._remedy()

    def _label(self, name: str) -> str:
        head = title(self.statement, name)
        return f'"{head}"' + self.statement.label(name).removeprefix(head)

    def _facts(self) -> str:
        off, relatively = self._distances[1], ", relatively" * self.program.geometric
        facts = f"it is within {off:.2g} of the optimum{relatively}" if off else "it is the optimum"
        if not (given := self.question.answer):
            return facts
        worst = max((amount for _, amount, _ in self._misses), default=0)
        met = "meets every constraint"
        met = f"misses no constraint by more than {worst:.2g}{relatively}" if worst else met
        facts = f"it {met}, and {facts.replace('it is', 'its value is')}"
        # The tolerance is on the value, which a large part that no answer can change may dominate.
        best = self.found.judged.point
        if self._worse and self._distances[0] > self.tol:
            apart = max(abs(x - best[j - 1]) for j, x in given.items())
            if 100 * apart > max(abs(best[j - 1]) for j in given):
                facts += (
                    f". That shows little: a better point differs from it by "
                    f"{approximate(apart):.2g} in one entry, so try a smaller tol"
                )
        return facts

    def _failure(self) -> str:
        found, optimum = self.found, self.optimum(self.found.judged)
        if self.question.answer is None:
            return word_failure("number", self.value, optimum, {})
        misses: dict[str, float] = {}
        for _, amount, miss in self._misses:
            if miss.verdict == "fail" or found.cause == "better":
                misses.setdefault(self._label(self._name(miss)), amount)
        if self._infeasible:
            return word_failure("constraint", self.value, optimum, misses)
        worse = found.value is None or self._worse or found.cause == "worse"
        value = None if found.value is None and self.record.evidence.restricted else self.value
        return word_failure("worse" if worse else "better", value, optimum, misses)

    def _remedy(self) -> str:
        """Name a tolerance at which the same evidence passes a near miss."""
        record = self.record
        amount = max([self._distances[1], *(amount for _, amount, _ in self._misses)])
        rate = max([self.gap, *(rate for rate, _, _ in self._misses)])
        size = max(map(abs, map(approximate, (record.question.answer or {}).values())), default=0)
        options = []
        close = rate <= _NEAR * self.tol or _NEAR * amount <= size
        if close and amount < math.inf and not self.prover.out_of_time:
            for key, least in (("atol", amount), ("tol", rate)):
                if 0 < least < (math.inf if key == "atol" else _LARGE):
                    near = float(checker.shown(rational(least * 1.001), digits=2))
                    question = record.question._replace(**dict[str, Any]({key: rational(near)}))
                    if checker.judge(self.program, question, record.evidence).verdict == "pass":
                        options.append(f"{key}={near:g}")
        return f". It would pass with {' or '.join(options)}" if options else ""
