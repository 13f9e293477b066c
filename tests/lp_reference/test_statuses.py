"""A status names the real cause: "unconverged" is only for a solver that tried and fell short."""

import math

import cvxpy as cp
import pytest

import lp_reference as lp


@pytest.mark.parametrize("solver", [None, "scs", "clarabel"])
def test_a_solver_that_takes_no_integers(solver):
    x = cp.Variable(2, integer=True)
    model = lp.Model(x, cp.Maximize(cp.sum(x)), [x <= 1.5])
    assert model.solve(solver).status == "unsupported"
    assert model.solve("highs").value == pytest.approx(2)


def test_infeasible_or_unbounded_is_decided():
    x, y = cp.Variable(2, integer=True), cp.Variable()
    model = lp.Model(x, cp.Maximize(cp.sum(x) + y), [x >= 0, x[0] - x[1] <= 1.5])
    assert (model.solve("highs").status, x.value) == ("unbounded", None)
    empty = model.subject_to(low=cp.sum(x) >= 1, high=cp.sum(x) <= 0)
    assert empty.solve("highs").status == "infeasible"


@pytest.mark.parametrize("solver", lp.SOLVERS)
def test_an_infinite_time_limit_is_no_limit(solver):
    how, data = {"solver": solver, "time_limit": math.inf}, ([0.5, 0.5], 0.2, [1, 0])
    assert lp.solve_occupancy(*data, **how).value == pytest.approx(0.6)
    assert lp.occupancy_model(*data).solve(**how).value == pytest.approx(0.6)
