"""Problem 2, step 1, equation (II.5): a linear program."""

from dataclasses import replace

import cvxpy as cp
from numpy.typing import ArrayLike

from lp_reference import inputs, templates
from lp_reference.model import Model, Result, optimise
from lp_reference.templates import Data, Scalar


def in_ball(nu: cp.Variable, mu: Data, radius: Scalar) -> dict[str, cp.Constraint]:
    """ν is a distribution with ‖ν − μ‖₁ ≤ R: the paper's set B_R(μ)."""
    return {
        "nonnegative": nu >= 0,
        "total": cp.sum(nu) == 1,
        "ball": cp.norm1(nu - mu) <= radius,
    }


def _formulate(sense: str, mu: Data, radius: Scalar, payoff: Data) -> Model:
    nu = cp.Variable(mu.shape, name="nu")
    return Model(nu, optimise(sense, nu @ payoff), in_ball(nu, mu, radius))


def occupancy_model(
    mu: ArrayLike, radius: float, payoff: ArrayLike | None = None, *, sense: str = "max"
) -> Model:
    """Return the unsolved model: optimise ℓ·ν over ν in B_R(μ), with ℓ = μ by default.

    Its constraints are "nonnegative", "total" and "ball".
    """
    mu = inputs.distribution(mu)
    payoff, scale = inputs.payoff(payoff, mu)
    return replace(_formulate(sense, mu, inputs.radius(radius), payoff), scale=scale)


def solve_occupancy(
    mu: ArrayLike,
    radius: float,
    payoff: ArrayLike | None = None,
    *,
    sense: str = "max",
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve `occupancy_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> round(solve_occupancy([0.5, 0.3, 0.2], 1, [3, 2, 1]).value, 6)
    3.0
    """
    mu = inputs.distribution(mu)
    payoff, scale = inputs.payoff(payoff, mu)
    data: templates.Values = {"mu": mu, "radius": inputs.radius(radius), "payoff": payoff / scale}
    return templates.solve(_formulate, data, (sense,), solver, time_limit, scale)
