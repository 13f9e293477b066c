"""A proof of each kind, and checks that any copy of the stand-alone checker must pass.

Each check takes the checker as a module, so that it can also be run on one that is broken.
"""

import copy
import json
import math
import tempfile
import types
from fractions import Fraction
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
from flint import arb, fmpq

from crosscheck import certify_model, checker
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model import atoms, numbers
from crosscheck.certificate.model.program import Block, Program, Row
from crosscheck.certificate.model.record import Record, describe
from crosscheck.models.api import Certifier
from tests.crosscheck.subjects import models

Min, Max, V = cp.Minimize, cp.Maximize, cp.Variable
STORED = Path(__file__).parents[1] / "stored" / "proofs-v1"


def document(proof):
    with precision(numbers.BITS):
        return json.loads(json.dumps(vars(proof)["record"].to_json()))


def said(problem, status):
    problem._status = status
    return certify_model(problem)


def kinds():
    """Return a certificate for each kind of claim and of evidence, with its verdict."""
    x, t, m = V(2, name="x"), V(name="t"), V((2, 2), symmetric=True, name="M")
    p, n = V(2, pos=True, name="p"), V(2, integer=True, name="n")
    disc = cp.Problem(Max(3 * x[0] + 4 * x[1]), [cp.norm2(x) <= 1])
    peak = cp.Problem(Min(t), [x <= t, cp.sum(x) == 3])
    thirds = cp.Problem(Min(x[1]), [x[0] == 0.1, x[1] == 0.2, x[0] + x[1] == 0.3])
    cone = cp.Problem(Min(cp.trace(m)), [m >> 0, m[0, 1] == 1])
    volume = cp.Problem(Max(cp.log_det(m)), [cp.trace(m) <= 4])
    area = cp.Problem(Max(p[0] * p[1]), [p[0] + p[1] <= 4])
    small = cp.Problem(Min(cp.sum_squares(x - 1e-9) + 1e-9 * cp.sum(cp.exp(x))), [x[0] >= 3e-9])
    far = cp.Problem(Min(cp.sum_squares(3 * x - 1e15) + cp.norm2(3 * x - 1e15)))
    edge = cp.Problem(Max(cp.sum(cp.entr(x)) - 60 * x[0]), [cp.sum(x) == 1])
    lots = cp.Problem(Max(5 * n[0] + 4 * n[1]), [6 * n[0] + 4 * n[1] <= 23, n >= 0, n <= 3])
    lots_of = cp.Problem(lots.objective, [*lots.constraints, x == n])
    return {
        "bracket": (certify_model(disc), "pass"),
        "infeasible": (certify_model(cp.Problem(Min(t), [t >= 1, cp.square(t) <= 0.5])), "pass"),
        "unbounded": (certify_model(cp.Problem(Max(cp.log(t)), [t >= 1])), "pass"),
        "answer-pass": (certify_model(disc, [0.6, 0.8]), "pass"),
        "answer-worse": (certify_model(disc, [0.8, 0.6]), "fail"),
        "answer-infeasible": (certify_model(disc, [0.6, 0.81]), "fail"),
        "answer-atol": (certify_model(disc, [0.6, 0.81], atol=0.05), "pass"),
        "value-pass": (certify_model(disc, 5), "pass"),
        "value-fail": (certify_model(disc, 5.001), "fail"),
        "partial-pass": (certify_model(peak, {x: [1.5, 1.5]}), "pass"),
        "partial-integer": (certify_model(lots_of, {x: [3 - 1e-7, 1]}), "pass"),
        "partial-worse": (certify_model(peak, {x: [1, 2]}), "fail"),
        "partial-infeasible": (certify_model(peak, {t: 1}), "fail"),
        "shifted": (certify_model(thirds, [0.1, 0.2]), "pass"),
        "semidefinite-pass": (certify_model(cone, [[1, 1], [1, 1 - 1e-7]]), "pass"),
        "semidefinite-fail": (certify_model(cone, [[1, 1], [1, 1 - 1e-5]]), "fail"),
        "hidden-pass": (certify_model(volume, 2 * np.eye(2)), "pass"),
        "hidden-fail": (certify_model(volume, np.diag([1.0, 3.0])), "fail"),
        "geometric-pass": (certify_model(area, [2, 2]), "pass"),
        "geometric-fail": (certify_model(area, [2, -2]), "fail"),
        "small-units": (certify_model(small, [3e-9, 5e-10]), "pass"),
        "last-bits": (certify_model(far, np.full(2, 1e15 / 3)), "pass"),
        "domain": (certify_model(edge, [-1e-12, 1]), "pass"),
        "tree": (certify_model(lots, [3, 1]), "pass"),
        "status-false": (said(cp.Problem(Min(t), [t >= 1]), cp.INFEASIBLE), "fail"),
        "status-true": (said(cp.Problem(Min(t), [t <= 1]), cp.UNBOUNDED), "pass"),
    }


