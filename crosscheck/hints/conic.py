"""A first estimate in floats, from Clarabel."""

import time

import clarabel  # type: ignore[import-untyped]
import numpy as np
from scipy import sparse

from crosscheck.hints.cones import Cones
from crosscheck.hints.repair import Estimate, tight_rows

_TOLERANCE = 1e-12  # more than it can always reach; it then returns its best point


def solve(
    cones: Cones, deadline: float, earlier: Estimate | None = None, margin: float = 0.0
) -> tuple[str, Estimate]:
    """Return Clarabel's status and estimate.

    Powers are scaled to suit an `earlier` one. `margin` keeps both sides inside the curved cones.
    """
    values = cones.table @ np.array(earlier.z) if earlier else None
    picks = [(i, row, 1.0) for i, row in enumerate([*cones.equalities, *cones.inequalities])]
    kinds = [clarabel.ZeroConeT(len(cones.equalities))]
    kinds.append(clarabel.NonnegativeConeT(len(cones.inequalities)))
    height, inward = len(picks), np.zeros(len(cones.forms))
    for p, r, _ in cones.pieces:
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
    places, rows, weights = np.array(picks).reshape(-1, 3).T
    shape = (height, len(cones.forms) + 1)
    choose = sparse.csr_array((weights, (places.astype(int), rows.astype(int))), shape=shape)
    table = (choose @ cones.table).tocsc()
    cost = cones.table[[-1]].toarray()[0]
    unit = abs(cost[1:]).max(initial=0) or 1.0
    inward = margin * np.append(inward, 0)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, max(deadline - time.monotonic(), 1e-3)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    found = clarabel.DefaultSolver(
        sparse.csc_array((cones.width - 1,) * 2),
        (cost / unit - inward @ cones.table)[1:],
        -table[:, 1:],
        table @ np.eye(1, cones.width)[0] - choose @ inward,
        kinds,
        settings,
    ).solve()
    z = np.nan_to_num([1, *found.x], posinf=0, neginf=0)
    duals = np.nan_to_num(unit * (found.z @ choose + inward), posinf=0, neginf=0)[:-1]
    return str(found.status), Estimate(z.tolist(), duals.tolist(), tight_rows(cones, z, duals))
