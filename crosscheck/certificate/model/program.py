"""A model as exact affine forms over slots: 1, then the variables' entries, then the atoms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, fmpq

from crosscheck.certificate.model.atoms import Atom
from crosscheck.certificate.model.numbers import (
    INFINITY,
    ONE,
    ZERO,
    Form,
    Number,
    at,
    combine,
    each_at,
    finite,
    rational,
)

ROUNDING = fmpq(1, 2**50)
"""A few units in the last place of a double: how far typed or normalised data miss, relatively."""


class Row(NamedTuple):
    """The constraint form ≥ 0, or form = 0."""

    name: str
    form: Form
    equality: bool = False
    exact: bool = False
    """Whether it defines hidden variables. No answer may miss such a row at all."""


class Block(NamedTuple):
    """One variable and the slots of its entries. A hidden one of ours has `variable` None."""

    variable: Any
    name: str
    slots: range


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `objective`, which is `sign` times the user's."""

    blocks: Sequence[Block]
    atoms: Sequence[tuple[Atom, Sequence[Form]]]
    """Atom k fills the slot `first_atom` + k, from earlier slots alone."""
    rows: Sequence[Row]
    objective: Form
    sign: int
    integers: Sequence[tuple[str, int]]
    unproven: str
    """What was left out, if anything. Then a point can be refuted, and nothing else is known."""
    geometric: bool = False
    """Whether the entries, the objective and both sides of each row are logarithms of the user's."""

    @cached_property
    def first_atom(self) -> int:
        return 1 + sum(len(block.slots) for block in self.blocks)

    def fill(self, x: Sequence[Number]) -> list[Number]:
        """Return every slot, given the variables' entries."""
        slots = [ONE, *x]
        for atom, arguments in self.atoms:
            slots.append(atom.value([at(form, slots) for form in arguments]))
        return slots

    @cached_property
    def ends(self) -> dict[tuple[int, bool], fmpq]:
        """The bounds that the linear constraints plainly put on entry j: (j, True) is the upper."""
        ends: dict[tuple[int, bool], fmpq] = {(0, False): ONE, (0, True): ONE}
        linear = [row for row in self.rows if max(row.form, default=0) < self.first_atom]
        forms = [row.form for row in linear]
        forms += [{j: -c for j, c in row.form.items()} for row in linear if row.equality]
        for form in sorted(forms, key=len) + [form for form in forms if len(form) > 2]:
            most = {j: c * ends[j, c > 0] for j, c in form.items() if (j, c > 0) in ends}
            if len(most) >= len(form) - 1:
                total = sum(most.values(), ZERO)
                for j in form.keys() - most.keys() or form:
                    if (j, form[j] < 0) not in ends:  # c x_j ≥ −(the most that the others give)
                        ends[j, form[j] < 0] = (most.get(j, ZERO) - total) / form[j]
        return ends

    def reach(self, form: Form) -> Number:
        """Return at least the size of a form, at every feasible point."""
        if not all((j, upper) in self.ends for j in form for upper in (False, True)):
            return INFINITY
        return sum(abs(c) * max(-self.ends[j, False], self.ends[j, True]) for j, c in form.items())


class Point:
    """Exact values of the variables, and what follows from them."""

    def __init__(self, program: Program, x: Sequence[Any], twin: "Point | None" = None) -> None:
        """`twin` is the same point of a program that has the same atoms, if one is at hand."""
        if len(x) != program.first_atom - 1:
            raise ValueError("a point has one number for each entry of each variable")
        self.program, self.x = program, [rational(entry) for entry in x]
        same = twin is not None and twin.program.atoms is program.atoms and twin.x == self.x
        self.slots: list[Number] = twin.slots if twin and same else program.fill(self.x)
        self.value = at(program.objective, self.slots)
        self.slacks = each_at((row.form for row in program.rows), self.slots)
        self.defined = all(map(finite, self.slots[program.first_atom :]))
        pairs = enumerate(zip(program.rows, self.slacks, strict=True))
        self.unmet = [i for i, (row, s) in pairs if not (s == 0 if row.equality else s >= 0)]
        self.feasible = self.defined and not self.unmet

    @cached_property
    def sizes(self) -> list[fmpq]:
        """For the constant and each entry, the largest entry of its variable."""
        sizes = [ONE]
        for block in self.program.blocks:
            sizes += [max(abs(self.slots[j]) for j in block.slots)] * len(block.slots)
        return sizes

    @cached_property
    def _blur(self) -> list[arb]:
        """How far each atom moves when each entry is rounded."""
        wobble = arb(1, ROUNDING)
        slots = self.program.fill([entry * wobble for entry in self.x])
        return [arb(slot).rad() if finite(slot) else arb(0) for slot in slots]

    def rounding(self, form: Form) -> Number:
        """Return how much of a form's value here is down to the last bits of the data."""
        first = self.program.first_atom
        linear = sum(abs(c) * self.sizes[j] for j, c in form.items() if j < first)
        return ROUNDING * linear + sum(
            abs(c) * self._blur[j] for j, c in form.items() if j >= first
        )

    @cached_property
    def nearly_feasible(self) -> bool:
        """Whether it meets every constraint but for rounding."""
        return self.defined and all(map(self._borderline, self.unmet))

    def nearby(self) -> Program:
        """Move each constraint that this point meets or misses by rounding, to pass through it."""
        rows = list(self.program.rows)
        for i, (row, slack) in enumerate(zip(rows, self.slacks, strict=True)):
            # A bound on one entry has no rounding in it, unless the point misses it.
            if not slack == 0 and (len(row.form) > 2 or not slack > 0) and self._borderline(i):  # noqa: SIM201
                # The new form is rounded afresh, and its slack must still be certainly positive.
                shift = slack if isinstance(slack, fmpq) else rational(slack - 16 * slack.rad())
                rows[i] = row._replace(form=combine([(ONE, row.form), (-shift, {0: ONE})]))
        return self.program if rows == self.program.rows else replace(self.program, rows=rows)

    def _borderline(self, i: int) -> bool:
        return bool(abs(self.slacks[i]) <= self.rounding(self.program.rows[i].form))
