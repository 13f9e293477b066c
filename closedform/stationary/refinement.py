"""Iterative refinement of μ for a large sparse chain, until a bound shows that its error is small.

A guess x has the flows F_ij = x_i P_ij. A state's *imbalance* is its inflow less its outflow. A
*corrector* finds the change of x that cancels the imbalances, with x_i held fixed at some states,
the *anchors*. No corrector is trusted: only `error_bound` accepts a result.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from closedform.arrays import Floats, Indices, Sparse
from closedform.rows import with_entries
from closedform.stationary.censoring import Graph
from closedform.stationary.gth import ALLOWED_ERROR, DENSE_STATES, dense_weights, depths
from closedform.stationary.wide import Wide
from closedform.structure import communicating_classes
from closedform.tolerances import ROUNDING, TINY

Corrector: TypeAlias = Callable[[Floats, Floats], Floats | None]
"""Takes x and its imbalance. Returns the relative change of each entry, or None to give up."""

_DAMPING = 0.9  # of a Jacobi sweep; with any value below 1 it converges on a periodic chain
_FIRST_SWEEPS = 40  # take a random graph to the rounding level, and cost little beside an LU
_SETTLED = 1e-4  # a grid still changes by more than this in the last of those sweeps
_PLANAR = 16  # separator² / states is below this on a plane, where LU beats iteration
_WIDEST = 3000  # separator beyond which LU takes minutes
_ROUNDS = 40  # enough for an entry to fall through float64's whole range, by _STEEPEST a round
_STEEPEST = 1e-9  # a smaller ratio is lost in the error of the correction
_CLOSE = 1e-9  # after a larger change, the bound is not worth computing
_LEAST_FLOW = 1e-280  # below this, an imbalance in twice the precision would underflow
# The square root of float64's precision. A linear solve resolves a stronger coupling; a weaker lets
# blocks and their weights be improved in turn, with errors that shrink by about this factor.
_WEAK = 1e-8

_SWEEPS = 8  # for each Krylov vector, so that orthogonalising is the smaller part of the work
_REDUCTION = 1e-10  # of the residual in one solve: two of them reach the rounding level of x
_ATTAINABLE = 1e-14  # residual, over the size of the solution, that rounding in the sweeps leaves
_RESTARTS = 40  # of 20 vectors or more, so several thousand sweeps in all
_BAND = 1 << 16  # states: half a megabyte of the product, which a level-2 cache holds
_CACHED = 4 * _BAND  # up to here, plain CSR is as fast


def first_guess(rates: Sparse) -> tuple[Floats, bool]:
    """Return x after some damped Jacobi sweeps, and whether the chain seems to mix fast."""
    gain, entering = _DAMPING / rates.sum(axis=1), inflow_matrix(rates)
    # An uneven start, since a uniform one may be stationary and so show nothing of the mixing.
    x = previous = gain * (1 + np.random.default_rng(0).random(len(gain)))
    for _ in range(_FIRST_SWEEPS):
        x, previous = gain * (entering @ x) + (1 - _DAMPING) * x, x
    return x, bool(np.abs(x / previous - 1).max() < _SETTLED)


def refine(rates: Sparse, guess: Floats, settled: bool) -> Wide | None:
    """Improve on `first_guess`. Return multiples of μ, or None if the error bound is not met."""
    blocks = _Decomposition(rates, guess)
    if settled or (separator := _separator_size(rates, blocks.anchors)) > _WIDEST:
        methods = [by_krylov]
    else:
        methods = [by_lu] if separator**2 <= _PLANAR * len(guess) else [by_krylov, by_lu]
    for method in methods:
        if weights := _improve(rates, guess, blocks, method(rates, blocks.anchors)):
            return weights
    return None


class _Decomposition:
    """The blocks that only weak edges hold together, in a chain whose rows are of order 1.

    `label` is each state's block, and the anchor of a block is its state of largest `guess`.
    The edges between blocks are at the places `crossing` in the data, from `sources` to `targets`.
    """

    def __init__(self, rates: Sparse, guess: Floats) -> None:
        self.label: Indices = np.zeros(len(guess), dtype=np.intp)
        self.crossing: Indices = np.empty(0, dtype=np.intp)
        if rates.data.min() < _WEAK:
            strong = with_entries(rates, np.where(rates.data < _WEAK, 0.0, 1.0)).copy()
            strong.eliminate_zeros()
            label, closed = communicating_classes(strong)
            if len(closed) > 1 and label.max() < DENSE_STATES:
                differs = np.repeat(label, np.diff(rates.indptr)) != label[rates.indices]
                self.label, self.crossing = label, np.flatnonzero(differs)
        self.sources = np.searchsorted(rates.indptr, self.crossing, "right") - 1
        self.targets = rates.indices[self.crossing]
        top = np.zeros(self.label.max() + 1)
        np.maximum.at(top, self.label, guess)
        best = np.flatnonzero(guess == top[self.label])
        self.anchors = best[np.unique(self.label[best], return_index=True)[1]]

    def factors(self, crossing_flows: Floats) -> Floats:
        """Return the factor, at most 1, that balances each state's block with the others."""
        if not self.crossing.size:
            return np.ones(len(self.label))
        ends = self.label[self.sources], self.label[self.targets]
        coarse = Graph.from_edges(int(self.label.max()) + 1, *ends, Wide.of(crossing_flows))
        shares = dense_weights(coarse).shares()
        return np.asarray(shares / shares.max())[self.label]


