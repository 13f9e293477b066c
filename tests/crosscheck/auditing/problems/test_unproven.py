"""Models with no proof are judged by solvers, which must not be believed on data far from 1."""

import cvxpy as cp
import numpy as np
import pytest

import crosscheck
import lp_reference as lp
from crosscheck.certificate.model.reading import Reader

A = np.array([[3.0, 1.0, 0.0], [1.0, -2.0, 0.5]])
U, S, V = np.linalg.svd(A, full_matrices=False)
TOP, SHRUNK = np.outer(U[:, 0], V[0]), U @ np.diag(S - 1) @ V


@pytest.fixture(autouse=True)
def spectral_atoms_and_integers_have_no_proof(monkeypatch):
    monkeypatch.setattr("crosscheck.certificate.model.hidden._SPECTRAL", set())
    monkeypatch.setattr(Reader, "doubts", lambda _, program: [n for n, _ in program.integers])


def design(k):
    x = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(x)), [cp.trace(x) <= 2 * k])
    return problem, [k * np.eye(2), 2 * np.log(k)], [k * np.eye(2) / 1.001, -k * np.eye(2)]


def nuclear_ball(k):
    x = cp.Variable((2, 3))
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(A, x))), [cp.normNuc(x) <= k])
    return problem, [k * TOP, k * S[0]], [1.001 * k * TOP, 0 * A, 0.0]


def kink(k):
    x = cp.Variable((2, 3))
    noisy = k * A + 1e-12 * min(k, 1)  # an optimum of 0 allows tol at most, on any data
    return cp.Problem(cp.Minimize(cp.normNuc(x - k * A))), [noisy, 0.0], [k / 100]


def shrunk_to_zero(k):
    x = cp.Variable((2, 3))
    objective = 10 * k * cp.normNuc(x) + cp.sum_squares(x - k * A) / 2
    return cp.Problem(cp.Minimize(objective)), [0 * A], [k * A / 1000]


def auxiliary(k):
    x, t = cp.Variable((2, 3)), cp.Variable()
    objective = cp.Minimize(k * t + cp.sum_squares(x - k * A) / 2)
    return lp.Model(x, objective, [cp.normNuc(x) <= t]), [k * SHRUNK], [0 * A]


def fixed_charge(k):
    x, y = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    objective = cp.Minimize(x[0] + 2 * x[1] + k * (5 * y[0] + y[1]))
    model = lp.Model(x, objective, [x <= 10 * k * y, cp.sum(x) == 3 * k])
    return model, [[0, 3 * k]], [[3 * k, 0], [0, 2 * k]]


def beside_a_zero(k):
    x, y = cp.Variable(2, boolean=True, name="x"), cp.Variable(nonneg=True, name="y")
    problem = cp.Problem(cp.Maximize(k * cp.sum(x) - y), [cp.sum(x) <= 1])
    return problem, [{"x": [1, 0], "y": 0}], [{"x": [0.5, 0.5], "y": 0}, {"x": [0, 0], "y": 0}]


@pytest.mark.parametrize("k", [1.0, 2.0**-10, 2.0**30, 2.0**-30])
@pytest.mark.parametrize(
    "case", [design, nuclear_ball, kink, shrunk_to_zero, auxiliary, fixed_charge, beside_a_zero]
)
def test_no_verdict_is_wrong_and_ordinary_data_get_one(case, k):
    _, right, wrong = case(k)
    excused = {"inconclusive"} if abs(np.log2(k)) == 30 else set()
    for verdict, answers in (("pass", right), ("fail", wrong)):
        for answer in answers:
            report = crosscheck.audit(
                lambda k, answer=answer: answer, lambda k: case(k)[0], instances=[{"k": k}]
            )
            assert report.verdict in {verdict} | excused, answer
