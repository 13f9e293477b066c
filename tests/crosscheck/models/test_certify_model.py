import math
import time
import warnings
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse

import lp_reference as lp
from closedform import InputError
from crosscheck import Certificate, certify_model
from crosscheck.models.search import barrier
from tests.crosscheck.subjects import models

SLOW_AT_SCALE = ("fastest_mixing_path", "nested")


@pytest.mark.parametrize("name", models.MODELS)
def test_a_known_optimum_is_bracketed_and_answers_are_judged(name):
    """benchmarks/certifying.py tries every model at every scale."""
    place = list(models.MODELS).index(name)
    other = () if name in SLOW_AT_SCALE else (2.0**30, 2.0**-30)[place % 2 :][:1]
    for k in (1.0, *other):
        assert models.trial(name, k, 1e-6 if name in SLOW_AT_SCALE else 1e-9) == "right"


def least_squares(b=(3000.0, 4000.0)):
    x = cp.Variable(len(b), name="x")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - np.array(b))))


def test_an_answer_that_is_short_fails_with_a_better_point():
    proof = certify_model(least_squares(), [3003, 4003])
    assert isinstance(proof, Certificate)
    assert (proof.verdict, proof.status, proof.value) == ("fail", "optimal", 18)
    np.testing.assert_allclose(proof.better, [3000, 4000])
    assert certify_model(least_squares(), [3000.001, 4000]).verdict == "pass"


def test_a_large_constant_in_the_objective_hides_nothing():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x - 100) + 1e12))
    assert certify_model(problem, 100.01).verdict == "fail"
    assert certify_model(problem, 100.00001).verdict == "pass"
    # Multiplied out, the optimum is 1e4 from the constant, and 1% of it is the limit.
    problem = cp.Problem(cp.Minimize(cp.square(x) - 200 * x + 1e4 + 2**-8))
    assert certify_model(problem, 100.01).verdict == "fail"
    assert certify_model(problem, 100.00001).verdict == "pass"


@pytest.mark.parametrize(
    ("attributes", "answer"),
    [
        ({"PSD": True}, [[1, 7], [-5, 1]]),
        ({"PSD": True}, [[1, 2], [2, 1]]),
        ({"NSD": True}, [[1, 0], [0, 1]]),
        ({"symmetric": True}, [[1, 0.5], [0, 1]]),
        ({"diag": True}, [[1, 0.5], [0.5, 1]]),
        ({"nonneg": True}, [[1, -0.5], [0, 1]]),
        ({"nonpos": True}, [[1, 0], [0, 1]]),
        ({"bounds": [-1, 2]}, [[1, 3], [0, 1]]),
        ({"integer": True}, [[1, 0.5], [0, 1]]),
        ({"boolean": True}, [[1, 2], [0, 1]]),
        ({"sparsity": [(0, 1), (0, 1)]}, [[1, 0.5], [0, 1]]),
    ],
)
def test_an_attribute_is_a_constraint(attributes, answer):
    x = cp.Variable((2, 2), name="X", **attributes)
    with warnings.catch_warnings(action="ignore"):  # CVXPY warns of reading a sparse variable
        proof = certify_model(cp.Problem(cp.Minimize(cp.trace(x)), [cp.diag(x) >= 1]), answer)
    assert proof.verdict == "fail"
    assert any("X" in name for name, amount in proof.violations.items() if amount >= 0.4)


def test_a_number_is_the_point_of_a_scalar_and_otherwise_the_value():
    x = cp.Variable()
    scalar = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([1.0, 2.0]))))
    assert [certify_model(scalar, a).verdict for a in (1.5, 0.5)] == ["pass", "fail"]
    disc, _ = models.problem("ball_2")
    assert [certify_model(disc, a).verdict for a in (13, 13.001, 12.999)] == [
        "pass",
        "fail",
        "fail",
    ]


@pytest.mark.parametrize("total", [1e11, 1.0, 1e-11])
def test_no_verdict_depends_on_units(total):
    x = cp.Variable(3)
    shares = cp.Problem(cp.Maximize(cp.min(x)), [cp.sum(x) == total])
    assert certify_model(shares, np.full(3, np.nextafter(total / 3, 0))).verdict == "pass"
    assert certify_model(shares, np.full(3, total / 3 * 1.0001)).verdict == "fail"


