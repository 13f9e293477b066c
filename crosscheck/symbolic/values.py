"""Trusted: what a candidate is given in place of floats and of float64 arrays.

Neither class is a float or an array underneath, so compiled code cannot read one. Whatever is not
listed in `models` raises `Escape`, which leaves the path unproved.
"""

import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial, partialmethod
from typing import Any

import numpy as np

from crosscheck.symbolic.models import METHODS, MODELS, lifted
from crosscheck.symbolic.paths import Relation, Tree, escape
from crosscheck.symbolic.reals import Real, Sealed, add_operators, lift, operate

_UFUNCS: dict[str, Any] = {"add": np.add, "sub": np.subtract, "mul": np.multiply}
_UFUNCS |= {"pow": np.power, "eq": np.equal, "ne": np.not_equal, "lt": np.less, "gt": np.greater}
_UFUNCS |= {"truediv": np.divide, "le": np.less_equal, "ge": np.greater_equal}
_CANNOT_HOLD = "writes a symbolic number into an array that cannot hold one; make it with np.zeros"
_FLOAT64 = ("float", "float64", "double", "f8", "d")


def tracing() -> bool:
    """Whether this thread is running a candidate on symbolic numbers."""
    return Tree.current.thread == threading.get_ident()


class Value(Sealed):
    """What scalars and arrays share. `isinstance` sees the type that the real run would have."""

    __slots__ = ("_content", "_kind")

    def __init__(self, content: Any, kind: type) -> None:
        self._content, self._kind = content, kind

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._kind

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):  # NumPy is about to make an array of its own
            escape(
                "hands a symbolic number to compiled code, or to a function that is not modelled"
            )
        getattr(self._kind, name)
        data = np.asarray(inner(self))
        if name in ("shape", "ndim", "size", "dtype"):
            return np.dtype(float) if name == "dtype" else getattr(data, name)
        if name in ("tolist", "item"):
            return lambda *args: outer(getattr(data, name)(*args), float)
        if name == "T" and type(self) is Array:
            return outer(data.T)
        if name not in METHODS or (type(self) is Scalar and name not in ("clip", "sum")):
            escape(f"uses .{name}, which is not modelled")
        return partial(call, getattr(np.ndarray, name), METHODS[name], outer(data))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return modelled(function, *args, **options)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        if any(type(out) is np.ndarray and out.dtype != bool for out in options.get("out", ())):
            escape(_CANNOT_HOLD)
        return modelled(ufunc if method == "__call__" else getattr(ufunc, method), *args, **options)

    def __bool__(self) -> bool:
        return bool(inner(self))

    def _unary(self, operation: Callable[[Any], Any]) -> Any:
        return outer(operation(inner(self)), float if self._kind is float else np.float64)

    __neg__ = partialmethod(_unary, operator.neg)
    __pos__ = partialmethod(_unary, operator.pos)
    __abs__ = partialmethod(_unary, abs)

    def __deepcopy__(self, memo: Any = None) -> Any:
        return self if type(self) is Scalar else outer(inner(self).copy("K"))

    __copy__ = __deepcopy__


class Scalar(Value):
    """A float or a np.float64. They differ in what a comparison returns, and in dividing by 0."""

    __slots__ = ()


class Array(Value):
    """An array of float64. Its views are views of the same object array."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self._content)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return bool(operator.eq(self, value).any())

    def __getitem__(self, index: Any) -> Any:
        return outer(inner(self)[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        inner(self)[index] = inner([value])[0]  # a 0-d array is stored as its number

    def __matmul__(self, other: Any) -> Any:
        return modelled(np.matmul, self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return modelled(np.matmul, other, self)

    def _in_place(self, ufunc: Any, other: Any) -> Any:
        return modelled(ufunc, self, other, out=self)

    __iadd__ = partialmethod(_in_place, np.add)
    __isub__ = partialmethod(_in_place, np.subtract)
    __imul__ = partialmethod(_in_place, np.multiply)
    __itruediv__ = partialmethod(_in_place, np.divide)
    __ipow__ = partialmethod(_in_place, np.power)
    __imatmul__ = partialmethod(_in_place, np.matmul)


def _operate(operation: Relation, left: Any, right: Any) -> Any:
    kinds = {left.__class__, right.__class__}
    from_numpy = any(issubclass(kind, np.generic) for kind in kinds)
    if np.ndarray in kinds:
        return modelled(_UFUNCS[operation.__name__], left, right)
    if kinds & {type(None), str}:
        return NotImplemented
    if operation is operator.truediv and not from_numpy and right == 0:
        raise ZeroDivisionError("float division by zero")
    result = operate(operation, inner(left), inner(right))
    if type(result) is bool:
        return np.bool_(result) if from_numpy else result
    return Scalar(result, np.float64 if from_numpy else float)


add_operators(Value, _operate)


def inner(value: Any) -> Any:
    """Convert a candidate's value for a model: a float to `Real`, and a float dtype to object."""
    kind = type(value)
    if kind in (Scalar, Array):
        if not tracing():
            escape("uses a symbolic number in another thread, or keeps one between calls")
        content = value._content
        if kind is Array and any(type(entry) is not Real for entry in content.flat):
            content[...] = lifted(content)
        return content
    if kind in (list, tuple):
        # Beside a float, NumPy takes every entry as one: True + True is 2, and nothing wraps round.
        return kind(map(_as_floats if _values(value) else inner, value))
    if kind is np.ndarray and value.dtype.kind not in "biu":
        symbolic = np.array(lifted(_checked(value)), dtype=object)
        symbolic.flags.writeable = False  # what was written to it would be lost
        return symbolic
    if value is object or (issubclass(kind, np.dtype) and value.hasobject):
        escape("asks for an array of objects")
    if value is float or value is np.float64 or kind is np.dtypes.Float64DType:
        return object
    if kind is str:
        return object if value in _FLOAT64 else value
    if kind in (type(None), type, slice, range, int, bool, np.ndarray):
        return value
    return value if issubclass(kind, np.integer | np.bool_ | np.dtype) else lift(value)


