"""Problem 2, step 1, equation (II.5): a linear program; and the same in other balls."""

from dataclasses import replace
from typing import Any, cast

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from lp_reference import inputs, templates
from lp_reference.inputs import Floats, InputError
from lp_reference.model import Model, Result, optimise
from lp_reference.templates import Data, Scalar


def in_ball(nu: cp.Variable, mu: Data, radius: Scalar) -> dict[str, cp.Constraint]:
    """ν is a distribution with ‖ν − μ‖₁ ≤ R: the paper's set B_R(μ)."""
    return {"nonnegative": nu >= 0, "total": cp.sum(nu) == 1, "ball": cp.norm1(nu - mu) <= radius}


def _formulate(sense: str, mu: Data, radius: Scalar, payoff: Data) -> Model:
    nu = cp.Variable(mu.shape, name="nu")
    return Model(nu, optimise(sense, nu @ payoff), in_ball(nu, mu, radius))


def _other_ball(ball: str, sense: str, mu: Floats, radius: Any, payoff: Floats, cost: Any) -> Model:
    """Optimise ℓ·ν over the distributions ν in a ball other than L1. Checks `radius` and `cost`."""
    shape = mu.shape if ball == "box" and inputs.numbers(radius, "radius").ndim else ()
    radius = _nonnegative(radius, "radius", shape)
    nu = cp.Variable(mu.shape, name="nu")
    # The floats of μ may sum to just over or under 1, and a tiny ball must still hold μ itself.
    constraints = {"nonnegative": nu >= 0, "total": cp.sum(nu) == cp.sum(cp.Constant(mu))}
    if ball in ("kl", "chi-square") and not mu.all():
        constraints["support"] = nu[np.flatnonzero(mu == 0)] == 0
        # A payoff that cannot be earned must not set the scale against which errors are measured.
        payoff = np.where(mu > 0, payoff, 0.0)
    seen = np.flatnonzero(mu)  # a divergence sums over the states where μ > 0
    match ball:
        case "kl":  # Σ ν log(ν/μ): an exponential-cone program
            distance = cp.sum(cp.rel_entr(nu[seen], mu[seen]))
        case "reverse-kl":  # Σ μ log(μ/ν), as in KL-UCRL: an exponential-cone program
            distance = cp.sum(cp.rel_entr(mu[seen], nu[seen]))
        case "chi-square":  # Σ (ν − μ)²/μ: a second-order cone program
            # Divided before it is squared: a solver cannot resolve (ν − μ)² where μ is small.
            distance = cp.sum_squares((nu[seen] - mu[seen]) / np.sqrt(mu[seen]))
        case "box":  # |ν_i − μ_i| for each i: a linear program
            distance = cp.abs(nu - mu)
        case "wasserstein":  # the cost of a plan that moves μ to ν; entry (i, j) goes from i to j
            cost = _nonnegative(cost, "cost", mu.shape * 2)
            if cost.diagonal().any():
                raise InputError("cost must be 0 on its diagonal: staying in a state is free")
            plan = cp.Variable(cost.shape, name="plan")
            constraints["plan"] = plan >= 0
            constraints |= {"from": cp.sum(plan, axis=1) == mu, "to": cp.sum(plan, axis=0) == nu}
            distance = cp.sum(cp.multiply(cost, plan))
    constraints["ball"] = distance <= radius
    return Model(nu, optimise(sense, nu @ payoff), constraints, inputs.payoff(payoff, mu)[1])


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
        return _other_ball(ball, sense, mu, radius, payoff, cost)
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
        model = _other_ball(ball, sense, mu, radius, payoff, cost)
        result = model.solve(solver, time_limit=time_limit)
        return result if result.x is None else replace(result, x=result.x.clip(min=0))
    data = {"mu": mu, "radius": inputs.radius(cast(float, radius)), "payoff": payoff / scale}
    return templates.solve(_formulate, data, (sense,), solver, time_limit, scale)


def _checked(
    mu: ArrayLike, radius: ArrayLike, payoff: ArrayLike | None, ball: str, cost: ArrayLike | None
) -> tuple[Floats, Floats, float]:
    """Return μ, ℓ and the size of ℓ."""
    inputs.choice(ball, "ball", ("l1", "kl", "reverse-kl", "chi-square", "box", "wasserstein"))
    if (cost is None) == (ball == "wasserstein"):
        raise InputError('ball="wasserstein" needs a cost, and no other ball takes one')
    inputs.same_order(mu=mu, radius=radius, payoff=payoff, cost=cost)
    mu = inputs.distribution(mu)
    return mu, *inputs.payoff(payoff, mu)


def _nonnegative(values: Any, name: str, shape: tuple[int, ...]) -> Floats:
    array = inputs.numbers(values, name, shape)
    if array.min() < 0:
        raise InputError(f"{name} must be 0 or more, not {array.min():g}")
    return array
