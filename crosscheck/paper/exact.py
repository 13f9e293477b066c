"""Arrays of fractions. The formulas jump at breakpoints, where rounding must not pick a side."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

Rationals: TypeAlias = NDArray[Any]
Number: TypeAlias = Fraction | float


def rational(number: Any) -> Fraction:
    """Read a float as the decimal that it prints as, so that 0.1 + 0.24 is 0.34."""
    return number if isinstance(number, Fraction) else Fraction(str(number))


def rationals(values: Any) -> Rationals:
    """Apply `rational` to each entry."""
    return np.asarray(np.frompyfunc(rational, 1, 1)(np.asarray(values, dtype=object)))


def distribution(values: Any) -> Rationals:
    """Return a vector, or each row of a matrix, divided by its exact sum."""
    entries = rationals(values)
    return np.asarray(entries / entries.sum(axis=-1, keepdims=True))


def zeros(*shape: int) -> Rationals:
    """Return an array of exact zeros."""
    return np.full(shape, Fraction(0), dtype=object)


def stationary(matrix: Rationals) -> Rationals:
    """Return the μ with μP = μ, for an irreducible P."""
    size = len(matrix)
    system = (matrix - np.eye(size, dtype=int)).T
    system[-1] = Fraction(1)  # Σμ = 1 replaces the one balance equation that is redundant
    left = fmpq_mat(size, size, [fmpq(x.numerator, x.denominator) for x in system.flat])
    mu = left.solve(fmpq_mat(size, 1, [0] * (size - 1) + [1]))
    return np.array([Fraction(int(x.p), int(x.q)) for x in mu.entries()])
