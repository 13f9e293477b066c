"""All that the search knows of each atom: its rows in cones, and the slopes that it admits.

A curved atom is made of pieces r ≥ y h(t/y) on three rows (r, t, y), where h is a signed power or
τ log τ, of semidefinite matrices, or of a quadratic form. A new atom is one case of `_lay_out`.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb, fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    Number,
    combine,
    power,
    rational,
    semidefinite,
)

Admit: TypeAlias = Callable[[list[fmpq]], list[fmpq]]
"""Moves an atom's slopes a little, to where its conjugate is finite."""

_Term: TypeAlias = tuple[fmpq, int | Form]  # an int is an argument's place, or _OWN
_Values: TypeAlias = Callable[..., list[Number]]
_OWN = -1  # the atom's own slot
_UNIT: list[_Term] = [(ONE, {0: ONE})]
_TWO, _MINUS = fmpq(2), fmpq(-1)
_INSIDE = fmpq(1, 2**200)  # a margin that the checker's precision can still see
_TINY = fmpq(1, 2**1100)  # below every double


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


class Layout:
    """Rows in cones, to which atoms are added one at a time. There are `width` columns."""

    def __init__(self, width: int) -> None:
        self.width, self.forms = width, list[Form]()
        self.equalities: list[int] = []
        self.inequalities: list[int] = []
        self.pieces: list[Piece] = []
        self.matrices: list[tuple[int, int]] = []
        """The first row and the order of each matrix, whose entries come row after row."""
        self.quadratics: list[tuple[int, slice, atoms.Quadratic]] = []
        """The row u, the rows t and the atom of each u ≥ tᵀPt. The duals of t hold, in place of
        the slopes, the point at which they are taken."""
        self.links: list[list[tuple[int, int, fmpq]]] = []
        """For each atom: a row, the place of an argument in it or -1, and its coefficient."""
        self.spans: list[range] = []
        """The rows of each atom."""
        self.admits: list[Admit] = []
        self._extras: list[tuple[int, Sequence[Form], _Values]] = []

    def add(self, atom: atoms.Atom, arguments: Sequence[Form], slot: int) -> Admit:
        self._slot, self._parts, first = slot, [*arguments, {slot: ONE}], len(self.forms)
        self.links.append([])
        self.admits.append(self._lay_out(atom, arguments))
        self.spans.append(range(first, len(self.forms)))
        return self.admits[-1]

    def fixed(self, form: Form) -> bool:
        """Whether a form has only one value, so that its slope may be anything."""
        return not any(form)

    def _row(self, terms: Sequence[_Term]) -> int:
        row, parts = len(self.forms), self._parts
        forms = [(c, parts[k] if isinstance(k, int) else k) for c, k in terms]
        self.forms.append(forms[0][1] if len(forms) == 1 and forms[0][0] is ONE else combine(forms))
        self.links[-1] += [(row, k, c) for c, k in terms if isinstance(k, int)]
        return row

    def _positive(self, *terms: _Term) -> None:
        self.inequalities.append(self._row(terms))

    def _piece(self, p: fmpq | None, *rows: Sequence[_Term]) -> None:
        self.pieces.append(Piece(p, min(map(self._row, rows)), len(self.links) - 1))

    def _columns(self, count: int, values: _Values) -> list[Form]:
        """Add columns. `values` gives theirs, from those of the arguments and of the atom."""
        self._extras.append((self._slot, self._parts[:-1], values))
        self.width += count
        return [{j: ONE} for j in range(self.width - count, self.width)]

    def _lay_out(self, atom: atoms.Atom, arguments: Sequence[Form]) -> Admit:
        """Add rows that hold just if the atom's slot is at least its value."""
        u, places = (ONE, _OWN), range(len(arguments))
        match atom:
            case atoms.Largest(k) if k == 1:
                for i in places:
                    self._positive(u, (_MINUS, i))
                return _shares
            case atoms.Largest(k):
                cut, *excesses = self._columns(1 + len(places), partial(_cut_and_excesses, k))
                for i, excess in enumerate(excesses):
                    self._positive((ONE, excess))
                    self._positive((ONE, excess), (_MINUS, i), (ONE, cut))
                self._positive(u, (-k, cut), *((_MINUS, excess) for excess in excesses))
                return partial(_shares, total=k)
            case atoms.Power(p):
                self._piece(p, [u], [(ONE, 0)], _UNIT)
                return list if p > 1 else lambda s: [min(s[0], -_TINY if p > 0 else ZERO)]
            case atoms.SquareOver():
                self._piece(_TWO, [u], [(ONE, 0)], [(ONE, 1)])
                return lambda s: [s[0], min(s[1], -s[0] * s[0] / 4)]
            case atoms.RelativeEntropy():
                self._piece(None, [u], [(ONE, 0)], [(ONE, 1)])
                return lambda s: _entropic(s, *map(self.fixed, arguments))
            case atoms.Exp():
                self._piece(None, [(_MINUS, 0)], _UNIT, [u])
                return lambda s: [max(s[0], ZERO)]
            case atoms.LogSumExp():
                shares = self._columns(len(places), lambda t, f: [arb(e - f).exp() for e in t])
                for i, share in enumerate(shares):
                    self._piece(None, [u, (_MINUS, i)], _UNIT, [(ONE, share)])
                self._positive(*_UNIT, *((_MINUS, share) for share in shares))
                return _shares
            case atoms.Norm(p):
                shares = self._columns(len(places), partial(_norm_shares, p))
                for i, share in enumerate(shares):
                    self._piece(p, [(ONE, share)], [(ONE, i)], [(ONE if p > 1 else _MINUS, _OWN)])
                self._positive((ONE if p > 0 else _MINUS, _OWN), *((_MINUS, v) for v in shares))
                return partial(_rescaled, atom, lambda s: atom.size(s, p / (p - 1)))
            case atoms.GeometricMean(weights):
                mean: _Term = (ONE, 0)  # of the arguments so far
                for i in places[1:]:
                    so_far = tuple(w / sum(weights[: i + 1], ZERO) for w in weights[: i + 1])
                    (v,) = self._columns(
                        1, lambda t, _, w=so_far: [atoms.GeometricMean(w).value(t)]
                    )
                    self._piece(so_far[-1], [(ONE, v)], [(ONE, i)], [mean])
                    mean = (_MINUS, v)
                self._positive(u, mean)
                return partial(
                    _rescaled, atom, lambda s: atom.value([-s[i] / weights[i] for i in places])
                )
            case atoms.Huber(bend):
                (inner,) = self._columns(1, lambda t, _: [max(-bend, min(bend, t[0]))])
                (square,) = self._columns(1, lambda t, _: [min(bend, abs(t[0])) ** 2])
                self._piece(_TWO, [(ONE, square)], [(ONE, inner)], _UNIT)
                for slope in (2 * bend, -2 * bend):
                    self._positive(u, (_MINUS, square), (slope, 0), (-slope, inner))
                return lambda s: [max(-2 * bend, min(s[0], 2 * bend))]
            case atoms.Quadratic():
                first, rows = self._row([u]), [self._row([(ONE, i)]) for i in places]
                self.quadratics.append((first, slice(rows[0], rows[-1] + 1), atom))
                return list
            case atoms.TopEigenvalue():
                order = math.isqrt(len(places))
                self.matrices.append((len(self.forms), order))
                for i in places:
                    self._row([(_MINUS, i), u] if i % (order + 1) == 0 else [(_MINUS, i)])
                return _density
        raise NotImplementedError(f"the search has no layout for {type(atom).__name__}")


