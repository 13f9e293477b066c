"""A user's model and answer, validated and translated to a program and its slots."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from flint import arb, fmpq
from numpy.typing import NDArray

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.model.affine import ModelError, dense, value_of
from crosscheck.certificate.model.geometric import GeometricReader, logarithm
from crosscheck.certificate.model.numbers import rational
from crosscheck.certificate.model.program import Block, Program
from crosscheck.certificate.model.reading import Reader

MOST_ENTRIES = 500_000
"""In all subexpressions; a sparse constant counts its nonzeros. Reading so many takes seconds."""

_LONGEST_TEXT = 60  # characters of a constraint that a message shows


class ShapeError(InputError):
    """An answer has the wrong shape."""

    def __init__(self, name: str, given: tuple[int, ...], wanted: tuple[int, ...]) -> None:
        self.shapes = f"the shape {given}, not {wanted}"
        super().__init__(f"the answer for {name} has {self.shapes}")


class OutsideDomain(InputError):
    """An answer to a geometric program is not positive. `clause` follows "The answer"."""

    def __init__(self, name: str, entry: float) -> None:
        self.clause = f"gives {name} the value {entry:.3g}, but a geometric program needs it > 0"
        super().__init__(f"the answer {self.clause}")


@dataclass(frozen=True)
class Statement:
    """A model with a name for each constraint. `main` is the variable that an array gives."""

    problem: cp.Problem
    constraints: Mapping[str, cp.Constraint]
    main: cp.Variable | None
    columns: Sequence[str] = ()
    """For a model file, the name of each entry of its one variable."""

    @staticmethod
    def of(model: object) -> "Statement":
        if isinstance(model, cp.Problem):
            named = {f"constraint {i}": each for i, each in enumerate(model.constraints, 1)}
            variables = model.variables()
            return Statement(model, named, variables[0] if len(variables) == 1 else None)
        if not isinstance(model, lp.Model):
            raise InputError(
                f"a model must be a cvxpy.Problem or an lp_reference.Model, "
                f"not a {type(model).__name__}"
            )
        main = model.variable
        if not {v.id for v in main.variables()} <= {v.id for v in model.problem.variables()}:
            raise InputError("the model's variable is in neither the objective nor a constraint")
        if isinstance(main, cp.Variable):
            return Statement(model.problem, model.constraints, main)
        stand_in = cp.Variable(main.shape, name="the answer", complex=main.is_complex())
        stand_in.save_value(main.value)
        wider = model.subject_to(**{"the form of the answer": stand_in == main})
        return Statement(wider.problem, wider.constraints, stand_in)

    @property
    def takes_number(self) -> bool:
        """Whether a bare number is the point, and not the optimal value."""
        return self.main is not None and self.main.shape == ()

    def label(self, name: str) -> str:
        """Return how a message shows a constraint: by its label, or by its name and its text."""
        constraint = self.constraints.get(name)
        if constraint is None or not re.fullmatch(r"constraint \d+", name):  # it has a real name
            return name
        if label := getattr(constraint, "label", None):
            return str(label)
        nodes: list[Any] = [constraint]
        for node in nodes:  # CVXPY would spell out all of a huge expression
            nodes += node.args[:_LONGEST_TEXT]
            if len(nodes) > _LONGEST_TEXT:
                return name
        text = " ".join(str(constraint).split())
        # The names that CVXPY makes up differ from run to run.
        for word, leaves in ("var", self.problem.variables()), ("param", self.problem.parameters()):
            places = {f"{word}{leaf.id}": f"{word}{i}" for i, leaf in enumerate(leaves, 1)}
            text = "".join(places.get(piece, piece) for piece in re.split(r"(\w+)", text))
        half = _LONGEST_TEXT // 2
        short = text if len(text) <= _LONGEST_TEXT else f"{text[:half]} ... {text[-half:]}"
        return f"{name} ({short})"

    def model(self, scale: float) -> lp.Model:
        """Return it for our solvers, which see the objective divided by `scale`."""
        main = [*self.problem.variables(), cp.Variable()][0] if self.main is None else self.main
        return lp.Model(main, self.problem.objective, self.constraints, scale)

    def values(self) -> dict[cp.Variable, Any]:
        """Return what the last solve left."""
        return {v: value_of(v) for v in self.problem.variables() if v.size}

    def read(self, deadline: float) -> Program:
        """Return the program, or raise an InputError that says which part is at fault."""
        problem = self.problem
        parts = {"the objective": problem.objective, **self.constraints}
        try:
            _check_size([*parts.values()])
            positive = all(v.attributes["pos"] for v in problem.variables())
            geometric = positive and _breaking(parts, "is_dcp") and not _breaking(parts, "is_dgp")
            reader = (GeometricReader if geometric else Reader)(problem.variables(), deadline)
            program = reader.program(problem.objective, self.constraints)
            # This only picks the message. A nonconvex model that passes it gets no false bound.
            curved = not geometric and (program.atoms or program.unproven)
            if curved and (name := _breaking(parts, "is_dcp")):
                kind = "" if _breaking(parts, "is_dqcp") else "; a quasiconvex model has no proof"
                raise InputError(f"{name} is not convex by CVXPY's rules (DCP){kind}")
        except ModelError as error:
            raise InputError(str(error)) from None
        except RecursionError:
            raise InputError("the model's expressions are nested too deeply") from None
        return program

    def entries(self, program: Program, answer: Any) -> dict[int, fmpq]:
        """Return the slots that an array gives, or a mapping from variables or their names."""
        blocks = self._blocks(program)
        if not isinstance(answer, Mapping):
            if self.main is None:
                names = ", ".join(block.name for block in blocks)
                several = f"the model has several variables ({names}), so give a dict"
                raise InputError(several if names else "the model has no variables to give")
            answer = {self.main: answer}
        if not answer and blocks:
            raise InputError("the answer gives no variable")
        given: dict[int, fmpq] = {}
        for key, value in answer.items():
            block = _block(blocks, key)
            floats = _floats(block, value)
            numbers = map(rational, floats.tolist())
            if program.geometric:
                if floats.min() <= 0:
                    raise OutsideDomain(block.name, floats.min())
                numbers = map(logarithm, numbers)
            given |= zip(block.slots, numbers, strict=True)
        return given

    def arrays(self, program: Program, x: Sequence[fmpq]) -> dict[cp.Variable, NDArray[Any]]:
        """Return the user's variables at a point of the program: the inverse of `entries`."""
        arrays = {}
        for variable, _, slots in self._blocks(program):
            balls = (arb(x[j - 1]) for j in slots)
            flat = np.array([float(ball.exp() if program.geometric else ball) for ball in balls])
            if len(slots) > variable.size:
                flat = flat[: variable.size] + 1j * flat[variable.size :]
            arrays[variable] = flat.reshape(variable.shape)
        return arrays

    def _blocks(self, program: Program) -> list[Block]:
        """Leave out the variables that the reader added."""
        own = set(map(id, self.problem.variables()))
        return [block for block in program.blocks if id(block.variable) in own]


