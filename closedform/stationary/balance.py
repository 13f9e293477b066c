"""How far a guess x is from stationary, judged by its flows F_ij = x_i P_ij."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from closedform.arrays import Floats, Indices
from closedform.stationary.graph import Rates


def imbalance(flows: Rates) -> Floats:
    """Return each state's inflow less its outflow, as if summed in twice the precision."""
    ones = np.ones(flows.shape[0])
    # Adding a power of two and taking it off again rounds a state's flows to a common grid, on
    # which they add up exactly. What that leaves over is too small for its rounding to matter.
    grid = np.ldexp(2.0, np.frexp(np.asarray(flows.T @ ones + flows @ ones))[1])
    sums = []
    for entering in (True, False):
        shift = grid[flows.indices] if entering else np.repeat(grid, np.diff(flows.indptr))
        part = with_entries(flows, flows.data + shift)
        part.data -= shift
        coarse = part.T @ ones if entering else part @ ones
        np.subtract(flows.data, part.data, out=part.data)
        sums.append((coarse, part.T @ ones if entering else part @ ones))
        del shift, part  # this is where the solve's memory peaks
    (coarse_in, fine_in), (coarse_out, fine_out) = sums
    return np.asarray((coarse_in - coarse_out) + (fine_in - fine_out))


def error_bound(flows: Rates, excess: Floats, anchors: Indices) -> float:
    """Bound the relative error of every x_i, given a bound `excess` on each state's imbalance.

    Carry each imbalance along a path from an anchor. That changes each flow F on the way by the
    share excess / F, and makes x exactly stationary. By the Markov chain tree theorem, μ moves by
    at most twice the sum of those shares. The best paths are the shortest for the lengths 1 / F,
    so the bound is large across a bottleneck, where a small residual can hide a large error.

    An anchor is a state whose x_i is held fixed. Each connected part of `flows` needs one, and
    imbalances that add up to 0.
    """
    lengths = with_entries(flows, 1 / flows.data)
    return 2 * float(excess @ csgraph.dijkstra(lengths, indices=anchors, min_only=True))


def with_entries(pattern: Rates, entries: Floats) -> Rates:
    """Return a matrix with other entries in the same places. It shares the index arrays."""
    return sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape)
