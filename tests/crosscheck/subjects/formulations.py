"""Models as a researcher writes them, in plain CVXPY, each with an exact solver."""

from functools import partial

import cvxpy as cp
import numpy as np

import closedform as cf


def _over(ball, mu, payoff):
    nu = cp.Variable(len(mu), nonneg=True)
    return cp.Problem(cp.Maximize(payoff @ nu), [cp.sum(nu) == 1, *ball(nu)])


def kl(mu, radius, payoff):
    return _over(lambda nu: [cp.sum(cp.rel_entr(nu, mu)) <= radius], mu, payoff)


def reverse_kl(mu, radius, payoff):
    return _over(lambda nu: [cp.sum(cp.rel_entr(mu, nu)) <= radius], mu, payoff)


def chi_square(mu, radius, payoff):
    seen = mu > 0

    def ball(nu):
        distance = cp.sum(cp.square(nu[seen] - mu[seen]) / mu[seen])
        return [distance <= radius, cp.multiply(~seen, nu) == 0]

    return _over(ball, mu, payoff)


def euclidean(mu, radius, payoff):
    return _over(lambda nu: [cp.norm2(nu - mu) <= radius], mu, payoff)


def tsallis(mu, radius):
    nu = cp.Variable(len(mu), nonneg=True)
    entropy = 2 * (1 - cp.sum(cp.power(nu, 1.5)))
    return cp.Problem(cp.Maximize(entropy), [cp.sum(nu) == 1, cp.norm1(nu - mu) <= radius])


def solve_euclidean(mu, radius, payoff):
    """Follow the payoff within a face of the simplex, and drop each state as it empties."""
    live = np.ones(len(mu), bool)
    while True:
        start = mu[live] + mu[~live].sum() / live.sum()
        slope = (payoff[live] - payoff[live].max()) / (np.ptp(payoff[live]) or 1)
        slope -= slope.mean()
        spent = (mu[~live] ** 2).sum() + mu[~live].sum() ** 2 / live.sum()
        step = np.sqrt(max(radius**2 - spent, 0) / (slope @ slope or 1))
        empties = np.divide(start, -slope, out=np.full(len(start), np.inf), where=slope < 0)
        if step <= empties.min():
            nu = np.zeros(len(mu))
            nu[live] = (start + step * slope).clip(min=0)
            return nu
        live[np.flatnonzero(live)[empties.argmin()]] = False


def _in_ball(ball, mu, radius, payoff):
    return cf.solve_occupancy(mu, radius, payoff, ball=ball).x


def solve_tsallis(mu, radius):
    """The flattest point of the ball is the best for every symmetric concave objective."""
    return cf.solve_entropy(mu, radius).x


EXACT = [
    (kl, partial(_in_ball, "kl")),
    (reverse_kl, partial(_in_ball, "reverse-kl")),
    (chi_square, partial(_in_ball, "chi-square")),
    (euclidean, solve_euclidean),
    (tsallis, solve_tsallis),
]


def off_by(error, solver):
    """Return a solver that stops short: a share `error` of the way back from the optimum to μ."""
    return lambda mu, *rest: (1 - error) * solver(mu, *rest) + error * mu
