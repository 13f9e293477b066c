"""The balls other than L1. A function for each gives the constraints that ν is in it."""

from typing import Any

import cvxpy as cp
import numpy as np

from lp_reference import inputs
from lp_reference.inputs import Floats, InputError
from lp_reference.model import Model, optimise

_Named = dict[str, cp.Constraint]


def _kl(nu: cp.Variable, mu: Floats, radius: float) -> _Named:
    """Σ ν log(ν/μ) ≤ R, over the states where μ > 0: an exponential-cone program."""
    seen = np.flatnonzero(mu)
    return {"ball": cp.sum(cp.rel_entr(nu[seen], mu[seen])) <= radius}


def _reverse_kl(nu: cp.Variable, mu: Floats, radius: float) -> _Named:
    """Σ μ log(μ/ν) ≤ R, over the states where μ > 0, as in KL-UCRL: an exponential-cone program."""
    seen = np.flatnonzero(mu)
    return {"ball": cp.sum(cp.rel_entr(mu[seen], nu[seen])) <= radius}


def _chi_square(nu: cp.Variable, mu: Floats, radius: float) -> _Named:
    """Σ (ν − μ)²/μ ≤ R, over the states where μ > 0: a second-order cone program."""
    seen = np.flatnonzero(mu)
    # Divided before it is squared: a solver cannot resolve (ν − μ)² where μ is small.
    return {"ball": cp.sum_squares((nu[seen] - mu[seen]) / np.sqrt(mu[seen])) <= radius}


def _box(nu: cp.Variable, mu: Floats, radius: float | Floats) -> _Named:
    """|ν_i − μ_i| ≤ R_i: a linear program."""
    return {"ball": cp.abs(nu - mu) <= radius}


def _wasserstein(nu: cp.Variable, mu: Floats, radius: float, cost: Floats) -> _Named:
    """Some plan moves μ to ν at a cost of at most R. Its entry (i, j) goes from i to j."""
    plan = cp.Variable(cost.shape, name="plan")
    return {
        "plan": plan >= 0,
        "from": cp.sum(plan, axis=1) == mu,
        "to": cp.sum(plan, axis=0) == nu,
        "ball": cp.sum(cp.multiply(cost, plan)) <= radius,
    }


_BALLS: dict[str, Any] = {
    "kl": _kl,
    "reverse-kl": _reverse_kl,
    "chi-square": _chi_square,
    "box": _box,
    "wasserstein": _wasserstein,
}
_ON_SUPPORT = ("kl", "chi-square")
NAMES = tuple(_BALLS)


def formulate(ball: str, sense: str, mu: Floats, radius: Any, payoff: Floats, cost: Any) -> Model:
    """Optimise ℓ·ν over the distributions ν in the ball. `radius` and `cost` are checked here."""
    nu = cp.Variable(mu.shape, name="nu")
    # The floats of μ may sum to just over or under 1, and a tiny ball must still hold μ itself.
    constraints = {"nonnegative": nu >= 0, "total": cp.sum(nu) == cp.sum(cp.Constant(mu))}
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