@pytest.mark.parametrize("k", [1.0, 2.0**30, 2.0**-30])
def test_noise_about_an_optimum_of_zeros_passes(k):
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x <= k])
    noise = k * np.array([1e-10, -1e-10])  # on large data only atol allows it
    assert certify_model(problem, noise).verdict == ("pass" if k <= 1 else "fail")
    assert certify_model(problem, noise, atol=1e-9 * k).verdict == "pass"
    assert certify_model(problem, k * np.array([1e-3, 0])).verdict == "fail"


@pytest.mark.parametrize("limit", [1e6, 1e9])
def test_a_loose_bound_lends_little_tolerance(limit):
    x = cp.Variable(2)
    for objective, constraints in [
        (cp.sum(x), [x >= 0, x <= limit]),
        (cp.sum_squares(x), [cp.sum(x) <= limit]),
        (cp.sum(cp.exp(x) - x), [x <= limit]),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        answers = [1e-7 * limit, 0], [0, -1e-7 * limit], [1e-9, -1e-9]
        verdicts = [certify_model(problem, a).verdict for a in answers]
        assert verdicts == ["fail", "fail", "pass"]
    assert certify_model(problem, [0.01, 0]).verdict == "fail"  # exp has a scale of its own
    y = cp.Variable()
    both = cp.Problem(cp.Minimize(cp.sum(x) + y), [x >= 0, x <= limit, y >= 1])
    assert certify_model(both, {x: [1e-4, 0], y: 1}).verdict == "fail"


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_noise_passes_in_a_model_with_no_scale(solver):
    x, y = cp.Variable(2), cp.Variable()
    for objective, constraints in [
        (cp.sum(x), [x >= 0]),
        (cp.sum(x) + y + 1, [x >= 0, y >= 0]),
        (cp.norm2(x) + cp.sum(x) / 3, []),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver, **{"eps": 1e-9} if solver == "SCS" else {})
        assert certify_model(problem).verdict == "pass"
        assert certify_model(problem, {x: [1e-3, 0]}).verdict == "fail"


@pytest.mark.parametrize("k", [1, 2.0**-30])
def test_a_curved_bound_or_an_offset_gives_a_scale(k):
    x = cp.Variable(2, nonneg=True)
    for offset, constraints in (0, [cp.norm2(x) <= k]), (k, []):
        problem = cp.Problem(cp.Minimize(cp.sum(x) + offset), constraints)
        answers = k * np.array([[1e-9, -1e-9], [1e-3, 0]])
        assert [certify_model(problem, a).verdict for a in answers] == ["pass", "fail"]


@pytest.mark.parametrize("k", [1, 2.0**30, 2.0**-30])
def test_discs_that_touch_at_the_origin(k):
    x, centre = cp.Variable(2), k * np.array([1, 0])
    problem = cp.Problem(cp.Minimize(x[1]), [cp.norm2(x - centre) <= k, cp.norm2(x + centre) <= k])
    right, wrong = (certify_model(problem, [0, y], tol=1e-9) for y in (0, -1e-3 * k))
    assert (right.status, right.verdict, wrong.verdict) == ("optimal", "pass", "fail")


def test_a_divergence_of_zero_with_rounded_constants():
    mu, nu = np.array([0.75, 0.25]), cp.Variable(2, nonneg=True)
    for divergence in mu @ np.log(mu) - mu @ cp.log(nu), cp.sum(cp.kl_div(nu, mu)):
        problem = cp.Problem(cp.Maximize([4, 3] @ nu), [cp.sum(nu) == 1, divergence <= 0])
        assert [certify_model(problem, a).verdict for a in (mu, [0.8, 0.2])] == ["pass", "fail"]


def test_a_corner_far_outside_a_ball_with_no_rational_point_fails():
    mu, nu = np.array([0.1, 0.2, 0.7]), cp.Variable(3, nonneg=True)
    ball = [cp.sum(nu) == 1, cp.sum(cp.kl_div(nu, mu)) <= 0]
    assert certify_model(cp.Problem(cp.Maximize(nu[1]), ball), [0, 1, 0]).verdict == "fail"


@pytest.mark.parametrize(
    ("matrix", "words"),
    [(cp.psd_wrap(-np.eye(2)), "not convex"), (np.diag([1, np.inf]), "data of the objective")],
)
def test_a_matrix_that_is_no_quadratic_form_is_refused(matrix, words):
    with pytest.raises(InputError, match=words):
        certify_model(cp.Problem(cp.Minimize(cp.quad_form(cp.Variable(2), matrix))))


@pytest.mark.parametrize("k", [1, 2.0**30, 2.0**-30])
def test_a_logistic_fit_of_zeros_has_the_scale_of_its_exponents(k):
    data, w = k * np.array([[1, 2], [-1, 0], [0, 1], [0, -1.0]]), cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.logistic(data @ w)) + 10 * k * cp.norm1(w)))
    verdicts = [certify_model(problem, np.full(2, a / k)).verdict for a in (1e-9, 1e-3)]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize("k", [1, 2.0**30])
