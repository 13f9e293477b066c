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
    """The unknowns for one constraint's multiplier, in CVXPY's signs and shapes.

    It adds −Σ ⟨variable, side⟩ to the objective. The constraints in `cone` say where it may lie.
    """

    def __init__(self, name: str, constraint: Any) -> None:
        kind, sides, unused = kind_of(constraint), [*constraint.args], np.array(False)
        for i, end in enumerate(sides):  # the multiplier of an infinite limit is 0
            if not (end.args or end.variables()) and unlimited(value := end.value):
                unused = np.broadcast_to(np.isinf(value), constraint.shape)
                sides[i] = cp.Constant(np.where(np.isinf(value), 0, value))
        if kind in ("Inequality", "Equality", "Zero", "NonPos"):
            sides = [sides[1] - sides[0] if len(sides) == 2 else -sides[0]]
        self.name, self.sides, called = name, sides, f"the multiplier of {name}"
        self.variables = [cp.Variable(s.shape, called, complex=s.is_complex()) for s in sides]
        self.cone: list[Any] = [self.variables[0][unused] == 0] if unused.any() else []
        match kind, self.variables:
            case "Inequality" | "NonNeg" | "NonPos", [y]:
                self.cone += [y >= 0]
            case "PSD", [y]:
                self.cone += [y >> 0, y == (y.H if y.ndim == 2 else cp.swapaxes(y, -1, -2))]
            case "SOC", [t, x]:
                self.cone += [constraint.copy([t, x])]
            case "ExpCone", [x, y, z]:
                self.cone += [cp.ExpCone(x - y, -x, z)]
            case "PowCone3D" | "PowConeND", [x, *second, z]:  # PowConeND has all its bases in x
                alpha = cp.reshape(constraint.alpha, x.shape, order="C")
                self.cone += [constraint.copy([x / alpha, *(y / (1 - alpha) for y in second), z])]


class DualReader(Reader):
    """Its variables are those of the multipliers that are given."""

    def dual(self, problem: cp.Problem, given: list[Multiplier], others: Any, at: Any) -> Program:
        """Return the dual. `others` holds the remaining constraints by name.

        Data that are infeasible by rounding would make the dual unbounded. So a row that is 0 but
        for rounding at the point `at`, if there is one, is shifted to be exactly 0 there.
        """
        reader, forms = Reader(problem.variables(), self.deadline), []
        for side in (side for multiplier in given for side in multiplier.sides):
            entries = reader.walk(side).ravel()
            forms += [*map(real, entries), *map(imaginary, entries if side.is_complex() else ())]
        reader.rows[:0] = (Row("", form) for form in forms)
        primal = reader.program(problem.objective, others)
        if at:
            gauge, slacks = gauge_at(primal, at, Question(0, 0)), primal.point(at).slacks
            few = [i for i, s in enumerate(slacks) if abs(s) <= shift_limit(gauge, primal.rows[i])]
            primal = shift(primal, {i: -rational(slacks[i]) for i in few})

        # Row j − 1 has its multiplier in slot j. The user's come first, and the rest are hidden.
        users = range(1, len(forms) + 1)
        self.hide(len(primal.rows) - len(users))  # this raises if the deadline cut `primal` short
        for multiplier in given:
            self.part = f"the dual cone of {multiplier.name}"
            for constraint in multiplier.cone:
                self.constrain(constraint)
        self.part, terms = "the dual problem", [({0: ONE}, primal.objective)]
        for j, row in enumerate(primal.rows, 1):
            self.define([] if row.equality or j in users else [{j: ONE}])
            terms.append(({j: -ONE}, row.form))
        sums = self.lagrangian(primal, terms)
        for _, name, slots in primal.blocks:
            self.require(f"stationarity in {name}", (sums[j] for j in slots), equality=True)
        objective = self.finish(negated(sums[0]))
        # The user's multipliers are inexact, so their rows get a tolerance. Any values of the
        # other unknowns will do, so they count as left out of the answer, and not as hidden.
        rows = [r._replace(exact=r.exact and r.form.keys().isdisjoint(users)) for r in self.rows]
        blocks = [b._replace(variable=b.name) if b.variable is None else b for b in self.blocks]
        return Program(blocks, self.atoms, rows, objective, -primal.sign, (), "")

    def tangent(self, atom: atoms.Atom, n: int, w: Form) -> tuple[Any, Form]:
        """Also cover the atoms that a support function may not hold."""
        if not w:
            return [{}] * n, {}
        self.require("the sign of a multiplier", [w])
        s = self.slopes(atom, n)
        if atom.trend(0) < 0:  # it falls in every argument, so u = −s is at least 0
            self.define(u := [*map(negated, s)])

        def quarter(slope: Form) -> Form:  # s²/4w
            return times({0: fmpq(1, 4)}, self.square_over(slope, w))

        match atom:
            case atoms.Quadratic():  # the matrix is LLᵀ but for rounding, and the slopes are Ls
                units = np.sqrt((matrix := atom.floats.toarray()).diagonal())
                values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
                factor = map(self.numbers, units[:, None] * vectors * np.sqrt(values.clip(0)))
                slopes = [combine(zip(line, s, strict=True)) for line in factor]
                return slopes, total(map(quarter, s))
            case atoms.Huber(bend):
                self.define(combine([(2 * bend, w), (side, s[0])]) for side in (ONE, -ONE))
                return s, quarter(s[0])
            case atoms.LogSumExp():
                self.define([total([*s, negated(w)])], equality=True)
                return s, total(self.entropy(share, w) for share in s)
            case atoms.Power(p) if p < 1:
                dual = self.perspective(atoms.Power(p / (p - 1)), [times({0: 1 / abs(p)}, u[0])], w)
                return s, times({0: 1 - p}, dual)
            # The next three have the conjugate 0, where a condition on the slopes holds.
            case atoms.SquareOver():
                condition = total([quarter(s[0]), s[1]])
            case atoms.Norm(p) if p < 1:
                condition = total([self.apply(atoms.Norm(p / (p - 1)), *u), w])
            case atoms.GeometricMean(weights):
                shares = (times({0: 1 / c}, form) for c, form in zip(weights, u, strict=True))
                condition = total([self.apply(atom, *shares), w])
            case _:
                return s.flat, self.conjugate(atom, s, w)
        self.define([negated(condition)])
        return s, {}
