"""Grassmann–Taksar–Heyman elimination by dense blocks: of a dense chain, or level by level.

Removing a state and redirecting the flow through it leaves a chain with the same μ, up to scale.
Each pivot is the sum of a row's off-diagonal entries, never 1 − P_ii, so nothing cancels.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph

from closedform.arrays import Floats, Indices, Sparse
from closedform.stationary.censoring import Graph
from closedform.stationary.wide import Wide

ALLOWED_ERROR = 1e-13
"""Each method's bound on the relative error of μ_i, from underflow or from stopping an iteration,
must be below this. It leaves nine tenths of the promised 1e-12 to rounding."""

DENSE_STATES = 2000
"""The most states that are ever made dense: 32 MB, and a fraction of a second in float64."""

_FEW = 48  # up to here, a loop over the states costs less than setting up blocks
_BLOCK = 128  # wide enough for matrix products to run at full speed
_UNDERFLOW = float(np.finfo(np.float64).smallest_subnormal)
_ENTRIES = 100_000_000  # in the dense blocks of all the levels: 800 MB
_WIDEST = 5000  # a level needs several temporary blocks of its width squared
_DEEPEST = 5000  # a chain with more levels is thin, and censoring is faster


def dense_weights(graph: Graph) -> Wide:
    """Return multiples of μ: in float64 if its range is enough, and otherwise in wide numbers."""
    if len(graph) == 1:
        return Wide.of(np.ones(1))
    rates, units = graph.scaled()
    if (mu := gth(rates.toarray())) is not None:
        return Wide.of(mu) / units
    square = Wide.of(np.zeros(rates.shape))
    square[graph.sources(), graph.targets] = graph.rates
    return wide_gth(square)


def gth(rates: Floats) -> Floats | None:
    """Return μ, or None if float64's range is too narrow to be sure of it.

    The diagonal is ignored, and the rates are of order 1 at most.
    """
    with np.errstate(all="ignore"):
        weights, stay = _by_states(rates) if len(rates) <= _FEW else _by_blocks(rates)
        mu: Floats = weights / weights.sum()
        return mu if _underflow_bound(mu, stay) < ALLOWED_ERROR else None


def _underflow_bound(mu: Floats, stay: Floats) -> float:
    """Bound the relative error that underflow in an elimination can have caused in any μ_i.

    Underflow misplaces a flow of at most n² of the smallest floats. That changes μ by no more than
    its share of the flow μ_k / stay_k out of each state at the time that it is eliminated.
    An overflow or a pivot of 0 makes the bound inf or NaN, which fails every comparison.
    """
    return float((stay / mu).sum()) * (len(mu) ** 2 * _UNDERFLOW)


def _by_states(rates: Floats) -> tuple[Floats, Floats]:
    """Return multiples of μ, and each state's mean holding time when it is eliminated."""
    work = rates.copy()
    weights, leaving = np.ones(len(work)), np.ones(len(work))
    for k in range(len(work) - 1, 0, -1):
        exits = work[k, :k]
        leaving[k] = total = np.add.reduce(exits)
        work[:k, :k] += work[:k, k, None] * (exits / total)
    for k in range(1, len(work)):
        weights[k] = weights[:k].dot(work[:k, k]) / leaving[k]
    return weights, 1 / leaving


def _by_blocks(rates: Floats) -> tuple[Floats, Floats]:
    """Do the same a block at a time, in Crout's order, which writes each entry once."""
    size = len(rates)
    work = np.empty((size, size))
    blocks = []
    for start in range(0, size - 1, _BLOCK):
        stop = min(start + _BLOCK, size - 1)
        done, block, rest = slice(start), slice(start, stop), slice(stop, size)
        rows = work[block, done] @ work[done, start:]
        rows += rates[block, start:]
        np.add(work[rest, done] @ work[done, block], rates[rest, block], out=work[rest, block])
        inner, exits = rows[:, : stop - start], rows[:, stop - start :]
        times = _occupation_times(inner, exits.sum(axis=1))
        np.matmul(times, exits, out=work[block, rest])
        blocks.append((block, rest, times))
    weights, stay = np.ones(size), np.ones(size)
    for block, rest, times in reversed(blocks):
        weights[block] = weights[rest] @ work[rest, block] @ times
        stay[block] = times.diagonal()
    return weights, stay


