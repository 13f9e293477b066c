"""The sizes that a relative tolerance needs: of the objective, and of a variable that is 0."""

from collections import defaultdict
from collections.abc import Mapping

from flint import arb, fmpq

from crosscheck.certificate.model.atoms import Exp, LogSumExp
from crosscheck.certificate.model.bounds import Bounds
from crosscheck.certificate.model.numbers import (
    ONE,
    ZERO,
    Form,
    Number,
    at,
    finite,
)
from crosscheck.certificate.model.program import ROUNDING, Block, Point

FINEST = fmpq(1, 2**1074)
"""The gap between the smallest doubles. No box is narrower, or it might hold no right answer."""

_BIG_M = fmpq(1, 2**13)
"""What a slack constraint counts for as a size above 1. It may stand for no limit at all."""

FAR = fmpq(1, 2**11)
"""Rounding excuses no answer that a point which is feasible but for rounding beats by this. It is
what multipliers of 2^34, which prove 1e-9 on a set with no interior, can still show."""


def leeway(point: Point, tol: fmpq) -> Number:
    """Return how far a value may be from an optimum that is near this point's."""
    objective, sizes = point.program.objective, point.sizes
    moved = sum(abs(c) * sizes[j] for j, c in objective.items() if 0 < j < len(sizes))
    return tol * (abs(point.value) + moved) + point.rounding(objective) + grain(point)


def grain(point: Point, *, every: bool = False) -> fmpq:
    """Return what rounding is worth in the variables that are 0, at the scale of their data."""
    objective, total = point.program.objective, ZERO
    for block in point.program.blocks:
        if every or not point.sizes[block.slots.start]:
            found, felt = _suggested(block, point)
            weight = sum((abs(objective.get(j, ZERO)) for j in block.slots), ZERO)
            total += weight * min(found) if felt else ZERO
    return ROUNDING * total


def _suggested(block: Block, optimum: Point) -> tuple[list[fmpq], bool]:
    """Return the sizes that the data suggest, and whether any is not of a slack constraint."""
    program, sizes = optimum.program, optimum.sizes
    groups: dict[object, list[tuple[Form, Number]]] = defaultdict(list)
    for row, slack in zip(program.rows, optimum.slacks, strict=True):
        groups[row.name].append((row.form, ZERO if row.equality else slack))
    for atom, arguments in program.atoms:
        pure = isinstance(atom, Exp | LogSumExp)  # an exponent has no units, so 1 is its scale
        groups[type(atom)] += [(form | {0: ONE} if pure else form, ZERO) for form in arguments]
    found, felt = [], False
    for group in groups.values():
        own, others = ZERO, ZERO
        for form, slack in group:
            if mine := [abs(c) for j, c in form.items() if j in block.slots]:
                rest = (j for j in form if j < len(sizes) and j not in block.slots)
                other = max((abs(form[j]) * sizes[j] for j in rest), default=ZERO)
                own, others = max(own, *mine), max(others, other)
                felt |= other > 0 and not slack > FAR * other
        found += [others / own] if others else []
    return found, felt


def unit(block: Block, optimum: Point) -> fmpq:
    """Return a size for a variable that is 0 at the optimum: the least that the data suggest."""
    sizes, (found, felt) = optimum.sizes, _suggested(block, optimum)
    if felt:
        return min(found)
    size = min([*found, max(sizes[1:]) or max(ONE, _BIG_M * min(found, default=ONE))])
    return size if sizes[block.slots.start] else _unfelt(block, optimum, size)


def _unfelt(block: Block, optimum: Point, size: fmpq) -> fmpq:
    """Halve a size until moving that far swamps no constraint's slack, nor the objective."""
    program, slots = optimum.program, optimum.slots

    def swings(forms: list[Form], radii: Mapping[int, fmpq]) -> list[arb]:
        box = program.fill([arb(c, radii.get(j, ZERO)) for j, c in enumerate(optimum.x, 1)])
        return [arb(at(form, box) - at(form, slots)).abs_upper() for form in forms]

    # The objective may be 0, and yet have a scale in what the other variables do to it.
    (swing,) = swings([program.objective], {j: s / 2 for j, s in enumerate(optimum.sizes)})
    limits = [(program.objective, abs(optimum.value) + (swing if finite(swing) else ZERO))]
    for row, slack in zip(program.rows, optimum.slacks, strict=True):
        if abs(slack) > FAR * sum(abs(c * slots[j]) for j, c in row.form.items()):
            limits.append((row.form, abs(slack)))
    least = swings([form for form, _ in limits], dict.fromkeys(block.slots, FINEST))
    limits = [(form, 2 * most) for (form, most), s in zip(limits, least, strict=True) if s < most]
    while limits:
        found = swings([form for form, _ in limits], dict.fromkeys(block.slots, size))
        if size <= FINEST or all(s <= most for s, (_, most) in zip(found, limits, strict=True)):
            break
        size /= 2
    return size


def zeros(bounds: Bounds, tol: fmpq) -> dict[int, fmpq]:
    """Return the `unit` of each variable that is 0 at a point which is optimal to `tol`."""
    optimal = [point for point in bounds.points if point.value - bounds.low <= leeway(point, tol)]
    sizes = ((b.slots.start, p, unit(b, p)) for p in optimal[::-1] for b in p.program.blocks)
    return {j: size for j, point, size in sizes if point.sizes[j] <= ROUNDING * size}
