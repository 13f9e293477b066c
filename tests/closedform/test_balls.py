"""The closed forms of the other balls, against their duals in 400-bit or exact arithmetic."""

from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from flint import arb, ctx
from scipy.optimize import linprog

import closedform as cf

DIVERGENCES = ("kl", "reverse-kl", "chi-square")
BALLS = (*DIVERGENCES, "box", "wasserstein")
LINE = abs(np.arange(3)[:, None] - np.arange(3))
ACCURACY = 1e-13

pytestmark = pytest.mark.filterwarnings("error")


def solve(ball, mu, radius, payoff=None, **options):
    states = np.arange(len(mu))
    cost = abs(states[:, None] - states) if ball == "wasserstein" else None
    return cf.solve_occupancy(mu, radius, payoff, ball=ball, **{"cost": cost, **options})


def awkward(rng):
    size = rng.integers(1, 7)
    mu = rng.choice([rng.random(size), rng.integers(1, 4, size)])
    mu = mu * rng.choice([1, 1, 1, 1, 0, 1e-6, 1e-12, 1e-40], size)
    mu[rng.integers(size)] = 1
    steps = rng.integers(0, 3, size)
    payoff = rng.choice([rng.normal(size=size), steps, steps + 1e-9 * rng.random(size)])
    payoff = (payoff + rng.choice([0, 0, 1e6, -1e12])) * rng.choice([1, 1, 1e-200, 1e200])
    radius = rng.choice([1e-30, 1e-12, 1e-7, 1e-3, 0.1, 0.5, 2, 30, 1e3, 1e13]) * rng.random()
    return mu / mu.sum(), radius, payoff


def divergence(ball, nu, mu):
    if ball == "reverse-kl":
        return sum(p * (p / q).log() for q, p in zip(nu, mu, strict=True) if p > 0)
    if ball == "kl":
        return sum(q * (q / p).log() for q, p in zip(nu, mu, strict=True) if q > 0)
    return sum((q - p) * (q - p) / p for q, p in zip(nu, mu, strict=True) if p > 0 or q > 0)


def least_bound(ball, mu, radius, gap):
    """Minimise the dual over its one variable, by golden section on the logarithm."""
    terms = [(p, g) for p, g in zip(mu, gap, strict=True) if p > 0]

    @cache
    def bound(exponent):
        s = arb(exponent).exp()
        if ball == "kl":
            return s * (radius + sum(p * (-g / s).exp() for p, g in terms).log())
        if ball == "reverse-kl":
            return s - (sum(p * (s + g).log() for p, g in terms) - radius).exp()
        return ((1 + arb(radius)) * sum(p * (s - g) ** 2 for p, g in terms if s > g)).sqrt() - s

    low, inner, high = -60.0, -14.0, 60.0
    while high - low > 1e-14:
        farther = max(low, high, key=lambda end: abs(end - inner))
        left, right = sorted((inner, inner + 0.382 * (farther - inner)))
        if not low < left < right < high:
            break
        low, inner, high = (low, left, right) if bound(left) < bound(right) else (left, right, high)
    return bound(low)


@pytest.mark.parametrize("ball", DIVERGENCES)
def test_a_divergence_s_optimum_is_feasible_and_meets_its_dual_bound(ball):
    rng = np.random.default_rng(0)
    for _ in range(300):
        mu, radius, payoff = case = awkward(rng)
        found = solve(ball, *case)
        assert found.x.min() >= 0
        assert abs(found.x.sum() - 1) < ACCURACY
        with ctx.workprec(400):
            p, q = ([arb(v) / sum(map(arb, x)) for v in x] for x in (mu, found.x))
            spent = abs(float(divergence(ball, q, p)))
            assert spent**0.5 <= radius**0.5 + ACCURACY * (1 + radius**0.5), case
            assert found.distance == pytest.approx(spent, rel=1e-9, abs=ACCURACY), case
            # Measured against the range of the payoffs within reach, whatever their offset.
            reach = payoff if ball == "reverse-kl" else payoff[mu > 0]
            top, width = arb(reach.max()), np.ptp(reach) or 1.0
            gap = [(top - v) / width for v in payoff]
            value = -sum(share * g for share, g in zip(q, gap, strict=True))
            assert abs(least_bound(ball, p, radius, gap) - value) < ACCURACY, case


