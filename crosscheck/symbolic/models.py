"""Trusted: the functions that are followed, each as a function of object arrays of `Real`.

That function is called its model. Most are NumPy's own, since they only move, add, multiply and
compare entries.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from crosscheck.symbolic.paths import Tree, escape
from crosscheck.symbolic.reals import Real, lift

_AS_THEY_ARE = """
    array asarray asanyarray ascontiguousarray copy zeros ones full empty eye identity zeros_like
    ones_like full_like reshape ravel squeeze expand_dims transpose swapaxes broadcast_to split
    concatenate append insert delete stack hstack vstack column_stack pad tile repeat flip flipud
    fliplr roll diag tril triu take take_along_axis put put_along_axis putmask copyto fill_diagonal
    where select nonzero flatnonzero argwhere any all array_equal unique lexsort shape ndim size
    sum cumsum prod mean diff ediff1d dot inner outer min max amin amax ptp argmin argmax clip
    add subtract multiply divide negative positive absolute sign square power matmul
    minimum maximum less less_equal greater greater_equal equal not_equal
"""
_METHODS = """
    copy astype fill reshape ravel flatten squeeze transpose repeat take put nonzero any all
    sum cumsum prod mean dot min max argmin argmax clip
"""
lifted = np.frompyfunc(lift, 1, 1)


def _any_order(row: Any, kind: Any) -> list[int]:
    """Sort as an unstable sort may: any least entry comes next, but equal rows sort alike."""
    tree, left, order = Tree.current, list(range(len(row))), list[int]()
    while left:
        # A comparison with an infinity is decided now, so only finite gaps need conditions.
        least = [i for i in left if all(row[i] <= row[j] for j in left if not _both(row, i, j))]
        gaps = [[row[j] - row[i] for j in left if j != i and _both(row, i, j)] for i in least]
        question = (*(entry.key for entry in row), kind, len(left))
        order.append(least[tree.choose(question, partial(_not_negative, gaps))])
        left.remove(order[-1])
    tree.ties += [row[j] - row[i] if _both(row, i, j) else lift(0) for i, j in pairwise(order)]
    return order


def _both(row: Any, i: int, j: int) -> bool:
    """Whether both entries are finite."""
    return bool(row[i].finite and row[j].finite)


def _not_negative(options: list[list[Real]]) -> Any:
    return [[gap.fact(operator.ge) for gap in gaps] for gaps in options]


def _argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    a, axis = (np.ravel(a), 0) if axis is None else (np.asarray(a), axis)
    rows = np.moveaxis(lifted(a), axis, -1)
    order = np.empty(rows.shape, np.intp)
    for at in np.ndindex(rows.shape[:-1]):
        if stable or kind in ("stable", "mergesort"):
            order[at] = sorted(range(rows.shape[-1]), key=rows[at].__getitem__)
        else:
            order[at] = _any_order(rows[at], kind)
    return np.moveaxis(order, -1, axis)


def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return np.take_along_axis(np.asarray(a), _argsort(a, axis, stable=True), axis)


def _searchsorted(a: Any, v: Any, side: str = "left", sorter: Any = None) -> Any:
    a = a if sorter is None else np.take(a, sorter)
    if any(first > second for first, second in pairwise(a)):
        escape("searches an array that is not sorted")
    before = {"left": np.greater, "right": np.greater_equal}[side]
    return before.outer(v, a).sum(axis=-1)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    xp, fp = lifted(xp), lifted(fp)

    def one(at: Any) -> Any:
        k = _searchsorted(xp, at, "right")
        if k in (0, len(xp)):
            return fp[max(k - 1, 0)]
        return fp[k - 1] + (fp[k] - fp[k - 1]) * (at - xp[k - 1]) / (xp[k] - xp[k - 1])

    return np.frompyfunc(one, 1, 1)(x)


def _each(test: Callable[..., Any], *arrays: Any) -> Any:
    results = np.frompyfunc(test, len(arrays), 1)(*map(lifted, arrays))
    return np.asarray(results, dtype=bool)[()]


def _finite(a: Any) -> bool:
    return bool(-math.inf < a < math.inf)


def _isnan(a: Any) -> bool:
    return bool(not _finite(a) and a != a)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return _each(lambda x, y: _within(x, y, lambda: atol + rtol * abs(y)), a, b)


def _math_isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0) -> bool:
    return _within(lift(a), lift(b), lambda: max(rel_tol * max(abs(a), abs(b)), abs_tol))


def _within(a: Any, b: Any, tol: Callable[[], Any]) -> bool:
    return bool((a.finite and b.finite and -tol() <= a - b <= tol()) or a == b)


def _norm(x: Any, ord: Any = None, axis: Any = None) -> Any:
    if ord is None or ord != 1 or np.ndim(x if axis is None else [axis]) != 1:
        escape("takes a norm other than the L1 norm of a vector")
    return np.abs(x).sum(axis)


def _empty_like(*args: Any, **options: Any) -> Any:
    empty = np.empty_like(*args, **options)
    return np.full_like(empty, math.nan) if empty.dtype == object else empty


MODELS: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): getattr(np, name) for name in _AS_THEY_ARE.split()},
    np.argsort: _argsort,
    np.sort: _sort,
    np.searchsorted: _searchsorted,
    np.interp: _interp,
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: bool(_isclose(*args, **options).all()),
    np.isfinite: partial(_each, _finite),
    np.isinf: partial(_each, lambda a: not _finite(a)),
    np.isnan: partial(_each, _isnan),
    np.atleast_1d: lambda a: np.atleast_1d(a),
    np.atleast_2d: lambda a: np.atleast_2d(a),
    np.fmin: np.minimum,
    np.fmax: np.maximum,
    np.fabs: np.absolute,
    np.linalg.norm: _norm,
    np.count_nonzero: lambda a, *args, **kw: np.count_nonzero(_each(bool, a), *args, **kw),
    np.isscalar: lambda a: type(a) is Real or np.isscalar(a),
    np.empty_like: _empty_like,
    math.fsum: sum,
    math.fabs: abs,
    math.isclose: _math_isclose,
    math.isfinite: _finite,
    math.isinf: lambda a: not _finite(a),
    math.isnan: _isnan,
}
METHODS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np.ndarray, name) for name in _METHODS.split()},
    "argsort": _argsort,
    "sort": lambda a, *args, **options: np.copyto(a, _sort(a, *args, **options)),
    "searchsorted": _searchsorted,
}
