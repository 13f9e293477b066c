"""Problem 2, step 1, equation (II.5): a linear program; and the same in other balls."""

from dataclasses import replace
from typing import cast

import cvxpy as cp
from numpy.typing import ArrayLike

from lp_reference import balls, inputs, templates
from lp_reference.inputs import Floats, InputError
from lp_reference.model import Model, Result, optimise
from lp_reference.templates import Data, Scalar


def in_ball(nu: cp.Variable, mu: Data, radius: Scalar) -> dict[str, cp.Constraint]:
    """ν is a distribution with ‖ν − μ‖₁ ≤ R: the paper's set B_R(μ)."""
    return {"nonnegative": nu >= 0, "total": cp.sum(nu) == 1, "ball": cp.norm1(nu - mu) <= radius}


def _formulate(sense: str, mu: Data, radius: Scalar, payoff: Data) -> Model:
    nu = cp.Variable(mu.shape, name="nu")
    return Model(nu, optimise(sense, nu @ payoff), in_ball(nu, mu, radius))


def occupancy_model(
    mu: ArrayLike,
    radius: ArrayLike,
    payoff: ArrayLike | None = None,
    *,
    sense: str = "max",
    ball: str = "l1",
    cost: ArrayLike | None = None,
) -> Model:
    """Return the unsolved model: optimise ℓ·ν over ν in B_R(μ), with ℓ = μ by default.

    Its constraints are "nonnegative", "total" and "ball". `ball` and `cost` are as in
    `closedform.solve_occupancy`. Where μ has zeros, "kl" and "chi-square" add "support", and leave
    those states out of the objective. "wasserstein" adds "plan", "from" and "to".
    """
    mu, payoff, scale = _checked(mu, radius, payoff, ball, cost)
    if ball != "l1":
        return balls.formulate(ball, sense, mu, radius, payoff, cost)
    return replace(_formulate(sense, mu, inputs.radius(cast(float, radius)), payoff), scale=scale)


def solve_occupancy(
    mu: ArrayLike,
    radius: ArrayLike,
    payoff: ArrayLike | None = None,
    *,
    sense: str = "max",
    ball: str = "l1",
    cost: ArrayLike | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve `occupancy_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> round(solve_occupancy([0.5, 0.3, 0.2], 1, [3, 2, 1]).value, 6)
    3.0
    >>> round(solve_occupancy([0.5, 0.5], 0.25, [0, 1], ball="chi-square").value, 6)
    0.75
    """
    mu, payoff, scale = _checked(mu, radius, payoff, ball, cost)
    if ball != "l1":
        model = balls.formulate(ball, sense, mu, radius, payoff, cost)
        result = model.solve(solver, time_limit=time_limit)
        return result if result.x is None else replace(result, x=result.x.clip(min=0))
    data = {"mu": mu, "radius": inputs.radius(cast(float, radius)), "payoff": payoff / scale}
    return templates.solve(_formulate, data, (sense,), solver, time_limit, scale)


def _checked(
    mu: ArrayLike, radius: ArrayLike, payoff: ArrayLike | None, ball: str, cost: ArrayLike | None
) -> tuple[Floats, Floats, float]:
    """Return μ, ℓ and the size of ℓ."""
    inputs.choice(ball, "ball", ("l1", *balls.NAMES))
    if (cost is None) == (ball == "wasserstein"):
        raise InputError('ball="wasserstein" needs a cost, and no other ball takes one')
    inputs.same_order(mu=mu, radius=radius, payoff=payoff, cost=cost)
    mu = inputs.distribution(mu)
    return mu, *inputs.payoff(payoff, mu)
