"""Sparse linear algebra in exact rationals and in high precision, which no library offers."""

import heapq
import math
import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat
from scipy.linalg import qr

from crosscheck.certificate.model.numbers import ZERO, Form, each_at
from crosscheck.models.search.cones import approximate, tabulate

Line: TypeAlias = dict[int, arb]
_DENSE = 16  # entries in the shortest row, past which FLINT's dense routines win


class OutOfTimeError(Exception):
    """The time limit was reached."""


def check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTimeError


def satisfy(
    equations: Sequence[Form],
    values: Sequence[fmpq],
    room: Mapping[int, float],
    deadline: float,
    firm: int = 0,
) -> list[fmpq]:
    """Return `values`, changed so that the forms are exactly 0 as far as they can all be.

    Only the slots in `room` change, those with most room first. The first `firm` forms go before
    the rest, so that they are not the ones left out.
    """
    rows = [{j: c for j, c in form.items() if j in room} for form in equations]
    wanted = [-value for value in each_at(equations, values)]
    if not any(wanted):
        return list(values)
    holders: dict[int, set[int]] = defaultdict(set)  # the waiting rows that each slot is in
    for i, row in enumerate(rows):
        for j in row:
            holders[j].add(i)
    waiting, pivots, change = set(range(len(rows))), [], {}
    for i, row in enumerate(rows[: firm or len(rows)]):  # a slot in one row only causes no fill
        alone = {j for j in row if len(holders[j]) == 1}
        if alone and (j := next((j for j in _roomy(row, room) if j in alone), 0)):
            waiting.remove(i)
            pivots.append((j, row, wanted[i]))
            for j in row:
                holders[j].remove(i)
    queue = sorted((i >= firm, len(rows[i]), i) for i in waiting)  # the shortest row goes first
    while queue:
        _, length, i = heapq.heappop(queue)
        row = rows[i]
        if i not in waiting or length != len(row):  # the entry is out of date
            continue
        if length > _DENSE and sum(len(rows[k]) > _DENSE for k in waiting) > _DENSE:
            rest = [k for k in waiting if rows[k]]
            if len(rest) < 4 * length:
                change = _dense([rows[k] for k in rest], [wanted[k] for k in rest], room)
                break
        waiting.remove(i)
        for j in row:
            holders[j].remove(i)
        if not row:
            continue
        check_time(deadline)
        j = min(_roomy(row, room), key=lambda j: len(holders[j]))
        pivots.append((j, row, wanted[i]))
        for k in list(holders[j]):
            other = rows[k]
            factor = other[j] / row[j]
            wanted[k] -= factor * wanted[i]
            for column, c in row.items():
                if entry := other.get(column, ZERO) - factor * c:
                    other[column] = entry
                    holders[column].add(k)
                else:
                    del other[column]
                    holders[column].remove(k)
            heapq.heappush(queue, (k >= firm, len(other), k))
    for j, row, aim in reversed(pivots):
        change[j] = (aim - sum(c * change[k] for k, c in row.items() if k in change)) / row[j]
    return [value + change[j] if j in change else value for j, value in enumerate(values)]


def _roomy(row: Form, room: Mapping[int, float]) -> Collection[int]:
    """Return the slots that can take nearly as much of the row's change as any can."""
    if len(row) == 1 or all(room[j] == math.inf for j in row):
        return row
    scope = {j: room[j] * abs(approximate(c)) for j, c in row.items()}
    least = max(scope.values()) / 8
    return [j for j, each in scope.items() if not each < least]


def _dense(rows: list[Form], wanted: list[fmpq], room: Mapping[int, float]) -> dict[int, fmpq]:
    """Solve on the rows and the columns that a QR factorisation in floats finds independent."""
    columns = sorted(set[int]().union(*rows))
    table = tabulate(rows, columns[-1] + 1)[:, columns].toarray()
    table /= abs(table).max(axis=1, keepdims=True)
    if len(rows) != len(columns):
        triangle, order = qr(table.T, mode="r", pivoting=True)
        kept = order[: int((abs(triangle.diagonal()) > 1e-13).sum())].tolist()
        weights = np.array([room[j] for j in columns]).clip(1e-300, 1e300)
        weights = (weights / weights.max()).clip(1e-9)
        order = qr(table[kept] * weights, mode="r", pivoting=True)[1]
        rows, wanted = [rows[i] for i in kept], [wanted[i] for i in kept]
        columns = [columns[j] for j in order[: len(kept)]]
    matrix = fmpq_mat([[row.get(j, ZERO) for j in columns] for row in rows])
    try:
        solution = matrix.solve(fmpq_mat(len(rows), 1, wanted))
    except ZeroDivisionError:
        return _dense(rows[:-1], wanted[:-1], room)
    return dict(zip(columns, solution.entries(), strict=True))


