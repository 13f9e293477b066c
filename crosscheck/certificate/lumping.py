"""The checker for step 2: maximise −KL = Σ F_kl log Φ_kl − offset, subject to ν̄Φ = ν̄.

F_kl is the probability of a step from block k to block l. docs/mathematics.md proves the bounds.
"""

from functools import cached_property

import numpy as np
from flint import arb

from crosscheck.certificate.arithmetic import (
    Floats,
    Indices,
    Intervals,
    Table,
    exact,
    largest,
    normalised,
    stochastic,
)


class Lumping:
    """`invariant` is ν̄, with every entry positive, or None for no constraint."""

    sign, scale = -1, 1.0

    def __init__(
        self, matrix: Table, mu: Floats, partition: Indices, invariant: Floats | None
    ) -> None:
        self.matrix, self.mu, self.partition, self.invariant = matrix, mu, partition, invariant
        self.blocks = int(partition.max()) + 1

    @cached_property
    def _objective(self) -> tuple[Intervals, tuple[Indices, ...], arb]:
        """The positive F_kl, their places, and the offset."""
        i, j = (index.astype(np.intp) for index in self.matrix.nonzero())
        p = stochastic(i, np.asarray(self.matrix[i, j]))
        visited = (self.mu[i] > 0) & (self.mu[j] > 0)
        i, j, p = i[visited], j[visited], p[visited]
        mu, block = normalised(self.mu), self.partition
        flow, mass = exact(np.zeros((self.blocks, self.blocks))), exact(np.zeros(self.blocks))
        np.add.at(flow, (block[i], block[j]), mu[i] * p)
        np.add.at(mass, block, mu)
        offset = (mu[i] * p) @ np.log(p * mass[block[j]] / mu[j])
        places = np.nonzero(np.logical_not(flow == 0))  # `> 0` would drop a wide interval
        return flow[places], places, arb(offset)

    def value(self, x: Table) -> arb:
        phi = self._square(x)
        return self._at(exact(phi)) if phi[self._objective[1]].min() > 0 else arb("-inf")

    def violations(self, x: Table) -> dict[str, arb]:
        phi = exact(self._square(x))
        found = {"nonnegative": largest(-phi.ravel()), "total": largest(abs(phi.sum(axis=1) - 1))}
        if self.invariant is not None:
            nu = normalised(self.invariant)
            found["invariant"] = largest(abs(nu @ phi - nu))
        return found

    def upper(self, dual: Floats) -> arb:
        """The objective at Φ_kl = F_kl / (ν̄_k (a_k + b_l)), plus ν̄·(a + b) − ΣF, for a, b ≥ 0.

        With no constraint there is no b, and ν̄ is replaced by ones.
        """
        if dual.shape != (2, self.blocks) or not np.isfinite(dual).all():
            return arb("nan")
        flow, (k, m), offset = self._objective
        a, b = exact(abs(dual))
        if self.invariant is None:
            nu, b = exact(np.ones(self.blocks)), b * 0
        else:
            nu = normalised(self.invariant)
        best = flow @ np.log(flow / (nu[k] * (a[k] + b[m])))
        return arb(best - offset + nu @ (a + b) - flow.sum())

    def lower(self, point: Table) -> tuple[arb, Table]:
        phi = exact(abs(self._square(point)))
        phi = phi / phi.sum(axis=1, keepdims=True)
        if self.invariant is None:
            return self._at(phi), phi.astype(np.float64)
        # Scale down each column that receives too much. What rows and columns then lack goes in
        # as a product, which makes the point feasible and can only raise the objective.
        nu = normalised(self.invariant)
        phi = phi * np.array([n / n.max(arrives) for n, arrives in zip(nu, nu @ phi, strict=True)])
        rows = (1 - phi.sum(axis=1)).astype(np.float64).clip(min=0)
        columns = (nu - nu @ phi).astype(np.float64).clip(min=0)
        lacking = np.outer(rows, columns / (columns.sum() or 1))
        return self._at(phi), phi.astype(np.float64) + lacking

    def _at(self, phi: Intervals) -> arb:
        flow, places, offset = self._objective
        return arb(flow @ np.log(phi[places]) - offset)

    def _square(self, x: Table) -> Floats:
        if x.shape != (self.blocks, self.blocks):
            raise ValueError(f"expected a matrix of {self.blocks} blocks, not of shape {x.shape}")
        return x if isinstance(x, np.ndarray) else x.toarray()
