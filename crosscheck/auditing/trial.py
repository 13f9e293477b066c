"""Putting one case to a candidate, and judging the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from closedform import AccuracyError
from crosscheck.candidates.answer import Answer, Candidate, Question
from crosscheck.candidates.function import call
from crosscheck.instance import Instance
from crosscheck.problems import Problem
from crosscheck.problems.laws import Trial
from crosscheck.results.outcome import Outcome


@dataclass(frozen=True)
class Job:
    """What is audited, and how strictly. With no candidate, it is the problem's closed form."""

    problem: Problem
    candidate: Candidate | None
    tol: float
    solvers: Sequence[str]
    timeout: float

    def ask(self, instance: Instance) -> Answer:
        """Return the candidate's answer."""
        if self.candidate is None:
            solve = self.problem.closed_form
            assert solve is not None
            return call(lambda: solve(instance), {})
        question = Question(self.problem.name, self.problem.arguments, instance)
        return self.candidate.ask(question, self.timeout)

    def run(self, instance: Instance, witnessed: bool = False) -> Outcome:
        """Ask and judge. A closed form that passes must then obey its laws."""
        answer = self.ask(instance)
        outcome = self.problem.judge(instance, answer, self.tol, self.solvers if witnessed else ())
        if self.candidate is None and outcome.verdict == "pass":
            return _check_laws(self.problem, outcome, self.tol)
        return outcome


def _check_laws(problem: Problem, outcome: Outcome, tol: float) -> Outcome:
    assert outcome.evidence is not None
    solve, case = problem.closed_form, outcome.instance
    assert solve is not None
    trial, held = Trial(solve, case, solve(case), outcome.evidence.value, tol), []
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
