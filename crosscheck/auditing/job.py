"""Calling a candidate on one case, and judging the answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import Literal

import numpy as np

from closedform import AccuracyError, Solution
from closedform.arrays import Matrix
from crosscheck.answer import Answer, Candidate
from crosscheck.auditing.candidates.command import Hosted
from crosscheck.auditing.candidates.function import Function, call
from crosscheck.auditing.problems import Problem
from crosscheck.auditing.problems.by_model import prove_model
from crosscheck.auditing.problems.laws import Solved
from crosscheck.instance import Arguments, Instance, size_of
from crosscheck.report.results.outcome import DEFAULT_TOL, Outcome


@dataclass(frozen=True)
class Job:
    """What is audited, and how strictly. With no candidate, it is the problem's closed form."""

    problem: Problem
    candidate: Candidate | None
    tol: float
    solvers: Sequence[str]
    timeout: float
    adaptor: str = ""
    """A line of Python through which the candidate is called."""
    samples: Sequence[Instance] = ()
    """A few of the audit's cases, on which to see what kind of answer the candidate gives."""
    atol: float | None = None
    number: Literal["point", "optimal value", ""] = ""
    """What a bare number is taken for if the model's variable is a scalar; otherwise empty."""

    @property
    def adaptable(self) -> bool:
        """Whether the candidate is a Python function."""
        return isinstance(self.candidate, Function | Hosted)

    def ask(self, instance: Instance) -> Answer:
        """Return the candidate's answer, with a bare number marked as a value or as a point."""
        answer = self._ask(instance)
        if answer.model is not None:  # our proof does not count against the candidate's time
            return prove_model(answer, self.tol, self.atol)
        if not isinstance(answer.result, float):
            return answer
        if self.number == "optimal value":
            return replace(answer, as_value=True)
        # Building a model is slow, so skip it where the data of several states decide the shape.
        small = size_of(instance) == 1 or self.problem.checker or isinstance(instance, Arguments)
        if small and has_one_entry(self.problem, instance) and self._gives_points:
            return replace(answer, result=np.array([answer.result]))
        return answer

    def judge(self, instance: Instance, answer: Answer, with_solvers: bool = False) -> Outcome:
        """Judge an answer. A closed form that passes must then obey its laws."""
        solvers = self.solvers if with_solvers else ()
        outcome = self.problem.judge(instance, answer, self.tol, solvers, self.atol)
        if self.candidate is None and outcome.verdict == "pass":
            return _check_laws(self.problem, outcome, self.tol)
        return outcome

    def run(self, instance: Instance, with_solvers: bool = False) -> Outcome:
        """Ask and judge."""
        return self.judge(instance, self.ask(instance), with_solvers)

    def cost(self, outcome: Outcome) -> int:
        """Return the relative cost of a judgement. The model checker is slower on poor answers."""
        if self.problem.checker or outcome.evidence is None:
            return 1
        return 10 if outcome.verdict != "pass" else 3 if outcome.severity > DEFAULT_TOL else 1

    def _ask(self, case: Instance) -> Answer:
        if self.candidate is None:
            return call(lambda: _solution(self.problem, case), {})
        return self.candidate.ask(self.problem.signature.question(case, self.adaptor), self.timeout)

    @cached_property
    def _gives_points(self) -> bool:
        larger = (case for case in self.samples if not has_one_entry(self.problem, case))
        results = (self._ask(case).result for case in islice(larger, 2))
        return any(result is not None and not isinstance(result, float) for result in results)


def has_one_entry(problem: Problem, instance: Instance) -> bool:
    """Whether a point is an array of one entry, which a candidate may squeeze to a number."""
    return [(math.prod(s), len(s) > 0) for s in problem.shapes(instance).values()] == [(1, True)]


@lru_cache(maxsize=1)  # the laws start from the solution that has just been judged
def _solution(problem: Problem, instance: Instance) -> Solution[Matrix]:
    assert problem.closed_form is not None
    return problem.closed_form(instance)


def _check_laws(problem: Problem, outcome: Outcome, tol: float) -> Outcome:
    assert outcome.evidence is not None
    solve, case = problem.closed_form, outcome.instance
    assert solve is not None
    solved, held = Solved(solve, case, _solution(problem, case), outcome.evidence.value, tol), []
    for law in problem.laws:
        try:
            excess = law.excess(solved)
            if excess is None:
                continue
            if excess <= tol:
                held.append(law.name)
                continue
            reason = f'breaks the law "{law.name}" by {excess:.3g}'
        except AccuracyError as error:
            reason = f'raised AccuracyError: {error}, while checking the law "{law.name}"'
        return replace(outcome, verdict="fail", reason=reason, answer=Answer(error=reason))
    return replace(outcome, laws=tuple(held))
