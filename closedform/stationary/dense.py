"""The dense solve of a graph that has become small."""

import numpy as np

from closedform.stationary.graph import Graph
from closedform.stationary.gth import gth
from closedform.stationary.wide import Wide
from closedform.stationary.wide_gth import wide_gth

DENSE_STATES = 2000
"""The most states that are ever made dense: 32 MB, and a fraction of a second in float64."""


def dense_weights(graph: Graph) -> Wide:
    """Return multiples of μ."""
    if len(graph) == 1:
        return Wide.of(np.ones(1))
    rates, units = graph.scaled()
    mu = gth(rates.toarray())
    return wide_gth(graph.dense()) if mu is None else Wide.of(mu) / units
