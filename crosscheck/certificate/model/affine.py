"""The walk over CVXPY's expression tree, as the user built it. Nothing is rounded.

An expression becomes an array of affine forms. Nothing that CVXPY says of signs or curvature is
used, and none of its reductions.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy import sparse

from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    combine,
)
from crosscheck.certificate.model.program import Block

Forms: TypeAlias = NDArray[Any]

MOST_COEFFICIENTS = 2_000_000
"""Entries and nonzero coefficients, over all subexpressions. Each costs about a microsecond."""

# These only move entries about, so their own `numeric` is run on an array of positions.
_MOVES = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack"),
    *("Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri", "conj", "real", "psd_wrap"),
    *("nsd_wrap", "nonneg_wrap", "nonpos_wrap", "symmetric_wrap", "skew_symmetric_wrap"),
}
UNIT: Form = {0: ONE}


class ModelError(ValueError):
    """The model cannot be used."""


class NoProofError(Exception):
    """The checker does not know this part of the model."""


def kind_of(node: Any) -> str:
    """Return the name of CVXPY's class. A user's subclass may mean anything, and keeps its path."""
    kind = type(node)
    own = kind.__module__.startswith("cvxpy.")
    return kind.__name__.removesuffix("Approx") if own else f"{kind.__module__}.{kind.__name__}"


def dense(value: Any) -> NDArray[Any]:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)


def array_of(forms: Iterable[Form], shape: tuple[int, ...]) -> Forms:
    return np.fromiter(forms, object, math.prod(shape)).reshape(shape)


def each(function: Callable[..., Form], *arrays: Any) -> Forms:
    spread = np.broadcast_arrays(*arrays)
    return array_of(map(function, *(array.flat for array in spread)), spread[0].shape)


def along(node: Any, array: Forms, function: Callable[[list[Form]], Form]) -> Forms:
    """Reduce along the node's axes, whose entries come in Fortran order."""
    axis = getattr(node, "axis", None)
    axes = list(range(array.ndim)) if axis is None or not array.ndim else np.ravel(axis).tolist()
    lines = np.moveaxis(array, axes[::-1], range(-len(axes), 0)).reshape(node.size, -1)
    return array_of(map(function, lines.tolist()), node.shape)


def total(forms: Iterable[Form]) -> Form:
    return combine((ONE, form) for form in forms)


def minus(left: Form, right: Form) -> Form:
    return combine([(ONE, left), (-ONE, right)])


def negated(form: Form) -> Form:
    return {slot: -c for slot, c in form.items()}


def constant(form: Form) -> fmpq:
    if any(form):
        raise NoProofError("no proof for a product of two expressions that both vary")
    return form.get(0, ZERO)


def times(left: Form, right: Form) -> Form:
    factor, form = (constant(right), left) if any(left) else (constant(left), right)
    return {slot: factor * c for slot, c in form.items()} if factor else {}


