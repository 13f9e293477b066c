"""The ball Σ μ log(μ/ν) ≤ R. The optimum is ν_i ∝ μ_i / (t − ℓ_i), with t ≥ max ℓ.

If t = max ℓ still leaves some of the radius, that moves mass to a best state where μ is 0
(Filippi, Cappé and Garivier 2010).
"""

import math

import numpy as np

from closedform.arrays import Floats
from closedform.balls.tilting import STEEPEST, find_tilt, shortfall

_TINY = float(np.finfo(np.float64).tiny)


def optimum(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve in about ten passes over the states. The tilt β is 1 / (t − max ℓ)."""
    seen, all_gaps = mu > 0, shortfall(payoff)
    mass, gap = mu[seen], all_gaps[seen]
    if not gap.any():
        return mu.copy(), 0.0

    def ratio(tilt: float) -> Floats:
        weight = 1 / (gap + 1 / tilt)
        weight /= (mass * weight).sum()
        return weight

    def divergence(tilt: float) -> float:
        # With ν − μ added, no term is negative, so the sum does not cancel at a small radius.
        change = ratio(tilt)
        return float((mass * (change - 1 - np.log(change))).sum())

    left = radius - divergence(STEEPEST)
    tilt = STEEPEST if left >= 0 else find_tilt(divergence, radius, mass, gap)
    nu = np.zeros(len(mu))
    # An entry that underflowed to 0 would put ν infinitely far away.
    nu[seen] = np.maximum(mass * ratio(tilt) * math.exp(-max(left, 0)), np.minimum(mass, _TINY))
    if left <= 0:
        return nu, radius
    best = all_gaps == 0
    takers = mu * best if mu[best].any() else best
    nu -= math.expm1(-left) * (takers / takers.sum())
    return nu, min(radius, max(0.0, float(mass @ (np.log(mass) - np.log(nu[seen])))))
