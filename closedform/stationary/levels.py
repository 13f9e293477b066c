"""Grassmann–Taksar–Heyman elimination of a sparse chain, one level of a search at a time.

Edges join only neighbouring levels of a breadth-first search, so each level is one dense block.
This is slower than LU, but stays accurate if μ has far-apart modes or a very wide range.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph

from closedform.arrays import Indices
from closedform.stationary.graph import Rates
from closedform.stationary.gth import ALLOWED_ERROR, occupation_times, underflow_bound
from closedform.stationary.wide import Wide

_ENTRIES = 100_000_000  # in all the dense blocks: 800 MB
_WIDEST = 5000  # a level needs several temporary blocks of its width squared
_DEEPEST = 5000  # a chain with more levels is thin, and censoring is faster


def depths(rates: Rates, roots: Indices) -> Indices:
    """Return each state's number of edges, in either direction, from the nearest root."""
    depth = csgraph.dijkstra(rates, directed=False, indices=roots, unweighted=True, min_only=True)
    return depth.astype(np.intp)


def by_levels(rates: Rates, root: int) -> Wide | None:
    """Return multiples of μ; or None if the levels are too large, or underflow could matter.

    μ may fall without limit from one level to the next, so the root should have a large μ_i.
    """
    depth = depths(rates, np.array([root]))
    widths = np.bincount(depth)
    if widths @ widths > _ENTRIES or widths.max() > _WIDEST or len(widths) > _DEEPEST:
        return None
    order, ends = np.argsort(depth, kind="stable"), np.cumsum(widths)
    rates = rates[order][:, order]
    levels = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
    pairs = list(pairwise(levels))

    stay, visits = np.ones(len(order)), []
    inner = rates[levels[-1], levels[-1]].toarray()
    for near, far in reversed(pairs):
        back = rates[far, near]
        times = occupation_times(inner, back.sum(axis=1))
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
    bound = underflow_bound(weights.in_units(heaviest), stay)
    return weights[np.argsort(order)] if bound < ALLOWED_ERROR else None
