"""A program as the solvers want it: rows in cones, with a way back from their duals to slopes.

Every curved atom is made of pieces r ≥ y h(t/y) on three rows (r, t, y), where h is a signed power
or τ log τ, and of semidefinite matrices.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray
from scipy import sparse

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, Number, at, combine, finite, power
from crosscheck.certificate.model.program import Program

Floats: TypeAlias = NDArray[np.float64]
_Term: TypeAlias = tuple[fmpq, int | Form]  # an int is an argument's place, or _OWN
_OWN = -1  # the atom's own slot
_UNIT: list[_Term] = [(ONE, {0: ONE})]
_TWO, _MINUS = fmpq(2), fmpq(-1)


class Piece(NamedTuple):
    """`p` is the power, or None for τ log τ."""

    p: fmpq | None
    row: int
    atom: int

    @property
    def positive(self) -> bool:
        """Whether t, like y, must be positive."""
        return self.p is None or self.p < 1

    def curve(self, tau: arb) -> tuple[arb, arb, arb]:
        """Return h and its first two derivatives."""
        if self.p is None:
            log = tau.log()
            return tau * log, log + 1, 1 / tau
        if self.p == 2:
            return tau * tau, 2 * tau, arb(2)
        tau = arb(2) ** -200 if tau == 0 else tau
        h = atoms.Power(self.p).sign * abs(tau) ** arb(self.p)
        return h, self.p * h / tau, self.p * (self.p - 1) * h / (tau * tau)


def approximate(value: Number) -> float:
    """Return a float, which is infinite if need be."""
    try:
        return float(value)
    except OverflowError:
        return float(arb(value))


class Cones:
    """The program's own rows come first, then those of each atom. Column j is slot j."""

    def __init__(self, program: Program) -> None:
        self.program, self.objective = program, program.objective
        self.forms = [row.form for row in program.rows]
        self.equalities = [i for i, row in enumerate(program.rows) if row.equality]
        self.inequalities = [i for i, row in enumerate(program.rows) if not row.equality]
        self.pieces: list[Piece] = []
        self.matrices: list[tuple[int, int]] = []
        """The first row and the order of each matrix, whose entries come row after row."""
        self.links: list[list[tuple[int, int, fmpq]]] = []
        """For each atom: a row, the place of an argument in it or -1, and its coefficient."""
        self.spans: list[range] = []
        """The rows of each atom."""
        self.width = program.first_atom + len(program.atoms)
        self._extras: list[tuple[int, Callable[[Any, Number], Number]]] = []
        for atom, arguments in program.atoms:
            self._parts = [*arguments, {program.first_atom + len(self.links): ONE}]
            self.links.append([])
            first = len(self.forms)
            self._lay_out(atom, len(arguments))
            self.spans.append(range(first, len(self.forms)))

    @property
    def linear(self) -> bool:
        return not (self.pieces or self.matrices)

    @cached_property
    def dense(self) -> bool:
        """Whether there are so many long rows that a step in high precision is slow."""
        return sum(len(form) > 8 for form in self.forms) > 8

    @cached_property
    def table(self) -> "sparse.csr_array[np.float64]":
        """The rows in floats, with the objective last."""
        return tabulate([*self.forms, self.objective], self.width)

    def lift(self, x: Sequence[fmpq]) -> list[arb]:
        """Return every column, given the variables; 0 for one that is undefined there."""
        z = self.program.fill(x)
        for k, value in self._extras:
            t = [at(form, z) for form in self.program.atoms[k][1]]
            z.append(value(t, z[self.program.first_atom + k]))
        return [arb(entry).mid() if finite(entry) else arb(0) for entry in z]

    def _row(self, terms: Sequence[_Term]) -> int:
        row, parts = len(self.forms), self._parts
        self.forms.append(combine([(c, parts[k] if isinstance(k, int) else k) for c, k in terms]))
        self.links[-1] += [(row, k, c) for c, k in terms if isinstance(k, int)]
        return row

    def _positive(self, *terms: _Term) -> None:
        self.inequalities.append(self._row(terms))

    def _piece(self, p: fmpq | None, *rows: Sequence[_Term]) -> None:
        self.pieces.append(Piece(p, min(map(self._row, rows)), len(self.links) - 1))

    def _extra(self, value: Callable[..., Number], *fixed: Any) -> Form:
        """Add a column, with its value as a function of `fixed`, the arguments and the atom."""
        self._extras.append((len(self.links) - 1, lambda t, u: value(*fixed, t, u)))
        self.width += 1
        return {self.width - 1: ONE}

    def _lay_out(self, atom: atoms.Atom, count: int) -> None:
        u, places = (ONE, _OWN), range(count)
        match atom:
            case atoms.Largest(k) if k == 1:
                for i in places:
                    self._positive(u, (_MINUS, i))
            case atoms.Largest(k):
                cut = self._extra(_cut, k)
                excesses = [self._extra(_excess, k, i) for i in places]
                for i, excess in enumerate(excesses):
                    self._positive((ONE, excess))
                    self._positive((ONE, excess), (_MINUS, i), (ONE, cut))
                self._positive(u, (-k, cut), *((_MINUS, excess) for excess in excesses))
            case atoms.Power(p):
                self._piece(p, [u], [(ONE, 0)], _UNIT)
            case atoms.SquareOver() | atoms.RelativeEntropy():
                squared = isinstance(atom, atoms.SquareOver)
                self._piece(_TWO if squared else None, [u], [(ONE, 0)], [(ONE, 1)])
            case atoms.Exp():
                self._piece(None, [(_MINUS, 0)], _UNIT, [u])
            case atoms.LogSumExp():
                shares = [self._extra(lambda i, t, f: arb(t[i] - f).exp(), i) for i in places]
                for i, share in enumerate(shares):
                    self._piece(None, [u, (_MINUS, i)], _UNIT, [(ONE, share)])
                self._positive(*_UNIT, *((_MINUS, share) for share in shares))
            case atoms.Norm(p):
                shares = [self._extra(_share, p, i) for i in places]
                for i, share in enumerate(shares):
                    self._piece(p, [(ONE, share)], [(ONE, i)], [(ONE if p > 1 else _MINUS, _OWN)])
                self._positive((ONE if p > 0 else _MINUS, _OWN), *((_MINUS, v) for v in shares))
            case atoms.GeometricMean(weights):
                mean: _Term = (ONE, 0)
                for i in places[1:]:
                    so_far = tuple(w / sum(weights[: i + 1], ZERO) for w in weights[: i + 1])
                    v = self._extra(lambda w, t, _: atoms.GeometricMean(w).value(t), so_far)
                    self._piece(so_far[-1], [(ONE, v)], [(ONE, i)], [mean])
                    mean = (_MINUS, v)
                self._positive(u, mean)
            case atoms.Huber(bend):
                inner = self._extra(lambda t, _: max(-bend, min(bend, t[0])))
                square = self._extra(lambda t, _: min(bend, abs(t[0])) ** 2)
                self._piece(_TWO, [(ONE, square)], [(ONE, inner)], _UNIT)
                for slope in (2 * bend, -2 * bend):
                    self._positive(u, (_MINUS, square), (slope, 0), (-slope, inner))
            case atoms.Remainder():
                self.equalities.append(self._row([u]))
            case _:
                order = math.isqrt(count)
                self.matrices.append((len(self.forms), order))
                for i in places:
                    self._row([(_MINUS, i), u] if i % (order + 1) == 0 else [(_MINUS, i)])


def _cut(count: fmpq, t: Sequence[Number], _: Number) -> Number:
    return sorted(arb(entry).mid() for entry in t)[-int(count.ceil())]


def _excess(count: fmpq, i: int, t: Sequence[Number], total: Number) -> Number:
    return arb(t[i] - _cut(count, t, total)).max(arb(0))


def _share(p: fmpq, i: int, t: Sequence[Number], norm: Number) -> Number:
    return atoms.Power(p).value([t[i]]) * power(abs(norm), 1 - p)


def tabulate(forms: Sequence[Form], width: int) -> "sparse.csr_array[np.float64]":
    """Return forms as rows of floats. Column 0 holds the constants."""
    values = np.array([approximate(c) for form in forms for c in form.values()]).clip(-1e300, 1e300)
    columns = np.array([j for form in forms for j in form], dtype=np.int32)
    starts = np.cumsum([0, *map(len, forms)], dtype=np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(forms), width))
