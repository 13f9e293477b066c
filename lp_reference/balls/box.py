"""The box: a linear program."""

import cvxpy as cp

from lp_reference.inputs import Floats


def constraints(nu: cp.Variable, mu: Floats, radius: float | Floats) -> dict[str, cp.Constraint]:
    """|ν_i − μ_i| ≤ R_i."""
    return {"ball": cp.abs(nu - mu) <= radius}
