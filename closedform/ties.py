"""Which states rank equal. A payoff that the user gives is exact; a computed μ is not."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from closedform.arrays import Floats, Indices, Sense
from closedform.tolerances import TIE
from closedform.validation import as_payoff, check_choice


def tie_starts(ascending: Floats) -> NDArray[np.bool_]:
    """Mark the first entry of each run of ties among sorted, computed probabilities."""
    starts = np.empty(len(ascending), dtype=bool)
    starts[0] = True
    np.less(ascending[:-1], ascending[1:] * (1 - TIE), out=starts[1:])
    # Many small steps can add up to a real difference, so a run is cut every 10 TIE.
    if (tied := np.flatnonzero(~starts & (ascending > 0))).size:
        run_begins = np.diff(tied, prepend=-1) > 1
        first = np.maximum.accumulate(np.where(run_begins, tied - 1, 0))
        cell = (ascending[[tied - 1, tied]] / ascending[first] - 1) // (10 * TIE)
        starts[tied] = cell[0] != cell[1]
    return starts


def rank(
    mu: Floats, payoff: ArrayLike | None, sense: Sense = "max"
) -> tuple[Floats, Indices, NDArray[np.bool_]]:
    """Sort the states from the worst payoff to the best.

    Returns the payoff (μ if none is given), the order, and a mark on each place in that order at
    which a new level of payoff starts.
    """
    check_choice(sense, "sense", ("max", "min"))
    values = mu if payoff is None else as_payoff(payoff, len(mu))
    order = np.argsort(values)
    ascending = values[order]
    if payoff is None:
        starts = tie_starts(ascending)
    else:
        starts = np.concatenate(([True], ascending[1:] != ascending[:-1]))
    if sense == "min":
        return values, order[::-1], np.concatenate(([True], starts[:0:-1]))
    return values, order, starts


def levels(order: Indices, starts: NDArray[np.bool_]) -> Indices:
    """Return each state's level, from 0 for the worst payoff, given the result of `rank`."""
    level = np.empty(len(order), dtype=np.intp)
    level[order] = np.cumsum(starts) - 1
    return level


def to_maximise(mu: Floats, payoff: ArrayLike | None, sense: Sense) -> tuple[Floats, Floats]:
    """Return the payoff (μ if none is given), and one to maximise in which ties are exact."""
    check_choice(sense, "sense", ("max", "min"))
    if payoff is None:
        values, order, starts = rank(mu, None)
        tied = mu[order[starts]][levels(order, starts)]
    else:
        values = tied = as_payoff(payoff, len(mu))
    return values, tied if sense == "max" else -tied
