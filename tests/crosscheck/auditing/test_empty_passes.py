"""Passes that rest on far less than they seem to."""

import random
import re

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st

import closedform as cf
import crosscheck

MU, PAYOFF = [0.2, 0.3, 0.5], [1, 3, 2]
RADII = st.floats(0, 2)


def at(radius):
    return MU, radius, PAYOFF


def audit(strategy, examples=30, **options):
    how = {"strategy": strategy, "examples": examples, "solvers": (), "seed": 0}
    return crosscheck.audit(cf.solve_occupancy, "occupancy", **how, **options)


def empty(report):
    return " ".join(each.message for each in report.warnings if each.kind == "empty")


@pytest.mark.parametrize(
    ("strategy", "cause"),
    [
        (st.builds(lambda: at(np.random.uniform(0, 2))), "uses np.random,"),  # noqa: NPY002
        (st.floats(1, 9).map(lambda x: (MU, np.random.rand(), [x, 1, 2])), "uses np.random,"),  # noqa: NPY002
        (st.floats(1, 9).map(lambda x: (MU, random.random(), [x, 1, 2])), "uses random,"),
        (st.builds(lambda: at(np.random.default_rng().random())), "one distinct case"),
        (RADII.map(lambda radius: at(float(radius > 1))), "Only 2 of the strategy's 30"),
    ],
)
@pytest.mark.filterwarnings("ignore:Do not use the `random` module")
def test_repeated_draws_are_a_warning_that_names_the_cause(strategy, cause):
    assert cause in empty(audit(strategy))
    assert audit(strategy, strict=True).verdict == "fail"


@pytest.mark.parametrize(
    "strategy",
    [
        RADII.map(at),
        st.sampled_from([0.5, 1]).map(at),
        st.integers(0, 2**32).map(lambda seed: at(np.random.default_rng(seed).random())),
        st.random_module().map(lambda _: at(np.random.rand())),  # noqa: NPY002
        st.lists(RADII, min_size=1).filter(lambda r: r[0] > 0.1).map(lambda r: at(r[0])),
    ],
)
def test_a_sound_strategy_gets_no_warning(strategy):
    report = audit(strategy, 100)
    assert not report.warnings
    assert "dropped" not in str(report)


def test_draws_that_overflow_are_counted():
    sizes = []

    @st.composite
    def cases(draw):
        sizes.append(size := draw(st.sampled_from([3, 1000])))
        return at(max(draw(RADII) for _ in range(size)))

    dropped = int(re.search(r"dropped (\d+) of", empty(audit(cases(), 5)))[1])
    assert 0 < dropped <= sizes.count(1000)


def projection(y):
    x = cp.Variable(len(y))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y)), [x >= 0, cp.sum(x) == 1])


def project(y):
    first = np.clip((1 + y[0] - y[1]) / 2, 0, 1)
    return [first, 1 - first]


@pytest.mark.parametrize(
    ("targets", "warned"),
    [
        ([[1000, 1001]], True),
        ([[1000, 1001], [7, 7], [-5000, -5000.5]], True),
        ([[1000, 1001], [0, 1]], False),
        ([[7, 7]], False),  # the uniform vector is the optimum, so it is no poor answer
    ],
)
def test_a_curved_objective_on_which_the_uniform_vector_passes(targets, warned):
    cases = [(np.array(y, float),) for y in targets]
    report = crosscheck.audit(project, projection, instances=cases, solvers=())
    assert report.verdict == "pass"
    assert ("the uniform vector" in empty(report)) == warned


def test_several_variables_on_which_zero_passes():
    def model(b):
        x, y = cp.Variable(2, name="x"), cp.Variable(name="y")
        residuals = cp.hstack([x - b, y - b[0], 1e3 * x[0] - 1e3 * x[1], y + 1e4, y - 1e4])
        return cp.Problem(cp.Minimize(cp.sum_squares(residuals)), [x <= 0.3])

    def solve(b):
        return {"x": b, "y": b[0] / 3}

    report = crosscheck.audit(solve, model, instances=[(np.full(2, 0.25),)], solvers=())
    assert "the point 0" in empty(report)
