"""The size and the KL rate at every breakpoint, from two passes over P.

The KL rate of a μ-weighted lumping is I(X) − I(Y), and I(Y) = 2 H(block masses) − H(block flows).
Each term of these entropies appears at one stage and disappears at a later one, so the changes are
added up by stage, and no partition is ever formed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.special import entr

from closedform.arrays import Floats, Indices
from closedform.chain import ChainLike, as_chain
from closedform.errors import InputError
from closedform.information import block_sums, information, lump
from closedform.labels import ByState
from closedform.reduction.recurrent import Recurrent, recurrent, weighted
from closedform.reduction.stages import BALL_METHODS, Stages, stages
from closedform.rows import running_sums
from closedform.validation import check_choice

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
        def row(i: int) -> str:
            return f"{self.radii[i]:>12.6g} {self.sizes[i]:>10,} {self.kl[i]:>12.6g}"

        short = len(self) <= 12
        rows = [*map(row, range(len(self)) if short else (*range(5), *range(-5, 0)))]
        if not short:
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
    check_payoff_applies(method, payoff)
    core = recurrent(as_chain(chain), payoff)
    plan = stages(core, method)
    return ReductionPath(method, plan.radii, plan.sizes, _kl_rates(core, plan))


def check_payoff_applies(method: str, payoff: ByState | None) -> None:
    """Refuse a payoff that would be ignored."""
    if payoff is not None and method in ("entropy", "kl"):
        raise InputError(f"method {method!r} takes no payoff")


def _kl_rates(core: Recurrent, plan: Stages) -> Floats:
    count, mass = len(plan.radii), block_sums(core.mu, plan.atom)
    if len(mass) == len(core.mu):  # atoms are single states, so P serves as it is
        side, joins = plan.side[plan.atom], plan.joins[plan.atom]
        mass, matrix, start = core.mu, core.matrix, 0.0
    else:
        side, joins = plan.side, plan.joins
        matrix = lump(core.matrix, core.mu, plan.atom)
        start = core.information - information(matrix, mass)
    flow = sparse.csr_array(weighted(matrix, mass))
    del matrix
    grown = _totals(side, joins, mass, 2, count)
    outside = -_totals(0, joins, entr(mass), 1, count)[0]
    kept = 2 * (entr(grown).sum(axis=0) + outside) - _flow_entropy(flow, side, joins, count)
    rates = np.clip(start + kept[0] - kept, 0, core.information)
    return np.where(plan.sizes == 1, core.information, rates)


def _flow_entropy(
    flow: "sparse.csr_array[np.float64]", side: Indices, joins: Indices, count: int
) -> Floats:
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
                entropy -= _totals(0, np.minimum(own, their), entr(part.data), 1, count)[0]
                pair = 2 * side[low:high][rows] + their_side
                inner += _totals(pair, np.maximum(own, their), part.data, 4, count)
            # In between it is part of the flow from its row to a growing block.
            early = their < own
            places = 2 * rows[early] + their_side[early], their[early]
            gains = sparse.csr_array((part.data[early], places), (2 * (high - low), count))
            gains.sum_duplicates()
            terms = entr(running_sums(gains.data, gains.indptr))
            ends = np.roll(gains.indices, -1)
            used = np.flatnonzero(np.diff(gains.indptr))
            ends[gains.indptr[used + 1] - 1] = joins[low + used // 2]
            entropy += _totals(0, np.append(gains.indices, ends), np.r_[terms, -terms], 1, count)[0]
    return np.asarray(entropy + entr(inner).sum(axis=0))


def _totals(
    group: Indices | int, stage: Indices, values: Floats, groups: int, count: int
) -> Floats:
    """Return, for each group and each stage, the sum of the values that have arrived by then."""
    arrivals = np.bincount(group * (count + 1) + stage, values, groups * (count + 1))
    return np.cumsum(arrivals.reshape(groups, -1)[:, :count], axis=1, dtype=np.float64)
