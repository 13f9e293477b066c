"""Algorithm IV.2: the matrix Q† for a linear payoff, with ν* = μQ†."""

from fractions import Fraction
from typing import Any

import numpy as np

from crosscheck.paper.exact import Number, Rationals, distribution, rational, rationals, zeros
from crosscheck.paper.printed.support_sets import support_sets
from crosscheck.paper.printed.water_filling import breakpoints

READING = (
    "Step 1c also applies to a set of one state. A term whose indicator is 0 is 0, even if it "
    "divides by 0. After the sort, z > i means that z has the lower payoff. ℓ is not constant."
)


def indicators(mu: Any, radius: Number, payoff: Any, *, strict: bool = False) -> list[int]:
    """Step 1: return whether X⁰ is full, and then whether each X_k is the set being drained.

    `strict` is a repair: a set that is exactly empty counts as drained, as Example IV.3 has it.
    """
    left = breakpoints(mu, payoff) - rational(radius)
    remains = left > 0 if strict else left >= 0
    draining = [remains[k] and not remains[:k].any() for k in range(len(left))]
    return [int(flag) for flag in (left[-1] <= 0, *draining)]


def q_dagger(mu: Any, radius: Number, payoff: Any, *, strict: bool = False) -> Rationals:
    """Step 2: return Q†, with the states in the order given."""
    mu, half, payoff = distribution(mu), rational(radius) / 2, rationals(payoff)
    top, rest = support_sets(payoff)
    full, *draining = indicators(mu, radius, payoff, strict=strict)
    q = zeros(len(mu), len(mu))
    for i in top:
        q[:, i] = sum(draining) * half / len(top)
        q[i, i] += sum(draining) + full * (mu[i] + (1 - mu[top].sum()) / len(top)) / mu[i]
    for k, members in enumerate(rest):
        lower = payoff < payoff[members[0]]
        alive = members[mu[members] - (half - mu[lower].sum()) / len(members) >= 0]
        whole = len(alive) == len(members)
        for i in alive if draining[k] else ():
            part = half / len(alive)
            q[:, i] = -part
            q[members, i] = -part if whole else 1 - part
            q[lower, i] = Fraction(1, len(members)) - part if whole else 1 - part
            q[i, i] = 1 - part
        q[members, members] += sum(draining[:k])
    return q


def optimum(mu: Any, radius: Number, payoff: Any, *, strict: bool = False) -> Rationals:
    """Return ν* = μQ†."""
    return np.asarray(distribution(mu) @ q_dagger(mu, radius, payoff, strict=strict))


def reduced(dagger: Rationals) -> Rationals:
    """Return Q, which is Q† without its zero columns."""
    return dagger[:, (dagger != 0).any(axis=0)]
