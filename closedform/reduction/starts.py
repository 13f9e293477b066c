"""Partitions for a local search to start from: spectral, agglomerative, and by neighbours."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from closedform.arrays import Floats, Indices
from closedform.information import indicator
from closedform.reduction.enumeration import exits
from closedform.reduction.moves import Steps, xlogx
from closedform.tolerances import ROUNDING

_EXACT = 400  # states up to which a full SVD is cheap; above, a few rounds of subspace iteration


def embed(steps: Steps, dimension: int, rng: np.random.Generator) -> Floats:
    """Place the states so that those with similar futures and similar pasts are close.

    The coordinates are the leading singular vectors of diag(μ)^½ P diag(μ)^-½, left and right,
    which exist whether or not the chain is reversible.
    """
    # The floor keeps rounding in the vectors from flinging the lightest states far away.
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
    right, values, turn = np.linalg.svd(apply(True, left), full_matrices=False)
    future, past = (left @ turn.T * values)[:, :dimension], (right * values)[:, :dimension]
    ends = steps.exits / np.sqrt(np.maximum(steps.exits.sum(axis=0), ROUNDING**1.5))
    return np.hstack([future / root, past / root_in, ends / root**2])


def cluster(points: Floats, mu: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return exactly `count` clusters, by k-means++ weighted by μ."""
    norms = np.einsum("ij,ij->i", points, points)
    distance, nearest = np.ones(len(mu)), np.zeros(len(mu), dtype=np.intp)
    centres = np.zeros(count, dtype=np.intp)
    for k in range(count):
        weight = mu * distance + np.finfo(np.float64).tiny
        weight[centres[:k]] = 0
        centres[k] = centre = rng.choice(len(mu), p=weight / weight.sum())
        new = np.maximum(norms + norms[centre] - 2 * (points @ points[centre]), 0)
        nearest[new < distance] = k
        distance = np.minimum(distance, new) if k else new
    nearest[centres] = np.arange(count)
    for _ in range(5):
        weights = indicator(nearest, mu)
        means = (weights.T @ points) / weights.sum(axis=0)[:, None]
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


def pair_up(steps: Steps, rng: np.random.Generator) -> Indices:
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
