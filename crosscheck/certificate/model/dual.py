"""A model's Lagrangian dual, in the user's multipliers, all the others, and the atoms' slopes."""

from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import imaginary, kind_of, negated, real, times, total
from crosscheck.certificate.model.numbers import ONE, Form, combine, rational
from crosscheck.certificate.model.program import Program, Row
from crosscheck.certificate.model.reading import Reader, unlimited
from crosscheck.checker import Question, gauge_at, shift, shift_limit


class Multiplier:
    """In CVXPY's signs, it adds −Σ ⟨variable, side⟩ to the cost, and lies in the dual `cone`."""

    def __init__(self, name: str, constraint: Any) -> None:
        kind, sides, unused = kind_of(constraint), [*constraint.args], np.array(False)
        for i, end in enumerate(sides):  # the multiplier of an infinite limit is 0
            if not (end.args or end.variables()) and unlimited(value := end.value):
                unused = np.broadcast_to(np.isinf(value), constraint.shape)
                sides[i] = cp.Constant(np.where(np.isinf(value), 0, value))
        if kind in ("Inequality", "Equality", "Zero", "NonPos"):
            sides = [sides[1] - sides[0] if sides[1:] else -sides[0]]
        self.name, self.sides, called = name, sides, f"the multiplier of {name}"
        self.variables = [cp.Variable(s.shape, called, complex=s.is_complex()) for s in sides]
        y, *z = self.variables
        self.cone: list[Any] = [y[unused] == 0] if unused.any() else []
        if kind in ("Inequality", "NonNeg", "NonPos"):
            self.cone += [y >= 0]
        elif kind == "PSD":
            self.cone += [y >> 0, y == (y.H if y.ndim == 2 else cp.swapaxes(y, -1, -2))]
        elif kind in ("SOC", "ExpCone"):
            self.cone += [cp.ExpCone(y - z[0], -y, z[1]) if z[1:] else constraint.copy([y, *z])]
        elif kind in ("PowCone3D", "PowConeND"):
            alpha = cp.reshape(constraint.alpha, y.shape, order="C")
            self.cone += [constraint.copy([y / alpha, *(t / (1 - alpha) for t in z[:-1]), z[-1]])]


class DualReader(Reader):
    def dual(self, problem: cp.Problem, given: list[Multiplier], others: Any, at: Any) -> Program:
        """Dualise with the `others` by name. A row that is nearly 0 `at` a point is made 0."""
        reader, rows = Reader(problem.variables(), self.deadline), []
        for side in (side for multiplier in given for side in multiplier.sides):
            forms = reader.walk(side).ravel()
            rows += [*map(real, forms), *map(imaginary, forms if side.is_complex() else ())]
        reader.rows[:0] = (Row("", form) for form in rows)  # row j − 1 has the multiplier in slot j
        primal = reader.program(problem.objective, others)
        if at:  # data that are infeasible by rounding would make the dual unbounded
            gauge, slacks = gauge_at(primal, at, Question(0, 0)), primal.point(at).slacks
            few = [i for i, s in enumerate(slacks) if abs(s) <= shift_limit(gauge, primal.rows[i])]
            primal = shift(primal, {i: -rational(slacks[i]) for i in few})
        self.hide(len(primal.rows) - len(rows))  # this raises if the deadline cut `primal` short
        for multiplier in given:
            self.part = f"the dual cone of {multiplier.name}"
            for constraint in multiplier.cone:
                self.constrain(constraint)
        self.part, sums = "the dual problem", [list[Form]() for _ in range(reader.slots)]

        def add(weight: Form, form: Form) -> None:
            for j, c in form.items():  # sums[j] holds the coefficient of slot j in the Lagrangian
                sums[j].append(times({0: c}, weight))

        add({0: ONE}, primal.objective)
        for j, row in enumerate(primal.rows, 1):
            self.define([] if row.equality or j <= len(rows) else [{j: ONE}])
            add({j: -ONE}, row.form)
        for atom, t in primal.atoms[::-1]:  # w f(t) ≥ s·t − w f*(s/w), for w ≥ 0
            if w := total(sums.pop()):
                self.require("the sign of a multiplier", [w])
                slopes, drop = self.tangent(atom, len(t), w)
                for slope, form in zip([*slopes, drop], [*t, {0: -ONE}], strict=True):
                    add(slope, form)
        for _, name, slots in primal.blocks:
            self.require(f"stationarity in {name}", (total(sums[j]) for j in slots), equality=True)
        aim, user = self.finish(negated(total(sums[0]))), range(1, len(rows) + 1)
        # The user's multipliers are inexact. Any values of the rest will do, so none is hidden.
        loose = [r._replace(exact=r.exact and r.form.keys().isdisjoint(user)) for r in self.rows]
        blocks = [b._replace(variable=b.name) if b.variable is None else b for b in self.blocks]
        return Program(blocks, self.atoms, loose, aim, -primal.sign, (), "")

    def tangent(self, atom: Any, n: int, w: Form) -> tuple[Any, Form]:
        """Return slopes s and w f*(s/w), and require that this is finite."""
        s = self.hide_symmetric(int(n**0.5)) if type(atom) is atoms.TopEigenvalue else self.hide(n)
        quarters = (times({0: fmpq(1, 4)}, self.square_over(t, w)) for t in s)
        match atom:
            case atoms.Quadratic():  # the matrix is LLᵀ, but for rounding
                units = np.sqrt((matrix := atom.floats.toarray()).diagonal())
                values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
                factor = map(self.numbers, units[:, None] * vectors * np.sqrt(values.clip(0)))
                return [combine(zip(line, s, strict=True)) for line in factor], total(quarters)
            case atoms.Huber(bend):
                self.define(combine([(2 * bend, w), (side, s[0])]) for side in (ONE, -ONE))
                return s, next(quarters)
            case atoms.SquareOver():
                self.define([negated(total([next(quarters), s[1]]))])
                return s, {}
            case atoms.LogSumExp():
                self.define([total([*s, negated(w)])], equality=True)
                return s, total(self.entropy(share, w) for share in s)
            case _ if atom.trend(0) >= 0:
                return s.flat, self.conjugate(atom, s, w)
        self.define(t := [*map(negated, s)])  # the other atoms fall as their arguments rise
        if isinstance(atom, atoms.GeometricMean):
            t = [times({0: 1 / c}, form) for c, form in zip(atom.weights, t, strict=True)]
        elif isinstance(atom := type(atom)((p := atom.p) / (p - 1)), atoms.Power):
            return s, times({0: 1 - p}, self.perspective(atom, [times({0: 1 / abs(p)}, t[0])], w))
        self.define([negated(total([self.apply(atom, *t), w]))])
        return s, {}