def _shares(s: list[fmpq], total: fmpq = ONE) -> list[fmpq]:
    """Return slopes in [0, 1] with this sum."""
    s = [ZERO if slope < ZERO else ONE if slope > ONE else slope for slope in s]
    if lack := total - sum(s, ZERO):
        for i in sorted(range(len(s)), key=lambda i: s[i] * (s[i] - 1)):
            moved = min(max(s[i] + lack, ZERO), ONE)
            lack, s[i] = lack - (moved - s[i]), moved
    return s


def _entropic(s: list[fmpq], top_fixed: bool, bottom_fixed: bool) -> list[fmpq]:
    """Return slopes with exp(s₀ − 1) + s₁ ≤ 0, by moving that of a fixed argument if one is."""
    if top_fixed:
        steep = min(s[1], -_TINY)
        return [rational(1 + arb(-steep).log()) - _INSIDE, steep]
    edge = -rational(arb(min(s[0], fmpq(2000)) - 1).exp() * (1 + _INSIDE) + _TINY)
    return [s[0], edge if bottom_fixed else min(s[1], edge)]


def _rescaled(atom: atoms.Atom, size: Callable[[list[fmpq]], Number], s: list[fmpq]) -> list[fmpq]:
    """Return slopes of dual size at most 1 or, for a falling atom, negative and of at least 1."""
    if atom.conjugate(s) == 0:
        return s
    falling = atom.trend(0)
    s = [min(slope, -_TINY) for slope in s] if falling else s
    factor = rational(1 / abs(arb(size(s)))) * (1 + (_INSIDE if falling else -_INSIDE))
    return [slope * factor for slope in s]


def _density(s: list[fmpq]) -> list[fmpq]:
    """Return a semidefinite matrix of trace 1."""
    order = math.isqrt(len(s))
    if not (any(s) and semidefinite(s)):
        least = np.linalg.eigvalsh(np.reshape([*map(float, s)], (order, order)))[0]
        shift = rational(max(-least, 0) + order * 1e-14)
        s[:: order + 1] = [entry + shift for entry in s[:: order + 1]]
    trace = sum(s[:: order + 1], ZERO)
    return s if trace == 1 else [entry / trace for entry in s]


def _cut_and_excesses(count: fmpq, t: Sequence[Number], _: Number) -> list[Number]:
    cut = sorted(arb(entry).mid() for entry in t)[-int(count.ceil())]
    return [cut, *(arb(entry - cut).max(arb(0)) for entry in t)]


def _norm_shares(p: fmpq, t: Sequence[Number], norm: Number) -> list[Number]:
    return [atoms.Power(p).value([entry]) * power(abs(norm), 1 - p) for entry in t]