@pytest.mark.parametrize("cost", [lambda x: x, lambda x: cp.square(x - 1)])
def test_a_variable_at_zero_borrows_no_size_that_the_objective_would_feel(k, cost):
    x, y = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cost(x / k) + 100 * y), [x >= k])
    verdicts = [certify_model(problem, {x: k, y: a}).verdict for a in (1e-10, 1e-3, -1e-3)]
    assert verdicts == ["pass", "fail", "fail"]


def test_an_optimum_that_is_zero_but_for_the_last_bits():
    y, mu = cp.Variable(2), np.array([0.3, 0.7])
    for aim, limit in (cp.sum(y), cp.log_sum_exp(y) <= np.log(2)), (mu @ y, mu @ cp.exp(y) <= 1):
        problem = cp.Problem(cp.Maximize(aim), [limit])
        verdicts = [certify_model(problem, a).verdict for a in ([0, 0], 0.0, [-1e-4, 0], 1e-4)]
        assert verdicts == ["pass", "pass", "fail", "fail"]


@pytest.mark.parametrize("k", [1, 2.0**30, 2.0**-30])
def test_the_value_of_a_fair_game(k):
    x, v = cp.Variable(3, nonneg=True), cp.Variable()
    game = k * np.array([[0, 1, -2], [-1, 0, 3], [2, -3, 0.0]])
    problem = cp.Problem(cp.Maximize(v), [game @ x >= v, cp.sum(x) == 1])
    for error, verdict in (-1e-13, "pass"), (-1e-4, "fail"):  # an optimum of 0 gives no scale
        assert certify_model(problem, {v: error}).verdict == verdict
        assert certify_model(problem, error).verdict == verdict


@pytest.mark.parametrize(
    ("cost", "coupled"),
    [
        (lambda y: 1e6 * y + cp.pos(y - 1e9), False),
        (lambda y: y + cp.pos(y - 1e20), False),
        (lambda y: 1e9 * y, True),
        (lambda y: cp.abs(y) ** 1.5, False),
    ],
)
@pytest.mark.parametrize("k", [1, 2.0**30])
def test_a_penalty_on_a_variable_at_zero_excuses_no_other_error(cost, coupled, k):
    x, y = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(x / k + cost(y)), [x / k + coupled * y >= 1])
    assert certify_model(problem, {x: k, y: 0}).verdict == "pass"
    for wrong in {x: 1.001 * k, y: 0}, {x: k, y: 0.5}, 1.001, 0.999:
        assert certify_model(problem, wrong).verdict == "fail"


def test_a_small_optimum_is_not_taken_for_zero():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(1e9 * x - cp.log(x)), [x <= 1])
    assert [certify_model(problem, a).verdict for a in (1e-9, 5e-7)] == ["pass", "fail"]


def test_each_constraint_holding_nearby_is_not_enough():
    """Moving ν by 1e-6 changes the divergence by 1e-6, but only off the simplex."""
    problem, known = models.problem("small_kl_ball")
    proof = certify_model(problem, [0.4995, 0.5005])
    assert proof.verdict == "fail"
    assert proof.value > 50 * known
    assert '"constraint 3"' in proof.reason


