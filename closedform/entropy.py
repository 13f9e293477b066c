"""Problem 3, step 1: the distribution of largest entropy in a total-variation ball."""

import numpy as np

from closedform.arrays import Floats
from closedform.labels import ByState, match
from closedform.solution import Solution
from closedform.validation import as_distribution, as_radius


def solve_entropy(mu: ByState, radius: float) -> Solution[Floats]:
    """Maximise the entropy H(ν), in nats, over ‖ν − μ‖₁ ≤ R, in about a dozen passes over μ.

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
    mu = as_distribution(match(mu, None, "mu")[0])
    radius = as_radius(radius)
    uniform = 1 / len(mu)
    room = float((uniform - np.minimum(mu, uniform)).sum())
    if radius / 2 >= room or mu.max() < uniform:
        nu = np.full(len(mu), uniform) if radius else mu.copy()
        return Solution(nu, float(np.log(len(mu))), min(radius, 2 * room))
    low, high = _water_level(mu, radius / 2, uniform), -_water_level(-mu, radius / 2, -uniform)
    nu = np.clip(mu, low, high)
    # The floor only keeps 0 log 0 at 0.
    logs = np.log(nu if low > 0 else np.maximum(nu, np.finfo(np.float64).smallest_subnormal))
    return Solution(nu, 0.0 - float(nu @ logs), radius)


def _water_level(heights: Floats, volume: float, level: float) -> float:
    """Return the level, at most `level`, that `volume` reaches when poured over these columns.

    That is the t with Σ (t − heights)⁺ = volume. Newton's method from above finds it with no sort:
    each step lowers t, and t is exact once the set of heights below it stops changing.
    """
    if volume == 0:
        return float(heights.min())
    covered = len(heights) + 1
    while 0 < (count := int(np.count_nonzero(under := heights <= level))) < covered:
        if count < len(heights) / 4:
            heights = heights[under]
            continue
        covered, level = count, (volume + float((heights * under).sum())) / count
    return level
