"""Checkers for the problems over a total-variation ball. docs/mathematics.md proves the bounds.

All four have one form: rows p_i with weights w_i, to be replaced by distributions x_i. Problem 1
has the rows of P with weights μ; Problems 2 and 3 have the one row μ, with weight 1.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from flint import arb

from crosscheck.certificate.arithmetic import (
    Floats,
    Indices,
    Intervals,
    Table,
    as_rows,
    exact,
    largest,
    normalised,
    row_sums,
    stochastic,
    table_like,
)


class _Ball(ABC):
    """The feasible set, for any concave objective."""

    def __init__(self, centre: Table, weights: Floats, radius: float, rowwise: bool) -> None:
        self.centre, self.weights, self.radius, self.rowwise = centre, weights, radius, rowwise

    @abstractmethod
    def objective(self, rows: Indices, columns: Indices, x: Intervals) -> arb:
        """Return the objective, given the entries of a point."""

    @cached_property
    def w(self) -> Intervals:
        return normalised(self.weights)

    def _weighted(self, by_row: Intervals) -> arb:
        return arb((self.w * by_row).sum())

    @cached_property
    def p(self) -> tuple[Indices, Indices, Intervals]:
        """The entries of the centre."""
        rows, columns, values, _ = self._entries(self.centre)
        return rows, columns, stochastic(rows, values)

    def value(self, x: Table) -> arb:
        rows, columns, _, values = self._entries(x)
        return self.objective(rows, columns, exact(values))

    def violations(self, x: Table) -> dict[str, arb]:
        rows, _, centre, values = self._entries(x)
        entries = exact(values)
        return {
            "nonnegative": arb(-float(values.min())),
            "total": largest(abs(row_sums(rows, entries) - 1)),
            "ball": self._distance(rows, centre, entries) - self.radius,
        }

    def lower(self, point: Table) -> tuple[arb, Table]:
        rows, columns, centre, values = self._entries(point)
        z = stochastic(rows, abs(values))
        distance = self._distance(rows, centre, z)
        reached = self.objective(rows, columns, z) if distance.is_finite() else arb("nan")
        # p + t (z - p) is in the ball, and by concavity its value is at least the same mixture.
        t = arb(1)
        if not distance <= self.radius:
            t = (self.radius / distance.upper()).lower().max(arb(0))
            reached = t * reached + (1 - t) * self.objective(*self.p)
        shown = (1 - float(t)) * centre + float(t) * z.astype(np.float64)
        return reached, table_like(point, rows, columns, shown)

    def _entries(self, x: Table) -> tuple[Indices, Indices, Floats, Floats]:
        """Return, row by row, the places where the centre or `x` is not 0, and both values."""
        if x.shape != self.centre.shape:
            raise ValueError(f"expected a point of shape {self.centre.shape}, not {x.shape}")
        centre, point = as_rows(self.centre), as_rows(x)
        rows, columns = (centre + abs(point)).nonzero()
        if not isinstance(centre, np.ndarray) or not isinstance(point, np.ndarray):
            order = np.lexsort((columns, rows))  # NumPy's are in this order already
            rows, columns = rows[order], columns[order]
        return rows, columns, np.asarray(centre[rows, columns]), np.asarray(point[rows, columns])

    def _distance(self, rows: Indices, centre: Floats, x: Intervals) -> arb:
        difference = x.copy()
        difference[centre > 0] -= self.p[2]
        by_row = row_sums(rows, abs(difference))
        return largest(by_row) if self.rowwise else self._weighted(by_row)


class Linear(_Ball):
    """Optimise Σ w_i x_ij ℓ_j."""

    def __init__(
        self,
        centre: Table,
        weights: Floats,
        radius: float,
        payoff: Floats,
        sense: str,
        rowwise: bool = False,
    ) -> None:
        super().__init__(centre, weights, radius, rowwise)
        self.sign = {"max": 1, "min": -1}[sense]
        self.payoff = self.sign * payoff
        self.scale = float(abs(payoff).max())
        self._payoff = exact(self.payoff)

    def objective(self, rows: Indices, columns: Indices, x: Intervals) -> arb:
        return self._weighted(row_sums(rows, x * self._payoff[columns]))

    def upper(self, dual: Floats) -> arb:
        """Σ_i w_i [Σ_j p_ij max(ℓ_j, c_i) + (R/2)(max ℓ − c_i)], for c_i ≤ max ℓ.

        The rows of the average ball share one budget, and so one level c.
        """
        if dual.shape != (len(self.weights) if self.rowwise else 1,) or not np.isfinite(dual).all():
            return arb("nan")
        rows, columns, p = self.p
        top = float(self.payoff.max())
        level = np.full(self.weights.shape, np.minimum(dual, top))
        kept = row_sums(rows, p * exact(np.maximum(self.payoff[columns], level[rows])))
        return self._weighted(kept + (top - exact(level)) * self.radius / 2)


class Entropy(_Ball):
    """Maximise H(x). An entry below 0 counts as 0 here, and as a violation."""

    sign, scale = 1, 1.0

    def __init__(self, mu: Floats, radius: float) -> None:
        super().__init__(mu, np.ones(1), radius, rowwise=False)

    def objective(self, rows: Indices, columns: Indices, x: Intervals) -> arb:
        return -sum((entry * entry.log() for entry in x if not entry <= 0), arb(0))

    def upper(self, dual: Floats) -> arb:
        """log Σ exp(−g_j) + μ·g + (R/2)(max g − min g), for any g."""
        if dual.shape != self.centre.shape or not np.isfinite(dual).all():
            return arb("nan")
        _, columns, mu = self.p
        g = exact(dual)
        spread = arb(float(dual.max())) - float(dual.min())
        return arb(np.exp(-g).sum().log() + mu @ g[columns] + spread * self.radius / 2)
