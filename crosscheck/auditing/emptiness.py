"""Whether a pass says anything: could the cases have told a right answer from a poor one?"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from closedform import InputError
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.auditing.cases.edges import sample
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.problems import Problem
from crosscheck.instance import Instance
from crosscheck.report.findings import Caveat
from crosscheck.report.results.outcome import Outcome

_ROUNDING = 1e-15  # relative; two optima that are no further apart may be one
_EXACT = 1e-13  # a tolerance that only the optimum, rounded to floats, should meet

_Guess: TypeAlias = Callable[[Instance, tuple[int, ...]], Floats]
_GUESSES: dict[str, _Guess] = {
    "the uniform vector": lambda _, shape: np.ones(shape) / max((1, *shape[-1:])),
    "the point 0": lambda _, shape: np.zeros(shape),
}


def emptiness(job: Job, plan: Plan) -> Caveat | None:
    """Return a warning if the plan would have passed a poor answer too."""
    case, option = next(iter(plan)), f"a smaller {'atol or ' * bool(job.atol)}tol, or other cases"
    if plan.shortfalls:
        words, option = " ".join(words for words, _ in plan.shortfalls[:2]), plan.shortfalls[0][1]
    elif plan.coverage and _centre_passes(job, plan):
        words, option = "On this chain μ itself is optimal at every radius.", "another chain"
    elif narrow := _narrow_range(job, plan):
        case = narrow
        words = (
            "The tolerance exceeds the whole range of the objective, "
            "so the worst feasible answer would pass too."
        )
    elif guessed := _passing_guess(job, plan):
        name, case = guessed
        words = f"The tolerance is so wide that {name}, though not optimal, passes every case."
    else:
        return None
    outcome = Outcome(case, Answer(error="was not put to the test"), "pass")
    return Caveat("empty", words, outcome, option)


def _passing_guess(job: Job, plan: Plan) -> tuple[str, Instance] | None:
    """Return a guess that passes every case of a user's model, and a case on which it is wrong."""

    def verdict(job: Job, guess: _Guess, case: Instance) -> str:
        point = {name: guess(case, shape) for name, shape in job.problem.shapes(case).items()}
        answer = Answer(point if len(point) > 1 else next(iter(point.values()), None))
        return job.judge(case, answer).verdict

    exact, first = replace(job, tol=_EXACT, atol=None), sample(plan.fixed, 5)[::-1]
    for name, guess in _GUESSES.items() if job.problem.closed_form is None else ():
        with suppress(InputError):
            if all(verdict(job, guess, case) == "pass" for case in chain(first, plan)):
                for case in chain(first, plan):
                    if verdict(exact, guess, case) == "fail":
                        return name, case
    return None


def _centre_passes(job: Job, plan: Plan) -> bool:
    if job.problem.arguments != ("mu", "radius") or job.problem.checker is None:
        return False  # elsewhere, other payoffs are tried
    return all(job.problem.judge(c, Answer(c.mu), job.tol, ()).verdict == "pass" for c in plan)


def _narrow_range(job: Job, plan: Plan) -> Instance | None:
    """Return a case whose best and worst values differ, if on none they differ by the tolerance."""
    hidden, cases = None, list(islice(plan.fixed, 2_000))
    with suppress(InputError):  # the opposite of a curved objective is not convex
        for case in dict.fromkeys(sample(cases, 5)[::-1] + cases):
            if (opposite := job.problem.opposite(case)) is None:
                return None
            ends = _optimum(job.problem, case, job.tol), _optimum(*opposite, job.tol)
            scale = abs(case.payoff if job.problem.checker else np.array(ends)).max()
            if not np.isfinite(scale) or not np.ptp(ends) <= max(job.tol * scale, job.atol or 0):
                return None
            if max(min(end) for end in ends) - min(max(end) for end in ends) > _ROUNDING * scale:
                hidden = hidden or case
        return hidden
    return None


def _optimum(problem: Problem, case: Instance, tol: float) -> tuple[float, float]:
    evidence = problem.judge(case, Answer(0.0, as_value=True), tol, ()).evidence
    return (-np.inf, np.inf) if evidence is None else evidence.optimum
