"""What `reduce` and `lump` return."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.chain import Labels, MarkovChain
from closedform.errors import InputError
from closedform.information import block_sums, indicator, information, lumped_matrix, shares
from closedform.reduction.endings import Ending, outcomes, visits
from closedform.relaxation import relaxation_time
from closedform.structure import members
from closedform.tolerances import TINY

NOT_CONVERGED = (
    "A relaxation time is left out: its eigenvalue did not converge in the time allowed."
)
_MOST_ENTRIES = 400_000_000  # of an n × n matrix built on request: about 3 GB
_CHUNK = 1 << 20  # entries of P that `loss_by_state` holds at once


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
        R; None for method "kl" and for `lump`.
    kl
        The KL rate of P against `lift()`, in nats. It can be infinite for Method 1.
    information
        I(X_t; X_t+1) of the original chain, in nats: the KL rate of a reduction to one state.
    invariant
        ν̄, for "occupancy" and "entropy"; otherwise None.
    proven_best
        Whether no other partition of this size loses less. If there is a ν̄, only those count that
        keep it and lump μ to within R of it. False means only that this was not proved.
    original
        The chain that was reduced.
    start
        The distribution of the first state, if one was given.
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
    _maps: Callable[[], tuple[Floats, Floats]] | None = None
    start: Floats | None = None

    @cached_property
    def weights(self) -> Floats:
        """The weight of each row of P: μ, or its share of the expected visits from `start`."""
        return row_weights(self.original, self.start)

    @cached_property
    def _picks(self) -> Floats:
        """The chance that a step into each state's block lands on that state."""
        after = self.weights if self.start is None else self.weights @ self.original.matrix
        return shares(np.asarray(after), self.partition)

    @cached_property
    def loss_by_state(self) -> Floats:
        """Each state's part of `kl`: its weight times its row's divergence from the lift's."""
        matrix, block, loss = self.original.matrix, self.partition, np.zeros(len(self.original))
        log_picks = np.log(np.maximum(self._picks, TINY))
        for part in np.array_split(np.flatnonzero(self.weights), 1 + matrix.size // _CHUNK):
            steps = sparse.coo_array(matrix[part])
            seen = self.weights[part[steps.row]] * steps.data > 0  # and has not underflowed
            i, j, p = part[steps.row[seen]], steps.col[seen], steps.data[seen]
            with np.errstate(divide="ignore"):
                log_phi = np.log(self.chain.matrix[block[i], block[j]]) if len(p) else p
            loss += np.bincount(i, p * (np.log(p) - log_phi - log_picks[j]), len(loss))
        return np.maximum(loss, 0) * self.weights

    @cached_property
    def relaxation(self) -> tuple[float | None, float | None]:
        """The slowest relaxation time in steps, before and after; None where it was not found."""
        ends, mass = self.start is not None, block_sums(self.weights, self.partition)
        before = relaxation_time(self.original, np.flatnonzero(self.weights) if ends else None)
        after = relaxation_time(self.chain, np.flatnonzero(mass) if ends else None)
        if before is None or after is None:
            warnings.warn(NOT_CONVERGED, RuntimeWarning, stacklevel=3)
        return before, after

    @cached_property
    def endings(self) -> tuple[Ending, ...]:
        """The chance of each closed class from `start`, and the time to it; none without one."""
        if self.start is None:
            return ()
        before = outcomes(self.original, self.start)
        after = outcomes(self.chain, block_sums(self.start, self.partition))
        rows = zip(self.chain.closed_classes, before, after, strict=True)
        return tuple(Ending(name, (p, q), (s, t)) for (name,), (p, s), (q, t) in rows)

    @cached_property
    def groups(self) -> tuple[Labels, ...]:
        """The original labels in each block."""
        return self.original._grouped(self.partition)

    @property
    def kept(self) -> float:
        """The share of `information` that is kept; 0 if a single state would do as well."""
        if self.kl <= GAP:
            return 1.0
        return 1 - self.kl / self.information if self.kl < self.information else 0.0

    def lift(self) -> Matrix:
        """Return Φ on the original states: step between blocks, then pick a member by inflow."""
        phi, blocks = self.chain.matrix, indicator(self.partition)
        count = np.bincount(self.partition)
        _check_room(float(count @ ((phi != 0) @ count.astype(float))), "the lifted matrix")
        lifted = blocks @ phi @ indicator(self.partition, self._picks).T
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


def row_weights(chain: MarkovChain, start: Floats | None) -> Floats:
    """Return μ, or each state's share of the visits from `start`."""
    return chain.stationary if start is None else (count := visits(chain, start)) / count.sum()


def averaged(
    chain: MarkovChain,
    partition: Indices,
    start: Floats | None,
    weights: Floats,
    method: str,
    names: list[Hashable] | None,
    proven: bool = False,
) -> Reduction:
    """Return the reduction whose rows are the weighted averages of P's in each block."""
    # A μ_i that underflowed must not cut its state out of the chain.
    floor = TINY * (start is None) * (chain._ending >= 0)
    phi = lumped_matrix(chain.matrix, weights + floor, partition)
    mass = block_sums(weights, partition)
    whole = information(chain.matrix, weights, np.asarray(weights @ chain.matrix))
    kl = max(0.0, whole - information(phi, mass, np.asarray(mass @ phi)))
    small = MarkovChain(phi, names or block_names(chain, partition, weights), start is not None)
    proven = proven or len(small) == 1 or kl <= GAP
    return Reduction(small, partition, None, kl, whole, None, proven, method, chain, None, start)


def block_names(chain: MarkovChain, partition: Indices, mu: Floats) -> list[Hashable]:
    """Name each block: "a+b" if it is small, or its heaviest member and a count."""
    labels = chain.states
    first = np.unique(partition, return_index=True)[1]
    names: list[Hashable] = [str(labels[i]) for i in first.tolist()]
    # Most blocks of a large result are single states, so only the others are visited.
    merged = np.flatnonzero(np.bincount(partition)[partition] > 1)
    for group in members(partition[merged]):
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
