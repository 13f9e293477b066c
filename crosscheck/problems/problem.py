"""A problem is a model and its cases. A closed form, laws and a faster checker are optional."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import lp_reference as lp
from closedform import InputError, Solution
from closedform.arrays import Floats, Matrix
from crosscheck.candidates.answer import Answer, Question
from crosscheck.candidates.loading import describe
from crosscheck.cases.families import Family
from crosscheck.certificate.verdict import Checker
from crosscheck.instance import Instance
from crosscheck.problems.by_checker import judge_by_checker
from crosscheck.problems.by_solvers import TIME_LIMIT, judge_by_solvers
from crosscheck.problems.laws import Law
from crosscheck.problems.shapes import well_formed
from crosscheck.results.outcome import MODEL_TOL, Outcome

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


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
        `Instance` needs none: it gets our corners and generators.
    tol
        The tolerance of an audit that is given none. It is relative, so free of units.

    The other keywords describe the built-in problems, and are not public.
    """

    name: str
    model: Callable[..., Any]
    strategy: "SearchStrategy[Any] | None" = None
    _: KW_ONLY
    tol: float = MODEL_TOL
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
            raise InputError("a Problem takes a name, and a function that builds a model")

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The fields that the model and a candidate take."""
        return tuple(p.name for p in self._parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD)

    @property
    def _has_sense(self) -> bool:
        return "sense" in self._parameters

    def judge(
        self, instance: Instance, answer: Answer, tol: float, solvers: Sequence[str]
    ) -> Outcome:
        """Internal: prove or refute one answer, with `solvers` as witnesses."""
        model = None if self.checker else self._build(instance)
        answer = well_formed(answer, model.variable.shape if model else self.shape(instance))
        if answer.result is None:
            return Outcome(instance, answer, "fail", answer.error)
        if self.checker and self.hint and (reference := self.reference):

            def solve(solver: str) -> lp.Result:
                return reference(instance, solver=solver, time_limit=TIME_LIMIT)

            checker = self.checker(instance)
            hint = self.hint(checker)
            return judge_by_checker(checker, hint, instance, answer, tol, solvers, solve)
        assert model is not None
        try:
            outcome = judge_by_solvers(model, instance, answer, tol, solvers or ("clarabel", "scs"))
        except lp.InputError as error:
            raise InputError(f"the model of {self.name!r} cannot be solved: {error}") from error
        return replace(outcome, unproven="there is no certificate")

    @cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(self.model).parameters)

    def _build(self, instance: Instance) -> lp.Model:
        arguments = Question(self.name, self.arguments, instance).values()
        # A keyword that the model has fixed, as functools.partial does, stands unless overruled.
        sense = self._parameters.get("sense") if "sense" not in arguments else None
        told = sense and (sense.default is sense.empty or instance.sense == "min")
        try:
            model = self.model(*arguments.values(), **({"sense": instance.sense} if told else {}))
        except Exception as error:
            cause = describe(error, getattr(getattr(self.model, "__code__", ""), "co_filename", ""))
            raise InputError(f"the model of {self.name!r} raised {cause} on {instance}") from error
        if not isinstance(model, lp.Model):
            kind = type(model).__name__
            raise InputError(
                f"the model of {self.name!r} returned a {kind}, not lp_reference.Model"
            )
        return model

    def __repr__(self) -> str:
        return f"<Problem {self.name}({', '.join(self.arguments)})>"

    def __getstate__(self) -> dict[str, Any]:
        """Workers are sent instances, and a strategy need not be picklable."""
        return vars(self) | {"strategy": None}
