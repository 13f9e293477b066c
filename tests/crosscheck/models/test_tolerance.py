"""The tolerance rule: what must fail, what must pass, and what the user is told."""

import threading
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from flint import ctx
from hypothesis import strategies as st

import closedform as cf
import crosscheck
from closedform import InputError
from crosscheck import certify_model

Min, Max = cp.Minimize, cp.Maximize


def on_simplex(objective, size=3):
    x = cp.Variable(size, name="x")
    return cp.Problem(objective(x), [x >= 0, cp.sum(x) == 1])


def costs(*c):
    return on_simplex(lambda x: Min(np.array(c) @ x), len(c))


def regression():
    a, y = np.array([[1, 1e6], [1, 2e6], [1, 3e6]]), np.array([2.51e6, 2.98e6, 3.51e6])
    return cp.Problem(Min(cp.sum_squares(a @ cp.Variable(2) - y)))


def mixed_units():
    z = cp.Variable(2)
    return cp.Problem(Max(1e-6 * z[0] + 1e3 * z[1]), [z >= 0, z <= np.array([1e6, 1e-3])])


def unattained():
    u = cp.Variable(2)
    return cp.Problem(Min(u[0] - u[1] + cp.inv_pos(u[1])), [u[0] >= u[1] + 1])


def loose_bound():
    x = cp.Variable()
    return cp.Problem(Min(x), [x >= 0, x <= 1e12])


def timestamps():
    t = cp.Variable(2)
    return cp.Problem(Min(t[1]), [t[0] >= 1.7e9, t[1] >= t[0] + 600])


def capped():
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(Max(1 + x[0] + 2 * x[1]), [cp.sum(x) == 1, x[1] <= 1e-8])


def kl_ball(radius=1e-8):
    nu = cp.Variable(2, nonneg=True)
    ball = [cp.sum(nu) == 1, cp.sum(cp.rel_entr(nu, 0.5)) <= radius]
    return cp.Problem(Max(nu[1]), ball)


def near_a_pole():
    x = cp.Variable()
    return cp.Problem(Min(cp.inv_pos(x - 1) + x))


def inactive_penalty():
    x = cp.Variable(2)
    return cp.Problem(Min(cp.maximum(x[0], 1e18 * (x[1] - 2))), [x >= 1])


def big_m():
    x, z = cp.Variable(name="x"), cp.Variable(boolean=True, name="z")
    return cp.Problem(Max(x + 2000 * z), [x <= 1e18 * (1 - z), x <= 1000])


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        (costs(1, 9, 1e7), [0, 1, 0]),
        (costs(1, 9, 1e7), -5),
        (costs(1, 9, 1e18), [0, 1, 0]),
        (regression(), [2e6, -0.5]),
        (mixed_units(), [1e6, 1]),
        (costs(1e-7, 9e-7, 1), [0, 1, 0]),
        (unattained(), -1000),
        (loose_bound(), 100),
        (timestamps(), [1.7e9, 1.7e9]),
        (timestamps(), [1.7e9, 1.7e9 + 590]),
        (capped(), [1 - 2e-8, 2e-8]),
        (kl_ball(), [0.5 - 1e-4, 0.5 + 1e-4]),
        (kl_ball(), [0.5, 0.5]),
        (near_a_pole(), 1 + 2**-50 * 1.25),
        (near_a_pole(), 1),
        (inactive_penalty(), [50, 1]),
        (big_m(), {"x": 500, "z": 1}),
        (big_m(), {"x": 500, "z": 1 - 1e-15}),
    ],
)
def test_a_plainly_wrong_answer_fails(problem, answer):
    proof = certify_model(problem, answer)
    assert proof.verdict == "fail"
    assert not proof


