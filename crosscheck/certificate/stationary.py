"""The stationary distribution in exact rationals."""

from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from crosscheck.certificate.arithmetic import Floats, Table

EXACT_STATES = 200
"""The largest chain that is solved exactly; the cost grows as the fourth power of the size."""


def rational_stationary(dense: NDArray[Any]) -> list[tuple[int, int]]:
    """Return each μ_i as numerator and denominator, for a chain with one closed class.

    The entries are floats or fractions. The diagonal is taken to be what the others leave of 1.
    """
    size = len(dense)
    rates = [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in dense.tolist()]
    for i, row in enumerate(rates):
        row[i] -= sum(row)
        row[-1] = fmpq(1)  # the last balance equation follows from the others; Σμ = 1 replaces it
    last = fmpq_mat(size, 1, [0] * (size - 1) + [1])
    mu = fmpq_mat(rates).transpose().solve(last)
    return [(int(entry.p), int(entry.q)) for entry in mu.entries()]


def exact_stationary(matrix: Table) -> Floats:
    """Return μ, correctly rounded."""
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return np.array([above / below for above, below in rational_stationary(dense)])
