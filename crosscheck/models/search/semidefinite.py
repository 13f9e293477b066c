"""A dense primal-dual interior-point method for linear rows and matrices, in floats.

It takes Mehrotra's steps along the HKM direction, so a matrix of order n costs n³ where Clarabel
needs n⁶. Its iterates are well inside the cones, and an exact repair can keep them there.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from crosscheck.models.search.cones import Cones, Estimate, Floats
from crosscheck.models.search.elimination import check_time
from crosscheck.models.search.repair import tight_rows

_STEPS, _PATIENCE = 100, 8  # in all, and near the end since the error last fell
_AIMS = (1e-7, 1e-9, 1e-11)  # relative errors at which an iterate is offered
_MOST = 7000  # unknowns in the dense system of a step, a few copies of which fit in 2 GB


def estimates(cones: Cones) -> Iterator[Estimate]:
    """Yield ever better iterates; then earlier ones, which are further inside the cones.

    If the method does not converge, its last iterate may show that there is no optimum.
    """
    given = cones.table, cones.equalities, lambda z, duals: (z, duals)
    table, equalities, back = _dualised(cones) or given
    if table.shape[1] + len(equalities) > _MOST:
        return

    def estimate(z: Floats, duals: Floats) -> Estimate:
        z, duals = back(z, duals)
        return Estimate(z.tolist(), duals.tolist(), tight_rows(cones, z, duals), inside=True)

    for far in (1e1, 1e6):  # the method converges from a start that is larger than the solution
        path, aims, stalled = _Path(cones, table, equalities, far), [*_AIMS], 0
        kept = [(np.inf, path.z, path.z)]  # the last iterates to have halved the error
        with suppress(np.linalg.LinAlgError):
            for _ in range(_STEPS):
                check_time(cones.deadline)
                error, z, duals = path.measure()
                stalled += error < 1e-3
                if error < kept[-1][0] / 2:
                    kept, stalled = [*kept[-8:], (error, z, duals)], 0
                if error < aims[0]:
                    yield estimate(z, duals)
                    aims = [aim for aim in aims if aim < error]
                growth = max(abs(z).max() / path.start[0], abs(duals).max() / path.start[1])
                if not (aims and stalled < _PATIENCE and growth < 1e12):
                    break
                path.step()
        yield from (estimate(*iterate) for error, *iterate in kept[::-2] if error < 1e-3)
        if kept[-1][0] < _AIMS[0]:
            return
        yield estimate(z, duals)._replace(status="unknown")


class _Path:
    """The point z, the equalities' multipliers y, and the blocks. None need be feasible yet."""

    def __init__(self, cones: Cones, table: Any, equalities: list[int], far: float) -> None:
        self.table, self.lines, self.sizes = table, table[:, 1:], abs(table)
        self.cost, norms = self.lines[[-1]].toarray()[0], abs(self.lines).max(axis=1).toarray()
        self.equal = np.array([i for i in equalities if norms[i]], int)
        self.a, self.cost_size = self.lines[self.equal].toarray(), abs(self.cost).max() or 1
        self.z, self.y = np.eye(1, self.table.shape[1])[0], np.zeros(len(self.equal))
        size = max(abs(self.table @ self.z)[:-1].max(), norms[:-1].max()) or 1
        self.start = far * size, far * self.cost_size
        stacks = [([i for i in cones.inequalities if norms[i]], 1)]
        stacks += [([*range(first, first + n * n)], n) for first, n in cones.matrices]
        self.blocks = [_Block(self.lines, *stack, *self.start) for stack in stacks if stack[0]]

    def measure(self) -> tuple[float, Floats, Floats]:
        """Return the worst of the relative gap and residuals, the point, and the duals."""
        self.values = values = self.table @ self.z
        duals, slacks = np.zeros((2, len(values)))
        duals[self.equal] = self.y
        for block in self.blocks:
            duals[block.rows], slacks[block.rows] = block.x.ravel(), block.s.ravel()
        self.gap, self.residual = slacks @ duals, self.cost - duals @ self.lines
        terms, dual_terms = self.sizes @ abs(self.z), abs(duals) @ self.sizes
        # An optimum of 0 is measured by the terms that cancel in it, or by the cost.
        size = abs(values[-1]) + 1e-3 * max(terms[-1], dual_terms[0]) + 1e-6 * self.cost_size
        dual_error = abs(self.residual).max() / max(dual_terms[1:].max(), self.cost_size)
        primal_error = abs(values - slacks)[duals != 0].max() / (terms[:-1].max() or 1)
        return float(max(self.gap / size, dual_error, primal_error)), self.z, duals[:-1]

    def step(self) -> None:
        """Predict with a step toward a gap of 0, and then correct it toward the central path."""
        self._factorise()
        self._direction(rounds=1)
        primal, dual = self._lengths(1)
        gap = sum(np.vdot(b.s + primal * b.ds, b.x + dual * b.dx) for b in self.blocks)
        centring = np.clip(gap / self.gap, 1e-9, 1) ** max(1, 3 * min(primal, dual) ** 2)
        mu = max(centring, 0.01) * self.gap / sum(len(b.s) * b.order for b in self.blocks)
        for b in self.blocks:
            b.target = (mu * np.eye(b.order) - b.dx @ b.ds) @ b.inverse
        dz, dy = self._direction(rounds=3)
        primal, dual = self._lengths(0.9 + 0.09 * min(primal, dual))
        self.z, self.y = self.z + primal * np.r_[0, dz], self.y + dual * dy
        for b in self.blocks:
            b.s, b.x = b.s + primal * b.ds, b.x + dual * b.dx

    def _factorise(self) -> None:
        """Factorise the Schur complement, bordered by the equalities and scaled."""
        width = len(self.cost)
        system = np.zeros((width + len(self.y),) * 2)
        for block in self.blocks:
            system[np.ix_(block.columns, block.columns)] += block.linearise(self.values)
        scale = np.where(system.diagonal() > 0, system.diagonal(), 1) ** -0.5
        scale[width:] = 1 / abs(self.a * scale[:width]).max(axis=1)
        system[width:, :width], system[:width, width:] = self.a, self.a.T
        system *= scale * scale[:, None]
        # Dependent rows and unused columns would make it singular.
        system.flat[:: len(scale) + 1] += np.repeat([1e-15, -1e-15], [width, len(self.y)])
        self.scale, self.factors = scale, dgetrf(system, overwrite_a=True)[:2]

    def _direction(self, rounds: int) -> tuple[Floats, Floats]:
        """Return the steps of z and y, and set those of the blocks. Further rounds refine them."""
        dz, dy = np.zeros(len(self.cost)), np.zeros(len(self.y))
        for k in range(rounds + 1):
            residual = dy @ self.a - self.residual
            for block in self.blocks:
                residual[block.columns] += block.follow(dz)
            if k < rounds:
                side = np.r_[residual, -self.values[self.equal] - self.a @ dz]
                change = self.scale * dgetrs(*self.factors, self.scale * side)[0]
                dz, dy = dz + change[: len(dz)], dy - change[len(dz) :]
        return dz, dy

    def _lengths(self, share: float) -> Any:
        """Return the primal and the dual step length: that share of the way to the boundary."""
        return share / np.max([block.rates() for block in self.blocks], axis=0).clip(share)


