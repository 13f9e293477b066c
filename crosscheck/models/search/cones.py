"""A program in the conic form that solvers take, and a solver's estimate of its solution."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray
from scipy import sparse

from crosscheck.certificate.model.numbers import Form, Number, at, finite
from crosscheck.certificate.model.program import Program
from crosscheck.models.search.layouts import Layout

Floats: TypeAlias = NDArray[np.float64]


def approximate(value: Number) -> float:
    """Return a float, which is infinite if need be."""
    try:
        return float(value)
    except OverflowError:
        return float(arb(value))


class Estimate(NamedTuple):
    """A value for each column and a dual for each row, with the inequalities taken to be tight."""

    z: Sequence[Any]
    duals: Sequence[Any]
    tight: Sequence[int]
    inside: bool = False  # whether both are well inside their cones, and best tried as they are
    status: Literal["optimal", "infeasible", "unbounded", "unknown"] = "optimal"


class Cones(Layout):
    """The program's own rows come first, then those of each atom. Column j is slot j.

    Every method that works on them gives up at the `deadline`.
    """

    def __init__(self, program: Program, deadline: float) -> None:
        super().__init__(program.first_atom + len(program.atoms))
        self.program, self.objective, self.deadline = program, program.objective, deadline
        for i, row in enumerate(program.rows):
            self.forms.append(row.form)
            (self.equalities if row.equality else self.inequalities).append(i)
        for slot, (atom, arguments) in enumerate(program.atoms, program.first_atom):
            self.add(atom, arguments, slot)

    def fixed(self, form: Form) -> bool:
        ends = self.program.ends
        return all((j, True) in ends and ends[j, True] == ends.get((j, False)) for j in form if j)

    @cached_property
    def bounded(self) -> set[int]:
        """The columns that are bounded on both sides, on which a dual need not cancel exactly."""
        ends = self.program.ends
        return {j for j, upper in ends if upper and (j, False) in ends}

    @cached_property
    def radii(self) -> dict[int, int]:
        """For each atom that a row compares with bounded entries only, that row."""
        rows = enumerate(self.program.rows)
        rests = ((i, row.form.keys() - self.bounded) for i, row in rows if not row.equality)
        return {rest.pop(): i for i, rest in rests if len(rest) == 1}

    @property
    def linear(self) -> bool:
        return not (self.pieces or self.matrices or self.quadratics)

    @property
    def only_pieces(self) -> bool:
        """Whether there are pieces and no other curved cone, as Newton's method needs."""
        return bool(self.pieces) and not (self.matrices or self.quadratics)

    @property
    def large(self) -> bool:
        """Whether a further solve, or a further exact check, takes a noticeable time."""
        return self.width > 100 or len(self.forms) > (100 if self.matrices else 400)

    @cached_property
    def dense(self) -> bool:
        """Whether there are so many long rows that a step in high precision is slow."""
        return sum(len(form) > 8 for form in self.forms) > 8

    @cached_property
    def table(self) -> "sparse.csr_array[np.float64]":
        """The rows in floats, with the objective last."""
        return tabulate([*self.forms, self.objective], self.width)

    @property
    def spread(self) -> int:
        """How many powers of 2 the data stray from 1."""
        return int(abs(np.frexp(self.table.data)[1]).max(initial=0))

    def lift(self, x: Sequence[fmpq]) -> list[arb]:
        """Return every column, given the variables; 0 for one that is undefined there."""
        z = self.program.fill(x)
        for slot, arguments, values in self._extras:
            z += values([at(form, z) for form in arguments], z[slot])
        return [arb(entry).mid() if finite(entry) else arb(0) for entry in z]


def floats(values: Iterable[Number]) -> Floats:
    """Return an array of finite floats."""
    return np.array([*map(approximate, values)]).clip(-1e300, 1e300)


def tabulate(forms: Sequence[dict[int, Any]], width: int) -> "sparse.csr_array[np.float64]":
    """Return forms as rows of floats. Column 0 holds the constants."""
    values = floats(c for form in forms for c in form.values())
    columns = np.array([j for form in forms for j in form], dtype=np.int32)
    starts = np.cumsum([0, *map(len, forms)], dtype=np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(forms), width))
