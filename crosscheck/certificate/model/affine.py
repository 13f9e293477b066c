"""The walk over CVXPY's expression tree, as the user built it. Nothing is rounded.

An expression becomes an array of affine forms. Nothing that CVXPY says of signs or curvature is
used, and none of its reductions. In a complex form, the key ~j holds the imaginary part of the
coefficient of slot j. No such key reaches a `Program`.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy import sparse

from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine
from crosscheck.certificate.model.program import Block

Forms: TypeAlias = NDArray[Any]
Operation: TypeAlias = Callable[..., Form]

MOST_COEFFICIENTS = 2_000_000
"""Entries and nonzero coefficients, over all subexpressions. Each costs about a microsecond."""

# These only move entries about, so their own `numeric` is run on an array of positions.
_MOVES = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack"),
    *("Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri", "hermitian_wrap", "psd_wrap"),
    *("nsd_wrap", "nonneg_wrap", "nonpos_wrap", "symmetric_wrap", "skew_symmetric_wrap"),
}
# These may copy a form many times.
_COPIES = {"Promote", "broadcast_to", "special_index", "AddExpression", "multiply", "kron"}
_COPIES |= {"MulExpression", "DivExpression", "maximum", "minimum", "rel_entr", "kl_div"}
UNIT: Form = {0: ONE}
_CONSTANT = {0, ~0}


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


def value_of(leaf: Any) -> Any:
    """Return the value of a leaf. CVXPY warns if that of a sparse one is read as dense."""
    patterned = getattr(leaf, "sparse_idx", None) is not None
    return leaf.value_sparse if patterned and hasattr(leaf, "value_sparse") else leaf.value


def holds_complex(node: Any) -> bool:
    """Whether any leaf is complex. CVXPY's own answer overlooks a small imaginary part."""
    data = map(value_of, node.constants() + node.parameters())
    return any(map(np.iscomplexobj, data)) or any(v.is_complex() for v in node.variables())


def array_of(forms: Iterable[Form], shape: tuple[int, ...]) -> Forms:
    return np.fromiter(forms, object, math.prod(shape)).reshape(shape)


def each(function: Operation, *arrays: Any) -> Forms:
    spread = np.broadcast_arrays(*arrays)
    return array_of(map(function, *(array.flat for array in spread)), spread[0].shape)


def each_matrix(function: Callable[[Forms], Form], stack: Forms) -> Forms:
    return array_of(map(function, stack.reshape(-1, *stack.shape[-2:])), stack.shape[:-2])


def along(node: Any, array: Forms, function: Callable[[list[Form]], Form]) -> Forms:
    """Reduce along the node's axes, whose entries come in Fortran order."""
    axis = getattr(node, "axis", None)
    axes = list(range(array.ndim)) if axis is None or not array.ndim else np.ravel(axis).tolist()
    lines = np.moveaxis(array, axes[::-1], range(-len(axes), 0)).reshape(node.size, -1)
    return array_of(map(function, lines.tolist()), node.shape)


def running(node: Any, array: Forms, function: Callable[[Form, Form], Form]) -> Forms:
    """Accumulate along the node's axis."""
    lines = array.ravel() if node.axis is None else np.moveaxis(array, node.axis, 0)
    return np.moveaxis(np.frompyfunc(function, 2, 1).accumulate(lines), 0, node.axis or 0)


def total(forms: Iterable[Form]) -> Form:
    return combine((ONE, form) for form in forms)


def add(*forms: Form) -> Form:
    return total(forms)


def minus(left: Form, right: Form) -> Form:
    return combine([(ONE, left), (-ONE, right)])


def negated(form: Form) -> Form:
    return {slot: -c for slot, c in form.items()}


def constant(form: Form) -> fmpq:
    if any(form):
        raise NoProofError("no proof for a product of two expressions that both vary")
    return form.get(0, ZERO)


def is_complex(form: Form) -> bool:
    return bool(form) and min(form) < 0


def real(form: Form) -> Form:
    return {slot: c for slot, c in form.items() if slot >= 0}


def imaginary(form: Form) -> Form:
    return {~slot: c for slot, c in form.items() if slot < 0}


def conjugate(form: Form) -> Form:
    return {slot: -c if slot < 0 else c for slot, c in form.items()}


def parts(*forms: Form) -> list[Form]:
    """Return the forms, with its real and imaginary parts in place of each complex one."""
    return [p for f in forms for p in ((real(f), imaginary(f)) if is_complex(f) else (f,))]


def times(left: Form, right: Form) -> Form:
    fixed, form = (left, right) if left.keys() <= _CONSTANT else (right, left)
    if ~0 in fixed:
        turned = {~slot: c for slot, c in conjugate(form).items()}  # i × form
        return combine([(constant(real(fixed)), form), (constant(imaginary(fixed)), turned)])
    factor = constant(fixed)
    return {slot: factor * c for slot, c in form.items()} if factor else {}


def adjoint(matrix: Forms) -> Forms:
    flipped = np.swapaxes(matrix, -1, -2)
    return each(conjugate, flipped) if any(map(is_complex, matrix.flat)) else flipped