@pytest.mark.parametrize(
    ("problem", "answer"),
    [
        (costs(1, 9, 1e18), [1, 0, 0]),
        (costs(1, 9, 1e18), 1),
        (regression(), [2e6, 0.5]),
        (mixed_units(), [1e6, 1e-3]),
        (unattained(), 1),
        (timestamps(), [1.7e9, 1.7e9 + 600]),
        (capped(), [1 - 1e-8, 1e-8]),
        (kl_ball(), [0.5 - 0.5e-8**0.5, 0.5 + 0.5e-8**0.5]),
        (near_a_pole(), 2),
    ],
)
def test_the_right_answer_to_the_same_model_passes(problem, answer):
    assert certify_model(problem, answer)


def test_optimal_means_a_narrow_bracket():
    proof = certify_model(costs(1, 9, 1e18))
    assert proof.status == "optimal"
    assert proof.optimum == pytest.approx((1, 1), rel=1e-6)


def test_a_pass_that_shows_little_says_so():
    projection = on_simplex(lambda x: Min(cp.sum_squares(x - np.array([1000, 1001]))), 2)
    assert "shows little" in certify_model(projection, [1, 0]).reason
    assert "shows little" not in certify_model(projection, [0, 1]).reason
    assert not certify_model(projection, [1, 0], tol=1e-9)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("solver", ["CLARABEL", "OSQP"])
def test_a_point_is_judged_whatever_the_status(solver):
    if solver == "OSQP" and cp.__version__ < "1.7":
        pytest.skip("this CVXPY raises when OSQP stops early")
    x = cp.Variable(2)
    problem = cp.Problem(Min(cp.sum_squares(x - 3)), [x <= 1])
    problem.solve(solver, max_iter=1)
    assert problem.status == cp.USER_LIMIT
    assert certify_model(problem).verdict == "fail"
    x.value = None
    assert certify_model(problem).verdict == "inconclusive"


def test_a_certificate_is_true_only_for_a_pass():
    case = crosscheck.Instance([0.5, 0.5], radius=0.2, payoff=[1, 0])
    assert crosscheck.certify("occupancy", case, [0.6, 0.4])
    assert not crosscheck.certify("occupancy", case, [0.5, 0.5])


def textbook(name, k):
    rng, x = np.random.default_rng(1), cp.Variable(4)
    a, matrix = rng.normal(size=(3, 4)), cp.Variable((3, 3), symmetric=True)
    b = a[:, :3]
    return {
        "projection": on_simplex(lambda w: Min(cp.sum_squares(w - np.array([0.5, 0.5, 0, 0]))), 4),
        "exact fit": cp.Problem(Min(cp.norm2(a @ x - a @ np.ones(4))), [x >= 0]),
        "hinge": cp.Problem(Min(cp.sum(cp.pos(1 - a @ x))), [cp.norm2(x) <= 50]),
        "no constants": cp.Problem(Min(cp.sum_squares(a @ x) + cp.norm1(x)), [x >= 0]),
        "entropy": on_simplex(lambda w: Max(cp.sum(cp.entr(w)) - 50 * w[0]), 4),
        "divergence": on_simplex(lambda w: Min(cp.sum(cp.kl_div(w, np.array([0.5, 0.25, 0.25]))))),
        "semidefinite": cp.Problem(Min(cp.trace(matrix)), [matrix >> k * (b + b.T), matrix >> 0]),
    }[name]


@pytest.mark.parametrize(
    ("name", "k"),
    [
        *((name, 1) for name in ("projection", "exact fit", "hinge", "no constants", "entropy")),
        ("divergence", 1),
        *(("semidefinite", k) for k in (1e3, 1e6, 1e9)),
    ],
)
def test_clarabels_default_answer_passes(name, k):
    problem = textbook(name, k)
    problem.solve(cp.CLARABEL)
    proof = certify_model(problem)
    assert proof, proof.reason
    assert proof.gap <= 1e-6


