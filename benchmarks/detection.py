"""How many planted faults the audit finds, beside uniform sampling with as many cases."""

import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from loky import get_reusable_executor

import crosscheck
from benchmarks.harness import Row, duration, side_by_side
from crosscheck import Instance
from crosscheck.auditing.candidates.function import Function
from crosscheck.auditing.job import Job
from crosscheck.auditing.problems import PAPER
from crosscheck.report.results.outcome import DEFAULT_TOL
from tests.crosscheck.subjects import awkward
from tests.crosscheck.subjects.correct import CORRECT
from tests.crosscheck.subjects.faulty import FAULTY

SEEDS = range(20)


def rows() -> Iterator[Row]:
    """The solvers are left out: they never fail a candidate, and would take ten times as long."""
    pool = get_reusable_executor()
    for problem in PAPER:
        found = sum(pool.map(partial(_refuted, problem), SEEDS))
        ours, plain = (found == len(SEEDS)).sum(axis=0)
        yield Row(
            f"{len(found)} faulty `{problem}` solvers",
            f"uniform sampling: {plain} on every seed, {(found[:, 1] == 0).sum()} on none",
            f"{ours} refuted by a small case on all {len(SEEDS)} seeds",
            "all",
            bool(ours == len(found)),
        )
    verdicts = [verdict for some in pool.map(_verdicts, SEEDS) for verdict in some]
    passed = verdicts.count("pass")
    result = f"{passed} of {len(verdicts)} audits passed"
    yield Row(f"{len(CORRECT)} correct solvers", "", result, "all", passed == len(verdicts))
    yield from _awkward_rows(pool)
    for problem, solver in dict(awkward.BLAMELESS[::-1]).items():
        yield _cost_of_extra_checks(problem, solver)


def _awkward_rows(pool: Any) -> Iterator[Row]:
    """The extra checks and the corners do not depend on the seed, so a few seeds are enough."""
    seeds = SEEDS[:3]
    for claims in zip(*(each.items() for each in pool.map(_awkward, seeds)), strict=True):
        work, result = claims[0][0]
        held = np.all([each for _, each in claims], axis=0)
        result = f"{held.sum()} {result}, on all {len(seeds)} seeds"
        yield Row(f"{len(held)} {work}", "", result, "all", bool(held.all()))


def _awkward(seed: int) -> dict[tuple[str, str], list[bool]]:
    warnings.simplefilter("ignore", RuntimeWarning)
    audit = partial(crosscheck.audit, seed=seed, solvers=())

    def noticed(problem: str, make: Callable[[], Any], kind: str) -> bool:
        report = audit(make(), problem)
        if report.verdict == "fail":  # a stale answer may show among the cases themselves
            return kind == "history" and report.problems[0].flaky
        return [warning.kind for warning in report.warnings] == [kind]

    def is_large(solver: Callable[..., Any]) -> bool:
        found = audit(solver, "occupancy").to_json()["problems"][0]["case"]["found"]
        return bool(max(found["violations"].values()) >= 0.05)

    return {
        ("faults just outside the cases", "named"): [noticed(*each) for each in awkward.LURKING],
        ("correct solvers that cache, squeeze or toss coins", "without a warning"): [
            bool(audit(solver, problem, strict=True)) for problem, solver in awkward.BLAMELESS
        ],
        ("solvers with another signature", "given their adaptor"): [
            audit(solver, "occupancy").diagnosis.endswith(call[1:])
            for solver, call in awkward.MISCALLED
        ],
        ("large faults that small ones could hide", "reported first"): list(
            map(is_large, awkward.MASKED)
        ),
    }


def _cost_of_extra_checks(problem: str, solver: Callable[..., Any]) -> Row:
    audit = partial(crosscheck.audit, solver, problem, seed=0, solvers=())
    bare, checked = side_by_side(partial(audit, strict=None), audit)
    more = checked.seconds / bare.seconds - 1
    beside = f"without them: {duration(bare.seconds)}"
    work = f"the extra checks after a pass of `{problem}`, with no solvers"
    return Row(work, beside, f"{more:.0%} more time", "at most 30%", more <= 0.3)


def _refuted(problem: str, seed: int) -> np.ndarray:
    """Return, for each faulty solver, whether the audit and uniform sampling refute it."""
    warnings.simplefilter("ignore", RuntimeWarning)  # the faulty solvers divide by zero
    found = []
    for solver, states in (entry[1:] for entry in FAULTY if entry[0] == problem):
        report = crosscheck.audit(solver, problem, seed=seed, solvers=())
        small = report.verdict == "fail" and len(report.counterexample.mu) <= states
        job = Job(PAPER[problem], Function(solver), DEFAULT_TOL, (), timeout=10)
        uniform = _uniform(problem, seed, report.problems[0].planned)
        found.append([small, any(job.run(case).verdict == "fail" for case in uniform)])
    return np.array(found, dtype=int)


def _verdicts(seed: int) -> list[str]:
    return [
        crosscheck.audit(solver, problem, seed=seed, solvers=(), strict=None, **options).verdict
        for problem, solver, options in CORRECT
    ]


@lru_cache(maxsize=1)
def _uniform(problem: str, seed: int, count: int) -> list[Instance]:
    """What a first random test draws: 2 to 12 states, and every number uniform."""
    rng, cases = np.random.default_rng(seed), []

    def distributions(*shape: int) -> np.ndarray:
        weights = rng.random(shape)
        return weights / weights.sum(axis=-1, keepdims=True)

    for size in rng.integers(2, 13, count):
        blocks = np.unique(rng.integers(0, size, size), return_inverse=True)[1]
        fields = {
            "matrix": distributions(size, size),
            "mu": distributions(size),
            "radius": 2 * rng.random(),
            "payoff": rng.random(size),
            "partition": blocks,
            "invariant": distributions(blocks.max() + 1) if rng.random() < 0.5 else None,
        }
        cases.append(Instance(**{name: fields[name] for name in PAPER[problem].arguments}))
    return cases
