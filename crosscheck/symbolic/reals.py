"""Trusted: exact numbers that depend on the input. Comparing two of them is a decision."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly

from crosscheck.symbolic.paths import Fact, Relation, Tree, escape

RELATIONS = ("lt", "le", "gt", "ge", "eq", "ne")
ARITHMETIC = ("add", "sub", "mul", "truediv", "pow")
_OPPOSITE = {operator.lt: operator.ge, operator.le: operator.gt, operator.eq: operator.ne}
_OPPOSITE |= {second: first for first, second in _OPPOSITE.items()}
_SIMPLE = 10**6  # the largest denominator of a constant such as 1 / len(mu)


class Sealed:
    """Gives up the path at any conversion, such as `float`, that cannot be traced."""

    __slots__ = ()


for _what, _names in {
    "casts a symbolic number to a float, or hands it to compiled code": "float complex",
    "rounds a symbolic number, or casts it to an integer": "int round trunc floor ceil "
    "floordiv rfloordiv mod rmod divmod rdivmod",
    "hashes a symbolic number, as a set, a dict or a cache does": "hash",
    "formats a symbolic number as text": "str repr format bytes",
    "looks at how a symbolic number is stored": "reduce reduce_ex sizeof dir",
}.items():
    for _name in _names.split():
        setattr(Sealed, f"__{_name}__", lambda *_, what=_what: escape(what))


class Real(Sealed):
    """A quotient of polynomials in lowest terms, whose denominator is not 0 on this path.

    Or else 1/0 and -1/0 for the infinities, and 0/0 for NaN, which must not be compared.
    """

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly) -> None:
        if not bottom.is_one() and not bottom.is_zero():
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    @property
    def finite(self) -> bool:
        return not self.bottom.is_zero()

    @property
    def key(self) -> tuple[str, str]:
        return str(self.top), str(self.bottom)

    def fact(self, relation: Relation) -> Fact:
        """Return the formula ``relation(self, 0)``."""
        return Tree.current.fact(self.top, self.bottom, relation)

    def at(self, values: Sequence[fmpq]) -> Fraction:
        """Return its value for one input."""
        value = self.top(*values) / self.bottom(*values)
        return Fraction(int(value.p), int(value.q))

    def compare(self, relation: Relation, other: "Real") -> bool:
        """Decide a comparison for this path, and leave the other outcome for a later one."""
        if not (self.finite and other.finite):
            ends = [0.0 if each.finite else each._sign_or_infinity() for each in (self, other)]
            if any(map(math.isnan, ends)):
                escape("uses NaN, an entry that was never set, or the result of a division by 0")
            return bool(relation(*ends))
        tree, gap = Tree.current, self.combine(operator.sub, other)
        tree.compared.append((len(tree.steps), gap))
        if gap.top.is_constant() and gap.bottom.is_one():
            return bool(relation(gap.top.leading_coefficient(), 0))
        sides = (_OPPOSITE[relation], relation)
        return tree.choose((gap.key, relation), lambda: [[gap.fact(r)] for r in sides]) == 1

    def combine(self, operation: Relation, other: "Real") -> "Real":
        """Add, subtract, multiply, divide, or raise to a whole power."""
        a, b, c, d = self.top, self.bottom, other.top, other.bottom
        if operation is operator.pow:
            power = c.leading_coefficient()
            if not (self.finite and c.is_constant() and d.is_one() and power in range(9)):
                escape("takes a power or a root, which is not modelled")
            return Real(a ** int(power), b ** int(power))
        if operation is operator.truediv and not other:
            return lift(math.nan)  # an infinity would depend on the sign of the zero
        if not (self.finite and other.finite):
            return lift(operation(self._sign_or_infinity(), other._sign_or_infinity()))
        if operation is operator.mul:
            return Real(a * c, b * d)
        if operation is operator.truediv:
            return Real(a * d, b * c)
        return Real(operation(a * d, c * b), b * d)

    def _sign_or_infinity(self) -> float:
        if self.finite:
            return float(self.compare(operator.gt, lift(0)) - self.compare(operator.lt, lift(0)))
        return int(self.top.leading_coefficient().p) * math.inf

    def __bool__(self) -> bool:
        return self.compare(operator.ne, lift(0))

    def __neg__(self) -> "Real":
        return Real(-self.top, self.bottom)

    def __pos__(self) -> "Real":
        return self

    def __abs__(self) -> "Real":
        return -self if self.compare(operator.lt, lift(0)) else self


def add_operators(cls: type, apply: Callable[[Relation, Any, Any], Any]) -> None:
    """Give a class each operator that is modelled, as ``apply(operator, left, right)``."""
    for name in RELATIONS + ARITHMETIC:
        run = partial(apply, getattr(operator, name))
        setattr(cls, f"__{name}__", lambda self, other, run=run: run(self, other))
        if name in ARITHMETIC:
            setattr(cls, f"__r{name}__", lambda self, other, run=run: run(other, self))


def operate(operation: Relation, left: Any, right: Any) -> Any:
    """Apply an operator to two numbers. An array is left to NumPy, which applies it by entry."""
    if np.ndarray in (type(left), type(right)):
        return NotImplemented
    method = Real.compare if operation in _OPPOSITE else Real.combine
    return method(lift(left), operation, lift(right))


add_operators(Real, operate)


def lift(number: Any) -> Real:
    """Return a number as a `Real`."""
    kind, ring = type(number), Tree.current.ring
    if kind is Real:
        return number  # type: ignore[no-any-return]
    if kind in (float, np.float64):
        top, bottom = _ratio(float(number))
    elif kind is Fraction:
        top, bottom = number.as_integer_ratio()
    elif kind in (int, bool) or issubclass(kind, np.integer | np.bool_):
        top, bottom = int(number), 1
    else:
        escape(f"uses a {kind.__name__} as a number, which is not modelled")
    return Real(ring.constant(fmpq(top, bottom or 1)), ring.constant(int(bottom != 0)))


@lru_cache(maxsize=1024)
def _ratio(number: float) -> tuple[int, int]:
    """Read a float as the simple fraction, or else the decimal, that was rounded to give it."""
    if not math.isfinite(number):
        return 0 if math.isnan(number) else int(math.copysign(1, number)), 0
    simple = Fraction(number).limit_denominator(_SIMPLE)
    return (simple if float(simple) == number else Fraction(repr(number))).as_integer_ratio()
