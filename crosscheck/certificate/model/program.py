"""A model as exact affine forms over slots: 1, then the variables' entries, then the atoms.

`Program` has the members of `checker.Model`, implemented a second time on FLINT's numbers. Its
bounds hold whatever evidence it is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from flint import arb, fmpq

from crosscheck import checker
from crosscheck.certificate.model import numbers
from crosscheck.certificate.model.atoms import Atom
from crosscheck.certificate.model.numbers import INFINITY, ONE, ZERO, Form, Number, at, finite
from crosscheck.checker import Dual, Ends, Row, Tree

__all__ = ["ROUNDING", "Block", "Point", "Program", "Row"]

ROUNDING = fmpq(1, checker.LAST_BITS)
_LARGEST, _SMALLEST = arb(2) ** 16_000, arb(2) ** -16_000  # within the other checker's range
_KEPT = 8  # points and duals whose checks are remembered


class Block(NamedTuple):
    """One variable and the slots of its entries. A hidden one of ours has `variable` None."""

    variable: Any
    name: str
    slots: range


@dataclass(frozen=True, eq=False)
class Program(checker.BaseModel):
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
    """Whether the entries, the objective and each row's sides are logarithms of the user's."""
    slack: Sequence[fmpq] = ()
    """If given, `bound` holds for points that miss each row by this much."""

    one, at, maximum = ONE, staticmethod(at), staticmethod(numbers.maximum)

    @staticmethod
    def exp(x: fmpq) -> arb:
        return arb(x).exp()

    @staticmethod
    def limits(x: Number) -> tuple[fmpq, fmpq] | None:
        """Return exact numbers on either side of x, unless it is not finite or is out of range."""
        if not isinstance(x, arb):
            return x, x
        if not x.abs_upper() < _LARGEST:
            return None
        low, high = x.lower(), x.upper()
        if not x.abs_lower() > _SMALLEST:  # an end may be too near 0 to write down
            low = low if abs(low) > _SMALLEST else -_SMALLEST if low < 0 else arb(0)
            high = high if abs(high) > _SMALLEST else _SMALLEST if high > 0 else arb(0)
        return numbers.rational(low), numbers.rational(high)

    @staticmethod
    def multipliers(dual: Dual) -> dict[int, fmpq]:
        return dict(enumerate(dual.multipliers))

    @cached_property
    def first_atom(self) -> int:
        return 1 + sum(len(block.slots) for block in self.blocks)

    @cached_property
    def whole(self) -> frozenset[int]:
        return frozenset(j for _, j in self.integers)

    @cached_property
    def hidden(self) -> frozenset[int]:
        return frozenset(j for block in self.blocks if block.variable is None for j in block.slots)

    @cached_property
    def _checked(self) -> dict[int, tuple[object, Any]]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _keep(self, evidence: object, result: Any, tree: Tree = ()) -> None:
        """Remember a check, unless its `tree` can change. The evidence is held to keep its id."""
        parts = ((*leaf[:2], *leaf.slopes) for leaf in tree if isinstance(leaf, Dual))
        if all(type(part) is tuple for part in chain([tree], *parts)):
            if len(self._checked) >= _KEPT:
                del self._checked[next(iter(self._checked))]
            self._checked[id(evidence)] = evidence, result

    def fill(self, x: Sequence[Number]) -> list[Number]:
        """Return every slot, given the variables' entries."""
        slots = [ONE, *x]
        for atom, arguments in self.atoms:
            wide = len(arguments) > len(slots) / 4  # then it pays to look for a long denominator
            t = numbers.each_at(arguments, slots) if wide else [at(f, slots) for f in arguments]
            slots.append(atom.value(t))
        return slots

    def point(self, x: Sequence[Any]) -> "Point":
        if id(x) in self._checked:
            return self._checked[id(x)][1]  # type: ignore[no-any-return]
        point = Point(self, x)
        self._keep(point.x, point)
        return point

    def feasible(self, x: Sequence[fmpq]) -> list[Number] | None:
        """Return every slot, if x certainly meets every constraint."""
        point = self.point(x)
        return point.slots if point.feasible and all(x[j - 1].q == 1 for j in self.whole) else None

    def bound(self, dual: Dual, box: Ends) -> Number:
        """Return at most the objective (at most 0 for `farkas`) at any feasible point of a box."""
        if id(dual) in self._checked:
            left, bound = self._checked[id(dual)][1]
        else:
            left, bound = self.minorant(dual)
            self._keep(dual, (left, bound), (dual,))
        for j, c in left.items():
            side = j, c < ZERO
            if (end := box[side] if side in box else self.ends.get(side)) is None:
                return -INFINITY
            bound += c * end
        return bound if finite(bound) else -INFINITY

    def least(self, tree: Tree) -> Any:
        """A large tree is walked once for any number of answers."""
        if not tree:
            return super().least(tree)
        if id(tree) in self._checked:
            return self._checked[id(tree)][1]
        self._keep(tree, found := super().least(tree), tree)
        return found

    def minorant(self, dual: Dual) -> tuple[Form, Number]:
        """Return a form in x and a number: at a feasible x their sum is at most the objective."""
        total = [ZERO] * (self.first_atom + len(self.atoms))
        offset: Number = ZERO

        def add(weight: fmpq, form: Form) -> None:
            if weight:
                for slot, coefficient in form.items():
                    total[slot] += weight * coefficient

        # Any positive scale gives the same result. This one makes the sums quick.
        scale = numbers.long_denominator(filter(None, chain(dual.multipliers, *dual.slopes)))
        add(ZERO if dual.farkas else scale, self.objective)
        for i, (row, y) in enumerate(zip(self.rows, dual.multipliers, strict=True)):
            if y and (row.equality or y > 0):
                add(-y * scale, row.form)
                total[0] -= abs(y) * scale * self.slack[i] if self.slack else ZERO
        for (atom, arguments), hint in zip(self.atoms[::-1], dual.slopes[::-1], strict=True):
            if (weight := total.pop()) < 0 or (weight and len(hint) != len(arguments)):
                return {}, -INFINITY
            if weight:
                far = (checker.reach(self, form, INFINITY) for form in arguments)
                slopes, intercept = atom.tangent(hint, far)
                for slope, form in zip(slopes, arguments, strict=True):
                    add(weight * slope, form)
                offset += weight * intercept
        return {j: c / scale for j, c in enumerate(total) if j and c}, (offset + total[0]) / scale

    def escapes(self, slots: Sequence[Number], d: Sequence[fmpq]) -> bool:
        """Whether x + θd stays feasible for all θ ≥ 0, while its objective tends to −∞."""
        rates = [ZERO, *d]
        moving: set[int] = set()  # for these atoms the rate is only an upper bound
        sinking: set[int] = set()

        def bounded(form: Form, side: int) -> bool:
            """Whether the form's rate bounds its change: above for 1, below for -1, both for 0."""
            return all(side * form[slot] > 0 for slot in moving & form.keys())

        if len(rates) != self.first_atom:
            return False
        for slot, (atom, arguments) in enumerate(self.atoms, self.first_atom):
            speeds = [at(form, rates) for form in arguments]
            if all(rate == 0 for rate in speeds) and all(bounded(form, 0) for form in arguments):
                rates.append(ZERO)
                continue
            rates.append(atom.growth(speeds))
            trends = (bounded(form, atom.trend(i)) for i, form in enumerate(arguments))
            if not (finite(rates[slot]) and all(trends)):
                return False
            moving.add(slot)
            if atom.sinks([at(form, slots) for form in arguments], speeds):
                sinking.add(slot)
        for _, form, equal, _ in self.rows:
            rate = at(form, rates)
            if not (rate == 0 and bounded(form, 0) if equal else rate >= 0 and bounded(form, -1)):
                return False
        rate, aim = at(self.objective, rates), self.objective
        return bounded(aim, 1) and bool(rate < 0 or (rate <= 0 and sinking & aim.keys()))


class Point:
    """Exact values of the variables, and what follows from them. Integrality is not checked."""

    def __init__(self, program: Program, x: Sequence[Any]) -> None:
        if len(x) != program.first_atom - 1:
            raise ValueError("a point has one number for each entry of each variable")
        self.program, self.x = program, tuple(map(numbers.rational, x))
        self.slots = program.fill(self.x)
        self.value = at(program.objective, self.slots)
        self.slacks = numbers.each_at((row.form for row in program.rows), self.slots)
        self.defined = all(abs(u) < _LARGEST for u in self.slots[program.first_atom :])
        pairs = enumerate(zip(program.rows, self.slacks, strict=True))
        self.unmet = [i for i, (row, s) in pairs if not (s == 0 if row.equality else s >= 0)]
        self.feasible = self.defined and not self.unmet
