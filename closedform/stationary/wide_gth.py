"""Grassmann–Taksar–Heyman elimination of a dense chain whose numbers leave float64's range."""

import numpy as np

from closedform.stationary.wide import Wide


def wide_gth(rates: Wide) -> Wide:
    """Return multiples of μ. The rates are overwritten, and their diagonal is ignored.

    No BLAS works on wide numbers, so this is slow on a full matrix. It skips zeros, and a chain
    that needs it usually has many.
    """
    size = len(rates.mantissa)
    steps = []
    for k in range(size - 1, 0, -1):
        sources = np.flatnonzero(rates.mantissa[:k, k])
        targets = np.flatnonzero(rates.mantissa[k, :k])
        exits = rates[k, targets]
        visits = rates[sources, k] / exits.sum()
        full = len(sources) == len(targets) == k
        detours = np.s_[:k, :k] if full else np.ix_(sources, targets)
        rates[detours] += visits[:, None] * exits
        steps.append((k, sources, visits))
    weights = Wide.of(np.eye(1, size)[0])
    for k, sources, visits in reversed(steps):
        weights[k : k + 1] = (weights[sources] * visits).sum()
    return weights