def _occupation_times(inner: Floats, escape: Floats) -> Floats:
    """Return the expected time in each state of a block, from each, before the chain leaves it.

    `inner` holds the rates within the block, and loses its diagonal.
    """
    if len(inner) == 1:
        return 1 / escape[:, None]
    np.fill_diagonal(inner, 0)
    staying = inner.sum(axis=1)
    if (escape > staying).all():
        # LAPACK swaps no rows of this transpose. It subtracts only to form a pivot, and takes off
        # less than half, so it is as accurate here as GTH.
        return np.linalg.inv((np.diag(escape + staying) - inner).T).T
    head, tail = slice(len(inner) // 2), slice(len(inner) // 2, None)
    first = _occupation_times(inner[head, head], escape[head] + inner[head, tail].sum(axis=1))
    onward, back = first @ inner[head, tail], inner[tail, head]
    times = np.empty(inner.shape)
    times[tail, tail] = _occupation_times(
        inner[tail, tail] + back @ onward, escape[tail] + back @ (first @ escape[head])
    )
    times[tail, head] = times[tail, tail] @ back @ first
    times[head] = onward @ times[tail]
    times[head, head] += first
    return times


def wide_gth(rates: Wide) -> Wide:
    """Return multiples of μ, by GTH. The rates are overwritten, and their diagonal is ignored.

    No BLAS works on wide numbers, so this is slow on a full matrix. It skips zeros, and a chain
    that needs it usually has many.
    """
    size = len(rates.mantissa)
    steps = []
    for k in range(size - 1, 0, -1):
        sources = np.flatnonzero(rates.mantissa[:k, k])
        targets = np.flatnonzero(rates.mantissa[k, :k])
        exits = rates[k, targets]
        visits = rates[sources, k] / exits.sum()
        full = len(sources) == len(targets) == k
        detours = np.s_[:k, :k] if full else np.ix_(sources, targets)
        rates[detours] += visits[:, None] * exits
        steps.append((k, sources, visits))
    weights = Wide.of(np.eye(1, size)[0])
    for k, sources, visits in reversed(steps):
        weights[k : k + 1] = (weights[sources] * visits).sum()
    return weights


def depths(rates: Sparse, roots: Indices) -> Indices:
    """Return each state's number of edges, in either direction, from the nearest root."""
    depth = csgraph.dijkstra(rates, directed=False, indices=roots, unweighted=True, min_only=True)
    return depth.astype(np.intp)


def by_levels(rates: Sparse, root: int) -> Wide | None:
    """Return multiples of μ; or None if the levels are too large, or underflow could matter.

    Edges join only neighbouring levels of a breadth-first search, so each level is one dense block.
    This is slower than LU, but stays accurate if μ has far-apart modes or a very wide range.
    μ may fall without limit from one level to the next, so the root should have a large μ_i.
    """
    depth = depths(rates, np.array([root]))
    widths = np.bincount(depth)
    if widths @ widths > _ENTRIES or widths.max() > _WIDEST or len(widths) > _DEEPEST:
        return None
    order = np.argsort(depth, kind="stable")
    rates = rates[order][:, order]
    levels = [slice(*bounds) for bounds in pairwise([0, *np.cumsum(widths)])]
    pairs = list(pairwise(levels))

    stay, visits = np.ones(len(order)), []
    inner = rates[levels[-1], levels[-1]].toarray()
    for near, far in reversed(pairs):
        back = rates[far, near]
        times = _occupation_times(inner, back.sum(axis=1))
        stay[far] = times.diagonal()
        visits.append(rates[near, far] @ times)
        inner = rates[near, near].toarray() + visits[-1] @ back

    mantissa, exponent = np.ones(len(order)), np.zeros(len(levels), dtype=np.int64)
    for k, (near, far) in enumerate(pairs):
        arriving = mantissa[near] @ visits.pop()
        shift = np.frexp(arriving.max())[1]
        mantissa[far], exponent[k + 1] = np.ldexp(arriving, -shift), exponent[k] + shift
    weights = Wide.of(mantissa) * Wide(np.ones(len(order)), np.repeat(exponent, widths))

    # Underflow affects a level only from itself, the one before it, and those beyond it.
    heaviest = np.maximum.accumulate(exponent[::-1])[::-1][np.maximum(depth[order] - 1, 0)]
    bound = _underflow_bound(weights.in_units(heaviest), stay)
    return weights[np.argsort(order)] if bound < ALLOWED_ERROR else None
