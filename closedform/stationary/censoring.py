"""Grassmann–Taksar–Heyman elimination of a sparse chain, many states at a time.

States with no edge between them can be removed together. The chain that is left is the *censored*
one: the original, watched only while it is in the other states.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from closedform.arrays import Indices, Sparse
from closedform.stationary.wide import Wide

Extension: TypeAlias = Callable[[Wide], Wide]
"""Back-substitution: extends multiples of μ from a censored chain to the states removed from it."""


@dataclass(frozen=True, eq=False)
class Graph:
    """An irreducible chain without its self-loops, laid out like CSR. No rate can underflow."""

    indptr: Indices
    targets: Indices
    rates: Wide

    @staticmethod
    def of(matrix: Sparse) -> "Graph":
        """Convert a canonical CSR matrix."""
        if (diagonal := matrix.diagonal()).any():
            matrix = sparse.csr_array(matrix - sparse.diags_array(diagonal))
        return Graph(np.asarray(matrix.indptr), np.asarray(matrix.indices), Wide.of(matrix.data))

    @staticmethod
    def from_edges(size: int, sources: Indices, targets: Indices, rates: Wide) -> "Graph":
        """Collect edges, in any order. The rates of parallel edges add up."""
        keys = sources * size + targets
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        first = order[starts]
        indptr = np.concatenate(([0], np.cumsum(np.bincount(sources[first], minlength=size))))
        return Graph(indptr, targets[first], rates[order].sum_runs(starts))

    def __len__(self) -> int:
        return len(self.indptr) - 1

    def sources(self) -> Indices:
        """Return the state that each edge leaves."""
        return np.repeat(np.arange(len(self)), np.diff(self.indptr))

    def scaled(self) -> tuple[Sparse, Wide]:
        """Return float rates, each row in a unit that makes it of order 1, and those units.

        The μ of those rates, divided by the units, is a multiple of this chain's.
        """
        top = np.maximum.reduceat(self.rates.exponent, self.indptr[:-1])
        data = self.rates.in_units(np.repeat(top, np.diff(self.indptr)))
        matrix: Sparse = sparse.csr_array((data, self.targets, self.indptr), shape=(len(self),) * 2)
        return matrix, Wide(np.ones(len(self)), top)


def growth(graph: Graph) -> Indices:
    """Return the most edges that the removal of each state could add, net."""
    entering, leaving = np.bincount(graph.targets), np.diff(graph.indptr)
    return np.asarray(entering * leaving - entering - leaving)


def independent(graph: Graph, cost: Indices, limit: float) -> NDArray[np.bool_]:
    """Choose states of cost up to `limit`, no two of them neighbours, preferring the cheap."""
    # Ties are broken at random, with a fixed seed: by number, a path would lose one state a step.
    rank = cost + np.random.default_rng(len(graph)).random(len(graph))
    free, chosen = cost <= limit, np.zeros(len(graph), dtype=bool)
    sources, targets = graph.sources(), graph.targets
    for _ in range(2):  # a second pass fills most of the gaps that the first leaves
        contested = np.flatnonzero(free[sources] & free[targets])
        sources, targets = sources[contested], targets[contested]
        winners = free.copy()
        winners[np.where(rank[sources] > rank[targets], sources, targets)] = False
        chosen |= winners
        free &= ~winners
        free[targets.compress(winners[sources])] = False
        free[sources.compress(winners[targets])] = False
    return chosen


def censor(graph: Graph, removed: NDArray[np.bool_]) -> tuple[Graph, Extension]:
    """Remove states of which no two are neighbours."""
    sources, targets, rates = graph.sources(), graph.targets, graph.rates
    is_exit, is_entry = removed[sources], removed[targets]
    exits, entries = np.flatnonzero(is_exit), np.flatnonzero(is_entry)
    entries = entries[np.argsort(targets[entries], kind="stable")]
    via = (np.cumsum(removed) - 1)[targets[entries]]
    degree = np.diff(graph.indptr)[removed]
    visits = rates[entries] / rates[exits].sum_runs(np.cumsum(degree) - degree)[via]
    origins, starts = sources[entries], np.flatnonzero(np.diff(via, prepend=-1))

    def extend(weights: Wide) -> Wide:
        extended = Wide.of(np.zeros(len(removed)))
        extended[np.flatnonzero(~removed)] = weights
        extended[np.flatnonzero(removed)] = (extended[origins] * visits).sum_runs(starts)
        return extended

    # Each way into a removed state, followed by each way out of it, becomes an edge.
    count = degree[via]
    way_in = np.repeat(np.arange(len(entries)), count)
    offset = graph.indptr[targets[entries]] - (np.cumsum(count) - count)
    way_out = np.arange(len(way_in)) + offset[way_in]
    moves = np.flatnonzero(origins[way_in] != targets[way_out])
    way_in, way_out = way_in[moves], way_out[moves]

    kept = np.flatnonzero(~(is_exit | is_entry))
    number = np.cumsum(~removed) - 1
    censored = Graph.from_edges(
        len(graph) - len(degree),
        number[np.concatenate((sources[kept], origins[way_in]))],
        number[targets[np.concatenate((kept, way_out))]],
        rates[kept].joined(visits[way_in] * rates[way_out]),
    )
    return censored, extend
