"""Audits of a user's own CVXPY models: are they decided, how fine, and how fast?"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from loky import get_reusable_executor

import closedform as cf
import crosscheck
from benchmarks.harness import Row, duration
from crosscheck.auditing.candidates.function import Function
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import generated
from crosscheck.auditing.problems import cases_for, find
from crosscheck.report.results.outcome import MODEL_TOL
from tests.crosscheck.subjects.formulations import EXACT, off_by

SEEDS = range(20)
EXAMPLES = 200


def rows() -> Iterator[Row]:
    """Times are CPU seconds of whole default audits, with both solvers."""
    pool = get_reusable_executor()
    for place, (model, _) in enumerate(EXACT):
        verdicts = [v for some in pool.map(partial(_verdicts, place), [None, *SEEDS]) for v in some]
        passed, undecided = verdicts.count("pass"), verdicts.count("inconclusive")
        yield Row(
            f"an exact solver of the model `{model.__name__}`, with zeros, on {len(SEEDS)} seeds",
            "",
            f"{passed:,} of {len(verdicts):,} cases passed, {undecided} undecided",
            "all pass",
            passed == len(verdicts),
        )
    refuted = sum(
        crosscheck.audit(partial(_short, solver), model, tol=1e-9, seed=0).verdict == "fail"
        for model, solver in EXACT
    )
    result = f"{refuted} of {len(EXACT)} refuted"
    yield Row("a relative error of 1e-8, at tol 1e-9", "", result, "all", refuted == len(EXACT))
    for model, solver in EXACT:
        built_in = _seconds(cf.solve_occupancy, "occupancy", "pass")
        right = _seconds(solver, model, "pass")
        wrong = max(_seconds(off_by(error, solver), model, "fail") for error in (0.5, 1e-4))
        name = f"`{model.__name__}`"
        yield _ratio(f"a default audit of {name}", right, "of `occupancy`", built_in)
        yield _ratio(f"a failure of {name}, large or small", wrong, "its pass", right)


def _short(solver: Callable[..., Any], *case: Any) -> Any:
    return solver(*case) * (1 - 1e-8)


def _verdicts(place: int, seed: int | None) -> list[str]:
    """Judge the random cases of the audit with this seed; for None, the corners of every audit."""
    model, solver = EXACT[place]
    problem, domain = find(model), Domain(zeros=True)
    job = Job(problem, Function(solver), MODEL_TOL, (), timeout=10)
    plan = generated(problem, cases_for(problem, {}), domain, ["max"], EXAMPLES, seed or 0)
    return [job.run(case).verdict for case, _ in plan.batches[seed is not None]]


def _seconds(solver: Callable[..., Any], problem: Any, verdict: str) -> float:
    start = time.process_time()
    report = crosscheck.audit(solver, problem, seed=0)
    if report.verdict != verdict:
        raise AssertionError(f"expected {verdict}, and the time of this means nothing:\n{report}")
    return time.process_time() - start


def _ratio(work: str, seconds: float, other: str, others: float) -> Row:
    result = f"{duration(seconds)}: {seconds / others:.2f}×"
    return Row(work, f"{other}: {duration(others)}", result, "at most 2×", seconds <= 2 * others)
