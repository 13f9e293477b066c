"""The balls other than L1, a file for each. Each `constraints` says that ν is in the ball."""

from typing import Any

import cvxpy as cp
import numpy as np

from lp_reference import inputs
from lp_reference.balls import box, chi_square, kl, reverse_kl, wasserstein
from lp_reference.inputs import Floats, InputError
from lp_reference.model import Model, optimise

_BALLS: dict[str, Any] = {
    "kl": kl.constraints,
    "reverse-kl": reverse_kl.constraints,
    "chi-square": chi_square.constraints,
    "box": box.constraints,
    "wasserstein": wasserstein.constraints,
}
_ON_SUPPORT = ("kl", "chi-square")
NAMES = tuple(_BALLS)


def formulate(ball: str, sense: str, mu: Floats, radius: Any, payoff: Floats, cost: Any) -> Model:
    """Optimise ℓ·ν over the distributions ν in the ball. `radius` and `cost` are checked here."""
    nu = cp.Variable(mu.shape, name="nu")
    constraints = {"nonnegative": nu >= 0, "total": cp.sum(nu) == 1}
    if ball in _ON_SUPPORT and not mu.all():
        constraints["support"] = nu[np.flatnonzero(mu == 0)] == 0
        # A payoff that cannot be earned must not set the scale against which errors are measured.
        payoff = np.where(mu > 0, payoff, 0.0)
    shape = mu.shape if ball == "box" and inputs.numbers(radius, "radius").ndim else ()
    data = [_nonnegative(radius, "radius", shape)]
    if ball == "wasserstein":
        data.append(_nonnegative(cost, "cost", mu.shape * 2))
        if data[-1].diagonal().any():
            raise InputError("cost must be 0 on its diagonal: staying in a state is free")
    constraints |= _BALLS[ball](nu, mu, *data)
    return Model(nu, optimise(sense, nu @ payoff), constraints, inputs.payoff(payoff, mu)[1])


def _nonnegative(values: Any, name: str, shape: tuple[int, ...]) -> Floats:
    array = inputs.numbers(values, name, shape)
    if array.min() < 0:
        raise InputError(f"{name} must be 0 or more, not {array.min():g}")
    return array
