"""What a partition does to a chain: the lumped matrix, and the information in one step."""

from typing import cast

import numpy as np
from scipy import sparse
from scipy.special import entr

from closedform.arrays import Floats, Indices, Matrix, Sparse
from closedform.rows import normalise_rows

SMALL = 50
"""Up to this many states, building a sparse table costs more than it saves on a dense chain."""


def indicator(partition: Indices, weights: Floats | None = None) -> Sparse:
    """Return U, with a 1 (or the state's weight) in row i and column φ(i)."""
    values = np.ones(len(partition)) if weights is None else weights
    # 32-bit indices, or a product with U would first copy P's indices to 64 bits.
    places = partition.astype(np.int32), np.arange(len(partition) + 1, dtype=np.int32)
    return sparse.csr_array((values, *places), (len(partition), int(partition.max()) + 1))


def block_sums(values: Floats, partition: Indices) -> Floats:
    return np.asarray(np.bincount(partition, values), dtype=np.float64)


def shares(weights: Floats, partition: Indices) -> Floats:
    """Return each state's share of its block's weight; equal shares in a block that has none."""
    total = block_sums(weights, partition)[partition]
    share = 1 / np.bincount(partition)[partition]
    return np.divide(weights, total, out=share, where=total > 0)


def lumped_matrix(matrix: Matrix, weights: Floats, partition: Indices) -> Matrix:
    """Return the chain on the blocks whose rows are weighted averages of P's. Sparse stays so."""
    if isinstance(matrix, np.ndarray) and len(matrix) <= SMALL:
        size = int(partition.max()) + 1
        rows, table = np.zeros((size, len(matrix))), np.zeros((size, size))
        np.add.at(rows, partition, shares(weights, partition)[:, None] * matrix)
        np.add.at(table.T, partition, rows.T)
        return normalise_rows(table)
    average = indicator(partition, shares(weights, partition)).T.tocsr()
    return normalise_rows(cast(Matrix, average @ matrix @ indicator(partition)))


def information(matrix: Matrix, mu: Floats, after: Floats | None = None) -> float:
    """Return I(X_t; X_t+1) in nats, where X_t follows μ. Give `after` = μP unless that is μ."""
    if isinstance(matrix, np.ndarray):
        row_entropy = entr(matrix).sum(axis=1)
    else:
        row_entropy = np.add.reduceat(entr(matrix.data), matrix.indptr[:-1])
    return max(0.0, float(entr(mu if after is None else after).sum() - mu @ row_entropy))


def divergence(matrix: Matrix, mu: Floats, other: Matrix) -> float:
    """Return Σ μ_i P_ij log(P_ij / Φ_ij), which is infinite if Φ forbids a step that P takes."""
    rows, columns = matrix.nonzero()
    rows, columns = rows[mu[rows] > 0], columns[mu[rows] > 0]
    p, phi = np.asarray(matrix[rows, columns]), np.asarray(other[rows, columns])
    if not phi.all():
        return np.inf
    return max(0.0, float((mu[rows] * p) @ (np.log(p) - np.log(phi))))
