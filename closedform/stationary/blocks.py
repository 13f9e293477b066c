"""The blocks of a nearly decomposable chain, and the weights that balance them."""

from dataclasses import dataclass

import numpy as np

from closedform.arrays import Floats, Indices
from closedform.stationary.balance import with_entries
from closedform.stationary.dense import DENSE_STATES, dense_weights
from closedform.stationary.graph import Graph, Rates
from closedform.stationary.wide import Wide
from closedform.structure import communicating_classes

# The square root of float64's precision. A linear solve resolves a stronger coupling; a weaker lets
# blocks and their weights be improved in turn, with errors that shrink by about this factor.
_WEAK = 1e-8


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each state's block and, for each edge between blocks, its index in the data and its ends."""

    label: Indices
    crossing: Indices
    sources: Indices
    targets: Indices

    @staticmethod
    def of(rates: Rates) -> "Blocks":
        """Split a chain, whose rows are of order 1, where only weak edges hold it together."""
        if rates.data.min() < _WEAK:
            strong = with_entries(rates, np.where(rates.data < _WEAK, 0.0, 1.0)).copy()
            strong.eliminate_zeros()
            label, closed = communicating_classes(strong)
            if len(closed) > 1 and label.max() < DENSE_STATES:
                differs = np.repeat(label, np.diff(rates.indptr)) != label[rates.indices]
                crossing = np.flatnonzero(differs)
                sources = np.searchsorted(rates.indptr, crossing, "right") - 1
                return Blocks(label, crossing, sources, rates.indices[crossing].astype(np.intp))
        none = np.empty(0, dtype=np.intp)
        return Blocks(np.zeros(rates.shape[0], dtype=np.intp), none, none, none)

    def heaviest(self, weights: Floats) -> Indices:
        """Return the state of largest weight in each block."""
        top = np.zeros(self.label.max() + 1)
        np.maximum.at(top, self.label, weights)
        best = np.flatnonzero(weights == top[self.label])
        return best[np.unique(self.label[best], return_index=True)[1]]

    def factors(self, crossing_flows: Floats) -> Floats:
        """Return the factor, at most 1, that balances each state's block with the others."""
        if not self.crossing.size:
            return np.ones(len(self.label))
        ends = self.label[self.sources], self.label[self.targets]
        coarse = Graph.from_edges(int(self.label.max()) + 1, *ends, Wide.of(crossing_flows))
        shares = dense_weights(coarse).shares()
        return np.asarray(shares / shares.max())[self.label]
