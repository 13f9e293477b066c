"""The radii at which a solution changes form. These only choose the cases; no verdict uses them."""

import numpy as np

from closedform.arrays import Floats
from crosscheck.instance import Instance

_ROWS = 200  # of a larger chain, so many rows are looked at


def draining(instance: Instance) -> Floats:
    """Where one more state is emptied."""
    return _emptied(instance.mu[None], instance)


def draining_by_row(instance: Instance) -> Floats:
    """Where one more entry of some row is emptied."""
    rows = instance.matrix[:: -(-len(instance.mu) // _ROWS)]
    return _emptied(rows if isinstance(rows, np.ndarray) else rows.toarray(), instance)


def levelling(instance: Instance) -> Floats:
    """Where a water level reaches one more state, and where the two levels meet."""
    mu = np.sort(instance.mu)
    count = np.arange(1, len(mu) + 1)
    rising, falling = count * mu - np.cumsum(mu), np.cumsum(mu[::-1]) - count * mu[::-1]
    meeting = (mu - 1 / len(mu)).clip(min=0).sum()
    return _radii(np.concatenate((rising, falling, [meeting])).clip(max=meeting))


def _emptied(rows: Floats, instance: Instance) -> Floats:
    payoff = instance.payoff if instance.sense == "max" else -instance.payoff
    order = np.argsort(payoff, kind="stable")
    return _radii(np.cumsum(rows[:, order[payoff[order] < payoff.max()]], axis=1))


def _radii(moved: Floats) -> Floats:
    return np.unique(2 * moved[moved > 0].clip(max=1))
