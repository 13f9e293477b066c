"""One rule grades a solver, whichever way the optimum was found."""

import math

import numpy as np
import pytest

import lp_reference as lp
from crosscheck.auditing.problems.solvers import grade


@pytest.mark.parametrize(
    ("value", "violation", "gain", "standing"),
    [
        (10.0, 0.0, 0.0, "agrees"),
        (10.000009, 1e-7, 0.0, "agrees"),
        (10.0, 1e-5, 0.0, "infeasible"),
        (9.9999, 0.0, 0.0, "contradicts"),
        (10.0001, 1e-7, 1e-5, "contradicts"),
        (10.0001, 1e-7, 1e-3, "infeasible"),
        (10.0, 1e-7, math.inf, "agrees"),
    ],
)
def test_a_solver_agrees_if_it_is_feasible_and_accurate(value, violation, gain, standing):
    result = lp.Result(np.ones(1), value, "optimal", "scs")
    assert grade(result, (10.0, 10.0), 10.0, {"ball": violation}, gain).standing == standing


@pytest.mark.parametrize(
    ("status", "standing"), [("infeasible", "unconverged"), ("unsupported", "unsupported")]
)
def test_a_solver_without_a_point_has_no_gap(status, standing):
    found = grade(lp.Result(None, math.nan, status, "scs"), (1.0, 1.0), 1.0, {})
    assert (found.standing, found.gap) == (standing, None)