def test_auxiliary_variables_are_solved_for():
    x, t = cp.Variable(2, name="x"), cp.Variable(name="t")
    model = lp.Model(x, cp.Minimize(t), {"cap": x <= t, "sum": cp.sum(x) == 3.2})
    right, short = certify_model(model, [1.6, 1.6]), certify_model(model, [1.2, 2])
    assert (right.verdict, right.value) == ("pass", 1.6)
    assert (short.verdict, short.value) == ("fail", 2)
    assert certify_model(model.problem, {"x": [1.6, 1.6]}).verdict == "pass"
    assert certify_model(model.problem, {x: [1.6, 1.6], t: 2}).better[t] == pytest.approx(1.6)
    with pytest.raises(InputError, match="several variables"):
        certify_model(model.problem, [1.6, 1.6])


def test_an_answer_that_no_auxiliary_value_completes_fails():
    model = lp.occupancy_model([0.2, 0.8], 0.1, [1, 0], ball="wasserstein", cost=1 - np.eye(2))
    assert certify_model(model, [0.3, 0.7]).verdict == "pass"
    assert "no values of the other variables" in certify_model(model, [0.4, 0.6]).reason


def kl_ball(mu, radius):
    nu = cp.Variable(len(mu), nonneg=True)
    constraints = [cp.sum(nu) == 1, cp.sum(cp.rel_entr(nu, np.array(mu))) <= radius]
    return cp.Problem(cp.Maximize(np.arange(len(mu)) @ nu), constraints)


@pytest.mark.parametrize("mu", [[0.1, 0.2, 0.7], [0.1, 0.1, 0.8], [1 / 3] * 3])
def test_a_radius_of_0_around_floats_that_miss_1(mu):
    empty = sum(map(Fraction, mu)) < 1
    right = certify_model(kl_ball(mu, 0), mu, tol=1e-9)
    assert (right.verdict, right.status) == ("pass", "infeasible" if empty else "optimal")
    assert ("rounding" in right.reason) == (sum(map(Fraction, mu)) != 1)
    assert certify_model(kl_ball(mu, 0), [0, 0, 1]).verdict == "fail"


def test_a_model_that_is_empty_by_rounding_does_not_pass_every_answer():
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Minimize(x[2]), [x[0] == 0.1, x[1] == 0.2, x[0] + x[1] == 0.3])
    assert certify_model(problem, [0.1, 0.2, 0]).verdict == "pass"
    proof = certify_model(problem, [0.1, 0.2, 0.5])
    assert (proof.verdict, proof.status) == ("fail", "infeasible")
    assert "is not optimal" in proof.reason


def test_no_answer_passes_on_a_model_that_is_barely_infeasible():
    problem, _ = models.problem("barely_infeasible")
    assert certify_model(problem, [0.5, 0.5]).verdict == "fail"


@pytest.mark.parametrize("name", ["free_lp", "not_semidefinite", "inside_a_cone", "most_entropy"])
def test_the_last_solve_is_judged_and_left_as_it_was(name):
    problem, _ = models.problem(name)
    problem.solve(cp.CLARABEL)

    def state():
        values = [v.value for v in problem.variables()] + [
            c.dual_value for c in problem.constraints
        ]
        return repr((problem.status, problem.value, values))

    before = state()
    assert certify_model(problem).verdict == "pass"
    assert state() == before


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("free_lp", cp.INFEASIBLE),
        ("free_lp", cp.UNBOUNDED),
        ("infeasible_with_a_ray", cp.UNBOUNDED),
    ],
)
def test_a_false_status_fails(name, said):
    problem, _ = models.problem(name)
    problem._status = said
    assert certify_model(problem).verdict == "fail"


def test_the_last_solve_of_one_of_our_models_is_judged():
    model = lp.occupancy_model([0.5, 0.5], 0.2, [30, 10])
    assert certify_model(model).reason == "The optimum is 22."
    model.solve("clarabel")
    assert certify_model(model).reason.startswith("The answer is optimal")


