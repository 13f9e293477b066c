"""Problems 2 and 3, step 2, for a given partition: an exponential-cone program."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from lp_reference import inputs, templates
from lp_reference.inputs import InputError, MatrixLike
from lp_reference.model import Model, Result
from lp_reference.templates import Data, Scalar
from lp_reference.transition import stochastic


def _formulate(
    blocks: int, support: tuple[int, ...], flow: Data, offset: Scalar, invariant: Data | None = None
) -> Model:
    """The KL rate is offset − Σ F_kl log Φ_kl; `flow` holds the positive F_kl, at `support`."""
    phi = cp.Variable((blocks, blocks), name="phi")
    kl_rate = offset - flow @ cp.log(phi[np.divmod(support, blocks)])
    constraints = stochastic(phi)
    if invariant is not None:
        constraints["invariant"] = invariant @ phi == invariant
    return Model(phi, cp.Minimize(kl_rate), constraints)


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
    shape, data = _data(matrix, partition, invariant, mu)
    return _formulate(*shape, **data)


def solve_lumping(
    matrix: MatrixLike,
    partition: ArrayLike,
    invariant: ArrayLike | None = None,
    *,
    mu: ArrayLike | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
) -> Result:
    """Solve `lumping_model`; see `Model.solve` for `solver` and `time_limit`.

    >>> solve_lumping([[0.1, 0.2, 0.7], [0.3, 0, 0.7], [0.25, 0.25, 0.5]], [0, 0, 1]).x.round(3)
    array([[0.3, 0.7],
           [0.5, 0.5]])
    """
    shape, data = _data(matrix, partition, invariant, mu)
    return templates.solve(_formulate, data, shape, solver, time_limit)


def _data(
    matrix: MatrixLike, partition: ArrayLike, invariant: ArrayLike | None, mu: ArrayLike | None
) -> tuple[tuple[int, tuple[int, ...]], templates.Values]:
    matrix, mu = inputs.chain(matrix, mu)
    numbers, block = np.unique(
        inputs.numbers(partition, "partition", mu.shape), return_inverse=True
    )
    if not np.array_equal(numbers, np.arange(len(numbers))):
        raise InputError("partition must number its blocks 0, 1, 2, ... with none left out")
    member = np.eye(len(numbers))[block]
    joint = mu[:, None] * matrix
    flow = (member.T @ joint @ member).ravel()
    # The lifted chain is Φ[φ(i), φ(j)] times j's share of its block; the share is not optimised.
    i, j = np.nonzero(joint * (mu > 0))
    offset = float(joint[i, j] @ (np.log(matrix[i, j]) - np.log(mu[j] / (mu @ member)[block[j]])))
    support = np.flatnonzero(flow)
    data: templates.Values = {"flow": flow[support], "offset": offset}
    if invariant is not None:
        data["invariant"] = inputs.distribution(invariant, "invariant", len(numbers))
    return (len(numbers), tuple(support.tolist())), data
