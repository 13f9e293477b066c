"""The χ² ball: a second-order cone program."""

import cvxpy as cp
import numpy as np

from lp_reference.inputs import Floats


def constraints(nu: cp.Variable, mu: Floats, radius: float) -> dict[str, cp.Constraint]:
    """Σ (ν − μ)²/μ ≤ R, over the states where μ > 0."""
    seen = np.flatnonzero(mu)
    # Divided before it is squared: a solver cannot resolve (ν − μ)² where μ is small.
    return {"ball": cp.sum_squares((nu[seen] - mu[seen]) / np.sqrt(mu[seen])) <= radius}
