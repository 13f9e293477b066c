"""From an audit's options to a plan. An option that would have no effect is refused."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from closedform import InputError
from closedform.arrays import Sense
from closedform.chain import ChainLike
from crosscheck.auditing import plans
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.shrinking import shrink_listed
from crosscheck.auditing.job import Job
from crosscheck.auditing.own_strategy import as_instance
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.problems import Problem, cases_for
from crosscheck.instance import Instance


class Saved(list[Instance]):
    """The cases of a case file, which are judged as they are and not shrunk."""


@dataclass(frozen=True)
class Source:
    """The options of `audit` that say where its cases come from."""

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
        if not len(plan := self._plan(job)):
            raise InputError(f"these options leave no case of {job.problem.name!r} to run")
        return plan

    def _plan(self, job: Job) -> Plan:
        problem, own = job.problem, job.candidate is None
        if self.sense == "min" and not problem.signature.has_sense:
            raise InputError(f"{problem.name!r} has a fixed objective, so it takes no sense")
        default = getattr(problem.signature.parameters.get("sense"), "default", None)
        ours = self.instances is None and self.strategy is None  # "max" is their default too
        is_fixed = "sense" in problem.signature.fixed or (ours and default == "min")
        if is_fixed and self.sense not in (None, default):
            raise InputError(f"{problem.name!r} has fixed its sense as {default!r}")
        prepare = partial(self._prepare, problem)
        if self.instances is not None:
            self._refuse("a list of instances", allowed="where")
            plan = Plan([[(c, True) for c in map(prepare, self._listed) if c]], listed=True)
            shrink = partial(shrink_listed, problem.cases, prepare)
            return plan if own or type(self.instances) is Saved else replace(plan, shrink=shrink)
        strategy = problem.strategy if self.strategy is None else self.strategy
        if strategy is not None and not isinstance(strategy, Mapping):
            if self.chain is not None:
                raise InputError(f"{problem.name!r} takes its cases from a strategy, not a chain")
            self._refuse("a strategy, which decides that itself", allowed="where")
            return plans.from_strategy(problem, strategy, prepare, self.examples, self.seed)
        family = cases_for(problem, strategy or {})
        senses: tuple[Sense, ...] = (self.sense or "max",)
        if (
            self.sense is None
            and problem.signature.has_sense
            and (own or "sense" in problem.arguments)
        ):
            senses = ("max", "min")
        if self.chain is not None:
            self._refuse("a chain")
            chosen = self.payoff is not None
            return plans.on_chain(problem, family, self._given, senses, self.examples, chosen)
        widest = replace(self.domain, zeros=True, negative_payoffs=True, stiff=True)
        domain = widest if own else self.domain
        return plans.generated(problem, family, domain, senses, self.examples, self.seed)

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
        case = as_instance(drawn, problem)
        case = case if self.sense is None else case.replace(sense=self.sense)
        return case if self.domain.where is None or self.domain.where(case) else None

    def _refuse(self, source: str, allowed: str = "") -> None:
        for option in fields(Domain):
            if option.name != allowed and getattr(self.domain, option.name) != option.default:
                raise InputError(f"{option.name} has no effect when the cases come from {source}")