def hermitian(matrix: Forms) -> Forms:
    """Return the Hermitian part of a matrix, or of each in a stack."""
    half, image = fmpq(1, 2), adjoint(matrix)
    return each(lambda a, b: a if a == b else combine([(half, a), (half, b)]), matrix, image)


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
            self.slots_of[variable.id] = self.allot(variable, name, variable.size)

    def allot(self, variable: Any, name: str, size: int) -> range:
        """Add a block. A complex variable has its real parts first, and then its imaginary ones."""
        twice = variable is not None and variable.is_complex()
        slots = range(self.slots, self.slots + size * (2 if twice else 1))
        self.blocks += [Block(variable, name, slots)] if slots else []
        self.slots = slots.stop
        return slots

    def raw(self, variable: Any) -> Forms:
        """Return the entries of a variable, whatever its attributes say."""
        slots, size = self.slots_of[variable.id], variable.size
        if len(slots) > size:
            return array_of(({j: ONE, ~(j + size): ONE} for j in slots[:size]), variable.shape)
        return array_of(({j: ONE} for j in slots), variable.shape)

    def spend(self, coefficients: int) -> None:
        """Count work against the limits on size and time."""
        self.spent += coefficients
        if self.spent > MOST_COEFFICIENTS:
            raise ModelError(
                f"the model is too large to prove: its expressions hold more than "
                f"{MOST_COEFFICIENTS:,} entries and coefficients"
            )
        if time.monotonic() > self.deadline:
            raise NoProofError("the time limit was reached while the model was being read")

    def spread(self, size: int, *arrays: Forms) -> None:
        """Count, before they are made, the coefficients that broadcasting to `size` will copy."""
        for array in arrays:
            if 0 < array.size < size:
                self.spend(max(0, sum(map(len, array.flat)) - array.size) * (size // array.size))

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
        if (array := dense(value)).dtype.kind == "c":
            both = self.data(array.real), self.data(array.imag)
            return each(lambda a, b: a | {~j: c for j, c in b.items()}, *both)
        return array_of(({0: c} if c else {} for c in self.numbers(array.ravel())), array.shape)

    def numbers(self, values: NDArray[Any]) -> list[fmpq]:
        if values.dtype.kind == "c":
            raise NoProofError(f"no proof for the complex numbers in {self.part}")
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
        if kind_of(node) in ("Constant", "Parameter") and hasattr(value_of(node), "tocoo"):
            table = sparse.coo_array(value_of(node).reshape(node.shape[0], -1))
            self.spend(table.nnz)
            places = table.row.tolist(), table.col.tolist()
            return zip(*places, self.numbers(table.data), strict=True)
        forms = self.walk(node).reshape(node.shape[0] if node.ndim else 1, -1)
        i, j = np.nonzero(forms)
        return zip(i.tolist(), j.tolist(), map(constant, forms[i, j]), strict=True)

    def product(self, left: Any, right: Any) -> Forms:
        """Multiply two matrices or vectors, of which one is constant."""
        inner, flipped = right.shape[0], bool(left.variables())
        fixed, varying = (right, left) if flipped else (left, right)
        if max(left.ndim, right.ndim) > 2 or holds_complex(fixed):
            return self.contract(self.walk(left), self.walk(right), times, total)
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

    def contract(self, a: Forms, b: Forms, multiply: Operation, summed: Operation) -> Forms:
        """Multiply two stacks of matrices, term by term. The caller restores the shape."""
        a, b = a if a.ndim > 1 else a[None], b if b.ndim > 1 else b[:, None]
        a, b = a[..., :, None, :], np.swapaxes(b, -1, -2)[..., None, :, :]
        self.spend(size := np.broadcast(a, b).size)
        self.spread(size, a, b)
        terms = each(multiply, a, b)
        return array_of(map(summed, terms.reshape(-1, a.shape[-1])), terms.shape[:-1])

    def expand(self, node: Any) -> Forms:
        kind = kind_of(node)
        if kind == "Variable":
            x = self.raw(node)  # its attributes become rows, and so it equals its Hermitian part
            declared = any(node.attributes[key] for key in ("hermitian", "PSD", "NSD"))
            return hermitian(x) if declared and node.is_complex() else x
        if kind in ("Constant", "Parameter", "CallbackParam"):
            if (value := value_of(node)) is None:
                raise ModelError(f"the parameter {node.name()} in {self.part} has no value")
            return self.data(value)
        if kind == "MulExpression" and not all(side.size for side in node.args):
            return np.full(node.shape, {})
        if kind == "MulExpression" and all(side.ndim for side in node.args):
            return self.product(*node.args)
        if not hasattr(node, "numeric"):
            raise NoProofError(f"no proof for {kind}")
        args = [self.walk(argument) for argument in node.args]
        if kind in _COPIES:
            self.spread(node.size, *args)
        if kind not in _MOVES:
            return self.affine(kind, node, args)
        # Position 0 holds the zero that `diag` fills in.
        pool = np.concatenate([np.array([{}]), *(array.ravel() for array in args)])
        ends = pairwise(accumulate((array.size for array in args), initial=1.0))
        places = [np.arange(*pair).reshape(a.shape) for pair, a in zip(ends, args, strict=True)]
        return pool[dense(node.numeric(places)).ravel().astype(np.intp)]

    def affine(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x = args[0]
        match kind:
            case "AddExpression":
                return each(add, *args)
            case "NegExpression":
                return each(negated, x)
            case "real" | "imag" | "conj":
                return each({"real": real, "imag": imaginary, "conj": conjugate}[kind], x)
            case "multiply" | "MulExpression":
                return each(times, *args)
            case "DivExpression":
                return each(self.divided, *args)
            case "Sum":
                return along(node, x, total)
            case "Trace" | "trace":
                return each_matrix(lambda matrix: total(matrix.diagonal()), x)
            case "cumsum" if x.ndim:
                self.spend(x.size * (x.size if node.axis is None else x.shape[node.axis]) // 2)
                return running(node, x, add)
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
        if is_complex(below):
            above, below = times(conjugate(below), above), times(conjugate(below), below)
        return times({0: 1 / constant(below)}, above)

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        raise NoProofError(f"no proof for {kind}")
