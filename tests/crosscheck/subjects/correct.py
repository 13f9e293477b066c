"""Correct solvers that share nothing with ours and return other optima. None may ever fail."""

from fractions import Fraction

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr


def stationary(matrix):
    """The usual linear solve."""
    system = matrix.T - np.eye(len(matrix))
    system[-1] = 1
    return np.linalg.solve(system, np.eye(len(matrix))[-1])


def occupancy_greedy(mu, radius, payoff):
    """Ties are broken by index, and one best state takes all."""
    nu, left, best = mu.copy(), radius / 2, np.argmax(payoff)
    for state in np.argsort(payoff, kind="stable"):
        if state != best:
            taken = min(nu[state], left)
            nu[state] -= taken
            nu[best] += taken
            left -= taken
    return nu


def occupancy_ucrl(mu, radius, payoff):
    """Overfill the best state, then trim the worst, as extended value iteration does."""
    order = np.argsort(payoff)
    nu = mu.copy()
    nu[order[-1]] = min(1, nu[order[-1]] + radius / 2)
    for state in order[:-1]:
        nu[state] = max(0, nu[state] - max(0, nu.sum() - 1))
    return nu


def occupancy_fractions(mu, radius, payoff):
    nu, left = [Fraction(m) for m in mu], Fraction(radius) / 2
    *rest, best = sorted(range(len(mu)), key=lambda i: (payoff[i], i))
    for state in rest:
        taken = min(nu[state], left)
        nu[state], nu[best], left = nu[state] - taken, nu[best] + taken, left - taken
    return nu


def occupancy_dual_value(mu, radius, payoff):
    return min(mu @ np.maximum(payoff, c) + radius / 2 * (payoff.max() - c) for c in payoff)


def bisect(function, low, high, steps=70):
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return high


def entropy_bisection(mu, radius, steps=70):
    even = 1 / len(mu)
    low = bisect(lambda level: (level - mu).clip(0).sum() - radius / 2, 0, even, steps)
    high = bisect(lambda level: radius / 2 - (mu - level).clip(0).sum(), even, 1, steps)
    return mu.clip(low, high)


def entropy_with_a_shortcut(mu, radius):
    """Entropy is flat at its peak, so the shortcut loses less than the tolerance."""
    return mu if np.allclose(mu, 1 / len(mu)) else entropy_bisection(mu, radius)


def entropy_value(mu, radius):
    even = 1 / len(mu)
    if radius >= abs(mu - even).sum() - 1e-14:
        return np.log(len(mu))
    low = brentq(lambda level: (level - mu).clip(0).sum() - radius / 2, 0, even, xtol=1e-16)
    high = brentq(lambda level: (mu - level).clip(0).sum() - radius / 2, even, 1, xtol=1e-16)
    return entr(mu.clip(low, high)).sum()


def transition_by_entries(matrix, radius, payoff, mu=None):
    """Drain entry by entry, so that rows are treated unequally."""
    mu = stationary(matrix).clip(0) if mu is None else mu
    phi, left, best = matrix.copy(), radius / 2, np.argmax(payoff)
    for j in np.argsort(payoff):
        for i in range(len(matrix) if j != best else 0):
            taken = phi[i, j] if mu[i] * phi[i, j] <= left else left / mu[i]
            phi[i, j] -= taken
            phi[i, best] += taken
            left = max(0, left - mu[i] * taken)
    return phi


def rowwise_by_rows(matrix, radius, payoff):
    return [occupancy_ucrl(row, radius, payoff) for row in matrix]


def flows(matrix, partition, mu):
    member = np.eye(partition.max() + 1)[partition]
    return member.T @ (mu[:, None] * matrix) @ member


def lumping_by_power(matrix, partition, invariant):
    """Right without an invariant, for which it is audited; μ comes from repeated squaring."""
    lazy = (matrix + np.eye(len(matrix))) / 2
    for _ in range(60):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    flow = flows(matrix, partition, lazy[0])
    return flow / flow.sum(axis=1, keepdims=True)


CORRECT = [
    ("occupancy", occupancy_greedy, {}),
    ("occupancy", occupancy_ucrl, {}),
    ("occupancy", occupancy_fractions, {}),
    ("occupancy", occupancy_dual_value, {}),
    ("entropy", entropy_bisection, {}),
    ("entropy", entropy_with_a_shortcut, {}),
    ("entropy", entropy_value, {}),
    ("transition", transition_by_entries, {}),
    ("transition-rowwise", rowwise_by_rows, {}),
    ("lumping", lumping_by_power, {"where": lambda case: case.invariant is None}),
]
