"""The convex functions of which every supported atom is composed.

Each gives its value, and its conjugate f*(s) = sup (s·t − f(t)), so that f(t) ≥ s·t − f*(s). A
value means something only inside the domain, which `reading` adds to the constraints.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_mat, fmpq
from scipy import sparse

from crosscheck.certificate.model.numbers import (
    INFINITY,
    ONE,
    UNKNOWN,
    ZERO,
    Number,
    definite,
    doubles,
    finite,
    integers,
    maximum,
    power,
    rational,
    semidefinite,
)

Vector: TypeAlias = Sequence[Number]


class Atom:
    def value(self, t: Vector) -> Number:
        """Enclose f(t)."""
        raise NotImplementedError

    def conjugate(self, s: Vector) -> Number:
        """Return at least f*(s), for exact slopes; infinity where it is not certainly finite."""
        return INFINITY

    def tangent(self, hint: Vector, reach: Iterable[Number]) -> tuple[Vector, Number]:
        """Return exact slopes s and b with f(t) ≥ s·t + b, wherever each |t| is within `reach`."""
        return hint, -self.conjugate(hint)

    def growth(self, d: Vector) -> Number:
        """Return g with f(t + θd) ≤ f(t) + θg for all θ ≥ 0: f(d), if f is homogeneous."""
        return self.value(d)

    def sinks(self, t: Vector, d: Vector) -> bool:
        """Whether f(t + θd) tends to −∞ although its growth is 0."""
        return False

    def trend(self, argument: int) -> int:
        """Return 1 if f never falls as that argument rises, -1 if it never rises, or else 0."""
        return 0


def _zero_if(certain: bool) -> Number:
    return ZERO if certain else INFINITY


@dataclass(frozen=True)
class Largest(Atom):
    """The sum of the `count` largest entries; `count` may be fractional, up to their number."""

    count: fmpq = ONE

    def value(self, t: Vector) -> Number:
        if self.count == 1:
            return maximum(t)
        if all(isinstance(entry, fmpq) for entry in t):
            return self._top(t)
        low, high = [arb(entry).lower() for entry in t], [arb(entry).upper() for entry in t]
        return self._top(low).union(self._top(high)) if arb(sum(t)).is_finite() else UNKNOWN

    def _top(self, t: Vector) -> Number:
        ranked = enumerate(sorted(t, reverse=True))
        return sum(min(ONE, self.count - i) * entry for i, entry in ranked if i < self.count)

    def conjugate(self, s: Vector) -> Number:
        return _zero_if(min(s) >= 0 and max(s) <= 1 and sum(s) == self.count)

    def trend(self, argument: int) -> int:
        return 1


@dataclass(frozen=True)
class Power(Atom):
    """|t|^p for p > 1; −t^p for 0 < p < 1 and t ≥ 0; t^p for p < 0 and t > 0."""

    p: fmpq

    @property
    def sign(self) -> int:
        return -1 if 0 < self.p < 1 else 1

    def value(self, t: Vector) -> Number:
        return self.sign * power(abs(t[0]), self.p)

    def conjugate(self, s: Vector) -> Number:
        if self.p < 1 and s[0] > 0:
            return INFINITY
        return self.sign * (self.p - 1) * power(abs(s[0] / self.p), self.p / (self.p - 1))

    def growth(self, d: Vector) -> Number:
        return _zero_if(self.p < 1 and d[0] >= 0)

    def sinks(self, t: Vector, d: Vector) -> bool:
        return bool(self.sign < 0 and d[0] > 0)

    def trend(self, argument: int) -> int:
        return -1 if self.p < 1 else 0


@dataclass(frozen=True)
class Norm(Atom):
    """‖t‖_p for p > 1; −(Σ t^p)^(1/p) for p < 1 and t ≥ 0."""

    p: fmpq

    def value(self, t: Vector) -> Number:
        return self.size(t, self.p) if self.p > 1 else -self.size(t, self.p)

    def conjugate(self, s: Vector) -> Number:
        dual = self.size(s, self.p / (self.p - 1))
        return _zero_if(dual <= 1 if self.p > 1 else max(s) <= 0 and dual >= 1)

    def trend(self, argument: int) -> int:
        return -1 if self.p < 1 else 0

    @staticmethod
    def size(t: Vector, p: fmpq) -> Number:
        if p < 0 and any(entry == 0 for entry in t):
            return ZERO
        return power(sum(power(abs(entry), p) for entry in t), 1 / p)


@dataclass(frozen=True)
class GeometricMean(Atom):
    """−Π t^w for t ≥ 0. The weights are positive and sum to 1."""

    weights: tuple[fmpq, ...]

    def value(self, t: Vector) -> Number:
        return -math.prod(map(power, t, self.weights))

    def conjugate(self, s: Vector) -> Number:
        shares = [-slope / weight for slope, weight in zip(s, self.weights, strict=True)]
        return _zero_if(max(s) < 0 and self.value(shares) <= -1)

    def trend(self, argument: int) -> int:
        return -1


class SquareOver(Atom):
    """x²/y for y ≥ 0, and 0 at the origin."""

    def value(self, t: Vector) -> Number:
        x, y = t
        return ZERO if x == 0 else x * x / y if y > 0 else UNKNOWN

    def conjugate(self, s: Vector) -> Number:
        return _zero_if(s[0] * s[0] / 4 + s[1] <= 0)

    def trend(self, argument: int) -> int:
        return -argument


class RelativeEntropy(Atom):
    """x log(x/y) for x, y ≥ 0, and 0 where x is."""

    def value(self, t: Vector) -> Number:
        x, y = t
        if x == 0 or x == y:
            return ZERO
        if isinstance(x, arb) and not x > 0 and 0 < 3 * x.upper() < y:  # it falls from 0 to y/e
            return arb(0).union(self.value([x.upper(), y]))
        return x * arb(x / y).log() if y > 0 else UNKNOWN

    def conjugate(self, s: Vector) -> Number:
        return _zero_if(arb(s[0] - 1).exp() + s[1] <= 0)

    def sinks(self, t: Vector, d: Vector) -> bool:
        return bool(t[0] > 0 and d[0] == 0 and d[1] > 0)

    def trend(self, argument: int) -> int:
        return -argument


class Exp(Atom):
    def value(self, t: Vector) -> Number:
        return ONE if t[0] == 0 else arb(t[0]).exp()

    def conjugate(self, s: Vector) -> Number:
        return _x_log_x(s[0]) - s[0] if s[0] >= 0 else INFINITY

    def growth(self, d: Vector) -> Number:
        return _zero_if(d[0] <= 0)

    def trend(self, argument: int) -> int:
        return 1


class LogSumExp(Atom):
    def value(self, t: Vector) -> Number:
        top = arb(maximum(t)).mid()
        return top + arb(sum((entry - top).exp() for entry in t)).log()

    def conjugate(self, s: Vector) -> Number:
        return sum(map(_x_log_x, s)) if min(s) >= 0 and sum(s) == 1 else INFINITY

    def growth(self, d: Vector) -> Number:
        return maximum(d)

    def trend(self, argument: int) -> int:
        return 1


def _x_log_x(x: fmpq) -> Number:
    return x * arb(x).log() if x else ZERO


@dataclass(frozen=True)
class Huber(Atom):
    """t² up to |t| = `bend`, and its tangents beyond."""

    bend: fmpq

    def value(self, t: Vector) -> Number:
        inner = -maximum([-abs(t[0]), -self.bend])
        return inner * (2 * abs(t[0]) - inner)

    def conjugate(self, s: Vector) -> Number:
        return s[0] * s[0] / 4 if abs(s[0]) <= 2 * self.bend else INFINITY

    def growth(self, d: Vector) -> Number:
        return 2 * self.bend * abs(d[0])


@dataclass(frozen=True)
class Quadratic(Atom):
    """tᵀPt, where P + εI is semidefinite. `entries` has (i, j, P_ij) for i ≤ j; ε is `shift`."""

    entries: tuple[tuple[int, int, fmpq], ...]
    shift: fmpq

    @cached_property
    def _table(self) -> tuple[Any, Any, Any, int]:
        """The rows, columns and numerators of all of P, and their denominator."""
        i, j = (np.array([entry[k] for entry in self.entries], int) for k in (0, 1))
        numerators, denominator = integers([c for _, _, c in self.entries])
        off = i != j
        return np.r_[i, j[off]], np.r_[j, i[off]], np.r_[numerators, numerators[off]], denominator

    @cached_property
    def floats(self) -> Any:
        """P + εI as a sparse array, with each entry rounded once."""
        i, j, numerators, denominator = self._table
        diagonal, off = [self.shift] * (size := 1 + j.max(initial=0)), i != j
        for k, c in zip(i[~off], numerators[~off], strict=True):
            diagonal[k] += fmpq(c, denominator)
        values = np.r_[(numerators[off] / denominator).astype(float), doubles(diagonal)]
        places = np.r_[i[off], :size], np.r_[j[off], :size]
        return sparse.csr_array((values, places), (size, size))

    @cached_property
    def convex(self) -> bool:
        """Whether P + εI is certainly semidefinite."""
        i, j = self._table[:2]
        if self.shift < 0 or i.min(initial=0) < 0:
            return False
        with suppress(OverflowError):  # an entry that is given twice would be rounded twice
            if self.floats.nnz == (i != j).sum() + self.floats.shape[0] and definite(self.floats):
                return True
        return j.max(initial=0) < 64 and semidefinite([c for row in self.rows for c in row])

    @property
    def rows(self) -> list[list[fmpq]]:
        """P + εI, written out."""
        places = range(1 + self._table[0].max(initial=0))
        return [self.gradient([fmpq(int(i == k), 2) for i in places]) for k in places]

    def gradient(self, v: Sequence[fmpq]) -> list[fmpq]:
        """Return 2(P + εI)v."""
        (i, j, c, below), (whole, under) = self._table, integers(v)
        if len(v) <= j.max(initial=0):
            raise ValueError("a point has one number for each row of the matrix")
        sums, used = np.zeros(len(v), object), whole.astype(bool)[j]
        np.add.at(sums, i[used], c[used] * whole[j[used]])
        return [2 * (fmpq(s, below * under) + self.shift * e) for s, e in zip(sums, v, strict=True)]

    def value(self, t: Vector) -> Number:
        """With t = v + d, it is vᵀPv + 2dᵀPv + dᵀPd, and the last term is at most ‖P‖ ‖d‖²."""
        if not all(map(finite, t)):
            return UNKNOWN
        v, total, spread = [*map(rational, t)], ZERO, ZERO
        for entry, middle, slope in zip(t, v, self.gradient(v), strict=True):
            total += (slope / 2 - self.shift * middle) * (2 * entry - middle)
            spread += abs(entry - middle) * abs(entry - middle)
        norm = ZERO if spread == 0 else fmpq(abs(self._table[2]).sum(), self._table[3])
        return total + arb(0, 1) * spread * norm if norm else total

    def growth(self, d: Vector) -> Number:
        return INFINITY

    def tangent(self, hint: Vector, reach: Iterable[Number]) -> tuple[Vector, Number]:
        """The hint is the point v at which the tangent touches tᵀ(P + εI)t."""
        slopes = self.gradient(hint)
        drop = sum((s * v for s, v in zip(slopes, hint, strict=True)), ZERO) / 2
        drop += self.shift * sum(far * far for far in reach) if self.shift else ZERO
        return slopes, -drop if self.convex and finite(drop) else -INFINITY


class TopEigenvalue(Atom):
    """The largest eigenvalue of a symmetric matrix T, given row after row."""

    def value(self, t: Vector) -> Number:
        """For any c, W and v: vᵀTv / vᵀv ≤ λ ≤ c + ‖T − cI + WWᵀ‖. NumPy only suggests them."""
        size, unit = math.isqrt(len(t)), arb(maximum([abs(entry) for entry in t])).upper()
        if unit == 0 or not unit.is_finite():
            return ZERO if unit == 0 else UNKNOWN
        scaled = [entry / unit for entry in t]
        values, vectors = np.linalg.eigh(np.reshape([float(e) for e in scaled], (size, size)))
        top, matrix = float(values[-1]), arb_mat(size, size, scaled)
        w = arb_mat((vectors * np.sqrt(top - values)).tolist())
        v = arb_mat(vectors[:, -1:].tolist())
        rest = matrix - arb_mat((top * np.eye(size)).tolist()) + w * w.transpose()
        high = top + arb(sum(abs(entry).upper() ** 2 for entry in rest.entries())).sqrt()
        low = (v.transpose() * matrix * v)[0, 0] / (v.transpose() * v)[0, 0]
        if not (low > 0 or high < 0) and semidefinite([-entry for entry in t]):
            # The eigenvalue is in [low, 0]. `union` alone might include positive numbers.
            return ZERO if low == 0 else -arb(0).union(-low.lower() * unit).nonnegative_part()
        return low.union(high) * unit

    def conjugate(self, s: Vector) -> Number:
        size = math.isqrt(len(s))
        doubled = [s[i * size + j] + s[j * size + i] for i in range(size) for j in range(size)]
        return _zero_if(sum(s[:: size + 1]) == 1 and semidefinite(doubled))
