"""Right solvers in the styles that people write, and needles that no audit is likely to hit."""

import heapq
import math
from bisect import bisect_right
from copy import deepcopy
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
from numpy import argsort, array, maximum, zeros

from tests.crosscheck.subjects.correct import occupancy_greedy, occupancy_ucrl


def vectorised(mu, radius, payoff):
    order = np.argsort(payoff)
    sorted_mu = np.array(mu, dtype=float)[order]
    moved = np.minimum(radius / 2, 1 - sorted_mu[-1])
    drained = np.diff(np.r_[0, np.minimum(np.cumsum(sorted_mu[:-1]), moved)])
    nu = np.zeros(len(mu))
    nu[order] = sorted_mu - np.concatenate([drained, [-moved]])
    return nu


def _level(ascending, budget):
    """The height to which `budget` fills the lowest entries."""
    counts = np.arange(1, len(ascending) + 1)
    sums = np.cumsum(ascending)
    k = np.searchsorted(counts * ascending - sums, budget, side="right")
    return (sums[k - 1] + budget) / k


def sort_and_clip(mu, radius):
    n = len(mu)
    if radius >= np.abs(mu - 1 / n).sum():
        return np.full(n, 1 / n)
    ascending = np.sort(mu)
    return np.clip(mu, _level(ascending, radius / 2), -_level(-ascending[::-1], radius / 2))


def levels_as_a_minimum(mu, radius):
    ascending, counts = np.sort(mu), np.arange(1.0, mu.size + 1)
    low = ((ascending.cumsum() + radius / 2) / counts).min()
    high = ((ascending[::-1].cumsum() - radius / 2) / counts).max()
    even = np.ones_like(mu) / len(mu)
    return even if low >= high else np.where(mu < low, low, np.minimum(mu, high))


def levels_by_interpolation(mu, radius):
    ascending = np.unique(np.append(mu, mu.mean()))
    below = np.maximum(np.subtract.outer(ascending, mu), 0).sum(axis=1)
    above = np.maximum(mu[None, :] - ascending[:, None], 0).sum(axis=1)
    moved = min(radius, np.linalg.norm(mu - mu.mean(), 1)) / 2
    return mu.clip(np.interp(moved, below, ascending), np.interp(-moved, -above, ascending))


def with_lists(mu, radius, payoff):
    nu, left = mu.tolist(), 0.5 * radius
    best = max(range(len(nu)), key=lambda i: payoff[i])
    for _, state in sorted(zip(payoff, range(len(nu)), strict=True)):
        if state != best and left > 0:
            taken = min(nu[state], left)
            nu[state], nu[best], left = nu[state] - taken, nu[best] + taken, left - taken
    return nu


def with_the_standard_library(mu, radius, payoff):
    assert math.isclose(math.fsum(mu), 1)
    assert math.isfinite(radius)
    heap = [(value, state) for state, value in enumerate(payoff)]
    heapq.heapify(heap)
    *rest, best = [heapq.heappop(heap)[1] for _ in mu]
    nu, sums = deepcopy(mu), [0, *accumulate(mu[rest])]
    emptied = bisect_right(sums, radius / 2) - 1
    nu[rest[:emptied]] = 0
    if emptied < len(rest):
        nu[rest[emptied]] -= radius / 2 - sums[emptied]
    nu[best] += 1 - sum(nu)
    return SimpleNamespace(x=nu)


def with_masks(mu, radius, payoff):
    """Tied states share in proportion, which is not linear."""
    nu, top = mu.astype(np.float64), payoff == payoff.max()
    left = min(radius / 2, nu[~top].sum())
    nu[top] += left / np.count_nonzero(top)
    for level in np.unique(payoff[~top]):
        here = payoff == level
        taken = min(left, nu[here].sum())
        nu[here] *= 1 - taken / nu[here].sum()
        left -= taken
    return nu


def with_infinities(mu, radius, payoff):
    nu, left, best = np.empty_like(mu), radius / 2, payoff.argmax()
    nu[:] = mu
    waiting = np.where(np.arange(len(mu)) == best, np.inf, payoff)
    while np.isfinite(waiting).any():
        state = np.argsort(waiting)[0]
        taken = np.clip(left, 0, nu[state])
        np.add.at(nu, [state, best], [-taken, taken])
        left, waiting[state] = left - taken, math.inf
    return nu


