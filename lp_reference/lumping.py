"""Problems 2 and 3, step 2, for a given partition: an exponential-cone program."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from lp_reference import inputs, templates
from lp_reference.inputs import Floats, InputError, MatrixLike
from lp_reference.model import Model, Result
from lp_reference.templates import Data
from lp_reference.transition import stochastic


def _formulate(blocks: int, support: tuple[int, ...], flow: Data, offset: float = 0) -> Model:
    """The KL rate is offset − Σ F_kl log Φ_kl; `flow` holds the positive F_kl, at `support`."""
    phi = cp.Variable((blocks, blocks), name="phi")
    kl_rate = offset - flow @ cp.log(phi[np.divmod(support, blocks)])
    return Model(phi, cp.Minimize(kl_rate), stochastic(phi))


def _formulate_scaled(
    blocks: int, support: tuple[int, ...], flow: Data, upper: Data, inflow: Data
) -> Model:
    """The same in Ψ = Φ / upper, less a constant, and with column l of ν̄Φ = ν̄ divided by ν̄_l.

    `upper` is min(1, ν̄_l / ν̄_k), which no feasible Φ_kl exceeds. So every coefficient and every
    entry of Ψ is at most 1, however uneven ν̄ is, and a solver's tolerances are meaningful.
    """
    model = _formulate(blocks, support, flow)
    return model.subject_to(
        total=cp.sum(cp.multiply(upper, model.variable), axis=1) == 1,
        invariant=cp.sum(cp.multiply(inflow, model.variable), axis=0) == 1,
    )


def lumping_model(
    matrix: MatrixLike,
    partition: ArrayLike,
    invariant: ArrayLike | None = None,
    *,
    mu: ArrayLike | None = None,
) -> Model:
    """Return the unsolved model: minimise the KL rate of P against Φ lifted, with ν̄Φ = ν̄.

    `partition` gives each state's block, numbered from 0, and `invariant` is ν̄. The constraints
    are "nonnegative", "total" and, unless ν̄ is None, "invariant".
    """
    flow, offset, nu = _data(matrix, partition, invariant, mu)
    model = _formulate(*_support(flow), flow[flow > 0], offset)
    return model if nu is None else model.subject_to(invariant=nu @ model.variable == nu)


def solve_lumping(
    matrix: MatrixLike,
    partition: ArrayLike,
    invariant: ArrayLike | None = None,
    *,
    mu: ArrayLike | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve `lumping_model`, rescaled; see `Model.solve` for `solver` and `time_limit`.

    >>> solve_lumping([[0.1, 0.2, 0.7], [0.3, 0, 0.7], [0.25, 0.25, 0.5]], [0, 0, 1]).x.round(3)
    array([[0.3, 0.7],
           [0.5, 0.5]])
    """
    flow, offset, nu = _data(matrix, partition, invariant, mu)
    data: templates.Values = {"flow": flow[flow > 0]}
    upper = np.ones_like(flow)
    if nu is not None:
        np.divide(nu, nu[:, None], out=upper, where=nu < nu[:, None])
        data |= {"upper": upper, "inflow": upper.T * (nu[:, None] > 0)}
    formulate = _formulate if nu is None else _formulate_scaled
    result = templates.solve(formulate, data, _support(flow), solver, time_limit)
    if result.x is None:
        return result
    # At the optimum Ψ ≥ F/2, as no multiplier exceeds 1. A solver may return 0 or less for an entry
    # of 1e-12, which would make the KL rate infinite, so that bound is applied.
    phi, duals = upper * np.maximum(result.x, flow / 2), dict(result.duals)
    if nu is not None:
        for name, unit in (("nonnegative", upper), ("invariant", nu)):
            duals[name] = np.divide(duals[name], unit, out=np.zeros_like(unit), where=unit > 0)
    return replace(result, x=phi, value=offset - float(xlogy(flow, phi).sum()), duals=duals)


def _support(flow: Floats) -> tuple[int, tuple[int, ...]]:
    return len(flow), tuple(np.flatnonzero(flow).tolist())


def _data(
    matrix: MatrixLike, partition: ArrayLike, invariant: ArrayLike | None, mu: ArrayLike | None
) -> tuple[Floats, float, Floats | None]:
    """Return F, the offset and ν̄."""
    matrix, mu = inputs.chain(matrix, mu, partition=partition)
    given = inputs.numbers(partition, "partition", mu.shape)
    numbers, block = np.unique(given, return_inverse=True)
    if not np.array_equal(numbers, np.arange(len(numbers))):
        raise InputError("partition must number its blocks 0, 1, 2, ... with none left out")
    inputs.same_order(blocks=dict.fromkeys(range(len(numbers))), invariant=invariant)
    member = np.eye(len(numbers))[block]
    joint = mu[:, None] * matrix
    flow = member.T @ joint @ member
    # The lifted chain is Φ[φ(i), φ(j)] times j's share of its block; the share is not optimised.
    i, j = np.nonzero(joint * (mu > 0))
    offset = float(joint[i, j] @ (np.log(matrix[i, j]) - np.log(mu[j] / (mu @ member)[block[j]])))
    nu = None if invariant is None else inputs.distribution(invariant, "invariant", len(numbers))
    return flow, offset, nu
