"""The box |ν_i − μ_i| ≤ R_i. The optimum fills the states in order of payoff."""

import numpy as np

from closedform.arrays import Floats


def optimum(mu: Floats, radius: float | Floats, payoff: Floats) -> tuple[Floats, float]:
    """Solve in O(n log n). Tied states move together, each by the same share of its room."""
    rise, fall = np.broadcast_to(np.minimum(radius, 1.0), mu.shape), np.minimum(radius, mu)
    order = np.argsort(payoff)
    # The pivot is the least payoff at or below which states can lose all that the rest can gain.
    given, taken = np.cumsum(fall[order[:-1]]), np.cumsum(rise[order[:0:-1]])[::-1]
    pivot = payoff[order[np.count_nonzero(given < taken)]]
    change = rise * (payoff > pivot) - fall * (payoff < pivot)
    owed = -float(change.sum())
    room = (rise if owed > 0 else fall) * (payoff == pivot)
    if total := float(room.sum()):
        change += room * (min(max(owed, -total), total) / total)
    return mu + change, float(np.abs(change).max())
