"""From a model's objective, constraints and variables to a `Program`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq
from scipy import sparse

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    Forms,
    ModelError,
    NoProofError,
    each,
    kind_of,
    minus,
    negated,
    total,
)
from crosscheck.certificate.model.numbers import (
    Form,
    combine,
)
from crosscheck.certificate.model.program import Block, Program
from crosscheck.certificate.model.quadratic import QuadraticWalk


def read(
    objective: Any, constraints: Mapping[str, Any], variables: Sequence[Any], deadline: float
) -> Program:
    """Read a model. A part that has no proof is left out, and named in `unproven`."""
    return _Reader(variables, deadline).program(objective, constraints)


def _unlimited(value: Any) -> bool:
    return isinstance(value, np.ndarray | float) and bool(np.isinf(value).any())


class _Reader(QuadraticWalk):
    def __init__(self, variables: Sequence[Any], deadline: float) -> None:
        super().__init__(variables, deadline)
        self.integers: list[tuple[str, int]] = []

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
        program = Program(self.blocks, self.atoms, self.rows, aim, sign, self.integers, "")
        unproven += self.doubts(program)
        return replace(program, unproven=unproven[0]) if unproven else program

    def constrain(self, constraint: Any) -> None:
        kind = kind_of(constraint)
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
                forms = each(minus, sides[1], sides[0])
            case "NonNeg" | "Zero":
                forms = sides[0]
            case "NonPos":
                forms = each(negated, sides[0])
            case "PSD":
                forms = np.array(self.least_eigenvalue(sides[0]))
            case "SOC":
                lines = sides[1].reshape(len(np.atleast_1d(sides[1])), -1)
                lines = lines if constraint.axis else lines.T
                norms = [self.apply(atoms.Norm(fmpq(2)), *line) for line in lines]
                forms = each(minus, sides[0].ravel(), np.array(norms))
            case "ExpCone":  # y exp(x/y) ≤ z
                forms = each(lambda x, y, z: negated(total([x, self.entropy(y, z)])), *sides)
            case _:
                raise NoProofError(f"no proof for {kind}")
        return self.require(self.part, forms.flat, kind in ("Equality", "Zero"))

    def attributes(self, block: Block) -> None:
        variable, x = block.variable, self.walk(block.variable)
        for key, setting in variable.attributes.items():
            name = f"{block.name} is {key}"
            listed = bool(np.iterable(setting))
            if not (len(setting) if listed else setting):
                continue
            if key in ("nonneg", "pos", "nonpos", "neg"):
                self.require(name, (x if key in ("nonneg", "pos") else each(negated, x)).flat)
            elif key in ("symmetric", "PSD", "NSD"):
                self.mirror(name, x)
                if key != "symmetric":
                    signed = x if key == "PSD" else each(negated, x)
                    self.require(name, [self.least_eigenvalue(signed)])
            elif key in ("diag", "sparsity"):
                outside = np.ones(x.shape, bool)
                outside[np.diag_indices(len(x)) if key == "diag" else variable.sparse_idx] = False
                self.require(f"the zeros of {block.name}", x[outside], equality=True)
            elif key in ("boolean", "integer"):
                if listed and np.shape(setting)[:-1] != (max(x.ndim, 1),):
                    raise ModelError(f"{name} at places that are not one list for each axis")
                whole = np.ravel(np.atleast_1d(x)[tuple(setting)] if listed else x)
                self.integers += [(name, max(form)) for form in whole]
                if key == "boolean":
                    self.require(name, [*whole, *(minus(UNIT, form) for form in whole)])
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
                yield minus(entry, limit) if side > 0 else minus(limit, entry)
