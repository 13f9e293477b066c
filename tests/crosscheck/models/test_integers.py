"""Integer models: trees against enumeration, rounding, and trees that must be rejected."""

import copy
import itertools
import math

import cvxpy as cp
import numpy as np
import pytest

from crosscheck import audit, certify_model, checker
from crosscheck.models.search import branching
from tests.crosscheck.subjects.proofs import document


def proven(problem, answer=None, **options):
    """Certify, and have the stand-alone checker confirm it."""
    proof = certify_model(problem, answer, **options)
    assert checker.check(document(proof))[0]
    return proof


def whole(*shape, **options):
    return cp.Variable(shape, integer=True, **options)


CURVES = {
    "linear": lambda t: t[0],
    "abs": cp.norm1,
    "squares": cp.sum_squares,
    "norm": cp.norm2,
    "softmax": cp.log_sum_exp,
    "eigenvalue": lambda t: cp.lambda_max(cp.bmat([[t[0], t[1]], [t[1], t[2]]])),
}


def random_model(curve, seed):
    """Return a model in three integers and one free entry, its optimum, and a worse answer."""
    rng, n, y = np.random.default_rng(seed), whole(3), cp.Variable()
    a, b = rng.normal(size=(3, 3)), rng.normal(size=3)
    rows, ends = rng.integers(-4, 5, (3, 3)), rng.integers(-3, 4, 3) + 0.5
    cost, limit = CURVES[curve](a @ n - b), cp.norm2(n - b) if seed % 2 else cp.max(n)
    constraints = [n >= -1, n <= 2, rows @ n <= ends, limit <= 2.2]
    values = {}
    for point in itertools.product(range(-1, 3), repeat=3):
        n.value = np.array(point)
        if all(each.value() for each in constraints):
            values[point] = float(cost.value)
    problem = cp.Problem(cp.Minimize(y), [*constraints, y >= cost])
    answers = [{n: point, y: values[point]} for point in sorted(values, key=values.get)]
    return problem, [answer[y] for answer in answers], answers


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("curve", CURVES)
def test_random_models_against_enumeration(curve, seed):
    problem, values, answers = random_model(curve, seed)
    proof = proven(problem, answers[-1] if answers else None)
    assert proof.status == ("optimal" if values else "infeasible")
    if values:
        assert proof.optimum == pytest.approx([values[0]] * 2, rel=1e-6, abs=1e-6)
        assert proof.optimum[0] - 1e-12 <= values[0] <= proof.optimum[1] + 1e-12
        assert proof.verdict == ("pass" if len(values) == 1 else "fail")
        assert proven(problem, answers[0]).verdict == "pass"


def test_a_worse_answer_fails_with_the_better_point():
    k = whole()
    proof = proven(cp.Problem(cp.Maximize(k), [k >= 0, k <= 3]), {k: 0})
    assert (proof.verdict, proof.optimum, proof.better) == ("fail", (3, 3), 3)


def test_a_big_m_cannot_leak():
    x, z = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    for m in (1e3, 1e7, 1e12):
        problem = cp.Problem(cp.Minimize(10 * z - x), [x <= m * z, x <= 5])
        proof = proven(problem, {x: 5, z: 5e-7})
        assert (proof.verdict, proof.optimum) == ("fail", (0, 0))
        assert proven(problem, {x: 0, z: 5e-7}).verdict == "pass"


def test_infeasible_and_unbounded_models():
    n, m, x = whole(), whole(), cp.Variable()
    for objective, constraints, status in [
        (n, [n + x >= 9, n <= 3, x <= 4], "infeasible"),
        (n, [2 * n + 2 * m == 3, cp.abs(n) <= 3], "infeasible"),
        (n, [cp.square(n - 0.5) <= 0.2], "infeasible"),
        (x, [4 * n >= 1, 4 * n <= 3], "infeasible"),  # though its relaxation is unbounded
        (n, [2 * n - 2 * m == 1, n >= 0], "unknown"),  # no finite tree shows that it is infeasible
        (x, [x >= n, 2 * n == 3 * m + 1], "unbounded"),
    ]:
        assert proven(cp.Problem(cp.Minimize(objective), constraints)).status == status


@pytest.mark.parametrize("unit", [1, 2.0**40])
def test_the_last_bits_of_the_data_close_no_leaf(unit):
    n, v, x = whole(), whole(2), cp.Variable()
    tenth, limit = 0.1 * unit, 0.3 * unit
    for aim, constraints, right, wrong in [
        (n, [tenth * n <= limit], {n: 3}, {n: 2}),
        (n, [tenth * n == limit], {n: 3}, {n: 2}),
        (n, [cp.abs(tenth * n) <= limit], {n: 3}, {n: 2}),
        (x, [x <= n, tenth * n <= limit], {n: 3, x: 3}, {n: 2, x: 2}),
        ([2, 5] @ v, [tenth * v[0] + 2 * tenth * v[1] <= limit], {v: [1, 1]}, {v: [0, 1]}),
        (cp.sum(cp.sqrt(v)), [[tenth, tenth] @ v <= limit], {v: [1, 2]}, {v: [1, 1]}),
        (-cp.norm2(v - 2), [4 * tenth * cp.sum(v) <= 4 * limit], {v: [1, 2]}, {v: [1, 1]}),
    ]:
        problem = cp.Problem(cp.Maximize(aim), constraints + [v >= 0] * (v in right))
        assert proven(problem, right).verdict == "pass"
        assert proven(problem, wrong).verdict == "fail"


