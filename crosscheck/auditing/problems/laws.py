"""Laws that relate a closed form's solutions of several cases, which no one certificate checks.

A law takes a `Solved` and returns by how much it is broken, in the units of the tolerance, or None
where it does not apply.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from scipy.special import rel_entr

import closedform as cf
from closedform.arrays import Indices, Matrix
from crosscheck.auditing.cases.shrinking import of_states
from crosscheck.certificate.stationary import EXACT_STATES
from crosscheck.instance import Instance

# GTH is right to a few rounding errors for each state eliminated; this is what the docs promise.
_STATIONARY_ACCURACY = 1e-12


@dataclass(frozen=True)
class Solved:
    """A closed form on one instance, whose solution the certificate has passed."""

    solve: Callable[[Instance], cf.Solution[Matrix]]
    instance: Instance
    solution: cf.Solution[Matrix]
    proven_value: float
    tol: float

    @cached_property
    def scale(self) -> float:
        payoff = self.instance.data().get("payoff", 0)
        return float(np.abs(payoff).max()) or 1.0

    @property
    def sign(self) -> int:
        return 1 if self.instance.sense == "max" else -1

    def advantage(self, value: float) -> float:
        """Return how much better `value` is than the optimum."""
        return self.sign * (value - self.solution.value) / self.scale

    def gain(self, **changes: Any) -> float:
        """Return how much better the optimum of a changed instance is."""
        return self.advantage(self.solve(self.instance.replace(**changes)).value)

    def gain_in(self, ball: str, radius: float) -> float:
        """Return how much better the optimum in another ball is."""
        case = self.instance
        other = cf.solve_occupancy(case.mu, radius, case.payoff, sense=case.sense, ball=ball)
        return self.advantage(other.value)

    @cached_property
    def neighbours(self) -> tuple[float, float]:
        """The gains a third of the way to radius 0, and to a far one."""
        radius = self.instance.radius
        far = 2 if np.ndim(radius) == 0 and radius <= 2 else 2 * radius
        return self.gain(radius=radius * 2 / 3), self.gain(radius=radius + (far - radius) / 3)


@dataclass(frozen=True)
class Law:
    """A property of the solutions, under the name that a report gives it."""

    name: str
    excess: Callable[[Solved], float | None]


def _law(name: str) -> Callable[[Callable[[Solved], float | None]], Law]:
    return lambda excess: Law(name, excess)


@_law("μ equals the exact rational solution")
def exact_mu(solved: Solved) -> float | None:
    case = solved.instance
    if len(case.mu) > EXACT_STATES:
        return None
    error = abs(case.chain.stationary - case.mu) / np.maximum(case.mu, np.finfo(float).tiny)
    return float(error.max()) * solved.tol / _STATIONARY_ACCURACY


@_law("μ balances each state's flows (too large to solve exactly)")
def balanced_mu(solved: Solved) -> float | None:
    case = solved.instance
    if len(case.mu) <= EXACT_STATES:
        return None
    # A neighbour's μ may have underflowed, which the floor allows for.
    return float((abs(case.mu @ case.matrix - case.mu) / np.maximum(case.mu, 1e-290)).max())


@_law("the reported value is that of the point")
def reported_value(solved: Solved) -> float:
    return abs(solved.advantage(solved.proven_value))


def reported_distance(*, rowwise: bool = False) -> Law:
    """Return the law for an L1 ball: the row-wise one, or else that averaged over μ."""

    def excess(solved: Solved) -> float:
        case, x = solved.instance, cast(Any, solved.solution.x)
        moved = abs(x - (case.mu if x.ndim == 1 else case.matrix)).sum(axis=-1)
        spent = np.max(moved) if rowwise or x.ndim == 1 else case.mu @ moved
        return abs(float(spent) - (solved.solution.distance or 0))

    return Law("the reported distance is that of the point", excess)


@_law("monotone in R")
def monotone(solved: Solved) -> float:
    below, above = solved.neighbours
    return max(below, -above)


@_law("concave in R")
def concave(solved: Solved) -> float:
    below, above = solved.neighbours
    radius = solved.instance.radius
    share = radius / 2 if np.ndim(radius) == 0 and radius <= 2 else 1 / 2  # of the far radius
    return (1 - share) * below + share * above


def _relabelled(solved: Solved) -> cf.Solution[Matrix]:
    case = solved.instance
    order = _rotation(len(case.mu))
    centre = Instance(case.mu[order]) if case.chain is None else _rotated(case.chain)
    rest = {
        name: value if name == "invariant" else of_states(value, order, len(order))
        for name, value in case.data().items()
        if name not in ("mu", "matrix")
    }
    return solved.solve(centre.replace(sense=case.sense, **rest))


@_law("relabelling")
def relabelled_value(solved: Solved) -> float:
    """For a problem whose optima are not unique, where no tie-breaking is promised."""
    return abs(solved.advantage(_relabelled(solved).value))


@_law("relabelling")
def relabelling(solved: Solved) -> float:
    case, x = solved.instance, solved.solution.x
    order, other = _rotation(len(case.mu)), _relabelled(solved)
    error = abs(solved.advantage(other.value))
    if not isinstance(x, np.ndarray) or case.partition is not None:
        return error
    difference = np.abs(np.asarray(other.x) - of_states(x, order, len(order)))
    # A row's distance is weighted by its μ, both in the ball and in the effect of rounding μ.
    weight = 1 if x.ndim == 1 else case.mu[order][:, None]
    return max(error, float((difference * weight).max()))


def _rotation(size: int) -> Indices:
    return np.roll(np.arange(size), 1)


@lru_cache(maxsize=1)  # the cases on a user's chain all share it, and its μ may be costly
def _rotated(chain: cf.MarkovChain) -> Instance:
    order = _rotation(len(chain))
    return Instance(matrix=chain.matrix[order][:, order])


@_law("affine payoff")
def affine(solved: Solved) -> float:
    """The optimum for 3ℓ − 2 max |ℓ| is 3 times that for ℓ, less 2 max |ℓ|."""
    gain = solved.gain(payoff=3 * solved.instance.payoff - 2 * solved.scale)
    return abs(gain - solved.sign * 2 * (solved.solution.value / solved.scale - 1))


@_law("min/max symmetry")
def symmetry(solved: Solved) -> float:
    case = solved.instance
    mirror = case.replace(payoff=-case.payoff, sense="min" if case.sense == "max" else "max")
    return abs(solved.advantage(-solved.solve(mirror).value))


@_law("the default payoff is μ")
def default_payoff(solved: Solved) -> float | None:
    case = solved.instance
    return abs(solved.gain(payoff=None)) if np.array_equal(case.payoff, case.mu) else None


@_law("row-wise ≤ average")
def below_average(solved: Solved) -> float:
    case = solved.instance
    average = cf.solve_transition(case.chain, case.radius, case.payoff, sense=case.sense)
    return -solved.advantage(average.value)


@_law("Pinsker's inequality")
def pinsker(solved: Solved) -> float:
    nu, mu = np.asarray(solved.solution.x), solved.instance.mu
    return float(abs(nu - mu).sum() ** 2 - 2 * rel_entr(nu, mu).sum())


@_law("a constraint never lowers the KL rate")
def constraint_costs(solved: Solved) -> float | None:
    return None if solved.instance.invariant is None else solved.gain(invariant=None)


@_law("inside the L1 ball of radius √(2R)")
def kl_inside_l1(solved: Solved) -> float:
    return -solved.gain_in("l1", math.sqrt(2 * solved.instance.radius))


@_law("inside the KL ball of radius log(1 + R)")
def chi_square_inside_kl(solved: Solved) -> float:
    return -solved.gain_in("kl", math.log1p(solved.instance.radius))


@_law("inside the L1 ball of radius Σ R")
def box_inside_l1(solved: Solved) -> float:
    return -solved.gain_in("l1", np.sum(solved.instance.radius + 0 * solved.instance.mu))


@_law("a cost of 2 for every move gives the L1 ball")
def flat_cost(solved: Solved) -> float:
    case = solved.instance
    return abs(solved.gain(cost=2 - 2 * np.eye(len(case.mu))) - solved.gain_in("l1", case.radius))


BALL = (reported_value, monotone, concave, relabelling)
PAYOFF = (affine, symmetry, default_payoff)
CHAIN = (exact_mu, balanced_mu)
