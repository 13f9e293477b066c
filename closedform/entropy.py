"""Problem 3, step 1: the distribution of largest entropy in a total-variation ball."""

from bisect import bisect_right

import numpy as np

from closedform.arrays import Floats
from closedform.labels import ByState, align
from closedform.solution import Solution
from closedform.validation import as_distribution, as_radius


def solve_entropy(mu: ByState, radius: float) -> Solution[Floats]:
    """Maximise the entropy H(ν), in nats, over ‖ν − μ‖₁ ≤ R, in O(n log n).

    The optimum is μ clipped between two water levels, each of which moves R/2 of mass, or less
    if that makes ν uniform.

    Parameters
    ----------
    mu : array-like
        The distribution μ at the centre of the ball.
    radius : float
        R, 0 or more. From 2 on, the ball holds every distribution.

    Examples
    --------
    >>> solve_entropy([0.75, 0.25, 0.0], 0.25).x
    array([0.625, 0.25 , 0.125])
    """
    mu = as_distribution(*align(mu=mu))
    radius = as_radius(radius)
    ascending = np.sort(mu)
    uniform = 1 / len(mu)
    split = int(np.searchsorted(ascending, uniform))
    poor, rich = ascending[:split], ascending[split:]
    room = float((uniform - poor).sum())
    if radius / 2 >= room or not rich.size:
        nu = np.full(len(mu), uniform) if radius else mu.copy()
        return Solution(nu, float(np.log(len(mu))), min(radius, 2 * room))
    low, high = _water_level(poor, radius / 2), -_water_level(-rich[::-1], radius / 2)
    nu = np.clip(mu, low, high)
    # The floor only keeps 0 log 0 at 0.
    logs = np.log(nu if low > 0 else np.maximum(nu, np.finfo(np.float64).smallest_subnormal))
    return Solution(nu, 0.0 - float(nu @ logs), radius)


def _water_level(ascending: Floats, volume: float) -> float:
    """Return the level that `volume` reaches when poured over columns of these heights."""
    if volume == 0:
        return float(ascending[0])
    total = np.cumsum(ascending)
    covered = bisect_right(
        range(len(ascending)), volume, lo=1, key=lambda k: (k + 1) * ascending[k] - total[k]
    )
    # Summed afresh, pairwise: the running sum is good enough to find the place, not the level.
    return (volume + float(ascending[:covered].sum())) / covered
