"""Definition IV.4 and Theorem IV.5: the partition and the chain of the occupancy method."""

from typing import Any

import numpy as np

from closedform.arrays import Indices
from crosscheck.paper.exact import Number, Rationals, distribution, rationals, stationary
from crosscheck.paper.printed import water_filling
from crosscheck.paper.printed.support_sets import support_sets

READING = (
    "Only breakpoints count, as the paper says; between them the formula is not stochastic. "
    "ℓ is μ. Each state outside X⁰ that keeps some mass is a block of its own."
)


def partition(mu: Any, radius: Number) -> tuple[Indices, Rationals]:
    """Return φ of Definition IV.4, and ν̄ of Definition II.2. Emptied states join X⁰."""
    nu = water_filling.equal_split(mu, radius, mu)
    apart = nu > 0
    apart[support_sets(mu)[0]] = False
    return np.where(apart, np.cumsum(apart), 0), np.array([nu[~apart].sum(), *nu[apart]])


def lumped(matrix: Any, weights: Rationals, blocks: Indices, invariant: Any) -> Rationals:
    """Return Φ_kl = u⁽ᵏ⁾ Π P u⁽ˡ⁾ᵀ / ν̄_k, where Π = diag(weights)."""
    u = np.eye(len(invariant), dtype=int)[blocks].T
    return np.asarray(u * weights @ distribution(matrix) @ u.T / rationals(invariant)[:, None])


def phi(matrix: Any, blocks: Indices, invariant: Any) -> Rationals:
    """Return the theorem's Φ, for which Π = diag(μ)."""
    return lumped(matrix, stationary(distribution(matrix)), blocks, invariant)
