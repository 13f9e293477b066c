"""Models past the reach of exact factors and of Clarabel, and the float proof of definiteness."""

import itertools

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from flint import arb, ctx, fmpq
from scipy import sparse

from crosscheck import certify_model
from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import BITS, INFINITY, definite, finite, rational, squares
from crosscheck.models.search import barrier, conic


@pytest.fixture
def no_slow_stage(monkeypatch):
    monkeypatch.setattr(barrier, "follow", lambda *_: iter(()))


def brackets(problem, optimum, rel=1e-6, **options):
    proof = certify_model(problem, **options)
    assert proof.status == "optimal", proof.reason
    assert proof.optimum == pytest.approx([optimum] * 2, rel=rel)


def exactly_definite(matrix):
    try:
        rows = [dict(enumerate(map(rational, row))) for row in matrix.tolist()]
        return len(list(squares(rows))) == len(matrix)
    except ArithmeticError:
        return False


@pytest.mark.parametrize("seed", range(6))
def test_floats_call_no_matrix_definite_that_is_not(seed):
    rng = np.random.default_rng(seed)
    half, units = rng.normal(size=(12, 11)), 2.0 ** rng.integers(-200, 200, 12)
    for lift in (-1e-13, -1e-15, 0, 1e-16, 1e-15, 1e-14, 1e-13, 1e-11):
        matrix = (half @ half.T + lift * np.eye(12)) * np.outer(units, units)
        assert definite(matrix) <= exactly_definite(matrix)
    assert definite(matrix)


@pytest.mark.parametrize(("lift", "expected"), [(1e-9, True), (0, False), (-1e-9, False)])
def test_a_sparse_matrix_is_factored_as_it_is(lift, expected):
    steps = sparse.eye_array(2999, 3000) - sparse.eye_array(2999, 3000, k=1)
    assert definite((steps.T @ steps + lift * sparse.eye_array(3000)).tocsr()) is expected


def test_a_quadratic_lies_above_its_tangents_and_inside_its_enclosures():
    atom = atoms.Quadratic(((0, 0, fmpq(1)), (0, 1, fmpq(2)), (1, 1, fmpq(3))), fmpq(1, 3))
    grid = [[fmpq(a), fmpq(b, 2)] for a, b in itertools.product(range(-2, 3), repeat=2)]
    with ctx.workprec(BITS):
        for v, t in itertools.product(grid, grid):
            slopes, intercept = atom.tangent(v, [fmpq(2), fmpq(1)])
            assert atom.value(t) == t[0] ** 2 + 4 * t[0] * t[1] + 3 * t[1] ** 2
            assert slopes[0] * t[0] + slopes[1] * t[1] + intercept <= atom.value(t)
            ball = [arb(a, abs(a - b)) for a, b in zip(v, t, strict=True)]
            assert arb(atom.value(ball)).contains(arb(atom.value(t)))
        assert not finite(atom.tangent(v, [INFINITY, fmpq(1)])[1])
        for shift in (fmpq(0), fmpq(1, 5), fmpq(-1)):
            assert not finite(atoms.Quadratic(atom.entries, shift).tangent(v, [fmpq(1)] * 2)[1])


def returns(assets, days):
    rng = np.random.default_rng(assets)
    sample = rng.normal(size=(days, 1)) + rng.normal(size=(days, assets))
    return sample.mean(axis=0), np.cov(sample.T)


@pytest.mark.usefixtures("no_slow_stage")
@pytest.mark.parametrize("unit", [1.0, 2.0**30, 2.0**-30])
def test_least_variance_needs_no_bounds_on_the_weights(unit):
    risk, w = unit * returns(70, 200)[1], cp.Variable(70)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, cp.psd_wrap(risk))), [cp.sum(w) == 1])
    brackets(problem, 1 / np.linalg.solve(risk, np.ones(70)).sum())


@pytest.mark.usefixtures("no_slow_stage")
def test_an_ellipsoid_as_a_constraint():
    (mean, risk), w = returns(30, 100), cp.Variable(30)
    problem = cp.Problem(cp.Maximize(mean @ w), [cp.quad_form(w, risk) <= 4])
    brackets(problem, 2 * (mean @ np.linalg.solve(risk, mean)) ** 0.5)


@pytest.mark.usefixtures("no_slow_stage")
def test_a_covariance_of_low_rank_with_bounded_leverage():
    (mean, risk), w = returns(100, 60), cp.Variable(100)
    aim = cp.Maximize(mean @ w - cp.quad_form(w, cp.psd_wrap(risk)))
    problem = cp.Problem(aim, [cp.sum(w) == 1, cp.norm1(w) <= 1.6])
    brackets(problem, cp.Problem(aim, problem.constraints).solve(cp.CLARABEL))