def stored():
    return {path.stem: json.loads(path.read_text()) for path in sorted(STORED.glob("*.json"))}


def load(source):
    module = types.ModuleType("crosscheck.checker")
    exec(compile(source, "checker.py", "exec"), vars(module))
    return module


def outcome(module, proof):
    """Return the exit status and the lines, for a document or for a file's text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.json")
        path.write_text(proof if isinstance(proof, str) else json.dumps(proof))
        return module.run(str(path))[:2]


def exact(x):
    return Fraction(int(x.p), int(x.q))


def assert_same(module, theirs, ours, width=1e-60):
    """Both checkers must enclose one number, closely, or both must have none."""
    limits, own = Program.limits(theirs), module.Model.limits(ours)
    assert (limits is None) == (own is None)
    if limits:
        low, high = map(exact, limits)
        assert own[0] <= high
        assert low <= own[1]
        assert 0 <= own[1] - own[0] <= width * (1 + abs(low))


def check_stored_proofs(module):
    reports = json.loads((STORED.parent / "proofs-v1-reports.json").read_text())
    for name, proof in stored().items():
        assert module.check(proof) == (True, reports[name]), name


def check_other_claims_are_rejected(module):
    for name, proof in stored().items():
        claim = proof["claim"]
        changes = [{"verdict": "fail" if claim["verdict"] == "pass" else "pass"}]
        changes += [{"status": "infeasible" if claim["status"] == "optimal" else "optimal"}]
        changes += [{"optimum": ["1e30", None]}, {"optimum": [None, "-1e30"]}]
        for change in changes if len(json.dumps(proof)) < 2000 else changes[:1]:
            assert not module.check(proof | {"claim": claim | change})[0], (name, change)
        for key in proof["evidence"].keys() - {"eigenvalues"}:
            rest = {k: part for k, part in proof["evidence"].items() if k != key}
            needed = claim["verdict"] == "pass" and not (key == "tree" and name == "unbounded")
            assert not (needed and module.check(proof | {"evidence": rest})[0]), (name, key)
    # Leaving out the eigenvectors must not make a right answer look as if it had no value.
    for proof in stored()["semidefinite-pass"], stored()["hidden-pass"]:
        claim = proof["claim"] | {"status": "unknown", "verdict": "fail", "optimum": [None] * 2}
        assert not module.check(proof | {"claim": claim, "evidence": {}})[0]


def check_arithmetic(module):
    rng = np.random.default_rng(0)
    with precision(600):
        for _ in range(12):
            p, q = (fmpq(int(rng.integers(1, 999)), int(rng.integers(1, 99))) for _ in "pq")
            a, b = module.log(exact(p)), module.exp(exact(q))
            x, y = arb(p).log(), arb(q).exp()
            pairs = [(x, a), (y, b), (x + y, a + b), (x - y, a - b), (p - y, exact(p) - b)]
            pairs += [(x * y, a * b), (-x * y, -a * b), (x / y, a / b), (p / y, exact(p) / b)]
            pairs += [(abs(-x), abs(-a)), (y.log(), module.log(b)), (x.exp(), module.exp(a))]
            pairs += [(x.max(arb(q)), module.maximum([a, exact(q)]))]
            pairs += [(y ** arb(-p / 99), module.power(b, -exact(p) / 99))]
            for theirs, ours in pairs:
                assert_same(module, theirs, ours, 1e-80)
    one, wide = Fraction(1), module.Interval(module.Decimal(-1), module.Decimal(2))
    assert not any([wide < one, wide <= one, wide > one, wide >= one, wide < 2, wide > -1])
    assert all([wide <= 2, wide >= -1, wide < 3, wide > -2])
    assert not any(map(module.finite, [one / wide, module.log(wide), module.power(wide, -one)]))
    limits = module.Model.limits
    assert (limits(abs(wide)), limits(wide * wide), limits(-wide)) == ((0, 2), (-2, 4), (-2, 1))
    assert limits(module.power(wide, 2 * one)) == (0, 4)
    assert module.power(Fraction(27, 8), Fraction(-2, 3)) == Fraction(4, 9)
    assert not module.finite(module.exp(Fraction(10**30)))


def check_semidefinite(module):
    rng, tiny = np.random.default_rng(0), Fraction(1, 2**700)
    for rank in (1, 2, 3, 4, 4):
        factor = rng.integers(-9, 9, (4, rank)).astype(object) * Fraction(1, 3)
        gram, singular = factor @ factor.T, np.linalg.matrix_rank(factor.astype(float)) < 4
        for lowered in (0, tiny, Fraction(1, 2**118), Fraction(1, 2**602), 10**3):
            matrix = (gram - lowered * np.eye(4, dtype=object)).tolist()
            wanted = lowered == 0 or (lowered < 1 and not singular)
            assert module.semidefinite([[*map(Fraction, row)] for row in matrix]) == wanted
    for _ in range(60):
        matrix = rng.integers(-3, 4, (4, 4))
        matrix = matrix + matrix.T + 9 * np.eye(4, dtype=int)
        if abs(least := np.linalg.eigvalsh(matrix)[0]) > 1e-9:
            exact_rows = [[*map(Fraction, row)] for row in matrix.tolist()]
            assert module.semidefinite(exact_rows) == (least > 0)
    assert not module.semidefinite([[Fraction(0)], [tiny, Fraction(1)]])


HALF, THIRD = fmpq(1, 2), fmpq(1, 3)
ATOMS = [
    *((atoms.Largest(k), 3) for k in (fmpq(1), fmpq(3, 2))),
    *((atoms.Power(p), 1) for p in (fmpq(2), fmpq(5, 2), THIRD, fmpq(-1))),
    *((atoms.Norm(p), 2) for p in (fmpq(2), fmpq(3), HALF, fmpq(-1))),
    (atoms.GeometricMean((THIRD, 2 * THIRD)), 2),
    (atoms.SquareOver(), 2),
    (atoms.RelativeEntropy(), 2),
    (atoms.Exp(), 1),
    (atoms.LogSumExp(), 2),
    (atoms.Huber(HALF), 1),
    (atoms.Quadratic(((0, 0, fmpq(2)), (0, 1, fmpq(-1)), (1, 1, HALF)), fmpq(0)), 2),
    (atoms.Quadratic(((0, 0, fmpq(2)), (0, 1, fmpq(1)), (1, 1, THIRD)), HALF), 2),
]


def twin(module, atom, count):
    """Return the stand-alone checker's atom, by way of a proof file."""
    forms = [{j + 1: fmpq(1)} for j in range(count)]
    program = Program([Block(0, "x", range(1, count + 1))], [(atom, forms)], [], {}, 1, [], "")
    record = Record(program, checker.Question(HALF, HALF), checker.Evidence())
    return module.read_model(record.to_json()["model"]).atoms[0][0]


