"""Solvers for the other balls: right ones that share nothing with ours, and faulty ones."""

from fractions import Fraction
from functools import partial

import numpy as np
from scipy.special import xlogy

import closedform as cf

FAULTY = []
ZEROS, NEGATIVE = {"zeros": True}, {"negative_payoffs": True}


def faulty(ball, options=None):
    """Register a solver, with the options of the audit that reach its fault."""

    def register(solver):
        FAULTY.append((f"occupancy-{ball}", solver, options or {}))
        return solver

    return register


def ours(ball, mu, radius, payoff, cost=None):
    return cf.solve_occupancy(mu, radius, payoff, ball=ball, cost=cost).x


def bisect(point, divergence, radius, low=-60.0, high=230.0):
    """Return the last point in the ball, on a path that leaves μ as its parameter grows."""
    for _ in range(64):
        middle = (low + high) / 2
        inside = divergence(point(np.exp(middle))) <= radius
        low, high = (middle, high) if inside else (low, middle)
    return point(np.exp(low))


def normalised(weights):
    return weights / weights.sum()


def gaps(payoff):
    return (payoff.max() - payoff) / (np.ptp(payoff) or 1)


def kl(p, q):
    return p @ (xlogy(q / p, q / p) - (q / p - 1))


def kl_bisection(mu, radius, payoff):
    nu, p, gap = np.zeros(len(mu)), mu[mu > 0], gaps(payoff[mu > 0])
    nu[mu > 0] = bisect(lambda beta: normalised(p * np.exp(-beta * gap)), partial(kl, p), radius)
    return nu


def reverse_kl_bisection(mu, radius, payoff):
    nu, p, gap = np.zeros(len(mu)), mu[mu > 0], gaps(payoff)[mu > 0]

    def divergence(q):
        return p @ (q / p - 1 - np.log(q / p))

    q = bisect(lambda beta: normalised(p / (1 + beta * gap)), divergence, radius)
    nu[mu > 0] = q * np.exp(max(min(divergence(q) - radius, 0), -100))
    nu[payoff.argmax()] += max(1 - nu.sum(), 0)
    return nu


def chi_square_bisection(mu, radius, payoff):
    p, gap = [Fraction(m) for m in mu[mu > 0]], [Fraction(g) for g in payoff[mu > 0]]
    p, gap = normalised(np.array(p)), gaps(np.array(gap))
    nu = np.zeros(len(mu))
    nu[mu > 0] = bisect(
        lambda beta: normalised(p * np.maximum(1 - Fraction(beta) * gap, 0)),
        lambda q: ((q - p) ** 2 / p).sum(),
        radius,
    )
    return nu


def box_filling(mu, radius, payoff):
    nu = np.maximum(mu - radius, 0)
    for state in np.argsort(-payoff):
        nu[state] = min((mu + radius)[state], nu[state] + max(1 - nu.sum(), 0))
    return nu


def wasserstein_hulls(mu, radius, payoff, cost):
    """Take the steepest step that any state can take next, in exact arithmetic."""
    exact = np.vectorize(Fraction, otypes=[object])
    mass, gain, cost, left = exact(mu), exact(payoff), exact(cost), Fraction(radius)
    at = [max(np.flatnonzero(row == 0), key=gain.__getitem__) for row in cost]
    nu = np.bincount(at, mu, len(mu))
    while left and (
        steps := [
            ((gain[j] - gain[here]) / (cost[i, j] - cost[i, here]), i, j)
            for i, here in enumerate(at)
            for j in np.flatnonzero(gain > gain[here])
        ]
    ):
        _, i, j = max(steps)
        moved = min(mass[i], left / (cost[i, j] - cost[i, at[i]]))
        left -= moved * (cost[i, j] - cost[i, at[i]])
        nu[[at[i], j]] += -float(moved), float(moved)
        at[i] = j
    return nu.clip(min=0)


CORRECT = {
    "occupancy-kl": kl_bisection,
    "occupancy-reverse-kl": reverse_kl_bisection,
    "occupancy-chi-square": chi_square_bisection,
    "occupancy-box": box_filling,
    "occupancy-wasserstein": wasserstein_hulls,
}


@faulty("kl", ZEROS)
def shifted_by_an_unseen_payoff(mu, radius, payoff):
    """Every weight that matters underflows, and the search backs away from the NaN."""
    nu, p, gap = np.zeros(len(mu)), mu[mu > 0], gaps(payoff)[mu > 0]
    nu[mu > 0] = bisect(lambda beta: normalised(p * np.exp(-beta * gap)), partial(kl, p), radius)
    return nu


@faulty("kl")
def tilt_is_not_shifted(mu, radius, payoff):
    scaled = payoff / (np.ptp(payoff) or 1)
    return bisect(
        lambda beta: normalised(mu * np.exp(beta * scaled)),
        partial(kl, mu),
        radius,
    )


@faulty("kl")
def saturates_on_the_first_best_state(mu, radius, payoff):
    saturated = radius >= -np.log(mu[payoff == payoff.max()].sum())
    return np.eye(len(mu))[payoff.argmax()] if saturated else ours("kl", mu, radius, payoff)


