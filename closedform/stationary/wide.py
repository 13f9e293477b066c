"""Arrays of non-negative numbers with float64's precision and an integer exponent.

A walk of 400 steps against odds of 9 to 1 already has a probability that float64 rounds to 0,
and the weights of two modes of μ can depend on the ratio of two such numbers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Indices

_ZERO = np.int64(-(2**60))  # the exponent of 0: below any other, so never the largest in a sum
_VANISHED = -1100  # a mantissa shifted this far is 0


@dataclass(frozen=True, eq=False, slots=True)
class Wide:
    """The numbers mantissa × 2^exponent. Indexing and arithmetic work as for arrays."""

    mantissa: Floats
    exponent: NDArray[np.signedinteger[Any]]

    @staticmethod
    def of(values: Floats) -> "Wide":
        """Convert floats, exactly."""
        mantissa, exponent = np.frexp(values)
        return Wide(mantissa, exponent if values.all() else np.where(values > 0, exponent, _ZERO))

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.mantissa[index], self.exponent[index])

    def __setitem__(self, index: Any, value: "Wide") -> None:
        self.mantissa[index], self.exponent[index] = value.mantissa, value.exponent

    def __mul__(self, other: "Wide") -> "Wide":
        exponent = np.add(self.exponent, other.exponent, dtype=np.int64)
        return Wide(self.mantissa * other.mantissa, exponent)

    def __truediv__(self, other: "Wide") -> "Wide":
        exponent = np.subtract(self.exponent, other.exponent, dtype=np.int64)
        return _normal(self.mantissa / other.mantissa, exponent)

    def __add__(self, other: "Wide") -> "Wide":
        top = np.maximum(self.exponent, other.exponent)
        return _normal(self.in_units(top) + other.in_units(top), top)

    def joined(self, other: "Wide") -> "Wide":
        """Return these numbers followed by the others."""
        exponent = np.concatenate((self.exponent, other.exponent), dtype=np.int64)
        return Wide(np.concatenate((self.mantissa, other.mantissa)), exponent)

    def in_units(self, exponent: Any) -> Floats:
        """Return floats in units of 2^exponent. Numbers far smaller than that become 0."""
        shift = np.maximum(self.exponent - exponent, _VANISHED).astype(np.intc, copy=False)
        scaled: Floats = np.ldexp(self.mantissa, shift)
        return scaled

    def sum(self) -> "Wide":
        """Return the total, as an array of one number."""
        top = self.exponent.max(keepdims=True)
        return _normal(self.in_units(top).sum(keepdims=True), top)

    def sum_runs(self, starts: Indices) -> "Wide":
        """Return the sum of each run, given where the runs start. None may be empty."""
        if len(starts) == len(self.mantissa):  # nothing to add, as in most steps of censoring
            return _normal(self.mantissa, self.exponent)
        top = np.maximum.reduceat(self.exponent, starts)
        terms = self.in_units(np.repeat(top, np.diff(starts, append=len(self.exponent))))
        return _normal(np.add.reduceat(terms, starts), top)

    def shares(self) -> Floats:
        """Return each number's share of the total."""
        return (self / self.sum()).in_units(0)


def _normal(values: Floats, exponent: NDArray[np.signedinteger[Any]]) -> Wide:
    mantissa, shift = np.frexp(values)
    return Wide(mantissa, np.add(exponent, shift, dtype=np.int64))
