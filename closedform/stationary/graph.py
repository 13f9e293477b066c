"""A sparse chain as a list of edges, whose rates are `Wide` numbers and so cannot underflow."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Indices
from closedform.stationary.wide import Wide

Rates: TypeAlias = "sparse.csr_array[np.float64]"


@dataclass(frozen=True, eq=False)
class Graph:
    """An irreducible chain without its self-loops, laid out like a CSR matrix."""

    indptr: Indices
    targets: Indices
    rates: Wide

    @staticmethod
    def of(matrix: Rates) -> "Graph":
        """Convert a canonical CSR matrix."""
        if (diagonal := matrix.diagonal()).any():
            matrix = sparse.csr_array(matrix - sparse.diags_array(diagonal))
        return Graph(np.asarray(matrix.indptr), np.asarray(matrix.indices), Wide.of(matrix.data))

    @staticmethod
    def from_edges(size: int, sources: Indices, targets: Indices, rates: Wide) -> "Graph":
        """Collect edges, in any order. The rates of parallel edges add up."""
        keys = sources * size + targets
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        first = order[starts]
        indptr = np.concatenate(([0], np.cumsum(np.bincount(sources[first], minlength=size))))
        return Graph(indptr, targets[first], rates[order].sum_runs(starts))

    def __len__(self) -> int:
        return len(self.indptr) - 1

    def sources(self) -> Indices:
        """Return the state that each edge leaves."""
        return np.repeat(np.arange(len(self)), np.diff(self.indptr))

    def slowed(self, speeds: Floats) -> "Graph":
        """Multiply each state's rates by a number from 1/2 to 1, which divides its μ_i by that."""
        mantissa = self.rates.mantissa * np.repeat(speeds, np.diff(self.indptr))
        return Graph(self.indptr, self.targets, Wide(mantissa, self.rates.exponent))

    def scaled(self) -> tuple[Rates, Wide]:
        """Return float rates, each row in a unit that makes it of order 1, and those units.

        The μ of those rates, divided by the units, is a multiple of this chain's.
        """
        top = np.maximum.reduceat(self.rates.exponent, self.indptr[:-1])
        data = self.rates.in_units(np.repeat(top, np.diff(self.indptr)))
        matrix: Rates = sparse.csr_array((data, self.targets, self.indptr), shape=(len(self),) * 2)
        return matrix, Wide(np.ones(len(self)), top)

    def dense(self) -> Wide:
        """Return the rates as a square array."""
        square = Wide.of(np.zeros((len(self), len(self))))
        square[self.sources(), self.targets] = self.rates
        return square
