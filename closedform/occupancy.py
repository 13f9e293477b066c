"""Problem 2, step 1: the best distribution in a ball around μ, for a linear payoff."""

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Indices, Sense
from closedform.balls import NAMES, maximise
from closedform.errors import InputError
from closedform.labels import ByState, match
from closedform.solution import Solution
from closedform.ties import rank, to_maximise
from closedform.tolerances import ROUNDING
from closedform.validation import as_distribution, as_radius, check_choice

_MANY = 2_000  # states; from here on, a sort costs more than the passes that avoid it
_BUCKETS = 256


def solve_occupancy(
    mu: ByState,
    radius: ByState,
    payoff: ByState | None = None,
    *,
    sense: Sense = "max",
    ball: str = "l1",
    cost: ByState | None = None,
) -> Solution[Floats]:
    """Optimise ℓ·ν over the distributions ν in a ball around μ, by default ‖ν − μ‖₁ ≤ R.

    In that ball, up to R/2 of mass leaves the states in order from the worst payoff, and is shared
    equally by the best. States of equal payoff drain together, in proportion to their mass.
    The cost is one sort or about ten passes over the data, whatever the ball.

    Parameters
    ----------
    mu : array-like
        The distribution μ at the centre of the ball. Arguments with labels are matched to its own.
    radius : float
        R, 0 or more. The box also takes one for each state.
    payoff : array-like, optional
        ℓ, any finite numbers; μ by default.
    sense : {"max", "min"}
    ball : {"l1", "kl", "reverse-kl", "chi-square", "box", "wasserstein"}
        What R bounds: Σ |ν − μ|, Σ ν log(ν/μ), Σ μ log(μ/ν), Σ (ν − μ)²/μ, each |ν_i − μ_i|, or
        the cost of moving μ to ν. With "kl" and "chi-square", ν is 0 wherever μ is.
    cost : array-like, optional
        For "wasserstein": ``cost[i, j]`` ≥ 0 moves a unit from i to j, and is 0 on the diagonal.

    Examples
    --------
    >>> solve_occupancy([0.5, 0.25, 0.25], 0.75, [3, 2, 1])
    Solution(x=array([0.875, 0.125, 0.   ]), value=2.875, distance=0.75)
    >>> solve_occupancy([0.5, 0.5], 0.25, [0, 1], ball="chi-square")
    Solution(x=array([0.25, 0.75]), value=0.75, distance=0.25)
    """
    check_choice(ball, "ball", ("l1", *NAMES))
    if (cost is None) == (ball == "wasserstein"):
        raise InputError('ball="wasserstein" needs a cost, and no other ball takes one')
    centre, states = match(mu, None, "mu")
    gains, states = match(payoff, states, "payoff")
    radius, states = match(radius, states, "radius")
    cost, _ = match(cost, states, "cost")
    mu = as_distribution(centre)
    if ball != "l1":
        payoff, wanted = to_maximise(mu, gains, sense)
        nu, spent = maximise(ball, mu, radius, wanted, cost)
        return Solution(nu, float(payoff @ nu), spent)
    radius = as_radius(radius)
    if gains is None or len(mu) < _MANY:
        payoff, order, starts = rank(mu, gains, sense)
        keep, best, moved = drain(mu, radius, order, starts)
    else:
        payoff, wanted = to_maximise(mu, gains, sense)
        keep, best, moved = _drain_by_buckets(mu, radius, wanted)
    nu = mu * keep
    nu[best] += moved / len(best)
    return Solution(nu, float(payoff @ nu), 2 * moved)


def drain(
    mu: Floats, radius: float, order: Indices, starts: NDArray[np.bool_]
) -> tuple[Floats, Indices, float]:
    """Take R/2 of mass from the states, worst payoff first, given the result of `rank`.

    Returns the share of its mass that each state keeps, the best states, and the mass moved.
    """
    keep = np.ones(len(mu))
    top = _level_start(starts, len(mu) - 1)
    if top == 0 or radius == 0:
        return keep, order[top:], 0.0
    mass = mu[order[:top]]
    # The budget runs out in the level that occupies the places low:high of the order.
    place = min(int(np.searchsorted(np.cumsum(mass), radius / 2)), top - 1)
    low, high = _level_start(starts, place), place + 1 + int(np.argmax(starts[place + 1 :]))
    below, at = float(mass[:low].sum()), float(mass[low:high].sum())
    share = float(kept_share(np.float64(below), np.float64(at), radius))
    keep[order[:low]] = 0
    keep[order[low:high]] = share
    return keep, order[top:], below + at if share == 0 else max(radius / 2, below)


def _drain_by_buckets(mu: Floats, radius: float, payoff: Floats) -> tuple[Floats, Indices, float]:
    """Do as `drain` does, but sort only the range of payoffs in which the budget runs out."""
    worst, top = float(payoff.min()), float(payoff.max())
    if not 1e-300 < top - worst < np.inf:  # no buckets can be cut from this range
        return drain(mu, radius, *rank(mu, payoff)[1:])
    bucket = ((payoff - worst) * (_BUCKETS / (top - worst))).astype(np.intp)
    edge = np.searchsorted(np.cumsum(np.bincount(bucket, mu))[:-1], radius / 2)
    close, lower = np.flatnonzero((bucket == edge) | (payoff == top)), bucket < edge
    # The buckets of lower payoff are merged into one state, which drains first.
    mass = np.append((mu * lower).sum(), mu[close])
    shares, best, moved = drain(mass, radius, *rank(mass, np.append(worst, payoff[close]))[1:])
    keep = np.maximum(~lower, shares[0] if edge else 0.0)
    keep[close] = shares[1:]
    return keep, close[best - 1], moved


def kept_share(below: Floats | np.float64, at: Floats | np.float64, radius: float) -> Floats:
    """Return the share that a level of mass `at` keeps, when `below` has drained before it."""
    left = below + at - radius / 2
    # A radius typed as 0.68 must empty a level whose breakpoint is computed as 0.6800000000000001.
    empty = left <= ROUNDING * radius
    return np.where(empty, 0.0, np.clip(left, 0, at) / np.where(at > 0, at, 1.0))


def _level_start(starts: NDArray[np.bool_], place: int) -> int:
    return place - int(np.argmax(starts[place::-1]))
