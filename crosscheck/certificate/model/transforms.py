"""Perspectives and support functions, which transform every atom of an inner model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    Forms,
    NoProofError,
    is_complex,
    kind_of,
    minus,
    negated,
    times,
    total,
)
from crosscheck.certificate.model.hidden import HiddenWalk
from crosscheck.certificate.model.numbers import ONE, Form, combine
from crosscheck.certificate.model.program import Program

_HOMOGENEOUS = (
    *(atoms.Largest, atoms.Norm, atoms.GeometricMean),
    *(atoms.SquareOver, atoms.RelativeEntropy, atoms.TopEigenvalue),
)


class TransformWalk(HiddenWalk):
    @contextmanager
    def scope(self) -> Iterator[None]:
        """Read an inner model, which shares no subexpression with the rest."""
        outer = self.seen, self.slots_of
        self.seen, self.slots_of = {}, dict(self.slots_of)
        try:
            yield
        finally:
            self.seen, self.slots_of = outer

    def expand(self, node: Any) -> Forms:
        if kind_of(node) != "perspective":
            return super().expand(node)
        if any(v.attributes["bounds"] is not None for v in node.f.variables()):
            raise NoProofError("no proof for a perspective of variables that have bounds")
        (s,) = self.domain("perspective", self.walk(node.args[0]).item())
        first, start, integers = len(self.atoms), len(self.rows), len(self.integers)
        known = len(self.above)
        try:
            with self.scope():
                f = self.walk(node.f).item()
        finally:  # they hold for x/s, and not for x
            inner, rows = (
                zip(self.places[first:], self.atoms[first:], strict=True),
                self.rows[start:],
            )
            del self.places[first:], self.atoms[first:], self.rows[start:]
        if len(self.integers) > integers or is_complex(f):
            raise NoProofError("no proof for a perspective of logic or of a complex value")
        scaled, epigraphs = {0: s}, [*self.above][known:]

        def homogeneous(form: Form) -> Form:
            return combine((c, scaled.get(j, {j: ONE})) for j, c in form.items())

        for slot, (atom, t) in inner:
            scaled[slot] = self.perspective(atom, [*map(homogeneous, t)], s)
        self.rows += [row._replace(form=homogeneous(row.form)) for row in rows]
        self.above |= {j: homogeneous(self.above[j]) for j in epigraphs}
        return np.array(homogeneous(f))

    def perspective(self, atom: atoms.Atom, t: Sequence[Form], s: Form) -> Form:
        """Return s f(t/s) for s ≥ 0, with its limit at s = 0."""

        def mean(weight: fmpq, a: Form, b: Form) -> Form:
            return negated(self.apply(atoms.GeometricMean((weight, 1 - weight)), a, b))

        match atom:
            case _ if isinstance(atom, _HOMOGENEOUS):
                return self.apply(atom, *t)
            case atoms.Power(p) if p == 2:
                return self.apply(atoms.SquareOver(), t[0], s)
            case atoms.Power(p) if 0 < p < 1:
                return negated(mean(p, t[0], s))
            case atoms.Power(p):
                self.define([h := self.hide().item()])
                if p > 1:
                    self.define([minus(mean(1 / p, h, s), self.magnitude(t[0]))])
                else:
                    self.define([minus(mean(1 / (1 - p), h, t[0]), s)])
                return self.epigraph(h, nonnegative=True)
            case atoms.Exp():
                self.exponential(t[0], s, h := self.hide().item())
                return self.epigraph(h, nonnegative=True)
            case atoms.LogSumExp():
                h, *shares = self.hide(1 + len(t))
                for entry, share in zip(t, shares, strict=True):
                    self.exponential(minus(entry, h), s, share)
                # It is −s, but the tolerance rule moves an s just below 0 onto an atom's domain.
                self.define([negated(total([self.apply(atoms.GeometricMean((ONE,)), s), *shares]))])
                return self.epigraph(h)
            case atoms.Huber(bend):
                square = self.apply(atoms.SquareOver(), minus(t[0], v := self.hide().item()), s)
                return self.epigraph(combine([(ONE, square), (2 * bend, self.magnitude(v))]), True)
        raise NoProofError(
            "no proof for the perspective of this quad_form; write it as sum_squares"
        )

    def exponential(self, x: Form, y: Form, z: Form) -> None:
        """Require y exp(x/y) ≤ z, where y ≥ 0."""
        self.define([z, negated(total([x, self.apply(atoms.RelativeEntropy(), y, z)]))])

    def support(self, inner: Program, y: Forms) -> Form:
        """Return max y·x over a program's first variable, as its Lagrangian dual."""
        if inner.unproven or inner.integers:
            raise NoProofError(inner.unproven or "no proof for suppfunc of a set of integers")
        # For each of the program's slots, the terms of its coefficient in the Lagrangian.
        terms: list[list[tuple[fmpq, Form]]] = [
            [] for _ in range(inner.first_atom + len(inner.atoms))
        ]
        for j, entry in enumerate(y.flat, 1):
            terms[j].append((ONE, entry))
        # The domain's rows have a tolerance, so these are like variables that an answer leaves out.
        count, name = len(inner.rows), f"the multipliers of suppfunc in {self.part}"
        for row, slot in zip(
            inner.rows, self.allot(cp.Variable(count or 1), name, count), strict=True
        ):
            multiplier = {slot: ONE}
            self.define([] if row.equality else [multiplier])
            for j, c in row.form.items():
                terms[j].append((c, multiplier))
        for atom, t in inner.atoms[::-1]:  # −w f(t) ≤ w f*(s/w) − s·t
            self.define([w := negated(combine(terms.pop()))])
            square = isinstance(atom, atoms.TopEigenvalue)
            s = self.hide_symmetric(int(len(t) ** 0.5)) if square else self.hide(len(t))
            terms[0].append((ONE, self.conjugate(atom, s, w)))
            for slope, form in zip(s.flat, t, strict=True):
                for j, c in form.items():
                    terms[j].append((-c, slope))
        self.require("the domain of suppfunc", map(combine, terms[1:]), equality=True)
        return self.epigraph(combine(terms[0]))

    def conjugate(self, atom: atoms.Atom, s: Forms, w: Form) -> Form:
        """Return w f*(s/w), and require that it is finite."""
        match atom:
            case atoms.Largest(count):
                self.define([*s, *(minus(w, slope) for slope in s if count != 1)])
                self.define([minus(total(s), times({0: count}, w))], equality=True)
            case atoms.Norm(p) if p > 1:
                self.define([minus(w, self.apply(atoms.Norm(p / (p - 1)), *s))])
            case atoms.TopEigenvalue():
                self.define([self.least_eigenvalue(s)])
                self.define([minus(total(s.diagonal()), w)], equality=True)
            case atoms.RelativeEntropy():
                self.exponential(minus(s[0], w), w, negated(s[1]))
            case atoms.Power(p) if p > 1:
                dual = self.perspective(atoms.Power(p / (p - 1)), [times({0: 1 / p}, s[0])], w)
                return times({0: p - 1}, dual)
            case atoms.Exp():
                self.define(s)
                return minus(self.apply(atoms.RelativeEntropy(), s[0], w), s[0])
            case _:
                raise NoProofError(f"no proof for suppfunc of a set with {type(atom).__name__}")
        return {}
