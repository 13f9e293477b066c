"""No hint, however wrong, gives a false bound."""

import math

import cvxpy as cp
import numpy as np
import pytest
from flint import ctx, fmpq

import crosscheck
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.problems import BUILT_IN, PAPER
from crosscheck.certificate.model import atoms, curved
from crosscheck.certificate.model.bounds import Dual, Primal, Ray
from crosscheck.certificate.model.numbers import BITS, ZERO, at, each_at, outward
from crosscheck.models.api import Certifier
from crosscheck.models.search.progress import Bounds
from tests.crosscheck.subjects import models

POISON = [math.nan, math.inf, -math.inf, 1e308, -1e308, 5e-324, 0, -1, None, "1"]
QUICK = [name for name in models.MODELS if name != "fastest_mixing_path"]


@pytest.fixture(autouse=True)
def precision():
    with ctx.workprec(BITS):
        yield


def spoiled(values, rng):
    """Return a good hint made slightly wrong, very wrong, or malformed."""
    values, kind = list(values), rng.integers(6)
    if kind == 0 or not values:
        return values
    place = rng.integers(len(values))
    if kind == 1:
        values[place] = POISON[rng.integers(len(POISON))]
    elif kind == 2:
        values[place] = -values[place]
    elif kind == 3:
        values = [v * fmpq(int(rng.integers(-20, 20)) + 1000, 1000) for v in values]
    elif kind == 4:
        values = rng.normal(size=len(values)).tolist()
    else:
        values = values[:-1] if rng.integers(4) == 0 else [ZERO] * len(values)
    return values


def false_claims(name):
    """Offer spoiled hints for a model, and return what they prove that is not so."""
    problem, known = models.problem(name)
    certifier = Certifier(problem, 1e-9, 5)
    certifier.judge(None)
    good, rng = certifier.prover.exact, np.random.default_rng(0)
    program, bounds = good.program, Bounds(good.program)
    slopes = [[ZERO] * len(arguments) for _, arguments in program.atoms]
    dual = good.dual or good.farkas or Dual([ZERO] * len(program.rows), slopes)
    x = good.points[0].x if good.points else [fmpq(1)] * (program.first_atom - 1)
    for _ in range(20):
        wrong = [spoiled(s, rng) for s in dual.slopes] if rng.integers(2) else dual.slopes
        bounds.offer(Dual(spoiled(dual.multipliers, rng), wrong, farkas=rng.integers(3) == 0))
        # Random errors seldom cancel, and so prove nothing. These still do.
        factor = fmpq(int(rng.integers(-4, 9)) or 1, 4)
        traded = [[slope / factor for slope in s] for s in dual.slopes]
        bounds.offer(Dual([y * factor for y in dual.multipliers], traded, rng.integers(3) == 0))
        bounds.offer(Primal(spoiled(x, rng)))
        bounds.offer(Ray(spoiled(rng.integers(-1, 2, len(x)).tolist(), rng)))
    claims = []
    for each in (good, bounds):
        ends = outward(each.low, -1), outward(each.high, 1)
        low, high = (program.sign * end for end in ends[:: program.sign])
        claims += ["infeasible"] * (each.infeasible and known != "infeasible")
        claims += ["unbounded"] * (each.unbounded and known != "unbounded")
        claims += ["a point"] * (bool(each.points) and known == "infeasible")
        claims += ["a bound"] * (each.dual is not None and known == "unbounded")
        if not isinstance(known, str):
            rounding = 4e-15 * abs(known)  # of the formula
            claims += [(low, high)] * (not low - rounding <= known <= high + rounding)
    return claims


@pytest.mark.parametrize("name", QUICK)
def test_spoiled_hints_prove_nothing_false(name):
    assert not false_claims(name)


def test_a_flipped_sign_in_a_conjugate_is_noticed(monkeypatch):
    right = atoms.Power.conjugate
    monkeypatch.setattr(atoms.Power, "conjugate", lambda atom, s: -right(atom, s))
    assert false_claims("scalar_square")


def test_a_conjugate_without_its_condition_is_noticed(monkeypatch):
    monkeypatch.setattr(atoms.Norm, "conjugate", lambda atom, s: ZERO)
    assert false_claims("ball_2")


def test_a_dropped_domain_is_noticed(monkeypatch):
    monkeypatch.setattr(curved.CurvedWalk, "domain", lambda walk, kind, *arguments: arguments)
    assert false_claims("cube_at_its_edge")


def test_a_ray_that_leaves_the_feasible_set_proves_nothing():
    x = cp.Variable(2)
    for limit in (cp.square(x[0]) <= x[1], cp.exp(x[0]) <= x[1], cp.norm2(cp.abs(x)) <= 5):
        certifier = Certifier(cp.Problem(cp.Maximize(2 * x[0] - x[1]), [limit]), 1e-6, 5)
        bounds = certifier.prover.exact
        for hint in (Primal([0, 2]), Ray([1, 0]), Ray([1, 1]), Ray([0, -1])):
            bounds.offer(hint)
        assert bounds.points
        assert not bounds.unbounded


def test_forms_have_the_same_values_over_a_long_common_denominator():
    slots = [fmpq(1), fmpq(5, 3**900), fmpq(-7, 2 * 3**900), fmpq(1, 7**500), fmpq(3, 8)]
    forms = [{}, {0: fmpq(2)}, {1: fmpq(14), 2: fmpq(20)}, {j: fmpq(j - 7, 4) for j in range(5)}]
    assert each_at(forms, slots) == [0, 2, 0, at(forms[-1], slots)]


def test_a_lie_about_a_sign_gives_no_false_bound():
    wraps = pytest.importorskip("cvxpy.atoms.affine.wraps")
    x = cp.Variable()
    # CVXPY takes this for convex, and would let |x| rise to 1 for a value of 0.
    lie = cp.square(wraps.nonneg_wrap(cp.abs(x) - 1))
    proof = crosscheck.certify_model(
        cp.Problem(cp.Maximize(-lie), [x <= 0.5, x >= 0]), time_limit=2
    )
    assert proof.optimum[0] <= -0.25 <= proof.optimum[1]


@pytest.mark.parametrize("f", [cp.sum_squares, cp.norm2])
def test_the_dual_of_a_perspective_gives_each_atom_its_own_weight(f):
    x, s = cp.Variable(2), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(f(x), s)), [cp.sum(x) >= 3, s <= 2])
    problem.solve(cp.CLARABEL)
    assert crosscheck.certify_duals(problem)
    assert crosscheck.certify_duals(problem, {"constraint 1": 0}).verdict == "fail"


@pytest.mark.parametrize("name", PAPER)
def test_its_bounds_overlap_those_of_the_built_in_checkers(name):
    problem = BUILT_IN[name]
    domain = Domain(max_states=5, zeros=True, negative_payoffs=True)
    for number in range(20):
        case = problem.cases.draw(Choices.seeded(0, name, number), domain, "max")
        theirs = crosscheck.certify(name, case, problem.closed_form(case))
        low, high = crosscheck.certify_model(problem._build(case), tol=1e-9).optimum
        if math.isinf(low) and low == high:  # the floats of μ need not sum to 1
            continue
        # The built-in checkers rescale μ to sum to 1 exactly, and the models round their data.
        rounding = 1e-13 * float(np.abs(case.data().get("payoff", 10)).max())
        assert high - low <= 1e5 * rounding
        assert low - rounding <= theirs.optimum[1]
        assert theirs.optimum[0] <= high + rounding
