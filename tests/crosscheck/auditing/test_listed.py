"""Shrinking a failure among the cases that a user lists."""

from functools import partial

import cvxpy as cp
import numpy as np

import closedform as cf
import crosscheck

audit = partial(crosscheck.audit, solvers=(), strict=None)
RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(12, 7)), RNG.normal(size=12)


def ridge(a, b, name):
    x = cp.Variable(a.shape[1])
    return cp.Problem(cp.Minimize(cp.sum_squares(a @ x - b) + cp.sum_squares(x)))


def halved(a, b, name):
    return np.linalg.solve(a.T @ a + np.eye(a.shape[1]) / 2, a.T @ b)


def test_rows_and_columns_are_dropped_and_numbers_rounded():
    report = audit(halved, ridge, instances=[(A, 0 * B, "zero"), {"a": A, "b": B, "name": "text"}])
    case = report.counterexample
    assert (case.a.size, case.name) == (2, "text")
    assert all(float(f"{x:.2g}") == x for x in [*case.a.flat, *case.b])
    assert "Listed case 2 failed" in report.problems[0].notes[0]


def test_where_is_obeyed_even_if_it_raises():
    case = audit(halved, ridge, instances=[(A, B, "")], where=lambda c: c.a[3, 2]).counterexample
    assert case.a.shape == (4, 3)


def test_verify_does_not_shrink(tmp_path):
    audit(halved, ridge, instances=[(A, B, "")], where=lambda c: c.a[3, 2]).save_case(
        tmp_path / "c"
    )
    for candidate in (None, halved):
        assert crosscheck.verify(tmp_path / "c", candidate, ridge).counterexample.a.shape == (4, 3)


def test_the_model_still_has_an_optimum():
    def model(b):
        x = cp.Variable(len(b))
        limits = [x <= b, x[2] <= 9] + [x >= b + 1] * (len(b) < 5)
        return cp.Problem(cp.Maximize(cp.sum(x)), limits)

    def reference(b):
        x = cp.Variable(len(b))
        return cp.Problem(cp.Maximize(cp.sum(x)), [x <= b - 1])

    for candidate in (lambda b: b - 1, lambda b: 1 / 0, lambda b: np.tile(b, 2), reference):
        assert len(audit(candidate, model, instances=[(B,)]).counterexample.b) == 5


def test_a_crash_is_not_replaced_by_another():
    report = audit(lambda a, b, name: b[5] + {}[0], ridge, instances=[(A, B, "")])
    assert "KeyError" in report.problems[0].reason
    assert report.counterexample.a.shape == (6, 1)


def test_distributions_stay_distributions():
    def model(p, q):
        x = cp.Variable(len(q))
        return cp.Problem(cp.Minimize(cp.norm1(x - p @ q)))

    p, q = RNG.dirichlet(np.ones(6), 6).T, RNG.dirichlet(np.ones(6))
    case = audit(lambda p, q: q @ p, model, instances=[(p, q)]).counterexample
    assert case.p.shape == (2, 2)
    assert np.allclose([*case.p.sum(0), case.q.sum()], 1, rtol=1e-14)
    assert len(repr(case)) < 80


def test_an_instance_of_a_built_in_problem():
    def doubled(mu, radius, payoff):
        return cf.solve_occupancy(mu, 2 * radius, payoff)

    given = crosscheck.Instance(RNG.dirichlet(np.ones(8)), radius=0.2345, payoff=RNG.random(8))
    case = audit(doubled, "occupancy", instances=[given]).counterexample
    assert len(case.mu) == 2
    assert len(repr(case)) < 70


def test_a_fixed_answer_is_reported_on_its_own_case():
    for answer in (np.ones(7), 2.5):
        case = audit(lambda *_, x=answer: x, ridge, instances=[(A, B, "")]).counterexample
        assert np.array_equal(case.a, A)
