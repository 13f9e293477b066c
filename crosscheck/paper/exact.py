"""Arrays of fractions. The formulas jump at breakpoints, so rounding could change a branch."""

from collections.abc import Callable
from contextvars import ContextVar
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from crosscheck.certificate.stationary import rational_stationary

Rationals: TypeAlias = NDArray[Any]
Number: TypeAlias = Fraction | float

_PLAIN = ContextVar("plain", default=False)
_parsed = lru_cache(maxsize=4096)(Fraction)  # parsing is slow, and the same numbers recur


def in_plain_numbers(formula: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a formula without converting to fractions. The prover's numbers are already exact."""
    token = _PLAIN.set(True)
    try:
        return formula(*arguments)
    finally:
        _PLAIN.reset(token)


def rational(number: Any) -> Fraction:
    """Read a float as the decimal that it prints as, so that 0.1 + 0.24 is 0.34."""
    kept = _PLAIN.get() or isinstance(number, Fraction)
    return number if kept else _parsed(str(number))


def rationals(values: Any) -> Rationals:
    """Apply `rational` to each entry."""
    if _PLAIN.get():
        return np.asarray(values, dtype=float)
    return np.asarray(np.frompyfunc(rational, 1, 1)(np.asarray(values, dtype=object)))


def distribution(values: Any) -> Rationals:
    """Return a vector, or each row of a matrix, divided by its exact sum."""
    entries = rationals(values)
    return np.asarray(entries / entries.sum(axis=-1, keepdims=True))


def zeros(*shape: int) -> Rationals:
    """Return an array of exact zeros."""
    return np.zeros(shape) if _PLAIN.get() else np.full(shape, Fraction(0), dtype=object)


def stationary(matrix: Rationals) -> Rationals:
    """Return the μ with μP = μ, for an irreducible P."""
    return np.array([Fraction(*ratio) for ratio in rational_stationary(matrix)])
