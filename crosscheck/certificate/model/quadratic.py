"""Quadratic forms: exact sums of squares where those are short, and otherwise the matrix itself."""

import math
from collections import defaultdict
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import Forms, ModelError, dense, holds_complex, kind_of
from crosscheck.certificate.model.curved import CurvedWalk, embedded
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    combine,
    definite,
    doubles,
    squares,
)
from crosscheck.certificate.model.program import ROUNDING, Program
from crosscheck.checker import reach

_SMALL = 8  # the order up to which an exact LDLᵀ is always short
_LONGEST = 2**13  # bits in a long line of an exact LDLᵀ, past which the rest takes too long


class QuadraticWalk(CurvedWalk):
    def expand(self, node: Any) -> Forms:
        if kind_of(node) != "QuadForm":
            return super().expand(node)
        x, matrix = self.walk(node.args[0]).ravel(), node.args[1]  # a sparse matrix is not walked
        if holds_complex(node):
            self.walk(matrix)  # which names any fault in its data
            a, b = dense(matrix.value).real, dense(matrix.value).imag
            x = embedded(x[:, None], always=True)[:, 0]
            matrix = cp.Constant(np.block([[a, -b], [b, a]]))
        return np.array(self.quadratic(x, matrix))

    def doubts(self, program: Program) -> list[str]:
        """Return a reason for each quadratic form that has no provable lower bound here."""
        return [
            "the matrix of quad_form is indefinite or singular by rounding; "
            "bound its argument, or write it as sum_squares"
            for atom, t in self.atoms
            if isinstance(atom, atoms.Quadratic)
            and atom.shift
            and any(reach(program, form) is None for form in t)
        ]

    def quadratic(self, x: Forms, matrix: Any) -> Form:
        """Write xᵀPx, where P or −P is semidefinite, as a sum over the diagonal blocks of P."""
        label = kind_of(matrix)
        matrix = matrix.args[0] if label in ("psd_wrap", "nsd_wrap") else matrix
        if kind_of(matrix) == "Constant" and matrix.size > _SMALL**2:  # no form for each entry
            table: Any = sparse.csr_array(matrix.value)
            if table.dtype == float and abs(table).max() < 1e300 and not (table != table.T).nnz:
                table = sparse.triu(table) + sparse.triu(table, 1)  # the same form, exactly
            matrix = cp.Constant(table)
        rows: list[Form] = [{} for _ in x]
        for i, j, c in self.entries(matrix):
            row, j, half = rows[min(i, j)], max(i, j), c if i == j else c / 2
            row[j] = row[j] + half if j in row else half
        sign = -1 if sum(row.get(i, ZERO) for i, row in enumerate(rows)) < 0 else 1
        rows = [{j: c if sign > 0 else -c for j, c in row.items() if c} for row in rows]
        if label == ("psd_wrap" if sign < 0 else "nsd_wrap") and any(rows):
            raise ModelError(
                f"the model is not convex: quad_form in {self.part} bends the wrong way"
            )
        # About what rounding can take from the least eigenvalue of a semidefinite matrix.
        lift = len(x) * ROUNDING * max((row.get(i, ZERO) for i, row in enumerate(rows)), default=0)
        terms = []
        for block in _blocks(rows):
            place = {j: k for k, j in enumerate(block)}
            own = [{place[j]: c for j, c in rows[i].items()} for i in block]
            terms += self.block(own, x[block], lift)
        return combine((sign * weight, form) for weight, form in terms)

    def block(self, rows: list[Form], x: Forms, lift: fmpq) -> list[tuple[fmpq, Form]]:
        """Return weighted atoms that sum to xᵀPx. `rows` are those of the upper triangle of P."""

        def atom(taken: list[fmpq], shift: fmpq) -> atoms.Quadratic:
            left = (row | {i: row.get(i, ZERO) - taken[i]} for i, row in enumerate(rows))
            cells = ((i, j, c) for i, row in enumerate(left) for j, c in row.items() if c)
            return atoms.Quadratic(tuple(cells), shift)

        # A little of the diagonal is split off as squares of single entries. Their slopes can
        # cancel any small residual, so a bound needs neither bounded entries nor an exact solve.
        table: Any = None
        if len(x) > _SMALL:
            upper = _pattern(rows, doubles(c for row in rows for c in row.values()))
            table = upper + sparse.triu(upper, 1).T
            for bits in (12, 32, 42):
                parts = np.ldexp(1.0, np.frexp(table.diagonal())[1] - bits)
                if definite(table - sparse.diags_array(2 * parts)):
                    taken = self.numbers(parts)
                    if (rest := atom(taken, ZERO)).convex:
                        singles = (self.power(t, fmpq(2)) for t in x)
                        return [(ONE, self.apply(rest, *x)), *zip(taken, singles, strict=True)]
        with suppress(ArithmeticError):
            return [
                (weight, self.power(combine((c, x[j]) for j, c in line.items()), fmpq(2)))
                for weight, line in self.exactly([dict(row) for row in rows])
            ]
        for shift in (ZERO, 4 * lift, 64 * lift):
            if len(x) > 64 and not definite(table + doubles([shift])[0] * sparse.eye_array(len(x))):
                continue  # as the atom would find, but more slowly
            if (whole := atom([ZERO] * len(x), shift)).convex:
                return [(ONE, self.apply(whole, *x))]
        raise ModelError(
            f"the model is not convex: the matrix of quad_form in {self.part} is indefinite"
        )

    def exactly(self, rows: list[Form]) -> list[tuple[fmpq, Form]]:
        """Return an exact LDLᵀ as pairs (d, l), or raise ArithmeticError."""
        terms = []
        for weight, line in squares(rows):
            self.spend(len(line))
            if len(line) > _SMALL and len(line) * weight.q.bit_length() > _LONGEST:
                raise OverflowError
            # Denominators that are powers of 2 keep later sums short.
            common = math.lcm(*(int(c.q) for c in line.values()))
            stretch = fmpq(common, 1 << (common.bit_length() - 1))
            terms.append((weight / stretch**2, {j: stretch * c for j, c in line.items()}))
        return terms


def _pattern(rows: list[Form], values: Any) -> Any:
    starts, columns = np.cumsum([0, *map(len, rows)]), np.array([j for r in rows for j in r], int)
    return sparse.csr_array((values, columns, starts), (len(rows), len(rows)))


def _blocks(rows: list[Form]) -> list[list[int]]:
    """Group the indices that entries of the matrix connect."""
    if all(len(row) == len(rows) - i for i, row in enumerate(rows)):
        return [[*range(len(rows))]]
    graph, groups = _pattern(rows, np.ones(sum(map(len, rows)))), defaultdict(list)
    for i, label in enumerate(connected_components(graph, directed=False)[1].tolist()):
        groups[label].append(i)
    return [*groups.values()]
