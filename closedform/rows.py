"""Row by row, for a dense or a CSR matrix."""

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Matrix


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
    order = np.argsort(lengths, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        places = bounds[rows, None] + np.arange(lengths[rows[0]])
        sums[places] = np.cumsum(values[places], axis=1)
    return sums
