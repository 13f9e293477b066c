"""The KL ball: an exponential-cone program."""

import cvxpy as cp
import numpy as np

from lp_reference.inputs import Floats


def constraints(nu: cp.Variable, mu: Floats, radius: float) -> dict[str, cp.Constraint]:
    """Σ ν log(ν/μ) ≤ R, over the states where μ > 0."""
    seen = np.flatnonzero(mu)
    return {"ball": cp.sum(cp.rel_entr(nu[seen], mu[seen])) <= radius}
