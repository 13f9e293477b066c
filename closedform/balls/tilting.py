"""What the divergences share: a normalised payoff, and the search for the tilt β in the optimum."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from closedform.arrays import Floats
from closedform.tolerances import ROUNDING

STEEPEST = 1e100
"""The largest tilt. What a larger one could gain is under 1e-97 of the payoff's range."""


def in_unit_range(payoff: Floats) -> Floats:
    """Scale by a power of 2, which is exact, so that no difference of payoffs overflows."""
    return np.ldexp(payoff, -math.frexp(max(payoff.max(), -payoff.min()))[1])


def shortfall(payoff: Floats) -> Floats:
    """Return how far each payoff is below the best: from 0 to 1, or all 0."""
    payoff = in_unit_range(payoff)
    gap: Floats = payoff.max() - payoff
    return gap / (float(gap.max()) or 1.0)


def find_tilt(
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
