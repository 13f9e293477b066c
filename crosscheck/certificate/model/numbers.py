"""Numbers that are exact rationals for as long as they can be, and enclosing balls after that.

A comparison is true only if it is certain, so one with NaN is false.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq
from scipy import sparse
from scipy.sparse.linalg import splu

Number: TypeAlias = Any  # fmpq or arb; the two mix, which their type stubs do not say
Form: TypeAlias = dict[int, fmpq]
"""An affine form: a coefficient, never 0, for each slot. Slot 0 holds the constant 1."""

BITS = 256
"""Soundness does not depend on it. A set with no interior may need multipliers of 2^100."""

ZERO, ONE = fmpq(0), fmpq(1)
INFINITY, UNKNOWN = arb("inf"), arb("nan")
_WIDEST = 2**14  # bits of an exponent; exp(1e20) as a rational would fill the memory


def rational(value: Any) -> fmpq:
    """Convert a float, a fraction or a ball's midpoint. Raise ValueError unless it is finite."""
    if isinstance(value, fmpq):
        return value
    if isinstance(value, arb):
        mantissa, exponent = value.mid().man_exp()
        if exponent > _WIDEST:
            raise ValueError("the number is too large")
        if exponent < -_WIDEST:
            return ZERO
        return fmpq(mantissa << int(exponent)) if exponent > 0 else fmpq(mantissa, 1 << -exponent)
    if not math.isfinite(value):
        raise ValueError("the number is not finite")
    return fmpq(*value.as_integer_ratio())


def finite(value: Number) -> bool:
    return isinstance(value, fmpq) or value.is_finite()


def outward(value: Number, direction: int) -> float:
    """Return a float that is at most `value` if `direction` is -1, and at least it if 1."""
    ball = arb(value)
    if not ball.is_finite():
        return direction * math.inf
    near = float(ball.upper() if direction > 0 else ball.lower())
    safe = near >= ball if direction > 0 else near <= ball
    return (near if safe else math.nextafter(near, direction * math.inf)) + 0.0


def maximum(values: Sequence[Number]) -> Number:
    if all(isinstance(value, fmpq) for value in values):
        return max(values)
    return reduce(arb.max, map(arb, values))


def power(base: Number, exponent: fmpq) -> Number:
    """Enclose base^exponent over the part of `base` that is not negative."""
    if base == 0:
        return ZERO if exponent > 0 else INFINITY
    if not base > 0:
        return arb(0).union(arb(base).upper() ** arb(exponent)) if exponent > 0 else UNKNOWN
    if isinstance(base, fmpq) and max(abs(exponent.p), exponent.q) <= 16:
        degree = int(exponent.q)
        root = base if degree == 1 else fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree == base:
            return root ** int(exponent.p)
    return arb(base) ** arb(exponent)


def combine(terms: Iterable[tuple[fmpq, Form]]) -> Form:
    """Return Σ weight × form."""
    total: Form = {}
    for weight, form in terms:
        for slot, coefficient in form.items():
            term = coefficient if weight is ONE else weight * coefficient
            total[slot] = total[slot] + term if slot in total else term
    return total if all(total.values()) else {slot: c for slot, c in total.items() if c}


def at(form: Form, slots: Sequence[Number]) -> Number:
    """Return the value of a form."""
    total = ZERO
    for slot, coefficient in form.items():
        total += coefficient * slots[slot]
    return total


def long_denominator(numbers: Iterable[Number]) -> fmpq:
    """Return a positive factor that spares sums of these numbers a slow gcd at each term."""
    long = {n.q for n in numbers if isinstance(n, fmpq) and n.q.bit_length() > 4 * BITS}
    return fmpq(math.lcm(*map(int, sorted(long)[-8:])))


def each_at(forms: Iterable[Form], slots: Sequence[Number]) -> list[Number]:
    """Return the values of many forms."""
    if (scale := long_denominator(slots)) == 1:
        return [at(form, slots) for form in forms]
    scaled = [slot * scale for slot in slots]
    return [at(form, scaled) / scale for form in forms]


