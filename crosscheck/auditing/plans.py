"""Which cases an audit runs, which of them the solvers see, and how to search for smaller ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from closedform import InputError
from closedform.arrays import Sense
from crosscheck.auditing.own_strategy import explore
from crosscheck.cases.choices import Choices
from crosscheck.cases.domain import Domain
from crosscheck.cases.families import Family, fixed_cases
from crosscheck.cases.shrinking import complexity, edits, with_few_states
from crosscheck.certificate.stationary import EXACT_STATES
from crosscheck.instance import Instance
from crosscheck.problems import Problem

Case: TypeAlias = tuple[Instance, bool]
"""An instance, and whether the solvers see it."""
Fails: TypeAlias = Callable[[Instance], bool]

_CORNERS_PER_WITNESS = 5  # a solver takes ten times as long as the certificate
_REDRAWS = 1_000
# On a user's chain, these keep a problem to about ten seconds of each kind of work.
_FULL_COVERAGE_ENTRIES = 2_000
_SOLVER_VARIABLES = 15_000
_LARGEST_SOLVED = 40_000  # variables; up to this, the solvers see at least one case


@dataclass(frozen=True)
class Drawn:
    """Random cases by number. Only the recipe travels to a worker."""

    family: Family
    domain: Domain
    senses: Sequence[Sense]
    key: tuple[int, str]
    numbers: range

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: slice) -> "Drawn":
        return replace(self, numbers=self.numbers[part])

    def __iter__(self) -> Iterator[Case]:
        for number in self.numbers:
            draw, sense = Choices.seeded(*self.key, number), self.senses[number % len(self.senses)]
            tries = (self.family.draw(draw, self.domain, sense) for _ in range(_REDRAWS))
            if (case := next(filter(self.domain.allows, tries), None)) is None:
                raise InputError(f"`where` refused {_REDRAWS:,} cases in a row; use a strategy")
            yield case, True


Batch: TypeAlias = list[Case] | Drawn


@dataclass(frozen=True)
class Plan:
    """The cases in order, and a search that shows `fails` simpler cases than a failing one."""

    batches: Sequence[Batch]
    shrink: Callable[[Instance, Fails], None] = lambda instance, fails: None
    coverage: str = ""

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    def __iter__(self) -> Iterator[Instance]:
        return (instance for batch in self.batches for instance, _ in batch)


def generated(
    problem: Problem, domain: Domain, senses: Sequence[Sense], examples: int, seed: int
) -> Plan:
    """The fixed corners, then `examples` random cases. Several senses take turns."""
    assert problem.cases is not None
    versions = enumerate(zip(*(fixed_cases(problem.cases, s) for s in senses), strict=True))
    corners = filter(domain.allows, (version[i % len(senses)] for i, version in versions))
    fixed = [(case, i % _CORNERS_PER_WITNESS == 0) for i, case in enumerate(corners)]
    drawn = Drawn(problem.cases, domain, senses, (seed, problem.name), range(examples))
    return Plan([fixed, drawn], _shrinker(problem.cases, domain))


def on_chain(problem: Problem, given: Instance, senses: Sequence[Sense], examples: int) -> Plan:
    """Up to `examples` breakpoints of a user's chain, and fewer of a large one."""
    assert problem.cases is not None
    size, has_matrix = len(given.mu), "matrix" in problem.arguments
    entries = len(given.matrix.nonzero()[0]) if has_matrix else size
    limit = int(examples * min(1, _FULL_COVERAGE_ENTRIES / entries))
    # Minimising is the same code on the negated payoff, so as a second sense it gets a sample.
    limits = zip(senses, (limit, limit // 10), strict=False)
    found = [problem.cases.on_chain(given.replace(sense=sense), most) for sense, most in limits]
    cases = [case for some, _ in found for case in some]
    # A solver's cost follows its variables, but is at least that of starting and of reading P.
    cost = max(math.prod(problem.shape(cases[-1])), 500, has_matrix * size**2 // 100)
    solves = min(len(cases), max(_SOLVER_VARIABLES // cost, int(cost <= _LARGEST_SOLVED)))
    seen = set(((np.arange(solves) + 0.5) * len(cases) // max(solves, 1)).tolist())
    negative = bool(given.payoff.min() < 0)
    domain = Domain(max_states=EXACT_STATES, zeros=not given.mu.all(), negative_payoffs=negative)
    batch = [(case, i in seen) for i, case in enumerate(cases)]
    return Plan([batch], _shrinker(problem.cases, domain), found[0][1])


def from_strategy(
    strategy: Any, prepare: Callable[[Any], Instance | None], examples: int, seed: int
) -> Plan:
    """Cases drawn here, in one process, so that they do not depend on the workers."""

    def draw(count: int) -> list[Instance]:
        cases: list[Instance] = []
        explore(strategy, prepare, count, seed, cases.append)
        return cases

    def shrink(failed: Instance, fails: Fails) -> None:
        # Hypothesis knows nothing of round numbers, so first try the simplest of many draws.
        simpler = [case for case in draw(_REDRAWS) if complexity(case) < complexity(failed)]
        any(map(fails, sorted(simpler, key=complexity)))
        explore(strategy, prepare, examples, seed, fails)

    return Plan([[(case, True) for case in draw(examples)]], shrink)


def _shrinker(family: Family, domain: Domain) -> Callable[[Instance, Fails], None]:
    def shrink(best: Instance, fails: Fails) -> None:
        def first(cases: Iterator[Instance]) -> Instance | None:
            bar = complexity(best)
            simpler = (case for case in cases if complexity(case) < bar and domain.allows(case))
            return next(filter(fails, simpler), None)

        best = first(with_few_states(best, family, domain)) or best
        while (edited := first(edits(best, family))) is not None:
            best = edited

    return shrink
