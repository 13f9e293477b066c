"""The appendix lemma: bounds on the payoff that one row gains and loses.

Every term has the factor μ_i > 0, which is left out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from crosscheck.paper.exact import Rationals
from crosscheck.paper.printed.support_sets import support_sets


class Bound(NamedTuple):
    """The lemma says that `smaller` ≤ `larger`, with equality if `tight`."""

    part: str
    smaller: Any
    larger: Any
    tight: bool


def bounds(p: Rationals, phi: Rationals, payoff: Rationals) -> Iterator[Bound]:
    """Yield each bound that applies when the row `p` is replaced by `phi`. ℓ is not constant."""
    gain, loss = np.maximum(phi - p, 0), np.maximum(p - phi, 0)
    half, lost = gain.sum(), payoff @ loss
    top, (bottom, *middle) = support_sets(payoff)
    yield Bound("(a)", payoff @ gain, payoff.max() * half, gain[top].sum() == half)
    if p[bottom].sum() >= half:
        yield Bound("(b), case 1", payoff.min() * half, lost, loss[bottom].sum() == half)
    for members in middle:
        level = payoff[members[0]]
        lower = payoff < level
        if (beyond := half - p[lower].sum()) >= 0:
            tight = loss[lower].sum() == p[lower].sum() and loss[members].sum() == beyond
            yield Bound("(b), case 2", level * beyond + payoff[lower] @ p[lower], lost, tight)
