"""Whether a pass says anything: could the cases have told a right answer from a poor one?"""

from contextlib import suppress
from itertools import islice

import numpy as np

from closedform import InputError
from crosscheck.answer import Answer
from crosscheck.auditing.cases.edges import sample
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.problems import Problem
from crosscheck.auditing.trial import Job
from crosscheck.instance import Instance
from crosscheck.report.findings import Caveat
from crosscheck.report.results.outcome import Outcome

_ROUNDING = 1e-15  # relative; two optima that are no further apart may be one


def emptiness(job: Job, plan: Plan) -> Caveat | None:
    """Return a warning if the plan would have passed a poor answer too."""
    first = next(iter(plan))
    if plan.token:
        words = "With examples=0 or 1, only the strategy's simplest case ran."
        option = "examples=200"
    elif plan.coverage and _centre_passes(job, plan):
        words, option = "On this chain μ itself is optimal at every radius.", "another chain"
    elif blind := _blind(job, plan):
        first, option = blind, "a smaller tol, or other cases"
        words = (
            "The tolerance exceeds the whole range of the objective, "
            "so the worst feasible answer would pass too."
        )
    else:
        return None
    outcome = Outcome(first, Answer(error="was not put to the test"), "pass")
    return Caveat("empty", words, outcome, option)


def _centre_passes(job: Job, plan: Plan) -> bool:
    if job.problem.arguments != ("mu", "radius") or job.problem.checker is None:
        return False  # elsewhere, other payoffs are tried
    return all(job.problem.judge(c, Answer(c.mu), job.tol, ()).verdict == "pass" for c in plan)


def _blind(job: Job, plan: Plan) -> Instance | None:
    """Return a case whose best and worst values differ, if on none they differ by the tolerance."""
    hidden, cases = None, list(islice(plan.fixed, 2_000))
    with suppress(InputError):  # the opposite of a curved objective is not convex
        for case in dict.fromkeys(sample(cases, 5)[::-1] + cases):
            if (opposite := job.problem._opposite(case)) is None:
                return None
            ends = _optimum(job.problem, case, job.tol), _optimum(*opposite, job.tol)
            scale = abs(case.payoff if job.problem.checker else np.array(ends)).max()
            if not np.isfinite(scale) or not np.ptp(ends) <= job.tol * scale:
                return None
            if max(min(end) for end in ends) - min(max(end) for end in ends) > _ROUNDING * scale:
                hidden = hidden or case
        return hidden
    return None


def _optimum(problem: Problem, case: Instance, tol: float) -> tuple[float, float]:
    evidence = problem.judge(case, Answer(0.0), tol, ()).evidence
    return evidence.optimum if evidence else (-np.inf, np.inf)