def check_atoms(module):
    rng = np.random.default_rng(0)
    grid = [fmpq(k, 4) for k in (-8, -5, -4, -2, -1, 0, 0, 1, 2, 2, 3, 4, 5, 9)]
    with precision(numbers.BITS):
        for atom, count in ATOMS:
            own = twin(module, atom, count)
            assert all(own.trend(i) == atom.trend(i) for i in range(count))
            for _ in range(40):
                s = [grid[i] for i in rng.integers(len(grid), size=count)]
                if atom.trend(0) > 0 and count > 1 and rng.integers(3):
                    s[-1] = getattr(atom, "count", 1) - sum(s[:-1])
                signed = checker.signed(atom, count)
                t = [abs(e) if i in signed else e for i, e in enumerate(s)]
                slopes, intercept = atom.tangent(s, [fmpq(3)] * count)
                mine = own.tangent([*map(exact, s)], [Fraction(3)] * count)
                assert [*map(exact, slopes)] == list(mine[0])
                assert_same(module, intercept, mine[1])
                assert_same(module, atom.value(t), own.value([*map(exact, t)]))
                d = t if (atom.trend(0) < 0 and count > 1) or signed[-1:] == [1] else s
                assert_same(module, atom.growth(d), own.growth([*map(exact, d)]))
                assert atom.sinks(t[::-1], d) == own.sinks([*map(exact, t[::-1])], [*map(exact, d)])
    top, one = module.TopEigenvalue(), Fraction(1)
    matrix = [one, 2 * one, 2 * one, one]
    for suggestions, limits in [
        ([], (1, 3)),
        ([([one, one], 3 * one)], (3, 3)),
        ([([one, 0 * one], 4 * one), ([one, -one], 2 * one)], (1, 3)),
    ]:
        top.suggestions = suggestions
        assert module.Model.limits(top.value(matrix)) == limits
    top.suggestions = [([one, 0 * one], 5 * one / 2), ([one, one], 2 * one)]
    assert module.Model.limits(top.value([2 * one, one, one, -one])) == (2, 2.5)
    wide = module.Interval(module.Decimal(1), module.Decimal(2))
    low, high = module.Model.limits(top.value([wide, 0 * one, 0 * one, one]))
    assert low <= 1 < 2 <= high
    assert module.Model.limits(module.Largest(3 * one / 2).value([wide, 3 * one])) == (3.5, 4)
    assert not module.finite(top.conjugate([Fraction(e, 2) for e in (1, 2, 1, 1)]))
    for s, valid in (
        ([1, 1, 1, 1], True),
        ([1, 3, 3, 1], False),
        ([1, 3, 0, 1], False),
        ([1, 0, 0, 2], False),
    ):
        assert module.finite(top.conjugate([Fraction(e, 2) for e in s])) == valid


