"""Problem 1, equation (II.1), and its row-wise variant: linear programs."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from lp_reference import inputs, templates
from lp_reference.inputs import Floats, MatrixLike
from lp_reference.model import Model, Result, optimise
from lp_reference.templates import Data, Scalar


def stochastic(phi: cp.Variable) -> dict[str, cp.Constraint]:
    """Each row of Φ is a distribution."""
    return {"nonnegative": phi >= 0, "total": cp.sum(phi, axis=1) == 1}


def _formulate(
    ball: str, sense: str, matrix: Data, mu: Data, flow: Data, reward: Data, radius: Scalar
) -> Model:
    """With flow_ij = μ_i P_ij and reward_ij = μ_i ℓ_j, since CVXPY cannot multiply parameters."""
    phi = cp.Variable(matrix.shape, name="phi")
    if ball == "average":
        distance = cp.sum(cp.abs(cp.multiply(mu[:, None], phi) - flow))
    else:
        distance = cp.sum(cp.abs(phi - matrix), axis=1)
    objective = optimise(sense, cp.sum(cp.multiply(reward, phi)))
    return Model(phi, objective, {**stochastic(phi), "ball": distance <= radius})


def transition_model(
    matrix: MatrixLike,
    radius: float,
    payoff: ArrayLike | None = None,
    *,
    ball: str = "average",
    sense: str = "max",
    mu: ArrayLike | None = None,
) -> Model:
    """Return the unsolved model: optimise Σ μ_i Φ_ij ℓ_j over stochastic Φ in a ball around P.

    The ball is Σ μ_i ‖Φ_i − P_i‖₁ ≤ R ("average") or ‖Φ_i − P_i‖₁ ≤ R for each i ("rowwise").
    ℓ is μ by default. Without `mu`, μ is computed here, in O(n³). The constraints are
    "nonnegative", "total" and "ball".
    """
    matrix, mu = inputs.chain(matrix, mu, payoff=payoff)
    payoff, scale = inputs.payoff(payoff, mu)
    data = _data(matrix, mu, radius, payoff)
    return replace(_formulate(_ball(ball), sense, **data), scale=scale)


def solve_transition(
    matrix: MatrixLike,
    radius: float,
    payoff: ArrayLike | None = None,
    *,
    ball: str = "average",
    sense: str = "max",
    mu: ArrayLike | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve `transition_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> round(solve_transition([[0.5, 0.5], [0.5, 0.5]], 0.5, [1, 0]).value, 6)
    0.75
    """
    matrix, mu = inputs.chain(matrix, mu, payoff=payoff)
    payoff, scale = inputs.payoff(payoff, mu)
    # Minimising ℓ is maximising −ℓ, with the same multipliers, so one compilation serves both.
    sign = 1 if inputs.choice(sense, "sense", ("max", "min")) == "max" else -1
    data = _data(matrix, mu, radius, sign * payoff / scale)
    result = templates.solve(_formulate, data, (_ball(ball), "max"), solver, time_limit, scale)
    return replace(result, value=sign * result.value)


def _ball(ball: str) -> str:
    return inputs.choice(ball, "ball", ("average", "rowwise"))


def _data(matrix: Floats, mu: Floats, radius: float, payoff: Floats) -> templates.Values:
    products = {"flow": mu[:, None] * matrix, "reward": np.outer(mu, payoff)}
    return {"matrix": matrix, "mu": mu, "radius": inputs.radius(radius), **products}
