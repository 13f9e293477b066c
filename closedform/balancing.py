"""The flow J with both marginals ν̄ that maximises Σ F_kl log J_kl: the core of a lumping.

At the optimum J_kl (a_k + b_l) = F_kl for dual prices a, b ≥ 0, and a row or column with a
positive price has no slack. An interior-point method solves these equations, with price × slack
held at a share of the row's or column's mass that falls to zero. Every step is relative to the
value that it changes, so a block of mass 1e-12 is solved as accurately as one of mass 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg, splu

from closedform.arrays import Floats, Indices
from closedform.errors import AccuracyError
from closedform.tolerances import ROUNDING

GAP = 1e-11
"""The duality gap in nats, and relative error in ν̄Φ, allowed: 1% of the audit's tolerance."""

_LAST_BARRIER = ROUNDING / 100  # so that a slack that should be 0 ends below rounding
_SETTLED = ROUNDING**0.5  # Newton squares a relative step, so the next one would be rounding
_STEPS = 300  # hard cases take about 40
_FILL_ALLOWED = 100_000  # entries that spreading the slack may add, or as many as F has


@dataclass
class _Entries:
    """Where F is positive. A vector over "nodes" holds the rows' values, then the columns'."""

    rows: Indices
    columns: Indices
    size: int
    iterate: bool = True  # whether conjugate gradients have converged so far

    def at(self, nodes: Floats) -> tuple[Floats, Floats]:
        return nodes[self.rows], nodes[self.size :][self.columns]

    def sums(self, by_row: Floats, by_column: Floats) -> Floats:
        halves = (self.rows, by_row), (self.columns, by_column)
        return np.concatenate([np.bincount(*half, self.size) for half in halves], dtype=float)


def balance(
    rows: Indices, columns: Indices, flow: Floats, marginal: Floats
) -> tuple[Indices, Indices, Floats]:
    """Return the entries of J, given those of F and a positive ν̄, or raise `AccuracyError`.

    F's own places come first, in the order given. A place that occurs twice holds the sum.
    """
    entries, goal = _Entries(rows, columns, len(marginal)), np.tile(marginal, 2)
    with np.errstate(all="ignore"):  # an overflow ends as a gap that is not a number
        joint, price = _follow_path(entries, flow, goal)
        joint /= np.maximum(*entries.at(np.maximum(entries.sums(joint, joint) / goal, 1)))
        gap = goal @ price - flow.sum() + flow @ np.log(flow / (np.add(*entries.at(price)) * joint))
        extra = _spread(goal - entries.sums(joint, joint), marginal, len(flow))
        rows, columns = np.append(rows, extra[0]), np.append(columns, extra[1])
        joint = np.append(joint, extra[2])
        error = np.abs(_Entries(rows, columns, len(marginal)).sums(joint, joint) / goal - 1).max()
    if not (gap <= GAP and error <= GAP):
        raise AccuracyError(
            f"the best chain on {len(marginal):,} blocks with this invariant distribution was not "
            f"found to within {GAP:g} (duality gap {gap:.1e}, error in ν̄Φ {error:.1e})"
        )
    return rows, columns, joint


def _follow_path(entries: _Entries, flow: Floats, goal: Floats) -> tuple[Floats, Floats]:
    """Return J where F is positive, and the prices."""
    mass = entries.sums(flow, flow)
    mass = np.where(mass > 0, mass, goal)
    price, slack = mass / goal, goal / 2
    joint = flow / np.add(*entries.at(price))
    barrier, steps_left = 0.5, 10
    for _ in range(_STEPS):
        a, b = entries.at(price)
        cost = a + b
        p, q = a / cost, b / cost
        product, complementarity = joint * cost, price * slack
        diagonal = entries.sums(product * p * p, product * q * q) + complementarity
        residual = entries.sums(flow * p, flow * q) - goal * price + barrier * mass
        price_step = _newton(entries, product * p * q, diagonal, residual)
        u, v = entries.at(price_step)
        joint_step = flow / product - 1 - p * u - q * v
        slack_step = barrier * mass / complementarity - 1 - price_step
        # No value may lose more than 99% of itself in one step.
        dual = 0.99 / max(0.99, -price_step.min())
        primal = 0.99 / max(0.99, -joint_step.min(initial=0), -slack_step.min())
        price *= 1 + dual * price_step
        joint *= 1 + primal * joint_step
        slack *= 1 + primal * slack_step
        if barrier == _LAST_BARRIER and primal == dual == 1:
            steps_left -= (
                1  # where the optimum is not unique, rounding keeps the steps from settling
            )
            if not steps_left or np.abs(joint_step).max(initial=0) < _SETTLED:
                break
        elif min(primal, dual) > 0.9:
            barrier = max(barrier / 50, _LAST_BARRIER)
    return joint, price