def test_the_box_meets_its_dual_bound():
    rng, exact = np.random.default_rng(1), np.vectorize(Fraction, otypes=[object])
    for _ in range(300):
        mu, radius, payoff = awkward(rng)
        radius = radius * rng.choice([0, 1, 0.3, 1e-3], len(mu)) if rng.random() < 0.7 else radius
        nu = solve("box", mu, radius, payoff).x
        assert nu.min() >= 0
        assert abs(nu.sum() - 1) < ACCURACY
        assert (abs(nu - mu) <= radius + ACCURACY).all()
        gain = (exact(payoff) - Fraction(payoff.min())) / Fraction(np.ptp(payoff) or 1)
        rise, fall = exact(radius + 0 * mu), exact(np.minimum(mu, radius))
        bound = min(np.maximum(rise * (gain - c), fall * (c - gain)).sum() for c in gain)
        assert abs(bound - gain @ (exact(nu) - exact(mu))) < ACCURACY


def test_wasserstein_meets_its_dual_bound():
    rng, exact = np.random.default_rng(2), np.vectorize(Fraction, otypes=[object])
    for _ in range(150):
        mu, radius, payoff = awkward(rng)
        size = len(mu)
        cost = rng.choice([rng.random((size, size)), rng.integers(0, 4, (size, size))])
        cost = cost * rng.choice([1, 1, 1, 1e-9, 1e9], cost.shape) * (1 - np.eye(size))
        unit = rng.choice([1, 1e-100, 1e100])
        nu = solve("wasserstein", mu, radius * unit, payoff, cost=cost * unit).x
        assert nu.min() >= 0
        gain = (exact(payoff) - Fraction(payoff.min())) / Fraction(np.ptp(payoff) or 1)
        cost, pairs = exact(cost), list(product(range(size), repeat=2))
        kinks = {
            (gain[j] - gain[k]) / (row[j] - row[k])
            for row in cost
            for j, k in pairs
            if row[j] > row[k] and gain[j] > gain[k]
        }
        bound = min(
            price * Fraction(radius) + exact(mu) @ (gain - price * cost).max(axis=1)
            for price in {0, *kinks}
        )
        assert abs(bound - gain @ exact(nu)) < ACCURACY


def test_some_plan_reaches_the_wasserstein_optimum_within_the_radius():
    rng, size = np.random.default_rng(3), 6
    margins = np.vstack([np.kron(np.eye(size), np.ones(size)), np.tile(np.eye(size), size)])
    for _ in range(30):
        mu, cost = (
            rng.dirichlet(np.ones(size)),
            rng.integers(0, 9, (size, size)) * (1 - np.eye(size)),
        )
        radius = 3 * rng.random()
        found = solve("wasserstein", mu, radius, rng.integers(0, 5, size), cost=cost)
        least = linprog(cost.ravel(), A_eq=margins, b_eq=np.append(mu, found.x)).fun
        assert least <= found.distance + 1e-9 <= radius + 1e-9


@pytest.mark.parametrize(
    ("ball", "mu", "payoff", "radius", "sense", "right"),
    [
        ("reverse-kl", [0.5, 0.5], [0, 1], 1.5, "max", 0.98739433),
        ("reverse-kl", [0.5, 0.5], [1, 1.00001], 0.1, "max", 1.00000712879),
        ("reverse-kl", [0, 1], [0, 1], 2, "max", [0, 1]),
        ("reverse-kl", [0, 1], [1, 0], 2, "max", [1 - np.exp(-2), np.exp(-2)]),
        ("kl", [0, 0.5, 0.5], [100, 1, 2], 0.1, "max", 1.71979463),
        ("kl", [0, 0.5, 0.5], [1e300, 1, 2], 0.1, "max", 1.71979463),
        ("chi-square", [0.5, 0.5], [-1, -2], 0.4, "max", -1.18377223),
        ("chi-square", [1 / 3] * 3, [2, 2, 1], 1, "max", 2),
        ("chi-square", [1e-300, 0.5, 0.5], [1e30, 1, 2], 0.25, "max", 1.75),
        ("box", [0.5, 0.3, 0.2], [0.3, 0.1, 0.7], [0.1, 1, 0.55], "max", [0.4, 0, 0.6]),
        ("wasserstein", [0.4, 0.2, 0.4], [3, 1, 1], 0.2, "min", 1.4),
    ],
)
def test_known_answers(ball, mu, payoff, radius, sense, right):
    found = solve(ball, mu, radius, payoff, sense=sense)
    assert (found.x if np.ndim(right) else found.value) == pytest.approx(right, abs=5e-9)


