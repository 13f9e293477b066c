"""Looking into a failure: does it repeat, how small can it be, and what explains it?"""

import time
from contextlib import suppress

from crosscheck.auditing.diagnosis import diagnose
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.trial import Job
from crosscheck.cases.shrinking import complexity
from crosscheck.instance import Instance
from crosscheck.report.findings import Finding
from crosscheck.results.outcome import Outcome

_REPEATS = 20
_SECONDS = 30  # for each step; only a slow candidate comes near it


class _OutOfTime(BaseException):
    """Not an Exception, which Hypothesis would take for a failure to shrink."""


def inquire(job: Job, plan: Plan, failed: Outcome) -> Finding:
    """Return the simplest failure that can be found, with its diagnosis."""
    if failed.answer.hung:  # every further try would cost a whole time limit
        return Finding(failed)
    if flaky := _flakiness(job, failed):
        return Finding(failed, flaky=flaky)
    best, deadline = failed, time.monotonic() + _SECONDS

    def fails(instance: Instance) -> bool:
        nonlocal best
        if time.monotonic() > deadline:
            raise _OutOfTime
        outcome = job.run(instance)
        if outcome.verdict == "fail" and complexity(instance) < complexity(best.instance):
            best = outcome
        return outcome.verdict == "fail"

    with suppress(_OutOfTime):
        plan.shrink(failed.instance, fails)
    if best is not failed and not best.answer.hung and (flaky := _flakiness(job, best)):
        return Finding(best, flaky=flaky)
    return Finding(best, diagnosis=diagnose(job, best.instance, plan, _SECONDS))


def _flakiness(job: Job, failed: Outcome) -> str:
    deadline = time.monotonic() + _SECONDS / 10  # a program that crashes is slow to start again
    for _ in range(_REPEATS):
        if job.run(failed.instance).verdict == "pass":
            return "It is flaky: asked the same case again, it gave a right answer."
        if time.monotonic() > deadline:
            break
    return ""
