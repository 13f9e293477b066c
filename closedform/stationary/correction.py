"""Two ways to find the change of a guess x that cancels its imbalance, with some x_i held fixed.

Those states are the anchors. Neither way is trusted: `refinement` bounds the error of the result.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from closedform.arrays import Floats, Indices
from closedform.stationary.graph import Rates
from closedform.stationary.levels import depths

Corrector: TypeAlias = Callable[[Floats, Floats], Floats | None]
"""Takes x and its imbalance. Returns the relative change of each entry, or None to give up."""

DAMPING = 0.9
"""The share of a full step that a sweep takes. Any share below 1 converges on a periodic chain."""

_SWEEPS = 8  # for each Krylov vector, so that orthogonalising is the smaller part of the work
_REDUCTION = 1e-10  # of the residual in one solve: two of them reach the rounding level of x
_ATTAINABLE = 1e-14  # residual, over the size of the solution, that rounding in the sweeps leaves
_RESTARTS = 40  # of 20 vectors or more, so several thousand sweeps in all

_BAND = 1 << 16  # states: half a megabyte of the product, which a level-2 cache holds
_CACHED = 4 * _BAND  # up to here, plain CSR is as fast


def by_krylov(rates: Rates, anchors: Indices) -> Corrector:
    """Solve by GCROT, with damped Jacobi sweeps as preconditioner. This suits fast mixing."""
    size, entering = rates.shape[0], inflow_matrix(rates)
    leaving: Floats = rates.sum(axis=1)
    restarts = iter(range(_RESTARTS))

    def correct(x: Floats, excess: Floats) -> Floats | None:
        # In relative terms, so that the smallest entries count as much as the largest.
        gain = DAMPING / (x * leaving)
        gain[anchors] = 0

        def sweep(change: Floats) -> Floats:
            return np.asarray(gain * (entering @ (x * change)) + (1 - DAMPING) * change)

        def apply(change: Floats) -> Floats:
            swept = change
            for _ in range(_SWEEPS):
                swept = sweep(swept)
            return change - swept

        term = right = gain * excess
        for _ in range(_SWEEPS - 1):
            term = sweep(term)
            right = right + term
        operator = linalg.LinearOperator((size, size), apply, dtype=np.float64)
        solve = partial(linalg.gcrotmk, operator, right, rtol=_REDUCTION, maxiter=1, CU=[])
        change = np.zeros(size)
        for _ in restarts:
            change, unfinished = solve(change, atol=_ATTAINABLE * float(np.linalg.norm(change)))
            if not unfinished:
                return change
        return None

    return correct


def by_lu(rates: Rates, anchors: Indices) -> Corrector:
    """Solve by sparse LU. This suits a chain with small separators, such as a grid."""
    free, system = _without(
        sparse.csr_array(sparse.diags_array(rates.sum(axis=1)) - rates), anchors
    )
    try:
        # An M-matrix needs no pivoting, and without it small entries keep their relative accuracy.
        factors = linalg.splu(
            system.T,
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,  # with the next, a fifth faster on grids than the defaults
            panel_size=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # a pivot cancelled to 0
        return lambda x, excess: None

    def correct(x: Floats, excess: Floats) -> Floats:
        change = np.zeros(len(x))
        change[free] = factors.solve(excess[free])
        return change / x

    return correct


def separator_size(rates: Rates, anchors: Indices) -> int:
    """Return the widest level of a breadth-first search. LU fills in about its square."""
    _, inner = _without(rates, anchors)  # so that one hub does not hide a grid
    part = csgraph.connected_components(inner, directed=False)[1]
    return int(np.bincount(depths(inner, np.unique(part, return_index=True)[1])).max())


def _without(matrix: Rates, anchors: Indices) -> tuple[Indices, Rates]:
    free = np.delete(np.arange(matrix.shape[0]), anchors)
    return free, matrix[free][:, free]


def inflow_matrix(rates: Rates) -> "Rates | sparse.coo_array[np.float64, tuple[int, int]]":
    """Return the transpose of the rates, laid out so that products with it stay in the cache.

    Both layouts add a state's flows in the order of their sources, so they round alike.
    """
    if rates.shape[0] <= _CACHED:
        return rates.T.tocsr()
    # With the edges into one band of states together, x is read in order and the writes stay close.
    edges = rates.tocoo(copy=False)
    order = np.argsort((edges.col // _BAND).astype(np.uint16), kind="stable")
    return sparse.coo_array((edges.data[order], (edges.col[order], edges.row[order])), rates.shape)
