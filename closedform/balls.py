"""The best distribution for a linear payoff, in the balls other than L1.

docs/mathematics.md derives each optimum. Each ball's function maximises, takes validated data,
and returns ν and how much of the radius it spends.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from closedform.arrays import Floats, Indices
from closedform.tolerances import ROUNDING, TINY
from closedform.validation import as_cost, as_radii, as_radius

NAMES = ("kl", "reverse-kl", "chi-square", "box", "wasserstein")

_SCALE = 2.0**64  # raises a subnormal μ_i to where floats have all their digits
_UNDERFLOW = -700.0  # exp of this is still a normal float, and its square is 0
_MAX_TILT = 1e100  # what a larger β could gain is under 1e-97 of the payoff's range


def maximise(ball: str, mu: Floats, radius: Any, payoff: Floats, cost: Any) -> tuple[Floats, float]:
    """Return ν and the radius that it spends. `radius` and `cost` are checked here."""
    if ball == "box":
        return _box(mu, as_radii(radius, len(mu)), payoff)
    radius = as_radius(radius)
    if ball == "wasserstein":
        return _wasserstein(mu, radius, payoff, as_cost(cost, len(mu)))
    if radius == 0:
        return mu.copy(), 0.0
    if ball == "reverse-kl":
        return _reverse_kl(mu, radius, payoff)
    solve = _kl if ball == "kl" else _chi_square
    if mu.all():
        return solve(mu, radius, payoff)
    nu, seen = np.zeros(len(mu)), mu > 0  # in these two balls, ν is 0 wherever μ is
    nu[seen], spent = solve(mu[seen], radius, payoff[seen])
    return nu, spent


def _box(mu: Floats, radius: float | Floats, payoff: Floats) -> tuple[Floats, float]:
    """Solve |ν_i − μ_i| ≤ R_i, by filling the states in order of payoff, in O(n log n)."""
    rise, fall = np.broadcast_to(np.minimum(radius, 1.0), mu.shape), np.minimum(radius, mu)
    order = np.argsort(payoff)
    # The pivot is the least payoff at or below which states can lose all that the rest can gain.
    given, taken = np.cumsum(fall[order[:-1]]), np.cumsum(rise[order[:0:-1]])[::-1]
    pivot = payoff[order[np.count_nonzero(given < taken)]]
    change = rise * (payoff > pivot) - fall * (payoff < pivot)
    # The states at the pivot make up the difference, each by the same share of its room.
    owed = -float(change.sum())
    room = (rise if owed > 0 else fall) * (payoff == pivot)
    if total := float(room.sum()):
        change += room * (min(max(owed, -total), total) / total)
    return mu + change, float(np.abs(change).max())


def _kl(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve Σ ν log(ν/μ) ≤ R for μ > 0: tilt μ by exp(βℓ), or keep it only on the best states."""
    gap = _shortfall(payoff)
    on_best = mu * (gap == 0)
    best, rest = float(on_best.sum()), float(mu @ (gap > 0))
    saturation = -math.log(best) if best < rest else -math.log1p(-rest)
    if radius >= saturation:
        return on_best / best if rest else mu.copy(), abs(saturation)
    scaled = mu * _SCALE

    def root_ratio(tilt: float) -> Floats:
        """√(ν/μ), which cannot overflow as ν/μ can."""
        root = np.exp(np.maximum(gap * (-tilt / 2), _UNDERFLOW))
        root *= math.sqrt(_SCALE) / math.sqrt((scaled * root * root).sum())
        return root

    def divergence(tilt: float) -> float:
        # With μ − ν added, no term is negative, so the sum does not cancel at a small radius.
        root = root_ratio(tilt)
        return float((mu * root * root * (2 * np.log(root)) - mu * (root - 1) * (root + 1)).sum())

    tilt = _find_tilt(divergence, radius, mu, gap)
    root = root_ratio(tilt)
    return mu * root * root, radius if tilt < _MAX_TILT else divergence(tilt)


