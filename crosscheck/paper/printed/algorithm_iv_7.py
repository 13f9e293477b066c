"""Algorithm IV.7: the matrix Q† for the entropy, with ν* = μQ†. The μ_i are distinct."""

from collections import Counter
from fractions import Fraction
from typing import Any

import numpy as np

from crosscheck.paper.exact import Number, Rationals, distribution, rational, zeros

READING = (
    "r↓ and r↑, which are not defined, are r⁻ and r⁺. The unions in step 1b run over "
    "j = k − 1, ..., r. There are at least three states, and the μ_i are distinct."
)


def _switches(mu: Rationals, swapped: bool) -> tuple[list[Fraction], list[Fraction]]:
    """Step 1, solved for R: the radius from which each I₋, and each I₊, is 1. μ descends."""
    uniform = Fraction(1, len(mu))
    plus = int((mu >= uniform).sum())
    minus = len(mu) - plus
    if swapped:
        plus, minus = minus, plus
    falling = [mu[:k].sum() - k * (mu[k] if k < minus else uniform) for k in range(1, minus + 1)]
    rising = [k * (mu[-k - 1] if k < plus else uniform) - mu[-k:].sum() for k in range(1, plus + 1)]
    return [2 * mass for mass in falling], [2 * mass for mass in rising]


def q_dagger(
    mu: Any, radius: Number, *, swapped: bool = False, completed: bool = False
) -> Rationals:
    """Step 2: return Q†, with the states in the order given.

    There are two repairs, both as Example IV.8 has it. `swapped` exchanges the definitions of r⁺
    and r⁻. `completed` gives the last column the term I/|X| that the first column has.
    """
    mu, radius = distribution(mu), rational(radius)
    size, order = len(mu), np.argsort(-mu)
    falling, rising = _switches(mu[order], swapped)
    q = zeros(size, size)
    # The last column is built like the first, from the other end and with R/2 added.
    for states, switches, moved, level in (
        (order, falling, -radius / 2, Fraction(1, size)),
        (order[::-1], rising, radius / 2, Fraction(int(completed), size)),
    ):
        *merged, uniform = (radius >= switch for switch in switches)
        side = states[: len(switches)]
        group = side[[True, *merged]]
        column = zeros(size) + moved
        column[group] += 1
        q[side, side] = Fraction(1)
        q[:, group] = level if uniform else column[:, None] / len(group)
    return q


def optimum(
    mu: Any, radius: Number, *, swapped: bool = False, completed: bool = False
) -> Rationals:
    """Return ν* = μQ†."""
    return np.asarray(distribution(mu) @ q_dagger(mu, radius, swapped=swapped, completed=completed))


def reduced(dagger: Rationals) -> Rationals:
    """Return Q, in which the equal columns of Q† are added up."""
    columns = Counter(map(tuple, dagger.T))
    return np.array([count * np.array(column) for column, count in columns.items()]).T


def breakpoints(mu: Any) -> Rationals:
    """Return the radii at which states merge, with r⁺ and r⁻ as in Example IV.8."""
    falling, rising = _switches(np.sort(distribution(mu))[::-1], swapped=True)
    return np.array(sorted({*falling, *rising}))
