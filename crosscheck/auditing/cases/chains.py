"""Random chains that are irreducible by construction, one function to a kind.

Each returns non-negative weights, whose rows are then normalised.
"""

from collections.abc import Callable, Sequence

import numpy as np

from closedform.arrays import Floats
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain


def _dense(draw: Choices, size: int, _: Domain) -> Floats:
    return draw.weights(size, size)


def _sparse(draw: Choices, size: int, _: Domain) -> Floats:
    """A cycle through every state, and about one more edge for each."""
    edges = _cycle(size) + (draw.integers(0, size, size, size) == size) > 0
    return np.asarray(edges * draw.weights(size, size))


def _periodic(draw: Choices, size: int, _: Domain) -> Floats:
    period = draw.integer(2, size)
    phase = draw.groups(size, period)
    return np.asarray(((phase[:, None] + 1) % period == phase) * draw.weights(size, size))


def _reversible(draw: Choices, size: int, domain: Domain) -> Floats:
    """A walk on an undirected graph."""
    weights = draw.pick((_dense, _sparse))(draw, size, domain)
    return weights + weights.T


def _doubly_stochastic(draw: Choices, size: int, _: Domain) -> Floats:
    """A mixture of permutations, one of which is a cycle."""
    others = [np.eye(size)[draw.permutation(size)] for _ in range(draw.integer(1, 3))]
    return np.tensordot(draw.weights(len(others) + 1), [_cycle(size), *others], axes=1)


def _nearly_decomposable(draw: Choices, size: int, domain: Domain) -> Floats:
    """Blocks that are barely coupled.

    With a coupling of c, rounding the rows of P moves μ by 1e-16 / c unless μ is found by an
    elimination such as GTH. An LU solve is a correct method, so by default c is not that small.
    """
    block = draw.groups(size, draw.integer(2, min(size, 3)))
    coupling = 10.0 ** -draw.integer(2, 14 if domain.stiff else 4)
    weights = draw.weights(size, size)  # they differ by up to 100, which could undo the coupling
    across = np.minimum(coupling * weights, weights.diagonal()[:, None] / 10)
    return np.where(block[:, None] == block, weights, across)


def _tied(draw: Choices, size: int, _: Domain) -> Floats:
    """A Metropolis chain for a μ with repeated entries, so tied states have unlike rows."""
    count = draw.integer(1, size - 1)
    mu = draw.weights(count)[draw.groups(size, count)]
    proposal = draw.weights(size, size)
    moves = (proposal + proposal.T) * np.minimum(1, mu / mu[:, None])
    leaving = moves.sum(axis=1)
    return np.asarray(moves + np.diag(leaving.max() - leaving))


def _tiny(draw: Choices, size: int, _: Domain) -> Floats:
    """States that are hard to enter, or a birth-death chain with a strong drift."""
    smallest = 10.0 ** -draw.integer(4, 12)
    if draw.integer(0, 1):
        drift = smallest ** (1 / (size - 1))
        return np.eye(size) + np.eye(size, k=-1) + np.diag(np.full(size - 1, drift), k=1)
    return draw.weights(size, size) * np.where(draw.groups(size, 2), smallest, 1)


def _cycle(size: int) -> Floats:
    return np.roll(np.eye(size), 1, axis=1)


KINDS: dict[str, Callable[[Choices, int, Domain], Floats]] = {
    "dense": _dense,
    "sparse": _sparse,
    "periodic": _periodic,
    "reversible": _reversible,
    "doubly stochastic": _doubly_stochastic,
    "nearly decomposable": _nearly_decomposable,
    "tied": _tied,
    "tiny": _tiny,
}


def draw_size(draw: Choices, domain: Domain) -> int:
    """Return a number of states. Half are small, where corners coincide most often; few are 1."""
    small = min(domain.largest, max(domain.min_states, 5))
    size = draw.integer(domain.min_states, draw.pick((small, domain.largest)))
    return draw.integer(1, small) if size == 1 else size


def draw_chain(
    draw: Choices, size: int, domain: Domain, kinds: Sequence[str] = tuple(KINDS)
) -> tuple[Floats, str]:
    """Return a transition matrix and its kind. With `domain.zeros`, some have transient states."""
    if size == 1:
        return np.ones((1, 1)), "one state"
    if domain.zeros and draw.integer(0, len(KINDS)) == len(KINDS):
        closed = draw.integer(1, size - 1)
        weights, kind = draw.weights(size, size), "transient states"
        weights[:closed, closed:] = 0
    else:
        kind = draw.pick(kinds)
        weights = KINDS[kind](draw, size, domain)
    order = draw.permutation(size)
    return (weights / weights.sum(axis=1, keepdims=True))[np.ix_(order, order)], kind
