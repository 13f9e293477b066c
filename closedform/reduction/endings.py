"""Chains that end in a closed class: the visits from a start, and the chance of each ending."""

from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from closedform.arrays import Floats, Indices
from closedform.chain import MarkovChain, by_label
from closedform.errors import AccuracyError, InputError
from closedform.information import indicator, lumped_matrix
from closedform.labels import ByState
from closedform.reduction.search import best_partition
from closedform.rows import weighted
from closedform.stationary import stationary_distribution
from closedform.structure import by_first_appearance
from closedform.tolerances import TINY
from closedform.validation import as_distribution

Start: TypeAlias = Hashable | ByState


class Ending(NamedTuple):
    """A closed class. Each pair is (before, after); `steps` is the mean, given this ending."""

    name: Hashable
    chance: tuple[float, float]
    steps: tuple[float | None, float | None]  # None if the chance is 0


def as_start(start: Start, chain: MarkovChain) -> Floats:
    """Return the distribution that "uniform", a state or a distribution stands for."""
    transient = chain._ending < 0
    if not transient.any():
        raise InputError("a start is for a chain that ends, but no state of this one is transient")
    if isinstance(start, str) and start == "uniform":
        return np.asarray(transient / transient.sum())
    if np.isscalar(start) or (isinstance(start, Hashable) and start in chain.states):
        start = {start: 1}
    shares = as_distribution(by_label(start, chain, "start", default=0), "start")
    if not shares[transient].any():
        raise InputError("the start is in a closed class, where the chain has already ended")
    return shares


def visits(chain: MarkovChain, start: Floats) -> Floats:
    """Return start (I − Q)⁻¹, the expected visits to each transient state; 0 for the others.

    Merge the closed classes into one state that leads back to the start. The visits are that
    chain's μ over the new state's, so the stationary solver gives each to full relative accuracy.
    """
    live, found = np.flatnonzero(chain._ending < 0), np.zeros(len(chain))
    rows = sparse.csr_array(chain.matrix)[live]
    ends = (rows @ (chain._ending >= 0))[:, None]
    loop: Any = sparse.block_array([[None, start[None, live]], [ends, rows[:, live]]], format="csr")
    reached = np.sort(csgraph.breadth_first_order(loop, 0, return_predecessors=False))
    loop = loop[reached][:, reached].sorted_indices()
    mu = stationary_distribution(loop.toarray() if isinstance(chain.matrix, np.ndarray) else loop)
    if mu[0] < np.sqrt(TINY):  # `outcomes` squares the time
        raise AccuracyError("the chain takes too long to end for its visits to be counted")
    found[live[reached[1:] - 1]] = mu[1:] / mu[0]
    return found


def outcomes(chain: MarkovChain, start: Floats) -> list[tuple[float, float | None]]:
    """Return the chance of each closed class, and the mean steps of the runs that end in it."""
    into, once = indicator(chain._ending + 1), visits(chain, start)
    chances: Any = (start + once @ chain.matrix) @ into
    steps: Any = once.sum() * (visits(chain, once / once.sum()) @ chain.matrix @ into)
    pairs = zip(chances[1:], steps[1:], strict=True)  # the first column is the transient states
    return [(float(p), float(t / p) if p else None) for p, t in pairs]


def best_with_endings(
    chain: MarkovChain, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Indices, bool]:
    """Return `size` blocks, with one for each closed class, and whether all others were tried."""
    ending, reached = chain._ending, np.flatnonzero(weights)
    ends = int(ending.max()) + 1
    if not 0 < (count := size - ends) <= len(reached):
        raise InputError(
            f"cannot reduce to {size:,}: from this start the sizes are {ends + 1:,} to "
            f"{ends + len(reached):,}, since each closed class stays a state of its own"
        )
    column = np.where(ending < 0, 0, len(reached) + ending)
    column[reached] = np.arange(len(reached))
    flow: Any = weighted(chain.matrix[reached], weights[reached]) @ indicator(column)
    blocks = np.where(ending < 0, 0, count + ending)
    blocks[reached], proven = best_partition(flow, weights[reached], count, rng)
    # A state that is never visited costs nothing. It joins the block that best predicts its row.
    if (rest := np.flatnonzero((ending < 0) & (weights == 0))).size:
        phi = sparse.csr_array(lumped_matrix(chain.matrix, weights, blocks))[:count].toarray()
        logs = np.log(np.maximum(phi, TINY)).T
        for _ in range(count):  # such a state can lead to another, which must be placed first
            best = np.asarray(chain.matrix[rest] @ indicator(blocks) @ logs).argmax(axis=1)
            if (best == blocks[rest]).all():
                break
            blocks[rest] = best
    return by_first_appearance(blocks), proven
