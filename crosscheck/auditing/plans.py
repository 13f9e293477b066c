"""Which cases an audit runs, which of them the solvers see, and how to search for smaller ones."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from closedform import InputError
from closedform.arrays import Sense
from closedform.chain import ChainLike
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import USUAL_STATES, Domain
from crosscheck.auditing.cases.edges import at_edges
from crosscheck.auditing.cases.families import Family, fixed_cases
from crosscheck.auditing.cases.shrinking import Shrink, shrink_generated, shrink_listed
from crosscheck.auditing.job import Job
from crosscheck.auditing.problems import Problem, cases_for
from crosscheck.certificate.stationary import EXACT_STATES
from crosscheck.instance import FIELDS, Arguments, Instance

Case: TypeAlias = tuple[Instance, bool]
"""An instance, and whether the solvers see it."""

_CORNERS_PER_SOLVE = 5  # a solver takes ten times as long as the certificate
_REDRAWS = 1_000  # tries for a case that `where` allows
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
    """With `family` and `sense`, what our own generators were asked for."""
    sense: Sense = "max"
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


class Saved(list[Instance]):
    """The cases of a case file, which are judged as they are and not shrunk."""


@dataclass(frozen=True)
class Source:
    """The options of `audit` that say where its cases come from. Each must have an effect."""

    domain: Domain
    sense: Sense | None
    examples: int
    seed: int
    strategy: Any = None
    instances: Iterable[Any] | None = None
    chain: "ChainLike | None" = None
    payoff: ArrayLike | None = None

    def __post_init__(self) -> None:
        adds_fields = isinstance(self.strategy, Mapping) and self.instances is None
        sources = (None if adds_fields else self.strategy, self.instances, self.chain)
        if sum(given is not None for given in sources) > 1:
            raise InputError("give only one of a chain, a strategy and a list of instances")
        if self.payoff is not None and self.chain is None:
            raise InputError("a payoff goes with a chain; random cases bring their own")

    @property
    def random(self) -> bool:
        """Whether the seed matters."""
        return self.instances is None and self.chain is None

    def plan(self, job: Job) -> Plan:
        """Return the cases for one problem. There is at least one, or a pass would mean nothing."""
        problem, signature = job.problem, job.problem.signature
        if self.sense == "min" and not signature.has_sense:
            raise InputError(f"{problem.name!r} has a fixed objective, so it takes no sense")
        default = getattr(signature.parameters.get("sense"), "default", None)
        ours = self.instances is None and self.strategy is None  # "max" is their default too
        is_fixed = "sense" in signature.fixed or (ours and default == "min")
        if is_fixed and self.sense not in (None, default):
            raise InputError(f"{problem.name!r} has fixed its sense as {default!r}")
        strategy = problem.strategy if self.strategy is None else self.strategy
        if self.instances is not None:
            plan = self._from_list(job)
        elif strategy is None or isinstance(strategy, Mapping):
            plan = self._from_family(job, cases_for(problem, strategy or {}))
        else:
            plan = self._from_strategy(problem, strategy)
        if not len(plan):
            raise InputError(f"these options leave no case of {problem.name!r} to run")
        return plan

    def _from_list(self, job: Job) -> Plan:
        self._refuse("a list of instances", allowed="where")
        prepare = partial(self._prepare, job.problem)
        plan = Plan([[(case, True) for case in map(prepare, self._listed) if case]], listed=True)
        if job.candidate is None or isinstance(self.instances, Saved):
            return plan
        return replace(plan, shrink=partial(shrink_listed, job.problem.cases, prepare))

    def _from_strategy(self, problem: Problem, strategy: Any) -> Plan:
        from crosscheck.auditing.own_strategy import Draws  # Hypothesis is slow to load

        if self.chain is not None:
            raise InputError(f"{problem.name!r} takes its cases from a strategy, not a chain")
        self._refuse("a strategy, which decides that itself", allowed="where")
        draws = Draws(strategy, partial(self._prepare, problem), max(self.examples, 1), self.seed)
        found = list(draws.shortfalls())
        return Plan(
            [[(case, i % _stride(problem) == 0) for i, case in enumerate(draws.cases)]],
            draws.shrink,
            uncovered="what the strategy does not draw",
            shortfalls=[(words, remedy) for words, remedy in found if remedy],
            notes=tuple(words for words, remedy in found if not remedy),
        )

    def _from_family(self, job: Job, family: Family) -> Plan:
        problem, domain, own = job.problem, self.domain, job.candidate is None
        either = problem.signature.has_sense and (own or "sense" in problem.arguments)
        senses: list[Sense] = ["max", "min"] if either and not self.sense else [self.sense or "max"]
        if self.chain is not None:
            return self._on_chain(problem, family, senses)
        if own:  # our closed forms must hold on the widest domain
            domain = replace(domain, zeros=True, negative_payoffs=True, stiff=True)
        return generated(problem, family, domain, senses, self.examples, self.seed)

    def _on_chain(self, problem: Problem, family: Family, senses: Sequence[Sense]) -> Plan:
        """Use up to `examples` breakpoints of a user's chain, and fewer of a large one."""
        self._refuse("a chain")
        given, size = self._given, len(self._given.mu)
        entries = len(given.matrix.nonzero()[0]) if "matrix" in problem.arguments else size
        limit = int(self.examples * min(1, _FULL_COVERAGE_ENTRIES / entries))
        # Minimising is the same code on the negated payoff, so as a second sense it gets a sample.
        first, *others = (given.replace(sense=sense) for sense in senses)
        flat = np.ptp(given.payoff) <= _FLAT * abs(given.payoff).max()
        if "payoff" in problem.arguments and (flat or self.payoff is None):
            # Also sample two payoffs that differ in every state, since μ may be nearly constant.
            ranks = np.arange(size, 0, -1), np.random.default_rng(0).permutation(size) + 1
            others += [first.replace(payoff=payoff) for payoff in ranks]
        cases, coverage = family.on_chain(first, limit)
        cases += [case for other in others for case in family.on_chain(other, limit // 10)[0]]
        negative = bool(given.payoff.min() < 0)
        wide = Domain(max_states=EXACT_STATES, zeros=not given.mu.all(), negative_payoffs=negative)
        shrink = partial(shrink_generated, family, wide)
        inexact = "; any error in μ, which is too large to solve exactly" * (size > EXACT_STATES)
        return Plan(
            [_some_solved(problem, cases, size)], shrink, coverage, f"other chains{inexact}"
        )

    @cached_property
    def _listed(self) -> list[Any]:
        if not isinstance(self.instances, Iterable) or isinstance(self.instances, Mapping):
            raise InputError("instances must be a list of cases")
        return list(self.instances)

    @cached_property
    def _given(self) -> Instance:
        given = Instance(matrix=self.chain)
        return given.replace(payoff=given.mu if self.payoff is None else self.payoff)

    def _prepare(self, problem: Problem, drawn: Any) -> Instance | None:
        case = _as_instance(drawn, problem)
        case = case if self.sense is None else case.replace(sense=self.sense)
        return case if self.domain.where is None or self.domain.where(case) else None

    def _refuse(self, source: str, allowed: str = "") -> None:
        for option in fields(Domain):
            if option.name != allowed and getattr(self.domain, option.name) != option.default:
                raise InputError(f"{option.name} has no effect when the cases come from {source}")


def generated(
    problem: Problem,
    family: Family,
    domain: Domain,
    senses: Sequence[Sense],
    examples: int,
    seed: int,
) -> Plan:
    """Return the fixed corners, then `examples` random cases. Several senses take turns."""
    versions = enumerate(zip(*(fixed_cases(family, s) for s in senses), strict=True))
    corners = filter(domain.allows, (version[i % len(senses)] for i, version in versions))
    every, stride = [*corners, *at_edges(family, domain, senses[0])], _stride(problem)
    seen = stride * _CORNERS_PER_SOLVE
    fixed = [(c, i % seen == 0 and len(c.mu) <= USUAL_STATES) for i, c in enumerate(every)]
    drawn = Drawn(family, domain, senses, (seed, problem.name), range(examples), stride)
    shrink = partial(shrink_generated, family, domain)
    uncovered = "; ".join(domain.left_out(problem.arguments).values())
    return Plan([fixed, drawn], shrink, "", uncovered, family, domain, senses[0])


def _some_solved(problem: Problem, cases: list[Instance], size: int) -> list[Case]:
    """Give the solvers as many cases on a chain of this size as they have time for."""
    # A solver's cost follows its variables, but is at least that of starting and of reading P.
    has_matrix = "matrix" in problem.arguments
    variables = math.prod(problem.shape(cases[-1])) if problem.checker else size ** (1 + has_matrix)
    cost = max(variables, 500, has_matrix * size**2 // 100)
    affordable = max(_SOLVER_VARIABLES // cost // _stride(problem), int(cost <= _LARGEST_SOLVED))
    solves = min(len(cases), affordable)
    seen = set(((np.arange(solves) + 0.5) * len(cases) // max(solves, 1)).tolist())
    return [(case, i in seen) for i, case in enumerate(cases)]


def _stride(problem: Problem) -> int:
    """The solvers see one case in so many: compiling a model costs more than proving an answer."""
    return 1 if problem.reference else 25


def _as_instance(drawn: Any, problem: Problem) -> Instance:
    """Accept an Instance, a tuple of the candidate's arguments, or a dict of them."""
    arguments, required = problem.arguments, problem.signature.required
    if len(arguments) == 1 and not isinstance(drawn, Instance | Mapping | tuple):
        drawn = (drawn,)
    if isinstance(drawn, tuple | list) and len(required) <= len(drawn) <= len(arguments):
        drawn = dict(zip(arguments, drawn, strict=False))
    case = drawn
    if isinstance(drawn, Mapping):
        # We give no meaning to a user's argument names, unless μ must be found from the matrix.
        ours = problem.cases or ("matrix" in drawn and "mu" in set(required) - drawn.keys())
        case = Instance(**drawn) if ours else Arguments(drawn)
    elif isinstance(drawn, Arguments) and problem.cases:
        case = Instance(**drawn.data())
    if not isinstance(case, Instance):
        kind = type(drawn).__name__ + (f" of {len(drawn)}" if isinstance(drawn, tuple) else "")
        raise InputError(
            f"a case must be an Instance, or a tuple or dict of ({', '.join(arguments)}), "
            f"not a {kind}"
        )
    needed = arguments if problem.cases else required
    if missing := [name for name in needed if name not in (*case.data(), "invariant", "sense")]:
        raise InputError(f"the problem needs {' and '.join(missing)}, which a case lacks")
    omitted = problem.signature.parameters.keys() - case.data().keys()
    for name in case._extra.keys() - {*problem.signature.parameters, *FIELDS, "sense"}:
        for meant in get_close_matches(name, omitted, 1):
            raise InputError(f"a case gives {name}, which the model does not take; is it {meant}?")
    return case
