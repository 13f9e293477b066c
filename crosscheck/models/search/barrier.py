"""The central path, followed in high precision. It is slow, and needs no start and no scaling.

Every row is loosened by one more column, which is very costly; so there is always an interior.
A small multiple of ‖z‖² keeps the centre finite; if that limits the optimum, a smaller is tried.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx, fmpq_mat

from crosscheck.certificate.model.numbers import squares
from crosscheck.models.search.cones import Cones, Estimate
from crosscheck.models.search.elimination import Line, NewtonSystem, check_time, dot

_PENALTY = 100  # bits: the cost of loosening, beside the objective
_FIRST, _LAST = 36, 150  # bits: the gaps at which estimates begin and end
_STEPS = 1000


def follow(cones: Cones) -> Iterator[Estimate]:
    """Yield ever better estimates."""
    spread = min(cones.spread, 200)
    for reach in (10, 60 + spread, 200 + 4 * spread):  # bits: the size that a point may have
        with ctx.workprec(bits := 768 + 4 * spread + 4 * reach):
            path = _Path(cones, spread, reach)
        status = ""
        while path.steps < _STEPS and not path.ended:
            with ctx.workprec(bits):
                found = path.advance()
            if found:
                z, duals = ([(+entry).mid() for entry in part] for part in (found.z, found.duals))
                status = found.status
                yield found._replace(z=z, duals=duals)
        if status != "unbounded":
            return


def _quadratic(p: arb_mat, t: Sequence[arb]) -> tuple[arb, list[arb]]:
    """Return tᵀPt and Pt."""
    half = (p * arb_mat(len(t), 1, t)).entries()
    return dot(dict(enumerate(half)), t), half


def _moved(start: Sequence[arb], length: arb, step: Sequence[arb]) -> list[arb]:
    return [(entry + length * change).mid() for entry, change in zip(start, step, strict=True)]


def _columns(lines: Sequence[Line]) -> list[int]:
    return list(set[int]().union(*lines) - {0})


class _Centre(NamedTuple):
    z: list[arb]
    mu: arb
    duals: list[arb]
    correction: list[arb]  # the Newton step that is left
    tangent: list[arb]  # the step to where the path's tangent ends, at μ = 0


class _Path:
    """The minima of cost / μ + barrier + ‖z / reach‖². Each advance divides μ by 2^stride."""

    def __init__(self, cones: Cones, spread: int, reach: int) -> None:
        self.cones, self.steps, self.ended, self.stride = cones, 0, False, 4.0
        self.last: _Centre | None = None
        loose = cones.width  # the column that loosens the rows
        # An equality is two inequalities, and the last row keeps that column positive.
        opposites = [{j: -c for j, c in cones.forms[i].items()} for i in cones.equalities]
        self.lines = [{j: arb(c) for j, c in f.items()} for f in (*cones.forms, *opposites, {})]
        self.positive = [*cones.equalities, *cones.inequalities]
        self.positive += range(len(cones.forms), len(self.lines))
        for piece in cones.pieces:
            self.positive += range(piece.row + 2 - piece.positive, piece.row + 3)
            self.lines[piece.row][loose] = arb(2)
        self.quadratics = [(u, t, arb_mat(fmpq_mat(atom.rows))) for u, t, atom in cones.quadratics]
        diagonals = [i for first, n in cones.matrices for i in range(first, first + n * n, n + 1)]
        diagonals += [u for u, _, _ in cones.quadratics]
        for i in (*self.positive, *diagonals):
            self.lines[i][loose] = arb(1)
        self.degree = len(self.positive) + len(cones.pieces) + len(diagonals)
        self.cost = {j: arb(c) for j, c in cones.objective.items() if j}
        self.unit = max(map(abs, self.cost.values()), default=arb(1)).mid()
        self.cost[loose] = self.unit * 2 ** (_PENALTY + spread)
        largest = max(abs(line.get(0, arb(0))).mid() for line in self.lines)
        self.reach = 2**reach * max(largest, arb(1))
        self.negligible = self.unit * largest / 2**_FIRST  # a value that may as well be 0
        self.z = [arb(1), *[arb(0)] * (cones.width - 1), self.reach]
        self.mu, self.last_mu = self.cost[loose] * self.reach, self.unit / 2 ** (_LAST + spread)

    def _values(self, z: Sequence[arb]) -> list[arb]:
        return [dot(line, z) for line in self.lines]

    def _merit(self, z: Sequence[arb], values: Sequence[arb]) -> arb:
        """Return the function that is minimised, given the rows' values at z."""
        slacks, outside = [values[i] for i in self.positive], arb("inf")
        if not all(slack > 0 for slack in slacks):
            return outside
        for piece in self.cones.pieces:
            r, t, y = values[piece.row : piece.row + 3]
            slacks.append((r - y * piece.curve((t / y).mid())[0]).mid())
        slacks += [(values[u] - _quadratic(p, values[t])[0]).mid() for u, t, p in self.quadratics]
        for first, n in self.cones.matrices:
            rows = [dict(enumerate(values[first + i * n :][:n])) for i in range(n)]
            try:
                slacks += [pivot for pivot, _ in squares(rows)]
            except ArithmeticError:
                return outside
        if not all(slack > 0 for slack in slacks):
            return outside
        size = sum(entry * entry for entry in z) / self.reach**2
        return arb(dot(self.cost, z) / self.mu - math.prod(slacks, start=arb(1)).log() + size).mid()

    def _newton(self, values: Sequence[arb]) -> tuple[_Centre, arb]:
        """Return the steps from here, and the squared Newton decrement."""
        lines, ridge = self.lines, 2 / self.reach**2
        descent = [-self.cost.get(j, arb(0)) / self.mu for j in range(len(self.z))]
        system = NewtonSystem(lines, ridge, _moved(descent, -ridge, self.z))

        def add_logarithm(slack: arb, gradient: dict[int, Any]) -> arb:
            inverse = 1 / slack.mid()
            system.add(inverse * inverse, inverse, gradient)
            return inverse

        for i in self.positive:
            add_logarithm(values[i], {i: 1})
        for piece in self.cones.pieces:
            i = piece.row
            r, t, y = values[i : i + 3]
            h, slope, curvature = piece.curve(tau := (t / y).mid())
            inverse = add_logarithm(r - y * h, {i: 1, i + 1: -slope, i + 2: tau * slope - h})
            system.add(inverse * curvature / y, arb(0), {i + 1: 1, i + 2: -tau})
        for u, span, p in self.quadratics:
            value, half = _quadratic(p, values[span])
            gradient = {i: -2 * c for i, c in enumerate(half, span.start)}
            inverse = add_logarithm(values[u] - value, {u: 1, **gradient})
            columns = _columns(lines[span])
            a = arb_mat([[line.get(j, 0) for j in columns] for line in lines[span]])
            system.add_block(columns, (a.transpose() * p * a * (2 * inverse)).tolist())
        inverses = [self._add_log_det(system, values, *matrix) for matrix in self.cones.matrices]
        d, tangent = system.solve(self.cones.deadline, descent)

        duals, rates = [self.mu * dual for dual in system.duals(d)], self._values(d)
        for u, span, p in self.quadratics:  # these hold a point, as `Layout.quadratics` says
            weight = self.mu / (values[u] - _quadratic(p, values[span])[0])
            duals[span] = _moved([-duals[u] * t for t in values[span]], -weight, rates[span])
        for (first, n), g in zip(self.cones.matrices, inverses, strict=True):
            matrix = g - g * arb_mat(n, n, rates[first : first + n * n]) * g
            duals[first : first + n * n] = ((matrix + matrix.transpose()) * (self.mu / 2)).entries()
        return _Centre(self.z, self.mu, duals, d, tangent), dot(dict(enumerate(system.side)), d)

    def _add_log_det(self, system: NewtonSystem, at: Sequence[arb], first: int, n: int) -> arb_mat:
        """Add the terms of −log det X, and return the inverse of X."""
        check_time(self.cones.deadline)
        columns = _columns(lines := self.lines[first : first + n * n])
        identity = arb_mat(np.eye(n).tolist())
        inverse = arb_mat(n, n, at[first : first + n * n]).solve(identity, algorithm="approx")
        halves = [inverse * arb_mat(n, n, [line.get(j, 0) for line in lines]) for j in columns]
        left = arb_mat([half.entries() for half in halves])
        right = arb_mat([half.transpose().entries() for half in halves])
        system.add_block(columns, (left * right.transpose()).tolist())
        for j, half in zip(columns, halves, strict=True):
            system.side[j] += half.trace()
        return inverse

    def _line_search(self, values: Sequence[arb], d: Sequence[arb], decrement: arb) -> arb:
        """Return the length of a damped Newton step, or a greater one that does better."""
        rates, damped = self._values(d), not decrement < 0.1

        def merit(length: arb) -> arb:
            return self._merit(_moved(self.z, length, d), _moved(values, length, rates))

        length = 1 / (1 + decrement.sqrt()).mid() if damped else arb(1)
        while not (best := merit(length)).is_finite() and length > 2**-400:
            length /= 4
        for factor in (4, 2, 1.4) if damped else ():
            while (trial := merit(length * factor)) < best:
                best, length = trial, length * factor
        return length

    def _centre(self, most_steps: int) -> _Centre | None:
        for _ in range(most_steps):
            self.steps += 1
            here, decrement = self._newton(values := self._values(self.z))
            if decrement < 1e-3:
                return here
            d = here.correction
            self.z = _moved(self.z, self._line_search(values, d, decrement), d)
        return None

    def advance(self) -> Estimate | None:
        """Find the next centre. If that is hard, go back to the last and take a shorter stride."""
        began, fallback = self.steps, self.last if self.stride > 1 else None
        centre = self._centre(10 if fallback else _STEPS // 4)
        if not (last := centre or fallback):
            raise ArithmeticError("the path was lost")
        steps = self.steps - began
        growth = 2 if steps <= 3 else 1 if steps <= 7 else 0.7
        self.stride = min(self.stride * (growth if centre else 0.3), 24)
        self.last, self.z, self.mu = last, last.z, last.mu
        found = self._estimate(list(last.duals)) if centre else None
        while self.stride > 0.1:  # follow the tangent, as far as stays well inside the cones
            ratio = arb(2.0**-self.stride)
            step = _moved(last.correction, 1 - ratio, last.tangent)
            beyond = _moved(self.z, 1 + ratio / 2, step)
            if self._merit(beyond, self._values(beyond)).is_finite():
                self.z = _moved(self.z, arb(1), step)
                break
            self.stride *= 0.7
        self.stride = max(self.stride, 1.0)
        self.mu = (self.mu * 2.0**-self.stride).mid()
        return found

    def _estimate(self, duals: list[arb]) -> Estimate | None:
        """Return what a centre says of the program, unless the gap is still too wide."""
        cones, z, gap, values = self.cones, self.z, self.mu * self.degree, self._values(self.z)
        size, worth = max(map(abs, z[1:])), abs(dot(self.cost, z)) + self.negligible
        self.ended, level = bool(self.mu < self.last_mu), self.unit
        for k, i in enumerate(cones.equalities):
            duals[i] -= duals[len(cones.forms) + k]
        found = Estimate(z[:-1], duals[: len(cones.forms)], [])
        if size > self.reach * self.degree**0.5:  # more than the barrier alone would make it
            self.ended = True
            return found._replace(status="unbounded")
        if self.cost[cones.width] * z[-1] > 2**20 * gap:
            found = found._replace(status="infeasible")
            level = max((abs(duals[i]).mid() for i in cones.inequalities), default=arb(0))
        elif gap * 2**_FIRST > worth and self.mu > self.last_mu * 2**70:
            return None
        # On the path a dual times its slack is μ, so a tight row has far less than √μ of slack.
        tight = [i for i in cones.inequalities if duals[i] * size > values[i] * level]
        return found._replace(tight=tight)
