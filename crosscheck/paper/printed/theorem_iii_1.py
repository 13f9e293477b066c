"""Theorem III.1: every row of P is water-filled with the same radius."""

from typing import Any

import numpy as np

from crosscheck.paper.exact import Number, Rationals, distribution, rationals
from crosscheck.paper.printed.support_sets import support_sets

READING = (
    "Φ† is judged with its zero columns still in place, so that it can be compared with P. "
    "Where j is both the column and an index of summation, these are two variables."
)


def largest_radii(matrix: Any, payoff: Any) -> Rationals:
    """Return each R_max,i: the radius at which row i has moved all of its mass to X⁰."""
    top, _ = support_sets(payoff)
    return np.asarray(2 * (1 - distribution(matrix)[:, top].sum(axis=1)))


def phi_dagger(matrix: Any, radius: Number, payoff: Any, *, divided: bool = False) -> Rationals:
    """Return Φ†.

    `divided` is a repair: what lower sets have given is also divided by |X_k|, as the proof's
    equation for the total of X_k requires.

    >>> phi_dagger([[0.9, 0.1], [0.4, 0.6]], 0.4, [1, 0]).astype(float)
    array([[1. , 0. ],
           [0.6, 0.4]])
    """
    p = distribution(matrix)
    top, rest = support_sets(payoff)
    alpha = np.minimum(rationals(radius), largest_radii(p, payoff))[:, None]
    phi, below = p.copy(), 0 * alpha
    phi[:, top] += alpha / (2 * len(top))
    for members in rest:
        given = below / len(members) if divided else below
        taken = np.maximum(alpha / (2 * len(members)) - given, 0)
        phi[:, members] = np.maximum(p[:, members] - taken, 0)
        below = below + p[:, members].sum(axis=1, keepdims=True)
    return phi


def minimising(matrix: Any, radius: Number, payoff: Any) -> Rationals:
    """Return the variant that Section III describes for a minimum: the sets in reverse order."""
    return phi_dagger(matrix, radius, -rationals(payoff))


def reduced(dagger: Rationals) -> Rationals:
    """Return Φ, which is Φ† without the states that nothing enters."""
    kept = (dagger != 0).any(axis=0)
    return np.asarray(dagger[kept][:, kept])
