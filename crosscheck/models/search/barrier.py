"""The central path, followed in high precision. It is slow, and needs no start and no scaling.

Every row is loosened by one more column, which is very costly; so there is always an interior.
A weak pull toward 0 keeps the centre finite; if it holds the optimum back, a weaker one is tried.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from crosscheck.certificate.model.numbers import squares
from crosscheck.models.search.cones import Cones
from crosscheck.models.search.elimination import Line, Quadratic, check_time, dot, mix
from crosscheck.models.search.newton import exponent_range
from crosscheck.models.search.repair import Estimate

_PENALTY = 100  # bits: the cost of loosening, beside the objective
_FIRST, _LAST = 36, 150  # bits: the gaps at which estimates begin and end
_STEPS = 1000


def follow(cones: Cones, deadline: float) -> Iterator[tuple[str, Estimate]]:
    """Yield ever better estimates, each with "feasible", "infeasible" or "unbounded"."""
    spread = min(exponent_range(cones), 200)
    for reach in (10, 60 + spread, 200 + 4 * spread):
        with ctx.workprec(bits := 768 + 4 * spread + 4 * reach):
            path = _Path(cones, spread, reach, deadline)
        state = ""
        while path.steps < _STEPS and not path.ended:
            with ctx.workprec(bits):
                found = path.advance()
            if found:
                state, (z, duals, tight, _) = found
                yield state, Estimate([(+e).mid() for e in z], [(+y).mid() for y in duals], tight)
        if state != "unbounded":
            return


def _form(p: arb_mat, t: Sequence[arb]) -> tuple[arb, list[arb]]:
    """Return tᵀPt and Pt."""
    half = (p * arb_mat(len(t), 1, t)).entries()
    return dot(dict(enumerate(half)), t), half


class _Centre(NamedTuple):
    z: list[arb]
    mu: arb
    values: list[arb]
    duals: list[arb]
    correction: list[arb]
    onward: list[arb]
    """The step to where the tangent ends, at μ = 0."""


class _Path:
    def __init__(self, cones: Cones, spread: int, reach: int, deadline: float) -> None:
        self.last: _Centre | None = None
        self.cones, self.deadline, self.loose = cones, deadline, cones.width
        self.steps, self.ended, self.stride = 0, False, 4.0
        forms = [
            *cones.forms,
            *({j: -c for j, c in cones.forms[i].items()} for i in cones.equalities),
        ]
        self.lines: list[Line] = [{j: arb(c) for j, c in form.items()} for form in (*forms, {})]
        self.positive = [*cones.equalities, *cones.inequalities]
        self.positive += range(len(cones.forms), len(self.lines))
        for piece in cones.pieces:
            self.positive += range(piece.row + 2 - piece.positive, piece.row + 3)
            self.lines[piece.row][self.loose] = arb(2)
        self.quadratics = [
            (u, t, arb_mat([[*map(arb, row)] for row in atom.rows]))
            for u, t, atom in cones.quadratics
        ]
        diagonals = [i for first, n in cones.matrices for i in range(first, first + n * n, n + 1)]
        diagonals += [u for u, _, _ in cones.quadratics]
        for i in (*self.positive, *diagonals):
            self.lines[i][self.loose] = arb(1)
        self.count = len(self.positive) + len(cones.pieces) + len(diagonals)
        self.cost = {j: arb(c) for j, c in cones.objective.items() if j}
        self.unit = max(map(abs, self.cost.values()), default=arb(1)).mid()
        self.cost[self.loose] = self.unit * 2 ** (_PENALTY + spread)
        largest = max(abs(line.get(0, arb(0))).mid() for line in self.lines)
        self.reach = 2**reach * max(largest, arb(1))
        self.faint = self.unit * largest / 2**_FIRST  # a value that may as well be 0
        self.z = [arb(1), *[arb(0)] * (cones.width - 1), self.reach]
        self.mu, self.end = self.cost[self.loose] * self.reach, self.unit / 2 ** (_LAST + spread)

    def _barrier(self, values: Sequence[arb]) -> arb | None:
        """Return the barrier at these values of the rows, or None outside the cones."""
        factors = [values[i] for i in self.positive]
        if not all(factor > 0 for factor in factors):
            return None
        for piece in self.cones.pieces:
            r, t, y = values[piece.row : piece.row + 3]
            factors.append((r - y * piece.curve((t / y).mid())[0]).mid())
        factors += [(values[u] - _form(p, values[t])[0]).mid() for u, t, p in self.quadratics]
        for first, n in self.cones.matrices:
            rows = [dict(enumerate(values[first + i * n :][:n])) for i in range(n)]
            try:
                factors += [pivot for pivot, _ in squares(rows)]
            except ArithmeticError:
                return None
        return -math.prod(factors, start=arb(1)).log() if all(f > 0 for f in factors) else None

    def _newton(self, values: Sequence[arb]) -> tuple[list[arb], list[arb], list[arb], arb]:
        """Return the centring step, the path's tangent, the duals and the squared decrement."""
        lines, pull = self.lines, 2 / self.reach**2
        system, push = Quadratic(self.loose + 1, pull), [-pull * entry for entry in self.z]
        # Each term is −log of a slack, or a piece's curvature: its weight, and its rows' factors.
        terms = [(1 / values[i], arb(1), [(arb(1), i)]) for i in self.positive]
        for piece in self.cones.pieces:
            i = piece.row
            r, t, y = values[i : i + 3]
            h, slope, bend = piece.curve(tau := (t / y).mid())
            inverse = 1 / (r - y * h).mid()
            terms.append(
                (inverse, arb(1), [(arb(1), i), (-slope, i + 1), (tau * slope - h, i + 2)])
            )
            terms.append(((inverse * bend / y).sqrt(), arb(0), [(arb(1), i + 1), (-tau, i + 2)]))
        for u, span, p in self.quadratics:
            value, half = _form(p, values[span])
            inverse = 1 / (values[u] - value).mid()
            slopes = [(-2 * c, i) for i, c in enumerate(half, span.start)]
            terms.append((inverse, arb(1), [(arb(1), u), *slopes]))
            place = {j: k for k, j in enumerate(set[int]().union(*lines[span]) - {0})}
            a = arb_mat([[line.get(j, 0) for j in place] for line in lines[span]])
            block = (a.transpose() * p * a * (2 * inverse)).tolist()
            system.add_block(place, block)
        mixed = [mix(*((root * c, lines[i]) for c, i in rows)) for root, _, rows in terms]
        for (_, force, _), line in zip(terms, mixed, strict=True):
            system.add(arb(1), line)
            for j, c in line.items():
                push[j] += force * c
        inverses = [self._matrix(system, push, values, *block) for block in self.cones.matrices]
        cost = [self.cost.get(j, arb(0)) / self.mu for j in range(self.loose + 1)]
        push = [force - c for force, c in zip(push, cost, strict=True)]
        d, tangent = system.solve([push, [-c for c in cost]], self.deadline)

        duals = [arb(0)] * len(lines)
        for (root, force, rows), line in zip(terms, mixed, strict=True):
            dual = self.mu * root * (force - dot(line, d))
            for c, i in rows:
                duals[i] += dual * c
        for u, span, p in self.quadratics:  # the slopes above are from before the step
            weight = self.mu / (values[u] - _form(p, values[span])[0])
            moved = zip(values[span], lines[span], strict=True)
            duals[span] = [-duals[u] * value - weight * dot(line, d) for value, line in moved]
        for (first, n), g in zip(self.cones.matrices, inverses, strict=True):
            change = arb_mat(n, n, [dot(line, d) for line in lines[first : first + n * n]])
            matrix = g - g * change * g
            duals[first : first + n * n] = ((matrix + matrix.transpose()) * (self.mu / 2)).entries()
        return d, tangent, duals, dot(dict(enumerate(push)), d)

    def _matrix(
        self, system: Quadratic, push: list[arb], values: Sequence[arb], first: int, n: int
    ) -> arb_mat:
        """Add the terms of −log det X, and return the inverse of X."""
        check_time(self.deadline)
        lines = self.lines[first : first + n * n]
        identity = arb_mat(np.eye(n).tolist())
        inverse = arb_mat(n, n, values[first : first + n * n]).solve(identity, algorithm="approx")
        place = {j: k for k, j in enumerate(set[int]().union(*lines) - {0})}
        slices = [arb_mat(n, n, [line.get(j, 0) for line in lines]) for j in place]
        halves = [inverse * each for each in slices]
        left = arb_mat([half.entries() for half in halves])
        right = arb_mat([half.transpose().entries() for half in halves])
        block = (left * right.transpose()).tolist()
        system.add_block(place, block)
        for j, half in zip(place, halves, strict=True):
            push[j] += half.trace()
        return inverse

    def _merit(
        self, values: Sequence[arb], d: Sequence[arb], rates: Sequence[arb], length: arb
    ) -> arb:
        barrier = self._barrier(
            [(v + length * rate).mid() for v, rate in zip(values, rates, strict=True)]
        )
        if barrier is None:
            return arb("inf")
        z = [entry + length * change for entry, change in zip(self.z, d, strict=True)]
        pull = sum(entry * entry for entry in z) / self.reach**2
        return arb(dot(self.cost, z) / self.mu + barrier + pull).mid()

    def _move(self, d: Sequence[arb], length: arb) -> None:
        self.z = [(entry + length * change).mid() for entry, change in zip(self.z, d, strict=True)]

    def _centre(self, patience: int) -> _Centre | None:
        for _ in range(patience):
            self.steps += 1
            values = [dot(line, self.z) for line in self.lines]
            d, tangent, duals, decrement = self._newton(values)
            if decrement < 1e-3:
                onward = [t + c for t, c in zip(tangent, d, strict=True)]
                return _Centre(self.z, self.mu, values, duals, d, onward)
            rates = [dot(line, d) for line in self.lines]
            length = arb(1) if decrement < 0.1 else 1 / (1 + decrement.sqrt()).mid()
            best = self._merit(values, d, rates, length)
            while not best.is_finite() and length > 2**-400:
                best = self._merit(values, d, rates, length := length / 4)
            for factor in (4, 2, 1.4) if not decrement < 0.1 else ():
                while (merit := self._merit(values, d, rates, length * factor)) < best:
                    best, length = merit, length * factor
            self._move(d, length)
        return None

    def advance(self) -> tuple[str, Estimate] | None:
        """Find the next centre. If that is hard, the stride was too long: take a shorter one."""
        began = self.steps
        centre = self._centre(10 if self.last and self.stride > 1 else _STEPS // 4)
        if centre is None and not (self.last and self.stride > 1):
            raise ArithmeticError("the path was lost")
        effort, self.last = self.steps - began, centre or self.last
        self.stride *= 0.3 if centre is None else 2 if effort <= 3 else 1 if effort <= 7 else 0.7
        self.stride = min(self.stride, 24)
        assert self.last is not None
        self.z, self.mu, values, duals, d, onward = self.last
        found = self._report(values, list(duals)) if centre else None
        while self.stride > 0.1:
            ratio = arb(2.0**-self.stride)
            aim = [(1 - ratio) * t + ratio * c for t, c in zip(onward, d, strict=True)]
            rates = [dot(line, aim) for line in self.lines]
            if self._merit(values, aim, rates, 1 + ratio / 2).is_finite():
                self._move(aim, arb(1))
                break
            self.stride *= 0.7
        self.stride = max(self.stride, 1.0)
        self.mu = (self.mu * 2.0**-self.stride).mid()
        return found

    def _report(self, values: Sequence[arb], duals: list[arb]) -> tuple[str, Estimate] | None:
        cones, z, gap = self.cones, self.z[:-1], self.mu * self.count
        size, state = max(abs(entry) for entry in self.z[1:]), "feasible"
        self.ended, worth = bool(self.mu < self.end), abs(dot(self.cost, self.z)) + self.faint
        if size > self.reach * self.count**0.5:  # more than the barrier's own push explains
            self.ended, state = True, "unbounded"
        elif self.cost[self.loose] * self.z[-1] > 2**20 * gap:
            state = "infeasible"
        elif gap * 2**_FIRST > worth and self.mu > self.end * 2**70:
            return None
        for k, i in enumerate(cones.equalities):
            duals[i] -= duals[len(cones.forms) + k]
        # On the path a dual times its slack is μ, so a tight row has far less than √μ of slack.
        top = max((abs(duals[i]).mid() for i in cones.inequalities), default=arb(0))
        level = top if state == "infeasible" else self.unit
        tight = [i for i in cones.inequalities if duals[i] * size > values[i] * level]
        return state, Estimate(z, duals[: len(cones.forms)], tight)
