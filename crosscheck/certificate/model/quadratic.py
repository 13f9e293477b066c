"""Quadratic forms."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    Forms,
    ModelError,
    kind_of,
    times,
)
from crosscheck.certificate.model.curved import CurvedWalk
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    combine,
    finite,
    rational,
    squares,
)
from crosscheck.certificate.model.program import ROUNDING, Program

_SLIVER = fmpq(1, 2**100)  # of a diagonal: far above the rounding to `BITS`, far below a double's
_LONGEST = 2**13  # bits in a long line of an exact LDLᵀ, past which the rest takes too long


class QuadraticWalk(CurvedWalk):
    def expand(self, node: Any) -> Forms:
        if kind_of(node) == "QuadForm":  # its matrix may be sparse, and is not to be spread out
            return np.array(self.quadratic(self.walk(node.args[0]).ravel(), node.args[1]))
        return super().expand(node)

    def doubts(self, program: Program) -> list[str]:
        """Name the forms that have no lower bound on this program."""
        unproven = []
        for atom, t in self.atoms:
            if isinstance(atom, atoms.Remainder) and not finite(
                atom.floor([*map(program.reach, t)])
            ):
                unproven.append(
                    "the matrix of quad_form is indefinite or singular by rounding; "
                    "bound its argument, or write it as sum_squares"
                )
        return unproven

    def quadratic(self, x: Forms, matrix: Any) -> Form:
        """Write xᵀPx as a sum of squares, by an LDLᵀ of P or of −P: an exact one, if possible."""
        rows: list[Form] = [{} for _ in x]
        for i, j, c in self.entries(matrix):
            i, j = sorted((i, j))
            rows[i][j] = rows[i].get(j, ZERO) + (c if i == j else c / 2)
        sign = -1 if sum(row.get(i, ZERO) for i, row in enumerate(rows)) < 0 else 1
        mislabelled = kind_of(matrix) == ("psd_wrap" if sign < 0 else "nsd_wrap")
        if mislabelled and any(c for row in rows for c in row.values()):
            raise ModelError(
                f"the model is not convex: quad_form in {self.part} bends the wrong way"
            )
        diagonal = [sign * row.get(i, ZERO) for i, row in enumerate(rows)]
        lift = len(x) * ROUNDING * max(diagonal, default=ZERO)
        for kept in (None, [_SLIVER * c for c in diagonal], [-lift] * len(x)):
            with suppress(ArithmeticError):
                signed = [{j: sign * c for j, c in row.items()} for row in rows]
                terms = self.exactly(signed) if kept is None else self.roughly(signed, kept)
                break
        else:
            raise ModelError(
                f"the model is not convex: the matrix of quad_form in {self.part} is indefinite"
            )
        parts = [
            (weight, self.power(combine((c, x[j]) for j, c in line.items()), fmpq(2)))
            for weight, line in terms
        ]
        if kept is not None:
            radii = [ZERO] * len(x)
            for i, row in enumerate(signed):
                for j in row.keys() - {i}:
                    radii[i], radii[j] = radii[i] + abs(row[j]), radii[j] + abs(row[j])
            discs = [(row.get(i, ZERO), radii[i]) for i, row in enumerate(signed)]
            parts.append((ONE, self.apply(atoms.Remainder(tuple(discs)), *x)))
        return times({0: fmpq(sign)}, combine(parts))

    def exactly(self, rows: list[Form]) -> list[tuple[fmpq, Form]]:
        terms = []
        for weight, line in squares(rows):
            self.spend(len(line))
            if len(line) > 8 and len(line) * weight.q.bit_length() > _LONGEST:
                raise OverflowError
            # Denominators that are powers of 2 keep later sums short.
            common = math.lcm(*(int(c.q) for c in line.values()))
            stretch = fmpq(common, 1 << (common.bit_length() - 1))
            terms.append((weight / stretch**2, {j: stretch * c for j, c in line.items()}))
        return terms

    def roughly(self, rows: list[Form], kept: list[fmpq]) -> list[tuple[fmpq, Form]]:
        """Take rounded squares out of `rows`, exactly, until little but `kept` is left."""
        terms = []
        for i, row in enumerate(rows):
            self.spend(len(row))
            if not any(row.values()):
                continue
            if not (weight := rational(arb(row.get(i, ZERO) - kept[i]))) > 0:
                raise ArithmeticError
            line = {j: rational(arb(c / weight)) for j, c in row.items() if c} | {i: ONE}
            terms.append((weight, line))
            for j, c in line.items():
                below, factor = rows[j], weight * c
                for k, entry in line.items():
                    if k >= j:
                        below[k] = below.get(k, ZERO) - factor * entry
        return terms
