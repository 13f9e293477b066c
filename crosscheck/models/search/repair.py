"""From a solver's nearly right point and duals to exact ones, which the checker can accept."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from scipy import sparse
from scipy.sparse.linalg import splu

from crosscheck.certificate.model.atoms import Atom, Norm
from crosscheck.certificate.model.bounds import Dual, Primal, Ray
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine, each_at, finite, rational
from crosscheck.models.search.cones import Cones, Floats, approximate
from crosscheck.models.search.elimination import check_time, satisfy
from crosscheck.models.search.layouts import Layout


class Estimate(NamedTuple):
    """A value for each column and a dual for each row, with the inequalities taken to be tight."""

    z: Sequence[Any]
    duals: Sequence[Any]
    tight: Sequence[int]
    inside: bool = False
    """Whether both are so far inside their cones that they are best tried as they stand."""


def tight_rows(cones: Cones, z: Floats, duals: Floats) -> list[int]:
    """Return the inequalities whose dual exceeds their slack, when both are freed of units."""
    rows, table, x = cones.inequalities, cones.table, slice(1, cones.program.first_atom)
    sizes = abs(table) @ np.append(0, np.ones(cones.width - 1))
    force = np.asarray(abs(table).T @ abs(np.append(duals, 1)))[x].max(initial=0) or 1
    slacks = np.asarray(table @ z)[rows] * force
    weights = duals[rows] * sizes[rows] ** 2 * (abs(z[x]).max(initial=0) or 1)
    return [row for row, tight in zip(rows, weights > slacks, strict=True) if tight]


def points(cones: Cones, estimate: Estimate, deadline: float) -> Iterator[Primal]:
    """Yield the point on its face; or just off it; or rounded, for a set with no interior."""
    z, end = [ONE, *map(rational, estimate.z[1:])], cones.program.first_atom
    for rows in [[], estimate.tight][: 1 + bool(estimate.tight)][:: 1 if estimate.inside else -1]:
        yield Primal(_onto(cones, z, rows, deadline)[1:end])


def rounded(cones: Cones, estimate: Estimate, deadline: float) -> Iterator[Primal]:
    """Yield simple points nearby. A set with no interior often holds one of these and no other."""
    x = np.array([approximate(entry) for entry in estimate.z[1 : cones.program.first_atom]])
    yield Primal(x.tolist())
    unit = fmpq(2) ** math.frexp(abs(x).max(initial=0))[1]
    for most in (2**24, 2**8):
        yield Primal([unit * _simple(entry / approximate(unit), most) for entry in x])
    yield Primal([0] * len(x))
    z = np.array([*map(approximate, estimate.z)])
    small = abs(cones.table @ z) <= 1e-5 * (abs(cones.table) @ abs(z))
    if tips := [piece.row + 1 for piece in cones.pieces if small[piece.row + 1]]:  # ‖Ax − b‖ ≤ 0
        exact = _onto(cones, [ONE, *map(rational, estimate.z[1:])], tips, deadline)
        yield Primal(exact[1 : len(x) + 1])


def _simple(value: float, most: int) -> fmpq:
    return rational(Fraction(value).limit_denominator(most))


def _onto(cones: Cones, z: list[fmpq], rows: Sequence[int], deadline: float) -> list[fmpq]:
    """Meet the equalities, these rows, and then any inequality that is broken."""
    room = {j: abs(approximate(entry)) + 1e-300 for j, entry in enumerate(z) if j}
    for _ in range(4):
        forms = [cones.forms[i] for i in (*cones.equalities, *rows)]
        moved = satisfy(forms, z, room, deadline, firm=len(cones.equalities))
        others = list(set(cones.inequalities).difference(rows))
        slacks = each_at((cones.forms[i] for i in others), moved)
        if not (broken := [i for i, slack in zip(others, slacks, strict=True) if slack < 0]):
            break
        rows = [*rows, *broken]
    return moved


def rays(cones: Cones, direction: Sequence[Any], deadline: float) -> Iterator[Ray]:
    """Yield the direction, with every row that it nearly keeps constant made exactly so."""
    d = np.array([0, *map(approximate, direction[1:])])
    size = abs(d[: cones.program.first_atom]).max()
    if not 0 < size < math.inf:
        return
    d /= size
    rates, norms = cones.table @ d, abs(cones.table) @ np.append(0, np.ones(len(d) - 1))
    for noise in (1e-9, 1e-4):
        flat = np.flatnonzero(abs(rates[:-1]) <= noise * norms[:-1]).tolist()
        forms = [cones.forms[i] for i in (*cones.equalities, *flat)]
        exact = satisfy(forms, [*map(rational, d)], dict.fromkeys(range(1, len(d)), 1.0), deadline)
        yield Ray(exact[1 : cones.program.first_atom])
    yield Ray([_simple(entry, 2**8) for entry in d[1 : cones.program.first_atom]])


def duals(
    cones: Cones, estimate: Estimate, deadline: float, farkas: bool = False
) -> Iterator[Dual]:
    """Yield the duals; made to cancel exactly, if some variable is not confined."""
    given = [rational(dual) for dual in estimate.duals]
    loose = set(cones.inequalities).difference(estimate.tight)
    cleaned = [ZERO if i in loose else dual for i, dual in enumerate(given)]
    if not (confined := cones.confined.issuperset(range(cones.program.first_atom))):
        _drop_idle(cones, cleaned, farkas)
    for y in [given, cleaned][: 1 + (given != cleaned)][
        :: 1 if confined or estimate.inside else -1
    ]:
        inside = estimate.inside and y is given
        exact = y if confined else _cancelling(cones, y, farkas, inside, deadline)
        yield as_hint(cones, exact, farkas, short=confined and cones.large)


def rebalanced(cones: Cones, estimate: Estimate, deadline: float) -> Iterator[Estimate]:
    """Yield the duals, scaled by positive factors so that they cancel to a double's last bits.

    Newton's method finds the nearest such duals in relative entropy, which keeps tiny ones inside
    their cones. If some must be exactly 0 it stalls, so ever more of the smallest are dropped.
    """
    given, group = np.array([*map(approximate, estimate.duals)]), np.arange(len(cones.forms))
    leader, free = group.copy(), np.isin(group, cones.equalities)
    for _, r, _ in cones.pieces:  # its duals keep their ratios, unless a fixed row takes up any
        leader[r : r + 3] = r
        if not any(map(cones.fixed, cones.forms[r : r + 3])):
            group[r : r + 3] = r
    table = cones.table[:, [j for j in range(cones.width) if not cones.fixed({j: ONE})]]
    cost, lines, top = table[[-1]].toarray()[0], table[:-1], abs(given).max()
    ridge, give = 1e-18 * sparse.eye_array(len(cost)), sparse.diags_array(np.where(free, 1e-14, 1))
    lengths, places = 1.5 ** -np.arange(60.0), np.arange(len(given))
    for floor in (0, *np.geomspace(1e-8, 1e-5, 7)):
        y = np.where(free | (abs(given[leader]) > floor * top), given, 0)
        for _ in range(40):
            check_time(deadline)
            if abs(residual := cost - y @ lines).max() < 1e-14 * top:
                yield estimate._replace(duals=y.tolist(), inside=True)
                break
            root = np.where(free, 1, np.bincount(group, abs(y), len(y))[group] ** 0.5 + 1e-150)
            shares = np.where(free, 1, y / root)
            moves = sparse.csr_array((shares, (group, places)), give.shape) @ lines
            try:
                system = splu(sparse.block_array([[ridge, moves.T], [moves, -give]], format="csc"))
            except RuntimeError:  # it is singular
                break
            step = system.solve(np.r_[residual, np.zeros(len(y))])[len(cost) :][group]
            rates = np.where(free | (y == 0), 0, step / root)
            tried = np.outer(lengths, rates)
            length = lengths[np.argmin((np.expm1(tried) - tried * (1 + rates)) @ abs(y))]
            y = np.where(free, y + length * step, y * np.exp(length * rates))


def _drop_idle(cones: Cones, y: list[fmpq], farkas: bool) -> None:
    """Clear the duals of each atom that no weight reaches, since the checker leaves it out."""
    program, rows = cones.program, range(len(cones.program.rows))
    used = set({} if farkas else cones.objective).union(*(cones.forms[i] for i in rows if y[i]))
    for slot, span in reversed([*enumerate(cones.spans, program.first_atom)]):
        if slot in used:
            used.update(*(cones.forms[i] for i in span if y[i]))
        else:
            y[span.start : span.stop] = [ZERO] * len(span)


def simplified(cones: Cones, estimate: Estimate) -> Iterator[Dual]:
    """Yield the duals as simple fractions. An exact fit, or an infimum far away, has no others."""
    hint, slopes = as_hint(cones, [rational(dual) for dual in estimate.duals]), []
    for (atom, arguments), given in zip(cones.program.atoms, hint.slopes, strict=True):
        s = [_simple(approximate(slope), 2**6) for slope in given]
        slopes.append(_admissible(atom, s, arguments))
    yield Dual([_simple(approximate(y), 2**6) for y in hint.multipliers], slopes)


def _cancelling(
    cones: Cones, y: list[fmpq], farkas: bool, inside: bool, deadline: float
) -> list[fmpq]:
    """Unknown i + 1 is the dual of row i. One that is deep inside its cone has room to move.

    If all are `inside`, those of cones move before those of long equalities, which cause fill.
    """
    columns: list[Form] = [{} for _ in range(cones.width)]
    for j, c in ({} if farkas else cones.objective).items():
        columns[j][0] = -c
    twin = {
        first + i * order + k: first + k * order + i
        for first, order in cones.matrices
        for i in range(order)
        for k in range(i)
    }
    forms, touching = list(cones.forms), {}
    for u, t, atom in cones.quadratics:  # each stands for its tangent, of which the weight may move
        touching[u] = v = [-dual / y[u] if y[u] > 0 else ZERO for dual in y[t]]
        terms = zip((-slope for slope in atom.gradient(v)), forms[t], strict=True)
        forms[u], forms[t] = combine([(ONE, forms[u]), *terms]), [{}] * len(v)
    for i, form in enumerate(forms):
        for j, c in form.items():
            unknown = twin.get(i, i) + 1
            columns[j][unknown] = columns[j].get(unknown, ZERO) + c
    size = [abs(approximate(dual)) for dual in y]
    ample = 1e3 * max(size, default=0) + 1e-300
    room = {i + 1: size[i] for i in (*cones.inequalities, *touching) if y[i] > 0}
    for i in cones.equalities:
        room[i + 1] = ample * (1e-18 if inside and twin and len(forms[i]) > 2 else 1)
    for piece in cones.pieces:
        rows = range(piece.row, piece.row + 3)
        edge = 1 if any(cones.fixed(forms[i]) for i in rows) else 1e-9  # a constant takes any slack
        room |= {i + 1: edge * size[i] + 1e-300 for i in rows}
        # A slope that is tiny must stay so: the rounding of the other duals would swamp it.
        roomy = (inside or edge == 1) and not piece.positive and size[piece.row + 1] > 1e-25 * ample
        if roomy and y[piece.row] > 0:
            room[piece.row + 2] = ample
    for first, order in cones.matrices:
        rows = range(first, first + order * order)
        roots = np.sqrt(size[first : rows.stop : order + 1])
        edges = (1e-9 * np.outer(roots, roots) + 1e-300).ravel().tolist()
        room |= {i + 1: edge for i, edge in zip(rows, edges, strict=True) if i not in twin}
    needed = (form for j, form in enumerate(columns) if j not in cones.confined)
    forms = [{i: c for i, c in form.items() if c} for form in needed]
    y = satisfy(forms, [ONE, *y], room, deadline)[1:]
    for u, t, _ in cones.quadratics:
        y[t] = [-y[u] * entry for entry in touching[u]]
    return [y[twin.get(i, i)] for i in range(len(y))]


def as_hint(cones: Cones, y: Sequence[fmpq], farkas: bool = False, short: bool = False) -> Dual:
    """The rows of an atom, times their duals, add up to weight × (u − slopes · t) + a constant.

    If `short`, the slopes are rounded, since a sum of many unlike fractions is very long.
    """
    program, slopes, multipliers = cones.program, [], list(y[: len(cones.program.rows)])
    for k, (atom, arguments) in enumerate(program.atoms):
        pull = [ZERO] * (len(arguments) + 1)
        for row, place, c in cones.links[k]:
            pull[place] += c * y[row]
        weight = -pull.pop()
        raw = [entry / weight if weight < 0 else ZERO for entry in pull]
        raw = [rational(arb(slope)) for slope in raw] if short else raw
        # A ball's multiplier can grow until the slopes fit, and all that cancelled still does.
        if isinstance(atom, Norm) and (i := cones.radii.get(program.first_atom + k)) is not None:
            size = arb(atom.size(raw, atom.p / (atom.p - 1)))
            if atom.p > 1 and size > 1:
                factor = rational(size.upper() * (1 + arb(2) ** -200))
                raw, multipliers[i] = [slope / factor for slope in raw], multipliers[i] * factor
        slopes.append(cones.admits[k](raw))
    return Dual(multipliers, slopes, farkas)


def _admissible(atom: Atom, s: list[fmpq], arguments: Sequence[Form]) -> list[fmpq]:
    """Move slopes to where the conjugate is finite, unless they are there."""
    return s if finite(atom.conjugate(s)) else Layout(0).add(atom, arguments, 0)(s)
