"""Atoms that need hidden variables: functions of a spectrum, logic, perspectives and duals.

A convex one is replaced by an entry that may take any value above it. That restates the model only
if a larger value never helps, which `monotone` verifies.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    Forms,
    NoProofError,
    array_of,
    each,
    each_matrix,
    hermitian,
    is_complex,
    kind_of,
    minus,
    negated,
    times,
    total,
)
from crosscheck.certificate.model.curved import embedded
from crosscheck.certificate.model.numbers import ONE, Form, combine
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.quadratic import QuadraticWalk

_SPECTRAL = {"log_det", "MatrixFrac", "tr_inv", "normNuc", "lambda_sum_largest"}
_HOMOGENEOUS = atoms.Largest | atoms.Norm | atoms.GeometricMean | atoms.TopEigenvalue


class HiddenWalk(QuadraticWalk):
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        super().__init__(variables, deadline)
        self.integers: list[tuple[str, int]] = []
        self.above: dict[int, Form] = {}  # each entry that must be at least a convex form
        self.nonnegative = {0}  # the constant, and those whose function is never negative

    def hide(self, *shape: int, whole: bool = False) -> Forms:
        self.spend(size := int(np.prod(shape)))
        slots = self.allot(None, name := f"a hidden variable of {self.part}", size)
        self.integers += [(name, j) for j in slots if whole]
        return array_of(({j: ONE} for j in slots), shape)

    def hide_symmetric(self, order: int) -> Forms:
        matrix, upper = np.empty((order, order), object), np.triu_indices(order)
        matrix[upper] = matrix.T[upper] = self.hide(len(upper[0]))
        return matrix

    def define(self, forms: Iterable[Form], equality: bool = False) -> None:
        self.require("the definition of a hidden variable", forms, equality, exact=True)

    def epigraph(self, form: Form, nonnegative: bool = False) -> Form:
        """Return an entry whose least value is that of `form`, over the hidden variables."""
        entry: Form = self.hide().item()
        self.above[max(entry)] = form
        self.nonnegative.update(entry if nonnegative else ())
        return entry

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        if kind in ("Not", "And", "Or", "Xor"):
            if any(np.iterable(v.attributes["boolean"]) for v in node.variables()):
                raise NoProofError(f"no proof for {kind} of a variable that is only partly boolean")
            return each(lambda *bits: self.logic(kind, bits), *args)
        if kind not in _SPECTRAL or not node.variables():
            return super().curved(kind, node, args)
        if kind in ("MatrixFrac", "lambda_sum_largest"):
            self.mirror(f"the domain of {kind}", args[-1])
        twice = any(is_complex(form) for array in args for form in array.flat)
        share = {0: fmpq(1, 2 if twice else 1)}

        def of(matrix: Forms) -> Form:
            if kind == "normNuc":
                return self.nuclear(embedded(matrix))
            matrix = embedded(hermitian(matrix), twice)
            if kind == "lambda_sum_largest":
                return self.top_sum(matrix, self.setting(node.k) / share[0])
            self.domain(kind, self.least_eigenvalue(matrix))
            if kind == "log_det":
                return self.log_det(matrix)
            if kind == "tr_inv":
                return self.fraction(self.data(np.eye(len(matrix))), matrix)
            return self.fraction(embedded(args[0].reshape(len(args[1]), -1), twice), matrix)

        return each(times, share, each_matrix(of, args[-1]))

    def border(self, a: Forms, b: Forms, c: Forms) -> None:
        """Require [[A, B], [Bᵀ, C]] to be semidefinite."""
        self.define([self.least_eigenvalue(np.block([[a, b], [b.T, c]]))])

    def nuclear(self, x: Forms) -> Form:
        u, v = map(self.hide_symmetric, x.shape)
        self.border(u, x, v)
        return self.epigraph(combine((fmpq(1, 2), t) for t in (*u.diagonal(), *v.diagonal())), True)

    def fraction(self, x: Forms, p: Forms) -> Form:
        """Return trace(XᵀP⁻¹X), by a Schur complement."""
        self.border(p, x, t := self.hide_symmetric(x.shape[1]))
        return self.epigraph(total(t.diagonal()), nonnegative=True)

    def log_det(self, a: Forms) -> Form:
        """Maximise log det D, where A ⪰ ZᵀD⁻¹Z, Z is triangular, and D is its diagonal."""
        z, blank = self.hide_symmetric(len(a)), np.full(a.shape, {})
        i, j = np.indices(a.shape)
        self.border(np.where(i == j, z, blank), np.where(i <= j, z, blank), a)
        self.define(z.diagonal())
        logs = (self.apply(atoms.RelativeEntropy(), UNIT, d) for d in z.diagonal())
        return negated(self.epigraph(total(logs)))

    def top_sum(self, x: Forms, k: fmpq) -> Form:
        """Minimise k λmax(X − Z) + trace Z over Z ⪰ 0, for the sum of the k largest eigenvalues."""
        if k >= len(x):
            return total(x.diagonal())
        self.define([self.least_eigenvalue(z := self.hide_symmetric(len(x)))])
        top = times({0: k}, self.top_eigenvalue(each(minus, x, z)))
        return self.epigraph(total([top, *z.diagonal()]))

    def bits(self, count: int) -> Forms:
        bits = self.hide(count, whole=True)
        self.define([*bits, *each(minus, UNIT, bits)])
        return bits

    def one_of(self, values: Forms) -> Form:
        chosen = self.bits(values.size)
        self.define([minus(total(chosen), UNIT)], equality=True)
        return total(map(times, values.flat, chosen))

    def logic(self, kind: str, x: Sequence[Form]) -> Form:
        """Return the one value that the rows leave. So it may stand in any position."""
        if kind == "Not":
            return minus(UNIT, x[0])
        if kind == "And":
            return minus(UNIT, self.logic("Or", [minus(UNIT, t) for t in x]))
        y: Form = self.bits(1).item()
        if kind == "Or":
            self.define([minus(total(x), y), *(minus(y, t) for t in x)])
        else:
            pairs = self.hide(whole=True).item()
            self.define([pairs, minus({0: fmpq(len(x))}, pairs)])
            self.define([minus(total(x), total([y, pairs, pairs]))], equality=True)
        return y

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
        first, start = len(self.atoms), len(self.rows)
        integers, known = len(self.integers), len(self.above)
        try:
            with self.scope():
                f = self.walk(node.f).item()
        finally:  # the new atoms and rows hold for x/s, and not for x
            places, inner, rows = self.places[first:], self.atoms[first:], self.rows[start:]
            del self.places[first:], self.atoms[first:], self.rows[start:]
        if len(self.integers) > integers or is_complex(f):
            raise NoProofError("no proof for a perspective of logic or of a complex value")
        scaled, epigraphs = {0: s}, [*self.above][known:]

        def homogeneous(form: Form) -> Form:
            return combine((c, scaled.get(j, {j: ONE})) for j, c in form.items())

        for slot, (atom, t) in zip(places, inner, strict=True):
            scaled[slot] = self.perspective(atom, [*map(homogeneous, t)], s)
        self.rows += [row._replace(form=homogeneous(row.form)) for row in rows]
        self.above |= {j: homogeneous(self.above[j]) for j in epigraphs}
        return np.array(homogeneous(f))

    def perspective(self, atom: atoms.Atom, t: Sequence[Form], s: Form) -> Form:
        """Return s f(t/s) for s ≥ 0, with its limit at s = 0."""

        def mean(weight: fmpq, a: Form, b: Form) -> Form:
            return negated(self.apply(atoms.GeometricMean((weight, 1 - weight)), a, b))

        match atom:
            case _ if isinstance(atom, _HOMOGENEOUS | atoms.SquareOver | atoms.RelativeEntropy):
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
        terms = [(negated(entry), {j: ONE}) for j, entry in enumerate(y.flat, 1)]
        # The domain's rows have a tolerance, so these are like variables that an answer leaves out.
        count, name = len(inner.rows), f"the multipliers of suppfunc in {self.part}"
        multipliers = self.allot(cp.Variable(count or 1), name, count)
        for row, j in zip(inner.rows, multipliers, strict=True):
            self.define([] if row.equality else [{j: ONE}])
            terms.append(({j: -ONE}, row.form))
        value, *gradient = map(negated, self.lagrangian(inner, terms))
        self.require("the domain of suppfunc", gradient, equality=True)
        return self.epigraph(value)

    def lagrangian(self, inner: Program, terms: Iterable[tuple[Form, Form]]) -> list[Form]:
        """Return the constant and the gradient of Σ weight × form, with tangents for the atoms.

        Each form is in the slots of `inner`. The weights and the results are in our own.
        """
        sums: list[list[Any]] = [[] for _ in range(inner.first_atom + len(inner.atoms))]

        def collect(terms: Iterable[tuple[Form, Form]]) -> None:
            for weight, form in terms:
                for j, c in form.items():
                    sums[j].append((c, weight))

        collect(terms)
        for atom, t in inner.atoms[::-1]:  # w f(t) ≥ s·t − w f*(s/w), for w ≥ 0
            slopes, conjugate = self.tangent(atom, len(t), combine(sums.pop()))
            collect([(conjugate, {0: -ONE}), *zip(slopes, t, strict=True)])
        return [*map(combine, sums)]

    def slopes(self, atom: atoms.Atom, n: int) -> Forms:
        square = isinstance(atom, atoms.TopEigenvalue)
        return self.hide_symmetric(int(n**0.5)) if square else self.hide(n)

    def tangent(self, atom: atoms.Atom, n: int, w: Form) -> tuple[Iterable[Form], Form]:
        """Return hidden slopes s for an atom's n arguments, and w f*(s/w)."""
        self.define([w])
        s = self.slopes(atom, n)
        return s.flat, self.conjugate(atom, s, w)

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

    def monotone(self, objective: Form) -> bool:
        """Whether lowering each `epigraph` to its function can hurt no row and no objective."""
        if not self.above:
            return True
        above, nonnegative = set(self.above), set(self.nonnegative)

        def rises(form: Form, side: int) -> bool:
            return all(side * form[j] > 0 for j in above & form.keys())

        def positive(form: Form) -> bool:
            return all(j in nonnegative and c > 0 for j, c in form.items())

        for slot, (atom, t) in zip(self.places, self.atoms, strict=True):
            # These are never negative, and rise with the size of any argument that has no trend.
            even = isinstance(atom, atoms.Huber | atoms.SquareOver) or getattr(atom, "p", 0) > 1
            if not all(rises(f, atom.trend(i) or even * positive(f)) for i, f in enumerate(t)):
                return False
            if even or (atom == atoms.Largest() and any(map(positive, t))):
                nonnegative.add(slot)
            if any(above & form.keys() for form in t):
                above.add(slot)
        return all(rises(form, 1) for form in (objective, *self.above.values())) and all(
            rises(row.form, 0) if row.equality else rises(row.form, -1) or positive(row.form)
            for row in self.rows
        )

    def finish(self, objective: Form) -> Form:
        """Add the epigraphs' rows, and put every entry before every atom, as a `Program` does."""
        self.define(minus({j: ONE}, form) for j, form in self.above.items())
        order = [0, *(j for block in self.blocks for j in block.slots), *self.places]
        if order == [*range(len(order))]:
            return objective
        new = {old: j for j, old in enumerate(order)}

        def moved(form: Form) -> Form:
            return {new[j]: c for j, c in form.items()}

        ends = ((b, new[b.slots[0]]) for b in self.blocks)
        self.blocks = [b._replace(slots=range(j, j + len(b.slots))) for b, j in ends]
        self.atoms = [(atom, [*map(moved, t)]) for atom, t in self.atoms]
        self.rows = [row._replace(form=moved(row.form)) for row in self.rows]
        self.integers = [(name, new[j]) for name, j in self.integers]
        return moved(objective)