def _as_floats(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_as_floats, value))
    numeric = isinstance(value, np.ndarray | np.integer | np.bool_ | int)
    return lifted(inner(value)) if numeric else inner(value)


def outer(result: Any, kind: type = np.float64) -> Any:
    """Convert a model's result for the candidate: to a `Scalar` of this `kind`, or an `Array`."""
    if type(result) in (list, tuple):
        return type(result)(outer(each, kind) for each in result)
    if type(result) is np.ndarray and result.dtype.kind not in "biu":
        content = result if result.dtype == object else _checked(result).astype(object)
        return Array(content, np.ndarray)
    return Scalar(lift(result), kind) if type(result) in (Real, int, float) else result


def _checked(array: Any) -> Any:
    if array.dtype != np.float64:
        escape(f"uses an array of {array.dtype}, which is not modelled")
    return array


def call(function: Any, model: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
    """Apply the model of a function. Running the function itself on ones gives the types."""
    real = function(*_ones(args), **{name: _ones(value) for name, value in options.items()})
    result = model(*map(inner, args), **{name: inner(value) for name, value in options.items()})
    given = _values([*args, *options.values()])
    same = [each for each in given if type(each) is Array and each._content is result]
    if same:
        return same[0]
    if model is not function and np.ndim(real) > 1 and real.base is None:
        laid_out = np.empty_like(real, result.dtype)  # the order decides what `ravel` shares
        laid_out[...], result = result, laid_out
    return _like(result, real)


def _ones(value: Any) -> Any:
    kind = type(value)
    if kind in (Scalar, Array):
        return np.ones_like(value._content, float) if kind is Array else value._kind(1)
    return kind(map(_ones, value)) if kind in (list, tuple) else copy(value)


def _like(result: Any, real: Any) -> Any:
    """Give a model's result the types of the `real` function's."""
    kind = type(real)
    if kind in (list, tuple):
        return kind(_like(*pair) for pair in zip(result, real, strict=True))
    if kind in (float, np.float64):
        return Scalar(lift(np.asarray(result, object)[()]), kind)
    if kind is np.ndarray and real.dtype == np.float64:
        return Array(np.asarray(result, object), kind)
    if type(result) is not kind or getattr(result, "dtype", 0) != getattr(real, "dtype", 0):
        escape("gets a type from NumPy that is not modelled")
    return result


def modelled(function: Any, *args: Any, **options: Any) -> Any:
    """Call a function of NumPy or of `math`. Any new array of floats can hold symbolic numbers."""
    if type(options.get("out")) is tuple:  # an array in a sequence would be copied
        (options["out"],) = options["out"]
    if function is math.fsum:
        args = (list(*args),)
    if not _values([*args, *options.values()]):
        result = function(*args, **options)
        if function is np.argsort and tracing() and args and np.unique(args[0]).size < result.size:
            return MODELS[function](*map(inner, args), **options)  # constants can tie too
        if not tracing() or type(result) is not np.ndarray or result.dtype != np.float64:
            return result
        if function in (np.empty, np.empty_like):
            result.fill(math.nan)
        # Only an array that nothing else refers to can be replaced by a copy.
        symbolic, original = outer(result) if result.base is None else result, weakref.ref(result)
        del result
        return symbolic if original() is None else original()
    if function.__name__ == "at" and type(args[0]) is not Array:
        escape(_CANNOT_HOLD)
    if function is np.apply_along_axis:
        each_row, axis, array, *rest = args
        by_row = partial(function, lambda row: inner(each_row(outer(row), *rest, **options)))
        return outer(by_row(axis, inner(array)))
    return call(function, _model(function), *args, **options)


def _model(function: Any) -> Any:
    owner = getattr(function, "__self__", None)  # as of np.maximum.accumulate, or of np.r_[...]
    if owner is np.r_ or owner is np.c_ or (type(owner) is np.ufunc and MODELS.get(owner) is owner):
        return function
    if type(function) is np.ufunc and function.__name__ == "clip":  # behind ndarray.clip
        return function
    if function not in MODELS:
        escape(f"calls {function.__name__}, which is not modelled")
    return MODELS[function]


def _values(given: Any) -> list[Value]:
    if type(given) in (list, tuple):
        return [value for each in given for value in _values(each)]
    return [given] if type(given) in (Scalar, Array) else []
