"""How the balls are related: what each is mistaken for, and which lies inside which."""

import math
from collections.abc import Callable

import numpy as np

import closedform as cf
from crosscheck.auditing.problems.laws import Law, Solved
from crosscheck.auditing.problems.problem import Lookalike
from crosscheck.instance import Instance


def inside(ball: str, name: str, radius: Callable[[Instance], float]) -> Law:
    """Return the law that no optimum beats that of another ball, whose radius is given."""

    def excess(solved: Solved) -> float:
        case = solved.instance
        outer = cf.solve_occupancy(case.mu, radius(case), case.payoff, sense=case.sense, ball=ball)
        return -solved.advantage(outer.value)

    return Law(name, excess)


def _as_l1(solved: Solved) -> float:
    case = solved.instance
    l1 = cf.solve_occupancy(case.mu, case.radius, case.payoff, sense=case.sense)
    value = solved.solve(case.replace(cost=2 - 2 * np.eye(len(case.mu)))).value
    return abs(value - l1.value) / solved.scale


PINSKER = inside("l1", "inside the L1 ball of radius √(2R)", lambda c: math.sqrt(2 * c.radius))
JENSEN = inside("kl", "inside the KL ball of radius log(1 + R)", lambda c: math.log1p(c.radius))
WIDTHS = inside("l1", "inside the L1 ball of radius Σ R", lambda c: np.sum(c.radius + 0 * c.mu))
FLAT_COST = Law("a cost of 2 for every move gives the L1 ball", _as_l1)


def _unseen_are_worst(case: Instance) -> Instance:
    """With these payoffs, some optimum stays on the support, and no other point beats it."""
    worst = case.payoff.min() if case.sense == "max" else case.payoff.max()
    return case.replace(payoff=np.where(case.mu > 0, case.payoff, worst))


def _radius_times(factor: float) -> Callable[[Instance], Instance]:
    return lambda case: case.replace(radius=case.radius * factor)


ON_SUPPORT = Lookalike("never leaves the support of μ", change=_unseen_are_worst)
IN_BITS = Lookalike("measures the divergence in bits, not nats", change=_radius_times(math.log(2)))
HALF_CHI_SQUARE = Lookalike("has a factor ½ in its χ²", change=_radius_times(2))
BOX_FOR_L1 = Lookalike("solves the box, not the L1 ball", "occupancy-box")
L1_FOR_BOX = Lookalike(
    "solves the L1 ball, not the box", "occupancy", lambda c: None if np.ndim(c.radius) else c
)
TRANSPOSED = Lookalike(
    "reads cost[i, j] as the cost from j to i", change=lambda c: c.replace(cost=c.cost.T)
)


def other_way_round(ball: str) -> Lookalike:
    """Return the mistake of solving `ball`, one of the two KL balls, for the other."""
    sum_ = "Σ ν log(ν/μ)" if ball == "kl" else "Σ μ log(μ/ν)"
    return Lookalike(f"solves the KL ball the other way round, {sum_} ≤ R", f"occupancy-{ball}")
