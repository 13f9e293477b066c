"""If the variable of an `lp.Model` is a scalar, a number may be the point or the optimal value.

One reading must hold for the whole audit, or a candidate could pass by alternating between them.
"""

from collections.abc import Callable
from dataclasses import replace

from crosscheck.auditing.candidates.stored import Stored
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan
from crosscheck.report.findings import Finding
from crosscheck.report.results.tally import Tally


def run_each_reading(
    job: Job, plan: Plan, run: Callable[[Job], Tally]
) -> tuple[Job, Tally, Tally | None]:
    """Return the job with the reading that fits best, its totals, and those of any other tried."""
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
