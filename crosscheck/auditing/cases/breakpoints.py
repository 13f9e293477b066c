"""The radii at which a solution changes form. These only choose the cases; no verdict uses them."""

import numpy as np

from closedform.arrays import Floats
from crosscheck.auditing.cases.families import spaced
from crosscheck.instance import Instance

_ROWS = 200  # of a larger chain, so many rows are looked at
_PRICES = 40  # multipliers tried in the search for the breakpoints of a Wasserstein ball


def draining(case: Instance) -> Floats:
    """Where one more state is emptied."""
    return _emptied(case.mu[None], case)


def draining_by_row(case: Instance) -> Floats:
    """Where one more entry of some row is emptied."""
    rows = case.matrix[:: -(-len(case.mu) // _ROWS)]
    return _emptied(rows if isinstance(rows, np.ndarray) else rows.toarray(), case)


def levelling(case: Instance) -> Floats:
    """Where a water level reaches one more state, and where the two levels meet."""
    mu = np.sort(case.mu)
    count = np.arange(1, len(mu) + 1)
    rising, falling = count * mu - np.cumsum(mu), np.cumsum(mu[::-1]) - count * mu[::-1]
    meeting = (mu - 1 / len(mu)).clip(min=0).sum()
    return _radii(2 * np.concatenate((rising, falling, [meeting])).clip(max=meeting))


def kl_saturation(case: Instance) -> Floats:
    """Where all the mass is on the best states that μ can reach."""
    mass, gap = _on_support(case)
    return _radii(-np.log([mass[gap == gap.min()].sum()]) * (gap.max() > gap.min()))


def leaving_support(case: Instance) -> Floats:
    """Where the reverse KL ball starts to give mass to a best state at which μ is 0."""
    mass, gap = _on_support(case)
    return _radii(np.array([mass @ np.log(gap) + np.log(mass @ (1 / gap))] if gap.all() else []))


def chi_square_emptying(case: Instance) -> Floats:
    """Where one more state is emptied; the last of these saturates the ball."""
    mass, gap = _on_support(case)
    order = np.argsort(gap)
    mass, step = mass[order], np.diff(gap[order])
    above = np.cumsum(mass)[:-1]
    first = np.cumsum(above * step)  # Σ μ (ℓ − t)⁺ at each payoff t, and then Σ μ ((ℓ − t)⁺)²
    second = np.cumsum(step * (2 * first - above * step))
    return _radii(second[first > 1e-100] / first[first > 1e-100] ** 2 - 1)


def box_emptying(case: Instance) -> Floats:
    """Where one state can be emptied, and where the better states can take all of the worse."""
    worse = np.cumsum(case.mu[np.argsort(-_gaps(case))])[:-1]
    return _radii(np.concatenate((case.mu, worse / np.arange(len(worse), 0, -1))))


def rerouting(case: Instance) -> Floats:
    """Where the mass of one more state has all reached a better destination."""
    gap, cost = _gaps(case), case.cost
    prices = np.unique((gap[:, None] - gap)[cost > 0].clip(min=0) / cost[cost > 0])
    prices = np.append(prices[spaced(len(prices), _PRICES)] * (1 - 1e-9), 1e-100)
    plans = (gap + prices[:, None, None] * cost).argmin(axis=2)
    return _radii(cost[np.arange(len(gap)), plans] @ case.mu)


def _emptied(rows: Floats, case: Instance) -> Floats:
    payoff = case.payoff if case.sense == "max" else -case.payoff
    order = np.argsort(payoff, kind="stable")
    return _radii(2 * np.cumsum(rows[:, order[payoff[order] < payoff.max()]], axis=1).clip(max=1))


def _gaps(case: Instance) -> Floats:
    """Return how far each payoff is from the best, relative to the largest in size."""
    payoff = case.payoff / (abs(case.payoff).max() or 1) * (1 if case.sense == "max" else -1)
    return np.asarray(payoff.max() - payoff)


def _on_support(case: Instance) -> tuple[Floats, Floats]:
    return case.mu[case.mu > 0], _gaps(case)[case.mu > 0]


def _radii(found: Floats) -> Floats:
    return np.unique(found[(found > 0) & (found < np.inf)])
