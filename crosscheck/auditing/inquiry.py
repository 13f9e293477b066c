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
from crosscheck.auditing.candidates.function import Stored
from crosscheck.auditing.cases.edges import sample
from crosscheck.auditing.cases.shrinking import Shrink, complexity, is_ordinary
from crosscheck.auditing.diagnosis import diagnose
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan
from crosscheck.instance import Instance
from crosscheck.report.findings import Finding
from crosscheck.report.results.case_files import encode
from crosscheck.report.results.outcome import Outcome
from crosscheck.report.results.tally import Tally

_REPEATS = 20
_SECONDS = 30  # for each step; only a slow candidate comes near it
_FURTHER = 2_000  # cases in which to look for a larger failure
_UNDECIDED = 400  # the budget for simplifying an undecided case; see `Job.cost`
_LARGE = 0.1  # of a probability, or of the objective's scale: too large to be rounding
_FLAKY = (
    "It is flaky, or depends on the history of its calls: asked the same case again, it gave a "
    "right answer. The case may not fail on its own."
)
_HISTORY = "The failure depends on the history of its calls: {}. The case may not fail on its own."


class _OutOfBudget(BaseException):
    """Not an Exception, which Hypothesis would take for a failure to shrink."""


def inquire(job: Job, plan: Plan, tally: Tally) -> Finding | None:
    """Return the worst failure, shrunk and diagnosed; or else an undecided case."""
    # Refuting an answer to a model is slow. Each step below gets a share of this budget, so that
    # a failing audit takes at most twice as long as a passing one.
    effort = math.inf if job.problem.checker else max(len(plan), 300)
    if (failed := tally.failed) is None:
        if (found := tally.undecided) and not plan.listed:  # an edit may make a case ill-posed
            found = simplest(job, plan.shrink, found, _is_undecided, _UNDECIDED)
        return Finding(found) if found else None
    if failed.answer.hung:  # every further try would cost a whole time limit
        return Finding(failed)
    if flaky := _flakiness(job, failed) or _fails_earlier_cases(
        job, islice(plan, min(tally.cases - 1, 500))
    ):
        return Finding(failed, flaky=flaky)
    later = islice(plan, tally.cases, tally.cases + _FURTHER)
    largest = _largest(job, failed, later, 0.5 * effort)
    tally.candidate.include(largest)
    share = 0.5 if (plan.family or plan.coverage) and not job.problem.cases else 10
    best = simplest(job, plan.shrink, largest, limit=share * effort, listed=plan.listed)
    if not best.answer.hung and (
        flaky := _flakiness(job, best) or _passes_after_restart(job, best)
    ):
        return Finding(best, flaky=flaky)
    return Finding(best, diagnose(job, best.instance, plan, _SECONDS, 0.25 * effort))


def simplest(
    job: Job,
    shrink: Shrink,
    found: Outcome,
    shows: Callable[[Outcome], bool] | None = None,
    limit: float = math.inf,
    listed: bool = False,
) -> Outcome:
    """Return the simplest outcome that `shows` a fault: by default, a failure about as large."""
    if found.answer.hung:
        return found
    best, deadline, seen = found, time.monotonic() + _SECONDS, dict[str, bool]()
    # A small error may shrink tenfold, since a case with fewer states is easier to read.
    least = min(found.severity / (4 if found.severity >= _LARGE else 10), _LARGE)
    ordinary = is_ordinary(found.instance)
    # If a few edits all get the same answer, it was written for the listed case alone.
    fixed = encode(found.answer.result) if listed else None
    standings = [each.standing for each in found.comparisons.values()]
    with_solvers = found.verdict == "inconclusive" and "contradicts" in standings

    def as_large(outcome: Outcome) -> bool:
        # Code that was written for one size crashes on another, which is not the fault found.
        same = _kind(outcome) in ("proven", _kind(found))
        return outcome.verdict == "fail" and outcome.severity >= least and same

    def fails(instance: Instance) -> bool:
        nonlocal best, limit, fixed
        if time.monotonic() > deadline or limit <= 0 or (fixed is not None and len(seen) > 5):
            raise _OutOfBudget
        if ordinary and not is_ordinary(instance):
            return False
        if (key := repr(instance)) not in seen:
            seen[key] = False
            with suppress(InputError):  # an edit may leave what a user's model is defined on
                outcome = job.run(instance, with_solvers)
                limit -= job.cost(outcome)
                fixed = fixed if encode(outcome.answer.result) in (fixed, None) else None
                seen[key] = fixed is None and (shows or as_large)(outcome)
                if seen[key] and complexity(instance) < complexity(best.instance):
                    best = outcome
        return seen[key]

    with suppress(_OutOfBudget):
        shrink(found.instance, fails)
    return best