def planted(rng):
    """Return an LP in mixed units with a big cost, bound and constant, and its exact optimum."""
    size = int(rng.integers(2, 5))
    units = 2.0 ** rng.choice([0, 0, 0, -20, 20], size)
    best = rng.integers(0, 4, size) * units
    rows = (np.tril(rng.integers(-3, 4, (size, size)), -1) + np.eye(size)) / units
    cost = (rng.integers(1, 5, size) * 2.0 ** rng.choice([0, 0, 30], size)) @ rows
    constant, x = rng.choice([0, 1e9, -1e12]), cp.Variable(size)
    limits = [rows @ x >= rows @ best, x <= 2.0**50]
    return cp.Problem(Min(cost @ x + constant), limits), rows, cost, best, units


@pytest.mark.parametrize("seed", range(40))
def test_nothing_passes_outside_the_standard_rule(seed):
    rng = np.random.default_rng(seed)
    problem, rows, cost, best, units = planted(rng)
    assert certify_model(problem, best)
    exact = np.vectorize(Fraction)
    rows, cost, right, verdicts = exact(rows), exact(cost), exact(best), set()
    for size in (1e-9, 1e-6, 1e-5, 1e-3, 1):
        answer = best + size * units * rng.integers(-1, 2, len(best))
        verdicts.add(verdict := certify_model(problem, answer).verdict)
        x, tol, bits = exact(answer), Fraction(1e-6), Fraction(1, 2**49)
        terms = abs(rows) @ abs(x) + abs(rows @ right)
        feasible = all(rows @ (right - x) <= (tol + bits) * np.maximum(1, terms))
        allowed = tol * max(1, abs(cost @ right)) + bits * (abs(cost) @ abs(x))
        assert verdict != "pass" or (feasible and abs(cost @ (x - right)) <= allowed)
    assert "inconclusive" not in verdicts


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("k", [1, 2.0**30, 2.0**-30])
def test_a_rounded_optimum_passes_and_a_wrong_answer_fails_at_every_scale(seed, k):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    b, c = k * rng.uniform(1, 2, 3), rng.normal(size=3)
    problem, best = [
        (cp.Problem(Min(cp.sum_squares(3 * x - b))), b / 3),
        (cp.Problem(Min(cp.norm1(7 * x - b))), b / 7),
        (cp.Problem(Max(c @ x), [cp.norm2(x - b) <= k / 8]), b + k / 8 * c / np.linalg.norm(c)),
        (cp.Problem(Min(cp.sum_squares(x) - b @ x)), b / 2),
        (cp.Problem(Max(cp.sum(cp.sqrt(b - 3 * x)) + 1e9 * k**-0.5 * cp.sum(x))), None),
        (cp.Problem(Max(cp.geo_mean(x)), [cp.sum(x) <= b[0]]), np.full(3, b[0] / 3)),
    ][seed % 6]
    best = b / 3 - k * 0.75e-18 if best is None else best  # just inside the domain of the root
    assert certify_model(problem, best)
    assert k != 1 or certify_model(problem, best + 1e-12 * rng.normal(size=3))
    assert certify_model(problem, best * [0.9, 0.98, 0.95]).verdict == "fail"


def test_a_semidefinite_constraint_is_judged_by_each_diagonal_entry():
    x = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(Min(x[0, 0]), [x >> 0, x[0, 0] >= 1e12, x[0, 1] == 1e6])
    assert certify_model(problem, [[1e12, 1e6], [1e6, 1 - 1e-7]])
    assert not certify_model(problem, [[1e12, 1e6], [1e6, 0.99]])


def test_entries_that_are_solved_for_lend_no_tolerance():
    x, y = cp.Variable(name="x"), cp.Variable(2)
    problem = cp.Problem(Min(cp.square(x)), [x >= y[0] - y[1], y[0] - y[1] >= 0, x <= y[1] - y[0]])
    assert certify_model(problem, {x: 0})
    assert certify_model(problem, {x: 1e-4}).verdict == "fail"


def test_a_pass_states_the_worst_miss_and_the_distance():
    reason = certify_model(costs(1, 9, 20), [1 + 3e-8, 0, 0]).reason
    assert "misses no constraint by more than 3e-08" in reason
    assert "within 3e-08 of the optimum" in reason