@cache
def spoiled_records():
    """Return documents with evidence spoiled at random, as the fast checker finds them."""
    names = "free_lp variable_bounds median ball_2 lasso roots most_entropy logistic_loss cube"
    rng, found = np.random.default_rng(0), []
    loose = [name for name, build in models.MODELS.items() if isinstance(build(1.0)[2], str)]

    def spoil(values):
        factor = [1, 1, 1, -1, 0, fmpq(9, 8), fmpq(7, 8)]
        return tuple(v * factor[rng.integers(len(factor))] for v in values)

    for name in [*names.split(), *loose]:
        record = vars(certify_model(models.problem(name)[0], time_limit=10))["record"]
        point, tree, ray = record.evidence[:3]
        for _ in range(6):
            duals = [
                checker.Dual(spoil(d.multipliers), [*map(spoil, d.slopes)], not rng.integers(4))
                for d in tree
            ]
            wild = [fmpq(int(k)) for k in rng.integers(-1, 2, record.program.first_atom - 1)]
            x = spoil(point) if point and rng.integers(2) else point
            evidence = checker.Evidence(x, duals, spoil(ray) if ray and rng.integers(2) else wild)
            with precision(numbers.BITS):
                found.append(Record(record.program, record.question, evidence).to_json())
    return found


def check_agreement_on_spoiled_evidence(module):
    for proof in spoiled_records():
        accepted, lines = module.check(proof)
        assert accepted, lines
        # Nor may it prove more than the fast checker does.
        for side, end in enumerate(proof["claim"]["optimum"]):
            inward, optimum = 1 - 2 * side, [None, None]
            end = Fraction(end or -inward * 10**999)
            optimum[side] = str(end + inward * (1 + abs(end)) / 10**9)
            assert not module.check(proof | {"claim": proof["claim"] | {"optimum": optimum}})[0]


