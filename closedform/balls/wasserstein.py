"""The distributions that μ can be moved to at a cost of at most R: a multiple-choice knapsack.

For a given multiplier of the cost, each state sends its mass to a vertex of the concave hull of its
(cost, gain) pairs. The optimum mixes the two plans on either side of the optimal multiplier.
"""

import numpy as np

from closedform.arrays import Floats, Indices
from closedform.ties import in_unit_range


def optimum(mu: Floats, radius: float, payoff: Floats, cost: Floats) -> tuple[Floats, float]:
    """Solve in about ten passes over the costs, with no hull built."""
    sources = np.flatnonzero(mu)
    mass, cost, rows = mu[sources], cost[sources], np.arange(len(sources))
    payoff = in_unit_range(payoff)
    gain = payoff - payoff[sources, None]

    def choose(score: Floats) -> Indices:
        """Each state's destination. It is the state itself unless a move has a higher score."""
        target = score.argmax(axis=1)
        return np.where(score[rows, target] > score[rows, sources], target, sources)

    def spent(plan: Indices) -> float:
        return float(mass @ cost[rows, plan])

    def arrivals(plan: Indices) -> Floats:
        return np.bincount(plan, mass, len(mu)).astype(np.float64)

    cheap = choose(gain * (cost == 0))
    dear = choose(np.where(payoff == payoff.max(), -cost, -np.inf))
    low, high = 0.0, spent(dear)
    if high <= radius:
        return arrivals(dear), high
    while low < radius:
        # At this multiplier the two plans tie. A better plan has a cost between theirs.
        extra = float(mass @ (gain[rows, dear] - gain[rows, cheap]))
        plan = choose(gain * ((high - low) / 4) - cost * (extra / 4))
        if not low < (middle := spent(plan)) < high:
            break
        if middle <= radius:
            cheap, low = plan, middle
        else:
            dear, high = plan, middle
    start = arrivals(cheap)
    return start + (arrivals(dear) - start) * ((radius - low) / (high - low)), radius
