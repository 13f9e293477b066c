"""From CVXPY's expression tree, as the user built it, to a `Program`. Nothing is rounded.

An expression becomes an array of affine forms. Nothing that CVXPY says of signs or curvature is
used, and none of its reductions.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy import sparse

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    combine,
    finite,
    rational,
    squares,
)
from crosscheck.certificate.model.program import ROUNDING, Block, Program, Row

Forms: TypeAlias = NDArray[Any]

MOST_COEFFICIENTS = 2_000_000
"""Entries and nonzero coefficients, over all subexpressions. Each costs about a microsecond."""

# These only move entries about, so their own `numeric` is run on an array of positions.
_MOVES = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to", "Hstack"),
    *("Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri", "conj", "real", "psd_wrap"),
    *("nsd_wrap", "nonneg_wrap", "nonpos_wrap", "symmetric_wrap", "skew_symmetric_wrap"),
}
_UNIT: Form = {0: ONE}
_HALF = fmpq(1, 2)


class ModelError(ValueError):
    """The model cannot be used."""


class NoProofError(Exception):
    """The checker does not know this part of the model."""


def _kind(node: Any) -> str:
    """Return the name of CVXPY's class. A user's subclass may mean anything, and keeps its path."""
    kind = type(node)
    own = kind.__module__.startswith("cvxpy.")
    return kind.__name__.removesuffix("Approx") if own else f"{kind.__module__}.{kind.__name__}"


def _array(forms: Iterable[Form], shape: tuple[int, ...]) -> Forms:
    return np.fromiter(forms, object, math.prod(shape)).reshape(shape)


def _each(function: Callable[..., Form], *arrays: Any) -> Forms:
    spread = np.broadcast_arrays(*arrays)
    return _array(map(function, *(array.flat for array in spread)), spread[0].shape)


def _along(node: Any, array: Forms, function: Callable[[list[Form]], Form]) -> Forms:
    """Reduce along the node's axes, whose entries come in Fortran order."""
    axis = getattr(node, "axis", None)
    axes = list(range(array.ndim)) if axis is None or not array.ndim else np.ravel(axis).tolist()
    lines = np.moveaxis(array, axes[::-1], range(-len(axes), 0)).reshape(node.size, -1)
    return _array(map(function, lines.tolist()), node.shape)


def _total(forms: Iterable[Form]) -> Form:
    return combine((ONE, form) for form in forms)


def _minus(left: Form, right: Form) -> Form:
    return combine([(ONE, left), (-ONE, right)])


def _negated(form: Form) -> Form:
    return {slot: -c for slot, c in form.items()}


def _constant(form: Form) -> fmpq:
    if any(form):
        raise NoProofError("no proof for a product of two expressions that both vary")
    return form.get(0, ZERO)


def _times(left: Form, right: Form) -> Form:
    factor, form = (_constant(right), left) if any(left) else (_constant(left), right)
    return {slot: factor * c for slot, c in form.items()} if factor else {}


def _unlimited(value: Any) -> bool:
    return isinstance(value, np.ndarray | float) and bool(np.isinf(value).any())


def _symmetric(matrix: Forms) -> Forms:
    if matrix.ndim != 2:
        raise NoProofError("no proof for a stack of matrices")
    return _each(lambda a, b: a if a == b else combine([(_HALF, a), (_HALF, b)]), matrix, matrix.T)


def read(
    objective: Any, constraints: Mapping[str, Any], variables: Sequence[Any], deadline: float
) -> Program:
    """Read a model. A part that has no proof is left out, and named in `unproven`."""
    return _Reader(variables, deadline).program(objective, constraints)