def test_what_has_no_proof_is_named():
    x = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.von_neumann_entr(x)), [cp.trace(x) == 2])
    proof = certify_model(problem, np.eye(2))
    assert (proof.verdict, proof.status) == ("inconclusive", "unknown")
    assert proof.optimum == (-math.inf, math.inf)
    assert "no proof for" in proof.reason
    assert "von_neumann_entr" in proof.reason
    assert certify_model(problem, 2 * np.eye(2)).verdict == "fail"
    n = cp.Variable(2, integer=True, name="x")
    assert certify_model(cp.Problem(cp.Maximize(cp.sum(n)), [n <= 1]), [1, 1]).verdict == "pass"


def test_a_subclass_of_an_atom_is_not_taken_for_it():
    class abs(cp.abs):
        def numeric(self, values):
            return np.abs(values[0]) + 1

    assert "no proof for" in certify_model(cp.Problem(cp.Minimize(abs(cp.Variable())))).reason


def test_an_infinite_limit_is_no_limit():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0] - x[1]), [x <= np.array([1, np.inf]), x >= 0])
    assert certify_model(problem).optimum == (1, 1)


X = cp.Variable(2, name="x")


@pytest.mark.parametrize(
    ("objective", "constraints", "words"),
    [
        (cp.sum(X), [X >= 0, cp.norm2(X) >= 1], "constraint 2 is not convex"),
        (cp.sqrt(X[0]), [], "the objective is not convex"),
        (X[0] * X[1], [], "the objective is not convex"),
        (cp.quad_form(X, cp.psd_wrap(np.diag([1, -1e-5]))), [], "not convex.*quad_form"),
        (cp.sum(X), [np.array([0, np.nan]) <= X], "constraint 1 holds NaN"),
        (cp.Parameter(2, name="c") @ X, [], "the parameter c in the objective has no value"),
        (cp.sum(X), [X / 0 >= 1], "constraint 1 divides by 0"),
        (cp.sum(cp.Variable(10**8)), [], "too large"),
    ],
)
def test_a_bad_model_is_refused(objective, constraints, words):
    with pytest.raises(InputError, match=words):
        certify_model(cp.Problem(cp.Minimize(objective), constraints))


@pytest.mark.parametrize(
    ("answer", "options", "words"),
    [
        ([1, 2, 3], {}, "shape"),
        ([1, math.nan], {}, "NaN"),
        ("12", {}, "real numbers"),
        ([1j, 2], {}, "real numbers"),
        ({"y": [1, 2]}, {}, "variables are x"),
        ({}, {}, "no variable"),
        (None, {"tol": 0}, "tol"),
        (None, {"time_limit": -1}, "time_limit"),
    ],
)
def test_a_bad_answer_or_option_is_refused(answer, options, words):
    with pytest.raises(InputError, match=words):
        certify_model(least_squares(), answer, **options)


def test_a_large_sparse_constant_counts_by_its_entries():
    x = cp.Variable(1000)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [sparse.eye(1000, format="csr") @ x >= 2])
    assert certify_model(problem).optimum == (2000, 2000)


def test_the_time_limit_returns_the_bounds_so_far(monkeypatch):
    problem, known = models.problem("fastest_mixing_path")
    ticks = iter(range(10**9))
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    proof = certify_model(problem, tol=1e-14, time_limit=300)
    assert (proof.verdict, proof.status) == ("inconclusive", "unknown")
    assert proof.optimum[0] <= known <= proof.optimum[1]
    assert "time limit" in proof.reason


def covariance(assets, periods):
    return np.cov(np.random.default_rng(0).normal(size=(assets, periods)))


@pytest.mark.parametrize(("assets", "periods"), [(40, 100), (25, 8)])
def test_a_dense_covariance_is_proven_even_if_rounding_makes_it_indefinite(assets, periods):
    w, risk = cp.Variable(assets, nonneg=True), covariance(assets, periods)
    objective = cp.quad_form(w, cp.psd_wrap(risk)) - w[0]
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(w) == 1])
    proof = certify_model(problem, tol=1e-9)
    assert proof.status == "optimal"
    assert proof.optimum == pytest.approx([problem.solve(cp.CLARABEL)] * 2, rel=1e-6)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_matrix_that_is_indefinite_by_rounding_gives_no_false_bound(sense):
    x, aim = cp.Variable(2), cp.Minimize if sense > 0 else cp.Maximize
    objective = aim(cp.quad_form(x, sense * np.diag([1, -(2.0**-60)])))
    low, high = certify_model(cp.Problem(objective, [x >= -(2**30), x <= 1])).optimum
    assert -math.inf < low <= -sense <= high < math.inf
    free = certify_model(cp.Problem(objective))
    assert free.optimum == (-math.inf, math.inf)
    assert "bound its argument" in free.reason


