"""Models whose optimum is known by formula, one for each thing that the translator restates.

Each function returns the problem, its optimum, and a wrong answer.
"""

import math

import cvxpy as cp
import numpy as np
import pytest

from crosscheck import certify_model, checker

MODELS = {}
A = np.array([[2.0, 1.0], [1.0, 2.0]])  # its eigenvalues are 1 and 3
H = np.array([[2, 1j], [-1j, 2]])  # and so are these


def model(function):
    MODELS[function.__name__] = function
    return function


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), [*constraints])


def most(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), [*constraints])


@model
def power_cone():
    x = cp.Variable(3)
    cone = cp.PowCone3D(x[0], x[1], x[2], 0.25)
    return least(x[2], cone, x[0] + x[1] <= 4), -(3**0.75), {x: [2, 2, -2]}


@model
def power_cones_by_row():
    w, z, alpha = cp.Variable((2, 3)), cp.Variable(2), np.array([[0.2, 0.3, 0.5], [0.5, 0.4, 0.1]])
    problem = most(cp.sum(z), cp.PowConeND(w, z, alpha, axis=1), cp.sum(w, axis=1) == 1)
    return problem, (alpha**alpha).prod(axis=1).sum(), {w: alpha, z: [1, 1]}


@model
def dotsort():
    x = cp.Variable(3)
    return least(cp.dotsort(x, [3, -1]), cp.sum(x) == 3), 2, {x: [0, 1, 2]}


@model
def cummax():
    x = cp.Variable(3)
    return least(cp.sum(cp.cummax(x)), x >= [1, 3, 2]), 7, {x: [2, 3, 2]}


@model
def xexp():
    x = cp.Variable(nonneg=True)
    return least(cp.xexp(x) - 2 * math.e * x), -math.e, {x: 0.9}


@model
def d_optimal_design():
    w, v = cp.Variable(3, nonneg=True), np.array([[1, -1], [1, 0], [1, 1.0]])
    problem = most(cp.log_det(2 * v.T @ cp.diag(w) @ v), cp.sum(w) == 1)
    return problem, math.log(4), {w: [0.4, 0.2, 0.4]}


@model
def matrix_frac():
    p = cp.Variable((2, 2), symmetric=True)
    return least(cp.matrix_frac(np.diag([3, 4]), p), cp.trace(p) <= 1), 49, {p: np.eye(2) / 2}


@model
def tr_inv():
    x = cp.Variable((2, 2), symmetric=True)
    return least(cp.tr_inv(x), cp.trace(A @ x) <= 1), (1 + 3**0.5) ** 2, {x: np.eye(2) / 4}


@model
def nuclear_norm():
    x = cp.Variable((2, 2))
    return most(cp.trace(A @ x), cp.normNuc(x) <= 1), 3, {x: np.ones((2, 2))}


@model
def square_of_nuclear_norm():
    x = cp.Variable((1, 2))
    return least(cp.square(cp.normNuc(x) + 1), x == np.array([[3, 4]])), 36, {x: [[3, 5]]}


@model
def lambda_sum_largest():
    x = cp.Variable((3, 3), symmetric=True)
    return least(cp.lambda_sum_largest(x, 2), cp.trace(x) == 3), 2, {x: np.diag([0.5, 1, 1.5])}


@model
def lambda_sum_smallest():
    x = cp.Variable(3)
    return most(cp.lambda_sum_smallest(cp.diag(x), 2), x <= [1, 2, 4]), 3, {x: [1, 1, 4]}


@model
def perspective():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    return least(cp.perspective(cp.exp(x), s), x == 2), 2 * math.e, {x: 2, s: 1}


@model
def indicator():
    x = cp.Variable()
    return least(cp.square(x) + cp.transforms.indicator([x >= 2])), 4, {x: 1}


@model
def support_function():
    x, y = cp.Variable(2), cp.Variable(2)
    disc = cp.suppfunc(x, [cp.norm2(x - [1, 0]) <= 2])
    return least(disc(y), y == [3, 4]), 13, {y: [3, 5]}


@model
def partial_optimize():
    x, y = cp.Variable(), cp.Variable(nonneg=True)
    inner = least(cp.square(x - y) + 2 * y)
    g = cp.transforms.partial_optimize.partial_optimize(inner, [y])
    return least(g - x), -0.25, {x: 2}


@model
def partial_optimize_under_constraints():
    x, y = cp.Variable(), cp.Variable()
    g = cp.transforms.partial_optimize.partial_optimize(most(y, y <= x, y + x <= 10), [y])
    return most(g), 5, {x: 4}


@model
def complex_least_squares():
    z = cp.Variable(2, complex=True)
    return least(cp.sum_squares(z), np.array([1j, 1 + 1j]) @ z == 3j), 3, {z: [3, 0]}


@model
def imaginary_variable():
    z = cp.Variable(imag=True)
    return least(cp.abs(z - (3 + 4j))), 3, {z: 3 + 4j}


