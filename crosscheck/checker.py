"""Check a proof file about a convex optimisation model, with the standard library alone.

    python checker.py PROOF.json

The exit status is 0 if the proof is accepted, 1 if it is rejected, and 2 if it cannot be read.
docs/proof-format.md specifies the file. The parts below are: 1 numbers, 2 atoms, 3 bounds on the
optimum, 4 the tolerance rule, 5 the verdict, and 6 the file.

The model is to minimise an affine form, subject to rows: affine forms that are at least 0, or are
0. A form is a coefficient for each slot. Slot 0 holds the number 1, the next slots hold the entries
of the variables, and each later one holds an atom: a convex function of forms in earlier slots.
"""

import hashlib
import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import cached_property
from operator import mul
from typing import Any, Literal, NamedTuple

# 1. Numbers. A number is an exact rational, or an interval that holds a real number. A comparison
# is true only if it is certain, so `not a < b` does not imply `a >= b`.

Number = Any
Form = dict[int, Any]
Ends = dict[tuple[int, bool], Any]  # bounds on slots: (j, True) is the upper bound on slot j
Verdict = Literal["pass", "fail", "inconclusive"]
Status = Literal["optimal", "infeasible", "unbounded", "unknown"]
ZERO, ONE = Fraction(0), Fraction(1)
LONGEST = 2**17  # bits of an exact power; nested squares would double them each time
DOWN, UP = (Context(90, way, -5000, 5000, traps=[]) for way in (ROUND_FLOOR, ROUND_CEILING))


class Interval:
    """Every operation rounds outward. A result that is not finite is the whole line."""

    def __init__(self, low: Decimal, high: Decimal) -> None:
        self.finite = low.is_finite() and high.is_finite()
        self.low, self.high = (low, high) if self.finite else (Decimal("-inf"), Decimal("inf"))

    def __add__(self, other: Number) -> Number:
        other = interval(other)
        return Interval(DOWN.add(self.low, other.low), UP.add(self.high, other.high))

    def __mul__(self, other: Number) -> Number:
        if not (self.finite and (b := interval(other)).finite):
            return UNKNOWN
        pairs = [(x, y) for x in (self.low, self.high) for y in (b.low, b.high)]
        low, high = min(DOWN.multiply(*p) for p in pairs), max(UP.multiply(*p) for p in pairs)
        return ZERO if other == 0 else Interval(low, high)

    def __rtruediv__(self, other: Number) -> Number:
        inverse = Interval(DOWN.divide(1, self.high), UP.divide(1, self.low))
        return inverse * other if self > 0 else UNKNOWN

    # fmt: off
    __radd__, __rmul__ = __add__, __mul__
    def __neg__(self) -> Number: return Interval(self.high.copy_negate(), self.low.copy_negate())
    def __sub__(self, other: Number) -> Number: return self + -other
    def __rsub__(self, other: Number) -> Number: return -self + other
    def __truediv__(self, other: Number) -> Number: return self * (ONE / other)
    def __abs__(self) -> Number: return maximum([self, -self, ZERO])
    def __lt__(self, other: Number) -> bool: return bool(self.high < lowest(other))
    def __le__(self, other: Number) -> bool: return bool(self.high <= lowest(other))
    def __gt__(self, other: Number) -> bool: return bool(self.low > highest(other))
    def __ge__(self, other: Number) -> bool: return bool(self.low >= highest(other))
    # fmt: on


UNKNOWN = Interval(Decimal("-inf"), Decimal("inf"))


def interval(x: Number) -> Interval:
    if isinstance(x, Interval):
        return x
    if length(x) < 2000:
        return Interval(*(way.divide(x.numerator, x.denominator) for way in (DOWN, UP)))
    # `decimal` is slow on long integers, so write x as (m + a part of 1) × 2^e.
    e = x.numerator.bit_length() - x.denominator.bit_length() - 400
    m = (x.numerator << max(0, -e)) // (x.denominator << max(0, e))
    if not -17_000 < e < 16_000:
        return UNKNOWN if e > 0 else Interval(Decimal("-1e-4900"), Decimal("1e-4900"))
    two = Interval(*(way.divide(1 << max(0, e), 1 << max(0, -e)) for way in (DOWN, UP)))
    return Interval(Decimal(m), Decimal(m + 1)) * two  # type: ignore[no-any-return]


def length(x: Number) -> int:
    return 0 if isinstance(x, Interval) else x.numerator.bit_length() + x.denominator.bit_length()


def lowest(x: Number) -> Any:
    return x.low if isinstance(x, Interval) else x


def highest(x: Number) -> Any:
    return x.high if isinstance(x, Interval) else x


def finite(x: Number) -> bool:
    return not isinstance(x, Interval) or x.finite


def maximum(values: Sequence[Number]) -> Number:
    if lowest(top := max(values, key=lowest)) >= max(map(highest, values)):
        return top
    return Interval(interval(top).low, max(interval(x).high for x in values))


def exp(x: Number) -> Number:
    """`decimal` rounds exp and ln to the nearest, so one more unit each way encloses them."""
    i = interval(x)
    return ONE if x == 0 else Interval(DOWN.next_minus(UP.exp(i.low)), UP.next_plus(UP.exp(i.high)))


def log(x: Number) -> Number:
    if x == 1 or not (i := interval(x)) > 0:
        return ZERO if x == 1 else UNKNOWN
    low = UP.ln(i.low)  # log(high) ≤ log(low) + high / low − 1
    rise = UP.subtract(UP.divide(i.high, i.low), 1)
    return Interval(DOWN.next_minus(low), UP.add(UP.next_plus(low), rise))