class _Reader:
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        self.deadline, self.spent, self.part = deadline, 0, ""
        self.blocks: list[Block] = []
        self.atoms: list[tuple[atoms.Atom, Sequence[Form]]] = []
        self.rows: list[Row] = []
        self.integers: list[tuple[str, int]] = []
        self.seen: dict[int, tuple[Any, Forms]] = {}  # the node is held, so its id is not reused
        self.slots = 1
        self.spend(sum(variable.size for variable in variables))
        for place, variable in enumerate(variables, 1):
            unnamed = "the variable" if len(variables) == 1 else f"variable {place}"
            name = unnamed if variable.name() == f"var{variable.id}" else variable.name()
            self.blocks.append(Block(variable, name, range(self.slots, self.slots + variable.size)))
            self.slots += variable.size

    def program(self, objective: Any, constraints: Mapping[str, Any]) -> Program:
        sign, aim, unproven = (-1 if isinstance(objective, cp.Maximize) else 1), {}, []
        parts = [*constraints.items(), *((b.name, b) for b in self.blocks), ("the objective", None)]
        for self.part, part in parts:
            try:
                if part is None:
                    aim = combine([(fmpq(sign), self.walk(objective.args[0]).item())])
                elif isinstance(part, Block):
                    self.attributes(part)
                else:
                    self.constrain(part)
            except NoProofError as error:
                unproven.append(str(error))
        unproven += [f"{name}, so only feasibility was checked" for name, _ in self.integers[:1]]
        reason = unproven[0] if unproven else ""
        return Program(self.blocks, self.atoms, self.rows, aim, sign, self.integers, reason)

    def spend(self, coefficients: int) -> None:
        self.spent += coefficients
        if self.spent > MOST_COEFFICIENTS:
            raise ModelError(
                f"the model is too large to prove: its expressions hold more than "
                f"{MOST_COEFFICIENTS:,} entries and coefficients"
            )
        if time.monotonic() > self.deadline:
            raise NoProofError("the time limit was reached while the model was being read")

    def require(self, name: str, forms: Iterable[Form], equality: bool = False) -> None:
        for form in forms:
            if form and (equality or any(form) or form[0] < 0):  # or else it plainly holds
                self.rows.append(Row(name, form, equality))

    def constrain(self, constraint: Any) -> None:
        kind = _kind(constraint)
        for place, end in enumerate(constraint.args if kind == "Inequality" else ()):
            if (
                not end.args
                and isinstance(end, cp.Constant | cp.Parameter)
                and _unlimited(end.value)
            ):
                x = self.walk(constraint.args[1 - place])
                return self.require(self.part, self.beyond(x, end.value, 1 - 2 * place))
        sides = [self.walk(side) for side in constraint.args]
        match kind:
            case "Inequality" | "Equality":
                forms = _each(_minus, sides[1], sides[0])
            case "NonNeg" | "Zero":
                forms = sides[0]
            case "NonPos":
                forms = _each(_negated, sides[0])
            case "PSD":
                forms = np.array(self.least_eigenvalue(sides[0]))
            case "SOC":
                lines = sides[1].reshape(len(np.atleast_1d(sides[1])), -1)
                lines = lines if constraint.axis else lines.T
                norms = [self.apply(atoms.Norm(fmpq(2)), *line) for line in lines]
                forms = _each(_minus, sides[0].ravel(), np.array(norms))
            case "ExpCone":  # y exp(x/y) ≤ z
                forms = _each(lambda x, y, z: _negated(_total([x, self.entropy(y, z)])), *sides)
            case _:
                raise NoProofError(f"no proof for {kind}")
        return self.require(self.part, forms.flat, kind in ("Equality", "Zero"))

    def attributes(self, block: Block) -> None:
        variable, x = block.variable, self.walk(block.variable)
        for key, setting in variable.attributes.items():
            name = f"{block.name} is {key}"
            if setting is False or setting is None:
                continue
            if key in ("nonneg", "pos", "nonpos", "neg"):
                self.require(name, (x if key in ("nonneg", "pos") else _each(_negated, x)).flat)
            elif key in ("symmetric", "PSD", "NSD"):
                self.mirror(name, x)
                if key != "symmetric":
                    signed = x if key == "PSD" else _each(_negated, x)
                    self.require(name, [self.least_eigenvalue(signed)])
            elif key in ("diag", "sparsity"):
                outside = np.ones(x.shape, bool)
                outside[np.diag_indices(len(x)) if key == "diag" else variable.sparse_idx] = False
                self.require(f"the zeros of {block.name}", x[outside], equality=True)
            elif key in ("boolean", "integer"):
                whole = np.ravel(x if setting is True else np.atleast_1d(x)[tuple(setting)])
                self.integers += [(name, max(form)) for form in whole]
                if key == "boolean":
                    self.require(name, [*whole, *(_minus(_UNIT, form) for form in whole)])
            elif key == "bounds":
                for side, end in zip((1, -1), variable.bounds, strict=True):
                    self.require(f"the bounds of {block.name}", self.beyond(x, end, side))
            else:
                raise NoProofError(f"no proof for a variable that is {key}")

    def beyond(self, x: Forms, end: Any, side: int) -> Iterator[Form]:
        if end is None:
            return
        if sparse.issparse(end):
            raise NoProofError("no proof for sparse bounds")
        if isinstance(end, cp.Expression):
            limited, ends = np.True_, self.walk(end)
        else:
            limited = side * np.asarray(end) != -np.inf
            ends = self.data(np.where(limited, end, 0))
        for entry, limit, wanted in np.broadcast(x, ends, limited):
            if wanted:
                yield _minus(entry, limit) if side > 0 else _minus(limit, entry)

    def mirror(self, name: str, matrix: Forms) -> None:
        pairs = _each(_minus, matrix, np.swapaxes(matrix, -1, -2))
        self.require(name, pairs[(..., *np.triu_indices(matrix.shape[-1], 1))].flat, equality=True)

    def walk(self, node: Any) -> Forms:
        if id(node) not in self.seen:
            self.spend(node.size)
            forms = self.expand(node)
            if forms.size != node.size:
                raise NoProofError(f"no proof for this use of {_kind(node)}")
            self.seen[id(node)] = node, forms.reshape(node.shape)
            self.spend(sum(map(len, forms.flat)) if _kind(node) not in _MOVES else 0)
        return self.seen[id(node)][1]

    def data(self, value: Any) -> Forms:
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
        return _array(({0: c} if c else {} for c in self.numbers(array.ravel())), array.shape)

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
        if _kind(node) in ("psd_wrap", "nsd_wrap"):
            return self.entries(node.args[0])
        if _kind(node) == "transpose" and node.ndim == 2 and node.axes is None:
            return ((j, i, c) for i, j, c in self.entries(node.args[0]))
        if _kind(node) in ("Constant", "Parameter") and sparse.issparse(node.value):
            table = sparse.coo_array(node.value.reshape(node.shape[0], -1))
            self.spend(table.nnz)
            places = table.row.tolist(), table.col.tolist()
            return zip(*places, self.numbers(table.data), strict=True)
        forms = self.walk(node).reshape(node.shape[0] if node.ndim else 1, -1)
        i, j = np.nonzero(forms)
        return zip(i.tolist(), j.tolist(), map(_constant, forms[i, j]), strict=True)

    def product(self, left: Any, right: Any) -> Forms:
        """Multiply two matrices or vectors, of which one is constant."""
        if max(left.ndim, right.ndim) > 2:
            a, b = self.walk(left), self.walk(right)
            a, b = a if a.ndim > 1 else a[None], b if b.ndim > 1 else b[:, None]
            terms = _each(_times, a[..., :, None, :], np.swapaxes(b, -1, -2)[..., None, :, :])
            return _array(map(_total, terms.reshape(-1, a.shape[-1])), terms.shape[:-1])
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
        result = _array(cells, (len(lines), len(others)))
        return result.T if flipped else result

    def expand(self, node: Any) -> Forms:
        kind = _kind(node)
        if kind == "Variable":
            slots = next(block.slots for block in self.blocks if block.variable.id == node.id)
            return _array(({slot: ONE} for slot in slots), node.shape)
        if kind in ("Constant", "Parameter", "CallbackParam"):
            if node.value is None:
                raise ModelError(f"the parameter {node.name()} in {self.part} has no value")
            return self.data(node.value)
        if kind == "MulExpression" and all(side.ndim for side in node.args):
            return self.product(*node.args)
        if kind == "QuadForm":
            return np.array(self.quadratic(self.walk(node.args[0]).ravel(), node.args[1]))
        if not isinstance(node, cp.atoms.atom.Atom):
            raise NoProofError(f"no proof for {kind}")
        args = [self.walk(argument) for argument in node.args]
        if kind not in _MOVES:
            return self.affine(kind, node, args)
        pool = np.concatenate([np.array([{}]), *(array.ravel() for array in args)])
        starts = accumulate((array.size for array in args), initial=1.0)
        places = [
            s + np.arange(a.size).reshape(a.shape) for s, a in zip(starts, args, strict=False)
        ]
        moved = node.numeric(places)
        return pool[np.ravel(moved.toarray() if sparse.issparse(moved) else moved).astype(np.intp)]

    def affine(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x = args[0]
        match kind:
            case "AddExpression":
                return _each(lambda *terms: _total(terms), *args)
            case "NegExpression":
                return _each(_negated, x)
            case "multiply" | "MulExpression":
                return _each(_times, *args)
            case "DivExpression":
                return _each(self.divided, *args)
            case "Sum":
                return _along(node, x, _total)
            case "Trace" | "trace" if x.ndim == 2:
                return np.array(_total(x.diagonal()))
            case "cumsum":
                lines = x.ravel() if node.axis is None else np.moveaxis(x, node.axis, 0)
                self.spend(x.size * len(lines) // 2)
                running = np.frompyfunc(lambda *pair: _total(pair), 2, 1).accumulate(lines)
                return np.moveaxis(running, 0, node.axis or 0)
            case "kron":
                a, b = (np.arange(array.size).reshape(array.shape) for array in args)
                left, right = np.kron(a, np.ones_like(b)), np.kron(np.ones_like(a), b)
                return _each(_times, x.ravel()[left], args[1].ravel()[right])
            case "conv" | "convolve":
                self.spend(x.size * args[1].size)
                terms = _each(_times, x.reshape(-1, 1), args[1].reshape(1, -1))[::-1]
                diagonals = map(terms.diagonal, range(1 - x.size, args[1].size))
                return _array(map(_total, diagonals), node.shape)
        return self.curved(kind, node, args)

    def setting(self, value: Any) -> fmpq:
        return _constant(
            (self.walk if isinstance(value, cp.Expression) else self.data)(value).item()
        )

    def divided(self, above: Form, below: Form) -> Form:
        if not below:
            raise ModelError(f"{self.part} divides by 0")
        return _times({0: 1 / _constant(below)}, above)

    def curved(self, kind: str, node: Any, args: list[Forms]) -> Forms:
        x, apply = args[0], self.apply
        match kind.lower().replace("_", ""):  # the spelling differs between versions of CVXPY
            case "abs":
                return _each(self.magnitude, x)
            case "maximum":
                return _each(self.largest, *args)
            case "minimum":
                return _each(self.smallest, *args)
            case "max":
                return _along(node, x, lambda t: self.largest(*t))
            case "min":
                return _along(node, x, lambda t: self.smallest(*t))
            case "norm1":
                return _along(node, x, lambda t: _total(map(self.magnitude, t)))
            case "norminf":
                return _along(node, x, lambda t: self.largest(*t, *map(_negated, t)))
            case "sumlargest":
                k = self.setting(node.k)
                return _along(node, x, lambda t: apply(atoms.Largest(min(k, fmpq(len(t)))), *t))
            case "pnorm":
                norm = atoms.Norm(rational(node.p))
                if norm.p > 1:
                    return _along(node, x, lambda t: apply(norm, *t))
                return _along(node, x, lambda t: _negated(apply(norm, *self.domain(kind, *t))))
            case "geomean":
                kept = np.flatnonzero(getattr(node, "_keep", np.ones(len(node.w))))
                weights = {i: rational(w) for i, w in zip(kept.tolist(), node.w, strict=True) if w}
                whole = sum(weights.values(), ZERO)
                mean = atoms.GeometricMean(tuple(w / whole for w in weights.values()))
                _along(node, x, lambda t: self.domain("geo_mean", *(t[i] for i in kept))[0])
                return _along(node, x, lambda t: _negated(apply(mean, *(t[i] for i in weights))))
            case "power":
                return _each(lambda t: self.power(t, self.setting(node.p)), x)
            case "quadoverlin":
                (y,) = self.domain(kind, args[1].item())
                return _along(node, x, lambda line: _total(self.square_over(t, y) for t in line))
            case "huber":
                return _each(lambda t: apply(atoms.Huber(self.setting(node.M)), t), x)
            case "exp":
                return _each(lambda t: apply(atoms.Exp(), t), x)
            case "log":
                return _each(lambda t: _negated(self.entropy(_UNIT, t, kind)), x)
            case "log1p":
                return _each(lambda t: _negated(self.entropy(_UNIT, _total([_UNIT, t]), kind)), x)
            case "entr":
                return _each(lambda t: _negated(self.entropy(t, _UNIT, kind)), x)
            case "relentr":
                return _each(lambda s, t: self.entropy(s, t, kind), *args)
            case "kldiv":
                return _each(lambda s, t: _total([self.entropy(s, t, kind), _minus(t, s)]), *args)
            case "logistic":
                return _each(lambda t: apply(atoms.LogSumExp(), {}, t), x)
            case "logsumexp":
                return _along(node, x, lambda t: apply(atoms.LogSumExp(), *t))
            case "lambdamax":
                self.mirror(f"the domain of {kind}", x)
                return np.array(apply(atoms.TopEigenvalue(), *_symmetric(x).flat))
            case "sigmamax" if x.ndim == 2:
                blank = [np.full((side, side), {}) for side in x.shape]
                dilation = np.block([[blank[0], x], [x.T, blank[1]]])
                return np.array(apply(atoms.TopEigenvalue(), *dilation.flat))
        raise NoProofError(f"no proof for {kind}")

    def apply(self, atom: atoms.Atom, *arguments: Form) -> Form:
        """Give an atom a slot. Of constants it is a constant, to `BITS` bits if irrational."""
        if any(map(any, arguments)):
            self.atoms.append((atom, arguments))
            self.slots += 1
            return {self.slots - 1: ONE}
        if not finite(value := atom.value([_constant(form) for form in arguments])):
            raise ModelError(f"{self.part} applies a function to a constant outside its domain")
        return _times({0: rational(value)}, _UNIT)

    def domain(self, kind: str, *arguments: Form) -> tuple[Form, ...]:
        self.require(f"the domain of {kind}", arguments)
        return arguments

    def largest(self, *t: Form) -> Form:
        return self.apply(atoms.Largest(), *t)

    def smallest(self, *t: Form) -> Form:
        return _negated(self.largest(*map(_negated, t)))

    def magnitude(self, t: Form) -> Form:
        return self.largest(t, _negated(t))

    def least_eigenvalue(self, matrix: Forms) -> Form:
        return _negated(self.apply(atoms.TopEigenvalue(), *map(_negated, _symmetric(matrix).flat)))

    def entropy(self, x: Form, y: Form, kind: str = "ExpCone") -> Form:
        self.domain(kind, x, y)
        if not (x and y):  # x log(x/0) is finite only where x is 0
            self.require(f"the domain of {kind}", [x], equality=True)
            return {}
        return self.apply(atoms.RelativeEntropy(), x, y)

    def power(self, t: Form, p: fmpq) -> Form:
        if p in (0, 1):
            return t if p else _UNIT
        if not (p > 1 and p.q == 1 and int(p.p).bit_count() == 1):  # CVXPY's rule: 2, 4, 8, ...
            self.domain("power", t)
        return _times({0: fmpq(atoms.Power(p).sign)}, self.apply(atoms.Power(p), t))

    def square_over(self, t: Form, y: Form) -> Form:
        if any(y) or not y:
            return self.apply(atoms.SquareOver(), t, y)
        return self.divided(self.power(t, fmpq(2)), y)

    def quadratic(self, x: Forms, matrix: Any) -> Form:
        """Write xᵀPx as a sum of squares, by an exact LDLᵀ of P or of −P."""
        rows: list[Form] = [{} for _ in x]
        for i, j, c in self.entries(matrix):
            i, j = sorted((i, j))
            rows[i][j] = rows[i].get(j, ZERO) + (c if i == j else c / 2)
        sign = -1 if any(row.get(i, ZERO) < 0 for i, row in enumerate(rows)) else 1
        terms = []
        try:
            for weight, line in squares([{j: sign * c for j, c in row.items()} for row in rows]):
                self.spend(len(line))
                # Denominators that are powers of 2 keep later sums short.
                common = math.lcm(*(int(c.q) for c in line.values()))
                stretch = fmpq(common, 1 << (common.bit_length() - 1))
                inner = combine((stretch * c, x[j]) for j, c in line.items())
                terms.append((sign * weight / stretch**2, self.power(inner, fmpq(2))))
        except ArithmeticError:
            values = np.linalg.eigvalsh(sparse.coo_array(matrix.value).toarray()) * sign
            words = f"the matrix of quad_form in {self.part} is indefinite"
            if values.min() < -len(x) * float(ROUNDING) * values.max():
                raise ModelError(f"the model is not convex: {words}") from None
            raise NoProofError(f"{words}, if only by rounding; write it as sum_squares") from None
        return combine(terms)