@pytest.mark.parametrize("setting", [0, np.False_, []])
@pytest.mark.parametrize("key", ["nonneg", "integer"])
def test_an_attribute_that_is_off_is_no_constraint(key, setting):
    x = cp.Variable(2, **{key: setting})
    assert certify_model(cp.Problem(cp.Minimize(cp.sum(x)), [x >= -1.5])).optimum == (-3, -3)


def test_integer_places_that_cvxpy_cannot_read_are_refused():
    x = cp.Variable(3, integer=[(0,), (2,)], name="x")
    with pytest.raises(InputError, match="x is integer at places"):
        certify_model(cp.Problem(cp.Minimize(cp.sum(x))))


def test_a_constant_outside_a_domain_is_not_infeasibility():
    x = cp.Variable()
    proof = certify_model(cp.Problem(cp.Minimize(x), [x >= cp.log(0), x >= 1]), 1)
    assert (proof.verdict, proof.status) == ("inconclusive", "unknown")


def test_the_eigenvalue_of_a_constant_is_not_rounded():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x - 3), [x >= cp.lambda_max(np.array([[1, 2], [2, 1]]))])
    low, high = certify_model(problem).optimum
    assert -1e-9 < low <= 0 <= high < 1e-9


def test_asymmetry_counts_unless_it_is_rounding():
    x = cp.Variable()
    for skew, optimum in ((1e-15, -2), (1, 0)):
        matrix = x * np.array([[2, 1], [1 + skew, 2]])
        proof = certify_model(cp.Problem(cp.Minimize(cp.lambda_max(matrix)), [x >= -2]))
        assert proof.optimum == pytest.approx([optimum] * 2, abs=1e-8)


@pytest.mark.skipif(cp.__version__ < "1.9", reason="older versions lack these")
def test_exact_even_powers_and_empty_arrays():
    x, none = cp.Variable(), cp.Variable(0)
    objective = cp.power(x, 6, approx=False) + np.ones(0) @ none
    proof = certify_model(cp.Problem(cp.Minimize(objective), [x == -2]))
    assert proof.optimum == pytest.approx((64, 64))


def test_solved_complex_and_partly_optimised_models_pass():
    x, z = cp.Variable(), cp.Variable(2, complex=True)
    inner = partial_optimize(cp.Problem(cp.Minimize(cp.abs(x - 1))), [x])
    for objective in (cp.norm(z - 1j), inner + cp.abs(cp.Variable())):
        problem = cp.Problem(cp.Minimize(objective))
        problem.solve(cp.CLARABEL)
        assert certify_model(problem).verdict == "pass"


def test_an_infimum_that_is_not_attained_is_bracketed():
    proof = certify_model(cp.Problem(cp.Minimize(1 + cp.inv_pos(cp.Variable()))), tol=1e-9)
    assert (proof.verdict, proof.optimum[0]) == ("pass", 1)


def test_a_group_lasso_with_groups_at_zero_is_settled():
    rng, x = np.random.default_rng(0), cp.Variable(20)
    fit = cp.sum_squares(rng.normal(size=(30, 20)) @ x - rng.normal(size=30))
    groups = sum(cp.norm2(x[i : i + 4]) for i in range(0, 20, 4))
    assert certify_model(cp.Problem(cp.Minimize(fit + 18 * groups)), tol=1e-9).verdict == "pass"


@pytest.mark.parametrize("k", [2.0**30, 2.0**-30])
def test_a_model_in_other_units_needs_no_slow_search(k, monkeypatch):
    monkeypatch.setattr(barrier, "follow", lambda *_: ())
    rng, x = np.random.default_rng(0), cp.Variable(20)
    fit = cp.sum_squares(rng.normal(size=(12, 20)) @ x - k * rng.normal(size=12))
    assert certify_model(cp.Problem(cp.Minimize(fit + k * cp.norm1(x))), tol=1e-9).verdict == "pass"