def _newton(entries: _Entries, coupling: Floats, diagonal: Floats, residual: Floats) -> Floats:
    """Solve the Newton equations, by eliminating the rows' prices."""
    size = entries.size
    # Raising all a and lowering all b changes nothing; the margin keeps that direction solvable.
    scale = 1 / np.sqrt(diagonal * (1 + 4 * ROUNDING))
    left, right = entries.at(scale)
    values, (top, bottom) = coupling * left * right, (residual * scale).reshape(2, size)
    if size <= 200 or 20 * len(values) > size * size:
        block = np.zeros((size, size))
        block[entries.rows, entries.columns] = values
        factor = lapack.dpotrf(np.eye(size) - block.T @ block)[0]
        step = lapack.dpotrs(factor, bottom - top @ block)[0]
        return np.asarray(np.append(top - block @ step, step) * scale)
    link = sparse.csr_array((values, (entries.rows, entries.columns)), (size, size))
    if entries.iterate:
        # Iteration suits fast-mixing chains, where LU fills in; LU suits rings and grids.
        schur = LinearOperator((size, size), lambda x: x - link.T @ (link @ x), dtype=np.float64)
        step, unfinished = cg(schur, bottom - link.T @ top, rtol=_SETTLED, maxiter=1000)
        if not unfinished:
            return np.asarray(np.append(top - link @ step, step) * scale)
        entries.iterate = False
    upper = sparse.csr_array((values, (entries.rows, entries.columns + size)), (2 * size, 2 * size))
    whole = upper + upper.T + sparse.eye_array(2 * size)
    try:
        lu = splu(sparse.csc_array(whole), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise AccuracyError("the equations for the lumped chain are singular") from error
    return np.asarray(lu.solve(residual * scale) * scale)


def _spread(slack: Floats, marginal: Floats, stored: int) -> tuple[Indices, Indices, Floats]:
    """Return entries whose row and column sums are the slack: rank one, unless that is too full."""
    spare = slack.reshape(2, -1)
    spare[spare <= 2 * ROUNDING * marginal] = 0
    if np.all(spare <= GAP / 100 * marginal):
        return np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
    # The totals differ by rounding, which is negligible only beside the mass of the heavy blocks.
    totals = spare.sum(axis=1)
    short = spare[np.argmin(totals)]
    receivers = marginal * (short > 0)
    if np.ptp(totals) > GAP / 100 * receivers.sum() or not receivers.any():
        receivers = marginal
    short += np.ptp(totals) * (receivers / receivers.sum())
    rows, columns = np.flatnonzero(spare[0]), np.flatnonzero(spare[1])
    if len(rows) * len(columns) <= max(stored, _FILL_ALLOWED):
        values = np.outer(spare[0, rows], spare[1, columns] / totals.max()).ravel()
        return np.repeat(rows, len(columns)), np.tile(columns, len(rows)), values
    # Pair rows with columns, lightest first, so that the heaviest are left with the rounding.
    sources, sinks = (side[np.argsort(-marginal[side])].tolist() for side in (rows, columns))
    (supply, demand), pairs = spare.tolist(), []
    while sources and sinks:
        row, column = sources[-1], sinks[-1]
        amount = min(supply[row], demand[column])
        pairs.append((row, column, amount))
        supply[row] -= amount
        demand[column] -= amount
        (sinks if supply[row] else sources).pop()
    table = np.array(pairs).T
    return table[0].astype(np.intp), table[1].astype(np.intp), table[2]
