"""Guesses at a dual point and an optimal point, in floats. The checkers trust none of this."""

import numpy as np

from crosscheck.certificate.arithmetic import Floats, Table, as_rows, table_like
from crosscheck.certificate.balls import Entropy, Linear
from crosscheck.certificate.lumping import Lumping


def linear(problem: Linear) -> tuple[Floats, Table]:
    """Move R/2 of mass from the lowest payoffs. The dual is the last payoff that gives any up."""
    payoff, centre = problem.payoff, as_rows(problem.centre)
    rows, columns = centre.nonzero()
    budget = rows if problem.rowwise else np.zeros_like(rows)
    order = np.lexsort((payoff[columns], budget))
    rows, columns, budget = rows[order], columns[order], budget[order]
    entries = np.asarray(centre[rows, columns])
    cost = entries if problem.rowwise else entries * problem.weights[rows]
    before = np.cumsum(cost, dtype=np.longdouble) - cost
    first = budget.searchsorted(np.arange(budget[-1] + 1))
    left = (problem.radius / 2 - (before - before[first][budget])).astype(np.float64)
    level = np.minimum.reduceat(np.where(left < cost, payoff[columns], payoff.max()), first)
    share = np.divide(left.clip(0), cost, out=np.ones(len(cost)), where=cost > left.clip(0))
    taken = entries * share
    to = np.concatenate([columns, np.full_like(columns, payoff.argmax())])
    values = np.concatenate([entries - taken, taken])
    return level, table_like(problem.centre, np.concatenate([rows, rows]), to, values)


def entropy(problem: Entropy) -> tuple[Floats, Table]:
    """No k states can gain, or lose, more than R/2 between them: that fixes both levels."""
    mu, moved = np.asarray(problem.centre), problem.radius / 2
    ascending, count = np.sort(mu).astype(np.longdouble), np.arange(1, len(mu) + 1)
    low = min(float(((np.cumsum(ascending) + moved) / count).min()), 1 / len(mu))
    high = max(float(((np.cumsum(ascending[::-1]) - moved) / count).max()), 1 / len(mu))
    nu = mu.clip(low, high)
    return -np.log(nu.clip(min=1e-300)), nu


def lumping(problem: Lumping) -> tuple[Floats, Table]:
    """Follow the central path J_kl (a_k + b_l) = F_kl + τ_kl, with both marginals of J at ν̄."""
    size, nu = problem.blocks, problem.invariant
    i, j = problem.matrix.nonzero()
    flow = np.zeros((size, size))
    steps = problem.mu[i] * np.asarray(problem.matrix[i, j])
    np.add.at(flow, (problem.partition[i], problem.partition[j]), steps)
    leaving = flow.sum(axis=1)
    if nu is None:
        return np.array([leaving, np.zeros(size)]), np.where(leaving[:, None] > 0, flow, 1.0)
    a, b, joint = 1 + leaving / nu, 1 + leaving / nu, np.outer(nu, nu)
    barrier = joint * (a[:, None] + b)
    # Adding a constant to a and taking it from b changes nothing, so the system needs a ridge.
    system = (1 + 1e-14) * np.eye(2 * size)
    for _ in range(300):
        price = a[:, None] + b
        aim, slope = (flow + barrier) / price, joint / price
        excess = np.concatenate([aim.sum(1) - nu, aim.sum(0) - nu])
        unit = np.concatenate([slope.sum(1), slope.sum(0)]) ** -0.5  # for a diagonal of ones
        coupling = slope * unit[size:] * unit[:size, None]
        system[:size, size:], system[size:, :size] = coupling, coupling.T
        da, db = (unit * np.linalg.solve(system, unit * excess)).reshape(2, size)
        d_price = da[:, None] + db
        d_joint = aim - joint - slope * d_price
        shrinks = max(float((-d_price / price).max()), float((-d_joint / joint).max()))
        step = 0.9 / max(shrinks, 0.9)
        a, b, joint = a + step * da, b + step * db, joint + step * d_joint
        a, b = a - a.min(), b + a.min()  # both stay at or above 0, so a + b never cancels
        if step == 1:
            if barrier.sum() < 1e-14 and shrinks < 1e-6:
                break
            barrier *= 0.15 if barrier.sum() >= 1e-14 else 1
    return np.array([a, b]), joint