def test_hidden_and_missing_integers_are_solved_for():
    x, z = cp.Variable(2), cp.Variable(2, boolean=True)
    levels = cp.Problem(cp.Minimize(cp.sum_squares(x - [1, 3])), [cp.FiniteSet(x, [0.5, 2, 3.25])])
    sites = cp.Problem(cp.Minimize([3, 1] @ z + [1, 4] @ x), [x >= 0, x <= 9 * z, cp.sum(x) >= 2])
    for problem, right, wrong in [
        (levels, {x: [0.5, 3.25]}, [{x: [2, 3.25]}, {x: [1, 3]}]),
        (sites, {x: [2, 0]}, [{x: [0, 2]}, {x: [1.9, 0.1]}]),
        (sites, {z: [1, 0]}, [{z: [1, 1]}, {z: [0, 0]}]),
    ]:
        assert proven(problem, right).verdict == "pass"
        assert [proven(problem, answer).verdict for answer in wrong] == ["fail"] * 2


def knapsack(size, step=1):
    rng, x = np.random.default_rng(1), cp.Variable(size, boolean=True)
    weights = rng.integers(100, 200, size)
    worth, room = weights + 10, int(weights.sum()) // 2
    best = np.zeros(room + 1)
    for w, v in zip(weights, worth, strict=True):
        best[w:] = np.maximum(best[w:], best[:-w] + v)
    return cp.Problem(cp.Maximize(step * worth @ x), [weights @ x <= room]), step * best[-1]


def test_a_tree_that_is_cut_short_still_gives_true_bounds(monkeypatch):
    problem, best = knapsack(14)
    assert proven(problem).optimum == (best, best)
    monkeypatch.setattr(branching, "MOST_LEAVES", 40)
    problem, best = knapsack(41)
    proof = proven(problem)
    assert proof.status == "unknown"
    assert -math.inf < proof.optimum[0] <= best < proof.optimum[1] < math.inf
    assert sum("split" not in node for node in document(proof)["evidence"]["tree"]) <= 40


def test_forged_trees_are_rejected():
    n, x = whole(2), cp.Variable(nonneg=True)
    limits = [[6, 4] @ n + x <= 27, n[1] <= 4, n >= 0]
    problem = cp.Problem(cp.Maximize([5, 4] @ n + x / 4), limits)
    good = document(proven(problem))
    tree, (entry,) = good["evidence"]["tree"], {1, 2, 3} - {*good["model"]["integers"]}
    leaves = [i for i, node in enumerate(tree) if "split" not in node]
    forgeries = [tree[:i] + tree[i + 1 :] for i in range(len(tree))]
    forgeries += [[tree[i]] for i in leaves]
    forgeries += [[tree[0] | change, *tree[1:]] for change in ({"split": entry}, {"below": -9})]
    forgeries += [[tree[0], tree[i], tree[i]] for i in leaves]  # one side, twice
    assert len(leaves) > 2
    for forged in forgeries:
        proof = copy.deepcopy(good)
        proof["evidence"]["tree"] = forged
        assert not checker.check(proof)[0], forged


def test_only_a_whole_objective_has_its_bound_rounded():
    n, x = whole(), cp.Variable()
    proof = document(proven(cp.Problem(cp.Maximize(n), [2 * n <= 3, x == 0])))
    proof["evidence"]["tree"] = [{"multipliers": {"0": "1/2"}, "slopes": {}, "farkas": False}]
    assert checker.check(proof)[0]
    proof["model"]["objective"]["2"] = "1"  # the optimum is still 1, but the leaf only shows 1.5
    assert not checker.check(proof)[0]
    proof["claim"] |= {"status": "unknown", "verdict": "inconclusive", "optimum": ["1", "3/2"]}
    assert checker.check(proof)[0]


def test_an_audit_refutes_a_greedy_knapsack_and_passes_dynamic_programming():
    def model(worth, weights, room):
        x = cp.Variable(len(worth), boolean=True)
        return cp.Problem(cp.Maximize(np.array(worth) @ x), [np.array(weights) @ x <= room])

    def greedy(worth, weights, room):
        x = np.zeros(len(worth))
        for i in np.argsort(-np.divide(worth, weights)):
            x[i] = x @ weights + weights[i] <= room
        return x

    def dynamic(worth, weights, room):
        best = np.zeros(room + 1)
        for w, v in zip(weights, worth, strict=True):
            best[w:] = np.maximum(best[w:], best[:-w] + v)
        return best[-1]

    rng = np.random.default_rng(0)
    cases = [(*rng.integers(1, 9, (2, 5)).tolist(), 12) for _ in range(12)]
    for candidate, verdict in (greedy, "fail"), (dynamic, "pass"):
        report = audit(candidate, model, instances=cases, solvers=())
        assert report.verdict == verdict
        assert "unproven" not in str(report)
