"""Operations on each row of a dense or a CSR matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from closedform.arrays import Floats, Matrix, Sparse
from closedform.structure import members


def with_entries(pattern: Sparse, entries: Floats) -> Sparse:
    """Return a matrix with other entries in the same places. It shares the index arrays."""
    return sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape)


def weighted(matrix: Matrix, weights: Floats) -> Matrix:
    """Return diag(weights) times the matrix."""
    if isinstance(matrix, np.ndarray):
        return matrix * weights[:, None]
    data = np.repeat(weights, np.diff(matrix.indptr))
    data *= matrix.data
    return with_entries(matrix, data)


def divide_rows(matrix: Matrix, divisors: Floats) -> Matrix:
    """Divide each row by its number, in place."""
    if isinstance(matrix, np.ndarray):
        matrix /= divisors[:, None]
    else:
        matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
    return matrix


def normalise_rows(matrix: Matrix) -> Matrix:
    """Divide each row by its sum, in place."""
    return divide_rows(matrix, np.asarray(matrix.sum(axis=1)))


def running_sums(values: Floats, bounds: NDArray[np.integer]) -> Floats:
    """Return the cumulative sums within each row of a CSR layout, each to relative accuracy."""
    lengths, sums = np.diff(bounds), np.empty_like(values)
    for rows in members(lengths):
        places = bounds[rows, None] + np.arange(lengths[rows[0]])
        sums[places] = np.cumsum(values[places], axis=1)
    return sums
