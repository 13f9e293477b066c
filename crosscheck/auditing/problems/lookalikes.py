"""The problems that each built-in one is mistaken for."""

import math
from collections.abc import Callable

import numpy as np

from crosscheck.auditing.problems.problem import Lookalike
from crosscheck.instance import Instance


def _worst_off_support(case: Instance) -> Instance:
    """With these payoffs, some optimum stays on the support, and no other point beats it."""
    worst = case.payoff.min() if case.sense == "max" else case.payoff.max()
    return case.replace(payoff=np.where(case.mu > 0, case.payoff, worst))


def _radius_times(factor: float) -> Callable[[Instance], Instance]:
    return lambda case: case.replace(radius=case.radius * factor)


ON_SUPPORT = Lookalike("never leaves the support of μ", change=_worst_off_support)
IN_BITS = Lookalike("measures the divergence in bits, not nats", change=_radius_times(math.log(2)))
HALF_CHI_SQUARE = Lookalike("has a factor ½ in its χ²", change=_radius_times(2))
BOX_FOR_L1 = Lookalike("solves the box, not the L1 ball", "occupancy-box")
L1_FOR_BOX = Lookalike(
    "solves the L1 ball, not the box", "occupancy", lambda c: None if np.ndim(c.radius) else c
)
TRANSPOSED = Lookalike(
    "reads cost[i, j] as the cost from j to i", change=lambda c: c.replace(cost=c.cost.T)
)


_SWAPPED = "solves the KL ball the other way round"
KL = Lookalike(f"{_SWAPPED}, Σ ν log(ν/μ) ≤ R", "occupancy-kl")
REVERSE_KL = Lookalike(f"{_SWAPPED}, Σ μ log(μ/ν) ≤ R", "occupancy-reverse-kl")
ROWWISE = Lookalike("uses the row-wise ball, as Theorem III.1 does", "transition-rowwise")
BY_PROBLEM = {
    "transition": [ROWWISE],
    "transition-rowwise": [Lookalike("uses the average ball of Problem 1", "transition")],
    "occupancy": [BOX_FOR_L1, ON_SUPPORT],
    "occupancy-kl": [REVERSE_KL, IN_BITS],
    "occupancy-reverse-kl": [KL, ON_SUPPORT, IN_BITS],
    "occupancy-chi-square": [HALF_CHI_SQUARE],
    "occupancy-box": [L1_FOR_BOX, ON_SUPPORT],
    "occupancy-wasserstein": [TRANSPOSED, ON_SUPPORT],
}