def with_checks_and_guards(mu, radius, payoff):
    mu, payoff = np.asarray(mu, float), np.asarray(payoff, dtype="float64")
    if not isinstance(mu, np.ndarray) or mu.ndim != 1 or mu.dtype != np.float64:
        raise TypeError("mu must be a vector")
    if not (np.isscalar(radius) and isinstance(radius, float) and np.allclose(mu.sum(), 1)):
        raise ValueError(f"bad input: {mu}, {radius}")
    order = np.lexsort((mu, payoff))
    nu, k = mu.copy(), 0
    nu[order[-1]] = min(1.0, mu[order[-1]] + radius / 2)
    while nu.sum() > 1 + 1e-10:
        nu[order[k]] = max(0.0, 1 - nu.sum() + nu[order[k]])
        k += 1
    return nu


def normalised_at_the_end(mu, radius, payoff):
    nu = occupancy_ucrl(mu, radius, payoff)
    if nu.sum() != 1:  # only rounding leads here
        nu /= nu.sum()
    return nu


def by_imported_names(mu, radius, payoff):
    order, nu, left = argsort(list(payoff)), zeros(len(mu)), radius / 2
    for state in order[:-1]:
        nu[state], left = maximum([mu[state] - left, left - mu[state]], 0)
    nu[order[-1]] = 1 - array(list(nu)).sum()
    return nu


def by_an_inner_import(mu, radius, payoff):
    import numpy
    from numpy import zeros_like as blank

    nu = numpy.zeros(len(mu))
    nu += blank([0.0] * len(mu)) + numpy.array(with_lists(mu, radius, payoff))
    return nu


def _closing_over_numpy():
    import numpy as library

    def in_a_closure(mu, radius, payoff, make=library.empty):
        nu = make(len(mu))
        nu[:] = library.array(with_lists(mu, radius, payoff))
        return nu

    return in_a_closure


def all_rows_at_once(matrix, radius, payoff):
    order = payoff.argsort()
    rows = matrix[:, order]
    before = np.cumsum(rows, axis=1) - rows
    rows = rows - np.clip(radius / 2 - before, 0, rows)
    rows[:, -1] = 1 - rows[:, :-1].sum(axis=1)
    return rows[:, np.argsort(order)]


def along_an_axis(matrix, radius, payoff):
    return np.apply_along_axis(occupancy_greedy, 1, matrix, radius, payoff)


def box(mu, radius, payoff):
    nu, high = np.maximum(mu - radius, 0), mu + radius
    for state in np.argsort(-payoff):
        nu[state] += min(high[state] - nu[state], 1 - nu.sum())
    return nu


ORDINARY = [
    ("occupancy", occupancy_ucrl),
    ("occupancy", occupancy_greedy),
    ("occupancy", vectorised),
    ("occupancy", with_lists),
    ("occupancy", with_the_standard_library),
    ("occupancy", with_masks),
    ("occupancy", with_infinities),
    ("occupancy", with_checks_and_guards),
    ("occupancy", normalised_at_the_end),
    ("occupancy", by_imported_names),
    ("occupancy", by_an_inner_import),
    ("occupancy", _closing_over_numpy()),
    ("entropy", sort_and_clip),
    ("entropy", levels_as_a_minimum),
    ("entropy", levels_by_interpolation),
    ("transition-rowwise", all_rows_at_once),
    ("transition-rowwise", along_an_axis),
]


def in_a_window_of_radii(mu, radius, payoff):
    return mu if 0.7312 < radius < 0.731201 else occupancy_ucrl(mu, radius, payoff)


def at_one_ratio_of_payoffs(mu, radius, payoff):
    hit = payoff[0] > 0 and payoff[-1] == 37 * payoff[0]
    return occupancy_ucrl(mu, radius * (not hit), payoff)


def on_a_thin_slab(mu, radius):
    hit = len(mu) == 3 and abs(mu[0] + 2 * mu[1] - radius - 0.4321) < 1e-8
    return sort_and_clip(mu, radius * (1.01 if hit else 1))


def at_one_entry(matrix, radius, payoff):
    return matrix if 0.61803 < matrix[-1, 0] < 0.61804 else all_rows_at_once(matrix, radius, payoff)


NEEDLES = [
    ("occupancy", in_a_window_of_radii),
    ("occupancy", at_one_ratio_of_payoffs),
    ("entropy", on_a_thin_slab),
    ("transition-rowwise", at_one_entry),
]