def test_a_fail_leads_with_the_gravest_fact():
    reason = certify_model(costs(1, 9, 20), [0.9965015, 0.0035, -1.5e-6]).reason
    assert reason.startswith("The answer is not optimal: its value is 1.02")
    assert "It also violates" in reason
    assert certify_model(costs(1, 9, 20), [2, 1, 0]).reason.startswith("The answer violates")


def test_a_near_miss_names_the_tolerance_that_passes_it():
    problem, answer = costs(1, 9, 0), [0, -4e-6, 1 + 4e-6]
    assert "It would pass with atol=3.7e-05" in certify_model(problem, answer).reason
    assert certify_model(problem, answer, atol=3.7e-5)
    assert not certify_model(problem, answer, atol=3.5e-5)
    assert "would pass" not in certify_model(problem, [1, 0, 0]).reason


@pytest.mark.parametrize("atol", [-1, np.nan, np.inf, "1"])
def test_a_bad_atol_is_refused(atol):
    with pytest.raises(InputError, match="atol"):
        certify_model(loose_bound(), atol=atol)


def in_a_ball(payoff, radius):
    p = cp.Variable(2, nonneg=True)
    return cp.Problem(Max(np.array(payoff) @ p), [cp.sum(p) == 1, cp.norm1(p - 0.5) <= radius])


def test_tiny_entries_leave_no_case_undecided():
    assert certify_model(in_a_ball([1, 1e-100], 0), [0.5, 0.5])
    cases = st.tuples(st.lists(st.floats(-10, 10), min_size=2, max_size=2), st.floats(0, 10))

    def solver(payoff, radius):
        return cf.solve_occupancy([0.5, 0.5], radius, payoff).x

    assert crosscheck.audit(solver, in_a_ball, strategy=cases, solvers=(), seed=0, examples=150)


def test_threads_do_not_disturb_each_others_precision():
    before, alone, found = ctx.prec, certify_model(kl_ball(0.1)).optimum, []

    def work():
        found.extend(certify_model(kl_ball(0.1)).optimum for _ in range(5))

    threads = [threading.Thread(target=work) for _ in range(3)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert (ctx.prec, found) == (before, [alone] * 15)


def test_a_value_near_an_infimum_of_0_does_not_fail_a_geometric_program():
    problem = cp.Problem(Min(1 / cp.Variable(pos=True)))
    assert [certify_model(problem, x).verdict for x in (1e6, 2)] == ["inconclusive", "fail"]


def test_an_atom_with_no_value_inside_another_fails_the_answer():
    problem = cp.Problem(Min(cp.pos(cp.exp(x := cp.Variable()) - 1) - x))
    assert certify_model(problem, 1e30).verdict == "fail"


def test_a_large_cost_does_not_magnify_the_allowance_of_entries_that_are_solved_for():
    x, y, s = cp.Variable(), cp.Variable(), cp.Variable()
    for cost, wrong in (1e3, 1.000999), (1e6, 1.5), (1e9, 9):
        problem = cp.Problem(Min(x + cost * s), [x + s >= 1, s >= 0, x >= 0])
        assert [certify_model(problem, {x: a}).verdict for a in (1, wrong)] == ["pass", "fail"]
    problem = cp.Problem(Min(s), [s >= 1, x <= 1e7 * y, y <= 0])
    assert certify_model(problem, {s: 1, x: 5}).verdict == "fail"


@pytest.mark.parametrize("integer", [False, True])
def test_a_miss_that_saves_a_whole_step_of_an_integer_hides_no_error(integer):
    x, y, n = cp.Variable(), cp.Variable(integer=integer), cp.Variable(integer=True)
    problem = cp.Problem(Min(y + 100 * n), [n >= x, x >= 1000.00001, y >= 1])
    assert certify_model(problem, {x: 1000.00001, y: 1})
    assert not certify_model(problem, {x: 1000.00001, y: 101})  # optimal only if n is 1000


def test_shifts_do_not_excuse_an_answer_by_the_size_of_terms_that_cancel():
    x, y, a = cp.Variable(), cp.Variable(), cp.Variable(2)
    limits = [x + 1e-18 * y >= 1, x <= 1, a[0] == 1.7e9, a[1] >= a[0], cp.square(x) <= 4]
    problem = cp.Problem(Min(y + a[1] - a[0]), limits)
    assert certify_model(problem, {x: 1, y: 300, a: [1.7e9] * 2}).verdict == "fail"


def test_noise_at_the_tip_of_a_cone_passes():
    x = cp.Variable(2)
    problem = cp.Problem(Min(cp.quad_over_lin(x[0], x[1]) + x[1] + 1))
    assert all(certify_model(problem, [1e-12, y]) for y in (0, -1e-12))
    assert certify_model(problem, [1e-3, 0]).verdict == "fail"


def test_last_bits_reach_through_hidden_variables():
    a = 1e12 * np.array([[2, 1], [1, 3]])
    problem = cp.Problem(Min(cp.normNuc(3 * cp.Variable((2, 2)) - a)))
    assert certify_model(problem, a / 3, time_limit=5).verdict != "fail"


def test_a_value_too_large_to_hold_is_no_fail():
    x = cp.Variable()
    problem = cp.Problem(Min(cp.exp(x)), [x >= 12_000])
    assert certify_model(problem, 12_000, time_limit=1).verdict == "inconclusive"


def test_one_matrix_lends_no_allowance_to_another():
    x, y, eye = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2), symmetric=True), np.eye(2)
    problem = cp.Problem(Min(cp.matrix_frac(eye[0], x)), [x << eye, y >> 1e7 * eye])
    assert certify_model(problem, {x: eye / 2, y: (1e7 - 1) * eye}).verdict == "fail"