def test_the_objective_does_not_hide_that_there_is_no_point():
    x = cp.Variable(2)
    objective = cp.norm2(x - 1) + cp.logistic(x[0] - 2 * x[1]) - cp.sqrt(x[0] + 0.3 * x[1])
    problem = cp.Problem(cp.Minimize(objective), [x[0] + 0.3 * x[1] <= -1])
    assert certify_model(problem).status == "infeasible"


def test_a_variable_at_zero_lends_no_tolerance_to_another():
    x, y = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(1e-7 * x - y), [x <= 1])
    assert [certify_model(problem, {x: a, y: 0}).verdict for a in (1, 0.5)] == ["pass", "fail"]


def test_a_residual_of_zero_is_met_exactly():
    rng, x = np.random.default_rng(0), cp.Variable(4)
    fits = cp.norm2(rng.normal(size=(2, 4)) @ x - rng.normal(size=2)) <= 0
    assert certify_model(cp.Problem(cp.Minimize(cp.sum_squares(x)), [fits])).status == "optimal"


def test_a_slack_constraint_with_a_variable_of_its_own_costs_no_bound():
    x, y = cp.Variable(2), cp.Variable()
    constraints = [cp.quad_over_lin(x - 0.3, 0.7 * y + x[0]) <= 3, cp.pnorm(x, 3) <= 2]
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(x)), constraints)
    assert certify_model(problem, tol=1e-9).status == "optimal"


def test_an_exact_fit_by_divergence_is_settled():
    rng, x = np.random.default_rng(0), cp.Variable(4)
    fit = cp.kl_div(rng.normal(size=(2, 4)) @ x + 1, rng.normal(size=(2, 4)) @ x + 2)
    assert certify_model(cp.Problem(cp.Minimize(cp.sum(fit)))).optimum[0] == 0


@pytest.mark.parametrize("b", [[1.2e-73] * 5, [1.6e-103, 0], [2e-206], [5e-324]])
def test_data_far_below_the_rest_are_decided(b):
    x = cp.Variable(len(b))
    fit = cp.sum_squares(x - np.array(b))
    lasso, ridge = fit / 2 + 29.1 * cp.norm1(x), fit + cp.sum_squares(x)
    assert certify_model(cp.Problem(cp.Minimize(lasso)), np.zeros(len(b))).verdict == "pass"
    assert certify_model(cp.Problem(cp.Minimize(ridge)), np.array(b) / 2).verdict == "pass"


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
def test_constraints_that_are_written_as_cones():
    x = cp.Variable(3)
    cones = [cp.NonNeg(x[0] - 1), cp.Zero(x[1] - 2), cp.NonPos(4 - x[2])]
    assert certify_model(cp.Problem(cp.Minimize(cp.sum(x)), cones)).optimum == (7, 7)
    power = cp.PowCone3D(x[0], x[1], x[2], 0.3)
    proof = certify_model(cp.Problem(cp.Minimize(cp.sum(x)), [*cones, power]))
    assert proof.optimum == pytest.approx([(4 / 2**0.7) ** (1 / 0.3) + 6] * 2)


@pytest.mark.parametrize("shape", [(3,), (3, 2), (2, 3, 2)])
def test_a_product_with_a_stack_of_matrices(shape):
    rng, x = np.random.default_rng(0), cp.Variable(shape)
    stack, point = rng.integers(-9, 9, (2, 4, 3)), rng.integers(-9, 9, shape)
    weights = rng.integers(-9, 9, (stack @ point).shape)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, stack @ x))), [x == point])
    assert certify_model(problem).optimum == ((weights * (stack @ point)).sum(),) * 2


def test_the_answer_of_a_model_may_be_an_expression():
    plan = cp.Variable((2, 2), nonneg=True)
    model = lp.Model(cp.sum(plan, 0), cp.Maximize(cp.sum(plan[:, 1])), [cp.sum(plan, 1) == 0.5])
    assert [certify_model(model, a).verdict for a in ([0, 1], [0.5, 0.5])] == ["pass", "fail"]
