"""The default audit beside one with no solvers, and cases per second beside a plain test."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import closedform as cf
import crosscheck
from benchmarks.harness import Row, duration, require_agreement, side_by_side
from crosscheck.report.results.outcome import SOLVER_ACCURACY

_CASES = 3_000
_CAMPAIGN = 20_000


def rows() -> Iterator[Row]:
    yield _first_run()

    ours, plain = side_by_side(partial(_audit, _CASES, 1), _plain_test, repeats=2)
    # Corners that only the certificate sees take time too, but are not counted.
    seen = sum(ours.value["solvers"]["clarabel"]["counts"].values())
    ratio = (seen / ours.seconds) / (plain.value / plain.seconds)
    result = f"{ratio:.1f}× ({seen / ours.seconds:,.0f} a second)"
    beside = "a Hypothesis test that rebuilds the CVXPY problem"
    yield Row("occupancy cases audited, with Clarabel", beside, result, "≥ 4×", ratio >= 4)

    one, two = side_by_side(*(partial(_audit, _CAMPAIGN, w) for w in (1, 2)), repeats=2)
    require_agreement("reports from one and two workers", one.value != two.value, 0)
    ratio = one.seconds / two.seconds
    work = f"{_CAMPAIGN:,} such cases, `--workers 2`"
    yield Row(work, "one process", f"{ratio:.2f}×", "≥ 1.6×", ratio >= 1.6)


def _first_run() -> Row:
    whole, bare = side_by_side(_command, partial(_command, "--solver", "none"), repeats=2)
    require_agreement("the cases with and without solvers", whole.value != bare.value, 0)
    beside = f"with `--solver none`: {duration(bare.seconds)}"
    result = f"{duration(whole.seconds)}: {whole.seconds / bare.seconds:.1f}× the time"
    return Row("`crosscheck audit`, with no options", beside, result, "≤ 15 s", whole.seconds <= 15)


def _command(*options: str) -> dict[str, int]:
    """Run the command; return the number of cases of each problem."""
    command = [sys.executable, "-m", "crosscheck", "audit", "--seed", "0", "--json", *options]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    return {each["problem"]: each["cases"] for each in json.loads(done.stdout)["problems"]}


def _audit(examples: int, workers: int) -> dict:
    options = {"examples": examples, "seed": 0, "solvers": ["clarabel"], "workers": workers}
    report = crosscheck.audit(cf.solve_occupancy, "occupancy", **options)
    assert report.verdict == "pass"
    return report.to_json()["problems"][0]


def _plain_test() -> int:
    """Run the test; return its number of cases."""
    states = st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 1)), min_size=1, max_size=12)
    ran = []

    @settings(
        max_examples=_CASES,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(states, st.floats(0, 2))
    def test(pairs, radius):
        mu, payoff = np.array(pairs).T
        mu, nu = mu / mu.sum(), cp.Variable(len(mu))
        ball = [nu >= 0, cp.sum(nu) == 1, cp.norm1(nu - mu) <= radius]
        value = cp.Problem(cp.Maximize(payoff @ nu), ball).solve(cp.CLARABEL)
        assert abs(cf.solve_occupancy(mu, radius, payoff).value - value) <= SOLVER_ACCURACY
        ran.append(radius)

    test()
    return len(ran)
