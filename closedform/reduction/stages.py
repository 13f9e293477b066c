"""The partitions that a paper method passes through as the radius grows (Definitions IV.4, IV.9).

Every method has the same shape. At radius 0 the states form *atoms*. One or two of these grow, and
at each breakpoint they swallow further atoms. A *stage* lasts from one breakpoint to the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Indices, Matrix
from closedform.errors import InputError
from closedform.information import block_sums, indicator, shares
from closedform.reduction.recurrent import Recurrent
from closedform.rows import running_sums
from closedform.structure import by_first_appearance
from closedform.ties import levels, rank
from closedform.tolerances import TIE

BALL_METHODS = ("transition", "transition-rowwise", "occupancy", "entropy")


@dataclass(frozen=True, eq=False)
class Stages:
    """All the partitions of one method."""

    atom: Indices  # of each state
    seeds: Indices  # the atoms that grow; two seeds meet in the last stage
    side: Indices  # for each atom, the seed that swallows it
    joins: Indices  # for each atom, the stage at which it is swallowed; len(radii) for never
    radii: Floats  # for each stage, its breakpoint
    onsets: Floats  # for each stage, the smallest radius that is tied with its breakpoint
    sizes: Indices  # for each stage, the number of blocks

    def at_radius(self, radius: float) -> int:
        """Return the stage that a radius falls in."""
        return int(np.searchsorted(self.onsets, radius, "right")) - 1

    def at_breakpoint(self, stage: int, radius: float) -> bool:
        """Say whether a radius in this stage is tied with its breakpoint."""
        return bool(radius - self.radii[stage] <= self.radii[stage] - self.onsets[stage])

    def with_size(self, size: int, method: str) -> int:
        """Return the stage that has `size` blocks."""
        if (found := np.flatnonzero(self.sizes == size)).size:
            return int(found[0])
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
            return np.zeros_like(self.atom)
        block = np.where(self.joins <= stage, self.seeds[self.side], np.arange(len(self.side)))
        return by_first_appearance(block[self.atom])


def stages(core: Recurrent, method: str) -> Stages:
    """Return the stages of one of `BALL_METHODS`, in O(n log n) and, row-wise, one pass over P."""
    level = levels(*rank(core.mu, core.payoff)[1:])
    if method == "entropy":
        return _levelling(core.mu, level)
    best = np.flatnonzero(level == level.max())
    # Drained states join the heaviest of the best states, which no relabelling changes.
    anchor = best[np.argmax(levels(*rank(core.mu[best], None)[1:]))]
    if method == "transition-rowwise":
        radius = _rowwise_radii(core.matrix, level)
    else:
        radius = 2 * np.cumsum(block_sums(core.mu, level))[level]
    radius[best] = np.inf
    atom = np.arange(len(level))
    if method == "occupancy":
        atom[best] = anchor
        survivors, atom = np.unique(atom, return_inverse=True)
        radius = radius[survivors]
    return _schedule(atom, atom[[anchor]], np.zeros(len(radius), np.intp), radius, TIE * radius)


def _levelling(mu: Floats, level: Indices) -> Stages:
    """The lowest level of μ rises and the highest falls, until they meet at 1/n."""
    count = np.bincount(level)
    height = block_sums(mu, level) / count
    if len(count) == 1:
        return _schedule(level, level[:1], level[:1], np.full(1, np.inf), np.zeros(1))
    split = int(np.clip(np.searchsorted(height, 1 / len(mu)), 1, len(count) - 1))
    radius, noise = np.zeros(len(count)), np.zeros(len(count))
    for run in (np.arange(split), np.arange(len(count) - 1, split - 1, -1)):
        width = np.cumsum(count[run])[:-1]
        radius[run[1:]] = 2 * np.cumsum(width * np.abs(np.diff(height[run])))
        # A radius is a difference of heights, so its noise is relative to them and not to itself.
        noise[run[1:]] = 2 * TIE * width * height[run[1:]]
    # The meeting is scheduled as the swallowing of the second seed.
    radius[-1], noise[-1] = max(np.abs(mu - 1 / len(mu)).sum(), radius.max()), 2 * TIE
    radius[0] = np.inf
    side = (np.arange(len(count)) >= split).astype(np.intp)
    return _schedule(level, np.array([0, len(count) - 1]), side, radius, noise)


def _schedule(
    atom: Indices, seeds: Indices, side: Indices, radius: Floats, noise: Floats
) -> Stages:
    """Group the radii at which atoms are swallowed into breakpoints; tied radii share one."""
    order = np.argsort(radius, kind="stable")[: np.isfinite(radius).sum()]
    radii = np.append(0, np.minimum(radius[order], 2))
    onsets = np.maximum.accumulate(np.maximum(radii - np.append(0, noise[order]), radii / 2))
    swallowed = np.searchsorted(onsets, radii, "right") - 1
    gone, first = np.unique(swallowed, return_index=True)
    joins = np.full(len(radius), len(gone))
    joins[order] = np.searchsorted(gone, np.arange(1, len(radii)))
    joins[seeds] = 0
    return Stages(atom, seeds, side, joins, radii[first], onsets[gone], len(radius) - gone)


def _rowwise_radii(matrix: Matrix, level: Indices) -> Floats:
    """Return the radius at which the last row empties each column."""
    entries = sparse.csr_array(matrix)
    drained = sparse.csr_array(entries @ indicator(level))
    drained.sort_indices()
    drained.data = running_sums(drained.data, drained.indptr)
    rows, columns = entries.nonzero()
    radius = np.zeros(len(level))
    np.maximum.at(radius, columns, 2 * np.asarray(drained[rows, level[columns]]))
    return radius


def occupancy_map(mu: Floats, plan: Stages, stage: int, radius: float) -> Floats:
    """Return the Q† with ν* = μQ† for Problem 2 (Algorithm IV.2). It has negative entries.

    Tied states drain in proportion to μ, which keeps ν* in the ball.
    """
    joins = plan.joins[plan.atom]
    best, drained, draining = joins == 0, (joins > 0) & (joins <= stage), joins == stage + 1
    if not draining.any():
        return np.diag(best * (1 + mu[drained].sum() / best.sum() / np.where(best, mu, 1)))
    q: Floats = np.diag(1.0 - drained)
    q[:, best] += radius / 2 / best.sum()
    q[:, draining] += np.outer(drained - radius / 2, mu[draining] / mu[draining].sum())
    return q


def entropy_map(plan: Stages, stage: int, radius: float) -> Floats:
    """Return Q† for Problem 3 (Algorithm IV.7): average each block, and move R/2 from the top."""
    partition = plan.partition(stage)
    share = shares(np.ones(len(partition)), partition)
    q: Floats = (indicator(partition) @ indicator(partition, share).T).toarray()
    if plan.sizes[stage] > 1:
        grown, side = plan.joins[plan.atom] <= stage, plan.side[plan.atom]
        q += radius / 2 * grown * (1 - 2 * side) * share
    return q
