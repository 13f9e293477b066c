"""The randomness that generators consume, whether it comes from a seed or from Hypothesis."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from closedform.arrays import Floats, Indices

T = TypeVar("T")


@dataclass(frozen=True)
class Choices:
    """Everything is built from ``integer(low, high)``, and lower integers give simpler cases.

    An audit feeds it from a seed, so that case number i is the same on any machine and in any
    process. The public strategies feed it from Hypothesis, which can then shrink it.
    """

    integer: Callable[[int, int], int]

    @classmethod
    def seeded(cls, *key: object) -> "Choices":
        """Return choices that depend on `key` alone."""
        return cls(random.Random(repr(key)).randint)

    def pick(self, options: Sequence[T]) -> T:
        """Return one of `options`."""
        return options[self.integer(0, len(options) - 1)]

    def integers(self, low: int, high: int, *shape: int) -> Indices:
        """Return an array of integers from `low` to `high`, both included."""
        return np.array([self.integer(low, high) for _ in range(math.prod(shape))]).reshape(shape)

    def fraction(self) -> float:
        """Return a number from 0 to 1, with no short decimal or binary form."""
        return self.integer(0, 999_983) / 999_983

    def weights(self, *shape: int) -> Floats:
        """Return positive weights within a factor of 100: small integers, or all different."""
        low, high = self.pick(((1, 4), (1, 9), (10**4, 10**6), (10**4, 10**6)))
        return self.integers(low, high, *shape).astype(np.float64)

    def permutation(self, size: int) -> Indices:
        """Return 0, ..., size - 1 in some order."""
        rest = list(range(size))
        return np.array([rest.pop(self.integer(0, len(rest) - 1)) for _ in range(size)])

    def groups(self, size: int, count: int) -> Indices:
        """Return a group for each of `size` items, so that each of `count` groups is used."""
        labels = np.append(np.arange(count), self.integers(0, count - 1, size - count))
        return labels.astype(np.intp)[self.permutation(size)]
