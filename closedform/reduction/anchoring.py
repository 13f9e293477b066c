"""Making ν̄ the stationary distribution of Φ, when Φ is nearly decomposable.

ν̄Φ = ν̄ to within 1e-16 says little about Φ's stationary distribution if some blocks exchange only
1e-14 of mass. Flows that small can be put right at no visible cost in KL rate.
"""

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Matrix
from closedform.balancing import GAP
from closedform.information import divergence
from closedform.rows import normalise_rows
from closedform.stationary import stationary_distribution

_ROUNDS = 200
_MOST_BLOCKS = 300  # each round is a dense elimination


def anchor(phi: Matrix, invariant: Floats, lumped: Matrix, mass: Floats) -> Matrix:
    """Return a Φ as close to `lumped` as `phi` whose stationary distribution is ν̄, or `phi`."""
    if len(invariant) > _MOST_BLOCKS:
        return phi
    work = phi.copy() if isinstance(phi, np.ndarray) else phi.toarray()
    for done in range(_ROUNDS):
        excess = stationary_distribution(work) / invariant
        if np.abs(excess - 1).max() <= GAP:
            if done and divergence(lumped, mass, work) <= divergence(lumped, mass, phi) + GAP:
                return work if isinstance(phi, np.ndarray) else sparse.csr_array(work)
            break
        # Leave crowded blocks faster and enter them more slowly: Newton's step if Φ is reversible.
        root = np.sqrt(np.clip(excess, GAP, 1 / GAP))
        work *= root[:, None] / root
        normalise_rows(work)
    return phi
