"""Method "kl": the partition into k blocks that keeps the most of I(X_t; X_t+1)."""

from operator import attrgetter
from typing import cast

import numpy as np

from closedform.arrays import Floats, Indices, Matrix
from closedform.errors import InputError
from closedform.information import block_sums, indicator
from closedform.reduction.enumeration import (
    block_flows,
    flow_information,
    partition_count,
    partitions,
)
from closedform.reduction.moves import Blocks, Steps, climb
from closedform.reduction.starts import agglomerate, cluster, embed, pair_up

_EXHAUSTIVE_WORK = 1e7  # partitions × states × blocks: about half a second, and any 10-state chain
MOST_BLOCKS = 1000  # the search keeps a dense states × blocks table
_SMALL = 128  # states on which the O(n³) agglomeration and many restarts are cheap
_LARGEST_AGGLOMERATED = 400
_RESTART_WORK = 1_000_000  # restarts × states × blocks²
_DIMENSIONS = 24  # of the spectral embedding, at most


def best_partition(
    flow: Matrix, mu: Floats, count: int, rng: np.random.Generator
) -> tuple[Indices, bool]:
    """Return a partition into `count` blocks, and whether every other one was tried.

    Columns of `flow` beyond the square are endings, which are never merged.
    """
    size = len(mu)
    if count in (1, size):
        return np.arange(size) % count, True
    if partition_count(size, count) * size * (count + flow.shape[1] - size) > _EXHAUSTIVE_WORK:
        return heuristic_partition(flow, mu, count, rng), False
    table = partitions(size, count)
    kept = np.concatenate([*map(flow_information, block_flows(flow, table, count))])
    return table[np.argmax(kept)].copy(), True


def heuristic_partition(flow: Matrix, mu: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return a good partition into `count` blocks, where 1 < count < n."""
    if (total := count + flow.shape[1] - len(mu)) > MOST_BLOCKS:
        raise InputError(
            f"the search for a partition handles up to {MOST_BLOCKS:,} blocks, not {total:,}"
        )
    # In order of μ, the random choices do not depend on how the states happen to be numbered.
    order = np.argsort(mu, kind="stable")
    flow, mu = flow[order][:, np.r_[order, len(mu) : flow.shape[1]]], mu[order]
    small = max(_SMALL, min(2 * count, _LARGEST_AGGLOMERATED))
    if len(mu) <= small:
        return _restarts(flow, mu, count, rng, most=160)[np.argsort(order)]
    steps = Steps(flow, mu)
    points = embed(steps, min(count, _DIMENSIONS), rng)
    starts = [cluster(points, mu, count, rng)]
    if count < small:
        # Shrink the chain, search the small one thoroughly, and bring its answer back.
        groups = cluster(points, mu, small, rng)
        starts.append(_restarts(*_pool(flow, mu, groups), count, rng)[groups])
    if 2 * count <= small:
        starts.append(_by_neighbours(flow, mu, count, small, rng))
    found = (climb(Blocks(steps, start, count)) for start in starts)
    return max(found, key=attrgetter("information")).partition[np.argsort(order)]


def _by_neighbours(
    flow: Matrix, mu: Floats, count: int, small: int, rng: np.random.Generator
) -> Indices:
    """Pool neighbours level by level. This suits slow chains, whose singular values crowd at 1."""
    groups = pair_up(Steps(flow, mu), rng)
    flow, mu = _pool(flow, mu, groups)
    if len(mu) <= small:
        return _restarts(flow, mu, count, rng)[groups]
    start = _by_neighbours(flow, mu, count, small, rng)
    return climb(Blocks(Steps(flow, mu), start, count)).partition[groups]


def _restarts(
    flow: Matrix, mu: Floats, count: int, rng: np.random.Generator, most: int = 30
) -> Indices:
    """Climb from the agglomerative start, then from spectral, random and disturbed ones in turn."""
    dense = flow if isinstance(flow, np.ndarray) else flow.toarray()
    steps = Steps(dense, mu)
    points = embed(steps, min(count, _DIMENSIONS), rng)
    best = climb(Blocks(steps, agglomerate(dense, count), count))
    for attempt in range(min(_RESTART_WORK // (len(mu) * count**2) + 1, 6 * len(mu), most)):
        if attempt % 4 == 0:
            start = cluster(points, mu, count, rng)
        elif attempt % 4 == 2:
            start = rng.permutation(len(mu)) % count
        else:
            start = _split_and_merge(best, dense, points, rng)
        best = max(best, climb(Blocks(steps, start, count)), key=attrgetter("information"))
    return best.partition


def _split_and_merge(
    best: Blocks, flow: Floats, points: Floats, rng: np.random.Generator
) -> Indices:
    """Cut the blocks along a fresh clustering and merge the pieces, as no single move can."""
    mu = best.steps.mu
    cuts = cluster(points, mu, int(rng.integers(2, best.count + 2)), rng)
    pieces = np.unique(best.partition * len(mu) + cuts, return_inverse=True)[1]
    return agglomerate(np.asarray(_pool(flow, mu, pieces)[0]), best.count)[pieces]


def _pool(flow: Matrix, mu: Floats, groups: Indices) -> tuple[Matrix, Floats]:
    columns = indicator(np.r_[groups, groups.max() + 1 + np.arange(flow.shape[1] - len(mu))])
    return cast(Matrix, indicator(groups).T.tocsr() @ flow @ columns), block_sums(mu, groups)
