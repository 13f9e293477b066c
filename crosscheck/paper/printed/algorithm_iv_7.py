"""Algorithm IV.7: the matrix Q† for the entropy, with ν* = μQ†."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from closedform.arrays import Indices
from crosscheck.paper.exact import Number, Rationals, distribution, rational, zeros
from crosscheck.paper.printed.support_sets import support_sets

READING = (
    "r↓ and r↑, which are not defined, are r⁻ and r⁺. The unions in step 1b run over "
    "j = k − 1, ..., r. There are at least three states, and the μ_i are distinct."
)
TIED_READING = (
    "The paper asks for distinct μ_i, but its formulas carry the size of each set. Here r⁺ and r⁻ "
    "count each value once, and a column gives ν*_i for each state of its set. Step 2c(ii) is "
    "taken to divide by the size of its own set, X_(r−k+1), where it prints |X_k|."
)


def _sides(mu: Rationals, swapped: bool) -> Iterator[tuple[list[Indices], list[Fraction]]]:
    """Step 1, solved for R.

    Yields the sets that lose mass, from X₀ on, with the radius from which each I₋ is 1. Then the
    same for those that gain mass, from X⁰ on.
    """
    top, rest = support_sets(-mu)
    sets, uniform = [*rest, top], Fraction(1, len(mu))
    plus = sum(mu[members[0]] >= uniform for members in sets)
    minus = plus if swapped else len(sets) - plus
    for side, sign in (sets[:minus], 2), (sets[minus:][::-1], -2):
        levels = [*(mu[members[0]] for members in side[1:]), uniform]
        merged = (mu[np.concatenate(side[: k + 1])] for k in range(len(side)))
        yield side, [sign * (m - level).sum() for m, level in zip(merged, levels, strict=True)]


def q_dagger(
    mu: Any, radius: Number, *, swapped: bool = False, completed: bool = False
) -> Rationals:
    """Step 2: return Q†, with the states in the order given. Tied ones follow `TIED_READING`.

    There are two repairs, both as Example IV.8 has it. `swapped` exchanges the definitions of r⁺
    and r⁻. `completed` gives the last column the term I/|X| that the first column has.
    """
    mu, radius = distribution(mu), rational(radius)
    size, q = len(mu), zeros(len(mu), len(mu))
    # The last column is built like the first, from the other end and with R/2 added.
    for (side, switches), moved, level in zip(
        _sides(mu, swapped),
        (-radius / 2, radius / 2),
        (Fraction(1, size), Fraction(int(completed), size)),
        strict=True,
    ):
        *merged, uniform = (radius >= switch for switch in switches)
        group = np.concatenate(side[: 1 + sum(merged)])
        column = zeros(size) + moved
        column[group] += 1
        for members in side:
            q[np.ix_(members, members)] = Fraction(1, len(members))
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
    sides = _sides(distribution(mu), swapped=True)
    return np.array(sorted({switch for _, switches in sides for switch in switches}))
