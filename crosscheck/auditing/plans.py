"""Which cases an audit runs, which of them the solvers see, and how to search for smaller ones."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from closedform import InputError
from closedform.arrays import Sense
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import USUAL_STATES, Domain
from crosscheck.auditing.cases.edges import Beyond, at_edges, beyond
from crosscheck.auditing.cases.families import Family, fixed_cases
from crosscheck.auditing.cases.shrinking import Fails, Shrink, complexity, shrinker
from crosscheck.auditing.own_strategy import explore
from crosscheck.auditing.problems import Problem
from crosscheck.certificate.stationary import EXACT_STATES
from crosscheck.instance import Instance, size_of

Case: TypeAlias = tuple[Instance, bool]
"""An instance, and whether the solvers see it."""

_CORNERS_PER_SOLVE = 5  # a solver takes ten times as long as the certificate
_REDRAWS, _FEW = 1_000, 4  # tries for a case that `where` allows; states of a readable case
_FLAT = 1e-3  # a payoff whose spread is this share of its size hardly tells states apart
# On a user's chain, these limit the proofs and the solves to about ten seconds each.
_FULL_COVERAGE_ENTRIES = 2_000
_SOLVER_VARIABLES = 15_000
_LARGEST_SOLVED = 40_000  # variables; up to this, the solvers see at least one case


@dataclass(frozen=True)
class Drawn:
    """Random cases by number. A worker is sent the seed and the numbers, and draws them itself."""

    family: Family
    domain: Domain
    senses: Sequence[Sense]
    key: tuple[int, str]
    numbers: range
    stride: int = 1
    """The solvers see one case in so many."""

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
            yield case, number % self.stride == 0


Batch: TypeAlias = list[Case] | Drawn


@dataclass(frozen=True)
class Plan:
    """The cases in order, and `shrink`, which calls `fails` on simpler cases than a given one."""

    batches: Sequence[Batch]
    shrink: Shrink = lambda instance, fails: None
    coverage: str = ""
    uncovered: str = "any case but those listed"
    family: Family | None = None
    domain: Domain | None = None
    """With `family`, `sense` and `arguments`, what our own generators were asked for."""
    sense: Sense = "max"
    arguments: Sequence[str] = ()
    shortfalls: Sequence[tuple[str, str]] = ()
    """Each reason why a strategy's cases test too little, with its remedy."""
    notes: tuple[str, ...] = ()
    listed: bool = False

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    def __iter__(self) -> Iterator[Instance]:
        return (instance for batch in self.batches for instance, _ in batch)

    @property
    def fixed(self) -> list[Instance]:
        """The cases that need no drawing."""
        return [case for batch in self.batches if isinstance(batch, list) for case, _ in batch]

    @property
    def extra_cases(self) -> int:
        """How many cases each check after a pass may use, so that they add little to the time."""
        return min(max(len(self) // 36, 8), 24)

    def beyond(self) -> Iterator[Beyond]:
        """Yield what lies just outside generated cases."""
        if self.family and self.domain:
            yield from beyond(
                self.family, self.domain, self.sense, self.arguments, self.extra_cases
            )


def generated(
    problem: Problem,
    family: Family,
    domain: Domain,
    senses: Sequence[Sense],
    examples: int,
    seed: int,
) -> Plan:
    """The fixed corners, then `examples` random cases. Several senses take turns."""
    versions = enumerate(zip(*(fixed_cases(family, s) for s in senses), strict=True))
    corners = filter(domain.allows, (version[i % len(senses)] for i, version in versions))
    every = enumerate([*corners, *at_edges(family, domain, senses[0])])
    stride = _stride(problem)
    seen = stride * _CORNERS_PER_SOLVE
    fixed = [(c, i % seen == 0 and len(c.mu) <= USUAL_STATES) for i, c in every]
    return Plan(
        [fixed, Drawn(family, domain, senses, (seed, problem.name), range(examples), stride)],
        shrinker(family, domain),
        uncovered="; ".join(domain.left_out(problem.arguments)),
        family=family,
        domain=domain,
        sense=senses[0],
        arguments=problem.arguments,
    )


def on_chain(
    problem: Problem,
    family: Family,
    given: Instance,
    senses: Sequence[Sense],
    examples: int,
    chosen_payoff: bool,
) -> Plan:
    """Up to `examples` breakpoints of a user's chain, and fewer of a large one."""
    size, has_matrix = len(given.mu), "matrix" in problem.arguments
    entries = len(given.matrix.nonzero()[0]) if has_matrix else size
    limit = int(examples * min(1, _FULL_COVERAGE_ENTRIES / entries))
    # Minimising is the same code on the negated payoff, so as a second sense it gets a sample.
    variants = [given.replace(sense=sense) for sense in senses]
    flat = np.ptp(given.payoff) <= _FLAT * abs(given.payoff).max()
    if "payoff" in problem.arguments and (flat or not chosen_payoff):
        # Also sample two payoffs that differ in every state, since μ may be nearly constant.
        ranks = np.arange(size, 0, -1), np.random.default_rng(0).permutation(size) + 1
        variants += [variants[0].replace(payoff=payoff) for payoff in ranks]
    found = [family.on_chain(case, limit // 10 if i else limit) for i, case in enumerate(variants)]
    cases = [case for some, _ in found for case in some]
    # A solver's cost follows its variables, but is at least that of starting and of reading P.
    variables = math.prod(problem.shape(cases[-1])) if problem.checker else size ** (1 + has_matrix)
    cost = max(variables, 500, has_matrix * size**2 // 100)
    solves = min(
        len(cases), max(_SOLVER_VARIABLES // cost // _stride(problem), int(cost <= _LARGEST_SOLVED))
    )
    seen = set(((np.arange(solves) + 0.5) * len(cases) // max(solves, 1)).tolist())
    negative = bool(given.payoff.min() < 0)
    domain = Domain(max_states=EXACT_STATES, zeros=not given.mu.all(), negative_payoffs=negative)
    batch = [(case, i in seen) for i, case in enumerate(cases)]
    inexact = "; any error in μ, which is too large to solve exactly" * (size > EXACT_STATES)
    return Plan([batch], shrinker(family, domain), found[0][1], f"other chains{inexact}")


def from_strategy(
    problem: Problem,
    strategy: Any,
    prepare: Callable[[Any], Instance | None],
    examples: int,
    seed: int,
) -> Plan:
    """Cases drawn here, in one process, so that they do not depend on the workers."""

    def shrink(failed: Instance, fails: Fails) -> None:
        # Hypothesis knows nothing of round numbers, so first try the simplest of the draws.
        simpler = [case for case in drawn if complexity(case) < complexity(failed)]
        found = next(filter(fails, sorted(simpler, key=complexity)), failed)
        # It then draws the same cases again, of which only that one needs judging.
        passed_over = set(map(repr, drawn)) - {repr(found)}
        explore(strategy, prepare, count, seed, lambda c: repr(c) not in passed_over and fails(c))
        if size_of(found) > _FEW:  # a case made from a seed cannot shrink, so draw others
            explore(strategy, prepare, 5 * count, ~seed, lambda c: size_of(c) <= _FEW and fails(c))

    drawn, count = list[Instance](), max(examples, 1)
    found = [*explore(strategy, prepare, count, seed, drawn.append).shortfalls(drawn)]
    if count == 1:
        found = [("With examples=0 or 1, only the strategy's simplest case ran.", "examples=200")]
    return Plan(
        [[(case, i % _stride(problem) == 0) for i, case in enumerate(drawn)]],
        shrink,
        uncovered="what the strategy does not draw",
        shortfalls=[(words, remedy) for words, remedy in found if remedy],
        notes=tuple(words for words, remedy in found if not remedy),
    )


def _stride(problem: Problem) -> int:
    """Compiling a user's model for a solver costs more than proving the answer does."""
    return 1 if problem.reference else 25
