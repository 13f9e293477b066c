"""The stationary distribution of an irreducible chain, to high relative accuracy in every entry.

This file chooses among the methods; docs/stationary.md explains them. They all read the
off-diagonal entries as *rates*, whose rows need not sum to 1.
"""

import numpy as np

from closedform.arrays import Floats, Matrix, Sparse
from closedform.errors import AccuracyError
from closedform.stationary.censoring import Extension, Graph, censor, growth, independent
from closedform.stationary.gth import DENSE_STATES, by_levels, dense_weights, gth, wide_gth
from closedform.stationary.refinement import first_guess, refine
from closedform.stationary.wide import Wide

_SMALL = 200  # a dense solve of this many states costs about as much as one step of censoring
_WORTHWHILE = 0.05  # a step is a pass over all edges, so this share of the states must be cheap
_STEPS = 50  # each takes two fifths off a path, so these finish a path of any length
# Censoring with fill gives up at these numbers of edges: held at once (about a gigabyte, or a
# multiple of the input), and passed over in all (about twenty seconds).
_EDGES_HELD, _FILL, _EDGES_PASSED = 8_000_000, 1.5, 150_000_000


def stationary_distribution(matrix: Matrix) -> Floats:
    """Return μ with μP = μ. Entries too small for float64 are 0.

    Parameters
    ----------
    matrix : ndarray or canonical csr_array
        An irreducible P. It is not changed, and its diagonal is not used.

    Raises
    ------
    AccuracyError
        If neither iteration nor elimination reaches that accuracy on a large sparse chain.

    Examples
    --------
    >>> stationary_distribution(np.array([[1, 1e-300], [3e-300, 1]]))
    array([0.75, 0.25])
    """
    with np.errstate(under="ignore"):
        if not isinstance(matrix, np.ndarray):
            return _sparse(matrix)
        mu = gth(matrix)
        return wide_gth(Wide.of(matrix)).shares() if mu is None else mu


def _sparse(matrix: Sparse) -> Floats:
    """Eliminate (censor) the states that add few edges, solve the rest, and substitute back."""
    graph = Graph.of(matrix)
    if len(graph) <= _SMALL:
        return dense_weights(graph).shares()
    # Along a queue with constant rates every state would round the same way, and the errors would
    # add up in proportion to its length. Random row scales reduce that to its square root.
    speeds = np.random.default_rng(0).uniform(0.5, 1, len(graph))
    graph.rates.mantissa[:] *= np.repeat(speeds, np.diff(graph.indptr))  # divides μ by `speeds`
    steps: list[Extension] = []
    graph = _censor_without_fill(graph, steps, _WORTHWHILE)
    weights = _in_floats(graph)
    # Even a few cheap states can be the obstacle: a path along which μ underflows.
    if weights is None and (trimmed := _censor_without_fill(graph, steps, 0)) is not graph:
        graph, weights = trimmed, _in_floats(trimmed)
    if weights is None:
        weights = dense_weights(_censor_with_fill(graph, steps))
    for extend in reversed(steps):
        weights = extend(weights)
    return (weights * Wide.of(speeds)).shares()


def _censor_without_fill(graph: Graph, steps: list[Extension], share: float) -> Graph:
    """Censor states whose removal adds no edges, while their share exceeds `share`."""
    for _ in range(_STEPS):
        if len(graph) <= _SMALL or np.mean((cost := growth(graph)) <= 0) <= share:
            break
        graph, step = censor(graph, independent(graph, cost, 0))
        steps.append(step)
    return graph


def _in_floats(graph: Graph) -> Wide | None:
    """Try the methods for a large graph that work in float64, the cheaper first."""
    if len(graph) <= DENSE_STATES:
        return None
    rates, units = graph.scaled()
    # Whatever overflows or divides by 0 ends as inf or NaN, which no error bound accepts.
    with np.errstate(all="ignore"):
        guess, settled = first_guess(rates)
        weights = refine(rates, guess, settled) or by_levels(rates, int(guess.argmax()))
    return None if weights is None else weights / units


def _censor_with_fill(graph: Graph, steps: list[Extension]) -> Graph:
    """Censor until a dense solve can take over, adding to `steps`."""
    size, most, passed = len(graph), max(_EDGES_HELD, _FILL * len(graph.targets)), 0
    while len(graph) > DENSE_STATES:
        cost = growth(graph)
        removed = independent(graph, cost, float(np.median(cost)))
        held = len(graph.targets) + int(cost[removed].sum())
        passed += held
        if held > most or passed > _EDGES_PASSED:
            raise AccuracyError(
                f"the stationary distribution could not be found accurately: on {size:,} of the "
                "states, iteration did not prove its answer and elimination fills in. If memory "
                "allows, pass the matrix as a dense array, which is always solved."
            )
        graph, step = censor(graph, removed)
        steps.append(step)
    return graph
