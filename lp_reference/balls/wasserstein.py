"""The Wasserstein ball: a linear program in the plan that moves the mass."""

import cvxpy as cp

from lp_reference.inputs import Floats


def constraints(
    nu: cp.Variable, mu: Floats, radius: float, cost: Floats
) -> dict[str, cp.Constraint]:
    """Some plan moves μ to ν at a cost of at most R. Its entry (i, j) goes from i to j."""
    plan = cp.Variable(cost.shape, name="plan")
    return {
        "plan": plan >= 0,
        "from": cp.sum(plan, axis=1) == mu,
        "to": cp.sum(plan, axis=0) == nu,
        "ball": cp.sum(cp.multiply(cost, plan)) <= radius,
    }
