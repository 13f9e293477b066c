"""Method "kl": the partition into k blocks that keeps the most of I(X_t; X_t+1).

Every partition is tried if there are few. Otherwise a local search runs from several starts:
spectral, agglomerative, and from a coarser chain.
"""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.special import stirling2

from closedform.arrays import Floats, Indices, Matrix
from closedform.errors import InputError
from closedform.information import block_sums, indicator
from closedform.reduction.moves import Blocks, Steps, climb, exits, flow_information, xlogx
from closedform.tolerances import ROUNDING, TINY

MOST_BLOCKS = 1000  # the search keeps a dense states × blocks table
_EXHAUSTIVE_WORK = 1e7  # partitions × states × blocks: about half a second, and any 10-state chain
_BATCH = 1 << 19  # floats in one temporary array
_SMALL = 128  # states on which the O(n³) agglomeration and many restarts are cheap
_LARGEST_AGGLOMERATED = 400
_RESTART_WORK = 1_000_000  # restarts × states × blocks²
_DIMENSIONS = 24  # of the spectral embedding, at most
_EXACT = 400  # states up to which a full SVD is cheap; above, a few rounds of subspace iteration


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


def partition_count(states: int, blocks: int) -> float:
    """Return the number of partitions, or infinity where that is far too many to list."""
    return float(min(stirling2(states, blocks, exact=True), 10**18)) if states <= 100 else np.inf


def partitions(states: int, blocks: int) -> Indices:
    """Return every partition into exactly `blocks` blocks, one to a row, by first appearance."""
    table, used = np.zeros((1, 1), dtype=np.intp), np.ones(1, dtype=np.intp)
    for left in range(states - 2, -1, -1):
        block = np.arange(blocks)
        after = np.maximum(used[:, None], block + 1)
        rows, chosen = np.nonzero((block <= used[:, None]) & (after + left >= blocks))
        table, used = np.column_stack([table[rows], chosen]), after[rows, chosen]
    return table


