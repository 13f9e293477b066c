"""The stationary distribution in exact rationals."""

import numpy as np
from flint import fmpq, fmpq_mat

from crosscheck.certificate.arithmetic import Floats, Table

EXACT_STATES = 200
"""The largest chain that is solved exactly; the cost grows as the fourth power of the size."""


def exact_stationary(matrix: Table) -> Floats:
    """Return μ, correctly rounded, for a chain with one closed class.

    The diagonal is taken to be what the other entries of its row leave of 1.
    """
    dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    size = len(dense)
    rates = [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in dense.tolist()]
    for i, row in enumerate(rates):
        row[i] -= sum(row)
        row[-1] = fmpq(1)  # the last balance equation follows from the others; Σμ = 1 replaces it
    last = fmpq_mat(size, 1, [0] * (size - 1) + [1])
    mu = fmpq_mat(rates).transpose().solve(last)
    return np.array([int(entry.p) / int(entry.q) for entry in mu.entries()])
