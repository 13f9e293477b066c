"""How many planted faults the audit finds, beside uniform sampling with as many cases."""

import warnings
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from loky import get_reusable_executor

import crosscheck
from benchmarks.harness import Row
from crosscheck import Instance
from crosscheck.auditing.trial import Job
from crosscheck.candidates.function import Function
from crosscheck.problems import BUILT_IN
from crosscheck.results.outcome import DEFAULT_TOL
from tests.crosscheck.subjects.correct import CORRECT
from tests.crosscheck.subjects.faulty import FAULTY

SEEDS = range(20)


def rows() -> Iterator[Row]:
    """The solvers are left out: they never fail a candidate, and would take ten times as long."""
    pool = get_reusable_executor()
    for problem in BUILT_IN:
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


def _refuted(problem: str, seed: int) -> np.ndarray:
    """Return, for each faulty solver, whether the audit and uniform sampling refute it."""
    warnings.simplefilter("ignore", RuntimeWarning)  # the faulty solvers divide by zero
    found = []
    for solver, states in (entry[1:] for entry in FAULTY if entry[0] == problem):
        report = crosscheck.audit(solver, problem, seed=seed, solvers=())
        small = report.verdict == "fail" and len(report.counterexample.mu) <= states
        job = Job(BUILT_IN[problem], Function(solver), DEFAULT_TOL, (), timeout=10)
        uniform = _uniform(problem, seed, report.problems[0].planned)
        found.append([small, any(job.run(case).verdict == "fail" for case in uniform)])
    return np.array(found, dtype=int)


def _verdicts(seed: int) -> list[str]:
    return [
        crosscheck.audit(solver, problem, seed=seed, solvers=(), **options).verdict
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
        cases.append(Instance(**{name: fields[name] for name in BUILT_IN[problem].arguments}))
    return cases
