"""Definition IV.9 and Theorem IV.10: the partition and the chain of the entropy method."""

from collections import Counter
from typing import Any

import numpy as np

from closedform.arrays import Indices
from crosscheck.paper.exact import Number, Rationals, rationals
from crosscheck.paper.printed import algorithm_iv_7
from crosscheck.paper.printed.theorem_iv_5 import lumped

READING = (
    "Only breakpoints count, the μ_i are distinct, and ν* is the true optimum of step 1. "
    "Π = diag(ν*) is meant as printed, since Table III follows it."
)


def partition(mu: Any, radius: Number) -> tuple[Indices, Rationals]:
    """Return φ of Definition IV.9, and ν̄ of Definition II.3. States of equal ν* share a block."""
    nu = algorithm_iv_7.optimum(mu, radius, swapped=True, completed=True)
    levels = Counter(nu)
    blocks = np.array([list(levels).index(level) for level in nu])
    return blocks, np.array([level * count for level, count in levels.items()])


def phi(matrix: Any, blocks: Indices, invariant: Any) -> Rationals:
    """Return the theorem's Φ, for which Π = diag(ν*). ν* is constant on a block, so ν̄ gives it."""
    nu = (rationals(invariant) / np.bincount(blocks).astype(object))[blocks]
    return lumped(matrix, nu, blocks, invariant)
