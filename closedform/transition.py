"""Problem 1: the best transition matrix in a total-variation ball around P."""

from typing import Any

import numpy as np
from scipy import sparse

from closedform.arrays import Ball, Floats, Indices, Matrix, Sense
from closedform.chain import ChainLike, as_chain, by_state
from closedform.information import SMALL, indicator
from closedform.labels import ByState
from closedform.occupancy import drain, kept_share
from closedform.rows import running_sums, with_entries
from closedform.solution import Solution
from closedform.ties import levels, rank
from closedform.validation import as_radius, check_choice

# Sharing among tied best columns may add this many entries to a sparse Φ, or as many as P has.
_FILL_ALLOWED = 100_000


def solve_transition(
    chain_or_matrix: ChainLike,
    radius: float,
    payoff: ByState | None = None,
    *,
    ball: Ball = "average",
    sense: Sense = "max",
) -> Solution[Matrix]:
    """Optimise Σ μ_i Φ_ij ℓ_j over the stochastic matrices Φ in a ball around P.

    Columns drain in order from the worst payoff, and the best columns share what each row loses.
    Where sharing would fill a large sparse matrix, the first of the best columns takes it all.
    The cost is O(n log n) and one pass over P, once μ is known. Sparse in, sparse out.

    Parameters
    ----------
    chain_or_matrix : MarkovChain, array-like or scipy.sparse
        P, whose stationary distribution is μ.
    radius : float
        R, 0 or more. From 2 on, the ball holds every distribution.
    payoff : array-like, optional
        ℓ, any finite numbers; μ by default. A Series or a dict is matched to the states by label.
    ball : {"average", "rowwise"}
        Σ μ_i ‖Φ_i − P_i‖₁ ≤ R as in Problem 1, or ‖Φ_i − P_i‖₁ ≤ R for every row as in
        Theorem III.1. For the second, ``distance`` is that of the row that moves most.
    sense : {"max", "min"}

    Examples
    --------
    >>> solve_transition([[0.5, 0.5], [0.5, 0.5]], 0.5, [1, 0]).x
    array([[0.75, 0.25],
           [0.75, 0.25]])
    """
    check_choice(ball, "ball", ("average", "rowwise"))
    radius = as_radius(radius)
    chain = as_chain(chain_or_matrix)
    matrix, mu = chain.matrix, chain.stationary
    payoff, order, starts = rank(mu, by_state(payoff, chain, "payoff"), sense)
    keep, best, moved = drain(mu, radius, order, starts)
    if ball == "rowwise":
        keep = _rowwise_shares(matrix, radius, levels(order, starts))
    elif not isinstance(matrix, np.ndarray):
        keep = keep[matrix.indices]
    phi, lost = _move(matrix, keep, best)
    distance = 2 * (moved if ball == "average" else float(lost.max()))
    return Solution(phi, float(mu @ np.asarray(phi @ payoff)), distance)


def _rowwise_shares(matrix: Matrix, radius: float, level: Indices) -> Floats:
    """Return the share that each stored entry keeps when every row drains R/2 by itself."""
    if radius == 0:
        return np.ones(matrix.shape if isinstance(matrix, np.ndarray) else matrix.nnz)
    mass, at_level, bounds, reached = mass_by_level(matrix, level)
    first, emptied = bounds[:-1], reached < radius / 2
    emptied[bounds[1:] - 1] = False
    last = first + np.add.reduceat(emptied, first, dtype=np.intp)
    share = kept_share(np.add.reduceat(mass * emptied, first), mass[last], radius)
    edge = at_level[last]
    share[edge == level.max()] = 1
    if isinstance(matrix, np.ndarray):
        edge, share = edge[:, None], share[:, None]
    else:
        rows = np.repeat(np.arange(len(level)), np.diff(matrix.indptr))
        edge, share, level = edge[rows], share[rows], level[matrix.indices]
    return np.where(level == edge, share, level > edge)


def mass_by_level(matrix: Matrix, level: Indices) -> tuple[Floats, Any, Any, Floats]:
    """Return each row's mass at each level, as the three arrays of CSR, and its running sums."""
    if isinstance(matrix, np.ndarray) and len(matrix) <= SMALL:
        order = np.argsort(level, kind="stable")
        starts = level[order].searchsorted(np.arange(level.max() + 1))
        table = np.add.reduceat(matrix[:, order], starts, axis=1)
        held = table > 0
        rows, columns = held.nonzero()
        bounds = rows.searchsorted(np.arange(len(level) + 1))
        return table[held], columns, bounds, table.cumsum(axis=1)[held]
    mass = sparse.csr_array(matrix @ indicator(level))
    mass.sort_indices()
    return mass.data, mass.indices, mass.indptr, running_sums(mass.data, mass.indptr)


def _move(matrix: Matrix, keep: Floats, best: Indices) -> tuple[Matrix, Floats]:
    """Keep a share of each entry and give the rest to the best columns; return Φ and row losses."""
    if isinstance(matrix, np.ndarray):
        phi = matrix * keep
        lost = (matrix - phi).sum(axis=1)
        phi[:, best] += lost[:, None] / len(best)
        return phi, lost
    kept = with_entries(matrix, matrix.data * keep)
    lost = np.add.reduceat(matrix.data - kept.data, matrix.indptr[:-1])
    if np.count_nonzero(lost) * len(best) > max(matrix.nnz, _FILL_ALLOWED):
        best = best.min(keepdims=True)
    split = np.zeros((1, len(lost)))
    split[0, best] = 1 / len(best)
    return sparse.csr_array(kept + sparse.csr_array(lost[:, None]) @ sparse.csr_array(split)), lost
