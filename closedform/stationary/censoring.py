"""Grassmann–Taksar–Heyman elimination of a sparse chain, many states at a time.

States with no edge between them can be removed together. The chain that is left is the *censored*
one: the original, watched only while it is in the other states.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Indices
from closedform.stationary.graph import Graph
from closedform.stationary.wide import Wide


@dataclass(frozen=True, eq=False)
class Step:
    """The data for back-substitution: the edges into the removed states, grouped by target."""

    removed: NDArray[np.bool_]
    sources: Indices
    visits: Wide
    starts: Indices

    def undo(self, weights: Wide) -> Wide:
        """Extend multiples of μ from the censored chain to the chain before this step."""
        extended = Wide.of(np.zeros(len(self.removed)))
        extended[np.flatnonzero(~self.removed)] = weights
        arriving = extended[self.sources] * self.visits
        extended[np.flatnonzero(self.removed)] = arriving.sum_runs(self.starts)
        return extended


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


def censor(graph: Graph, removed: NDArray[np.bool_]) -> tuple[Graph, Step]:
    """Remove states of which no two are neighbours."""
    sources, targets, rates = graph.sources(), graph.targets, graph.rates
    is_exit, is_entry = removed[sources], removed[targets]
    exits, entries = np.flatnonzero(is_exit), np.flatnonzero(is_entry)
    entries = entries[np.argsort(targets[entries], kind="stable")]
    via = (np.cumsum(removed) - 1)[targets[entries]]
    degree = np.diff(graph.indptr)[removed]
    visits = rates[entries] / rates[exits].sum_runs(np.cumsum(degree) - degree)[via]
    step = Step(removed, sources[entries], visits, np.flatnonzero(np.diff(via, prepend=-1)))

    # Each way into a removed state, followed by each way out of it, becomes an edge.
    count = degree[via]
    way_in = np.repeat(np.arange(len(entries)), count)
    offset = graph.indptr[targets[entries]] - (np.cumsum(count) - count)
    way_out = np.arange(len(way_in)) + offset[way_in]
    moves = np.flatnonzero(step.sources[way_in] != targets[way_out])
    way_in, way_out = way_in[moves], way_out[moves]

    kept = np.flatnonzero(~(is_exit | is_entry))
    number = np.cumsum(~removed) - 1
    censored = Graph.from_edges(
        len(graph) - len(degree),
        number[np.concatenate((sources[kept], step.sources[way_in]))],
        number[targets[np.concatenate((kept, way_out))]],
        rates[kept].joined(visits[way_in] * rates[way_out]),
    )
    return censored, step
