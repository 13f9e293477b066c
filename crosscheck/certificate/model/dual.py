"""A model's Lagrangian dual, as a `Program` of which the user's multipliers are a partial answer.

Its other variables are the multipliers that were not given, and the slopes of each atom.
"""

from collections import defaultdict
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    Forms,
    dense,
    imaginary,
    kind_of,
    minus,
    negated,
    real,
    times,
    total,
)
from crosscheck.certificate.model.numbers import ONE, Form, combine
from crosscheck.certificate.model.program import Program, Row
from crosscheck.certificate.model.reading import Reader


class Multiplier:
    """With CVXPY's signs, the Lagrangian is the cost − Σ ⟨variable, side⟩, for `cone` to hold."""

    def __init__(self, name: str, constraint: Any) -> None:
        kind, sides, unused = kind_of(constraint), [*constraint.args], np.False_
        if kind == "Inequality":  # an infinite limit has the multiplier 0
            ends = [
                np.False_ if s.args or s.variables() else np.isinf(dense(s.value)) for s in sides
            ]
            if (unused := np.broadcast_to(ends[0] | ends[1], constraint.shape)).any():
                pairs = zip(sides, ends, strict=True)
                sides = [np.where(e, 0, s.value) if e.any() else s for s, e in pairs]
        if kind in ("Inequality", "Equality", "Zero", "NonPos"):
            sides = [sides[1] - sides[0] if sides[1:] else -sides[0]]
        self.name, self.sides = name, sides
        called = f"the multiplier of {name}"
        self.variables = [cp.Variable(s.shape, called, complex=s.is_complex()) for s in sides]
        y, *rest = self.variables
        self.cone: list[Any] = [y[unused] == 0] if unused.any() else []
        match kind:
            case "Inequality" | "NonNeg" | "NonPos":
                self.cone += [y >= 0]
            case "PSD":
                self.cone += [y >> 0, y == (y.H if y.ndim == 2 else cp.swapaxes(y, -1, -2))]
            case "SOC":
                self.cone += [cp.SOC(y, rest[0], constraint.axis)]
            case "ExpCone":
                self.cone += [cp.ExpCone(y - rest[0], -y, rest[1])]
            case "PowCone3D":
                alpha = cp.reshape(constraint.alpha, y.shape, order="C")
                self.cone += [cp.PowCone3D(y / alpha, rest[0] / (1 - alpha), rest[1], alpha)]
            case "PowConeND":
                alpha = constraint.alpha
                self.cone += [cp.PowConeND(y / alpha, rest[0], alpha, constraint.axis)]


class Relaxation(Reader):
    """Reads a model in which one row stands for each entry of the multipliers, before the rest."""

    def relax(self, multipliers: list[Multiplier]) -> None:
        rows = []
        for multiplier in multipliers:
            for side in multiplier.sides:
                forms = self.walk(side).ravel()
                both = [*map(real, forms), *map(imaginary, forms if side.is_complex() else ())]
                rows += [Row(multiplier.name, form) for form in both]
        self.rows[:0] = rows

    def doubts(self, program: Program) -> list[str]:
        return []


class DualReader(Reader):
    def dual(self, primal: Program, multipliers: list[Multiplier]) -> Program:
        """Return the dual of a `Relaxation`. Its objective has the values of the user's."""
        given = [{j: ONE} for j in range(1, self.slots)]
        for multiplier in multipliers:
            self.part = f"the dual cone of {multiplier.name}"
            for constraint in multiplier.cone:
                self.constrain(constraint)
        self.part, sums = "the dual problem", defaultdict[int, list[Form]](list)

        def add(weight: Form, form: Form) -> None:
            for j, c in form.items():  # sums[j] holds the coefficient of slot j in the Lagrangian
                sums[j].append(times({0: c}, weight))

        add({0: ONE}, primal.objective)
        solved = self.hide(len(primal.rows) - len(given))
        for i, (row, y) in enumerate(zip(primal.rows, [*given, *solved], strict=True)):
            self.define([] if row.equality or i < len(given) else [y])
            add(negated(y), row.form)
        for slot, (atom, t) in reversed([*enumerate(primal.atoms, primal.first_atom)]):
            if w := total(sums[slot]):  # w f(t) ≥ s·t − w f*(s/w), for w ≥ 0
                self.require("the sign of a multiplier", [w])
                slopes, drop = self.tangent(atom, len(t), w)
                sums[0].append(negated(drop))
                for slope, form in zip(slopes, t, strict=True):
                    add(slope, form)
        for _, name, slots in primal.blocks:
            self.require(f"stationarity in {name}", (total(sums[j]) for j in slots), equality=True)
        aim = self.finish(negated(total(sums[0])))
        # A given multiplier is inexact, and any values of the others will do: so none is hidden.
        rows = [
            r._replace(exact=r.exact and min(r.form.keys() - {0}, default=0) > len(given))
            for r in self.rows
        ]
        blocks = [b._replace(variable=b.name) if b.variable is None else b for b in self.blocks]
        return Program(blocks, self.atoms, rows, aim, -primal.sign, (), primal.unproven)

    def tangent(self, atom: atoms.Atom, count: int, w: Form) -> tuple[Any, Form]:
        """Return slopes s and w f*(s/w), and require that this is finite."""
        square = isinstance(atom, atoms.TopEigenvalue)
        s = self.hide_symmetric(int(count**0.5)) if square else self.hide(count)

        def quarters(t: Forms) -> Form:
            return times({0: fmpq(1, 4)}, total(self.square_over(entry, w) for entry in t))

        match atom:
            case atoms.Quadratic():  # the matrix is LLᵀ, but for rounding
                units = np.sqrt((matrix := atom.floats.toarray()).diagonal())
                values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
                factor = units[:, None] * vectors * np.sqrt(values.clip(0))
                return [combine(zip(self.numbers(r), s, strict=True)) for r in factor], quarters(s)
            case atoms.Power(p) if p == 2:
                return s, quarters(s)
            case atoms.Huber(bend):
                self.define(combine([(2 * bend, w), (side, s[0])]) for side in (ONE, -ONE))
                return s, quarters(s)
            case atoms.SquareOver():
                self.define([negated(total([quarters(s[:1]), s[1]]))])
                return s, {}
            case atoms.LogSumExp():
                self.define([minus(total(s), w)], equality=True)
                return s, total(self.entropy(share, w) for share in s)
            case _ if atom.trend(0) >= 0:
                return s.flat, self.conjugate(atom, s, w)
        self.define(s)  # the other atoms fall as their arguments rise, so their slopes are −s
        if isinstance(atom, atoms.Power):
            power, t = atoms.Power(atom.p / (atom.p - 1)), times({0: 1 / abs(atom.p)}, s[0])
            return [negated(s[0])], times({0: 1 - atom.p}, self.perspective(power, [t], w))
        if isinstance(atom, atoms.GeometricMean):
            size = self.apply(
                atom, *(times({0: 1 / c}, t) for c, t in zip(atom.weights, s, strict=True))
            )
        else:
            size = self.apply(atoms.Norm(atom.p / (atom.p - 1)), *s)
        self.define([negated(total([size, w]))])
        return map(negated, s), {}
