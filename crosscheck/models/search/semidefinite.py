"""A dense primal-dual interior-point method for linear rows and matrices, in floats.

It takes Mehrotra's steps along the HKM direction, so a matrix of order n costs n³ where Clarabel
needs n⁶. Its iterates are well inside the cones, and an exact repair can keep them there.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from crosscheck.models.search.cones import Cones, Floats
from crosscheck.models.search.elimination import check_time
from crosscheck.models.search.repair import Estimate, tight_rows

_STEPS, _PATIENCE = 100, 8  # in all, and near the end since the error last fell
_AIMS = (1e-7, 1e-9, 1e-11)  # relative errors at which an iterate is offered
_MOST = 7000  # unknowns in the dense system of a step, a few copies of which fit in 2 GB


class _Rows(NamedTuple):
    """Minimise the last row of `table`, whose column 0 holds the constants."""

    table: Any
    equalities: Any
    inequalities: Any
    matrices: list[tuple[int, int]]


def estimates(cones: Cones, deadline: float) -> Iterator[tuple[bool, Estimate]]:
    """Yield ever better iterates; then earlier ones, which are further inside the cones.

    Each comes with whether it is nearly optimal. If not, it may show that there is no optimum.
    """
    rows = _Rows(cones.table, cones.equalities, cones.inequalities, cones.matrices)
    rows, back = _dualised(rows) or (rows, lambda z, duals: (z, duals))
    if rows.table.shape[1] + len(rows.equalities) > _MOST:
        return

    def estimate(z: Floats, duals: Floats) -> Estimate:
        z, duals = back(z, duals)
        return Estimate(z.tolist(), duals.tolist(), tight_rows(cones, z, duals), inside=True)

    for far in (1e1, 1e6):  # the method converges from a start that is larger than the solution
        path, aims, stale = _Path(rows, far), [*_AIMS], 0
        kept = [(np.inf, path.z, path.z)]
        with suppress(np.linalg.LinAlgError):
            for _ in range(_STEPS):
                check_time(deadline)
                error, z, duals = path.state()
                stale += error < 1e-3
                if error < kept[-1][0] / 2:
                    kept, stale = [*kept[-8:], (error, z, duals)], 0
                if error < aims[0]:
                    yield True, estimate(z, duals)
                    aims = [aim for aim in aims if aim < error]
                grown = max(abs(z).max() / path.start[0], abs(duals).max() / path.start[1])
                if not (aims and stale < _PATIENCE and grown < 1e12):
                    break
                path.step()
        yield from ((True, estimate(*each[1:])) for each in kept[::-2] if each[0] < 1e-3)
        if kept[-1][0] < _AIMS[0]:
            return
        yield False, estimate(z, duals)


class _Path:
    """Each inequality has a slack and a multiplier. Equations need hold only in the limit."""

    def __init__(self, rows: _Rows, far: float) -> None:
        self.table, self.lines = rows.table, rows.table[:, 1:]
        self.cost, self.sizes = self.lines[[-1]].toarray()[0], abs(rows.table)
        norms = abs(self.lines).max(axis=1).toarray().ravel()
        self.equal, self.signed = (
            np.array([i for i in kind if norms[i]], int) for kind in rows[1:3]
        )
        self.a, self.g = self.lines[self.equal].toarray(), self.lines[self.signed]
        self.blocks = [_Block(self.lines, first, order) for first, order in rows.matrices]
        self.z, self.y = np.eye(1, self.table.shape[1])[0], np.zeros(len(self.equal))
        self.steep = abs(self.cost).max() or 1
        constants, steep = abs(self.table @ self.z), far * self.steep
        size = far * (max(constants[:-1].max(), norms[:-1].max()) or 1)
        self.slack, self.dual = np.full(len(self.signed), size), np.full(len(self.signed), steep)
        for block in self.blocks:
            block.s, block.x = block.s * size, block.x * steep
        self.start = size, steep
        self.count = len(self.slack) + sum(len(block.s) for block in self.blocks)

    def state(self) -> tuple[float, Floats, Floats]:
        """Return the worst of the relative gap and residuals, the point, and the duals."""
        self.values = values = self.table @ self.z
        duals, slacks = np.zeros(len(values)), np.zeros(len(values))
        duals[self.equal], duals[self.signed], slacks[self.signed] = self.y, self.dual, self.slack
        for block in self.blocks:
            duals[block.rows], slacks[block.rows] = block.x.ravel(), block.s.ravel()
        self.gap, self.residual = slacks @ duals, self.cost - duals @ self.lines
        terms, misses = self.sizes @ abs(self.z), abs(values - slacks)[duals != 0]
        pulls = abs(duals) @ self.sizes
        error = max(  # an optimum of 0 is measured by the terms that cancel in it, or by the cost
            self.gap / (abs(values[-1]) + 1e-3 * max(terms[-1], pulls[0]) + 1e-6 * self.steep),
            abs(self.residual).max() / max(pulls[1:].max(), self.steep),
            misses.max() / (terms[:-1].max() or 1),
        )
        return float(error), self.z, duals[:-1]

    def step(self) -> None:
        slack, dual, blocks, g, width = self.slack, self.dual, self.blocks, self.g, len(self.cost)
        system = np.zeros((width + len(self.y),) * 2)
        system[:width, :width] = (g.T @ (g * (dual / slack)[:, None])).toarray()
        for block in blocks:
            system[np.ix_(block.columns, block.columns)] += block.begin(self.values)
        scale = np.where(system.diagonal() > 0, system.diagonal(), 1) ** -0.5
        scale[width:] = 1 / abs(self.a * scale[:width]).max(axis=1)
        system[width:, :width], system[:width, width:] = self.a, self.a.T
        system *= scale * scale[:, None]
        # Dependent rows and unused columns would make it singular.
        system.flat[:: len(scale) + 1] += np.repeat([1e-15, -1e-15], [width, len(self.y)])
        factors = dgetrf(system, overwrite_a=True)[:2]

        def direction(aim: Any, rounds: int) -> tuple[Floats, Floats, Floats, Floats]:
            """Return the steps that make slack × dual `aim`, refined in each further round."""
            dz, dy = np.zeros(width), np.zeros(len(self.y))
            for k in range(rounds + 1):
                ds = self.values[self.signed] + g @ dz - slack
                dd = (aim - dual * ds) / slack - dual
                pull = dd @ g + dy @ self.a - self.residual
                for block in blocks:
                    pull[block.columns] += block.respond(dz)
                if k < rounds:
                    side = np.r_[pull, -self.values[self.equal] - self.a @ dz]
                    change = scale * dgetrs(*factors, scale * side)[0]
                    dz, dy = dz + change[:width], dy - change[width:]
            return dz, dy, ds, dd

        def lengths(share: float) -> Any:
            rates = [((-ds / slack).max(initial=0), (-dd / dual).max(initial=0))]
            return share / np.max(rates + [block.rates() for block in blocks], axis=0).clip(share)

        dz, dy, ds, dd = direction(0, 1)
        a, b = lengths(1)
        left = (slack + a * ds) @ (dual + b * dd)
        left += sum(np.vdot(k.s + a * k.ds, k.x + b * k.dx) for k in blocks)
        centring = np.clip(left / self.gap, 1e-9, 1) ** max(1, 3 * min(a, b) ** 2)
        mu = max(centring, 0.01) * self.gap / self.count
        for block in blocks:
            block.aim = (mu * np.eye(len(block.s)) - block.dx @ block.ds) @ block.inverse
        dz, dy, ds, dd = direction(mu - ds * dd, 3)
        a, b = lengths(0.9 + 0.09 * min(a, b))
        self.z, self.slack = self.z + a * np.r_[0, dz], slack + a * ds
        self.y, self.dual = self.y + b * dy, dual + b * dd
        for block in blocks:
            block.s, block.x = block.s + a * block.ds, block.x + b * block.dx


class _Block:
    """A matrix F_0 + Σ z_j F_j, with its slack S and its multiplier X."""

    def __init__(self, lines: Any, first: int, order: int) -> None:
        self.rows, self.s, self.x = slice(first, first + order**2), np.eye(order), np.eye(order)
        self.columns = np.unique(lines[self.rows].indices)
        self.spread = lines[self.rows][:, self.columns]
        self.slices, self.parts = self.spread.T.tocsr(), []
        for start, end in pairwise(self.slices.indptr):  # each F_j, without its rows of zeros
            i, j = np.divmod(self.slices.indices[start:end], order)
            used = np.union1d(i, j)
            part = np.zeros((len(used), len(used)))
            part[used.searchsorted(i), used.searchsorted(j)] = self.slices.data[start:end]
            self.parts.append((used, part))

    def begin(self, values: Floats) -> Floats:
        """Prepare a step, and return the traces of F_i X F_j S⁻¹."""
        self.roots = np.linalg.inv(np.linalg.cholesky([self.s, self.x]))
        self.inverse, self.aim = self.roots[0].T @ self.roots[0], np.zeros_like(self.s)
        self.miss = values[self.rows].reshape(self.s.shape) - self.s
        products = (self.x[used].T @ (part @ self.inverse[used]) for used, part in self.parts)
        return np.array([self.slices @ product.ravel() for product in products])

    def respond(self, dz: Floats) -> Any:
        """Find the steps of S and X that go with one of z. Return the traces of F_j ΔX."""
        self.ds = self.miss + (self.spread @ dz[self.columns]).reshape(self.s.shape)
        step = self.aim - self.x @ self.ds @ self.inverse
        self.dx = (step + step.T) / 2 - self.x
        return self.slices @ self.dx.ravel()

    def rates(self) -> Any:
        """Return the inverses of the longest steps that keep S and X semidefinite."""
        return -np.linalg.eigvalsh(self.roots @ [self.ds, self.dx] @ self.roots.mT)[:, 0]


def _dualised(rows: _Rows) -> tuple[_Rows, Callable[..., tuple[Floats, Floats]]] | None:
    """If each matrix is a symmetric variable, return the far smaller dual, and the way back.

    Stationarity in a variable's entries gives its multiplier X in terms of the other multipliers,
    which become the unknowns. Stationarity in the remaining columns gives the equalities.
    """
    table, (height, width) = rows.table.tocsr(), rows.table.shape
    cells = np.concatenate([first + np.arange(n * n) for first, n in rows.matrices])
    ends = [table.indices[table.indptr[i] : table.indptr[i + 1]].tolist() for i in range(height)]
    # Entries that an equality x_j − x_k = 0 ties are merged, and that equality is dropped.
    twin, equal, off = np.arange(width), [], {frozenset(ends[i]) - {0} for i in cells}
    for i in rows.equalities:
        pair = len(ends[i]) == 2 and frozenset(ends[i]) in off
        if pair and not table.data[table.indptr[i] : table.indptr[i + 1]].sum():
            twin[max(ends[i])] = min(ends[i])
        else:
            equal.append(i)
    merge = sparse.csr_array((np.ones(width), (np.arange(width), twin)), (width, width))
    table, others = (table @ merge).tocsr(), np.array([*equal, *rows.inequalities], int)
    # A cell owns a column if no other cell has it, but for its mirror image.
    inside = table[cells].tocoo()
    images = np.concatenate([1 + (np.arange(n * n) % (n + 1) > 0) for _, n in rows.matrices])
    owns = (np.bincount(inside.col)[inside.col] == images[inside.row]) & (inside.col > 0)
    at, own, factor = inside.row[owns], inside.col[owns], inside.data[owns]
    if not (np.array_equal(at, np.arange(len(cells))) and 2 * len(others) < width):
        return None
    # Each row of `duals` is a multiplier of the given program, with -1 for its objective.
    count = len(others) + 1
    duals = sparse.csr_array(([-1, *[1.0] * len(others)], ([height - 1, *others], range(count))))
    solve = sparse.csr_array((-1 / (factor * images), (cells, own)), (height, width))
    duals = duals + solve @ (table.T @ duals)
    rest = np.setdiff1d(twin, [0, *own])
    new = sparse.vstack([duals[:-1], (table.T @ duals)[[*rest, 0]]], format="csr")

    def back(y: Floats, x: Floats) -> tuple[Floats, Floats]:
        z = np.eye(1, width)[0]
        z[rest] = -x[height - 1 :]
        z[own] = (x[cells] - (table @ z)[cells]) / factor
        return z[twin], (duals @ y)[:-1]

    stationary = height - 1 + np.arange(len(rest))
    return _Rows(new, stationary, rows.inequalities, rows.matrices), back
