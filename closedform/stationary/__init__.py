"""The stationary distribution of an irreducible chain, right entry by entry."""

import numpy as np

from closedform.arrays import Floats, Matrix


def stationary_distribution(matrix: Matrix) -> Floats:
    """Return μ with μP = μ, by Grassmann–Taksar–Heyman elimination."""
    work = matrix.copy() if isinstance(matrix, np.ndarray) else matrix.toarray()
    for k in range(len(work) - 1, 0, -1):
        work[:k, k] /= work[k, :k].sum()
        work[:k, :k] += np.outer(work[:k, k], work[k, :k])
    mu = np.ones(len(work))
    for k in range(1, len(work)):
        mu[k] = mu[:k] @ work[:k, k]
    return mu / float(mu.sum())
