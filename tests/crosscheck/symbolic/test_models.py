"""Each model against NumPy itself: the same values, shapes and types, and the same views."""

import math
import operator
import re

import numpy as np
import pytest
from flint import fmpq

from crosscheck.symbolic.models import METHODS, MODELS
from crosscheck.symbolic.paths import Tree
from crosscheck.symbolic.values import Value, inner, outer
from crosscheck.symbolic.watching import Watch, symbolic_numbers

# a and b are vectors, m is a matrix, r is a float, and k is a vector of indices.
EXPRESSIONS = """
    np.array([r, 1, a[0]]); np.array(a, float); np.asarray(a) is a; np.asanyarray(r); np.copy(a)
    np.ascontiguousarray(m.T); np.zeros(2); np.ones(2, int); np.full(2, r); np.empty(2).shape
    np.eye(2); np.identity(2); np.zeros_like(a); np.ones_like(a, dtype=bool); np.full_like(a, 2)
    np.empty_like(a).shape; np.empty_like(a, int).dtype; np.reshape(a, (3, 1)); np.ravel(m.T)
    np.squeeze(m[:1]); np.expand_dims(a, 0); np.transpose(m); np.swapaxes(m, 0, 1); np.split(a, 3)
    np.broadcast_to(r, 3); np.concatenate(([0], a, k)); np.append(k, r); np.insert(a, 0, 1)
    np.delete(a, 1); np.stack([a, b]); np.hstack([r, a]); np.vstack([m, a]); np.column_stack([a, k])
    np.pad(a, (1, 0)); np.tile(a, 2); np.repeat(a, 2); np.flip(a); np.flipud(m); np.fliplr(m)
    np.roll(a, 1); np.diag(a); np.tril(m); np.triu(m); np.take(a, k); np.take_along_axis(a, k, 0)
    np.put(a, k, b); np.put_along_axis(a, k, 1, 0); np.copyto(a, 0, where=a > b); np.r_[0, a, r]
    np.fill_diagonal(m, r); np.where(a > b, a, 0); np.where(a, 1, 0); np.select([a > b], [a], 0)
    np.nonzero(a); np.flatnonzero(a); np.argwhere(m); np.any(a); np.all(m, 0); np.array_equal(a, b)
    np.unique(a, return_index=True, return_inverse=True, return_counts=True); np.lexsort((a, b))
    np.sum(a[:0]); np.sum(m, 1, keepdims=True); np.cumsum([r, 1]); np.prod(a); np.mean(m[:2], 0)
    np.diff(a, prepend=0); np.ediff1d(a, to_begin=0); np.dot(m, a); np.inner(a, b); np.outer(a, k)
    np.min(a); np.max(a[:0], initial=0); np.amin(m, 0); np.amax(m); np.ptp(a); np.argmin(m, 1)
    np.argmax(a); np.clip(a, b, r); np.clip(r, 0, None); k.clip(0, r); np.add(k, r); np.c_[a, b]
    np.subtract.outer(a, b); np.multiply(a, a > 0); np.divide(a, b, out=a * 0, where=b == 1)
    np.negative(r); np.positive(a); np.absolute(a); np.sign(a); np.square(a); np.power(a, 3)
    np.matmul(m, m); np.minimum(r, 0); np.maximum.accumulate(a); np.add.at(a, k, b); np.less(r, 0)
    np.less_equal(a, b); np.greater(a, 0); np.greater_equal(k, a); np.equal(a, b); np.fmin(a, b)
    np.not_equal(a, r); np.fmax(a, 0); np.fabs(a); np.argsort(m, 0, kind="stable"); np.sort(m, None)
    a[np.argsort(a)]; np.searchsorted(np.sort(a), b); np.searchsorted(sorted(a), r, side="right")
    np.interp(a, [-1, 0, 1], b); np.isclose(a, b, atol=0.5); np.allclose(a, a); np.isnan(a)
    np.isfinite(np.r_[a, np.inf]); np.isinf(r - np.inf); np.linalg.norm(m, 1, 0); np.atleast_1d(r)
    np.atleast_2d(a); np.count_nonzero(m, 0); np.isscalar(r); np.shape(m); np.ndim(r); np.size(a)
    math.fsum(a); math.fabs(a[0]); math.isclose(r, a[0], abs_tol=0.5); math.isfinite(r)
    math.isinf(r); math.isinf(r - math.inf); math.isnan(a[0]); np.putmask(a, a > b, r)
    np.sum([a[0] > -2, a[1] > -2, r]); np.diff([np.uint8(3), np.uint8(1), r]); np.squeeze(a[0])
    np.dot([[k[0] > -1, r]], [True, True]); np.reshape(a[0], ()); np.interp(r, [3, 4], k[:2])
    np.max([r, k[0] + 2]); np.max(r, initial=k[0]); np.maximum(r, np.True_); np.add(a, b, out=(a,))
    np.array([np.where(x > 0, x, 0) for x in a]); operator.setitem(a, 0, np.where(r > 0, r, 0))
    np.searchsorted(a, b, sorter=np.argsort(a)); np.isclose(r, r, -1, -1); k[np.argsort(k)]
    np.interp(r, [-2, 2], np.array([3, 1], np.uint8))
    np.sort(m, 0).ravel('K'); np.sort(m.T).ravel('K'); np.interp(m.T, [0, 1], b[:2]).ravel('K')
    a.copy(); a.astype(bool); a.fill(1); m.reshape(-1); m.ravel().fill(r); m.flatten().fill(r)
    a.squeeze(); m.transpose(); a.repeat(2); a.take(k); a.put(0, r); a.nonzero(); a.any(); a.all()
    a.sum(); a.cumsum(); a.prod(); b[:2].mean(); a.dot(b); a.min(); m.max(1); a.argmin(); a.argmax()
    a.clip(min=0); a.argsort(stable=True); a[::-1].sort(); np.sort(a).searchsorted(r); a.tolist()
    a[0].item(); r + 1; 1 - a[0]; np.float64(2) * r; k[0] + r; r < 1; a[0] < r; -r; abs(a[0]); r**2
    k @ m; r in a; list(m); a * [1, 2, 3]; r == None; min(r, np.inf); np.array([1.0, 2])[0] / 2
"""
CASES = re.split(r";\s|\n\s*", EXPRESSIONS.strip())


def described(value):
    kind = value.__class__
    if isinstance(value, Value):
        value = np.frompyfunc(lambda real: float(real.at([fmpq(0)])), 1, 1)(inner(value))
        value = np.asarray(value, float)
    if kind in (list, tuple):
        return [described(each) for each in value]
    return kind, np.asarray(value).dtype, np.asarray(value).tolist()


@pytest.mark.parametrize("expression", CASES)
def test_a_model_agrees_with_numpy(expression):
    modules = {"np": np, "math": math, "operator": operator}
    function = eval(f"lambda a, b, m, r, k: [{expression}, a, m]", modules)
    generator = np.random.default_rng(0)
    for _ in range(6):
        a, b, m, r = (generator.integers(-2, 3, shape) / 2 for shape in (3, 3, (3, 3), ()))
        k, tree = generator.integers(0, 3, 3), Tree(1)
        symbolic = outer(a), outer(b), outer(m), outer(float(r), float)
        with symbolic_numbers():
            found = described(Watch([], symbolic=True).run(function, *symbolic, k))
        assert tree.escaped is None
        assert found == described(function(a, b, m, float(r), k))


def test_every_model_is_tried():
    names = {function.__name__ for function in MODELS} | set(METHODS)
    assert names <= set(re.findall(r"\.(\w+)", EXPRESSIONS))
