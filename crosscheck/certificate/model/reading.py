"""From a model's objective, constraints and variables to a `Program`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from flint import fmpq

from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.affine import (
    UNIT,
    Forms,
    ModelError,
    NoProofError,
    constant,
    dense,
    each,
    each_matrix,
    kind_of,
    minus,
    negated,
    parts,
    real,
    times,
    total,
    value_of,
)
from crosscheck.certificate.model.hidden import HiddenWalk
from crosscheck.certificate.model.numbers import ZERO, Form, combine
from crosscheck.certificate.model.program import Block, Program


def unlimited(value: Any) -> bool:
    """Whether some entry of a limit is infinite."""
    return isinstance(value, np.ndarray | float) and bool(np.isinf(value).any())


class Reader(HiddenWalk):
    def program(self, objective: Any, constraints: Mapping[str, Any]) -> Program:
        """Read a model. A part that has no proof is left out, and named in `unproven`."""
        sign, aim, unproven = (-1 if isinstance(objective, cp.Maximize) else 1), {}, []
        blocks = [(block.name, block) for block in self.blocks if block.variable is not None]
        for self.part, part in (*constraints.items(), *blocks, ("the objective", None)):
            try:
                if part is None:
                    aim = combine([(fmpq(sign), real(self.walk(objective.args[0]).item()))])
                elif isinstance(part, Block):
                    self.attributes(part.variable, part.name)
                else:
                    self.constrain(part)
            except NoProofError as error:
                unproven.append(str(error))
        if not self.monotone(aim):
            unproven.append("no proof for an atom with hidden variables in a nonconvex position")
        aim = self.finish(aim)
        program = Program(self.blocks, self.atoms, self.rows, aim, sign, self.integers, "")
        unproven += self.doubts(program)
        return replace(program, unproven=unproven[0]) if unproven else program

    def expand(self, node: Any) -> Forms:
        match kind_of(node):
            case "indicator":
                for constraint in node.args:
                    self.constrain(constraint)
                return np.array(self.epigraph({}))
            case "PartialProblem":
                return np.array(self.partial(node.args[0]))
            case "SuppFuncAtom":
                x, constraints = node._parent.x, node._parent.constraints
                variables = {v.id: v for part in (x, *constraints) for v in part.variables()}
                named = {f"constraint {i} of suppfunc": c for i, c in enumerate(constraints, 1)}
                inner = Reader([*variables.values()], self.deadline).program(cp.Minimize(0), named)
                y = self.walk(node.args[0]).ravel("F")
                return np.array(self.support(inner, y.reshape(x.shape, order="F")))
        return super().expand(node)

    def partial(self, problem: Any) -> Form:
        """Read `partial_optimize`. Its own variables are like those that an answer leaves out."""
        with self.scope():
            inner = [v for v in problem.variables() if v.id not in self.slots_of]
            for v in inner:
                self.slots_of[v.id] = self.allot(v, f"a variable in {self.part}", v.size)
            for v in inner:
                self.attributes(v, f"a variable in {self.part}")
            for constraint in problem.constraints:
                self.constrain(constraint)
            sign = {0: fmpq(-1 if isinstance(problem.objective, cp.Maximize) else 1)}
            value = real(self.walk(problem.objective.args[0]).item())
            return times(sign, self.epigraph(times(sign, value)))

    def constrain(self, constraint: Any) -> None:
        kind = kind_of(constraint)
        for place, end in enumerate(constraint.args if kind == "Inequality" else ()):
            if isinstance(end, cp.Constant | cp.Parameter) and unlimited(value_of(end)):
                x = self.walk(constraint.args[1 - place])
                return self.require(self.part, self.beyond(x, value_of(end), 1 - 2 * place))
        sides = [self.walk(side) for side in constraint.args]
        match kind:
            case "Inequality" | "Equality":
                self.spread(constraint.size, *sides)
                forms = each(minus, sides[1], sides[0])
            case "NonNeg" | "Zero":
                forms = sides[0]
            case "NonPos":
                forms = each(negated, sides[0])
            case "PSD":
                forms = each_matrix(self.least_eigenvalue, sides[0])
            case "SOC":
                lines = sides[1].reshape(len(np.atleast_1d(sides[1])), -1)
                lines = lines if constraint.axis else lines.T
                norms = [self.apply(atoms.Norm(fmpq(2)), *parts(*line)) for line in lines]
                forms = each(minus, sides[0].ravel(), np.array(norms))
            case "ExpCone":  # y exp(x/y) ≤ z
                forms = each(lambda x, y, z: negated(total([x, self.entropy(y, z)])), *sides)
            case "PowCone3D":
                alpha = self.walk(constraint.alpha).ravel()
                weights = np.array([alpha, each(minus, UNIT, alpha)]).T
                forms = self.power_cones(np.array([*map(np.ravel, sides[:2])]).T, weights, sides[2])
            case "PowConeND":
                both = sides[0], self.walk(constraint.alpha)
                moved = (np.moveaxis(array, constraint.axis, -1) for array in both)
                w, shares = (array.reshape(sides[1].size, -1) for array in moved)
                forms = self.power_cones(w, shares, sides[1])
            case "FiniteSet":
                forms = each(lambda t: minus(t, self.one_of(sides[1])), sides[0])
            case _:
                raise NoProofError(f"no proof for {kind}")
        return self.require(self.part, forms.flat, kind in ("Equality", "Zero", "FiniteSet"))

    def power_cones(self, bases: Forms, weights: Forms, z: Forms) -> Forms:
        """Return Π base^weight − |z| for each line. Weights that sum to nearly 1 are rescaled."""
        self.domain("the power cone", *bases.flat)
        means = []
        for line, shares in zip(bases, weights, strict=True):
            if min(w := [*map(constant, shares)]) <= 0:
                raise ModelError(f"the power cone in {self.part} has an exponent outside (0, 1)")
            whole = sum(w, ZERO)
            # A negative constant is already a broken row, and has no power.
            inside: list[Form] = [t if any(t) or constant(t) > 0 else {} for t in line]
            means.append(self.apply(atoms.GeometricMean(tuple(c / whole for c in w)), *inside))
        return each(lambda m, t: negated(total([m, self.magnitude(t)])), np.array(means), z.ravel())

    def attributes(self, variable: Any, called: str) -> None:
        for key, setting in variable.attributes.items():
            listed = bool(np.iterable(setting))
            if key != "complex" and (len(setting) if listed else setting):
                self.attribute(variable, called, key)

    def attribute(self, variable: Any, called: str, key: str) -> None:
        x, name, setting = self.raw(variable), f"{called} is {key}", variable.attributes[key]
        if key in ("nonneg", "pos", "nonpos", "neg"):
            self.require(name, (x if key in ("nonneg", "pos") else each(negated, x)).flat)
        elif key == "imag":
            self.require(name, map(real, x.flat), equality=True)
        elif key in ("symmetric", "hermitian", "PSD", "NSD"):
            self.mirror(name, x, np.swapaxes(x, -1, -2) if key == "symmetric" else None)
            if key in ("PSD", "NSD"):
                signed = x if key == "PSD" else each(negated, x)
                self.require(name, each_matrix(self.least_eigenvalue, signed).flat)
        elif key in ("diag", "sparsity"):
            outside = np.ones(x.shape, bool)
            diagonal: Any = (..., *np.diag_indices(x.shape[-1]))
            outside[diagonal if key == "diag" else variable.sparse_idx] = False
            self.require(f"the zeros of {called}", x[outside], equality=True)
        elif key in ("boolean", "integer"):
            listed = bool(np.iterable(setting))
            if listed and np.shape(setting)[:-1] != (max(x.ndim, 1),):
                raise ModelError(f"{name} at places that are not one list for each axis")
            whole = np.ravel(np.atleast_1d(x)[tuple(setting)] if listed else x)
            self.integers += [(name, max(form)) for form in parts(*whole)]
            if key == "boolean":
                self.require(name, [*whole, *(minus(UNIT, form) for form in whole)])
        elif key == "bounds":
            for side, end in zip((1, -1), variable.bounds, strict=True):
                self.require(f"the bounds of {called}", self.beyond(x, end, side))
        else:
            raise NoProofError(f"no proof for a variable that is {key}")

    def beyond(self, x: Forms, end: Any, side: int) -> Iterator[Form]:
        """Yield side × (x − end) for each entry that has a limit. `side` is 1 for a lower one."""
        if end is None:
            return
        if isinstance(end, cp.Expression):
            limited, ends = np.True_, self.walk(end)
        else:
            limited = side * dense(end) != -np.inf
            ends = self.data(np.where(limited, dense(end), 0))
        self.spread(np.broadcast(x, ends).size, x, ends)
        for entry, limit, wanted in np.broadcast(x, ends, limited):
            if wanted:
                yield minus(entry, limit) if side > 0 else minus(limit, entry)