@model
def hermitian_state():
    x = cp.Variable((2, 2), hermitian=True)
    return most(cp.real(cp.trace(H @ x)), x >> 0, cp.trace(x) == 1), 3, {x: H / 4}


@model
def geometric_box():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    return most(x * y, x + 4 * y <= 8), 4, {x: 2, y: 1.5}


@model
def geometric_equalities():
    x = cp.Variable(2, pos=True)
    return least(x[0] + x[1], x == [2, 3], cp.prod(x) == 6), 5, {x: [3, 2]}


@model
def geometric_bounds():
    pytest.importorskip("cvxpy", "1.9")  # before, a variable has one attribute
    x = cp.Variable(2, pos=True, bounds=[np.array([0, 2]), np.array([3, np.inf])])
    return most(x[0] / x[1]), 1.5, {x: [4, 2]}


@model
def one_minus_pos():
    x = cp.Variable(pos=True)
    return most(x * cp.one_minus_pos(x)), 0.25, {x: 0.4}


@model
def pf_eigenvalue():
    x = cp.Variable((2, 2), pos=True)
    problem = least(cp.pf_eigenvalue(x), x[0, 0] == 1, x[1, 1] == 1, x[0, 1] * x[1, 0] >= 4)
    return problem, 3, {x: [[1, 3], [3, 1]]}


@model
def eye_minus_inv():
    x = cp.Variable((2, 2), pos=True)
    return least(cp.trace(cp.eye_minus_inv(x)), x >= 0.25), 3, {x: np.full((2, 2), 0.3)}


@model
def finite_set():
    x = cp.Variable()
    return least(cp.abs(x - 2), cp.FiniteSet(x, [0.5, 2.75, 4])), 0.75, {x: 2}


@model
def logic():
    pytest.importorskip("cvxpy.atoms.elementwise.logic")
    a, b, c = (cp.Variable(boolean=True) for _ in range(3))
    rules = cp.logic.Xor(a, b, c) == 1, cp.logic.Or(a, b) == 1, cp.logic.And(a, c) == 0
    return most(3 * a + 2 * b + c, *rules), 3, {a: 1, b: 1, c: 0}


def judged(problem, answer, path):
    """Return the certificate, once the stand-alone checker has accepted its proof."""
    proof = certify_model(problem, answer)
    proof.save(path)
    code, lines, _ = checker.run(str(path))
    assert code == 0, lines
    return proof


@pytest.mark.parametrize("name", MODELS)
def test_a_solvers_answer_passes_and_a_wrong_one_fails(name, tmp_path):
    problem, optimum, wrong = MODELS[name]()
    refuted = judged(problem, wrong, tmp_path / "wrong.json")
    assert refuted.verdict == "fail", refuted.reason
    low, high = refuted.optimum
    assert low - 1e-15 * abs(low) <= optimum <= high + 1e-15 * abs(high)  # the formula is rounded
    assert high - low <= 1e-6 * abs(optimum)
    problem.solve(
        cp.HIGHS if name in ("finite_set", "logic") else cp.CLARABEL, gp=not problem.is_dcp()
    )
    proof = judged(problem, None, tmp_path / "right.json")
    assert proof.verdict == "pass", proof.reason
    assert proof.value == pytest.approx(optimum, rel=1e-6)


def test_a_geometric_program_has_positive_answers_and_may_have_an_infimum_of_0():
    x, y = cp.Variable(pos=True, name="x"), cp.Variable(pos=True)
    problem = least(x * y, x <= 1)
    assert "gives x the value -1" in certify_model(problem, {x: -1, y: 1}).reason
    problem.solve(cp.CLARABEL, gp=True)
    proof = certify_model(problem)
    assert (problem.status, proof.verdict, proof.optimum) == ("unbounded", "pass", (0, 0))


@pytest.mark.parametrize("noise", [1e-9, -1e-9])
def test_a_singular_matrix_may_be_off_by_noise(noise):
    p, x = cp.Variable((2, 2), symmetric=True), np.array([3, 4])
    problem = least(cp.matrix_frac(x, p), cp.trace(p) <= 1)
    assert certify_model(problem, np.outer(x, x) / 25 + noise * np.eye(2)).verdict == "pass"
    assert certify_model(problem, np.diag([1, noise])).verdict == "fail"


def test_so_may_a_scale_of_0():
    x, s = cp.Variable(2), cp.Variable(nonneg=True)
    problem = least(cp.perspective(cp.log_sum_exp(x), s) + 3 * s, x == -1)
    assert certify_model(problem, {x: [-1, -1], s: -1e-10}).verdict == "pass"


def test_a_model_with_no_variables():
    problem = least(0)
    assert certify_model(problem).optimum == (0, 0)
    problem.solve()
    assert certify_model(problem).verdict == certify_model(problem, {}).verdict == "pass"
    assert certify_model(problem, 1.0).verdict == "fail"
