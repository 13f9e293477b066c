"""Arrays of `arb` intervals around real numbers. ``a <= b`` is true only if it is certain."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Table: TypeAlias = "Floats | sparse.csr_array[np.float64]"
Intervals: TypeAlias = NDArray[Any]

PRECISION = 128
"""Bits. Soundness does not depend on it; intervals end up far narrower than any tolerance."""
_to_intervals = np.frompyfunc(arb, 1, 1)
_lock: Any = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this precision. FLINT has one for the whole process, so threads take turns."""
    with _lock, ctx.workprec(bits), np.errstate(all="ignore"):
        yield


@contextmanager
def idle() -> Iterator[None]:
    """Give other threads their turn at `precision`, while this one waits and uses no `arb`."""
    with precision(53):  # FLINT's default, which is what they should find
        held: list[Any] = []
        try:
            held += map(type(_lock)._release_save, [_lock])  # one step, which Ctrl-C cannot split
            yield
        finally:
            for state in held:
                _lock._acquire_restore(state)


def _unlock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock is not in the child
    os.register_at_fork(after_in_child=_unlock)


def exact(values: ArrayLike) -> Intervals:
    """Convert floats without rounding."""
    return np.asarray(_to_intervals(np.asarray(values, dtype=np.float64)))


def normalised(values: Floats) -> Intervals:
    """Divide by the exact sum. Floats seldom add up to exactly 1, and a distribution must."""
    intervals = exact(values)
    return np.asarray(intervals * (1 / intervals.sum()))


def largest(intervals: Intervals) -> arb:
    """Enclose the maximum."""
    return arb(reduce(arb.max, intervals))


def as_rows(table: Any) -> Any:
    """Treat a vector as a matrix of one row; dense or sparse."""
    return table.reshape(1, -1) if table.ndim == 1 else table


def table_like(model: Table, rows: Indices, columns: Indices, values: Floats) -> Table:
    """Return the entries as a table of the shape and kind of `model`. Repeated ones add up."""
    if not isinstance(model, np.ndarray):
        return sparse.csr_array((values, (rows, columns)), shape=model.shape)
    table = np.zeros(model.shape)
    np.add.at(as_rows(table), (rows, columns), values)
    return table


def row_sums(rows: Indices, intervals: Intervals) -> Intervals:
    """Add up entries by row. `rows` ascends and leaves no row out."""
    return np.add.reduceat(intervals, rows.searchsorted(np.arange(rows[-1] + 1)))


def stochastic(rows: Indices, values: Floats) -> Intervals:
    """Divide entries by their row's exact sum."""
    intervals = exact(values)
    return np.asarray(intervals * (1 / row_sums(rows, intervals))[rows])
