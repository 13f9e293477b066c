"""The best distribution for a linear payoff, in the balls other than L1.

Each `optimum` maximises, takes validated data, and returns ν and how much of the radius it spends.
"""

from typing import Any

import numpy as np

from closedform.arrays import Floats
from closedform.balls import box, chi_square, kl, wasserstein
from closedform.errors import InputError
from closedform.validation import as_floats, as_radii, as_radius

_DIVERGENCES = {
    "kl": kl.optimum,
    "reverse-kl": kl.reverse_optimum,
    "chi-square": chi_square.optimum,
}
_ON_SUPPORT = ("kl", "chi-square")
NAMES = (*_DIVERGENCES, "box", "wasserstein")


def maximise(ball: str, mu: Floats, radius: Any, payoff: Floats, cost: Any) -> tuple[Floats, float]:
    """Return ν and the radius that it spends. `radius` and `cost` are checked here."""
    if ball == "box":
        return box.optimum(mu, as_radii(radius, len(mu)), payoff)
    radius = as_radius(radius)
    if ball == "wasserstein":
        return wasserstein.optimum(mu, radius, payoff, as_cost(cost, len(mu)))
    if radius == 0:
        return mu.copy(), 0.0
    if ball not in _ON_SUPPORT or mu.all():
        return _DIVERGENCES[ball](mu, radius, payoff)
    nu, seen = np.zeros(len(mu)), mu > 0
    nu[seen], spent = _DIVERGENCES[ball](mu[seen], radius, payoff[seen])
    return nu, spent


def as_cost(values: Any, size: int) -> Floats:
    """Return the cost of moving a unit of mass from each of `size` states to each."""
    cost = as_floats(values.toarray() if hasattr(values, "toarray") else values, "cost")
    if cost.shape != (size, size):
        raise InputError(
            f"cost must be {size} by {size}, like the states, but its shape is {cost.shape}"
        )
    if not (cost.min() >= 0 and cost.max() < np.inf):
        i, j = np.argwhere(~((cost >= 0) & (cost < np.inf)))[0]
        raise InputError(f"cost[{i}, {j}] is {cost[i, j]:g}; a cost is a finite number, 0 or more")
    if cost.diagonal().any():
        i = cost.diagonal().argmax()
        raise InputError(f"cost[{i}, {i}] is {cost[i, i]:g}; staying in a state must cost 0")
    return cost