def seriousness(failed: Outcome) -> tuple[bool, float]:
    """Order failures: by whether their numbers are of ordinary size, and then by the error."""
    return is_ordinary(failed.instance), failed.severity


def is_serious(failed: Outcome) -> bool:
    """Whether a failure is too large, on too ordinary a case, to be taken for rounding."""
    return seriousness(failed) >= (True, _LARGE)


def _is_undecided(outcome: Outcome) -> bool:
    return outcome.verdict == "inconclusive"


def _kind(outcome: Outcome) -> str:
    if outcome.evidence is None:
        return " ".join(outcome.reason.split()[:2])  # such as "raised IndexError:"
    return "proven" if all(map(math.isfinite, outcome.evidence.optimum)) else "no optimum"


def _largest(job: Job, failed: Outcome, later: Iterable[Instance], limit: float) -> Outcome:
    """If the error is small or the numbers are extreme, search later cases for a worse failure."""
    if is_serious(failed):
        return failed
    deadline = time.monotonic() + _SECONDS
    cases: Iterable[Instance] = filter(is_ordinary, later)
    if limit < math.inf:
        cases = list(cases)
        Random(0).shuffle(cases)  # only some will be seen
    for case in cases:
        # A looser tolerance passes the smaller errors, which is quicker than refuting them.
        slight = failed.severity if limit < math.inf and is_ordinary(failed.instance) else 0
        outcome = replace(job, tol=max(job.tol, min(slight, _LARGE))).run(case)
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


def run_each_reading(
    job: Job, plan: Plan, run: Callable[[Job], Tally]
) -> tuple[Job, Tally, Tally | None]:
    """Return the job that best reads a bare number, its totals, and those of any other tried.

    For a scalar variable of an `lp.Model`, a number may be the point or the optimal value. One
    reading must hold throughout, or a candidate could pass by alternating between them.
    """
    first = next(iter(plan))
    if job.problem.closed_form or [*job.problem.shapes(first).values()] != [()]:
        return job, run(job), None
    point, value = replace(job, number="point"), replace(job, number="optimal value")
    if isinstance(job.candidate, Stored):
        job = value if job.candidate.answer.as_value else point
        return job, run(job), None
    totals = run(point)
    doubtful = totals.failed or totals.undecided
    number = doubtful is not None and isinstance(doubtful.answer.result, float)
    if not (number and job.problem.number_is_ambiguous(first)):
        return point, totals, None
    other = run(value)

    def fit(job: Job, tally: Tally) -> tuple[bool, int, int]:
        # If both fail, which fails sooner depends on the order of the cases, so sample them all.
        cases = job.samples if totals.failed and other.failed else ()
        right = sum(job.run(case).verdict == "pass" for case in cases)
        return not tally.failed, right, tally.candidate.standings["pass"]

    if fit(value, other) > fit(point, totals):
        return value, other, totals
    return point, totals, other


def with_other_case(job: Job, finding: Finding | None, rejected: Tally | None) -> Finding | None:
    """If the counterexample passes under the rejected reading, add a case that fails under it."""
    if finding is None or rejected is None or rejected.failed is None:
        return finding
    case, answer = finding.outcome.instance, finding.outcome.answer
    if job.judge(case, replace(answer, as_value=not answer.as_value)).verdict == "fail":
        return finding
    return replace(finding, others=(rejected.failed.instance,))