class NewtonSystem:
    """Newton's equations (ridge × I + Σ weight × aaᵀ) d = descent + Σ force × a, in high precision.

    Each a combines some of the `lines`. Column 0 holds constants, and radii are ignored.
    """

    def __init__(self, lines: Sequence[Line], ridge: arb, descent: Sequence[arb]) -> None:
        self.lines, self.side = lines, list(descent)
        self.rows: list[Line] = [{j: ridge} for j in range(len(descent))]
        self.terms: list[tuple[arb, arb, dict[int, Any], Line]] = []

    def add(self, weight: arb, force: arb, factors: dict[int, Any]) -> None:
        """Add the term in which a is Σ factors[i] × lines[i]."""
        rows, a = self.rows, Line()
        for i, factor in factors.items():
            for j, c in self.lines[i].items():
                a[j] = a[j] + factor * c if j in a else factor * c
        a.pop(0, None)
        self.terms.append((weight, force, factors, a))
        for j, c in a.items():
            self.side[j] += force * c
        if len(a) <= 4:
            self.add_block(a, [[weight * b * c for c in a.values()] for b in a.values()])
        elif weight > 0:  # a long one gets an unknown of its own, which keeps the matrix sparse
            for j, c in a.items():
                rows[j][len(rows)] = c
            rows.append({**a, len(rows): -1 / weight})

    def add_block(self, columns: Collection[int], block: Sequence[Sequence[arb]]) -> None:
        for j, entries in zip(columns, block, strict=False):
            row = self.rows[j]
            for k, entry in zip(columns, entries, strict=False):
                row[k] = row[k] + entry if k in row else entry

    def duals(self, d: Sequence[arb]) -> list[arb]:
        """Return each line's multiplier after the step d. A term's is force − weight × aᵀd."""
        duals = [arb(0)] * len(self.lines)
        for weight, force, factors, a in self.terms:
            multiplier = (force - weight * dot(a, d)).mid()
            for i, factor in factors.items():
                duals[i] += factor * multiplier
        return duals

    def solve(self, deadline: float, *other_sides: Sequence[arb]) -> list[list[arb]]:
        """Return d for each right side. The matrix is quasi-definite, so any pivots will do."""
        rows, zero, width = self.rows, arb(0), len(self.side)
        sides = [[*side, *[zero] * (len(rows) - width)] for side in (self.side, *other_sides)]
        waiting, pivots = set(range(1, len(rows))), []
        queue = sorted((len(rows[i]), i) for i in waiting)  # the shortest row goes first
        while waiting:
            length, i = heapq.heappop(queue)
            if i not in waiting or length != len(rows[i]):
                continue
            check_time(deadline)
            if length > _DENSE and len(waiting) < 8 * length:
                matrix = arb_mat([[rows[j].get(k, zero) for k in waiting] for j in waiting])
                right = arb_mat([[side[j] for side in sides] for j in waiting])
                solved = matrix.solve(right, algorithm="approx")
                for (k, j), (n, side) in product(enumerate(waiting), enumerate(sides)):
                    side[j] = solved[k, n]
                break
            waiting.remove(i)
            row, inverse = rows[i], 1 / rows[i].pop(i).mid()
            pivots.append((i, row, inverse))
            for j, c in row.items():
                other, factor = rows[j], c * inverse
                del other[i]
                for k, entry in row.items():
                    other[k] = other[k] - factor * entry if k in other else -factor * entry
                for side in sides:
                    side[j] -= factor * side[i]
                heapq.heappush(queue, (len(other), j))
        for side, (i, row, inverse) in product(sides, reversed(pivots)):
            side[i] = ((side[i] - dot(row, side)) * inverse).mid()
        return [[zero, *side[1:width]] for side in sides]


def dot(line: Line, z: Sequence[arb]) -> arb:
    total = arb(0)
    for j, c in line.items():
        total += c * z[j]
    return total.mid()
