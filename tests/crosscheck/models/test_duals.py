"""`certify_duals` against solvers' multipliers, and against ones that are wrong."""

import json

import cvxpy as cp
import numpy as np
import pytest

import lp_reference as lp
from closedform import InputError
from crosscheck import certify_duals, checker
from tests.crosscheck.subjects.priced import FAMILIES, priced


def diet():
    x = cp.Variable(2, name="x")
    rows = [x[0] + 2 * x[1] >= 4, 3 * x[0] + x[1] >= 7, x >= 0]
    return cp.Problem(cp.Minimize(5 * x[0] + 5 * x[1]), rows)


@pytest.mark.parametrize("family", [name for name in FAMILIES if not name.startswith("idle")])
def test_clarabels_multipliers_pass_but_not_with_one_of_them_one_percent_off(family):
    problem = priced(family, 0)
    problem.solve("CLARABEL")
    result = certify_duals(problem)
    assert result.verdict == "pass"
    assert result.value == pytest.approx(problem.value, rel=1e-5)
    every = [y for constraint in problem.constraints for y in constraint.dual_variables]
    largest = max(every, key=lambda y: np.abs(y.value).max())
    largest.save_value(1.01 * largest.value)
    assert certify_duals(problem).verdict == "fail"


@pytest.mark.parametrize("family", ["idle squares", "idle norm", "idle log", "idle log_sum_exp"])
@pytest.mark.parametrize(("y", "verdict"), [(0, "pass"), (-1e-13, "pass"), (-1e-3, "fail")])
def test_an_inactive_nonlinear_constraint_has_the_multiplier_zero(family, y, verdict):
    assert certify_duals(priced(family, 0), {"constraint 1": y}).verdict == verdict


@pytest.mark.parametrize(
    ("given", "verdict", "words"),
    [
        ([2, 1, [0, 0]], "pass", "with the value 15"),
        ([2], "pass", "with the value 15"),
        ([-1e6, 1, [0, 0]], "fail", "the dual cone of constraint 1"),
        ([-2, -1, [0, 0]], "fail", "the dual cone of constraint 1"),
        ([2.02, 1, [0, 0]], "fail", '"stationarity in x" by 0.04'),
        ([0, 0, [5, 5]], "fail", "its value is 0, but the optimum is 15"),
        ([1], "fail", "is not optimal"),
        ([3], "fail", "no values of the other variables"),
    ],
)
def test_each_verdict_is_saved_and_accepted(given, verdict, words, tmp_path):
    problem = diet()
    result = certify_duals(problem, dict(zip(problem.constraints, given, strict=False)))
    assert (result.verdict, result.optimum, result.status) == (verdict, (15, 15), "optimal")
    assert words in result.reason
    result.save(path := tmp_path / "proof.json")
    assert checker.run(str(path))[0] == 0
    assert json.loads(path.read_text())["claim"]["verdict"] == verdict


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_multipliers_that_are_not_unique_all_pass(share):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [x <= 1, 2 * x <= 2])
    assert certify_duals(problem, {"constraint 1": share, "constraint 2": (1 - share) / 2})


@pytest.mark.parametrize("family", ["sdp", "exp_cone", "cost log"])
def test_the_multipliers_of_a_scaled_model_are_in_its_own_units(family, tmp_path):
    problem = priced(family, 1)
    model = lp.Model(problem.variables()[0], problem.objective, problem.constraints, 8.0)
    model.solve("clarabel")
    result = certify_duals(model)
    assert result
    result.save(tmp_path / "proof.json")


def test_a_constraint_that_is_listed_twice_is_solved_for():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [floor := x >= 1, floor, x <= 2])
    problem.solve("CLARABEL")
    assert certify_duals(problem)


def test_no_multiplier_proves_an_optimum_that_is_not_there():
    x = cp.Variable()
    for rows, status in ([x >= 1, x <= 0], "infeasible"), ([-x >= 1], "unbounded"):
        result = certify_duals(cp.Problem(cp.Minimize(x), rows), {"constraint 1": 1})
        assert (result.verdict, result.status) == ("fail", status)
        assert f"the model is {status}" in result.reason


def test_the_duals_optimum_does_not_pass_across_a_duality_gap():
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.exp(-x)), [cp.quad_over_lin(x, y) <= 0, x >= -5])
    assert not certify_duals(problem, {"constraint 1": 0, "constraint 2": 0}, time_limit=1)


def test_a_model_that_has_no_proof_is_inconclusive():
    m = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.von_neumann_entr(m)), [cp.trace(m) == 1])
    result = certify_duals(problem, {"constraint 1": 5})
    assert result.verdict == "inconclusive"
    assert "a quantum entropy" in result.reason


@pytest.mark.parametrize(
    ("duals", "words"),
    [
        (None, "there are no multipliers"),
        ({}, "there are no multipliers"),
        ([2, 1], "or give {constraint: value}"),
        ({"budget": 1}, "'budget' must name one constraint"),
        ({"constraint 3": [1, 2, 3]}, r"constraint 3 has the shape \(3,\), not \(2,\)"),
        ({"constraint 1": np.nan}, "NaN"),
        ({"constraint 1": "two"}, "not an array of real numbers"),
    ],
)
def test_unusable_multipliers_are_refused(duals, words):
    with pytest.raises(InputError, match=words):
        certify_duals(diet(), duals)


@pytest.mark.parametrize("atom", [cp.log_det, lambda m: 2 - cp.tr_inv(m)])
def test_a_constraint_with_hidden_variables_has_a_multiplier(atom):
    m = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(m)), [atom(m) >= 0])
    assert certify_duals(problem, {"constraint 1": 1}).verdict == "pass"
    assert certify_duals(problem, {"constraint 1": 1.2}).verdict == "fail"


def test_integer_and_geometric_models_are_refused():
    n, x = cp.Variable(integer=True), cp.Variable(2, pos=True)
    with pytest.raises(InputError, match="an integer or"):
        certify_duals(cp.Problem(cp.Minimize(n), [n >= 1]), {"constraint 1": 1})
    with pytest.raises(InputError, match="a geometric program"):
        certify_duals(cp.Problem(cp.Minimize(x[0] * x[1]), [x >= 1]), {"constraint 1": [1, 1]})


@pytest.mark.parametrize("seed", range(4))
def test_margins_whose_sums_differ_by_rounding_have_multipliers(seed, tmp_path):
    g, plan = np.random.default_rng(seed), cp.Variable((3, 4), nonneg=True)
    rows = [cp.sum(plan, 1) == g.dirichlet([1] * 3), cp.sum(plan, 0) == g.dirichlet([1] * 4)]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(g.random((3, 4)), plan))), rows)
    problem.solve("CLARABEL")
    result = certify_duals(problem)
    assert result.verdict == "pass"
    result.save(tmp_path / "proof.json")
    assert certify_duals(problem, {row: -row.dual_value for row in rows}).verdict == "fail"
