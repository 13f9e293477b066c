"""The ball Σ ν log(ν/μ) ≤ R. The optimum is μ tilted by exp(βℓ), or μ on the best states."""

import math

import numpy as np

from closedform.arrays import Floats
from closedform.balls.tilting import STEEPEST, find_tilt, shortfall

_LIFT = 2.0**64  # raises a subnormal μ_i to where floats have all their digits
_UNDERFLOW = -700.0  # exp of this is still a normal float, and its square is 0


def optimum(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve for μ > 0, in about ten passes over the states."""
    gap = shortfall(payoff)
    on_best = mu * (gap == 0)
    best, rest = float(on_best.sum()), float(mu @ (gap > 0))
    saturation = -math.log(best) if best < rest else -math.log1p(-rest)
    if radius >= saturation:
        return on_best / best if rest else mu.copy(), abs(saturation)
    lifted = mu * _LIFT

    def root_ratio(tilt: float) -> Floats:
        """√(ν/μ), which cannot overflow as ν/μ can."""
        root = np.exp(np.maximum(gap * (-tilt / 2), _UNDERFLOW))
        root *= math.sqrt(_LIFT) / math.sqrt((lifted * root * root).sum())
        return root

    def divergence(tilt: float) -> float:
        # With μ − ν added, no term is negative, so the sum does not cancel at a small radius.
        root = root_ratio(tilt)
        return float((mu * root * root * (2 * np.log(root)) - mu * (root - 1) * (root + 1)).sum())

    tilt = find_tilt(divergence, radius, mu, gap)
    root = root_ratio(tilt)
    return mu * root * root, radius if tilt < STEEPEST else divergence(tilt)