def block_flows(flow: Matrix, table: Indices, blocks: int) -> Iterator[Floats]:
    """Yield Uᵀ flow U for each row of `table`, stacked in batches."""
    states = table.shape[1]
    step = max(1, _BATCH // (states * (blocks + flow.shape[1] - states)))
    for start in range(0, len(table), step):
        member = (table[start : start + step].T[:, :, None] == np.arange(blocks)).astype(float)
        into = np.asarray(flow[:, :states] @ member.reshape(states, -1)).reshape(member.shape)
        into = np.dstack([into, np.repeat(exits(flow)[:, None], member.shape[1], axis=1)])
        yield member.transpose(1, 2, 0) @ into.transpose(1, 0, 2)


def heuristic_partition(flow: Matrix, mu: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return a good partition into `count` blocks, where 1 < count < n."""
    if (total := count + flow.shape[1] - len(mu)) > MOST_BLOCKS:
        raise InputError(
            f"the search for a partition handles up to {MOST_BLOCKS:,} blocks, not {total:,}"
        )
    # In order of μ, the random choices do not depend on how the states happen to be numbered.
    order = np.argsort(mu, kind="stable")
    steps = Steps(flow[order][:, np.r_[order, len(mu) : flow.shape[1]]], mu[order])
    small = max(_SMALL, min(2 * count, _LARGEST_AGGLOMERATED))
    if len(mu) <= small:
        return _restarts(steps, count, rng, most=160)[np.argsort(order)]
    points = _embed(steps, count, rng)
    starts = [_cluster(points, steps.mu, count, rng)]
    if count < small:
        # Cluster the states into a small chain, and start from a thorough search of that.
        groups = _cluster(points, steps.mu, small, rng)
        starts.append(_restarts(steps.merged(groups), count, rng)[groups])
    if 2 * count <= small:
        starts.append(_multilevel(steps, count, small, rng))
    found = (climb(Blocks(steps, start, count)) for start in starts)
    return max(found, key=attrgetter("information")).partition[np.argsort(order)]


def _multilevel(steps: Steps, count: int, small: int, rng: np.random.Generator) -> Indices:
    """Merge neighbours repeatedly. This suits slow chains, whose singular values cluster at 1."""
    groups = _pair_up(steps, rng)
    coarse = steps.merged(groups)
    if len(coarse.mu) <= small:
        return _restarts(coarse, count, rng)[groups]
    return climb(Blocks(coarse, _multilevel(coarse, count, small, rng), count)).partition[groups]


def _restarts(steps: Steps, count: int, rng: np.random.Generator, most: int = 30) -> Indices:
    """Search from the agglomerative start, then from spectral, random and perturbed ones."""
    dense, mu = steps.flow if isinstance(steps.flow, np.ndarray) else steps.flow.toarray(), steps.mu
    steps = Steps(dense, mu)
    points, tried = _embed(steps, count, rng), set()
    best = climb(Blocks(steps, agglomerate(dense, count), count))
    for attempt in range(min(_RESTART_WORK // (len(mu) * count**2) + 1, 6 * len(mu), most)):
        if attempt % 4 == 0:
            start = _cluster(points, mu, count, rng)
        elif attempt % 4 == 2:
            start = rng.permutation(len(mu)) % count
        else:
            # Split the best blocks by a new clustering and merge the pieces, as no single move can.
            cuts = _cluster(points, mu, int(rng.integers(2, count + 2)), rng)
            pieces = np.unique(best.partition * len(mu) + cuts, return_inverse=True)[1]
            start = agglomerate(np.asarray(steps.merged(pieces).flow), count)[pieces]
        if start.tobytes() not in tried:  # on a small chain, many starts come up again
            tried.add(start.tobytes())
            best = max(best, climb(Blocks(steps, start, count)), key=attrgetter("information"))
    return best.partition


def _embed(steps: Steps, count: int, rng: np.random.Generator) -> Floats:
    """Place the states so that those with similar futures and similar pasts are close.

    The coordinates are the leading singular vectors of diag(μ)^½ P diag(μ)^-½, left and right,
    which exist whether or not the chain is reversible.
    """
    dimension = min(count, _DIMENSIONS)
    # The floor stops the division by √μ from magnifying the rounding at the lightest states.
    root = np.sqrt(np.maximum(steps.mu, ROUNDING**1.5))[:, None]
    root_in, stay = np.sqrt(np.maximum(steps.arrivals, ROUNDING**1.5))[:, None], steps.stay[:, None]

    def apply(backward: bool, vectors: Floats) -> Floats:
        moving = steps.backward if backward else steps.forward
        scaled = vectors / (root if backward else root_in)
        return np.asarray((moving @ scaled + stay * scaled) / (root_in if backward else root))

    if len(root) <= _EXACT:
        left = np.eye(len(root))
    else:
        left = rng.standard_normal((len(root), dimension + 5))
        for _ in range(6):
            left = np.linalg.qr(apply(False, apply(True, left)))[0]
    right, values, rotation = np.linalg.svd(apply(True, left), full_matrices=False)
    future, past = (left @ rotation.T * values)[:, :dimension], (right * values)[:, :dimension]
    ends = steps.exits / np.sqrt(np.maximum(steps.exits.sum(axis=0), ROUNDING**1.5))
    return np.hstack([future / root, past / root_in, ends / root**2])


def _cluster(points: Floats, mu: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return exactly `count` clusters, by k-means++ weighted by μ."""
    norms = np.einsum("ij,ij->i", points, points)
    distance, nearest = np.ones(len(mu)), np.zeros(len(mu), dtype=np.intp)
    centres = np.zeros(count, dtype=np.intp)
    for k in range(count):
        weight = mu * distance + TINY
        weight[centres[:k]] = 0
        centres[k] = centre = rng.choice(len(mu), p=weight / weight.sum())
        new = np.maximum(norms + norms[centre] - 2 * (points @ points[centre]), 0)
        nearest[new < distance] = k
        distance = np.minimum(distance, new) if k else new
    nearest[centres] = np.arange(count)
    for _ in range(5):
        means = np.asarray(indicator(nearest, mu).T @ points) / block_sums(mu, nearest)[:, None]
        pieces = np.array_split(points, 1 + len(mu) * count // (1 << 20))
        half = (means * means).sum(axis=1) / 2
        closer = np.concatenate([(piece @ means.T - half).argmax(axis=1) for piece in pieces])
        if (closer == nearest).all() or not np.bincount(closer, minlength=count).all():
            break
        nearest = closer
    return nearest


def agglomerate(flow: Floats, count: int) -> Indices:
    """Merge the two blocks that lose least, until `count` are left. O(n³) in all."""
    flow, ends, block = flow[:, : len(flow)].copy(), exits(flow).copy(), np.arange(len(flow))
    # shared[a, b] sums, over every block c, what pooling the flows a→c and b→c gains, and the
    # same for c→a and c→b. A merge changes only the terms of the two blocks merged.
    shared = sum(map(_pooling, ends.T), np.zeros_like(flow))
    for c in range(len(flow)):
        shared += _pooling(flow[:, c]) + _pooling(flow[c])
    while len(flow) > count:
        own = flow.diagonal()[:, None]
        # The four flows within a pair become one, where `shared` pooled them two by two.
        halves = xlogx(own + flow) + xlogx(own + flow.T) - xlogx(own) - xlogx(flow)
        gain = shared + xlogx(own + own.T + flow + flow.T) - halves - halves.T
        leaving = _pooling(flow.sum(axis=1) + ends.sum(axis=1))
        gain -= leaving + (_pooling(flow.sum(axis=0)) if ends.size else leaving)
        np.fill_diagonal(gain, -np.inf)
        a, b = sorted(divmod(int(np.argmax(gain)), len(flow)))
        for side in (flow, flow.T):
            shared += _pooling(side[a] + side[b]) - _pooling(side[a]) - _pooling(side[b])
        flow[a] += flow[b]
        flow[:, a] += flow[:, b]
        ends[a] += ends[b]
        keep = np.arange(len(flow)) != b
        flow, ends, shared = flow[keep][:, keep], ends[keep], shared[keep][:, keep]
        shared[a] = shared[:, a] = sum(
            (xlogx(side + side[a]) - xlogx(side) - xlogx(side[a])).sum(axis=1)
            for side in (flow, flow.T, ends)
        )
        block = np.where(block == b, a, block - (block > b))
    return block


def _pooling(values: Floats) -> Floats:
    """Return what Σ x log x gains by adding up any two of the values."""
    alone = xlogx(values)
    return np.asarray(xlogx(values[:, None] + values) - alone[:, None] - alone)


def _pair_up(steps: Steps, rng: np.random.Generator) -> Indices:
    """Join each state of the lighter half to its closest neighbour; at least half remain."""
    size = len(steps.mu)
    light = np.argsort(steps.mu * rng.uniform(1, 1.01, size))[: size // 2]
    links = sparse.csr_array(steps.forward[light] + steps.backward[light])
    # Dividing by the neighbour's mass keeps the groups even; the jitter breaks a grid's ties.
    links.data *= rng.uniform(1, 1.01, links.nnz) / np.sqrt(steps.mu[links.indices])
    rows = np.repeat(np.arange(len(light)), np.diff(links.indptr))
    strongest = np.zeros(len(light))
    np.maximum.at(strongest, rows, links.data)
    chosen = np.roll(light, 1)  # for a state whose flows have all underflowed
    hits = links.data == strongest[rows]
    chosen[rows[hits]] = links.indices[hits]
    graph = sparse.csr_array((np.ones(len(light)), (light, chosen)), (size, size))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)
