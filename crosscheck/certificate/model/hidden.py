"""Atoms that need hidden variables: functions of a spectrum, and logic.

A convex one is replaced by an entry that may take any value above it. That restates the model only
if a larger value never helps, which `monotone` verifies.
"""

from collections.abc import Iterable, Sequence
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
    dense,
    each,
    hermitian,
    holds_complex,
    imaginary,
    is_complex,
    kind_of,
    minus,
    negated,
    real,
    times,
    total,
)
from crosscheck.certificate.model.curved import each_matrix, embedded
from crosscheck.certificate.model.numbers import ONE, Form, combine
from crosscheck.certificate.model.quadratic import QuadraticWalk

_SPECTRAL = {"log_det", "MatrixFrac", "tr_inv", "normNuc", "lambda_sum_largest"}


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

    def expand(self, node: Any) -> Forms:
        if kind_of(node) == "QuadForm" and holds_complex(node):
            x, p = self.walk(node.args[0]).ravel(), node.args[1]
            self.walk(p)  # which names any fault in its data
            a, b = dense(p.value).real, dense(p.value).imag
            both = np.concatenate([each(real, x), each(imaginary, x)])
            return np.array(self.quadratic(both, cp.Constant(np.block([[a, -b], [b, a]]))))
        return super().expand(node)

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

    def monotone(self, objective: Form) -> bool:
        """Whether lowering each `epigraph` to its function can hurt no row and no objective."""
        above, nonnegative = set(self.above), set(self.nonnegative)

        def rises(form: Form, side: int) -> bool:
            return all(side * form[j] > 0 for j in above & form.keys())

        def positive(form: Form) -> bool:
            return all(j in nonnegative and c > 0 for j, c in form.items())

        for slot, (atom, t) in zip(self.places, self.atoms, strict=True) if above else ():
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
            for row in (self.rows if above else ())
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