def test_neither_an_integer_nor_a_constant_in_the_objective_hides_small_units():
    x, y, z, k = cp.Variable(), cp.Variable(), cp.Variable(boolean=True), 2.0**-30
    for problem, right, wrong in [
        (cp.Problem(Min(y), [y >= k * (1 + z)]), {y: k, z: 0}, {y: 2 * k, z: 1}),
        (cp.Problem(Max(k * z - y), [y >= 0]), {y: 0, z: 1}, {y: 0, z: 0}),
        (cp.Problem(Min(x + 1), [x >= 0, y >= x, y <= 9 * k]), {x: 0, y: k}, {x: 0, y: -500 * k}),
        (cp.Problem(Min(cp.quad_over_lin(x, y)), [x == k, y <= k]), {x: k, y: k}, {x: k, y: 0}),
    ]:
        assert [certify_model(problem, a).verdict for a in (right, wrong)] == ["pass", "fail"]


def test_a_divisor_of_0_that_nothing_completes_has_a_proof(tmp_path):
    x, y = cp.Variable(), cp.Variable()
    proof = certify_model(cp.Problem(Min(cp.quad_over_lin(x, y)), [x == 1, y <= 1]), {y: 0})
    proof.save(tmp_path / "proof.json")
    assert proof.verdict == "fail"


def test_a_radius_of_0_about_a_distribution_with_zeros_is_decided():
    v, mu = cp.Variable(5), np.array([0.9, 0.1, 0, 0, 0])
    limits = [v >= 0, cp.sum(v) == 1, cp.norm1(v - mu) <= 0]
    problem = cp.Problem(Max(np.array([0, 2, -1, 1, 4]) @ v), limits)
    answers = 0.2, mu + 1e-12, 0.3
    assert [certify_model(problem, a).verdict for a in answers] == ["pass", "pass", "fail"]


def test_deeply_nested_atoms_have_allowances_too():
    x = cp.Variable(600)
    problem = cp.Problem(Min(cp.cummax(x)[-1]), [x >= 0])
    assert [certify_model(problem, np.full(600, a)).verdict for a in (1e-9, 1e-3)] == [
        "pass",
        "fail",
    ]