def _reverse_kl(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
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

    left = radius - divergence(_MAX_TILT)
    tilt = _MAX_TILT if left >= 0 else _find_tilt(divergence, radius, mass, gap)
    nu = np.zeros(len(mu))
    # An entry that underflowed to 0 would put ν infinitely far away.
    nu[seen] = np.maximum(mass * ratio(tilt) * math.exp(-max(left, 0)), np.minimum(mass, TINY))
    if left <= 0:
        return nu, radius
    best = all_gaps == 0
    receivers = mu * best if mu[best].any() else best
    nu -= math.expm1(-left) * (receivers / receivers.sum())
    return nu, min(radius, max(0.0, float(mass @ (np.log(mass) - np.log(nu[seen])))))


def _shortfall(payoff: Floats) -> Floats:
    """Return how far each payoff is below the best: from 0 to 1, or all 0."""
    payoff = _in_unit_range(payoff)
    gap: Floats = payoff.max() - payoff
    return gap / (float(gap.max()) or 1.0)


def _find_tilt(
    divergence: Callable[[float], float], radius: float, mu: Floats, gap: Floats
) -> float:
    """Return the β at which an increasing divergence reaches R, or `_MAX_TILT` if it does not.

    For a small β, either KL divergence is β² Var(gap) / 2, which gives the first guess.
    It is never above β² / 8, so the search stops at β = √R. It takes about ten evaluations.
    """
    from scipy.optimize import brentq  # slow to import, and most programs never come here

    spread = math.sqrt(mu @ np.square(gap - mu @ gap) / 2)
    target = math.sqrt(radius)

    @cache
    def excess(tilt: float) -> float:
        # Rounding ν moves the root of a divergence by about the same amount at every radius.
        root = math.sqrt(max(divergence(tilt), 0))
        return 0.0 if abs(root - target) <= ROUNDING * (1 + target) else root - target

    low = high = target / max(spread, target / _MAX_TILT)
    factor = 1.25
    while excess(low) > 0 and low > target:
        low, high, factor = max(low / factor, target), low, factor * factor
    while excess(high) < 0 and high < _MAX_TILT:
        low, high, factor = high, min(high * factor, _MAX_TILT), factor * factor
    if excess(low) >= 0 or excess(high) <= 0:
        return low if excess(low) >= 0 else high
    while high > 4 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
    return brentq(excess, low, high, xtol=math.ulp(low), maxiter=500)


def _chi_square(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, float]:
    """Solve Σ (ν − μ)²/μ ≤ R for μ > 0, in O(n log n). The optimum is ν_i ∝ μ_i (ℓ_i − t)⁺."""
    payoff = _in_unit_range(payoff)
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


def _wasserstein(mu: Floats, radius: float, payoff: Floats, cost: Floats) -> tuple[Floats, float]:
    """Solve the multiple-choice knapsack of moving μ at a cost of at most R, in about ten passes.

    For a given multiplier of the cost, each state sends its mass to the destination that scores
    best. The optimum mixes the two plans on either side of the optimal multiplier.
    """
    sources = np.flatnonzero(mu)
    mass, cost, rows = mu[sources], cost[sources], np.arange(len(sources))
    payoff = _in_unit_range(payoff)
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
    costly = choose(np.where(payoff == payoff.max(), -cost, -np.inf))
    low, high = 0.0, spent(costly)
    if high <= radius:
        return arrivals(costly), high
    while low < radius:
        # At this multiplier the two plans tie. A better plan has a cost between theirs.
        extra = float(mass @ (gain[rows, costly] - gain[rows, cheap]))
        plan = choose(gain * ((high - low) / 4) - cost * (extra / 4))
        if not low < (middle := spent(plan)) < high:
            break
        if middle <= radius:
            cheap, low = plan, middle
        else:
            costly, high = plan, middle
    start = arrivals(cheap)
    return start + (arrivals(costly) - start) * ((radius - low) / (high - low)), radius


def _in_unit_range(payoff: Floats) -> Floats:
    """Scale by a power of 2, which is exact, so that no difference of payoffs overflows."""
    return np.ldexp(payoff, -math.frexp(max(payoff.max(), -payoff.min()))[1])
