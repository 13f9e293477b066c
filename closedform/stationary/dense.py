"""The dense solve: in float64 if its range is enough, and otherwise in `Wide` numbers."""

import numpy as np

from closedform.stationary.graph import Graph
from closedform.stationary.gth import gth
from closedform.stationary.wide import Wide

DENSE_STATES = 2000
"""The most states that are ever made dense: 32 MB, and a fraction of a second in float64."""


def dense_weights(graph: Graph) -> Wide:
    """Return multiples of μ."""
    if len(graph) == 1:
        return Wide.of(np.ones(1))
    rates, units = graph.scaled()
    mu = gth(rates.toarray())
    return wide_gth(graph.dense()) if mu is None else Wide.of(mu) / units


def wide_gth(rates: Wide) -> Wide:
    """Return multiples of μ, by GTH. The rates are overwritten, and their diagonal is ignored.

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
