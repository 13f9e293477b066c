"""A problem of a user's own, which has no certificate and is judged by the solvers."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import lp_reference as lp
from closedform import InputError
from crosscheck.candidates.answer import Answer, Question
from crosscheck.candidates.loading import describe
from crosscheck.instance import Instance
from crosscheck.problems.by_solvers import judge_by_solvers
from crosscheck.problems.shapes import well_formed
from crosscheck.results.outcome import Outcome

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


@dataclass(frozen=True, eq=False)
class Problem:
    """A formulation of your own, to audit a conjectured solution against.

    It has no certificate, so verdicts rest on the solvers, at their accuracy of 1e-6.

    Parameters
    ----------
    name
        What reports and case files call it.
    model
        A function that returns a `lp_reference.Model`. Its parameters are named after fields of
        `Instance`, and a candidate is called with the same ones in the same order.
    strategy
        A Hypothesis strategy for instances that have those fields.
    """

    name: str
    model: Callable[..., lp.Model]
    strategy: "SearchStrategy[Any]"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.model):
            raise InputError(
                "a Problem takes a name, a function that builds a model and a strategy"
            )

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        """The fields that the model and a candidate take."""
        parameters = inspect.signature(self.model).parameters.values()
        return tuple(p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD)

    def judge(
        self, instance: Instance, answer: Answer, tol: float, solvers: Sequence[str]
    ) -> Outcome:
        """Internal: compare one answer with the solvers'."""
        model = self._build(instance)
        answer = well_formed(answer, model.variable.shape)
        if answer.error:
            return Outcome(instance, answer, "fail", answer.error)
        try:
            return judge_by_solvers(model, instance, answer, tol, solvers)
        except lp.InputError as error:
            raise InputError(f"the model of {self.name!r} cannot be solved: {error}") from error

    def _build(self, instance: Instance) -> lp.Model:
        arguments = Question(self.name, self.arguments, instance).values()
        try:
            model = self.model(*arguments.values())
        except Exception as error:
            cause = describe(error, getattr(getattr(self.model, "__code__", ""), "co_filename", ""))
            raise InputError(f"the model of {self.name!r} raised {cause} on {instance}") from error
        if not isinstance(model, lp.Model):
            kind = type(model).__name__
            raise InputError(
                f"the model of {self.name!r} returned a {kind}, not lp_reference.Model"
            )
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Workers are sent instances, and a strategy need not be picklable."""
        return vars(self) | {"strategy": None}
