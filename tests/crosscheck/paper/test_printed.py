"""The printed formulas are what the paper prints, and agree with `closedform` where it is right."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import closedform as cf
from crosscheck.paper import samples
from crosscheck.paper.exact import distribution, rationals, stationary
from crosscheck.paper.printed import algorithm_iv_2, algorithm_iv_7, tables, theorem_iii_1

P = rationals(tables.cells(tables.P))
MU = stationary(P)


@pytest.mark.parametrize(
    ("radius", "value"), [(0.4, "3.4"), (0.5, "3.479"), (0.68, "3.6212"), (1.32, "3.9536")]
)
def test_theorem_iii_1_on_the_papers_chain(radius, value):
    payoff = rationals([4, 3, 2, 1])
    assert MU @ theorem_iii_1.phi_dagger(P, radius, payoff) @ payoff == Fraction(value)


def test_theorem_iii_1_keeps_its_misplaced_divisor():
    assert set(theorem_iii_1.phi_dagger(P, 0.4, [4, 2, 2, 1]).sum(axis=1)) == {Fraction(11, 10)}
    assert set(theorem_iii_1.phi_dagger(P, 0.4, [4, 2, 2, 1], divided=True).sum(axis=1)) == {1}


def test_the_last_row_of_table_i_is_reached_at_1_6():
    def states(radius):
        return len(theorem_iii_1.reduced(theorem_iii_1.phi_dagger(P, radius, [4, 3, 2, 1])))

    assert (states(1.599), states(1.6)) == (2, 1)


def test_algorithm_iv_2_as_printed_is_wrong_only_at_the_last_breakpoint():
    def right(radius):
        best = cf.solve_occupancy(MU, radius).x
        return np.allclose(algorithm_iv_2.optimum(MU, radius, MU).astype(float), best)

    assert [step / 50 for step in range(101) if not right(step / 50)] == [1.32]


def test_tables_ii_and_iii_need_the_amendments():
    assert algorithm_iv_2.reduced(algorithm_iv_2.q_dagger(MU, 0.2, MU)).shape == (4, 4)
    assert algorithm_iv_7.reduced(algorithm_iv_7.q_dagger(MU, 0.32, swapped=True)).shape == (4, 2)


def literal_iv_7(mu, radius, minus, plus):
    """Steps 1 and 2 term by term, for a descending μ. X_k is the state k."""
    n, h = len(mu), radius / 2
    down = [(mu[:k].sum() - h) / k <= mu[k] for k in range(1, minus)]
    up = [(mu[n - k :].sum() + h) / k >= mu[n - k - 1] for k in range(1, plus)]
    down_last = (mu[:minus].sum() - h) / minus <= Fraction(1, n)
    up_last = (mu[n - plus :].sum() + h) / plus >= Fraction(1, n)
    first = [1, *down] + [0] * (n - minus)
    first = [(x - h) / (1 + sum(down)) * (not down_last) + Fraction(down_last, n) for x in first]
    last = [0] * (n - plus) + [*up[::-1], 1]
    last = [(x + h) / (1 + sum(up)) * (not up_last) for x in last]
    unit = np.eye(n, dtype=int).tolist()
    left = [first if down[k - 1] else unit[k] for k in range(1, minus)]
    right = [last if up[k - 1] else unit[n - 1 - k] for k in range(1, plus)]
    return np.array([first, *left, *right[::-1], last]).T


@pytest.mark.parametrize("weights", [[5, 3, 2], [9, 8, 7, 1], [30, 9, 6, 3, 2], [9, 7, 5, 3, 1]])
def test_algorithm_iv_7_is_the_printed_one(weights):
    mu = distribution(weights)
    rich = int((mu >= Fraction(1, len(mu))).sum())
    for swapped, step in product((False, True), range(51)):
        counts = (rich, len(mu) - rich)[:: 1 if swapped else -1]
        radius = Fraction(step, 50)
        found = algorithm_iv_7.q_dagger(mu, radius, swapped=swapped)
        assert np.array_equal(found, literal_iv_7(mu, radius, *counts))


@pytest.mark.parametrize("method", ["occupancy", "entropy"])
def test_breakpoints_and_partitions_agree_with_closedform(method):
    cases = list(samples.lumpings(method, samples.chains(0)[::5]))
    assert len(cases) > 20
    for case in cases:
        ours = cf.reduce(case.matrix, method=method, states=len(case.invariant))
        assert ours.radius == pytest.approx(case.radius)
        np.testing.assert_allclose(ours.invariant[ours.partition], case.invariant[case.partition])
        assert len(set(zip(ours.partition, case.partition, strict=True))) == len(case.invariant)
