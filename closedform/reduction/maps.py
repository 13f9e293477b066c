"""The matrix Q† with ν* = μQ† (Algorithms IV.2 and IV.7). It has negative entries."""

import numpy as np

from closedform.arrays import Floats
from closedform.information import indicator, shares
from closedform.reduction.stages import Stages


def occupancy_map(mu: Floats, plan: Stages, stage: int, radius: float) -> Floats:
    """Return Q† for Problem 2. Tied states drain in proportion to μ, which keeps ν* in the ball."""
    joins = plan.joins[plan.atom]
    best, drained, draining = joins == 0, (joins > 0) & (joins <= stage), joins == stage + 1
    if not draining.any():
        return np.diag(best * (1 + mu[drained].sum() / best.sum() / np.where(best, mu, 1)))
    q: Floats = np.diag(1.0 - drained)
    q[:, best] += radius / 2 / best.sum()
    q[:, draining] += np.outer(drained - radius / 2, mu[draining] / mu[draining].sum())
    return q


def entropy_map(plan: Stages, stage: int, radius: float) -> Floats:
    """Return Q† for Problem 3: average within each block, and move R/2 from the top one down."""
    partition = plan.partition(stage)
    share = shares(np.ones(len(partition)), partition)
    q: Floats = (indicator(partition) @ indicator(partition, share).T).toarray()
    if plan.sizes[stage] > 1:
        grown, side = plan.joins[plan.atom] <= stage, plan.side[plan.atom]
        q += radius / 2 * grown * (1 - 2 * side) * share
    return q