class AffineWalk:
    """Gives each variable its slots. `part` is the part of the model that is being read."""

    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        self.deadline, self.spent, self.part = deadline, 0, ""
        self.blocks: list[Block] = []
        self.seen: dict[int, tuple[Any, Forms]] = {}  # the node is held, so its id is not reused
        self.slots, self.slots_of = 1, dict[int, range]()
        for place, variable in enumerate(variables, 1):
            unnamed = "the variable" if len(variables) == 1 else f"variable {place}"
            name = unnamed if variable.name() == f"var{variable.id}" else variable.name()
            slots = range(self.slots, self.slots + variable.size)
            self.blocks += [Block(variable, name, slots)] if slots else []
            self.slots_of[variable.id], self.slots = slots, slots.stop

    def spend(self, coefficients: int) -> None:
        self.spent += coefficients
        if self.spent > MOST_COEFFICIENTS:
            raise ModelError(
                f"the model is too large to prove: its expressions hold more than "
                f"{MOST_COEFFICIENTS:,} entries and coefficients"
            )
        if time.monotonic() > self.deadline:
            raise NoProofError("the time limit was reached while the model was being read")

    def walk(self, node: Any) -> Forms:
        if id(node) not in self.seen:
            self.spend(node.size)
            forms = self.expand(node) if node.size else np.empty(0, object)
            if forms.size != node.size:
                raise NoProofError(f"no proof for this use of {kind_of(node)}")
            self.seen[id(node)] = node, forms.reshape(node.shape)
            self.spend(sum(map(len, forms.flat)) if kind_of(node) not in _MOVES else 0)
        return self.seen[id(node)][1]

    def data(self, value: Any) -> Forms:
        array = dense(value)
        return array_of(({0: c} if c else {} for c in self.numbers(array.ravel())), array.shape)

    def numbers(self, values: NDArray[Any]) -> list[fmpq]:
        if values.dtype.kind == "c":
            raise NoProofError("no proof for complex numbers")
        if np.isnan(values := values.astype(np.float64)).any():
            raise ModelError(f"{self.part} holds NaN")
        if np.isinf(values).any():
            raise NoProofError(f"no proof for the infinite constant in {self.part}")
        return [fmpq(*value.as_integer_ratio()) for value in values.tolist()]

    def entries(self, node: Any) -> Iterable[tuple[int, int, fmpq]]:
        """Return the nonzero entries of a constant vector, as a column, or matrix."""
        if kind_of(node) in ("psd_wrap", "nsd_wrap"):
            return self.entries(node.args[0])
        if kind_of(node) == "transpose" and node.ndim == 2 and node.axes is None:
            return ((j, i, c) for i, j, c in self.entries(node.args[0]))
        if kind_of(node) in ("Constant", "Parameter") and hasattr(node.value, "tocoo"):
            table = sparse.coo_array(node.value.reshape(node.shape[0], -1))
            self.spend(table.nnz)
            places = table.row.tolist(), table.col.tolist()
            return zip(*places, self.numbers(table.data), strict=True)
        forms = self.walk(node).reshape(node.shape[0] if node.ndim else 1, -1)
        i, j = np.nonzero(forms)
        return zip(i.tolist(), j.tolist(), map(constant, forms[i, j]), strict=True)

    def product(self, left: Any, right: Any) -> Forms:
        """Multiply two matrices or vectors, of which one is constant."""
        if max(left.ndim, right.ndim) > 2:
            a, b = self.walk(left), self.walk(right)
            a, b = a if a.ndim > 1 else a[None], b if b.ndim > 1 else b[:, None]
            terms = each(times, a[..., :, None, :], np.swapaxes(b, -1, -2)[..., None, :, :])
            return array_of(map(total, terms.reshape(-1, a.shape[-1])), terms.shape[:-1])
        inner, flipped = right.shape[0], bool(left.variables())
        fixed, varying = (right, left) if flipped else (left, right)
        lines: list[list[tuple[fmpq, int]]] = [[] for _ in range(fixed.size // inner)]
        for i, j, c in self.entries(fixed):
            line, place = (j, i) if flipped or fixed.ndim == 1 else (i, j)
            lines[line].append((c, place))
        forms = self.walk(varying)
        others = (forms.reshape(-1, inner) if flipped else forms.reshape(inner, -1).T).tolist()
        cells = []
        for terms_of_line in lines:
            for other in others:
                self.spend(sum(len(other[k]) for _, k in terms_of_line) // 4)
                cells.append(combine((c, other[k]) for c, k in terms_of_line))
        result = array_of(cells, (len(lines), len(others)))
        return result.T if flipped else result

    def expand(self, node: Any) -> Forms:
        kind = kind_of(node)
        if kind == "Variable":
            return array_of(({slot: ONE} for slot in self.slots_of[node.id]), node.shape)
        if kind in ("Constant", "Parameter", "CallbackParam"):
            if node.value is None:
                raise ModelError(f"the parameter {node.name()} in {self.part} has no value")
            return self.data(node.value)
        if kind == "MulExpression" and not all(side.size for side in node.args):
            return np.full(node.shape, {})
        if kind == "MulExpression" and all(side.ndim for side in node.args):
            return self.product(*node.args)
        if not hasattr(node, "numeric"):
            raise NoProofError(f"no proof for {kind}")
        args = [self.walk(argument) for argument in node.args]
        if kind not in _MOVES:
            return self.affine(kind, node, args)
        pool = np.concatenate([np.array([{}]), *(array.ravel() for array in args)])
        starts = accumulate((array.size for array in args), initial=1.0)
        places = [
            s + np.arange(a.size).reshape(a.shape) for s, a in zip(starts, args, strict=False)
        ]
        return pool[dense(node.numeric(places)).ravel().astype(np.intp)]

    def affine(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x = args[0]
        match kind:
            case "AddExpression":
                return each(lambda *terms: total(terms), *args)
            case "NegExpression":
                return each(negated, x)
            case "multiply" | "MulExpression":
                return each(times, *args)
            case "DivExpression":
                return each(self.divided, *args)
            case "Sum":
                return along(node, x, total)
            case "Trace" | "trace" if x.ndim == 2:
                return np.array(total(x.diagonal()))
            case "cumsum" if x.ndim:
                lines = x.ravel() if node.axis is None else np.moveaxis(x, node.axis, 0)
                self.spend(x.size * len(lines) // 2)
                running = np.frompyfunc(lambda *pair: total(pair), 2, 1).accumulate(lines)
                return np.asarray(np.moveaxis(running, 0, node.axis or 0))
            case "kron":
                a, b = (np.arange(array.size).reshape(array.shape) for array in args)
                left, right = np.kron(a, np.ones_like(b)), np.kron(np.ones_like(a), b)
                return each(times, x.ravel()[left], args[1].ravel()[right])
            case "conv" | "convolve":
                self.spend(x.size * args[1].size)
                terms = each(times, x.reshape(-1, 1), args[1].reshape(1, -1))[::-1]
                diagonals = map(terms.diagonal, range(1 - x.size, args[1].size))
                return array_of(map(total, diagonals), node.shape)
        return self.curved(kind, node, args)

    def divided(self, above: Form, below: Form) -> Form:
        if not below:
            raise ModelError(f"{self.part} divides by 0")
        return times({0: 1 / constant(below)}, above)

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        raise NoProofError(f"no proof for {kind}")
