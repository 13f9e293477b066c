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
    rounding = point.rounding(objective) + (grain(point) if point.value == 0 else ZERO)
    return tol * (abs(point.value) + moved) + rounding


def grain(point: Point) -> fmpq:
    """Return the least that the rounding of a variable's data is worth to a linear objective."""
    program, worths = point.program, []
    for block in program.blocks if max(program.objective, default=0) < program.first_atom else ():
        if weight := sum((abs(program.objective.get(j, ZERO)) for j in block.slots), ZERO):
            found, felt = _suggested(block, point)
            worths.append(weight * min(found) if felt else ZERO)
    return ROUNDING * min(worths, default=ZERO)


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
    """Return the largest size that a variable at 0 may take: the least that the data suggest."""
    found, felt = _suggested(block, optimum)
    if felt:
        return min(found)
    return min([*found, max(optimum.sizes[1:]) or max(ONE, _BIG_M * min(found, default=ONE))])


def borrowed(block: Block, optimum: Point) -> fmpq:
    """Halve its `unit` until so large a move would not swamp the objective.

    If only slack constraints hold the variable, the move must not swamp them either.
    """
    program, size = optimum.program, unit(block, optimum)
    # The objective may be 0, and yet have a scale in what the other variables do to it.
    halves = {j: s / 2 for j, s in enumerate(optimum.sizes)}
    scale = abs(optimum.value) + _swings(optimum, [program.objective], halves)[0]
    limits = [(program.objective, len(block.slots) * scale)] if scale > 0 else []
    rows = () if _suggested(block, optimum)[1] else zip(program.rows, optimum.slacks, strict=True)
    for row, slack in rows:
        if abs(slack) > FAR * sum(abs(c * optimum.slots[j]) for j, c in row.form.items()):
            limits.append((row.form, abs(slack)))
    while limits and size > FINEST:
        swings = _swings(optimum, [form for form, _ in limits], dict.fromkeys(block.slots, size))
        if not any(swing > 2 * most for swing, (_, most) in zip(swings, limits, strict=True)):
            break
        size /= 2
    return size


def _swings(point: Point, forms: list[Form], radii: Mapping[int, fmpq]) -> list[Number]:
    """Return how far each form moves over a box; or at two corners, if it has no enclosure."""
    entries = [(c, radii.get(j, ZERO)) for j, c in enumerate(point.x, 1)]
    boxes: list[list[Number]] = [[c + side * r for c, r in entries] for side in (1, -1)]
    boxes.append([arb(c, r) for c, r in entries])
    filled = [point.program.fill(box) for box in boxes]
    moves = ([arb(at(form, each) - at(form, point.slots)) for each in filled] for form in forms)
    return [max((m.abs_upper() for m in some if finite(m)), default=ZERO) for some in moves]


def zeros(bounds: Bounds, tol: fmpq) -> dict[int, fmpq]:
    """Return a size for each variable that is 0 at a point which is optimal to `tol`."""
    optimal = [point for point in bounds.points if point.value - bounds.low <= leeway(point, tol)]
    found = {}
    for block in bounds.program.blocks:
        j = block.slots.start
        if at_zero := [p for p in optimal if p.sizes[j] <= ROUNDING * unit(block, p)]:
            found[j] = max(borrowed(block, point) for point in at_zero)
    return found