class _Block:
    """One matrix F_0 + Σ z_j F_j, or a stack of those of order 1, with slack S and multiplier X."""

    def __init__(self, lines: Any, rows: list[int], order: int, s: float, x: float) -> None:
        identities = np.tile(np.eye(order), (len(rows) // order**2, 1, 1))
        self.rows, self.order, self.s, self.x = (
            np.array(rows),
            order,
            s * identities,
            x * identities,
        )
        self.columns = np.unique(lines[rows].indices)
        self.lines = lines[rows][:, self.columns]
        self.slices, self.parts = self.lines.T.tocsr(), []  # each F_j; and without its zero rows
        for start, end in pairwise(self.slices.indptr) if order > 1 else ():
            i, j = np.divmod(self.slices.indices[start:end], order)
            used = np.union1d(i, j)
            part = np.zeros((len(used), len(used)))
            part[used.searchsorted(i), used.searchsorted(j)] = self.slices.data[start:end]
            self.parts.append((used, part))

    def linearise(self, values: Floats) -> Any:
        """Prepare a step, and return the traces of F_i X F_j S⁻¹."""
        self.roots = np.linalg.inv(np.linalg.cholesky([self.s, self.x]))
        self.inverse, self.target = self.roots[0].mT @ self.roots[0], np.zeros_like(self.s)
        self.miss = values[self.rows].reshape(self.s.shape) - self.s
        if self.order == 1:
            return (self.slices @ (self.lines * (self.x / self.s)[:, 0])).toarray()
        products = (self.x[0, used].T @ (part @ self.inverse[0, used]) for used, part in self.parts)
        return np.array([self.slices @ product.ravel() for product in products])

    def follow(self, dz: Floats) -> Any:
        """Find the steps of S and X that go with one of z. Return the traces of F_j ΔX."""
        self.ds = self.miss + (self.lines @ dz[self.columns]).reshape(self.s.shape)
        step = self.target - self.x @ self.ds @ self.inverse
        self.dx = (step + step.mT) / 2 - self.x
        return self.slices @ self.dx.ravel()

    def rates(self) -> Any:
        """Return the inverses of the longest steps that keep S and X semidefinite."""
        return -np.linalg.eigvalsh(self.roots @ [self.ds, self.dx] @ self.roots.mT).min(axis=(1, 2))


def _dualised(cones: Cones) -> tuple[Any, list[int], Callable[..., tuple[Floats, Floats]]] | None:
    """If each matrix is a symmetric variable, return the dual's table, equalities and way back.

    The dual is far smaller, and has the same cones in the same rows.
    Stationarity in a variable's entries gives its multiplier X in terms of the other multipliers,
    which become the unknowns. Stationarity in the remaining columns gives the equalities.
    """
    table, (height, width) = cones.table, cones.table.shape
    cells = np.concatenate([first + np.arange(n * n) for first, n in cones.matrices])
    columns = [frozenset(row.tolist()) for row in np.split(table.indices, table.indptr[1:-1])]
    # Entries that an equality x_j − x_k = 0 ties are merged, and that equality is dropped.
    twin, equal, pairs = np.arange(width), [], {columns[i] - {0} for i in cells}
    sums = np.asarray(table @ np.ones(width))
    for i in cones.equalities:
        if len(columns[i]) == 2 and columns[i] in pairs and not sums[i]:
            twin[max(columns[i])] = min(columns[i])
        else:
            equal.append(i)
    merge = sparse.csr_array((np.ones(width), (np.arange(width), twin)), (width, width))
    table, others = (table @ merge).tocsr(), np.array([*equal, *cones.inequalities], int)
    # A cell owns a column if no other cell has it, but for its mirror image.
    inside = table[cells].tocoo()
    images = np.concatenate([1 + (np.arange(n * n) % (n + 1) > 0) for _, n in cones.matrices])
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

    return new, [*range(height - 1, height - 1 + len(rest))], back
