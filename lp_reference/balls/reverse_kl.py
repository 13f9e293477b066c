"""The KL ball the other way round, as in KL-UCRL: an exponential-cone program."""

import cvxpy as cp
import numpy as np

from lp_reference.inputs import Floats


def constraints(nu: cp.Variable, mu: Floats, radius: float) -> dict[str, cp.Constraint]:
    """Σ μ log(μ/ν) ≤ R, over the states where μ > 0."""
    seen = np.flatnonzero(mu)
    return {"ball": cp.sum(cp.rel_entr(mu[seen], nu[seen])) <= radius}
