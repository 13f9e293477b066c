"""Trusted: the tree of a function's decisions, searched depth first until no branch is left."""

import math
import operator
import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NoReturn, TypeAlias

import z3
from flint import fmpq_mpoly, fmpq_mpoly_ctx

Relation: TypeAlias = Callable[[Any, Any], Any]

_NOT_DETERMINISTIC = "took another path on the same input, so it is random or keeps state"
_STRICT: dict[Relation, Relation] = {operator.le: operator.lt, operator.ge: operator.gt}
_NONLINEAR_MS = 10_000  # for one query; linear ones always end, and have no limit


class Escape(BaseException):
    """Ends a run that cannot be followed. Catching it does not clear `Tree.escaped`."""


@dataclass(frozen=True, eq=False)
class Fact:
    """A formula about the input. `strict` is the same inequality without its boundary."""

    formula: Any
    linear: bool = True
    strict: "Fact | None" = None


@dataclass
class _Decision:
    question: Hashable
    branches: list[tuple[int, Sequence[Fact]]]
    """A decision's feasible outcomes that are not yet explored. The first is the current one."""


class Tree:
    """The inputs of one size, as unknown real numbers, and the path that is being followed."""

    current: ClassVar["Tree"]

    def __init__(self, unknowns: int) -> None:
        Tree.current = self
        self.ring = fmpq_mpoly_ctx.get(("u", unknowns))
        self.unknowns = [z3.Real(f"u{i}") for i in range(unknowns)]
        self.thread: int | None = None
        """The thread that may use symbolic numbers just now."""
        self._domain: list[Fact] = []
        self._decisions: list[_Decision] = []
        self._facts: dict[Hashable, Fact] = {}
        self._monomial = cache(self._make_monomial)
        self._solver = z3.SimpleSolver()
        self._begin()

    def _begin(self) -> None:
        self.escaped: tuple[str, int] | None = None
        """What could not be followed, and after how many steps."""
        self.steps: list[Any] = []
        self.compared: list[tuple[int, Any]] = []
        """Each difference that was compared with 0, after how many steps."""
        self.ties: list[Any] = []
        """The differences between neighbours in an unstable sort."""
        self.answers: dict[Hashable, int] = {}

    def assume(self, facts: Sequence[Fact]) -> None:
        """Restrict the inputs, before the first path."""
        self._domain += facts
        _add(self._solver, facts)

    def paths(self) -> Iterator[None]:
        """Yield once for each path. Each time, the caller runs the function from its start."""
        while True:
            self._begin()
            yield
            while self._decisions and len(self._decisions[-1].branches) == 1:
                self._decisions.pop()
                self._solver.pop()
            if not self._decisions:
                return
            del self._decisions[-1].branches[0]
            self._solver.pop()
            self._enter()

    def choose(self, question: Hashable, options: Callable[[], Sequence[Sequence[Fact]]]) -> int:
        """Return which of the options holds on this path. Every input must meet at least one."""
        if question in self.answers:
            return self.answers[question]
        if len(self.answers) == len(self._decisions):
            tracer = sys.gettrace()
            sys.settrace(None)  # it would halve z3's speed
            try:
                self._decide(question, options())
            finally:
                sys.settrace(tracer)
        decision = self._decisions[len(self.answers)]
        if decision.question != question:
            escape(_NOT_DETERMINISTIC)
        return self.answers.setdefault(question, decision.branches[0][0])

    def finish(self) -> None:
        """Check that a run made all the decisions that were to lead it down this path."""
        if len(self.answers) < len(self._decisions):
            escape(_NOT_DETERMINISTIC)

    @property
    def facts(self) -> list[Fact]:
        """The domain, and what this path adds to it."""
        return self._domain + [fact for each in self._decisions for fact in each.branches[0][1]]

    def solve(self, *extra: Fact) -> Any:
        """Return an input on this path that meets `extra`, or None if there is provably none."""
        solver, facts = self._solver, [*self.facts, *extra]
        if not all(fact.linear for fact in facts):
            solver, extra = z3.Tactic("qfnra-nlsat").solver(), tuple(facts)
            solver.set(timeout=_NONLINEAR_MS)
        solver.push()
        try:
            _add(solver, extra)
            if (result := solver.check()) == z3.unknown:
                escape("leads to nonlinear arithmetic that z3 could not decide")
            return solver.model() if result == z3.sat else None
        finally:
            solver.pop()

    def fact(self, top: fmpq_mpoly, bottom: fmpq_mpoly, relation: Relation) -> Fact:
        """Return ``relation(top / bottom, 0)``, in terms of factors, which are often linear."""
        key = (str(top), str(bottom), relation)
        if key not in self._facts:
            side, linear = self.term(top), True
            if top.total_degree() > 1 or not bottom.is_one():
                constant, factors = (top * bottom).factor()
                side = z3.RealVal(str(constant))
                for factor, power in factors:
                    term, linear = self.term(factor), linear and factor.total_degree() == 1
                    side = z3.If(term > 0, side, z3.If(term < 0, side * (-1) ** int(power), 0))
            strict = Fact(_STRICT[relation](side, 0), linear) if relation in _STRICT else None
            self._facts[key] = Fact(relation(side, 0), linear, strict)
        return self._facts[key]

    def term(self, polynomial: fmpq_mpoly) -> Any:
        """Return a polynomial in z3's form."""
        terms = (self._monomial(powers, str(factor)) for powers, factor in polynomial.terms())
        return z3.Sum(self._monomial((), "0"), *terms)

    def _make_monomial(self, powers: Sequence[int], factor: str) -> Any:
        unknowns = (self.unknowns[i] for i, power in enumerate(powers) for _ in range(power))
        return math.prod(unknowns, start=z3.RealVal(factor))

    def _decide(self, question: Hashable, options: Sequence[Sequence[Fact]]) -> None:
        *first, last = enumerate(options)
        possible = [option for option in first if self.solve(*option[1]) is not None]
        if not possible or self.solve(*last[1]) is not None:
            possible.append(last)
        if len(possible) == 1:  # the path implies it already
            possible = [(possible[0][0], ())]
        self._decisions.append(_Decision(question, possible))
        self._enter()

    def _enter(self) -> None:
        self._solver.push()
        _add(self._solver, self._decisions[-1].branches[0][1])


def _add(solver: Any, facts: Sequence[Fact]) -> None:
    for fact in facts:  # Solver.add spends longer on checking its arguments than z3 on solving
        z3.Z3_solver_assert(solver.ctx.ref(), solver.solver, fact.formula.ast)


def escape(what: str) -> NoReturn:
    """Give up the path that is being followed. `what` completes "This line of the candidate"."""
    tree = Tree.current
    tree.escaped = tree.escaped or (what, len(tree.steps))
    raise Escape(what)