def squares(matrix: list[dict[int, Number]]) -> Iterable[tuple[Number, dict[int, Number]]]:
    """Yield (d, l) with d > 0 and matrix = Σ d l lᵀ. `matrix` is symmetric, and is used up.

    Raises ArithmeticError unless the matrix is certainly positive semidefinite.
    """
    for i, row in enumerate(matrix):
        rest = {j: entry for j, entry in row.items() if j > i and not entry == 0}  # noqa: SIM201
        pivot = row.get(i, ZERO)
        if pivot == 0 and not rest:
            continue
        if not pivot > 0:
            raise ArithmeticError
        line = {j: entry / pivot for j, entry in rest.items()}
        yield pivot, {i: ONE, **line}
        for j, factor in line.items():
            below = matrix[j]
            for k, entry in rest.items():
                if k >= j:
                    below[k] = below.get(k, ZERO) - factor * entry


def semidefinite(entries: Sequence[Number]) -> bool:
    """Whether a symmetric matrix, given row after row, is certainly positive semidefinite."""
    size = math.isqrt(len(entries))
    if size > 8 and definite(np.reshape(doubles(entries), (size, size))):
        return True
    for given in (list(map(arb, entries)), entries):  # balls are far quicker, where they suffice
        try:
            list(squares([dict(enumerate(given[i * size :][:size])) for i in range(size)]))
        except ArithmeticError:
            continue
        return True
    return False


def doubles(values: Iterable[Number]) -> list[float]:
    """Round each to within 2^-52 of itself. Give NaN for one that is too wide, large or small."""

    def double(value: Number) -> float:
        if isinstance(value, fmpq):
            p, q = int(value.p), int(value.q)
            return p / q if abs(p.bit_length() - q.bit_length()) < 900 else math.nan
        sharp = value.rel_accuracy_bits() > 60 and 2.0**-900 < abs(near := float(value)) < 2.0**900
        return near if sharp else 0.0 if value == 0 else math.nan

    return [*map(double, values)]


def cholesky(matrix: Any) -> Any:
    """Return W with WWᵀ near the matrix, and sparse if it is; or raise LinAlgError."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.cholesky(matrix)
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=dict[str, Any](SymmetricMode=True))
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    return (lu.L @ sparse.diags_array(abs(lu.U.diagonal()) ** 0.5)).tocsr()[lu.perm_r]


def definite(matrix: Any) -> bool:
    """Whether every symmetric matrix that `doubles` rounds to this one is positive definite.

    Scaled to a diagonal below 1 it is cI + WWᵀ + E, with W from a Cholesky factorisation that need
    not be right. It is enough that no row of |E| sums to c. The array may be dense or sparse.
    """
    size, diagonal = matrix.shape[0], matrix.diagonal()
    if not (diagonal.min() > 2.0**-900 and np.isfinite(abs(matrix).sum())):
        return False
    if not isinstance(matrix, np.ndarray) and size**2 < 400 * matrix.nnz:
        matrix = matrix.toarray()
    scale, ones = sparse.diags_array(np.ldexp(1.0, -np.frexp(diagonal)[1] // 2)), np.ones(size)
    a, identity = scale @ matrix @ scale, sparse.eye_array(size)
    c = 2.0**-52 * (size + 8 + 4 * (abs(a) @ ones).max())
    try:
        w = cholesky(a - c * identity)
    except np.linalg.LinAlgError:
        return False
    # Rows of length below 1.3, in multiples of 2^-26, have products whose partial sums are doubles.
    head = np.rint(w * 2**26) / 2**26
    tail = w - head
    first, second = a - head @ head.T, head @ tail.T + tail @ w.T
    # What was rounded: the data and three differences once each, and the sums in `second`.
    blur = 2.0**-52 * (abs(a) @ ones + 2 * abs(first) @ ones + c) + (size + 4) * 2.0**-52 * (
        abs(head) @ (abs(tail).T @ ones) + abs(tail) @ (abs(w).T @ ones)
    )
    error = abs(first - second - c * identity) @ ones + blur
    # The last 1% of c is for the rounding of these bounds themselves, and for underflow.
    return bool(((w * w) @ ones).max() < 1.5 and error.max() < 0.99 * c)


def integers(values: Sequence[fmpq]) -> tuple[Any, int]:
    """Return an array of Python integers, and the denominator that makes them these values."""
    below = [int(value.q) for value in values]
    common = math.lcm(*set(below))
    above = (int(value.p) * (common // q) for value, q in zip(values, below, strict=True))
    return np.fromiter(above, object), common