def check_trees(module):
    """Maximise 2n + y/2 with 2n ≤ 3, n whole, and both in [0, 3] and [0, 0]."""
    one = Fraction(1)
    rows = [Row("", {0: 3 * one, 1: -2 * one}), Row("", {1: one}), Row("", {2: one}, True)]
    model = module.Model(3, [], rows, {1: -2 * one}, frozenset({1}), frozenset(), False, "")
    mixed = module.replace(model, objective={1: -2 * one, 2: one})
    split, dual = module.Split, module.Dual
    bound, empty = dual({}, {}), dual({0: one}, {}, True)
    assert module.lower_bound(mixed, [split(1, 1), bound, empty]) == (-2, False)
    assert module.lower_bound(mixed, [split(1, 0), bound, bound]) == (-3, False)
    assert module.lower_bound(mixed, [bound]) == (-3, False)
    assert module.lower_bound(model, [bound]) == (-2, False)
    for tree in (
        [],
        [split(1, 1), bound],
        [split(1, 1), bound, empty, bound],
        [split(1, 0), bound, empty],
        [split(1, 1), empty, empty],
        [split(2, 0), bound, dual({2: one}, {}, True)],
        [split(1, Fraction(3, 4)), bound, empty],
        [dual({}, {}, True)],
    ):
        assert module.lower_bound(mixed, tree) == (None, False)
    # No integer has y = 1/2, but y need not be one.
    half = module.replace(mixed, rows=[Row("", {0: -one, 2: 2 * one}, True)])
    tree = [split(2, 0), dual({0: one}, {}, True), dual({0: -one}, {}, True)]
    assert module.lower_bound(half, tree) == (None, False)
    assert module.lower_bound(module.replace(half, whole={2}), tree) == (None, True)
    # A tangent is below an atom, so it says nothing of minus that atom.
    square = [(module.Power(2 * one), [{1: one}])]
    for weight, low in (one, 0), (-one, None):
        curved = module.replace(mixed, atoms=square, objective={3: weight})
        assert module.lower_bound(curved, [dual({}, {0: [0 * one]})]) == (low, False)
    # An atom inside another is bounded too: (x² + 1)² ≥ 2(x² + 1) − 1 ≥ 1.
    nested = [*square, (module.Power(2 * one), [{3: one, 0: one}])]
    curved = module.replace(mixed, atoms=nested, objective={4: one})
    assert module.lower_bound(curved, [dual({}, {0: [0 * one], 1: [2 * one]})]) == (1, False)
    # The rate of |x| is only an upper bound, so it does not bound that of max(−|x|, 0).
    kink = [(module.Largest(one), [{1: one}, {1: -one}]), (module.Largest(one), [{3: -one}, {}])]
    bent = module.replace(mixed, atoms=kink, rows=[], objective={4: one, 1: -one})
    assert not bent.escapes(bent.fill([one, one]), [one, 0 * one])
    assert mixed.feasible([one, 0 * one])
    assert not mixed.feasible([one / 2, 0 * one])


def read(module, problem):
    """Return a model as the stand-alone checker holds it."""
    return module.read_model(json.loads(described(problem)))


@cache
def described(problem):
    with precision(numbers.BITS):
        return json.dumps(describe(Certifier(problem, 1e-6, 60).program))


X, N = V(2), V(integer=True)
REACHES = [
    (cp.Problem(Min(0), [limit]), least, most)
    for limit, least, most in [
        (cp.norm1(X) <= 3, 3, 3),
        (cp.norm_inf(2 * X - 1) <= 3, 2, 2),
        (cp.norm2(X) <= 3, 3, 4),
        (cp.sum_squares(X) <= 9, 3, 10),
        (cp.max(X) <= 3, None, None),
        (cp.sum(cp.sqrt(X)) >= 1, None, None),
    ]
]
# A model, an answer, and the allowances of its first row and its objective, over tol.
ALLOWANCES = [
    (cp.Problem(Min(X[0] + 7), [X[0] + 2 * X[1] >= 10]), [4, 3], 20, 4),
    (cp.Problem(Min(X[0]), [X[1] - X[0] >= 600]), [2**30, 2**30], 6e6, 2**30),
    (cp.Problem(Min(X[0] - 2**30 + 3), [X[1] - X[0] >= 0]), [2**30, 2**30], 2**31, 2**30 / 1e3),
    (cp.Problem(Min(X[0] / 8), [X[0] / 4 >= 0, X[1] <= 9]), [0, 0], 1 / 4, 1 / 8),
    (cp.Problem(Min(X[0]), [X[0] >= 0, 4 * X[1] <= 2**-20]), [0, 0], 2**-22, 2**-22),
    (cp.Problem(Min(X[0]), [X[0] >= 2**-24, X[1] <= 1]), [2**-24, 0], 1e-3, 1e-3),
    (cp.Problem(Min(X[0]), [X[0] >= 2**-20, X[1] <= 1]), [2**-20, 0], *[1e4 * 2**-20] * 2),
    (cp.Problem(Min(cp.sum_squares(X - 1 / 4)), [X[0] >= 0]), [1 / 4, 1 / 4], 1 / 4, 1 / 16),
    (cp.Problem(Min(cp.sum_squares(X) - X[0] / 64), [X[1] >= 0]), [1 / 128, 0], 1, 2**-14),
    (cp.Problem(Min(X[0]), [X[0] + X[1] <= 1e9 * (1 - N) + 5]), [2, 3, 1], 10, 2),
]