def _improve(rates: Sparse, x: Floats, blocks: _Decomposition, correct: Corrector) -> Wide | None:
    """Correct x within the blocks and balance them, in turn, until the error bound is met."""
    for _ in range(_ROUNDS):
        x = x / x.max()
        # Rounding these products is a change of P in its last bit. All that follows treats them
        # as exact, and x(1 + change) as a number of twice the precision.
        flows = with_entries(rates, np.repeat(x, np.diff(rates.indptr)) * rates.data)
        outflow: Floats = flows.sum(axis=1)
        if not outflow.min() > _LEAST_FLOW:
            return None
        excess = imbalance(flows)
        change = correct(x, excess)
        if change is None or not np.isfinite(change).all():
            return None
        # Far from μ a correction may overshoot through 0; its size is still a fair guess.
        ratio = np.maximum(np.abs(1 + change), _STEEPEST)
        crossing = flows.data[blocks.crossing] * ratio[blocks.sources]
        if (crossing < TINY).any():  # they have lost digits
            return None
        factors = blocks.factors(crossing)
        x = x * ratio * factors
        if max(np.abs(change).max(), 1 - factors.min()) < _CLOSE:
            # The imbalance that is left, and the rounding in working it out.
            left = np.abs(excess + change @ flows - change * outflow)
            left += ROUNDING * (np.abs(change) @ flows + (np.abs(change) + ROUNDING) * outflow)
            # Scaling a whole block unbalances only the states at the ends of its crossing edges.
            disturbance = crossing * (ROUNDING + 1 - factors.min())
            for ends in (blocks.sources, blocks.targets):
                left += np.bincount(ends, disturbance, len(x))
            flows.data[blocks.crossing] = 0
            if error_bound(flows, left, blocks.anchors) < ALLOWED_ERROR:
                return Wide.of(x)
    return None


def imbalance(flows: Sparse) -> Floats:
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


def error_bound(flows: Sparse, excess: Floats, anchors: Indices) -> float:
    """Bound the relative error of every x_i, given a bound `excess` on each state's imbalance.

    Carry each imbalance along a path from an anchor. That changes each flow F on the way by the
    share excess / F, and makes x exactly stationary. By the Markov chain tree theorem, μ moves by
    at most twice the sum of those shares. The best paths are the shortest for the lengths 1 / F,
    so the bound is large across a bottleneck, where a small residual can hide a large error.

    Each connected part of `flows` needs an anchor, and imbalances that add up to 0.
    """
    lengths = with_entries(flows, 1 / flows.data)
    return 2 * float(excess @ csgraph.dijkstra(lengths, indices=anchors, min_only=True))


def by_krylov(rates: Sparse, anchors: Indices) -> Corrector:
    """Solve by GCROT, with damped Jacobi sweeps as preconditioner. This suits fast mixing."""
    size, entering = rates.shape[0], inflow_matrix(rates)
    leaving: Floats = rates.sum(axis=1)
    restarts = iter(range(_RESTARTS))

    def correct(x: Floats, excess: Floats) -> Floats | None:
        # In relative terms, so that the smallest entries count as much as the largest.
        gain = _DAMPING / (x * leaving)
        gain[anchors] = 0

        def sweep(change: Floats) -> Floats:
            return np.asarray(gain * (entering @ (x * change)) + (1 - _DAMPING) * change)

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


def by_lu(rates: Sparse, anchors: Indices) -> Corrector:
    """Solve by sparse LU. This suits a chain with small separators, such as a grid."""
    free = np.delete(np.arange(rates.shape[0]), anchors)
    system = sparse.csr_array(sparse.diags_array(rates.sum(axis=1)) - rates)[free][:, free]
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


def _separator_size(rates: Sparse, anchors: Indices) -> int:
    """Return the widest level of a breadth-first search. LU fills in about its square."""
    free = np.delete(np.arange(rates.shape[0]), anchors)  # so that one hub does not hide a grid
    inner = rates[free][:, free]
    part = csgraph.connected_components(inner, directed=False)[1]
    return int(np.bincount(depths(inner, np.unique(part, return_index=True)[1])).max())


def inflow_matrix(rates: Sparse) -> "Sparse | sparse.coo_array[np.float64, tuple[int, int]]":
    """Return the transpose of the rates, laid out so that products with it stay in the cache.

    Both layouts add a state's flows in the order of their sources, so they round alike.
    """
    if rates.shape[0] <= _CACHED:
        return rates.T.tocsr()
    # With the edges into one band of states together, x is read in order and the writes stay close.
    edges = rates.tocoo(copy=False)
    order = np.argsort((edges.col // _BAND).astype(np.uint16), kind="stable")
    return sparse.coo_array((edges.data[order], (edges.col[order], edges.row[order])), rates.shape)