@faulty("kl", ZEROS)
def smooths_the_zeros(mu, radius, payoff):
    return ours("kl", np.where(mu > 0, mu, 1e-12), radius, payoff)


@faulty("reverse-kl")
def gives_up_near_the_vertex(mu, radius, payoff):
    nu = ours("reverse-kl", mu, radius, payoff)
    return normalised(np.where(nu > 0.98, 1, 1e-5)) if 0.98 < nu.max() > mu.max() else nu


@faulty("reverse-kl")
def close_payoffs_divide_by_zero(mu, radius, payoff):
    nu = ours("reverse-kl", mu, radius, payoff)
    return nu * np.nan if 0 < np.ptp(payoff) < 1e-4 * payoff.max() else nu


@faulty("reverse-kl", ZEROS)
def loses_mass_when_one_state_is_seen(mu, radius, payoff):
    nu = ours("reverse-kl", mu, radius, payoff)
    return nu / 2 if len(mu) > 1 and mu[payoff.argmax()] == 1 else nu


@faulty("reverse-kl", ZEROS)
def stays_on_the_support(mu, radius, payoff):
    nu = np.zeros(len(mu))
    nu[mu > 0] = ours("reverse-kl", mu[mu > 0], radius, payoff[mu > 0])
    return nu


@faulty("chi-square", NEGATIVE)
def negative_payoffs_are_clipped(mu, radius, payoff):
    return ours("chi-square", mu, radius, payoff.clip(min=0))


@faulty("chi-square")
def tied_best_have_no_variance(mu, radius, payoff):
    nu = ours("chi-square", mu, radius, payoff)
    return nu * np.nan if 1 < np.count_nonzero(nu) < len(mu) and not np.ptp(payoff[nu > 0]) else nu


@faulty("chi-square")
def mean_plus_deviation_then_clipped(mu, radius, payoff):
    centred = mu @ gaps(payoff) - gaps(payoff)
    slope = np.sqrt(radius / (mu @ centred**2 or 1))
    return normalised((mu * (1 + slope * centred)).clip(min=0))


@faulty("chi-square", ZEROS)
def unseen_states_move_freely(mu, radius, payoff):
    nu, best = ours("chi-square", mu, radius, payoff), payoff.argmax()
    share = radius / (1 + radius) * (mu[best] == 0)
    return max(nu, (1 - share) * mu + share * np.eye(len(mu))[best], key=payoff.dot)


@faulty("box")
def best_state_takes_its_whole_width(mu, radius, payoff):
    nu, best = box_filling(mu, radius, payoff), payoff.argmax()
    if np.ndim(radius):
        nu[best] = min(mu[best] + radius[best], 1)
    return nu


@faulty("box")
def widths_are_not_sorted_with_the_states(mu, radius, payoff):
    order = np.argsort(payoff)
    return box_filling(mu[order], radius, payoff[order])[np.argsort(order)]


@faulty("box")
def a_width_of_zero_means_no_limit(mu, radius, payoff):
    return box_filling(mu, np.where(radius, radius, 1) if np.any(radius) else 0, payoff)


@faulty("box")
def only_the_best_state_gains(mu, radius, payoff):
    nu, best = mu.copy(), payoff.argmax()
    for state in np.argsort(payoff):
        room = (mu + radius)[best] - nu[best]
        taken = min(np.minimum(mu, radius)[state], room) * (state != best)
        nu[state] -= taken
        nu[best] += taken
    return nu


@faulty("wasserstein")
def moves_only_to_the_last_best_state(mu, radius, payoff, cost):
    passed_over = (payoff == payoff.max()) & (
        np.arange(len(mu)) < len(mu) - 1 - payoff[::-1].argmax()
    )
    dearer = np.where(passed_over, 1e6, cost) * (1 - np.eye(len(mu)))
    return ours("wasserstein", mu, radius, payoff, dearer)


@faulty("wasserstein")
def cost_is_transposed(mu, radius, payoff, cost):
    return ours("wasserstein", mu, radius, payoff, cost.T)


@faulty("wasserstein")
def assumes_the_triangle_inequality(mu, radius, payoff, cost):
    return ours("wasserstein", mu, radius, payoff, (cost[:, :, None] + cost).min(axis=1))


@faulty("wasserstein")
def each_state_moves_only_once(mu, radius, payoff, cost):
    nu, gain = mu.copy(), payoff - payoff[:, None]
    rate = gain / np.maximum(cost, 1e-100)
    for i in np.argsort(-rate.max(axis=1)):
        j = rate[i].argmax()
        moved = (gain[i, j] > 0) * (min(mu[i], radius / cost[i, j]) if cost[i, j] else mu[i])
        radius = max(radius - moved * cost[i, j], 0)
        nu[i] -= moved
        nu[j] += moved
    return nu


@faulty("wasserstein")
def no_radius_means_no_move(mu, radius, payoff, cost):
    return ours("wasserstein", mu, radius, payoff, cost) if radius else mu