def check_implied_bounds(module):
    for problem, least, most in REACHES:
        far = module.reach(read(module, problem), {1: Fraction(-1, 2)})
        assert far is None if least is None else least <= 2 * far <= most
    one = Fraction(1)
    rows = [Row("", {1: one}), Row("", {0: 2 * one, 1: -one})]
    model = module.Model(2, [], rows, {1: -one / 3}, frozenset({1}), frozenset(), False, "")
    assert module.round_up(model, -one / 2) == -one / 3
    loose = module.replace(model, slack=[one, 2 * one])
    assert (loose.ends[1, False], loose.ends[1, True]) == (-1, 4)


def check_allowances(module):
    """Each figure is worked out from docs/proof-format.md, with the answer's value as optimum."""
    tol = Fraction(1, 10**6)
    for problem, answer, row, objective in ALLOWANCES:
        model = read(module, problem)
        gauge = module.gauge_at(model, [*map(Fraction, answer)], module.Question(tol, 0))
        known = module.Bracket(value := gauge.at(model.objective), value)
        found = [gauge.allowance(model.rows[0].form)]
        found += [gauge.objective_allowance(known, value, surely) for surely in (True, False)]
        np.testing.assert_allclose([float(a / tol) for a in found], [row, objective, objective])
        allowed = found[1] + abs(value) / 2**50
        for width, status in (0.9, "optimal"), (1.1, "unknown"):
            wide = module.Bracket(value, value + allowed * Fraction(width), point=gauge.slots[1:])
            wide = wide._replace(point=wide.point[: model.first_atom - 1])
            assert not value or module.status(model, wide, module.Question(tol, 0)) == status


@cache
def judged():
    """Return proofs of answers whose verdict is plain, with that verdict."""
    x, y, s, m = V(), V(), V(), V((2, 2), symmetric=True)
    tip = cp.Problem(Min(cp.quad_over_lin(X[0], X[1]) + X[1] + 1))
    cone = cp.Problem(Min(m[0, 0]), [m >> 0, m[0, 0] >= 1e12, m[0, 1] == 1e6])
    mixed = cp.Problem(Min(x + 1e6 * s), [x + s >= 1, s >= 0, x >= 0])
    hinge = cp.Problem(Min(y + 9 * s), [s >= x - 1, s >= 1 - x, y >= 1])
    far = cp.Problem(Min(cp.abs(y)), [3 * x - 1e15 == 3 * y - 3 * s, s == 0])
    fraction = cp.Problem(Min(cp.matrix_frac(np.array([1, 0]), m) + cp.trace(m)))
    cases = [
        (tip, [1e-12, -1e-12], "pass"),
        (tip, [1e-3, 0], "fail"),
        (cone, [[1e12, 1e6], [1e6, 1 - 5e-7]], "pass"),
        (cone, [[1e12, 1e6], [1e6, 1 - 3e-6]], "fail"),
        (mixed, {x: 1}, "pass"),
        (mixed, {x: 1.5}, "fail"),
        (hinge, {x: 1 + 1e-8, y: 1}, "pass"),
        (far, {x: 1e15 / 3, y: 0, s: 0}, "pass"),
        (fraction, np.diag([1, -1e-12]), "pass"),
        (cp.Problem(Min(1 / V(pos=True))), 2, "fail"),
        (cp.Problem(Min(cp.exp(x) - x)), 1e30, "fail"),
        (cp.Problem(Max(x), [0.1 * N <= 0.3, x <= N]), {x: 3, N: 3}, "pass"),
    ]
    found = [(certify_model(p, answer, time_limit=20), verdict) for p, answer, verdict in cases]
    found.append((said(cp.Problem(Min(x), [x >= 1]), cp.UNBOUNDED), "fail"))
    return [(document(proof), verdict) for proof, verdict in found]


