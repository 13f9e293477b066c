"""From a solver's nearly right point and duals to exact ones, which the checker can accept."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, fmpq
from scipy import sparse
from scipy.sparse.linalg import splu

from crosscheck.certificate.model.atoms import Atom, Norm
from crosscheck.certificate.model.bounds import Dual, Primal, Ray
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine, each_at, finite, rational
from crosscheck.models.search.cones import Cones, Estimate, Floats, approximate, floats
from crosscheck.models.search.elimination import check_time, satisfy
from crosscheck.models.search.layouts import Layout

_LENGTHS = 1.5 ** -np.arange(60.0)  # those that a line search tries


def tight_rows(cones: Cones, z: Floats, duals: Floats) -> list[int]:
    """Return the inequalities whose dual exceeds their slack, when both are freed of units."""
    rows, table, x = cones.inequalities, cones.table, slice(1, cones.program.first_atom)
    sizes = abs(table) @ np.append(0, np.ones(cones.width - 1))
    force = np.asarray(abs(table).T @ abs(np.append(duals, 1)))[x].max(initial=0) or 1
    slacks = np.asarray(table @ z)[rows] * force
    weights = duals[rows] * sizes[rows] ** 2 * (abs(z[x]).max(initial=0) or 1)
    return [row for row, tight in zip(rows, weights > slacks, strict=True) if tight]


def points(cones: Cones, estimate: Estimate) -> Iterator[Primal]:
    """Yield the point with its tight rows met exactly, and with those left as they are."""
    faces = [estimate.tight, []] if estimate.tight else [[]]
    for rows in reversed(faces) if estimate.inside else faces:
        yield _onto_face(cones, estimate, rows)


def rounded(cones: Cones, estimate: Estimate) -> Iterator[Primal]:
    """Yield simple points nearby. A set with no interior often holds one of these and no other."""
    z = np.array([*map(approximate, estimate.z)])
    x = z[1 : cones.program.first_atom]
    yield Primal(x.tolist())
    unit = fmpq(2) ** math.frexp(abs(x).max(initial=0))[1]
    for denominator in (2**24, 2**8):
        yield Primal([unit * simple for simple in _simple(x / approximate(unit), denominator)])
    yield Primal([0] * len(x))
    small = abs(cones.table @ z) <= 1e-5 * (abs(cones.table) @ abs(z))
    if apexes := [piece.row + 1 for piece in cones.pieces if small[piece.row + 1]]:  # ‖Ax − b‖ ≤ 0
        yield _onto_face(cones, estimate, apexes)


def _simple(values: Iterable[Any], denominator: int) -> list[fmpq]:
    """Return the nearest fractions with at most that denominator."""
    return [rational(Fraction(approximate(v)).limit_denominator(denominator)) for v in values]


def _onto_face(cones: Cones, estimate: Estimate, rows: Sequence[int]) -> Primal:
    """Meet the equalities, these rows, and then any inequality that is broken."""
    z = [ONE, *map(rational, estimate.z[1:])]
    room = {j: abs(approximate(entry)) + 1e-300 for j, entry in enumerate(z) if j}
    for _ in range(4):
        forms = [cones.forms[i] for i in (*cones.equalities, *rows)]
        moved = satisfy(forms, z, room, cones.deadline, firm=len(cones.equalities))
        others = list(set(cones.inequalities).difference(rows))
        slacks = each_at((cones.forms[i] for i in others), moved)
        if not (broken := [i for i, slack in zip(others, slacks, strict=True) if slack < 0]):
            break
        rows = [*rows, *broken]
    return Primal(moved[1 : cones.program.first_atom])


def rays(cones: Cones, estimate: Estimate) -> Iterator[Ray]:
    """Yield the point as a direction, with every row that it nearly keeps constant made so."""
    d, x = np.array([0, *map(approximate, estimate.z[1:])]), slice(1, cones.program.first_atom)
    if not 0 < (size := abs(d[x]).max(initial=0)) < math.inf:
        return
    d, room = d / size, dict.fromkeys(range(1, len(d)), 1.0)
    rates, norms = cones.table @ d, abs(cones.table) @ np.append(0, np.ones(len(d) - 1))
    for noise in (1e-9, 1e-4):
        flat = np.flatnonzero(abs(rates[:-1]) <= noise * norms[:-1]).tolist()
        forms = [cones.forms[i] for i in (*cones.equalities, *flat)]
        yield Ray(satisfy(forms, [*map(rational, d)], room, cones.deadline)[x])
    yield Ray(_simple(d[x], 2**8))


def duals(cones: Cones, estimate: Estimate, farkas: bool = False) -> Iterator[Dual]:
    """Yield the duals as given, and with those of slack rows set to 0; the likelier first.

    Unless every variable is bounded, they are changed so that they cancel exactly.
    """
    given = [rational(dual) for dual in estimate.duals]
    slack = set(cones.inequalities).difference(estimate.tight)
    cleaned = [ZERO if i in slack else dual for i, dual in enumerate(given)]
    if not (bounded := cones.bounded.issuperset(range(cones.program.first_atom))):
        _clear_unused(cones, cleaned, farkas)
    both = [given] if given == cleaned else [given, cleaned]
    for y in both if bounded or estimate.inside else reversed(both):
        exact = y if bounded else _cancelling(cones, y, farkas, estimate.inside and y is given)
        yield as_hint(cones, exact, farkas, short=bounded and cones.large)


def rebalanced(cones: Cones, estimate: Estimate) -> Iterator[Estimate]:
    """Yield the duals, scaled by positive factors so that they cancel to a double's last bits.

    Newton's method finds the nearest such duals in relative entropy, which keeps tiny ones inside
    their cones. If some must be exactly 0 it stalls, so ever more of the smallest are dropped.
    """
    given, rows = floats(estimate.duals), np.arange(len(cones.forms))
    first, group, free = rows.copy(), rows.copy(), np.isin(rows, cones.equalities)
    for _, r, _ in cones.pieces:  # its duals share a factor, unless a fixed row absorbs any change
        first[r : r + 3] = r
        if not any(map(cones.fixed, cones.forms[r : r + 3])):
            group[r : r + 3] = r
    table = cones.table[:, [j for j in range(cones.width) if not cones.fixed({j: ONE})]]
    cost, lines, largest = table[[-1]].toarray()[0], table[:-1], abs(given).max()
    ridge, metric = (
        1e-18 * sparse.eye_array(len(cost)),
        sparse.diags_array(np.where(free, 1e-14, 1)),
    )
    for least in (0, *np.geomspace(1e-8, 1e-5, 7)):
        y = np.where(free | (abs(given[first]) > least * largest), given, 0)
        for _ in range(40):
            check_time(cones.deadline)
            if abs(residual := cost - y @ lines).max() < 1e-14 * largest:
                yield estimate._replace(duals=y.tolist(), inside=True)
                break
            root = np.where(free, 1, np.bincount(group, abs(y), len(y))[group] ** 0.5 + 1e-150)
            a = sparse.csr_array((np.where(free, 1, y / root), (group, rows)), metric.shape) @ lines
            try:
                system = splu(sparse.block_array([[ridge, a.T], [a, -metric]], format="csc"))
            except RuntimeError:  # it is singular
                break
            step = system.solve(np.r_[residual, np.zeros(len(y))])[len(cost) :][group]
            rates = np.where(free | (y == 0), 0, step / root)
            tried = np.outer(_LENGTHS, rates)
            length = _LENGTHS[np.argmin((np.expm1(tried) - tried * (1 + rates)) @ abs(y))]
            y = np.where(free, y + length * step, y * np.exp(length * rates))


def _clear_unused(cones: Cones, y: list[fmpq], farkas: bool) -> None:
    """Clear the duals of each atom that has no weight, since the checker leaves it out."""
    program, rows = cones.program, range(len(cones.program.rows))
    used = set({} if farkas else cones.objective).union(*(cones.forms[i] for i in rows if y[i]))
    for slot, span in reversed([*enumerate(cones.spans, program.first_atom)]):
        if slot in used:
            used.update(*(cones.forms[i] for i in span if y[i]))
        else:
            y[span.start : span.stop] = [ZERO] * len(span)


def simplified(cones: Cones, estimate: Estimate) -> Dual:
    """Return the duals as simple fractions. An exact fit, or an infimum far away, has no others."""
    hint = as_hint(cones, [rational(dual) for dual in estimate.duals])
    pairs = zip(cones.program.atoms, hint.slopes, strict=True)
    slopes = [_admissible(atom, _simple(s, 2**6), arguments) for (atom, arguments), s in pairs]
    return Dual(_simple(hint.multipliers, 2**6), slopes)


def _cancelling(cones: Cones, y: list[fmpq], farkas: bool, inside: bool) -> list[fmpq]:
    """Change the duals to meet stationarity exactly, in each column that is not bounded."""
    mirror = list(range(len(y)))  # the entries (i, k) and (k, i) of a matrix share an unknown
    for first, n in cones.matrices:
        mirror[first : first + n * n] = [
            first + min(i * n + k, k * n + i) for i, k in np.ndindex(n, n)
        ]
    forms, touching = list(cones.forms), {}
    for u, t, atom in cones.quadratics:  # each stands for its tangent, of which the weight may move
        touching[u] = v = [-dual / y[u] if y[u] > 0 else ZERO for dual in y[t]]
        terms = zip((-slope for slope in atom.gradient(v)), forms[t], strict=True)
        forms[u], forms[t] = combine([(ONE, forms[u]), *terms]), [{}] * len(v)
    columns: list[Form] = [{} for _ in range(cones.width)]  # slot i + 1 is the dual of row i
    for j, c in ({} if farkas else cones.objective).items():
        columns[j][0] = -c
    for i, form in zip(mirror, forms, strict=True):
        for j, c in form.items():
            columns[j][i + 1] = columns[j].get(i + 1, ZERO) + c
    needed = (form for j, form in enumerate(columns) if j not in cones.bounded)
    equations = [{i: c for i, c in form.items() if c} for form in needed]
    room = {i + 1: amount for i, amount in _room(cones, y, inside).items() if mirror[i] == i}
    y = satisfy(equations, [ONE, *y], room, cones.deadline)[1:]
    for u, t, _ in cones.quadratics:
        y[t] = [-y[u] * entry for entry in touching[u]]
    return [y[i] for i in mirror]


def _room(cones: Cones, y: list[fmpq], inside: bool) -> dict[int, float]:
    """Return about how far each dual may move and stay in its cone."""
    size, forms = [abs(approximate(dual)) for dual in y], cones.forms
    ample = 1e3 * max(size, default=0) + 1e-300
    signed = [*cones.inequalities, *(u for u, _, _ in cones.quadratics)]
    room = {i: size[i] for i in signed if y[i] > 0}
    for i in cones.equalities:  # moving that of a long one causes fill, so a matrix moves first
        room[i] = ample * (1e-18 if inside and cones.matrices and len(forms[i]) > 2 else 1)
    for piece in cones.pieces:
        r, t, _ = rows = range(piece.row, piece.row + 3)
        absorbs = any(cones.fixed(forms[i]) for i in rows)  # the dual of a fixed row is free
        room |= {i: (1 if absorbs else 1e-9) * size[i] + 1e-300 for i in rows}
        # A slope that is tiny must stay so: the rounding of the other duals would swamp it.
        if (inside or absorbs) and not piece.positive and y[r] > 0 and size[t] > 1e-25 * ample:
            room[t] = ample
    for first, n in cones.matrices:
        roots = np.sqrt(size[first : first + n * n : n + 1])
        room |= enumerate((1e-9 * np.outer(roots, roots) + 1e-300).ravel().tolist(), first)
    return room


def as_hint(cones: Cones, y: Sequence[fmpq], farkas: bool = False, short: bool = False) -> Dual:
    """Return the multipliers and the slopes that the duals of the cones stand for.

    The rows of an atom, times their duals, add up to weight × (u − slopes · t) + a constant.
    If `short`, the slopes are rounded, since a sum of many unlike fractions is very long.
    """
    program, slopes, multipliers = cones.program, [], list(y[: len(cones.program.rows)])
    for k, (atom, arguments) in enumerate(program.atoms):
        total = [ZERO] * (len(arguments) + 1)
        for row, place, c in cones.links[k]:
            total[place] += c * y[row]
        weight = total.pop()
        raw = [-entry / weight if weight > 0 else ZERO for entry in total]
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
