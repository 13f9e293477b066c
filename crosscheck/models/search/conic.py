"""A first estimate in floats, from Clarabel."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel  # type: ignore[import-untyped]
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from crosscheck.certificate.model.numbers import cholesky
from crosscheck.models.search.cones import Cones, Floats
from crosscheck.models.search.repair import Estimate, tight_rows

_TOLERANCE = 1e-12  # more than it can always reach; it then returns its best point
_MILD = 8  # bits: units this near 1 are left to Clarabel's own scaling
MOST_CELLS = 3.5e7
"""Entries in the dense blocks that Clarabel makes of matrices. Each takes 53 bytes, of 2 GB."""


class Units(NamedTuple):
    """Factors for the rows and the columns of `Cones.table`, which map each cone to itself."""

    rows: Floats
    columns: Floats


def natural_units(cones: Cones) -> Units | None:
    """Fit the factors that bring every entry nearest to 1, or return None if they hardly matter.

    The scaled program is then the same in whatever units the model was written.
    """
    table = cones.table.tocoo()
    height, count = table.shape[0], table.nnz
    # Each row's logarithm, in terms of those that are free.
    ties: dict[int, Sequence[tuple[int, float]]] = {i: [(i, 1.0)] for i in range(height)}
    for p, r, _ in cones.pieces:
        ties[r] = [(r + 1, float(p or 1)), (r + 2, 1 - float(p or 1))]
        ties[r + 2] = [(r + (1 if p is None else 2), 1.0)]
    for u, t, _ in cones.quadratics:
        ties |= dict.fromkeys(range(t.start, t.stop), ((u, 0.5),))
    for first, size in cones.matrices:
        ties |= dict.fromkeys(range(first, first + size * size), ties[first])
    i, j, c = np.array([(i, j, c) for i, terms in ties.items() for j, c in terms]).T
    tied = sparse.csr_array((c, (i.astype(int), j.astype(int))), shape=(height, height))
    by_column = sparse.eye_array(cones.width, format="csr")[table.col][:, 1:]
    system = sparse.hstack([tied[table.row], by_column], format="csr")
    weights = 1 / np.sqrt(np.maximum(system.power(2).T @ np.ones(count), 1))
    sizes = np.log2(abs(table.data).clip(1e-300))
    logs = weights * lsqr(system @ sparse.diags_array(weights), -sizes, iter_lim=300)[0]
    rows, columns = tied @ logs[:height], np.append(0, logs[height:])
    if not _MILD < max(abs(rows).max(), abs(columns).max()) < 900:
        return None
    return Units(2**rows, 2**columns)


def cells(cones: Cones) -> int:
    """Return the size of Clarabel's dense blocks, which grows as the fourth power of an order."""
    return sum((order * (order + 1) // 2) ** 2 for _, order in cones.matrices)


def _costed(cones: Cones, scaled: Any) -> dict[int, int]:
    """Return the first row and the column of each square that only the objective uses.

    Clarabel is quicker and more accurate with these in its quadratic objective than in cones.
    """
    rows = [u for u, _, _ in cones.quadratics]
    if rows or cones.large:
        rows += [r for p, r, _ in cones.pieces if p == 2 and cones.forms[r + 2] == {0: 1}]
    uses = np.bincount(scaled.indices, minlength=cones.width)
    alone = ((r, j) for r in rows for j in cones.forms[r] if len(cones.forms[r]) == 1)
    return {r: j for r, j in alone if uses[j] == 2 and cones.objective.get(j, 0) > 0}


def solve(
    cones: Cones,
    deadline: float,
    units: Units | None = None,
    earlier: Estimate | None = None,
    margins: tuple[float, float] = (0, 0),
) -> tuple[str, Estimate]:
    """Return Clarabel's status and estimate.

    Powers are scaled to suit an `earlier` one. `margins` keep the point and the duals inside.
    """
    if cells(cones) > MOST_CELLS:  # a failed allocation would abort the interpreter
        raise ArithmeticError("the matrices are too large for Clarabel")
    scaled, (by_row, by_column) = cones.table, units or Units(np.ones(1), np.ones(1))
    if units:
        scaled = sparse.csr_array(scaled * by_row[:, None] * by_column)
    values = by_row * (cones.table @ np.array(earlier.z)) if earlier else None
    picks = [(i, row, 1.0) for i, row in enumerate([*cones.equalities, *cones.inequalities])]
    kinds = [clarabel.ZeroConeT(len(cones.equalities))]
    kinds.append(clarabel.NonnegativeConeT(len(cones.inequalities)))
    height, inward, offsets = len(picks), np.zeros(len(cones.forms)), dict[int, float]()
    costed = _costed(cones, scaled)
    for p, r, _ in (piece for piece in cones.pieces if piece.row not in costed):
        t, y, power = r + 1, r + 2, float(p or 0)
        if p is None:
            kind, order = clarabel.ExponentialConeT(), [(0, r, -1), (1, t, 1), (2, y, 1)]
        elif power == 2:
            kind = clarabel.SecondOrderConeT(3)
            order = [(0, r, 1), (0, y, 1), (1, r, 1), (1, y, -1), (2, t, 2)]
        elif power > 1:
            kind, order = clarabel.PowerConeT(1 / power), [(0, r, 1), (1, y, 1), (2, t, 1)]
        elif power > 0:
            kind, order = clarabel.PowerConeT(power), [(0, t, 1), (1, y, 1), (2, r, -1)]
        else:
            kind, order = clarabel.PowerConeT(1 / (1 - power)), [(0, r, 1), (1, t, 1), (2, y, 1)]
        kinds.append(kind)
        stretch = {}
        if values is not None and p is not None and values[y] > 0:
            tau = np.clip(abs(values[t] / values[y]), 1 if power > 1 else 1e-9, 1e9)
            stretch = {t: 1 / tau, r: tau**-power}
        picks += [(height + i, row, c * stretch.get(row, 1)) for i, row, c in order]
        height, inward[[r, y]] = height + 3, 1
    for first, size in cones.matrices:
        kinds.append(clarabel.PSDTriangleConeT(size))
        inward[first : first + size * size : size + 1] = 1
        for i, j in np.transpose(np.tril_indices(size)).tolist():
            c = 0.5 if i == j else 0.5**0.5
            picks += [(height, first + i * size + j, c), (height, first + j * size + i, c)]
            height += 1
    for u, span, atom in (each for each in cones.quadratics if each[0] not in costed):
        # With P = WWᵀ, it is ‖(u/k − k, 2Wᵀt)‖ ≤ u/k + k, which is best conditioned at k² = u.
        w = sparse.coo_array(cholesky(atom.floats))
        k = (max(values[u], 0) if values is not None else 0) ** 0.5 or abs(w).max()
        kinds.append(clarabel.SecondOrderConeT(w.shape[1] + 2))
        picks += [(height, u, 1 / k), (height + 1, u, 1 / k)]
        picks += zip(height + 2 + w.col, span.start + w.row, 2 * w.data, strict=True)
        offsets |= {height: k, height + 1: -k}
        height, inward[u] = height + w.shape[1] + 2, k * k
    places, rows, weights = np.array(picks).reshape(-1, 3).T
    shape = (height, len(cones.forms) + 1)
    choose = sparse.csr_array((weights, (places.astype(int), rows.astype(int))), shape=shape)
    table = (choose @ scaled).tocsc()
    cost, inward = scaled[[-1]].toarray()[0], np.append(inward, 0)
    inward, pushed = margins[0] * inward, margins[1] * inward
    constants = table @ np.eye(1, cones.width)[0] - choose @ inward
    constants[[*offsets]] += [*offsets.values()]
    weight, bend = np.zeros(shape[1]), sparse.csc_array((cones.width,) * 2)
    if costed:
        firsts, slots = [*costed], [*costed.values()]
        weight[firsts], cost[slots] = cost[slots] / scaled[firsts, slots], 0
        forms = {u: atom.floats for u, _, atom in cones.quadratics}
        blocks = [(u, sparse.coo_array(forms[u])) for u in costed if u in forms]
        at = np.array([r for r in costed if r not in forms], int)
        cell = [(weight[at] / (scaled[:, [0]].toarray()[at + 2, 0]), at + 1, at + 1)]
        cell += [(weight[u] * p.data, u + 1 + p.row, u + 1 + p.col) for u, p in blocks]
        data, *where = map(np.concatenate, zip(*cell, strict=True))
        inner: Any = sparse.csr_array((2 * data, where), shape=(shape[1],) * 2)
        bend = sparse.csc_array(scaled.T @ inner @ scaled)
        cost += bend[:, [0]].toarray()[:, 0]
    unit = max(abs(cost[1:]).max(initial=0), bend.diagonal()[1:].max(initial=0)) or 1.0
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, max(deadline - time.monotonic(), 1e-3)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    settings.chordal_decomposition_enable = False  # it can panic, and it costs accuracy
    square = sparse.triu(bend[1:, 1:] / unit, format="csc") if costed else bend[1:, 1:]
    try:
        found = clarabel.DefaultSolver(
            square, (cost / unit - pushed @ scaled)[1:], -table[:, 1:], constants, kinds, settings
        ).solve()
    except BaseException as error:  # Rust's PanicException is no Exception, and cannot be imported
        if type(error).__name__ != "PanicException":
            raise
        raise ArithmeticError("Clarabel broke down") from error
    z = np.nan_to_num([1, *found.x], posinf=0, neginf=0)
    duals = np.nan_to_num(unit * (found.z @ choose + pushed), posinf=0, neginf=0)
    if costed and "Infeasible" not in str(found.status):
        values = scaled @ z
        pulls = inner @ values
        duals += weight - pulls
        squares = np.add.reduceat(values * pulls, sorted(firsts))[np.argsort(np.argsort(firsts))]
        z[slots] = squares / (2 * weight[firsts] * scaled[firsts, slots])
        duals[at + 2] = weight[at] * (values[at + 1] / values[at + 2]) ** 2
    for u, span, atom in cones.quadratics:
        if "PrimalInfeasible" in str(found.status):  # there is no point, so solve for it
            duals[span] = lsqr(atom.floats, duals[span] / 2, atol=0, btol=0)[0]
        else:
            duals[span] = -duals[u] * (scaled[span] @ z)
    duals = duals[:-1]
    if units:
        slacks, duals = scaled @ z, np.append(duals, 0)
        tight = [i for i in cones.inequalities if duals[i] > unit * slacks[i]]
        z, duals = z * by_column, (duals * by_row / by_row[-1])[:-1]
    else:
        tight = tight_rows(cones, z, duals)
    return str(found.status), Estimate(z.tolist(), duals.tolist(), tight)
