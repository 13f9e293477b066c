"""Problem 3, step 1, equation (II.6): an exponential-cone program."""

import cvxpy as cp
from numpy.typing import ArrayLike

from lp_reference import inputs, templates
from lp_reference.model import Model, Result
from lp_reference.occupancy import in_ball
from lp_reference.templates import Data, Scalar


def _formulate(mu: Data, radius: Scalar) -> Model:
    nu = cp.Variable(mu.shape, name="nu")
    return Model(nu, cp.Maximize(cp.sum(cp.entr(nu))), in_ball(nu, mu, radius))


def entropy_model(mu: ArrayLike, radius: float) -> Model:
    """Return the unsolved model: maximise H(ν), in nats, over ν in B_R(μ).

    Its constraints are "nonnegative", "total" and "ball".
    """
    return _formulate(inputs.distribution(mu), inputs.radius(radius))


def solve_entropy(
    mu: ArrayLike, radius: float, *, solver: str | None = None, time_limit: float | None = None
) -> Result:
    """Solve `entropy_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> solve_entropy([0.75, 0.25, 0.0], 0.25).x.round(4)
    array([0.625, 0.25 , 0.125])
    """
    data: templates.Values = {"mu": inputs.distribution(mu), "radius": inputs.radius(radius)}
    return templates.solve(_formulate, data, (), solver, time_limit)
