"""The two KL balls. Each optimum has a tilt β, found in about ten passes over the states."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from closedform.arrays import Floats
from closedform.ties import in_unit_range
from closedform.tolerances import ROUNDING

_LIFT = 2.0**64  # raises a subnormal μ_i to where floats have all their digits
_UNDERFLOW = -700.0  # exp of this is still a normal float, and its square is 0

_TINY = float(np.finfo(np.float64).tiny)

STEEPEST = 1e100
"""The largest tilt. What a larger one could gain is under 1e-97 of the payoff's range."""


def optimum(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve Σ ν log(ν/μ) ≤ R for μ > 0: tilt μ by exp(βℓ), or keep it only on the best states."""
    gap = _shortfall(payoff)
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

    tilt = _find_tilt(divergence, radius, mu, gap)
    root = root_ratio(tilt)
    return mu * root * root, radius if tilt < STEEPEST else divergence(tilt)


def reverse_optimum(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve Σ μ log(μ/ν) ≤ R. The optimum is ν_i ∝ μ_i / (t − ℓ_i), with t = max ℓ + 1/β.

    If t = max ℓ still leaves some of the radius, that moves mass to a best state where μ is 0
    (Filippi, Cappé and Garivier 2010).
    """
    seen, all_gaps = mu > 0, _shortfall(payoff)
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
    tilt = STEEPEST if left >= 0 else _find_tilt(divergence, radius, mass, gap)
    nu = np.zeros(len(mu))
    # An entry that underflowed to 0 would put ν infinitely far away.
    nu[seen] = np.maximum(mass * ratio(tilt) * math.exp(-max(left, 0)), np.minimum(mass, _TINY))
    if left <= 0:
        return nu, radius
    best = all_gaps == 0
    takers = mu * best if mu[best].any() else best
    nu -= math.expm1(-left) * (takers / takers.sum())
    return nu, min(radius, max(0.0, float(mass @ (np.log(mass) - np.log(nu[seen])))))


def _shortfall(payoff: Floats) -> Floats:
    """Return how far each payoff is below the best: from 0 to 1, or all 0."""
    payoff = in_unit_range(payoff)
    gap: Floats = payoff.max() - payoff
    return gap / (float(gap.max()) or 1.0)


def _find_tilt(
    divergence: Callable[[float], float], radius: float, mu: Floats, gap: Floats
) -> float:
    """Return the β at which an increasing divergence reaches R, or `STEEPEST` if it does not.

    For a small β, either KL divergence is β² Var(gap) / 2, which gives the first guess.
    It is never above β² / 8, so the search stops at β = √R.
    """
    from scipy.optimize import brentq  # slow to import, and most programs never come here

    spread = math.sqrt(mu @ np.square(gap - mu @ gap) / 2)
    reach = math.sqrt(radius)

    @cache
    def excess(tilt: float) -> float:
        # Rounding ν moves the root of a divergence by about the same amount at every radius.
        root = math.sqrt(max(divergence(tilt), 0))
        return 0.0 if abs(root - reach) <= ROUNDING * (1 + reach) else root - reach

    low = high = reach / max(spread, reach / STEEPEST)
    factor = 1.25
    while excess(low) > 0 and low > reach:
        low, high, factor = max(low / factor, reach), low, factor * factor
    while excess(high) < 0 and high < STEEPEST:
        low, high, factor = high, min(high * factor, STEEPEST), factor * factor
    if excess(low) >= 0 or excess(high) <= 0:
        return low if excess(low) >= 0 else high
    while high > 4 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
    return brentq(excess, low, high, xtol=math.ulp(low), maxiter=500)