def check_plain_verdicts(module):
    for proof, verdict in judged():
        assert module.check(proof | {"claim": proof["claim"] | {"verdict": verdict}})[0]


def check_forged_shifts(module):
    proof = stored()["shifted"]
    moved = proof["evidence"]["shifted"]
    for change in (
        {"anchor": ["0", "0"], "shifts": dict.fromkeys(moved["shifts"], "1e-9")},
        {"guard": []},
    ):
        forged = proof["evidence"] | {"shifted": moved | change}
        assert not module.check(proof | {"evidence": forged})[0]
    # A huge anchor has huge rounding, which must not excuse a model that is plainly infeasible.
    x, leaf = V(2), [{"multipliers": {}, "slopes": {}, "farkas": False}]
    for gap, point in (1, "1e30"), (2**-24, "0"):
        apart = cp.Problem(Min(0), [x[0] - x[1] >= gap, x[0] - x[1] <= 0])
        proof = document(certify_model(apart, 0.0))
        far = {"anchor": ["1e30"] * 2, "shifts": {"0": str(Fraction(gap))}, "point": [point] * 2}
        proof["evidence"]["shifted"] = far | {"tree": leaf, "guard": leaf}
        assert proof["claim"]["verdict"] == "fail"
        assert module.check(proof)[0]
    # Nor may one large entry lend its rounding to the bound on another, whose cost is large.
    w, e = V(3), Fraction(8, 10**18 - 1)
    costly = cp.Problem(Min(np.array([1, 9, 1e18]) @ w), [w >= 0, cp.sum(w) == 1])
    proof = document(certify_model(costly, [0, 1, 0]))
    tree = [
        {"multipliers": {"2": str(10**18 - 1), "3": "1", "1": "8"}, "slopes": {}, "farkas": False}
    ]
    far = {"anchor": ["0", "0", "1e30"], "shifts": {"2": str(-e)}, "tree": tree, "guard": tree}
    proof["evidence"]["shifted"] = far | {"point": [str(1 - e), "0", str(e)]}
    assert proof["claim"]["verdict"] == "fail"
    assert module.check(proof)[0]
    # Nor may it excuse a wrong answer to a model in small units.
    t, c = V(), Fraction(1e-7)
    proof = document(certify_model(cp.Problem(Min(t), [1e-7 * t >= 1e-7]), 10.0))
    leaf = [{"multipliers": {"0": str(1 / c)}, "slopes": {}, "farkas": False}]
    far = {"anchor": ["1e30"], "shifts": {"0": str(-9 * c)}, "point": ["10"]}
    proof["evidence"]["shifted"] = far | {"tree": leaf, "guard": leaf}
    assert proof["claim"]["verdict"] == "fail"
    assert module.check(proof)[0]


def check_forged_completions(module):
    x, y, s = V(), V(), V()
    problem = cp.Problem(Min(y + 1e6 * s), [s >= x - 1, s >= 1 - x, y >= 1])
    proof = document(certify_model(problem, {x: 1, y: 1.5}))
    proof["evidence"]["completion"] = [
        {id(x): "1", id(y): "1.5", id(s): "-5e-7"}[id(v)] for v in problem.variables()
    ]
    assert not module.check(proof | {"claim": proof["claim"] | {"verdict": "pass"}})[0]
    # Nor may a bound without multipliers, from the implied s ≥ 0, make that miss look free.
    problem = cp.Problem(Min(y + 1e6 * s), [s >= x, x >= 0, y >= 1])
    proof = document(certify_model(problem, {x: 0, y: 1}))
    proof["evidence"]["tree"] = [{"multipliers": {}, "slopes": {}, "farkas": False}]
    assert module.check(proof)[0]
    proof["claim"]["answer"]["1"] = "1.5"
    proof["evidence"]["completion"] = ["1.5", "-5e-7", "0"]
    assert not module.check(proof)[0]
    # A domain holds even if the model has no row for it.
    proof = document(certify_model(cp.Problem(Max(cp.sqrt(x)), [x <= 0]), -1000.0))
    proof["model"]["rows"] = [r for r in proof["model"]["rows"] if r["name"] == "constraint 1"]
    proof["evidence"] = {"point": ["0"]}
    proof["claim"] |= {"status": "unknown", "optimum": [None, None], "verdict": "fail"}
    assert module.check(proof)[0]