def test_the_slow_stage_and_refutations_know_a_quadratic(monkeypatch):
    (mean, risk), w = returns(10, 40), cp.Variable(10)
    ellipsoid, top = cp.quad_form(w, risk) <= 1, (mean @ np.linalg.solve(risk, mean)) ** 0.5
    apart = cp.Problem(cp.Minimize(w[0]), [ellipsoid, mean @ w >= 1.01 * top])
    assert certify_model(apart).status == "infeasible"
    monkeypatch.setattr(conic, "MOST_CELLS", -1)
    brackets(cp.Problem(cp.Maximize(mean @ w), [ellipsoid]), top, rel=1e-12, tol=1e-12)


def cycle(order):
    return np.roll(np.eye(order), 1, axis=0) + np.roll(np.eye(order), -1, axis=0)


@pytest.mark.parametrize("form", ["a variable", "an inequality"])
def test_a_matrix_that_clarabel_could_not_hold(form, monkeypatch):
    """The relaxation of the largest cut of an odd cycle, whose optimum is known."""
    monkeypatch.setattr(clarabel, "DefaultSolver", None)
    x, y, edges = cp.Variable((41, 41), PSD=True), cp.Variable(41), cycle(41)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(edges, x))), [cp.diag(x) == 1])
    if form == "an inequality":
        problem = cp.Problem(cp.Maximize(cp.sum(y)), [edges - cp.diag(y) >> 0])
    brackets(problem, -2 * 41 * np.cos(np.pi / 41))


def test_clarabel_is_not_asked_past_its_memory_and_its_panic_ends_one_stage(monkeypatch):
    asked, panic = [], type("PanicException", (BaseException,), {})

    def solver(*_):
        asked.append(True)
        raise panic

    monkeypatch.setattr(clarabel, "DefaultSolver", solver)
    s = cp.Variable()
    matrix = np.diag([3.0, 1]) + s * np.array([[-2.0, 0], [-3, 3]])
    problem = cp.Problem(cp.Minimize(s), [cp.sigma_max(matrix) <= 3])
    assert certify_model(problem, 0.0).verdict == "pass"
    assert asked
    asked.clear()
    monkeypatch.setattr(conic, "MOST_CELLS", 99)  # an order of 4 takes 100
    assert certify_model(problem, 0.0).verdict == "pass"
    assert not asked


@pytest.mark.usefixtures("no_slow_stage")
def test_many_small_balls():
    """Half of the discs cost nothing, so their multipliers are 0 and only noise is left of them."""
    rng = np.random.default_rng(0)
    cost, x = rng.normal(size=(60, 2)) * (np.arange(60) % 2)[:, None], cp.Variable((60, 2))
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(cost, x))), [cp.norm(x, axis=1) <= 1])
    brackets(problem, np.linalg.norm(cost, axis=1).sum())


@pytest.mark.usefixtures("no_slow_stage")
def test_a_sum_of_many_exponentials():
    rng = np.random.default_rng(1)
    a, b, x = rng.normal(size=(120, 6)), rng.uniform(-25, 0, 120), cp.Variable(6)
    aim = cp.Minimize(cp.sum(cp.exp(a @ x + b)))
    brackets(cp.Problem(aim), cp.Problem(aim).solve(cp.CLARABEL))


@pytest.mark.usefixtures("no_slow_stage")
def test_linear_programs_with_entries_of_every_size_are_settled():
    x, p = cp.Variable(3, nonneg=True), cp.Variable(2, nonneg=True)
    brackets(cp.Problem(cp.Minimize(np.array([1, 9, 1e18]) @ x), [cp.sum(x) == 1]), 1, rel=1e-15)
    ball = [cp.sum(p) == 1, cp.norm1(p - 0.5) <= 0]
    brackets(cp.Problem(cp.Maximize(np.array([1, 1e-100]) @ p), ball), 0.5, rel=1e-15)
    rng = np.random.default_rng(2)

    def draw(*shape):
        return rng.choice([0, 1, 1, 1e-300, 1e-100, 1e18], shape) * rng.uniform(-10, 10, shape)

    for _ in range(60):
        problem = cp.Problem(cp.Minimize(draw(3) @ x), [draw(5, 3) @ x <= draw(5)])
        assert certify_model(problem).status != "unknown"
