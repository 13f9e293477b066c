"""Two ways to find the change of a guess x that cancels its imbalance, with the anchors held.

Neither is trusted: `refinement` bounds the error of what comes out.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from closedform.arrays import Floats, Indices

Corrector: TypeAlias = Callable[[Floats, Floats], Floats | None]
"""Takes x and its imbalance. Returns the relative change of each entry, or None to give up."""

DAMPING = 0.9
"""The share of a full step that a sweep takes. Any share below 1 lets a periodic chain settle."""

_SWEEPS = 8  # for each Krylov vector, so that orthogonalising is the smaller part of the work
_REDUCTION = 1e-10  # of the residual in one solve: two of them reach the rounding level of x
_RESTARTS = 40  # of 20 vectors or more, so several thousand sweeps in all


def by_krylov(rates: "sparse.csr_array[np.float64]", anchors: Indices) -> Corrector:
    """Solve by GCROT, with damped Jacobi sweeps as preconditioner. This suits fast mixing."""
    size, leaving, entering = rates.shape[0], rates.sum(axis=1), rates.T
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
        change = np.zeros(size)
        recycled: list[tuple[Floats, Floats]] = []
        for _ in restarts:
            change, unfinished = linalg.gcrotmk(
                operator, right, change, rtol=_REDUCTION, maxiter=1, m=20, k=10, CU=recycled
            )
            if not unfinished:
                return change
        return None

    return correct


def by_lu(rates: "sparse.csr_array[np.float64]", anchors: Indices) -> Corrector:
    """Solve by sparse LU. This suits a chain with small separators, such as a grid."""
    free = np.delete(np.arange(rates.shape[0]), anchors)
    system = sparse.csr_array(sparse.diags_array(rates.sum(axis=1)) - rates)[free][:, free]
    try:
        # An M-matrix needs no pivoting, and without it small entries keep their relative accuracy.
        factors = linalg.splu(
            system.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # a pivot cancelled to 0
        return lambda x, excess: None

    def correct(x: Floats, excess: Floats) -> Floats:
        change = np.zeros(len(x))
        change[free] = factors.solve(excess[free])
        return change / x

    return correct


def separator_size(rates: "sparse.csr_array[np.float64]") -> int:
    """Return the widest level of a breadth-first search. LU fills in about its square."""
    depth = csgraph.dijkstra(rates, directed=False, indices=[0], unweighted=True)[0]
    return int(np.bincount(depth.astype(np.intp)).max())
