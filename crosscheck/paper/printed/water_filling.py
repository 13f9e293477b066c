"""Section IV's water-filling equations, and Remark IV.1's split of a set's total."""

from typing import Any

import numpy as np

from closedform.arrays import Indices
from crosscheck.paper.exact import Number, Rationals, distribution, rational, zeros
from crosscheck.paper.printed.support_sets import support_sets

READING = (
    "The equations give only the total of each support set. To test them, a total is shared "
    "among its states in proportion to μ."
)


def totals(mu: Rationals, radius: Number, payoff: Any) -> list[tuple[Indices, Any]]:
    """Return each support set with the mass that ν* gives it."""
    top, rest = support_sets(payoff)
    alpha = min(rational(radius), 2 * (1 - mu[top].sum()))
    found, below = [(top, mu[top].sum() + alpha / 2)], 0
    for members in rest:
        found.append((members, max(mu[members].sum() - max(alpha / 2 - below, 0), 0)))
        below += mu[members].sum()
    return found


def proportional_split(mu: Any, radius: Number, payoff: Any) -> Rationals:
    """Return a ν* that has those totals."""
    nu = distribution(mu)
    for members, total in totals(nu, radius, payoff):
        nu[members] *= total / nu[members].sum()
    return nu


def equal_split(mu: Any, radius: Number, payoff: Any) -> Rationals:
    """Return the ν* of Remark IV.1, in which the states of a set get equal parts."""
    nu = zeros(len(mu))
    for members, total in totals(distribution(mu), radius, payoff):
        nu[members] = rational(total) / len(members)
    return nu


def breakpoints(mu: Any, payoff: Any) -> Rationals:
    """Return the radii at which one more set is emptied. The last is R_max."""
    mass = distribution(mu)
    return np.cumsum([2 * mass[members].sum() for members in support_sets(payoff)[1]])