def check_deep_nesting_stays_short(module):
    third = Fraction(1, 3)
    for atom in module.Huber(1), module.Power(3 * third * 2), module.Quadratic([(0, 0, third)], 0):
        atoms = [(atom, [{j: Fraction(1), 0: third / 9}]) for j in range(1, 60)]
        model = module.Model(2, atoms, [], {}, frozenset(), frozenset(), False, "")
        assert 0.03**2 / 3 < model.fill([third])[-1] < 0.01


def damaged():
    """Yield the text of files that must be refused as unreadable."""
    proof = stored()["answer-pass"]
    text = json.dumps(proof)
    yield from ("", "[]", text[:-20], "[" * 10**5, text.replace('"tol":', '"tol": "1/2", "tol":'))
    norm, eigen = proof["model"]["atoms"][0], [{"1": "1"}, {"1": "1"}, {"2": "1"}, {}]
    bad_atoms = [
        ("Norm", ["1"], norm["arguments"]),
        ("Norm", ["2"], [{"3": "1"}]),
        ("Norm", ["2"], []),
        ("Largest", ["3"], norm["arguments"]),
        ("Largest", ["-1"], norm["arguments"]),
        ("Power", ["2"], norm["arguments"]),
        ("Huber", ["-1"], [{"1": "1"}]),
        ("GeometricMean", [["1", "1"]], norm["arguments"]),
        ("GeometricMean", [["2", "-1"]], norm["arguments"]),
        ("Quadratic", [[[0, 1, "1"]], "1/2"], norm["arguments"]),
        ("Quadratic", [[[0, 0, "2"], [1, 1, "2"]], "-1"], norm["arguments"]),
        ("TopEigenvalue", [], eigen),
        ("TopEigenvalue", [], norm["arguments"]),
        ("os.system", ["2"], norm["arguments"]),
    ]
    changes = [("model", "atoms", [dict(zip(norm, atom, strict=True))]) for atom in bad_atoms]
    numerals = "1e1000000000", "nan", math.nan, math.inf, 0.5, "1/0", "9" * 50_000, "٣", None, " 1"
    changes += [("model", "objective", {"1": numeral}) for numeral in numerals]
    changes += [("model", "objective", {key: "1"}) for key in ("4", "-1", "01", "x")]
    changes += [("model", "sense", "max"), ("model", "integers", [3]), ("model", "geometric", 1)]
    changes += [("model", "variables", [{"name": "x", "size": 10**9, "hidden": False}])]
    changes += [("model", "variables", [{"name": "x", "size": 2, "hidden": True}])]
    changes += [("claim", "tol", "1"), ("claim", "tol", "0"), ("claim", "atol", "-1")]
    changes += [("claim", "value", "5"), ("claim", "answer", {}), ("claim", "optimum", [])]
    changes += [("evidence", "point", ["1"]), ("evidence", "tree", [{"split": 1}])]
    for part, key, value in changes:
        changed = copy.deepcopy(proof)
        changed[part][key] = value
        yield json.dumps(changed)
    for change in {"format_version": 2}, {"format_version": True}, {"format": "other"}:
        yield json.dumps(proof | change)


def check_damaged_files(module):
    assert outcome(module, stored()["bracket"])[0] == 0
    for text in damaged():
        code, lines = outcome(module, text)
        assert code == 2, text[:900]
        assert len(lines) == 1
        assert lines[0].isprintable()


CHECKS = [
    check_arithmetic,
    check_semidefinite,
    check_trees,
    check_implied_bounds,
    check_allowances,
    check_stored_proofs,
    check_damaged_files,
    check_forged_shifts,
    check_forged_completions,
    check_atoms,
    check_plain_verdicts,
    check_other_claims_are_rejected,
    check_agreement_on_spoiled_evidence,
]


def is_noticed(source, checks=CHECKS):
    """Whether some check fails on a checker with this source."""
    try:
        module = load(source)
        for check in checks:
            check(module)
    except (Exception, SystemExit):
        return True
    return False
