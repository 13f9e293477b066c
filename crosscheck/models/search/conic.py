"""A first estimate in floats, from Clarabel."""

import time
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import clarabel  # type: ignore[import-untyped]
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from crosscheck.certificate.model.numbers import cholesky
from crosscheck.models.search.cones import Cones, Estimate, Floats, tabulate
from crosscheck.models.search.repair import tight_rows

_TOLERANCE = 1e-12  # more than it can always reach; it then returns its best point
_MILD = 8  # bits: units this near 1 are left to Clarabel's own scaling
_STATUSES: dict[str, Any] = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
MOST_CELLS = 3.5e7
"""Entries in the dense blocks that Clarabel makes of matrices. Each takes 53 bytes, of 2 GB."""


class Units(NamedTuple):
    """Factors for the rows and the columns of `Cones.table`, which map each cone to itself."""

    rows: Floats
    columns: Floats


def scalings(cones: Cones) -> Iterator[Units | None]:
    """Yield None; then the factors that bring every entry nearest to 1, unless they hardly matter.

    The scaled program is then the same in whatever units the model was written.
    """
    yield None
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
    if _MILD < max(abs(rows).max(), abs(columns).max()) < 900:
        yield Units(2**rows, 2**columns)


def solve(
    cones: Cones,
    units: Units | None = None,
    earlier: Estimate | None = None,
    margins: tuple[float, float] = (0, 0),
) -> Estimate:
    """Return Clarabel's estimate, with the point and the duals inside their cones by `margins`.

    The cones are scaled to be well conditioned at an `earlier` estimate.
    """
    # A failed allocation would abort the interpreter.
    if sum((order * (order + 1) // 2) ** 2 for _, order in cones.matrices) > MOST_CELLS:
        raise ArithmeticError("the matrices are too large for Clarabel")
    scaled, values = cones.table, np.zeros(len(cones.forms) + 1)
    if earlier:
        values = cones.table @ np.array(earlier.z)
    if units:
        scaled = sparse.csr_array(scaled * units.rows[:, None] * units.columns)
        values *= units.rows
    cost, squares = scaled[[-1]].toarray()[0], _squares_in_objective(cones, scaled)
    weights, quadratic = np.zeros(len(values)), sparse.csc_array((cones.width,) * 2)
    if squares:
        rows, slots = [*squares], [*squares.values()]
        weights[rows], cost[slots] = cost[slots] / scaled[rows, slots], 0
        hessian = _hessian(cones, scaled, weights, squares)
        quadratic = sparse.csc_array(scaled.T @ hessian @ scaled)
        cost += quadratic[:, [0]].toarray()[:, 0]
    unit = max(abs(cost[1:]).max(initial=0), quadratic.diagonal()[1:].max(initial=0)) or 1.0

    kinds, mixing, offsets, inward = _clarabel_cones(cones, values, squares)
    table, dual_margin = (mixing @ scaled).tocsc(), margins[1] * inward
    found = _run(
        cones.deadline,
        sparse.triu(quadratic[1:, 1:] / unit, format="csc") if squares else quadratic[1:, 1:],
        (cost / unit - dual_margin @ scaled)[1:],
        -table[:, 1:],
        table @ np.eye(1, cones.width)[0] - mixing @ (margins[0] * inward) + offsets,
        kinds,
    )

    status = _STATUSES.get(str(found.status).removeprefix("Almost"), "optimal")
    z = np.nan_to_num([1, *found.x], posinf=0, neginf=0)
    duals = np.nan_to_num(unit * (found.z @ mixing + dual_margin), posinf=0, neginf=0)
    if squares and status == "optimal":  # fill in the duals and the values of the squares
        values = scaled @ z
        gradient = hessian @ values
        duals += weights - gradient
        terms = np.add.reduceat(values * gradient, rows)
        z[slots] = terms / (2 * weights[rows] * scaled[rows, slots])
    for u, span, atom in cones.quadratics:  # these duals hold a point, as `Layout.quadratics` says
        if status == "infeasible":
            duals[span] = lsqr(atom.floats, duals[span] / 2, atol=0, btol=0)[0]
        else:
            duals[span] = -duals[u] * (scaled[span] @ z)
    if units:
        slacks = scaled @ z
        tight = [i for i in cones.inequalities if duals[i] > unit * slacks[i]]
        z, duals = z * units.columns, duals * units.rows / units.rows[-1]
    else:
        tight = tight_rows(cones, z, duals[:-1])
    return Estimate(z.tolist(), duals[:-1].tolist(), tight, status=status)


def _squares_in_objective(cones: Cones, scaled: Any) -> dict[int, int]:
    """Return the first row and the column of each square that only the objective uses.

    Clarabel is quicker and more accurate with these in its quadratic objective than in cones.
    """
    rows = [u for u, _, _ in cones.quadratics]
    if rows or cones.large:
        rows += [r for p, r, _ in cones.pieces if p == 2 and cones.forms[r + 2] == {0: 1}]
    uses = np.bincount(scaled.indices, minlength=cones.width)
    alone = ((r, j) for r in sorted(rows) for j in cones.forms[r] if len(cones.forms[r]) == 1)
    return {r: j for r, j in alone if uses[j] == 2 and cones.objective.get(j, 0) > 0}


def _hessian(cones: Cones, scaled: Any, weights: Floats, squares: Collection[int]) -> Any:
    """Return the Hessian of the weighted sum of the squares, as a function of the rows' values."""
    forms = {u: sparse.coo_array(atom.floats) for u, _, atom in cones.quadratics if u in squares}
    r = np.array([r for r in squares if r not in forms], int)
    blocks = [(weights[r] / scaled[:, [0]].toarray()[r + 2, 0], r + 1, r + 1)]
    blocks += [(weights[u] * p.data, u + 1 + p.row, u + 1 + p.col) for u, p in forms.items()]
    data, i, j = map(np.concatenate, zip(*blocks, strict=True))
    return sparse.csr_array((2 * data, (i, j)), shape=(len(weights),) * 2)


def _clarabel_cones(
    cones: Cones, values: Floats, skipped: Collection[int]
) -> tuple[list[Any], Any, Floats, Floats]:
    """Return Clarabel's cones, and the matrix and the offsets that make its rows from ours.

    The last result is a direction, in our rows, toward the inside of the curved cones.
    """
    kinds = [clarabel.ZeroConeT(len(cones.equalities))]
    kinds.append(clarabel.NonnegativeConeT(len(cones.inequalities)))
    rows = [{i: 1.0} for i in (*cones.equalities, *cones.inequalities)]
    inward = np.zeros(len(values))
    for p, r, _ in (piece for piece in cones.pieces if piece.row not in skipped):
        t, y, power, tau = r + 1, r + 2, float(p or 0), 1.0
        if values[y] > 0:
            tau = np.clip(abs(values[t] / values[y]), 1 if power > 1 else 1e-9, 1e9)
        a, b, inward[[r, y]] = tau**-power, 1 / tau, 1  # (ar, bt, y) is in the same cone
        if p is None:
            kinds.append(clarabel.ExponentialConeT())
            rows += [{r: -1}, {t: 1}, {y: 1}]
        elif power == 2:
            kinds.append(clarabel.SecondOrderConeT(3))
            rows += [{r: a, y: 1}, {r: a, y: -1}, {t: 2 * b}]
        elif power > 1:
            kinds.append(clarabel.PowerConeT(1 / power))
            rows += [{r: a}, {y: 1}, {t: b}]
        elif power > 0:
            kinds.append(clarabel.PowerConeT(power))
            rows += [{t: b}, {y: 1}, {r: -a}]
        else:
            kinds.append(clarabel.PowerConeT(1 / (1 - power)))
            rows += [{r: a}, {t: b}, {y: 1}]
    for first, n in cones.matrices:
        kinds.append(clarabel.PSDTriangleConeT(n))
        inward[first : first + n * n : n + 1] = 1
        for i, j in np.transpose(np.tril_indices(n)).tolist():
            mirrored = first + i * n + j, first + j * n + i
            rows.append(dict.fromkeys(mirrored, 1 if i == j else 0.5**0.5))
    offsets = [0.0] * len(rows)
    for u, span, atom in (each for each in cones.quadratics if each[0] not in skipped):
        # With P = WWᵀ, it is ‖(u/k − k, 2Wᵀt)‖ ≤ u/k + k, which is best conditioned at k² = u.
        w = sparse.csc_array(cholesky(atom.floats))
        k = max(values[u], 0) ** 0.5 or abs(w).max()
        kinds.append(clarabel.SecondOrderConeT(w.shape[1] + 2))
        rows += [{u: 1 / k}, {u: 1 / k}]
        for column in map(slice, w.indptr, w.indptr[1:]):
            rows.append(dict(zip(span.start + w.indices[column], 2 * w.data[column], strict=True)))
        offsets += [k, -k, *[0] * w.shape[1]]
        inward[u] = k * k
    return kinds, tabulate(rows, len(values)), np.array(offsets), inward


def _run(deadline: float, *problem: Any) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, max(deadline - time.monotonic(), 1e-3)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    settings.chordal_decomposition_enable = False  # it can panic, and it costs accuracy
    try:
        return clarabel.DefaultSolver(*problem, settings).solve()
    except BaseException as error:  # Rust's PanicException is no Exception, and cannot be imported
        if type(error).__name__ != "PanicException":
            raise
        raise ArithmeticError("Clarabel broke down") from error
