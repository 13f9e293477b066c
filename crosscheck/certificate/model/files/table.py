"""What both formats state: rows, columns and an objective, in exact numbers."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias

import cvxpy as cp
from flint import fmpq

from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.affine import ModelError, array_of, negated
from crosscheck.certificate.model.numbers import BITS, ONE, ZERO, Form, combine
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.quadratic import QuadraticWalk

Limit: TypeAlias = fmpq | None
"""None is no limit."""

MOST_ENTRIES = 500_000
"""Rows, columns and nonzero coefficients together. A reader stops as soon as it passes this."""

_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[ed]([+-]?\d+))?", re.I | re.A)
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.I | re.A)
_NO_LIMIT = 1e30  # the formats' convention for infinity
_LONGEST = 2000  # characters of a number; any double can be written out in full in fewer


class LineError(ModelError):
    """A fault on one line of a file. The reader's main loop sets `line`."""

    line = 0


def quoted(text: str) -> str:
    return repr(text[:40] + "..." * (len(text) > 40))


def _double(text: str) -> float:
    if len(text) > _LONGEST or not (_DECIMAL.fullmatch(text) or _INFINITE.fullmatch(text)):
        raise LineError(f"{quoted(text)} is not a number")
    return float(text.lower().replace("d", "e"))


@lru_cache(4096)
def number(text: str) -> fmpq:
    """Return a decimal exactly. Its size is checked first, as 1e999999999 would fill the memory."""
    size, parts = abs(_double(text)), _DECIMAL.fullmatch(text)
    if parts and not int(parts[2] + parts[3]):
        return ZERO
    if not (parts and 0 < size <= 1e300):  # the solvers need sums of them to be doubles
        raise LineError(f"{quoted(text)} is too {'large' if size else 'small'} for a coefficient")
    exponent = int(parts[4] or 0) - len(parts[3])
    return fmpq(int(parts[1] + parts[2] + parts[3])) * fmpq(10) ** exponent


def limit(text: str, side: int) -> Limit:
    """Read a lower limit (`side` is -1), an upper limit (1) or a value that is both (0)."""
    if abs(value := _double(text)) < _NO_LIMIT:
        return number(text)
    if not side * value > 0:
        raise LineError(f"{quoted(text)} counts as infinite, so no value can meet this limit")
    return None


@dataclass
class Table:
    """A linear or quadratic program. Forms and bounds refer to a column by its slot, from 1."""

    columns: dict[str, int] = field(default_factory=dict)
    rows: list[tuple[str, Form, Limit, Limit]] = field(default_factory=list)
    cost: Form = field(default_factory=dict)
    products: dict[tuple[int, int], fmpq] = field(default_factory=dict)
    """The objective's coefficient of x_i x_j, where i ≤ j."""
    maximise: bool = False
    lower: dict[int, Limit] = field(default_factory=dict)
    upper: dict[int, Limit] = field(default_factory=dict)
    integers: set[int] = field(default_factory=set)
    entries: int = 0

    def count(self, entries: int = 1) -> None:
        self.entries += entries
        if self.entries > MOST_ENTRIES:
            raise ModelError(
                f"the model is too large to prove: the limit is {MOST_ENTRIES:,} rows, columns "
                "and nonzero coefficients together"
            )

    def column(self, name: str) -> int:
        """Return a column's slot, and add the column if it is new."""
        if name not in self.columns:
            self.count()
        return self.columns.setdefault(name, len(self.columns) + 1)

    def add_product(self, i: int, j: int, coefficient: fmpq) -> None:
        pair = min(i, j), max(i, j)
        self.products[pair] = self.products.get(pair, ZERO) + coefficient

    def bounds(self, j: int) -> tuple[Limit, Limit]:
        return self.lower.get(j, ZERO), self.upper.get(j)

    def program(self) -> Program:
        """Return the program, with one variable that holds all the columns in order."""
        whole = tuple(j - 1 for j in sorted(self.integers))
        x = cp.Variable(len(self.columns), name="x", integer=[whole] if whole else False)
        walk, sign = _Walk([x], math.inf), -1 if self.maximise else 1
        for name, form, low, high in self.rows:
            walk.between([name] * 3, {j: c for j, c in form.items() if c}, low, high)
        for name, j in self.columns.items():
            names = [f"the {kind} of {name}" for kind in ("value", "lower bound", "upper bound")]
            walk.between(names, {j: ONE}, *self.bounds(j))
        with precision(BITS):
            aim = combine([(fmpq(sign), self.cost), (ONE, walk.convex(self.products, sign))])
        integers = [(f"{n} is integer", j) for n, j in self.columns.items() if j in self.integers]
        program = Program(walk.blocks, walk.atoms, walk.rows, aim, sign, integers, "")
        return replace(program, unproven=why[0]) if (why := walk.doubts(program)) else program


class _Walk(QuadraticWalk):
    triples: list[tuple[int, int, fmpq]]

    def between(self, names: list[str], form: Form, low: Limit, high: Limit) -> None:
        """Require low ≤ form ≤ high. `names` are for an equality, a lower and an upper limit."""
        fixed = low == high
        if low is not None:
            self.require(names[0 if fixed else 1], [form | {0: -low} if low else form], fixed)
        if high is not None and not fixed:
            self.require(names[2], [negated(form) | ({0: high} if high else {})])

    def convex(self, products: dict[tuple[int, int], fmpq], sign: int) -> Form:
        """Return `sign` times a sum of products, which must then be convex."""
        used = sorted({j for pair, c in products.items() if c for j in pair})
        if not used:
            return {}
        self.part, place = "the objective", {j: k for k, j in enumerate(used)}
        self.triples = [(place[i], place[j], sign * c) for (i, j), c in products.items() if c]
        if any(i == j and c < 0 for i, j, c in self.triples):
            shape = "convex" if sign > 0 else "concave"
            raise ModelError(f"the model is not convex: its quadratic objective is not {shape}")
        x = array_of(({j: ONE} for j in used), (len(used),))
        # The node only stands for the matrix, whose entries come from `entries`.
        return self.quadratic(x, cp.Constant(0))

    def entries(self, node: Any) -> Iterable[tuple[int, int, fmpq]]:
        return self.triples