def root(n: int, degree: int) -> int:
    """Return the whole part of a root, by Newton's method from above."""
    x = 1 << -(-n.bit_length() // degree)
    while (better := ((degree - 1) * x + n // x ** (degree - 1)) // degree) < x:
        x = better
    return x


def power(x: Number, p: Fraction) -> Number:
    """Return x^p for x ≥ 0, exactly where that is a rational of moderate length."""
    if not x > 0:
        if x == 0 or not (p > 0 and finite(x)):
            return ZERO if p > 0 and x == 0 else UNKNOWN
        return Interval(Decimal(0), interval(power(max(ZERO, Fraction(highest(x))), p)).high)
    n, q = p.numerator, p.denominator
    if 0 < length(x) * abs(n) < LONGEST and max(abs(n), q) <= 16:
        near = x if q == 1 else Fraction(root(x.numerator, q), root(x.denominator, q))
        if near**q == x:
            return near**n
    return exp(log(x) * p)


def dot(pairs: Iterable[tuple[Fraction, Number]]) -> Number:
    """Return Σ a·b. The exact terms share one denominator, which saves a gcd for each."""
    parts: dict[int, int] = defaultdict(int)
    inexact = []
    for a, b in pairs:
        if isinstance(b, Interval):
            inexact.append(b * a)
        else:
            parts[a.denominator * b.denominator] += a.numerator * b.numerator
    common = math.lcm(*parts)
    return sum(inexact, Fraction(sum(n * (common // d) for d, n in parts.items()), common))


def at(form: Form, slots: Sequence[Number]) -> Number:
    return dot((c, slots[j]) for j, c in form.items())


def semidefinite(matrix: list[list[Fraction]]) -> bool:
    """Whether a symmetric matrix is positive semidefinite. Only its lower triangle is read."""
    size, top = len(matrix), max(row[i] for i, row in enumerate(matrix))
    if top > 0 and any(_definite(matrix, Fraction(4**bits) / top, bits) for bits in (58, 300)):
        return True
    rows = [{j: matrix[j][i] for j in range(i, size) if matrix[j][i]} for i in range(size)]
    for i, row in enumerate(rows):  # exact elimination, which a singular matrix needs
        if (pivot := row.pop(i, ZERO)) < 0 or (pivot == 0 and any(row.values())):
            return False
        for j, k in ((j, k) for j in row for k in row if pivot and j <= k):
            rows[j][k] = rows[j].get(k, ZERO) - row[j] * row[k] / pivot
    return True


def _definite(matrix: list[list[Fraction]], scale: Fraction, bits: int) -> bool:
    """Seek whole numbers L with scale × matrix = LLᵀ + cI + E. The diagonal is at most 4^bits.

    Each division leaves less than 2^bits in E, and E ≥ 0 on the diagonal. So cI + E is diagonally
    dominant for c = size × (2^bits + 1), and the sum is semidefinite.
    """
    factor: list[list[int]] = []
    for i, row in enumerate(matrix):
        whole = [c.numerator * scale.numerator // (c.denominator * scale.denominator) for c in row]
        line: list[int] = []
        for entry, earlier in zip(whole, factor, strict=False):
            line.append((entry - sum(map(mul, line, earlier))) // earlier[-1])
        if (left := whole[i] - len(matrix) * (2**bits + 1) - sum(map(mul, line, line))) <= 0:
            return False
        factor.append([*line, math.isqrt(left)])
    return True


# 2. Atoms. By the definition of the conjugate f*, f(t) ≥ s·t − f*(s) for every s.

Vector = Sequence[Number]


def zero_if(certain: bool) -> Number:
    return ZERO if certain else UNKNOWN


class Atom:
    """`value` is f(t), for t in the domain. `conjugate` is at least f*(s), or is not finite."""

    def value(self, t: Vector) -> Number:
        raise NotImplementedError

    def conjugate(self, s: Vector) -> Number:
        raise NotImplementedError

    def takes(self, count: int) -> bool:
        """Whether the atom is convex with its parameters, and takes so many arguments."""
        return count == 1

    def tangent(self, hint: Vector, reach: Iterable[Number]) -> tuple[Vector, Number]:
        """Return s and b with f(t) ≥ s·t + b, wherever each |t| is at most its `reach`."""
        return hint, -self.conjugate(hint)

    def growth(self, d: Vector) -> Number:
        """Return g with f(t + θd) ≤ f(t) + θg for all θ ≥ 0. That is f(d) if f is homogeneous."""
        return self.value(d) if all(d[i] >= 0 for i in signed(self, len(d))) else UNKNOWN

    def sinks(self, t: Vector, d: Vector) -> bool:
        """Whether f(t + θd) tends to −∞ although its growth is 0."""
        return False

    def trend(self, argument: int) -> int:
        """Return 1 if f never falls as that argument rises, −1 if it never rises, or else 0."""
        return 0


def kind(atom: Any) -> str:
    return type(atom).__name__


def signed(atom: Any, count: int) -> list[int]:
    """Return the arguments that the atom's domain requires to be at least 0."""
    return [i for i in range(count) if atom.trend(i) < 0 or kind(atom) == "RelativeEntropy"]


# fmt: off
@dataclass
class Largest(Atom):
    """The sum of the `count` largest arguments: the most that s·t is, for s as in `conjugate`."""
    count: Fraction
    def takes(self, count: int) -> bool: return 0 < self.count <= count
    def trend(self, argument: int) -> int: return 1
    def conjugate(self, s: Vector) -> Number:
        return zero_if(min(s) >= 0 and max(s) <= 1 and sum(s) == self.count)
    def value(self, t: Vector) -> Number:
        if self.count == 1 or not all(map(finite, t)):
            return maximum(t) if all(map(finite, t)) else UNKNOWN
        shares = [max(ZERO, min(ONE, self.count - i)) for i in range(len(t))]
        low, high = (dot(zip(shares, sorted(map(Fraction, map(end, t)), reverse=True), strict=True))
                     for end in (lowest, highest))
        return low if low == high else Interval(interval(low).low, interval(high).high)

@dataclass
class Power(Atom):
    """|t|^p for p > 1; −t^p for 0 < p < 1; t^p for p < 0. The conjugate is Young's inequality."""
    p: Fraction
    def takes(self, count: int) -> bool: return count == 1 and self.p not in (0, 1)
    def trend(self, argument: int) -> int: return -1 if self.p < 1 else 0
    def value(self, t: Vector) -> Number: return power(abs(t[0]), self.p) * self.sign()
    def sign(self) -> int: return -1 if 0 < self.p < 1 else 1
    def growth(self, d: Vector) -> Number: return zero_if(self.p < 1 and d[0] >= 0)
    def sinks(self, t: Vector, d: Vector) -> bool: return bool(self.sign() < 0 and d[0] > 0)
    def conjugate(self, s: Vector) -> Number:
        young = self.sign() * (self.p - 1) * power(abs(s[0] / self.p), self.p / (self.p - 1))
        return young if self.p > 1 or s[0] <= 0 else UNKNOWN

@dataclass
class Norm(Atom):
    """‖t‖_p for p > 1, by Hölder's inequality; −‖t‖_p for p < 1, by its reverse."""
    p: Fraction
    def takes(self, count: int) -> bool: return self.p not in (0, 1)
    def trend(self, argument: int) -> int: return -1 if self.p < 1 else 0
    def value(self, t: Vector) -> Number: return norm(t, self.p) * (1 if self.p > 1 else -1)
    def conjugate(self, s: Vector) -> Number:
        dual = norm(s, self.p / (self.p - 1))
        return zero_if(dual <= 1 if self.p > 1 else max(s) <= 0 and dual >= 1)

def norm(t: Vector, p: Fraction) -> Number:
    return ZERO if p < 0 and ZERO in t else power(dot((ONE, power(abs(x), p)) for x in t), 1 / p)

@dataclass
class GeometricMean(Atom):
    """−Π t^w. By the inequality of the means, −s·t ≥ Π (−s/w)^w × Π t^w."""
    weights: Vector
    def takes(self, count: int) -> bool:
        return count == len(self.weights) and min(self.weights) > 0 and sum(self.weights) == 1
    def trend(self, argument: int) -> int: return -1
    def value(self, t: Vector) -> Number: return -math.prod(map(power, t, self.weights))
    def conjugate(self, s: Vector) -> Number:
        shares = [-slope / weight for slope, weight in zip(s, self.weights, strict=True)]
        return zero_if(max(s) < 0 and self.value(shares) <= -1)

class SquareOver(Atom):
    """x²/y, and 0 where x is. Since (x − sy/2)² ≥ 0, it is at least sx − s²y/4."""
    def takes(self, count: int) -> bool: return count == 2
    def trend(self, argument: int) -> int: return -argument
    def conjugate(self, s: Vector) -> Number: return zero_if(s[0] * s[0] / 4 + s[1] <= 0)
    def value(self, t: Vector) -> Number:
        return ZERO if t[0] == 0 else power(abs(t[0]), 2 * ONE) / t[1] if t[1] > 0 else UNKNOWN

class RelativeEntropy(Atom):
    """x log(x/y), and 0 where x is. It is at least sx − y exp(s − 1)."""
    def takes(self, count: int) -> bool: return count == 2
    def trend(self, argument: int) -> int: return -argument
    def conjugate(self, s: Vector) -> Number: return zero_if(exp(s[0] - 1) + s[1] <= 0)
    def sinks(self, t: Vector, d: Vector) -> bool: return bool(t[0] > 0 and d[0] == 0 and d[1] > 0)
    def value(self, t: Vector) -> Number:
        x, y = t
        if isinstance(x, Interval) and not x > 0 and x.high > 0 and x * 3 < y:  # falls up to y/e
            return Interval(interval(self.value([Fraction(x.high), y])).low, Decimal(0))
        return ZERO if x == 0 else x * log(x / y) if y > 0 else UNKNOWN

class Exp(Atom):
    """exp t, whose conjugate is s log s − s."""
    def trend(self, argument: int) -> int: return 1
    def value(self, t: Vector) -> Number: return exp(t[0])
    def growth(self, d: Vector) -> Number: return zero_if(d[0] <= 0)
    def conjugate(self, s: Vector) -> Number: return s[0] * log(s[0]) - s[0] if s[0] else ZERO

class LogSumExp(Atom):
    """log Σ exp t. By Gibbs's inequality it is at least s·t − Σ s log s, for a distribution s."""
    def takes(self, count: int) -> bool: return True
    def trend(self, argument: int) -> int: return 1
    def growth(self, d: Vector) -> Number: return maximum(d)
    def value(self, t: Vector) -> Number:
        top = Fraction(max(map(highest, t))) if all(map(finite, t)) else ZERO
        return top + log(sum(exp(x - top) for x in t))
    def conjugate(self, s: Vector) -> Number:
        return dot((x, log(x)) for x in s if x) if min(s) >= 0 and sum(s) == 1 else UNKNOWN

@dataclass
class Huber(Atom):
    """t² up to |t| = `bend`, and its tangents beyond: the most that st − s²/4 is, for small s."""
    bend: Fraction
    def takes(self, count: int) -> bool: return count == 1 and self.bend >= 0
    def growth(self, d: Vector) -> Number: return 2 * self.bend * abs(d[0])
    def value(self, t: Vector) -> Number:
        inner = -maximum([-abs(t[0]), -self.bend])
        return power(inner, 2 * ONE) + 2 * self.bend * (abs(t[0]) - inner)
    def conjugate(self, s: Vector) -> Number:
        return s[0] * s[0] / 4 if abs(s[0]) <= 2 * self.bend else UNKNOWN

@dataclass
class Quadratic(Atom):
    """tᵀPt, for Q = P + shift × I ⪰ 0. For any v it is at least 2vᵀQt − vᵀQv − shift × ‖t‖²."""
    entries: Sequence[tuple[int, int, Fraction]]
    shift: Fraction
    def growth(self, d: Vector) -> Number: return UNKNOWN
    def takes(self, count: int) -> bool:
        if self.shift < 0 or count > 5_000 or not all(i <= j < count for i, j, _ in self.entries):
            return False
        matrix = [[ZERO] * i + [self.shift] for i in range(count)]
        for i, j, c in self.entries:
            matrix[j][i] += c
        return semidefinite(matrix)
    def times(self, t: Vector) -> Vector:
        lines: list[list[tuple[Fraction, Number]]] = [[] for _ in t]
        for i, j, c in self.entries:
            for row, column in {(i, j), (j, i)}:
                lines[row].append((c, t[column]))
        return [*map(dot, lines)]
    def value(self, t: Vector) -> Number:
        t = [x if 2 * length(x) < LONGEST else interval(x) for x in t]
        return sum(map(mul, t, self.times(t)))
    def tangent(self, hint: Vector, reach: Iterable[Number]) -> tuple[Vector, Number]:
        half = [pv + self.shift * v for pv, v in zip(self.times(hint), hint, strict=True)]
        loss = self.shift * sum(r * r for r in reach) if self.shift else ZERO
        return [2 * x for x in half], -dot(zip(half, hint, strict=True)) - loss

@dataclass
class TopEigenvalue(Atom):
    """λ_max of a symmetric T, given row after row. It is at least S·T if S ⪰ 0 has trace 1.

    The evidence suggests vectors v, each with a number c. Then vᵀTv / vᵀv ≤ λ_max, and λ_max ≤ c if
    cI − T ⪰ 0. An error of at most r in each entry moves λ_max by at most the order times r.
    """
    suggestions: Sequence[tuple[Vector, Fraction]] = field(default=(), init=False)
    def takes(self, count: int) -> bool: return math.isqrt(count) ** 2 == count
    def value(self, t: Vector) -> Number:
        if not all(map(finite, t)):
            return UNKNOWN
        n, exact = math.isqrt(len(t)), [Fraction(lowest(x)) for x in t]
        rows = [exact[i * n : i * n + n] for i in range(n)]
        error = n * max(Fraction(highest(x)) - e for x, e in zip(t, exact, strict=True))
        low = max(row[i] for i, row in enumerate(rows))
        for v in (v for v, _ in self.suggestions if len(v) == n and any(v)):
            image = [dot(zip(row, v, strict=True)) for row in rows]
            low = max(low, dot(zip(image, v, strict=True)) / dot(zip(v, v, strict=True)))
        high = max(sum(map(abs, row)) for row in rows)  # by Gershgorin's theorem
        for c in sorted({c for c in (ZERO, *(c for _, c in self.suggestions)) if low <= c < high}):
            if semidefinite([[c * (i == j) - rows[i][j] for j in range(i + 1)] for i in range(n)]):
                high = c
                break
        ends = interval(low - error).low, interval(high + error).high
        return low if low == high and not error else Interval(*ends)
    def conjugate(self, s: Vector) -> Number:
        n = math.isqrt(len(s))
        doubled = [[s[i * n + j] + s[j * n + i] for j in range(i + 1)] for i in range(n)]
        return zero_if(sum(s[:: n + 1]) == 1 and semidefinite(doubled))
# fmt: on


# 3. Bounds on the optimum.


class Row(NamedTuple):
    """The constraint form ≥ 0, or form = 0. An `exact` row defines hidden variables."""

    name: str
    form: Form
    equality: bool = False
    exact: bool = False


class Dual(NamedTuple):
    """A multiplier for each row and slopes for each atom. `farkas` leaves the objective out."""

    multipliers: Any  # by the row's index: a dict here, and a sequence in the package
    slopes: Any  # likewise, by the atom's index
    farkas: bool = False


class Split(NamedTuple):
    """An integer entry is at most `below`, or else it is at least `below` + 1."""

    slot: int
    below: int


Tree = Sequence[Dual | Split]  # each split, then its lower branch, then its upper branch


class BaseModel:
    """What both checkers work out from a model's rows and atoms, when it is first needed."""

    @cached_property
    def ends(self) -> Ends:
        return implied_bounds(self, through_atoms=False)

    @cached_property
    def all_ends(self) -> Ends:
        return implied_bounds(self, through_atoms=True)

    @cached_property
    def unit(self) -> Any:
        return data_unit(self)

    def least(self, tree: Tree) -> tuple[Any, bool]:
        return lower_bound(self, tree)


@dataclass(frozen=True, eq=False)
class Model(BaseModel):
    """Minimise `objective`, where each row may be missed by its `slack`, if there are any."""

    first_atom: int
    atoms: Sequence[tuple[Any, Sequence[Form]]]
    rows: Sequence[Row]
    objective: Form
    whole: frozenset[int]
    hidden: frozenset[int]
    geometric: bool
    unproven: str
    sign: int = 1  # the user's objective is this times `objective`
    slack: Sequence[Fraction] = ()

    one, at, maximum, exp = ONE, staticmethod(at), staticmethod(maximum), staticmethod(exp)

    @staticmethod
    def multipliers(dual: Dual) -> Mapping[int, Fraction]:
        return dict(dual.multipliers)

    @staticmethod
    def limits(x: Number) -> tuple[Fraction, Fraction] | None:
        return (Fraction(lowest(x)), Fraction(highest(x))) if finite(x) else None

    @cached_property
    def cleared(self) -> list[tuple[int, Form]]:
        """For the objective and each row, a common denominator and the form's numerators."""
        forms = [self.objective, *(row.form for row in self.rows)]
        pairs = ((math.lcm(*(c.denominator for c in form.values())), form) for form in forms)
        return [(d, {j: c.numerator * d // c.denominator for j, c in f.items()}) for d, f in pairs]

    def fill(self, x: Vector) -> list[Number]:
        """Return every slot. An atom whose arguments may be outside its domain is unknown."""
        slots = [ONE, *x]
        for atom, arguments in self.atoms:
            t = [at(form, slots) for form in arguments]
            slots.append(atom.value(t) if all(t[i] >= 0 for i in signed(atom, len(t))) else UNKNOWN)
        return slots

    def feasible(self, x: Vector) -> list[Number] | None:
        """Return every slot, if x certainly meets every constraint."""
        slots = self.fill(x)
        if all(map(finite, slots)) and all(slots[j].denominator == 1 for j in self.whole):
            slacks = ((at(row.form, slots), row.equality) for row in self.rows)
            if all(s == 0 if equality else s >= 0 for s, equality in slacks):
                return slots
        return None

    def bound(self, dual: Dual, box: Ends) -> Number:
        """Return at most the objective (at most 0 for `farkas`) at any feasible point of a box."""
        if max(dual.multipliers, default=-1) >= len(self.rows):
            return UNKNOWN
        # The objective is at least objective − Σ y (row + slack), for y ≥ 0 or an equality.
        used = {i: y for i, y in dual.multipliers.items() if self.rows[i].equality or y > 0}
        constant = [(-abs(y), self.slack[i]) for i, y in used.items() if self.slack]
        parts = [(-y, *self.cleared[i + 1]) for i, y in used.items()]
        parts += [] if dual.farkas else [(ONE, *self.cleared[0])]
        # Slot j has the coefficient sums[j] / scale + dot(terms[j]). Whole numbers add quickly.
        scale = math.lcm(*(y.denominator * d for y, d, _ in parts))
        sums, terms = defaultdict[int, Any](int), defaultdict[int, list[Any]](list)
        for y, d, form in parts:
            factor = y.numerator * (scale // (y.denominator * d))
            for j, c in form.items():
                sums[j] += factor * c
        # An atom with a weight w > 0 is at least w (s·t + b), which holds only earlier slots.
        for k in sorted(dual.slopes, reverse=True):
            (atom, arguments), j = self.atoms[k], self.first_atom + k
            if weight := Fraction(sums.pop(j, 0), scale) + dot(terms.pop(j, ())):
                if weight < 0 or len(dual.slopes[k]) != len(arguments):
                    return UNKNOWN
                far = (reach(self, form, UNKNOWN) for form in arguments)
                slopes, intercept = atom.tangent(dual.slopes[k], far)
                constant.append((weight, intercept))
                for slope, form in zip(slopes, arguments, strict=True):
                    product = weight * slope
                    for j, c in form.items() if slope else ():
                        terms[j].append((product, c))
        # What is left is b + r·x, and each r x is at least r times a bound on x. The bounds on
        # slot 0 are both 1, and an atom that had no slopes has none.
        sums |= {j: sums[j] + scale * dot(terms[j]) for j in terms}
        sides = {(j, r < 0): r for j, r in sums.items() if r}
        ends = (box[side] if side in box else self.ends.get(side, UNKNOWN) for side in sides)
        return dot(constant) + dot(zip(sides.values(), ends, strict=True)) / scale

    def escapes(self, slots: Vector, d: Vector) -> bool:
        """Whether x + θd stays feasible for all θ ≥ 0, while its objective tends to −∞.

        Some multiple of a rational d is whole, so integer entries need no further check.
        """
        rates, moving, sinking = [ZERO, *d], set[int](), set[int]()

        def bounded(form: Form, side: int) -> bool:
            """A moving atom's rate is only an upper bound, so its sign must be that of `side`."""
            return all(side * form[j] > 0 for j in moving & form.keys())

        for j, (atom, arguments) in enumerate(self.atoms, self.first_atom):
            speeds = [at(form, rates) for form in arguments]
            if all(s == 0 for s in speeds) and all(bounded(form, 0) for form in arguments):
                rates.append(ZERO)
                continue
            rates.append(atom.growth(speeds))
            monotone = all(bounded(form, atom.trend(i)) for i, form in enumerate(arguments))
            if not (finite(rates[j]) and monotone):
                return False
            moving.add(j)
            if atom.sinks([at(form, slots) for form in arguments], speeds):
                sinking.add(j)
        for _, form, equal, _ in self.rows:
            rate = at(form, rates)
            if not (rate == 0 and bounded(form, 0) if equal else rate >= 0 and bounded(form, -1)):
                return False
        rate = at(self.objective, rates)
        falls = rate < 0 or (rate <= 0 and sinking & self.objective.keys())
        return bounded(self.objective, 1) and bool(falls)


# The rest, up to part 6, takes any model with the members of `Model`. The package also runs it on
# a second implementation of those, in FLINT's arithmetic.


def plus(form: Form, weight: Any, other: Form) -> Form:
    """Return form + weight × other."""
    total = form | {j: form.get(j, 0) + weight * c for j, c in other.items()}
    return {j: c for j, c in total.items() if c}


def implied_bounds(model: Any, through_atoms: bool) -> Ends:
    """Propagate bounds: in a form ≥ 0, each term is at least minus the most that the rest is."""
    one, forms = model.one, list[Form]()
    for i, (_, form, equality, _) in enumerate(model.rows):
        if through_atoms or max(form, default=0) < model.first_atom:
            sides = [form, {j: -c for j, c in form.items()}] if equality else [form]
            forms += [plus(s, model.slack[i], {0: one}) for s in sides] if model.slack else sides
    for u, (atom, arguments) in enumerate(model.atoms if through_atoms else (), model.first_atom):
        if kind(atom) == "Largest" and atom.count == 1:  # u ≥ t, and u ≥ 0 if t and −t are there
            forms += [plus({u: one}, -1, t) for t in arguments]
            forms += [{u: one}] * (not plus(arguments[0], 1, arguments[len(arguments) // 2]))
        elif kind(atom) in ("Norm", "Power") and atom.p > 1:  # u ≥ 0, and 1 + u ≥ |t|
            forms += [{u: one}, *(plus({0: one, u: one}, s, t) for t in arguments for s in (1, -1))]
    ends = {(0, False): one, (0, True): one}
    longer = [form for form in forms if len(form) - (0 in form) > 1]
    forms.sort(key=lambda form: len(form) - (0 in form))  # so that a slack changes no order
    for form in forms + (forms * 3 if through_atoms else longer):
        most = {j: c * ends[j, c > 0] for j, c in form.items() if (j, c > 0) in ends}
        if len(most) >= len(form) - 1:
            wanted = [j for j in form.keys() - most.keys() or form if (j, form[j] < 0) not in ends]
            total = sum(most.values(), 0 * one) if wanted else 0
            ends |= {(j, form[j] < 0): (most.get(j, 0) - total) / form[j] for j in wanted}
    return ends


def reach(model: Any, form: Form, unknown: Any = None) -> Any:
    """Return at least |form| at every feasible point, or `unknown` if there is no such bound."""
    ends = model.all_ends
    if not all((j, upper) in ends for j in form for upper in (False, True)):
        return unknown
    return sum(abs(c) * max(-ends[j, False], ends[j, True]) for j, c in form.items())


def round_up(model: Any, bound: Any) -> Any:
    """Raise a bound to the next value that an objective in integer entries alone can take.

    The margin stops the last bits of the data from raising it by a whole step.
    """
    costs = [c for j, c in model.objective.items() if j]
    if not costs or not model.objective.keys() <= model.whole | {0}:
        return bound
    step = model.one * math.gcd(*(int(c.numerator) for c in costs))
    step /= math.lcm(*(int(c.denominator) for c in costs))
    steps = (bound - model.objective.get(0, 0)) / step
    steps_up = math.ceil(steps - (1 + abs(steps)) / 2**40)
    return max(bound, bound + (steps_up - steps) * step)


def lower_bound(model: Any, tree: Tree) -> tuple[Any, bool]:
    """Return a bound on the objective or None, and whether no point is feasible.

    The leaves cover every integer point, since each split replaces a box by two that cover it.
    """
    boxes: list[Ends] = [{}]
    bounds = []
    for node in tree:
        if not boxes:
            return None, False
        box = boxes.pop()
        if isinstance(node, Split):
            if node.slot not in model.whole or not isinstance(node.below, int):
                return None, False
            boxes.append(box | {(node.slot, False): model.one * (node.below + 1)})
            boxes.append(box | {(node.slot, True): model.one * node.below})
        elif not (limits := model.limits(model.bound(node, box))):
            return None, False
        elif not node.farkas:
            bounds.append(limits[0])
        elif not limits[0] > 0:  # or else 0 ≥ bound > 0 at a feasible point, so there is none
            return None, False
    if boxes or not bounds:
        return None, not boxes
    return round_up(model, min(bounds)), False


class Bracket(NamedTuple):
    """What is proven of the optimum. An end that is not proven is None."""

    low: Any = None
    high: Any = None
    infeasible: bool = False
    unbounded: bool = False
    point: Vector = ()


def bracket(model: Any, point: Vector | None, tree: Tree, ray: Vector | None = None) -> Bracket:
    if model.unproven:
        return Bracket()
    low, infeasible = model.least(tree)
    slots = None if point is None else model.feasible(point)
    if point is None or not slots or not (limits := model.limits(model.at(model.objective, slots))):
        return Bracket(low, None, infeasible)
    return Bracket(low, limits[1], False, ray is not None and model.escapes(slots, ray), point)


# 4. The tolerance rule. It applies to the answer as given. docs/proof-format.md defines its terms:
# a form's allowance, size, constant, change and last bits.

LAST_BITS = 2**50  # an entry, or a number in the data, may be off by one part in this many
FINEST = 2**1074  # and by the gap between the smallest doubles, one over this
SHIFT_CAP = 2**20  # no constant moves by more than one part in this many, or than 1 over it
SHIFT_WORTH = 2**11  # shifts may cut off points that are better by one part in this many, at most
# The misses of a right answer can lower a proven bound by a few allowances, so that much is free.
FALL_EXCUSED = 4
# These atoms are taken to change by as much as the argument that changes most.
LIPSCHITZ = "Largest", "Norm", "GeometricMean", "LogSumExp", "TopEigenvalue"


class Miss(NamedTuple):
    """A constraint that is not certainly met. `amount` bounds the violation, or is None."""

    name: str
    amount: Any
    allowance: Any
    verdict: str
    row: int | None = None


def data_unit(model: Any) -> Any:
    """Return the scale of an entry: the largest ratio of a constant to its coefficients, up to 1.

    It is 0 if the model has no constants. Integer entries and the objective's constant have units
    of their own, so they are a last resort.
    """
    groups = [[row.form] for row in model.rows]
    groups += [[t for t in forms if t != {0: 1}] for _, forms in model.atoms]  # as in 1 log(1/t)
    varying, largest = {j: c for j, c in model.objective.items() if j}, 0 * model.one
    for objective, fixed in (varying, model.whole | {0}), (model.objective, {0}):
        for forms in (*groups, [objective]):
            if constant := max((abs(f[j]) for f in forms for j in f.keys() & fixed), default=0):
                slope = max((abs(f[j]) for f in forms for j in f.keys() - fixed), default=0)
                if slope and (largest := max(largest, constant / slope)) >= 1:
                    return model.one
        if largest:
            break
    return largest


class Gauge:
    """The model's slots at an answer, and the allowances there.

    `entries` is the answer. `given` holds its slots, slot 0, and the atoms of those alone. Other
    entries are taken from the whole point `rest`, and add to no allowance. Without `rest` they are
    None, and so is each atom that depends on them or that has no finite value.
    """

    def __init__(
        self, model: Any, given: Mapping[int, Any], tol: Any, atol: Any, rest: Vector | None = None
    ) -> None:
        self.model, self.tol, self.atol, self.zero = model, tol, atol, 0 * model.one
        self.entries, self.given = given, {0, *given}
        self.complete = len(given) == model.first_atom - 1
        self.reference: Gauge | None = self  # the point at which changes are measured
        self.undefined: Verdict = "fail"  # the verdict on an atom that has no value
        self.arguments: dict[int, list[Number]] = {}  # of each atom, once moved onto its domain
        self._bits: dict[int, tuple[Any, Any]] = {0: (self.zero, self.zero)}
        self._changes: dict[int, Form] = {0: {}}
        self.slots: list[Number] = [model.one]
        for j in range(1, model.first_atom):
            x = given[j] if j in given else None if rest is None else rest[j - 1]
            rounded = x is not None and j in model.whole
            self.slots.append(model.one * math.floor(x + model.one / 2) if rounded else x)
        for j, (atom, forms) in enumerate(model.atoms, model.first_atom):
            if self.complete or all(form.keys() <= self.given for form in forms):
                self.given.add(j)
            known = j in self.given or rest is not None
            self.slots.append(self._evaluate(j, atom, forms) if known else None)

    def _evaluate(self, j: int, atom: Any, forms: Sequence[Form]) -> Number:
        """Move each given argument onto the domain; if the atom is infinite there, just inside."""
        model = self.model
        t = self.arguments[j] = [*map(self.at, forms)]
        if any(x is None for x in t):
            return None
        nonnegative = signed(atom, len(t))
        for i in nonnegative:
            if not t[i] >= 0:
                # This is the most that the row t ≥ 0 could be allowed, in any units.
                allowed = max(self.atol, self.tol * max(1, self.terms(forms[i])[0]))
                if not forms[i].keys() <= self.given or -t[i] > allowed + self.bits(forms[i])[1]:
                    return None
                t[i] = model.maximum([t[i], self.zero])
        value = atom.value(t)
        if nonnegative and j in self.given and not model.limits(value):
            # Near the origin, x²/y and x log(x/y) are small at y = |x|.
            largest = max(map(self.magnitude, t))
            small = largest if largest <= self.tol * (model.unit or 1) else self.zero
            for i in (i for i in nonnegative if t[i] == 0):
                t[i] = max(self.bits(forms[i])[1], small)
            value = atom.value(t)
        if model.limits(value):
            return value
        if not all(abs(x - x) <= self.magnitude(x) / 2**30 for x in t):  # x − x has the width of x
            self.undefined = "inconclusive"  # narrower arguments might have given a value
        return None

    def at(self, form: Form) -> Number:
        """Return a form's value, or None if some term has none."""
        return None if any(self.slots[j] is None for j in form) else self.model.at(form, self.slots)

    def magnitude(self, x: Number) -> Any:
        """Return an exact lower bound on |x|."""
        low, high = (x is not None and self.model.limits(x)) or (self.zero, self.zero)
        return max(self.zero, low, -high)

    def terms(self, form: Form) -> tuple[Any, Any]:
        """Return a form's size and its constant. Integer entries count as constants."""
        whole, size, constant = self.model.whole, self.zero, self.zero
        for j, c in form.items():
            if j in self.given and (j == 0 or j in whole):
                constant += c * self.slots[j]
            elif j in self.given:
                size += abs(c) * self.magnitude(self.slots[j])
        return size + abs(constant), constant

    def standard(self, size: Any, form: Form) -> Any:
        """Step 1: tol × the size, or × the form's change, up to 1, if that is larger."""
        if size >= 1 or self.model.geometric:  # a difference of logarithms is relative already
            return self.tol * (1 if self.model.geometric else size)
        change = self.reference.change(form) if self.reference else 1
        return self.tol * max(size, min(1, change))

    def capped(self, allowance: Any, constant: Any) -> Any:
        """Step 2: cut an allowance to 1% of a constant, but leave a thousandth of it."""
        share = max(self.tol, self.model.one / 100) * abs(constant)
        return allowance if self.model.geometric else min(allowance, max(share, allowance / 1000))

    def allowance(self, form: Form, changing: Form | None = None) -> Any:
        """Steps 1 to 3 for a constraint. If given, `changing` is the form whose change counts."""
        size, constant = self.terms(form)
        allowed = self.standard(size, changing or form)
        negligible = abs(constant) <= allowed / 10**6
        return max(self.atol, allowed if negligible else self.capped(allowed, constant))

    def objective_allowance(self, known: Bracket, optimum: Any, surely: bool) -> Any:
        """Steps 1 to 3 at one end of a bracket: the least result if `surely`, or else the most.

        The two differ only if the bracket leaves open whether the optimum is negligible.
        """
        form, low, high = self.model.objective, known.low, known.high
        constant = form.get(0, self.zero)

        def may_be(a: Any, b: Any) -> bool:
            return bool((low is None or low <= b) and (high is None or a <= high))

        allowed = self.standard(size := abs(optimum - constant), form)
        if not (self.model.geometric or may_be(constant, constant) or self.model.unit):
            allowed = self.tol * size  # with no constants, the optimum is the only scale there is
        zeros = [(origin - allowed / 10**6, origin + allowed / 10**6) for origin in (0, constant)]
        if not any(a <= low and high <= b if surely else may_be(a, b) for a, b in zeros):
            allowed = self.capped(allowed, min(size, abs(optimum)))
        return max(self.atol, allowed)

    def _cached(self, cache: dict[int, Any], slot: int, compute: Callable[[int], Any]) -> Any:
        """Return `compute(slot)`. The slots that it needs come first, so nothing recurses far."""
        if slot not in cache:
            first, needed, stack = self.model.first_atom, set(), [slot]
            while stack:
                if (j := stack.pop()) not in cache and j not in needed:
                    needed.add(j)
                    stack += set().union(*self.model.atoms[j - first][1]) if j >= first else ()
            for j in sorted(needed):
                cache[j] = compute(j)
        return cache[slot]

    def change(self, form: Form) -> Any:
        """Return the most that the form changes when one entry moves by the model's unit."""
        slots = form.keys() - {0}
        if len(slots) == 1 and (j := min(slots)) in self._changes:  # the same for each entry
            return abs(form[j]) * next(iter(self._changes[j].values()), 0)
        return max(self._change_by_entry(form).values(), default=0)

    def _change_by_entry(self, form: Form) -> Form:
        total: Form = defaultdict(int)
        for j, c in form.items():
            weight = abs(c)
            for entry, change in self._cached(self._changes, j, self._slot_change).items():
                total[entry] += weight * change
        return total

    def _slot_change(self, j: int) -> Form:
        """Return one figure for the change of a slot, under each entry that it depends on."""
        if j < self.model.first_atom:
            return {j: self.model.unit or self.model.one}
        atom, forms = self.model.atoms[j - self.model.first_atom]
        by_entry = [*map(self._change_by_entry, forms)]
        radii = [max(each.values(), default=self.zero) for each in by_entry]
        if kind(atom) in LIPSCHITZ or self.slots[j] is None:
            change = max(radii)
        elif kind(atom) == "Quadratic":
            change = max((c * radii[i] ** 2 for i, k, c in atom.entries if i == k), default=0)
        else:
            t = self.arguments[j]
            steps = [(i, side * r) for i, r in enumerate(radii) for side in (1, -1) if r]
            change = max(self._spread(j, [[*t[:i], t[i] + r, *t[i + 1 :]] for i, r in steps]))
        return dict.fromkeys(set[int]().union(*by_entry), change)

    def _spread(self, j: int, points: Iterable[list[Number]]) -> tuple[Any, Any]:
        """Return how far an atom certainly falls, and rises, over some other arguments."""
        model, fall, rise = self.model, self.zero, self.zero
        atom = model.atoms[j - model.first_atom][0]
        for t in points:
            for i in signed(atom, len(t)):
                t[i] = model.maximum([t[i], self.zero])
            if limits := model.limits(atom.value(t) - self.slots[j]):
                fall, rise = max(fall, -limits[1]), max(rise, limits[0])
        return fall, rise

    def bits(self, form: Form) -> tuple[Any, Any]:
        """Step 4: how far a form can fall, and rise, when the given entries' last bits change."""
        fall = rise = self.zero
        for j, c in form.items():
            # An integer is exact, but the decimal that multiplies it may not be.
            if j in self.given and not (j in self.model.whole and c.denominator == 1):
                down, up = self._cached(self._bits, j, self._slot_bits)[:: 1 if c > 0 else -1]
                fall, rise = fall + abs(c) * down, rise + abs(c) * up
        return fall, rise

    def _slot_bits(self, j: int) -> tuple[Any, Any]:
        model = self.model
        if j < model.first_atom:
            return (max(abs(self.slots[j]) / LAST_BITS, model.one / FINEST),) * 2
        if self.slots[j] is None:
            return self.zero, self.zero
        (atom, forms), t = model.atoms[j - model.first_atom], self.arguments[j]
        if kind(atom) == "TopEigenvalue":
            return (max(self._matrix_bits(forms)),) * 2
        ends = [(x - down, x + up) for x, (down, up) in zip(t, map(self.bits, forms), strict=True)]
        lows, highs = ([end[side] for end in ends] for side in (0, 1))
        inward = [low if low > 0 else high if high < 0 else self.zero for low, high in ends]
        outward = [high if x > 0 else low for x, (low, high) in zip(t, ends, strict=True)]
        corners = [[lows[0], highs[1]], [highs[0], lows[1]]] if len(t) == 2 else []
        return self._spread(j, [lows, highs, inward, outward, *corners])

    def _matrix_bits(self, matrix: Sequence[Form]) -> list[Any]:
        """Sum the last bits by row. By Gershgorin's theorem, so much on the diagonal covers all."""
        n = math.isqrt(len(matrix))
        return [sum(max(self.bits(form)) for form in matrix[i * n : i * n + n]) for i in range(n)]

    def _row_allowance(self, row: Row, form: Form, changing: Form | None = None) -> Any:
        """Like `allowance`, but only rounding for an exact row or one of solved entries alone."""
        judged = self.complete or row.form.keys() <= self.given or row.form.keys() & self._dependent
        if row.exact or not judged:
            return abs(form.get(0, self.zero)) / LAST_BITS
        return self.allowance(form, changing)

    @cached_property
    def _dependent(self) -> set[int]:
        """The slots that depend on some entry of the answer."""
        slots = set(self.entries)
        for j, (_, forms) in enumerate(self.model.atoms, self.model.first_atom):
            if any(not slots.isdisjoint(form) for form in forms):
                slots.add(j)
        return slots

    def _diagonal_allowances(self, row: Row) -> list[Any]:
        """Return an allowance for each T_ii if the row says λ_max(T) ≤ 0, or else an empty list."""
        model, slot = self.model, max(row.form, default=0)
        if len(row.form) > 1 or slot < model.first_atom or row.equality or row.form[slot] > 0:
            return []
        atom, forms = model.atoms[slot - model.first_atom]
        if kind(atom) != "TopEigenvalue":
            return []
        diagonal, allowances = forms[:: math.isqrt(len(forms)) + 1], []
        for form, bits in zip(diagonal, self._matrix_bits(forms), strict=True):
            allowances.append(self._row_allowance(row, form, {slot: model.one}) + bits)
            if row.exact and slot not in self.given and form.keys() <= self.given and self._to_cone:
                allowances[-1] += min(self._to_cone, self.allowance(form))
        return allowances

    @cached_property
    def _to_cone(self) -> Any:
        """A little more than it takes to move the answer's matrices onto the semidefinite cone."""
        misses = (m for m in self.misses(every=False) if m.verdict == "pass" and m.row is not None)
        amounts = [m.amount for m in misses if self._diagonal_allowances(self.model.rows[m.row])]
        return max(amounts, default=self.zero) * 1025 / 1024

    def rounding(self, form: Form) -> Any:
        """Return how much of a form's value is due to the last bits of the entries and the data."""
        return abs(form.get(0, self.zero)) / LAST_BITS + max(self.bits(form))

    def slack(self, row: Row) -> Any:
        """Return the most by which a row can be missed."""
        if diagonal := self._diagonal_allowances(row):
            return max(diagonal) * -min(row.form.values())
        return self._row_allowance(row, row.form) + max(self.bits(row.form))

    def misses(self, every: bool) -> list[Miss]:
        """Judge `every` constraint, or else those on given entries. Return those not surely met."""
        model, found, allowed = self.model, [], max(self.tol, self.atol)
        for j in sorted(model.whole & self.entries.keys()):
            if off := abs(self.entries[j] - self.slots[j]):
                found.append(Miss(str(j), off, allowed, "pass" if off <= allowed else "fail"))
        for i, row in enumerate(model.rows):
            if every or self.complete or row.form.keys() <= self.given:
                if (value := self.at(row.form)) is None:
                    found.append(Miss(row.name, None, self.zero, self.undefined, i))
                elif not (value == 0 if row.equality else value >= 0):
                    found.append(self._miss(i, row, value))
        return found

    def _miss(self, i: int, row: Row, value: Number) -> Miss:
        model, form = self.model, row.form
        amount = abs(value) if row.equality else -value
        if diagonal := self._diagonal_allowances(row):
            # T − D ⪯ 0 just if S(T − D)S ⪯ 0. The diagonal S brings all entries to one scale.
            t, n = [*self.arguments[max(form)]], len(diagonal)
            sizes = map(max, map(self.magnitude, t[:: n + 1]), diagonal)
            logs = [x.denominator.bit_length() - x.numerator.bit_length() for x in sizes]
            s = [(2 * model.one) ** (k // 2) for k in logs]
            t[:: n + 1] = [x - d for x, d in zip(t[:: n + 1], diagonal, strict=True)]
            scaled = [x * s[k // n] * s[k % n] for k, x in enumerate(t)]
            excess = model.atoms[max(form) - model.first_atom][0].value(scaled)
            allowed = max(diagonal) if excess <= 0 else min(diagonal)
        else:
            if not amount <= (allowed := self._row_allowance(row, form)):
                allowed += self.bits(form)[0 if value > 0 else 1]
            excess = amount - allowed
        verdict = "pass" if excess <= 0 else "fail" if excess > 0 else "inconclusive"
        return Miss(row.name, (model.limits(amount) or (None, None))[1], allowed, verdict, i)

    def restricted(self, loosened: bool = True) -> Any:
        """Return the model in the entries that are not given, with the allowances as slack."""
        model, zero = self.model, self.zero

        def substitute(form: Form, known: Any) -> tuple[Form, Any]:
            """Return the form with values in the `known` slots, and how far it may be too low."""
            low, high = model.limits(self.at({j: c for j, c in form.items() if j in known}))
            rest = {j: c for j, c in form.items() if j not in known}
            return plus(rest, low, {0: model.one}), high - low

        rows, slack, atoms, entries = [], [], [], {0, *self.entries}
        for row in model.rows:
            if row.form.keys() <= self.given:  # `misses` judges it
                rows.append(Row(row.name, {0: model.one}))
                slack.append(zero)
            else:
                form, error = substitute(row.form, self.given)
                rows.append(row._replace(form=form))
                slack.append(error + self.slack(row) if loosened else error)
        for j, (atom, forms) in enumerate(model.atoms, model.first_atom):
            arguments = [substitute(form, entries)[0] for form in forms]
            for i in signed(atom, len(forms)):  # as in `_evaluate`
                if forms[i].keys() <= self.given and not self.at(forms[i]) > 0:
                    moved = self.magnitude(self.arguments[j][i]) if j in self.given else 0
                    arguments[i] = plus({}, moved, {0: model.one})
            quotient = kind(atom) in ("SquareOver", "RelativeEntropy") and j not in self.given
            if quotient and not arguments[1]:  # x²/0 and x log(x/0) are finite only where x is 0
                rows.append(Row("a domain", arguments[0], equality=True))
                slack.append(zero)
            atoms.append((atom, arguments))
        objective = substitute(model.objective, self.given)[0]
        return replace(model, rows=rows, atoms=atoms, objective=objective, slack=slack)

    def restricted_bound(self, tree: Tree, loosened: bool) -> tuple[Any, bool]:
        """Return `lower_bound` of the restricted model, unless a value or a domain is in doubt."""
        if not tree or any(self.slots[j] is None for j in self.given):
            return None, False
        forms = (t[i] for atom, t in self.model.atoms for i in signed(atom, len(t)))
        values = (self.at(form) for form in forms if form.keys() <= self.given)
        certain = all(x > 0 or x <= 0 for x in values)
        return lower_bound(self.restricted(loosened), tree) if certain else (None, False)


# 5. The verdict.


class Question(NamedTuple):
    """What is judged: an answer's entries by slot, a value, a solver's statuses, or the model."""

    tol: Any
    atol: Any
    answer: Mapping[int, Any] | None = None
    value: Any = None
    said: Sequence[str] = ()
    outside: str = ""  # a part of the answer to a geometric program that has no logarithm


class Shifted(NamedTuple):
    """Constants to add to some rows, each within that row's rounding at `anchor`.

    `point` and `tree` bracket the shifted model. `guard` bounds it with every row loosened as well.
    """

    anchor: Vector
    shifts: Mapping[int, Any]
    point: Vector | None = None
    tree: Tree = ()
    guard: Tree = ()


class Evidence(NamedTuple):
    """`completion` fills in a partial answer, and `restricted` bounds all ways to do that."""

    point: Vector | None = None
    tree: Tree = ()
    ray: Vector | None = None
    shifted: Shifted | None = None
    completion: Vector | None = None
    restricted: Tree = ()


class Finding(NamedTuple):
    """`judged` is the bracket that the verdict rests on: `exact`, or that of the shifted model."""

    status: Status
    verdict: Verdict
    exact: Bracket
    judged: Bracket
    cause: str = ""  # of a fail: constraint, worse, better, no completion or no optimum
    value: Number = None
    allowance: Any = None
    misses: Sequence[Miss] = ()


def gauge_at(model: Any, point: Vector, question: Question) -> Gauge:
    return Gauge(model, dict(enumerate(point, 1)), question.tol, question.atol)


def status(model: Any, known: Bracket, question: Question) -> Status:
    """The status is "optimal" if the bracket is as narrow as the objective's allowance."""
    if known.infeasible or known.unbounded:
        return "infeasible" if known.infeasible else "unbounded"
    if known.low is None or known.high is None:
        return "unknown"
    origins = 0, model.objective.get(0, 0)
    value, size = (min(abs(known.low - z), abs(known.high - z)) for z in origins)
    least = 1 if model.geometric else min(size, max(value, size / 1000))
    if known.high - known.low <= question.tol * least:  # a shortcut: no allowance is smaller
        return "optimal"
    gauge = gauge_at(model, known.point, question)
    allowed = min(gauge.objective_allowance(known, end, True) for end in (known.low, known.high))
    allowed += abs(known.high) / LAST_BITS
    return "optimal" if known.high - known.low <= allowed else "unknown"


def shift(model: Any, shifts: Mapping[int, Any]) -> Any:
    rows = list(model.rows)
    for i, amount in shifts.items():
        rows[i] = rows[i]._replace(form=plus(rows[i].form, amount, {0: model.one}))
    return replace(model, rows=rows)


def shift_limit(gauge: Gauge, row: Row) -> Any:
    cap = max(gauge.model.one, abs(row.form.get(0, 0))) / SHIFT_CAP
    return gauge.zero if row.exact else min(cap, gauge.rounding(row.form))


def shifted_bracket(model: Any, evidence: Shifted, question: Question) -> Bracket | None:
    """Bracket the model with shifted constants, if the shifts are only rounding and do little."""
    if evidence.point is None:
        return None
    # Rounding grows with the anchor, so its entries may not be far larger than the point's.
    pairs = zip(evidence.anchor, evidence.point, strict=True)
    gauge = gauge_at(model, [max(-16 * abs(p), min(x, 16 * abs(p))) for x, p in pairs], question)
    limits = [shift_limit(gauge, row) for row in model.rows]
    if any(abs(amount) > limits[i] for i, amount in evidence.shifts.items()):
        return None
    shifted = shift(model, evidence.shifts)
    known = bracket(shifted, evidence.point, evidence.tree)
    # Shifting nearly dependent rows could cut off far better points. Loosening each row by its
    # limit brings all of them back, so `low` is at most the optimum of the model as written.
    low, _ = lower_bound(replace(shifted, slack=limits), evidence.guard)
    if known.high is None or low is None:
        return None
    # Terms may cancel in the optimum, so its size is at least what moving one entry changes.
    varying = {j: c for j, c in model.objective.items() if j}
    change = min(gauge.terms(varying)[0], gauge.change(varying))
    size = max(change, abs(known.high - model.objective.get(0, 0)))
    allowed = gauge.standard(size, varying) / question.tol / SHIFT_WORTH
    return known if known.high - low <= allowed else None


def judge(model: Any, question: Question, evidence: Evidence) -> Finding:
    """Return all that the evidence proves. Every status and verdict on a model comes from here."""
    exact = bracket(model, evidence.point, evidence.tree, evidence.ray)
    found = Finding(status(model, exact, question), "inconclusive", exact, exact)
    if question.outside:
        return found._replace(verdict="fail", cause="constraint")
    if question.said:
        refuted = {"infeasible": exact.high is not None}
        refuted["unbounded"] = exact.infeasible or exact.low is not None
        if all(refuted[each] for each in question.said):
            return found._replace(verdict="fail")
        return found._replace(verdict="pass") if found.status in question.said else found
    if question.answer is None and question.value is None:
        return found if found.status == "unknown" else found._replace(verdict="pass")
    if evidence.shifted and (known := shifted_bracket(model, evidence.shifted, question)):
        lenient = judge_answer(model, question, evidence, found._replace(judged=known))
        if lenient.verdict == "pass" or exact.infeasible or model.whole:
            return lenient
    return judge_answer(model, question, evidence, found)


def answer_gauge(model: Any, question: Question, known: Bracket, rest: Vector | None) -> Gauge:
    """Changes are measured at a whole answer. Failing that, at a point that is proven optimal."""
    gauge = Gauge(model, question.answer or {}, question.tol, question.atol, rest)
    if not gauge.complete:
        settled = status(model, known, question) == "optimal"
        gauge.reference = gauge_at(model, known.point, question) if settled else None
    return gauge


def judge_answer(model: Any, question: Question, evidence: Evidence, found: Finding) -> Finding:
    known, objective = found.judged, model.objective
    gauge = answer_gauge(model, question, known, None)
    if question.answer is None:
        value, bits = question.value, (abs(question.value) / LAST_BITS,) * 2
    else:
        value, bits = gauge.at(objective), gauge.bits(objective)
        found = found._replace(misses=gauge.misses(every=False))
    found = found._replace(value=value)
    if any(miss.verdict == "fail" for miss in found.misses):
        return found._replace(verdict="fail", cause="constraint")
    if question.answer and any(gauge.slots[j] is None for j in gauge.given & objective.keys()):
        infinite = found._replace(verdict=gauge.undefined, cause="worse")
        return infinite if known.high is not None or known.unbounded else found
    if known.unbounded or known.infeasible:
        # A model that is infeasible only by rounding is judged with shifts, or not at all.
        loose = replace(model, slack=[shift_limit(gauge, row) for row in model.rows])
        sure = known.unbounded or lower_bound(loose, evidence.tree)[1]
        if known.unbounded and model.geometric and model.sign > 0:
            # The infimum 0 has no relative tolerance, so fail only a logarithm above log(tol).
            near_zero = -model.one * math.floor(1 / question.tol).bit_length() / 2
            sure = value is not None and value > near_zero
        return found._replace(verdict="fail", cause="no optimum") if sure else found

    if not question.answer or gauge.complete or model.unproven:
        return against(gauge, found, bits, (value, value), (value, value))
    return judge_partial(gauge, question, evidence, found, bits)


def judge_partial(
    gauge: Gauge, question: Question, evidence: Evidence, found: Finding, bits: Vector
) -> Finding:
    """An answer that leaves entries out is as good as the best way to fill them in."""
    model, known = gauge.model, found.judged
    least, empty = gauge.restricted_bound(evidence.restricted, loosened=True)
    if empty:
        return found._replace(verdict="fail", cause="no completion")
    # `found.value` is known only if the objective depends on no entry that is left out.
    every = (least, None) if found.value is None else (found.value, found.value)
    if evidence.completion is None:
        return against(gauge, found, bits, (None, None), every)
    filled = answer_gauge(model, question, known, evidence.completion)
    value, misses = filled.at(model.objective), filled.misses(every=True)
    low = high = value
    if found.value is None and value is not None and all(m.verdict == "pass" for m in misses):
        missed = {m.row: m.amount for m in misses if m.row is not None}
        gain = gain_from_misses(gauge, missed, evidence, found)
        high = None if gain is None else value + gain
        if len(gauge.entries) + len(model.hidden) == model.first_atom - 1:
            # Only hidden entries are left out, so the answer's value is the least that they allow.
            low = gauge.restricted_bound(evidence.restricted, loosened=False)[0]
            if all(model.rows[i].form.keys() <= gauge.given for i in missed):
                every = least, value
    return against(gauge, found._replace(value=value, misses=misses), bits, (low, high), every)


def gain_from_misses(gauge: Gauge, missed: Form, evidence: Evidence, found: Finding) -> Any:
    """Return how much a completion's value can have fallen by missing rows; None if unbounded.

    That gain could cancel a real error in the answer. To first order it is multiplier × miss.
    Integers and implied bounds have no multipliers, so the fall in the proven bound is a second
    estimate. Rounding, exact rows and rows of given entries alone are excused.
    """
    model, known, excess = gauge.model, found.judged, {}
    for i, amount in missed.items():
        if not ((row := model.rows[i]).exact or row.form.keys() <= gauge.given):
            excess[i] = max(gauge.zero, amount - gauge.rounding(row.form))
    if not any(excess.values()) or known.low is None or known.high is None:
        return gauge.zero
    shifted = None if known is found.exact else evidence.shifted
    tree = (shifted or evidence).tree
    duals = [model.multipliers(n) for n in tree if isinstance(n, Dual) and not n.farkas]
    gain = sum(max((abs(y.get(i, 0)) for y in duals), default=0) * x for i, x in excess.items())
    if model.whole:  # the bound can jump, so the loosened model must hold the completion itself
        excess = missed
    elif shifted:
        model = shift(model, shifted.shifts)
    slack = [excess.get(i, gauge.zero) for i in range(len(model.rows))]
    low, _ = lower_bound(replace(model, slack=slack), tree)
    excused = FALL_EXCUSED * gauge.objective_allowance(known, known.low, True)
    return None if low is None else max(gain, known.low - low - excused)


def against(gauge: Gauge, found: Finding, bits: Vector, shown: Vector, every: Vector) -> Finding:
    """Compare a value with the bracket. `shown` and `every` are ranges; an end may be None.

    It passes if all of `shown` is near every optimum in the bracket. It fails if all of `every`,
    which holds each value that the answer can be given, is near none. `bits` are its last bits.
    The allowance changes more slowly than the optimum does, so the bracket's ends decide.
    """
    known, (fall, rise) = found.judged, bits
    (least, most), low, high = every, known.low, known.high
    if high is not None:
        found = found._replace(allowance=gauge.objective_allowance(known, high, False) + fall)
        if least is not None and least - high > found.allowance:
            return found._replace(verdict="fail", cause="worse")
    if low is not None and most is not None:
        allowed = gauge.objective_allowance(known, low, False) + rise
        if low - most > allowed:
            return found._replace(verdict="fail", cause="better", allowance=allowed)
    met = all(miss.verdict == "pass" for miss in found.misses)
    if met and gauge.reference and all(x is not None for x in (*shown, low, high)):
        least, most = -gauge.model.maximum([-x for x in shown]), gauge.model.maximum(shown)
        above, below = (gauge.objective_allowance(known, end, True) for end in (low, high))
        if most - low <= above + fall and high - least <= below + rise:
            allowed = above + fall if most - low > high - least else below + rise
            return found._replace(verdict="pass", allowance=allowed)
    return found


# 6. The file.

FORMAT, FORMAT_VERSION = "crosscheck-proof", 1
MOST_BYTES, MOST_DIGITS, MOST_ENTRIES = 2**28, 40_000, 2_000_000
ATOMS: dict[str, Any] = {atom.__name__: atom for atom in Atom.__subclasses__()}
NUMBER = re.compile(r"-?[0-9]+(/[0-9]+|(\.[0-9]+)?([eE][-+]?[0-9]{1,4})?)")


class UnreadableError(ValueError):
    """The file is not a proof file."""


def need(condition: object, problem: str) -> None:
    if not condition:
        raise UnreadableError(problem)


def typed(value: Any, wanted: type) -> Any:
    need(type(value) is wanted, f"{ascii(value)[:40]} should be of the type {wanted.__name__}")
    return value


def number(text: Any) -> Fraction:
    if not (type(text) is str and len(text) <= MOST_DIGITS and NUMBER.fullmatch(text)):
        raise UnreadableError(f"{ascii(text)[:40]} is not a number, or is too long")
    above, _, below = text.partition("/")
    numerator, denominator = Decimal(above).as_integer_ratio()
    return Fraction(numerator, denominator * int(Decimal(below or 1)))


def index(key: Any, end: int, start: int = 0) -> int:
    if not (re.fullmatch("0|[1-9][0-9]{0,8}", str(key)) and start <= int(key) < end):
        raise UnreadableError(f"{ascii(key)[:40]} should be a whole number in [{start}, {end})")
    return int(key)


def numbers(data: Any, end: int, start: int = 0) -> dict[int, Fraction]:
    return {index(key, end, start): number(text) for key, text in typed(data, dict).items()}


def vector(data: Any, size: int | None = None) -> Any:
    need(data is None or size in (None, len(typed(data, list))), "a point has the wrong length")
    return None if data is None else [*map(number, typed(data, list))]


def parameter(data: Any) -> Any:
    """An atom's parameter is a number, a list of numbers, or a list of [row, column, number]."""
    if type(data) is not list:
        return number(data)
    if all(type(entry) is list for entry in data):
        return [(index(i, MOST_ENTRIES), index(j, MOST_ENTRIES), number(c)) for i, j, c in data]
    return vector(data)


def read_model(data: Any) -> Model:
    def form(terms: Any) -> Form:
        return {j: c for j, c in numbers(terms, first + len(atoms)).items() if c}

    first, hidden, atoms = 1, set[int](), list[tuple[Any, list[Form]]]()
    need(data["sense"] in ("minimize", "maximize"), "the sense is neither minimize nor maximize")
    for variable in typed(data["variables"], list):
        size = index(variable["size"], MOST_ENTRIES - first)
        hidden.update(range(first, first + size * typed(variable["hidden"], bool)))
        first += size
    for entry in typed(data["atoms"], list):
        need(entry["kind"] in ATOMS, f"there is no atom {ascii(entry['kind'])[:40]}")
        atom = ATOMS[entry["kind"]](*map(parameter, typed(entry["parameters"], list)))
        t = [*map(form, typed(entry["arguments"], list))]
        need(t and atom.takes(len(t)), f"a {kind(atom)} is not convex, or has wrong arguments")
        n = math.isqrt(len(t)) if isinstance(atom, TopEigenvalue) else 0
        need(all(t[i * n : i * n + n] == t[i::n] for i in range(n)), "a matrix is not symmetric")
        atoms.append((atom, t))
    rows = [
        Row(typed(r["name"], str), form(r["form"]), *(typed(r[k], bool) for k in Row._fields[2:]))
        for r in typed(data["rows"], list)
    ]
    whole = frozenset(index(j, first, 1) for j in typed(data["integers"], list))
    sign = 1 if data["sense"] == "minimize" else -1
    flags = typed(data["geometric"], bool), typed(data["unproven"], str), sign
    return Model(first, atoms, rows, form(data["objective"]), whole, frozenset(hidden), *flags)


def read_evidence(data: Any, model: Model) -> Evidence:
    def node(item: Any) -> Dual | Split:
        if "split" in item:
            return Split(index(item["split"], model.first_atom), typed(item["below"], int))
        most = len(model.rows) + len(model.atoms)  # `restricted` may add a row for each atom
        multipliers, listed = numbers(item["multipliers"], most), item["slopes"].items()
        slopes = {index(k, len(model.atoms)): vector(typed(each, list)) for k, each in listed}
        return Dual(multipliers, slopes, typed(item["farkas"], bool))

    def tree(part: Any, key: str) -> Tree:
        return [node(typed(item, dict)) for item in typed(part.get(key, []), list)]

    def point(part: Any, key: str) -> Any:
        return vector(part.get(key), model.first_atom - 1)

    for k, pairs in typed(data.get("eigenvalues", {}), dict).items():
        suggestions = [(vector(typed(v, list)), number(c)) for v, c in typed(pairs, list)]
        model.atoms[index(k, len(model.atoms))][0].suggestions = suggestions
    if (moved := data.get("shifted")) is not None:
        typed(moved["anchor"], list)
        shifts = numbers(moved["shifts"], len(model.rows))
        trees = tree(moved, "tree"), tree(moved, "guard")
        moved = Shifted(point(moved, "anchor"), shifts, point(moved, "point"), *trees)
    own = point(data, "point"), tree(data, "tree"), point(data, "ray")
    return Evidence(*own, moved, point(data, "completion"), tree(data, "restricted"))


def read_question(claim: Any, model: Model) -> Question:
    tol, atol = number(claim["tol"]), number(claim["atol"])
    need(0 < tol < 1 and atol >= 0, "tol must be between 0 and 1, and atol at least 0")
    asked = [key for key in Question._fields[2:] if key in claim]
    need(len(asked) <= 1 and all(claim[key] for key in asked), "the claim must be about one thing")
    answer = numbers(claim["answer"], model.first_atom, 1) if "answer" in claim else None
    need(model.hidden.isdisjoint(answer or ()), "the answer gives a hidden variable")
    said, outside = typed(claim.get("said", []), list), typed(claim.get("outside", ""), str)
    need(set(said) <= {"infeasible", "unbounded"}, "a solver may say infeasible or unbounded")
    need(model.geometric or not outside, "only a geometric program takes logarithms")
    value = model.sign * number(claim["value"]) if "value" in claim else None
    return Question(tol, atol, answer, value, said, outside)


def parse(path: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        need(len(found := dict(pairs)) == len(pairs), "a key is repeated")
        return found

    def refuse(text: str) -> None:
        raise UnreadableError(f"{text[:40]} must be a plain integer, or a finite number in quotes")

    with open(path, "rb") as file:
        text = file.read(MOST_BYTES + 1)
    need(len(text) <= MOST_BYTES, f"it is larger than {MOST_BYTES >> 20} MB")
    return json.loads(text, object_pairs_hook=unique, parse_constant=refuse, parse_float=refuse)


def digest(model: Any) -> str:
    text = json.dumps(model, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def optimum(model: Any, known: Bracket) -> list[Any]:
    """Return the proven ends of the optimum, in the user's sense and variables."""
    ends = [None, None] if known.infeasible or known.unbounded else [known.low, known.high]
    ends = [None if end is None else model.sign * end for end in ends[:: model.sign]]
    if not model.geometric:
        return ends
    limits = (None if end is None else model.limits(model.exp(end)) for end in ends)
    return [both and both[side] for side, both in enumerate(limits)]


def shown(x: Any, rounding: str = ROUND_CEILING, digits: int = 3) -> str:
    if x is None:
        return "unknown"
    context = Context(digits, rounding)
    rounded = context.normalize(context.divide(int(x.numerator), int(x.denominator)))
    return f"{rounded:f}" if -4 <= rounded.adjusted() < digits else f"{rounded:e}"


def check(proof: Any) -> tuple[bool, list[str]]:
    """Return whether the evidence proves the claim, and what it does prove in words."""
    need(type(proof) is dict and proof.get("format") == FORMAT, "it is not a proof file")
    version = typed(proof["format_version"], int)
    need(version == FORMAT_VERSION, f"this checker reads format version 1, not {version}")
    model, claim = read_model(proof["model"]), typed(proof["claim"], dict)
    question = read_question(claim, model)
    evidence = read_evidence(typed(proof["evidence"], dict), model)
    low, high = (None if end is None else number(end) for end in typed(claim["optimum"], list))
    found = judge(model, question, evidence)

    def between(known: Bracket) -> str:
        a, b = optimum(model, known)
        return f"from {shown(a, ROUND_FLOOR, 17)} to {shown(b, ROUND_CEILING, 17)}"

    a, b = optimum(model, found.exact)
    faults = ["status"] * (claim["status"] not in (found.status, "unknown"))
    faults += ["verdict"] * (claim["verdict"] not in (found.verdict, "inconclusive"))
    faults += ["lower bound"] * (low is not None and (a is None or low > a))
    faults += ["upper bound"] * (high is not None and (b is None or high < b))
    given = len(question.answer or ())
    subject = f"an answer that gives {given} of the entries" if given else "the model alone"
    subject = "any answer that is not positive" if question.outside else subject
    subject = "a claimed value" if question.value is not None else subject
    subject = f"the status {' or '.join(question.said)}" if question.said else subject
    lines = [
        f"model      {proof['model']['sense']}; entries {model.first_atom - 1} "
        f"({len(model.whole)} integer), rows {len(model.rows)}, atoms {len(model.atoms)}",
        f"digest     sha256:{digest(proof['model'])}",
        f"status     {found.status}",
        f"tolerance  tol {shown(question.tol, 'ROUND_HALF_EVEN')}, atol {shown(question.atol)}",
    ]
    lines += [f"optimum    {between(found.exact)}"] * (a is not None or b is not None)
    lines += [f"left out   {ascii(model.unproven)[:200]}"] * bool(model.unproven)
    if evidence.shifted and found.judged is not found.exact:
        largest = max(map(abs, evidence.shifted.shifts.values()), default=ZERO)
        lines.append(f"shifts     constants moved by up to {shown(largest)}, which is rounding")
        lines.append(f"           the optimum is then {between(found.judged)}")
    for miss in [miss for miss in found.misses if miss.verdict == "fail"][:1]:
        name = f"the integer entry {miss.name}" if miss.row is None else ascii(miss.name)[:200]
        lines.append(f"missed     {name} by {shown(miss.amount)}; {shown(miss.allowance)} allowed")
    if found.value is not None and not model.geometric and (value := model.limits(found.value)):
        near = shown(model.sign * value[1], "ROUND_HALF_EVEN", 17)
        allowed = f", which may be off by {shown(found.allowance)}" * (found.allowance is not None)
        lines.append(f"value      {near}{allowed}")
    lines.append(f"verdict    {found.verdict}, on {subject}")
    wrong = f"rejected: the evidence does not prove the claimed {' or '.join(faults)}"
    return not faults, [*lines, wrong if faults else "accepted"]


def run(path: str) -> tuple[int, list[str], Any]:
    """Return the exit status, the lines to print, and the proof if it could be read."""
    try:
        accepted, lines = check(proof := parse(path))
    except KeyError as error:
        return 2, [f"unreadable: the key {ascii(error.args[0])[:40]} is missing"], None
    except (OSError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        return 2, [f"unreadable: {ascii(str(error))[1:-1][:200]}"], None
    except (RecursionError, MemoryError):
        return 2, ["unreadable: it is nested too deeply, or is too large"], None
    return int(not accepted), lines, proof


if __name__ == "__main__":
    code, report, _ = run(sys.argv[1]) if len(sys.argv) == 2 else (2, [__doc__], None)
    print("\n".join(report), file=sys.stderr if code == 2 else sys.stdout)
    sys.exit(code)
