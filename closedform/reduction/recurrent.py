"""The closed class of a chain. A reduction works on this part, since μ is 0 outside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from closedform.arrays import Floats, Indices, Matrix
from closedform.chain import MarkovChain, by_state
from closedform.information import information
from closedform.labels import ByState
from closedform.tolerances import TINY
from closedform.validation import as_payoff


@dataclass(frozen=True, eq=False)
class Recurrent:
    """The closed class of `chain`: where its states are, and its P, μ and payoff."""

    chain: MarkovChain
    places: Indices
    matrix: Matrix
    mu: Floats
    payoff: Floats | None

    @cached_property
    def information(self) -> float:
        """I(X_t; X_t+1), which is the KL rate of a reduction to one state."""
        return information(self.matrix, self.mu)

    def extend(self, partition: Indices) -> Indices:
        """Put each transient state in the block that its likeliest path leads to."""
        if len(self.places) == len(self.chain):
            return partition
        backwards = sparse.csr_array(self.chain.matrix.T, copy=True)
        backwards.data = np.maximum(-np.log(backwards.data), TINY)
        entry = csgraph.dijkstra(
            backwards, indices=self.places, min_only=True, return_predecessors=True
        )[2]
        return partition[np.searchsorted(self.places, entry)]


def recurrent(chain: MarkovChain, payoff: ByState | None = None) -> Recurrent:
    """Restrict a chain, and a payoff on all its states, to the closed class."""
    places = np.flatnonzero(chain._ending >= 0)
    # A μ_i that underflowed must not cut its state out of the chain.
    mu = np.maximum(chain.stationary[places], TINY)
    payoff = by_state(payoff, chain, "payoff")
    values = None if payoff is None else as_payoff(payoff, len(chain))[places]
    return Recurrent(chain, places, chain._recurrent_part(), mu, values)
