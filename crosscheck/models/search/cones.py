"""A program as the solvers want it: rows in cones, with a way back from their duals to slopes."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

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


class Cones(Layout):
    """The program's own rows come first, then those of each atom. Column j is slot j."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.first_atom + len(program.atoms))
        self.program, self.objective = program, program.objective
        for i, row in enumerate(program.rows):
            self.forms.append(row.form)
            (self.equalities if row.equality else self.inequalities).append(i)
        for slot, (atom, arguments) in enumerate(program.atoms, program.first_atom):
            self.add(atom, arguments, slot)

    def fixed(self, form: Form) -> bool:
        ends = self.program.ends
        return all((j, True) in ends and ends[j, True] == ends.get((j, False)) for j in form if j)

    @cached_property
    def confined(self) -> set[int]:
        """The columns that are bounded on both sides, on which a dual need not cancel exactly."""
        ends = self.program.ends
        return {j for j, upper in ends if upper and (j, False) in ends}

    @cached_property
    def radii(self) -> dict[int, int]:
        """For each atom that a row compares with bounded entries only, that row."""
        rows = enumerate(self.program.rows)
        rests = ((i, row.form.keys() - self.confined) for i, row in rows if not row.equality)
        return {rest.pop(): i for i, rest in rests if len(rest) == 1}

    @property
    def linear(self) -> bool:
        return not (self.pieces or self.matrices or self.quadratics)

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

    def lift(self, x: Sequence[fmpq]) -> list[arb]:
        """Return every column, given the variables; 0 for one that is undefined there."""
        z = self.program.fill(x)
        for k, value in self._extras:
            t = [at(form, z) for form in self.program.atoms[k][1]]
            z.append(value(t, z[self.program.first_atom + k]))
        return [arb(entry).mid() if finite(entry) else arb(0) for entry in z]


def tabulate(forms: Sequence[Form], width: int) -> "sparse.csr_array[np.float64]":
    """Return forms as rows of floats. Column 0 holds the constants."""
    values = np.array([approximate(c) for form in forms for c in form.values()]).clip(-1e300, 1e300)
    columns = np.array([j for form in forms for j in form], dtype=np.int32)
    starts = np.cumsum([0, *map(len, forms)], dtype=np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(forms), width))