def _breaking(parts: Mapping[str, Any], rules: str) -> str | None:
    """Name the first part that breaks one of CVXPY's sets of rules."""
    for name, part in parts.items():
        try:
            with np.errstate(all="ignore"):
                if not getattr(part, rules)():
                    return name
        except ValueError as error:  # as for an infinite entry in the matrix of a quad_form
            raise InputError(f"CVXPY cannot use the data of {name}: {error}") from None
    return None


def _check_size(nodes: list[Any]) -> None:
    seen, total = set(), 0
    while nodes:
        if id(node := nodes.pop()) not in seen:
            seen.add(id(node))
            if isinstance(node, cp.Problem):  # as in partial_optimize
                nodes += [node.objective, *node.constraints]
                continue
            # The matrix of a quadratic form is kept whole, and costs far less than its entries.
            nodes += node.args[: 1 if type(node).__name__ == "QuadForm" else None]
            inner = node
            while len(inner.args) == 1 and type(inner).__name__.endswith(("wrap", "transpose")):
                inner = inner.args[0]
            if isinstance(inner, cp.Constant | cp.Parameter):
                total += getattr(value_of(inner), "nnz", node.size)
            elif isinstance(node, cp.Expression):
                total += node.size
            elif isinstance(node, Inequality | Equality):  # its sides may be far smaller
                total += max(0, node.size - sum(side.size for side in node.args))
    if total > MOST_ENTRIES:
        raise InputError(
            f"the model is too large to prove: its expressions have {total:,} entries, "
            f"and the limit is {MOST_ENTRIES:,}"
        )


def _block(every: list[Block], key: object) -> Block:
    """Return the block of a variable, which is given as itself or by its name."""
    named = isinstance(key, str)
    blocks = [b for b in every if (key == b.variable.name() if named else key is b.variable)]
    if len(blocks) > 1:
        raise InputError(f"the model has {len(blocks)} variables named {key!r}")
    if not blocks:
        names = ", ".join(block.variable.name() for block in every)
        raise InputError(f"the answer gives {key!s}, but the model's variables are {names}")
    return blocks[0]


def _floats(block: Block, value: Any) -> NDArray[np.float64]:
    """Return a float for each slot. Imaginary parts come after all the real parts."""
    shape, is_complex = block.variable.shape, len(block.slots) > block.variable.size
    try:
        array = dense(value)
        if array.dtype.kind not in ("biufOc" if is_complex else "biufO") or value is None:
            raise TypeError
        array = array.astype(np.complex128 if is_complex else np.float64)
    except (TypeError, ValueError, OverflowError):
        kind = "numbers" if is_complex else "real numbers"
        raise InputError(f"the answer for {block.name} is not an array of {kind}") from None
    if array.shape != shape and not array.size == 1 == block.variable.size:
        raise ShapeError(block.name, array.shape, shape)
    if not np.isfinite(array).all():
        raise InputError(f"the answer for {block.name} holds NaN or infinity")
    return np.append(array.real, array.imag) if is_complex else array.ravel()
