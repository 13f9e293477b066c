"""The other balls: their closed forms' speed, and what an audit of them finds."""

import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from loky import get_reusable_executor

import closedform as cf
import crosscheck
from benchmarks.closed_forms import beside_solvers
from benchmarks.harness import Row, duration, require_agreement, side_by_side
from crosscheck.auditing import plans
from crosscheck.auditing.candidates.function import Function
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.job import Job
from crosscheck.auditing.problems import BUILT_IN
from tests.crosscheck.subjects.balls import CORRECT, FAULTY

SEEDS = range(20)
BALLS = ("kl", "reverse-kl", "chi-square", "box", "wasserstein")


def rows() -> Iterator[Row]:
    yield from _speed()
    yield from _detection()


def _data(ball: str, size: int) -> tuple[tuple, dict]:
    """Return a case well short of saturation, in which χ² and the box empty some states."""
    rng = np.random.default_rng(0)
    radius = {"chi-square": 1.0, "box": 0.5 / size, "wasserstein": 0.03}.get(ball, 0.3)
    options = {"ball": ball}
    if ball == "wasserstein":
        places = rng.random((size, 2))
        options["cost"] = np.linalg.norm(places[:, None] - places, axis=2)
    return (rng.dirichlet(np.ones(size)), radius, rng.random(size)), options


def _speed() -> Iterator[Row]:
    for ball in BALLS:
        size = 200 if ball == "wasserstein" else 10_000
        arguments, options = _data(ball, size)
        yield beside_solvers("occupancy", f"`{ball}`, {size:,} states", 100, *arguments, **options)
    for ball in BALLS[:-1]:
        (mu, radius, payoff), _ = _data(ball, 1_000_000)
        solve = partial(cf.solve_occupancy, mu, radius, payoff, ball=ball)
        ours, theirs = side_by_side(solve, partial(np.argsort, payoff))
        work, ratio = (
            f"`solve_occupancy`, `{ball}`, a million states",
            ours.seconds / theirs.seconds,
        )
        require_agreement(work, abs(_spent(ball, ours.value.x, mu) / radius - 1), 1e-9)
        result = f"{ratio:.1f}× its time ({duration(ours.seconds)})"
        yield Row(work, "one `np.argsort`", result, "≤ 15×", ratio <= 15)
    calls = {}
    for ball in ("l1", *BALLS):
        arguments, options = _data(ball, 10)
        calls[ball] = partial(cf.solve_occupancy, *arguments, **options)
    times = zip(calls, side_by_side(*calls.values(), repeats=300), strict=True)
    result = ", ".join(f"`{ball}` {duration(run.seconds)}" for ball, run in times)
    yield Row("`solve_occupancy`, one call at 10 states", "", result, "", None)


def _spent(ball: str, nu: np.ndarray, mu: np.ndarray) -> float:
    if ball == "box":
        return abs(nu - mu).max()
    if ball == "chi-square":
        return ((nu - mu) ** 2 / mu).sum()
    return nu @ np.log(nu / mu) if ball == "kl" else mu @ np.log(mu / nu)


def _detection() -> Iterator[Row]:
    pool = get_reusable_executor()
    for name in CORRECT:
        found = list(pool.map(_refutations, (entry for entry in FAULTY if entry[0] == name)))
        always = [sum(count == len(SEEDS) for count in way) for way in zip(*found, strict=True)]
        yield Row(
            f"{len(found)} faulty `{name}` solvers",
            f"the random cases alone: {always[1]} on every seed",
            f"{always[0]} refuted in at most 4 states on all {len(SEEDS)} seeds",
            "all",
            always[0] == len(found),
        )
    for whose, solvers in ("closed forms", ["closedform"] * 5), ("other methods", CORRECT.values()):
        reports = list(pool.map(_widest, solvers, CORRECT))
        passed, cases = sum(map(bool, reports)), sum(r.problems[0].cases for r in reports)
        work = f"{len(reports)} correct solvers ({whose}), widest domain, R up to 1,000"
        result = f"{passed} proven at 1e-9, on {cases:,} cases"
        yield Row(work, "", result, "all", passed == len(reports))


def _refutations(entry: tuple) -> tuple[int, int]:
    """Return on how many seeds an audit's small cases refute it, and the random ones alone."""
    warnings.simplefilter("ignore", RuntimeWarning)  # the faulty solvers divide by zero
    name, solver, options = entry
    problem, domain, whole, alone = BUILT_IN[name], Domain(**options), 0, 0
    job = Job(problem, Function(solver), problem.tol, (), timeout=10)

    @cache  # every seed has the same corners
    def refutes(case: crosscheck.Instance) -> bool:
        return len(case.mu) <= 4 and job.run(case).verdict == "fail"

    for seed in SEEDS:
        plan = plans.generated(problem, problem.cases, domain, ["max"], 200, seed)
        whole += any(map(refutes, plan))
        alone += any(refutes(case) for case, _ in plan.batches[-1])
    return whole, alone


def _widest(solver, name: str) -> crosscheck.Report:
    wide = {"zeros": True, "negative_payoffs": True, "stiff": True, "max_radius": 1_000}
    return crosscheck.audit(solver, name, seed=0, solvers=(), **wide)
