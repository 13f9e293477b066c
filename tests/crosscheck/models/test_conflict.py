"""What is said of a model that has no optimum."""

import dataclasses
import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import lp_reference as lp
from crosscheck import certify_duals, certify_model
from crosscheck.models import conflict, findings
from crosscheck.models.api import Certifier
from crosscheck.models.model_files import load_model

w, x, y = cp.Variable(3, name="w"), cp.Variable(name="x"), cp.Variable(name="y")
m = cp.Variable((2, 2), symmetric=True, name="m")
n, b = cp.Variable(2, nonneg=True, name="n"), cp.Variable(2, bounds=[0, 1], name="b")
p = cp.Variable(2, pos=True, name="p")
WEIGHTS = [w >= 0, w <= 0.4, cp.sum(w) == 1, w[0] + w[1] >= 0.9]


def certified(rows, cost=0):
    return certify_model(cp.Problem(cp.Minimize(cost), rows))


@pytest.mark.parametrize(
    ("rows", "cost", "names"),
    [
        (WEIGHTS, 0, [2, 4]),
        (
            [(i := cp.Variable(integer=True, name="i")) >= 0.2, x >= 0, i <= 0.8],
            0,
            [1, 3, "i is integer"],
        ),
        ([cp.log(x) >= 0, y >= 0, x <= -1], 0, [1, 3]),
        ([x <= -1, y >= 0], -cp.log(x), [1, "the domain of log"]),
        ([cp.norm(w) <= 1, w <= 5, w[0] + w[1] >= 2, cp.exp(x) <= 3], 0, [1, 3]),
        ([m[0, 0] <= -1, m[1, 1] <= 3], -cp.log_det(m), [1, "the domain of log_det"]),
        ([cp.log_det(m) >= 5, m[0, 1] == 0, cp.trace(m) <= 1], 0, [1, 3]),
        ([m >> 0, cp.diag(m) <= 1, m[0, 1] >= 2, m >= -5], 0, [1, 2, 3, "m is symmetric"]),
        ([x >= 0, cp.sum(n) <= -1], 0, [2, "n is nonneg"]),
        ([cp.sum(b) >= 3, x >= 0], 0, [1, "the bounds of b"]),
        ([p[0] * p[1] >= 4, p[0] / p[1] <= 9, p <= 1], p[0], [1, 3]),
        ([w == 1 / 3, cp.sum(w) == 1, x >= 1, x <= 0], 0, [3, 4]),
    ],
)
def test_the_conflict_is_minimal(rows, cost, names):
    proof = certified(rows, cost)
    assert proof.conflict == tuple(f"constraint {k}" if isinstance(k, int) else k for k in names)
    assert "minimal" not in proof.reason
    assert "rounding" not in proof.reason


@pytest.mark.parametrize("seed", range(8))
def test_a_solver_agrees_that_each_constraint_is_needed(seed):
    g = np.random.default_rng(seed)
    a, limits = g.normal(size=(25, 3)), g.normal(size=25)
    proof = certified([row @ w <= limit for row, limit in zip(a, limits, strict=True)])
    rows = [int(name.split()[1]) - 1 for name in proof.conflict]

    def status(some):
        return linprog(np.zeros(3), a[[*some]], limits[[*some]], bounds=(None, None)).status

    assert status(rows) == 2
    assert {*map(status, itertools.combinations(rows, len(rows) - 1))} == {0}


def test_the_reason_names_the_entries():
    proof = certified(WEIGHTS)
    assert 'entries 0 and 1 of "constraint 2" (w <= 0.4); and "constraint 4"' in proof.reason
    assert dataclasses.replace(proof, gap=0).reason == proof.reason
    assert 'entry (0, 1) of "constraint 1"' in certified([m <= 1, m[0, 1] >= 2]).reason


def test_a_model_names_its_own_constraints():
    model = lp.Model(w, cp.Minimize(0), dict(zip("abcd", WEIGHTS, strict=True)))
    assert certify_model(model).conflict == ("b", "d")


@pytest.mark.skipif(not hasattr(cp.Constraint, "set_label"), reason="this CVXPY has no labels")
def test_labels_are_shown_but_are_no_keys():
    problem = cp.Problem(cp.Minimize(0), [(w <= 0.4).set_label("cap"), WEIGHTS[3]])
    proof = certify_model(problem, [1, 0, 0])
    assert proof.conflict == ("cap", "constraint 2")
    assert list(proof.violations) == ["constraint 1", "constraint 2"]
    capped = cp.Problem(cp.Maximize(w[0]), problem.constraints[:1])
    assert 'violates the constraint "cap" by 0.6' in certify_model(capped, [1, 0, 0]).reason
    assert certify_duals(capped, {"cap": [1, 0, 0]})


def test_a_file_names_its_rows_and_bounds(tmp_path):
    rows = "Minimize\n x\nSubject To\n idle: x - y <= 9\n need: x + y >= 3\n"
    (path := tmp_path / "model.lp").write_text(rows + "Bounds\n x <= 1\n y <= 1\nEnd\n")
    file = load_model(str(path))
    proof = Certifier(file, 1e-6, 60).judge(None)
    assert proof.conflict == ("need", "the upper bound of x", "the upper bound of y")


def test_a_conflict_that_is_cut_short_says_so(monkeypatch):
    def late(prover):
        prover.deadline = 0
        return conflict.irreducible(prover)

    monkeypatch.setattr(findings, "irreducible", late)
    proof = certified(WEIGHTS)
    assert (proof.status, len(proof.conflict)) == ("infeasible", 4)
    assert "may not be minimal" in proof.reason


def test_rounding_is_named_as_the_cause():
    assert "infeasible, but only by rounding" in certified([w == 1 / 3, cp.sum(w) == 1]).reason
    assert "but only by rounding" in certified([w == x], w @ np.full(3, 1 / 3) - x).reason


@pytest.mark.parametrize("cost", [-x - y, -cp.log(x) - y])
def test_an_unbounded_model_names_the_variables_that_run_away(cost):
    proof = certified([x >= 1, y >= 0, y <= 1], cost)
    assert (proof.reason, proof.conflict) == ("The model is unbounded in x.", ())
