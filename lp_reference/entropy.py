"""Problem 3, step 1, equation (II.6), and Section II's minimax coding, which has the same value.

Both are exponential-cone programs.
"""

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


def _formulate_coding(mu: Data, radius: Scalar) -> Model:
    lengths = cp.Variable(mu.shape, name="lengths")
    # The inner maximum of lengths·ν over B_R(μ) is a linear program; this is its dual.
    level = cp.Variable(name="level")
    worst_case = mu @ cp.maximum(lengths, level) + radius / 2 * (cp.max(lengths) - level)
    constraints = {"nonnegative": lengths >= 0, "kraft": cp.sum(cp.exp(-lengths)) <= 1}
    return Model(lengths, cp.Minimize(worst_case), constraints)


def coding_model(mu: ArrayLike, radius: float) -> Model:
    """Return the unsolved model: minimise the worst mean code length, in nats, over B_R(μ).

    The variable holds the code lengths. Its constraints are "nonnegative" and "kraft".
    """
    return _formulate_coding(inputs.distribution(mu), inputs.radius(radius))


def solve_coding(
    mu: ArrayLike, radius: float, *, solver: str | None = None, time_limit: float | None = None
) -> Result:
    """Solve `coding_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> round(solve_coding([0.9, 0.1], 2).value, 6)  # log 2
    0.693147
    """
    data: templates.Values = {"mu": inputs.distribution(mu), "radius": inputs.radius(radius)}
    return templates.solve(_formulate_coding, data, (), solver, time_limit)
