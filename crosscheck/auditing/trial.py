"""Putting one case to a candidate, and judging the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from closedform import AccuracyError, Solution
from closedform.arrays import Matrix
from crosscheck.answer import Answer, Candidate
from crosscheck.auditing.candidates.command import Hosted
from crosscheck.auditing.candidates.function import Function, call
from crosscheck.auditing.problems import Problem
from crosscheck.auditing.problems.laws import Trial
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

    @property
    def adaptable(self) -> bool:
        """Whether the candidate is a Python function."""
        return isinstance(self.candidate, Function | Hosted)

    def ask(self, instance: Instance) -> Answer:
        """Return the candidate's answer. A number is a value, unless it is a squeezed point."""
        answer = self._ask(instance)
        # Only a case with a short side can have a point of one entry, and a model is slow to build.
        short = size_of(instance) == 1 or self.problem.checker or isinstance(instance, Arguments)
        number = isinstance(answer.result, float)
        if number and short and self.problem._has_one_entry(instance) and self._gives_points:
            return replace(answer, result=np.array([answer.result]))
        return answer

    def judge(self, instance: Instance, answer: Answer, witnessed: bool = False) -> Outcome:
        """Judge an answer. A closed form that passes must then obey its laws."""
        outcome = self.problem.judge(instance, answer, self.tol, self.solvers if witnessed else ())
        if self.candidate is None and outcome.verdict == "pass":
            return _check_laws(self.problem, outcome, self.tol)
        return outcome

    def run(self, instance: Instance, witnessed: bool = False) -> Outcome:
        """Ask and judge."""
        return self.judge(instance, self.ask(instance), witnessed)

    def cost(self, outcome: Outcome) -> int:
        """Return the work of a judgement, in exact answers. By a model, the others need a solve."""
        if self.problem.checker or outcome.evidence is None:
            return 1
        return 10 if outcome.verdict != "pass" else 3 if outcome.severity > DEFAULT_TOL else 1

    def _ask(self, instance: Instance) -> Answer:
        if self.candidate is None:
            return call(lambda: _solution(self.problem, instance), {})
        return self.candidate.ask(self.problem._question(instance, self.adaptor), self.timeout)

    @cached_property
    def _gives_points(self) -> bool:
        larger = (case for case in self.samples if not self.problem._has_one_entry(case))
        results = (self._ask(case).result for case in islice(larger, 2))
        return any(result is not None and not isinstance(result, float) for result in results)


@lru_cache(maxsize=1)  # the laws start from the solution that has just been judged
def _solution(problem: Problem, instance: Instance) -> Solution[Matrix]:
    assert problem.closed_form is not None
    return problem.closed_form(instance)


def _check_laws(problem: Problem, outcome: Outcome, tol: float) -> Outcome:
    assert outcome.evidence is not None
    solve, case = problem.closed_form, outcome.instance
    assert solve is not None
    trial, held = Trial(solve, case, _solution(problem, case), outcome.evidence.value, tol), []
    for law in problem.laws:
        try:
            excess = law.excess(trial)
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
