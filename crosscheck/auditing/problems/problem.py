"""A problem is a model and its cases. A closed form, laws and a faster checker are optional."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any

import cvxpy as cp

import lp_reference as lp
from closedform import InputError, Solution
from closedform.arrays import Floats, Matrix
from closedform.validation import as_radius
from crosscheck.answer import Answer
from crosscheck.auditing.cases.families import Family
from crosscheck.auditing.problems.by_checker import judge_by_checker, well_formed
from crosscheck.auditing.problems.by_model import judge_by_model
from crosscheck.auditing.problems.laws import Law
from crosscheck.auditing.problems.signature import Signature
from crosscheck.auditing.problems.solvers import TIME_LIMIT
from crosscheck.certificate.verdict import Checker
from crosscheck.instance import Instance
from crosscheck.loading import describe
from crosscheck.report.results.outcome import MODEL_TOL, Outcome, check_atol

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_LARGEST_RADIUS = 4.0
"""From 2 on an L1 ball is the whole simplex, and a huge radius would only magnify rounding."""


@dataclass(frozen=True)
class Lookalike:
    """What a candidate may be solving by mistake: another problem, a changed case, or both."""

    words: str
    """The rest of a sentence about the candidate: "solves the KL ball the other way round"."""
    problem: str | None = None
    """The name of a built-in problem; by default, the same one."""
    change: Callable[[Instance], Instance | None] = lambda case: case
    """Returns the case as the candidate takes it, or None for one that this does not cover."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A formulation, to audit a conjectured solution against.

    Parameters
    ----------
    name
        What reports and case files call it.
    model
        A function that returns a `cvxpy.Problem` or a `lp_reference.Model`. A candidate is called
        with the same arguments in the same order.
    strategy
        A Hypothesis strategy for the cases. A model whose parameters are named after fields of
        `Instance` needs none: it gets our corners and generators. To add fields to those, give a
        dict of functions, such as ``{"weights": lambda case, rng: rng.random(len(case.mu))}``.
    tol
        The tolerance of an audit that is given none. It is relative, so free of units.
    atol
        Likewise, an absolute tolerance in the model's units. It applies wherever it is the larger.

    The other keywords describe the built-in problems, and are not public.
    """

    name: str
    model: Callable[..., Any]
    strategy: "SearchStrategy[Any] | Mapping[str, Callable[..., Any]] | None" = None
    _: KW_ONLY
    tol: float = MODEL_TOL
    atol: float | None = None
    about: str = ""
    """A few words, for the list of problems."""
    cases: Family | None = None
    closed_form: Callable[[Instance], Solution[Matrix]] | None = None
    laws: Sequence[Law] = ()
    reference: Callable[..., lp.Result] | None = None
    """Solves faster than the model does. Takes an instance, ``solver`` and ``time_limit``."""
    checker: Callable[[Instance], Checker] | None = None
    """Proves faster than the model does. It needs `shape`, `hint` and `reference`."""
    shape: Callable[[Instance], tuple[int, ...]] = lambda case: case.mu.shape
    hint: Callable[[Any], tuple[Floats, Matrix]] | None = None
    """Takes the checker, and guesses a dual point and an optimal point."""
    lookalikes: Sequence[Lookalike] = ()
    l1: bool = False
    """Whether the radius is an L1 distance, and so moves R/2 of probability."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.model):
            raise InputError(
                "a Problem takes a name, and a function that builds the model from a case's data"
            )
        check_atol(self.atol)

    @property
    def arguments(self) -> tuple[str, ...]:
        """The fields that the model and a candidate take, but for keywords with a default."""
        return self.signature.arguments

    @cached_property
    def signature(self) -> Signature:
        """Internal: how the model function and a candidate are called."""
        return Signature(self.name, self.model, built_in=self.closed_form is not None)

    def judge(
        self,
        instance: Instance,
        answer: Answer,
        tol: float,
        solvers: Sequence[str],
        atol: float | None = None,
    ) -> Outcome:
        """Internal: prove or refute one answer, and compare the result with each of `solvers`."""
        solve = self.reference and partial(_solve, self.reference, instance)
        if self.checker is None or answer.optimum:
            model = self._build(instance)
            try:
                return judge_by_model(model, instance, answer, tol, solvers, solve, atol=atol or 0)
            except (InputError, lp.InputError) as error:
                raise InputError(f"the model of {self.name!r}: {error}, on {instance}") from error
        capped = self.l1 and as_radius(instance.radius) > _LARGEST_RADIUS
        answer = well_formed(answer, self.shape(instance))
        if answer.result is None:
            return Outcome(instance, answer, "fail", answer.error)
        checker = self.checker(instance.replace(radius=_LARGEST_RADIUS) if capped else instance)
        assert self.hint is not None
        assert solve is not None
        return judge_by_checker(checker, self.hint(checker), instance, answer, tol, solvers, solve)

    def shapes(self, instance: Instance) -> dict[str, tuple[int, ...]]:
        """Internal: the shape of each variable that an answer gives, by name."""
        if self.checker:
            return {"x": self.shape(instance)}
        model = self._build(instance)
        variables = [model.variable] if isinstance(model, lp.Model) else model.variables()
        return {each.name(): each.shape for each in variables}

    def number_is_ambiguous(self, instance: Instance) -> bool:
        """Internal: whether a number may be the point or the value, as for a scalar `lp.Model`."""
        model = self._build(instance)
        return isinstance(model, lp.Model) and model.variable.shape == ()

    def maximises(self, instance: Instance) -> bool:
        """Internal: whether the objective is maximised."""
        if self.closed_form:
            return instance.sense == "max"
        return isinstance(self._build(instance).objective, cp.Maximize)

    def opposite(self, instance: Instance) -> "tuple[Problem, Instance] | None":
        """Internal: the problem and the case that optimise the other way, if that has a meaning."""
        if self.closed_form is None:
            return self._reversed, instance
        sense = "min" if instance.sense == "max" else "max"
        return (self, instance.replace(sense=sense)) if self.signature.has_sense else None

    @cached_property
    def _reversed(self) -> "Problem":
        @wraps(self.model)
        def model(*arguments: Any, **keywords: Any) -> Any:
            built = self.model(*arguments, **keywords)
            opposite = cp.Minimize if isinstance(built.objective, cp.Maximize) else cp.Maximize
            objective = opposite(built.objective.expr)
            if isinstance(built, lp.Model):
                return replace(built, objective=objective)
            return cp.Problem(objective, built.constraints)

        return replace(self, model=model)

    def _build(self, instance: Instance) -> cp.Problem | lp.Model:
        question, sense = self.signature.question(instance), self.signature.parameters.get("sense")
        given = question.values()
        named = {name: given.pop(name) for name in question.keywords}
        wanted = sense and (sense.default is sense.empty or instance.sense == "min")
        if wanted and "sense" not in {*question.arguments, *self.signature.fixed}:
            named["sense"] = instance.sense
        try:
            model = self.model(*given.values(), **named)
        except Exception as error:
            cause = describe(error, getattr(getattr(self.model, "__code__", ""), "co_filename", ""))
            raise InputError(f"the model of {self.name!r} raised {cause} on {instance}") from error
        if not isinstance(model, cp.Problem | lp.Model):
            raise InputError(
                f"the model of {self.name!r} returned a {type(model).__name__}; "
                "it must return a cvxpy.Problem or an lp_reference.Model, unsolved"
            )
        return model

    def __repr__(self) -> str:
        return f"<Problem {self.name}({', '.join(self.arguments)})>"

    def __getstate__(self) -> dict[str, Any]:
        """Workers are sent instances, and a strategy need not be picklable."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"strategy": None}


def _solve(reference: Callable[..., lp.Result], instance: Instance, solver: str) -> lp.Result:
    return reference(instance, solver=solver, time_limit=TIME_LIMIT)
