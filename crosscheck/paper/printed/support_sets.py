"""Section III: the states, grouped by payoff."""

from typing import Any

import numpy as np

from closedform.arrays import Indices
from crosscheck.paper.exact import rationals


def support_sets(payoff: Any) -> tuple[Indices, list[Indices]]:
    """Return X⁰, where ℓ is largest, and the other sets X₀, X₁, ... by ascending ℓ.

    A constant ℓ would put every state in both X⁰ and X₀. They are counted once, in X⁰.

    >>> support_sets([4, 2, 2, 1])
    (array([0]), [array([3]), array([1, 2])])
    """
    values = rationals(payoff)
    *rest, top = (np.flatnonzero(values == level) for level in np.unique(values))
    return top, rest
