"""The partitions that a paper method passes through as the radius grows (Definitions IV.4, IV.9).

Every method has the same shape. The blocks at radius 0 are the *cells*. One or two of these grow:
at each breakpoint further cells join them. A *stage* lasts from one breakpoint to the next.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.special import entr

from closedform.arrays import Floats, Indices, Matrix, Sparse
from closedform.chain import ChainLike, as_chain
from closedform.errors import InputError
from closedform.information import block_sums, information, lumped_matrix
from closedform.labels import ByState
from closedform.reduction.recurrent import Recurrent, recurrent
from closedform.rows import running_sums, weighted
from closedform.structure import by_first_appearance
from closedform.ties import levels, rank
from closedform.tolerances import TIE
from closedform.transition import mass_by_level
from closedform.validation import check_choice

BALL_METHODS = ("transition", "transition-rowwise", "occupancy", "entropy")

_CHUNK = 1 << 19  # entries handled at once, or one for each stage; this bounds the temporaries


@dataclass(frozen=True, eq=False, repr=False)
class ReductionPath:
    """What a method offers: radius 0, then each breakpoint.

    Attributes
    ----------
    radii
        The smallest radius that gives each size, ascending.
    sizes
        The number of states of the reduced chain, descending.
    kl
        The KL rate in nats of the **μ-weighted lumping** on each partition, the least that any Φ
        reaches on it. It is `reduce`'s for "occupancy", and a lower bound for the other methods.
    """

    method: str
    radii: Floats
    sizes: Indices
    kl: Floats

    def __len__(self) -> int:
        return len(self.radii)

    def __repr__(self) -> str:
        shown = range(len(self)) if len(self) <= 12 else (*range(5), *range(-5, 0))
        rows = [f"{self.radii[i]:>12.6g} {self.sizes[i]:>10,} {self.kl[i]:>12.6g}" for i in shown]
        if len(rows) < len(self):
            rows.insert(5, f"{'...':>12}")
        heading = f"{'radius':>12} {'states':>10} {'KL rate':>12}"
        return "\n".join([f"ReductionPath by {self.method}, lumped by μ:", heading, *rows])


def reduction_path(
    chain: ChainLike, *, method: str, payoff: ByState | None = None
) -> ReductionPath:
    """List every size that a paper method reaches, with its radius and KL rate.

    The cost is O(m log n) for m transitions, once μ is known.

    Parameters
    ----------
    chain : MarkovChain, array-like or scipy.sparse
    method : {"transition", "transition-rowwise", "occupancy", "entropy"}
    payoff : array-like, optional
        ℓ, as in `reduce`.

    Examples
    --------
    >>> reduction_path([[0.9, 0.1], [0.3, 0.7]], method="occupancy")
    ReductionPath by occupancy, lumped by μ:
          radius     states      KL rate
               0          2            0
             0.5          1     0.165807
    """
    if isinstance(method, str) and method == "kl":
        raise InputError("method 'kl' has no radius, and so no path; call reduce for each size")
    check_choice(method, "method", BALL_METHODS)
    if method == "entropy" and payoff is not None:
        raise InputError("method 'entropy' takes no payoff")
    core = recurrent(as_chain(chain), payoff)
    plan = stages(core, method)
    return ReductionPath(method, plan.radii, plan.sizes, _kl_rates(core, plan))


@dataclass(frozen=True, eq=False)
class Stages:
    """All the partitions of one method."""

    cell: Indices  # of each state
    side: Indices  # for each cell, which growing block it joins; two merge in the last stage
    joins: Indices  # for each cell, the stage at which it joins; len(radii) for never
    radii: Floats  # for each stage, its breakpoint
    onsets: Floats  # for each stage, the smallest radius that is tied with its breakpoint
    sizes: Indices  # for each stage, the number of blocks

    def at_radius(self, radius: float) -> int:
        """Return the stage that a radius falls in."""
        return int(np.searchsorted(self.onsets, radius, "right")) - 1

    def at_breakpoint(self, stage: int, radius: float) -> bool:
        """Say whether a radius in this stage is tied with its breakpoint."""
        return bool(radius - self.radii[stage] <= self.radii[stage] - self.onsets[stage])

    def radius_for(self, size: int, method: str) -> float:
        """Return the breakpoint from which there are `size` blocks."""
        if (found := np.flatnonzero(self.sizes == size)).size:
            return float(self.radii[found[0]])
        nearest = np.sort(self.sizes[np.argsort(np.abs(self.sizes - size), kind="stable")[:12]])
        which = "The sizes" if len(nearest) == len(self.sizes) else "The nearest sizes"
        raise InputError(
            f"no radius reduces this chain to {size} by method {method!r}, because tied states go "
            f"together. {which} on offer: {', '.join(map(str, nearest))}. "
            "Method 'kl' gives any size."
        )

    def partition(self, stage: int) -> Indices:
        """Return the block of each state."""
        if self.sizes[stage] == 1:
            return np.zeros_like(self.cell)
        block = np.where(self.joins <= stage, -1 - self.side, np.arange(len(self.side)))
        return by_first_appearance(block[self.cell])


def stages(core: Recurrent, method: str) -> Stages:
    """Return the stages of one of `BALL_METHODS`, in O(n log n) and, row-wise, one pass over P."""
    level = levels(*rank(core.mu, core.payoff)[1:])
    if method == "entropy":
        return _levelling(core.mu, level)
    best = np.flatnonzero(level == level.max())
    # Drained states join the heaviest of the best states, which no relabelling changes.
    receiver = best[np.argmax(levels(*rank(core.mu[best], None)[1:]))]
    if method == "transition-rowwise":
        radius = _rowwise_radii(core.matrix, level)
    else:
        radius = 2 * np.cumsum(block_sums(core.mu, level))[level]
    radius[best] = np.inf
    cell = np.arange(len(level))
    if method == "occupancy":
        cell[best] = receiver
        survivors, cell = np.unique(cell, return_inverse=True)
        radius = radius[survivors]
    return _schedule(cell, cell[[receiver]], np.zeros(len(radius), np.intp), radius, TIE * radius)


def _levelling(mu: Floats, level: Indices) -> Stages:
    """The lowest level of μ rises and the highest falls, until they meet at 1/n."""
    count = np.bincount(level)
    height = block_sums(mu, level) / count
    split = min(max(int(np.searchsorted(height, 1 / len(mu))), 1), len(count) - 1)
    radius, noise = np.zeros(len(count)), np.zeros(len(count))
    for run in (np.arange(split), np.arange(len(count) - 1, split - 1, -1)):
        width = np.cumsum(count[run])[:-1]
        radius[run[1:]] = 2 * np.cumsum(width * np.abs(np.diff(height[run])))
        # A radius is a difference of heights, so its noise is relative to them and not to itself.
        noise[run[1:]] = 2 * TIE * width * height[run[1:]]
    # The meeting is scheduled as the second growing cell joining the first.
    radius[-1], noise[-1] = max(np.abs(mu - 1 / len(mu)).sum(), radius.max()), 2 * TIE
    radius[0] = np.inf
    side = (np.arange(len(count)) >= split).astype(np.intp)
    return _schedule(level, np.array([0, len(count) - 1]), side, radius, noise)


def _schedule(
    cell: Indices, growing: Indices, side: Indices, radius: Floats, noise: Floats
) -> Stages:
    """Group the radii at which cells join the `growing` ones into breakpoints, merging ties."""
    order = np.argsort(radius, kind="stable")[: np.isfinite(radius).sum()]
    radii = np.append(0, np.minimum(radius[order], 2))
    onsets = np.maximum.accumulate(np.maximum(radii - np.append(0, noise[order]), radii / 2))
    # The number of cells that have joined by each radius. Each distinct number is one stage.
    joined, first = np.unique(np.searchsorted(onsets, radii, "right") - 1, return_index=True)
    joins = np.full(len(radius), len(joined))
    joins[order] = np.searchsorted(joined, np.arange(1, len(radii)))
    joins[growing] = 0
    return Stages(cell, side, joins, radii[first], onsets[joined], len(radius) - joined)


def _rowwise_radii(matrix: Matrix, level: Indices) -> Floats:
    """Return the radius at which the last row empties each column."""
    entries = sparse.csr_array(matrix)
    _, at_level, bounds, reached = mass_by_level(entries, level)
    drained = sparse.csr_array((reached, at_level, bounds))
    rows, columns = entries.nonzero()
    radius = np.zeros(len(level))
    np.maximum.at(radius, columns, 2 * np.asarray(drained[rows, level[columns]]))
    return radius


def _kl_rates(core: Recurrent, plan: Stages) -> Floats:
    """Return the KL rate at every stage, from two passes over P and with no partition formed.

    The KL rate of a μ-weighted lumping is I(X) − I(Y), and I(Y) = 2 H(masses) − H(flows) over the
    blocks. Each term of these entropies appears at one stage and disappears at a later one, so the
    changes are added up by stage.
    """
    count, mass = len(plan.radii), block_sums(core.mu, plan.cell)
    if len(mass) == len(core.mu):  # cells are single states, so P serves as it is
        side, joins = plan.side[plan.cell], plan.joins[plan.cell]
        mass, matrix, start = core.mu, core.matrix, 0.0
    else:
        side, joins = plan.side, plan.joins
        matrix = lumped_matrix(core.matrix, core.mu, plan.cell)
        start = core.information - information(matrix, mass)
    flow = sparse.csr_array(weighted(matrix, mass))
    del matrix
    grown = _totals(joins, mass, count, side, 2)
    outside = -_totals(joins, entr(mass), count)[0]
    kept = 2 * (entr(grown).sum(axis=0) + outside) - _flow_entropy(flow, side, joins, count)
    rates = np.clip(start + kept[0] - kept, 0, core.information)
    return np.where(plan.sizes == 1, core.information, rates)


def _flow_entropy(flow: Sparse, side: Indices, joins: Indices, count: int) -> Floats:
    """Return the entropy of the flows between blocks at each stage, up to a constant."""
    entropy, inner = np.zeros(count), np.zeros((4, count))
    key = side * (count + 1) + joins
    for transposed in (False, True):
        flow = flow.T.tocsr() if transposed else flow
        cuts = np.searchsorted(flow.indptr, np.arange(0, flow.nnz, max(_CHUNK, count)))
        for low, high in pairwise(np.unique(np.append(cuts, len(key)))):
            part = flow[low:high]
            rows = np.repeat(np.arange(high - low), np.diff(part.indptr))
            own, other = joins[low:high][rows], key[part.indices]
            their_side, their = np.divmod(other, count + 1)
            if not transposed:
                # A flow is a term of its own until one end joins, and inner once both have.
                entropy -= _totals(np.minimum(own, their), entr(part.data), count)[0]
                pair = 2 * side[low:high][rows] + their_side
                inner += _totals(np.maximum(own, their), part.data, count, pair, 4)
            # In between it is part of the flow from its row to a growing block.
            early = their < own
            places = 2 * rows[early] + their_side[early], their[early]
            gains = sparse.csr_array((part.data[early], places), (2 * (high - low), count))
            gains.sum_duplicates()
            terms = entr(running_sums(gains.data, gains.indptr))
            # Each term lasts until the next gain in its row, or until the row's own cell joins.
            ends = np.roll(gains.indices, -1)
            used = np.flatnonzero(np.diff(gains.indptr))
            ends[gains.indptr[used + 1] - 1] = joins[low + used // 2]
            entropy += _totals(np.append(gains.indices, ends), np.r_[terms, -terms], count)[0]
    return np.asarray(entropy + entr(inner).sum(axis=0))


def _totals(
    stage: Indices, values: Floats, count: int, group: Indices | int = 0, groups: int = 1
) -> Floats:
    """Return, for each group and each stage, the sum of the values that have arrived by then."""
    arrivals = np.bincount(group * (count + 1) + stage, values, groups * (count + 1))
    return np.cumsum(arrivals.reshape(groups, -1)[:, :count], axis=1, dtype=np.float64)
