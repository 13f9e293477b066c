"""What `reduce` returns."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.chain import Labels, MarkovChain
from closedform.errors import InputError
from closedform.information import indicator, shares
from closedform.structure import members

_MOST_ENTRIES = 400_000_000  # of an n × n matrix built on request: about 3 GB


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """A smaller chain, which states went where, and what was lost.

    Attributes
    ----------
    chain
        Φ. State k stands for block k, and is named after its members. Sparse in, sparse out.
    partition
        φ, the block of each original state, numbered from 0 by first appearance.
    radius
        R; None for method "kl".
    kl
        The KL rate of P against `lift()`, in nats. It can be infinite for Method 1.
    information
        I(X_t; X_t+1) of the original chain, in nats: the KL rate of a reduction to one state.
    invariant
        ν̄, for "occupancy" and "entropy"; otherwise None.
    proven_best
        Whether no other partition of this size loses less. If there is a ν̄, a rival must keep it,
        and lump μ to within R of it. False means only that this was not proved.
    original
        The chain that was reduced.
    """

    chain: MarkovChain
    partition: Indices
    radius: float | None
    kl: float
    information: float
    invariant: Floats | None
    proven_best: bool
    method: str
    original: MarkovChain
    _maps: Callable[[], tuple[Floats, Floats]] | None = field(default=None)

    @cached_property
    def groups(self) -> tuple[Labels, ...]:
        """The original labels in each block."""
        labels = self.original.states
        return tuple(tuple(labels[i] for i in block.tolist()) for block in members(self.partition))

    @property
    def kept(self) -> float:
        """The share of `information` that is kept; 0 if a single state would do as well."""
        if self.kl <= GAP:
            return 1.0
        return 1 - self.kl / self.information if self.kl < self.information else 0.0

    def lift(self) -> Matrix:
        """Return Φ on the original states: step between blocks, then pick a member by μ."""
        phi, blocks = self.chain.matrix, indicator(self.partition)
        count = np.bincount(self.partition)
        _check_room(float(count @ ((phi != 0) @ count.astype(float))), "the lifted matrix")
        mu = self.original.stationary
        lifted = blocks @ phi @ indicator(self.partition, shares(mu, self.partition)).T
        return np.asarray(lifted) if isinstance(phi, np.ndarray) else sparse.csr_array(lifted)

    def q_dagger(self) -> Floats:
        """Return the paper's n × n matrix Q†, for which ν* = μQ†."""
        return self._both_maps()[0]

    def q(self) -> Floats:
        """Return the paper's Q, with a column for each block, for which ν̄ = μQ."""
        return self._both_maps()[1]

    def _both_maps(self) -> tuple[Floats, Floats]:
        if self._maps is None:
            raise InputError("only the methods 'occupancy' and 'entropy' have Q† and Q")
        _check_room(len(self.original) ** 2, "Q†")
        return self._maps()

    def __repr__(self) -> str:
        radius = "" if self.radius is None else f" at radius {self.radius:.6g}"
        proven = ", proven best" if self.proven_best else ""
        return (
            f"<Reduction: {len(self.original):,} states to {len(self.chain):,} by {self.method}"
            f"{radius}, KL rate {self.kl:.6g} nats, {self.kept:.1%} kept{proven}>"
        )


def block_names(chain: MarkovChain, partition: Indices) -> list[Hashable]:
    """Name each block: "a+b" if it is small, or its heaviest member and a count."""
    labels, mu = chain.states, chain.stationary
    first = np.unique(partition, return_index=True)[1]
    names: list[Hashable] = [str(labels[i]) for i in first.tolist()]
    # Most blocks of a large result are single states, so only the others are visited.
    merged = np.flatnonzero(np.bincount(partition)[partition] > 1)
    for group in filter(len, members(np.unique(partition[merged], return_inverse=True)[1])):
        block = merged[group]
        names[partition[block[0]]] = (
            "+".join(str(labels[i]) for i in block.tolist())
            if len(block) <= 3
            else f"{labels[block[np.argmax(mu[block])]]} and {len(block) - 1} more"
        )
    if len(set(names)) < len(names):  # a user's label can itself look like "a+b"
        return [f"{name} #{k}" for k, name in enumerate(names)]
    return names


def _check_room(entries: float, name: str) -> None:
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"{name} would have {entries:,.0f} entries, which is too many to build; "
            "work with .chain and .partition instead"
        )
