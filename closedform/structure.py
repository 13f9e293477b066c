"""The graph of a chain: its communicating classes, which of them are closed, and its period."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from closedform.arrays import Indices, Matrix


def communicating_classes(matrix: Matrix) -> tuple[Indices, Indices]:
    """Return each state's class, numbered by first appearance, and the classes that are closed."""
    if isinstance(matrix, np.ndarray) and matrix.all():
        return np.zeros(len(matrix), dtype=np.intp), np.zeros(1, dtype=np.intp)
    # csgraph reads a dense entry below 1e-8 as no edge; stored sparse entries all count.
    graph = sparse.csr_array(matrix)
    count, found = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return found.astype(np.intp), np.zeros(1, dtype=np.intp)
    label = by_first_appearance(found.astype(np.intp))
    source = np.repeat(label, np.diff(graph.indptr))
    leaks = np.zeros(count, dtype=bool)
    leaks[source[source != label[graph.indices]]] = True
    return label, np.flatnonzero(~leaks)


def period(irreducible: Matrix) -> int:
    """Return the greatest common divisor of the lengths of an irreducible chain's cycles."""
    if irreducible.diagonal().any():
        return 1
    graph = sparse.csr_array(irreducible)
    depth = csgraph.dijkstra(graph, indices=[0], unweighted=True)[0].astype(np.intp)
    # Every cycle's length is the sum of these numbers over its edges, and the period divides each.
    excess = np.repeat(depth, np.diff(graph.indptr)) + 1 - depth[graph.indices]
    return int(np.gcd.reduce(excess))


def by_first_appearance(labels: Indices) -> Indices:
    """Renumber groups from 0, in the order in which they first occur."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def members(labels: NDArray[np.integer]) -> list[Indices]:
    """Return the positions at which each distinct label occurs, in ascending order of label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
