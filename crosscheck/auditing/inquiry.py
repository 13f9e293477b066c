"""Investigating a failure: does it repeat, is there a worse one, and how small can it be?"""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from random import Random

from closedform import InputError
from crosscheck.auditing.candidates.command import Command
from crosscheck.auditing.cases.edges import sample
from crosscheck.auditing.cases.shrinking import complexity, is_ordinary
from crosscheck.auditing.diagnosis import diagnose
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan, Shrink
from crosscheck.instance import Instance
from crosscheck.report.findings import Finding
from crosscheck.report.results.case_files import encode
from crosscheck.report.results.outcome import Outcome
from crosscheck.report.results.tally import Tally

_REPEATS = 20
_SECONDS = 30  # for each step; only a slow candidate comes near it
_FURTHER = 2_000  # cases in which to look for a graver failure
_UNDECIDED = 400  # the work of simplifying an undecided case; see `Job.cost`
_GRAVE = 0.1  # of a probability, or of the objective's scale: nobody would call it rounding
_FLAKY = (
    "It is flaky, or depends on the history of its calls: asked the same case again, it gave a "
    "right answer. The case may not fail on its own."
)
_HISTORY = "The failure depends on the history of its calls: {}. The case may not fail on its own."


class _SpentError(BaseException):
    """Not an Exception, which Hypothesis would take for a failure to shrink."""


def inquire(job: Job, plan: Plan, tally: Tally) -> Finding | None:
    """Return the worst failure, shrunk and diagnosed; or else an undecided case."""
    # Refuting an answer to a model is slow. Each step below gets a share of this budget, so that
    # a failing audit takes at most twice as long as a passing one.
    effort = math.inf if job.problem.checker else max(len(plan), 300)
    if (failed := tally.failed) is None:
        return Finding(_simplest_undecided(job, plan, tally.undecided)) if tally.undecided else None
    if failed.answer.hung:  # every further try would cost a whole time limit
        return Finding(failed)
    if unsteady := _flakiness(job, failed) or _fails_earlier_cases(
        job, islice(plan, min(tally.cases - 1, 500))
    ):
        return Finding(failed, flaky=unsteady)
    later = islice(plan, tally.cases, tally.cases + _FURTHER)
    gravest = _gravest(job, failed, later, 0.5 * effort)
    tally.candidate.include(gravest)
    best = simplest(job, plan.shrink, gravest, limit=effort * (10 if job.problem.cases else 0.5))
    if not best.answer.hung and (
        unsteady := _flakiness(job, best) or _passes_after_restart(job, best)
    ):
        return Finding(best, flaky=unsteady)
    return Finding(best, diagnose(job, best.instance, plan, _SECONDS, 0.25 * effort))


def simplest(
    job: Job,
    shrink: Shrink,
    found: Outcome,
    shows: Callable[[Outcome], bool] | None = None,
    limit: float = math.inf,
) -> Outcome:
    """Return the simplest outcome that `shows` a fault: by default, a failure about as grave."""
    if found.answer.hung:
        return found
    best, deadline, seen = found, time.monotonic() + _SECONDS, dict[str, bool]()
    # Of a slight failure only the order of magnitude matters, and fewer states say more.
    least = min(found.severity / (4 if found.severity >= _GRAVE else 10), _GRAVE)
    ordinary = is_ordinary(found.instance)
    with_solvers = found.verdict == "inconclusive" and "contradicts" in found.standings

    def as_grave(outcome: Outcome) -> bool:
        # Code that was written for one size crashes on another, which is not the fault found.
        other_kind = outcome.evidence is None and found.evidence is not None
        return outcome.verdict == "fail" and outcome.severity >= least and not other_kind

    def fails(instance: Instance) -> bool:
        nonlocal best, limit
        if time.monotonic() > deadline or limit <= 0:
            raise _SpentError
        if ordinary and not is_ordinary(instance):
            return False
        if (key := repr(instance)) not in seen:
            seen[key] = False
            with suppress(InputError):  # an edit may leave what a user's model is defined on
                outcome = job.run(instance, with_solvers)
                limit -= job.cost(outcome)
                seen[key] = (shows or as_grave)(outcome)
                if seen[key] and complexity(instance) < complexity(best.instance):
                    best = outcome
        return seen[key]

    with suppress(_SpentError):
        shrink(found.instance, fails)
    return best


def seriousness(failed: Outcome) -> tuple[bool, float]:
    """Order failures: by whether their numbers are of ordinary size, and then by the error."""
    return is_ordinary(failed.instance), failed.severity


def is_serious(failed: Outcome) -> bool:
    """Whether a failure is too large, on too ordinary a case, to be taken for rounding."""
    return seriousness(failed) >= (True, _GRAVE)


def _simplest_undecided(job: Job, plan: Plan, undecided: Outcome) -> Outcome:
    return simplest(job, plan.shrink, undecided, lambda o: o.verdict == "inconclusive", _UNDECIDED)


def _gravest(job: Job, failed: Outcome, later: Iterable[Instance], limit: float) -> Outcome:
    """If the error is small or the numbers are extreme, search later cases for a worse failure."""
    if is_serious(failed):
        return failed
    deadline, cases = time.monotonic() + _SECONDS, list(filter(is_ordinary, later))
    if limit < math.inf:
        Random(0).shuffle(cases)  # only some will be seen
    for case in cases:
        # A looser tolerance passes the smaller errors, which is quicker than refuting them.
        slight = failed.severity if limit < math.inf and is_ordinary(failed.instance) else 0
        outcome = replace(job, tol=max(job.tol, min(slight, _GRAVE))).run(case)
        limit -= job.cost(outcome)
        if outcome.verdict == "fail":
            failed = max(failed, job.judge(case, outcome.answer), key=seriousness)
        if seriousness(failed) == (True, 1) or limit <= 0 or time.monotonic() > deadline:
            break
    return failed


def _flakiness(job: Job, failed: Outcome) -> str:
    deadline = time.monotonic() + _SECONDS / 10  # a program that crashes is slow to start again
    for _ in range(_REPEATS):
        answer = job.ask(failed.instance)
        other = encode(answer.result) != encode(failed.answer.result)
        if other and job.judge(failed.instance, answer).verdict == "pass":
            return _FLAKY
        if time.monotonic() > deadline:
            break
    return ""


def _fails_earlier_cases(job: Job, earlier: Iterable[Instance]) -> str:
    if any(job.run(case).verdict == "fail" for case in sample(list(earlier), 6)):
        return _HISTORY.format("it now fails cases that it passed earlier")
    return ""


def _passes_after_restart(job: Job, failed: Outcome) -> str:
    if not isinstance(job.candidate, Command):
        return ""
    job.candidate.close()
    passes = job.run(failed.instance).verdict == "pass"
    return _HISTORY.format("started afresh, it gets this case right") * passes