@pytest.mark.parametrize("ball", BALLS)
def test_the_ends_of_float64_give_a_distribution_no_worse_than_mu(ball):
    centres = [1e-320, 0.5, 0.5], [1, 1e-320, 0], [0.2, 0.3, 0.5], [1e-200, 1e-100, 1]
    payoffs = [1.7e308, -1.7e308, 0], [1e-320, 0, -1], [1.5e-323, 5e-324, 0], [0, 1e-200, 1]
    for mu, payoff, radius in product(centres, payoffs, (5e-324, 1e-300, 0.1, 700, 1.7e308)):
        for sense, sign in (("max", 1), ("min", -1)):
            found = solve(ball, mu, radius, payoff, sense=sense)
            assert found.x.min() >= 0
            assert abs(found.x.sum() - 1) < ACCURACY
            assert 0 <= found.distance <= radius * (1 + ACCURACY)
            assert sign * (found.x - mu) @ (payoff / np.abs(payoff).max()) > -ACCURACY


@pytest.mark.parametrize("ball", BALLS)
def test_nothing_moves_without_a_radius_or_a_gain(ball):
    mu = np.array([0.1, 0, 0.6, 0.3])
    for found in solve(ball, mu, 0, [1, 5, 2, 3]), solve(ball, mu, 0.7, [4, 4, 4, 4]):
        assert found.x.tolist() == mu.tolist()
        assert found.x is not mu
        assert found.distance == 0


@pytest.mark.parametrize("ball", BALLS)
def test_the_default_payoff_is_mu_and_its_rounding_is_no_gain(ball):
    mu = [0.5, 0.3, 0.2]
    assert solve(ball, mu, 0.1).value == solve(ball, mu, 0.1, mu).value
    assert solve(ball, [0.5 + 1e-15, 0.5 - 1e-15], 0.1).distance == 0


def test_a_radius_and_a_cost_are_matched_by_label():
    mu, payoff = pd.Series([0.5, 0.3, 0.2], list("abc")), {"c": 0.7, "a": 0.3, "b": 0.1}
    radius = pd.Series([0.55, 1, 0.1], list("cba"))
    assert solve("box", mu, radius, payoff).x == pytest.approx([0.4, 0, 0.6])
    cost = pd.DataFrame([[0, 1, 9], [2, 0, 3], [1, 1, 0]], list("abc"), list("abc"))
    plain = solve("wasserstein", mu, 0.3, payoff, cost=cost.to_numpy())
    shuffled = solve("wasserstein", mu, 0.3, payoff, cost=cost.loc[list("cab"), list("bca")])
    assert shuffled.x.tolist() == plain.x.tolist()


@pytest.mark.parametrize(
    ("ball", "radius", "cost", "message"),
    [
        ("KL", 0.1, None, "ball must be one of 'l1', 'kl'"),
        ("kl", -1, None, "0 or more"),
        ("chi-square", np.inf, None, "finite"),
        ("reverse-kl", [0.1] * 3, None, "only the box"),
        ("box", [0.1] * 2, None, "each of 3 states"),
        ("box", [0.1, np.nan, 0], None, r"radius\[1\] is nan"),
        ("l1", 0.1, LINE, "no other ball takes one"),
        ("wasserstein", 0.1, None, "needs a cost"),
        ("wasserstein", 0.1, LINE[:2], r"shape is \(2, 3\)"),
        ("wasserstein", 0.1, -LINE, r"cost\[0, 1\] is -1"),
        ("wasserstein", 0.1, np.where(LINE == 2, np.inf, LINE), r"cost\[0, 2\] is inf"),
        ("wasserstein", 0.1, LINE + 1, r"cost\[0, 0\] is 1"),
    ],
)
def test_bad_input_is_named(ball, radius, cost, message):
    with pytest.raises(cf.InputError, match=message):
        cf.solve_occupancy([0.5, 0.3, 0.2], radius, [1, 2, 3], ball=ball, cost=cost)
