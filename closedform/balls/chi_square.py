"""The ball Σ (ν − μ)²/μ ≤ R. The optimum is ν_i ∝ μ_i (ℓ_i − t)⁺."""

import math
from bisect import bisect_left

import numpy as np

from closedform.arrays import Floats
from closedform.ties import in_unit_range


def optimum(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve for μ > 0, in O(n log n)."""
    payoff = in_unit_range(payoff)
    order = np.argsort(-payoff)
    mass, descending = mu[order], payoff[order]
    best = int(np.count_nonzero(payoff == descending[0]))
    top, rest = float(mass[:best].sum()), float(mass[best:].sum())
    nu = np.zeros(len(mu))
    if radius * top >= rest:
        nu[order[:best]] = mass[:best] / top if rest else mass
        return nu, rest / top

    def fits(count: int) -> bool:
        """Whether the ball holds the point with t at the first payoff after `count` states."""
        height = descending[:count] - descending[count]
        height /= height[0]
        total = float(mass[:count] @ height)
        height -= total
        spread = math.sqrt(mass[:count] @ np.square(height)) / total
        return spread * spread + float(mass[count:].sum()) <= radius

    count = bisect_left(range(len(mu)), True, lo=best + 1, key=fits)
    kept, emptied = float(mass[:count].sum()), float(mass[count:].sum())
    share = mass[:count] / kept
    height = descending[:count] - descending[count - 1]
    height /= height[0]
    mean = float(share @ height)
    deviation = math.sqrt(share @ np.square(height - mean))
    # ν mixes μ on the states that keep mass with the point at which the last of them empties.
    weight = min(1.0, mean / deviation * math.sqrt(max(radius * kept - emptied, 0)))
    nu[order[:count]] = share * (1 - weight) + share * height / mean * weight
    return nu, radius
