"""The first run beside the first release, and cases per second beside a test written by hand."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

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
_FIRST_RELEASE = "da1a2e5"
_ROOT = Path(__file__).parents[1]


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
    work, beside = "`crosscheck audit`, with no options", f"commit {_FIRST_RELEASE}"
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        return Row(work, beside, "not measured: that commit is not here", "≤ 0.4 of its time", None)
    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(old, filter="data")
        now, then = side_by_side(partial(_command, _ROOT), partial(_command, old), repeats=2)
    assert all(now.value[name] >= count for name, count in then.value.items())
    ratio = now.seconds / then.seconds
    result = f"{duration(now.seconds)}: {ratio:.2f} of its time"
    return Row(
        work, f"{beside}: {duration(then.seconds)}", result, "≤ 0.4 of its time", ratio <= 0.4
    )


def _command(tree: Path | str) -> dict[tuple[str, str], int]:
    """Run the audit of a source tree; return how many cases the proof and each solver saw."""
    command = [sys.executable, "-m", "crosscheck", "audit", "--seed", "0", "--json"]
    env = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(command, cwd=tree, env=env, stdout=subprocess.PIPE, check=True)
    seen = {}
    for problem in json.loads(done.stdout)["problems"]:
        for name, party in {"proof": problem, **problem["solvers"]}.items():
            seen[problem["problem"], name] = sum(party["counts"].values())
    return seen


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
