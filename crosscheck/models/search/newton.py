"""Newton's method on the tight constraints, in high precision. It needs a start that is close."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb, ctx, fmpq

from crosscheck.certificate.model.numbers import ONE, ZERO
from crosscheck.models.search.cones import Cones
from crosscheck.models.search.elimination import Line, Quadratic, dot, mix
from crosscheck.models.search.repair import Estimate

_STEPS = 24
_TIGHT = 2.0**-30  # a slack this small beside its own terms counts as 0 at the start
_MARGIN = arb(2) ** -70  # how far inside its cone a point or a dual is put
_EDGE = arb(2) ** -130  # stands in for a 0 at which a slope is infinite


def exponent_range(cones: Cones) -> int:
    """Return how many powers of 2 the data stray from 1."""
    return int(abs(np.frexp(cones.table.data)[1]).max(initial=0))


def start(cones: Cones, x: Sequence[fmpq]) -> Estimate:
    """Guess the tight rows at a point, and give the curved ones a very large multiplier.

    A first step then hardly moves, and finds the multipliers that suit the point. Where any large
    one suits it, as in a ball of radius 0, this one stays.
    """
    z, program = cones.lift(x), cones.program
    floats = np.array([float(entry) for entry in z]).clip(-1e150, 1e150)
    slacks, terms = cones.table @ floats, abs(cones.table) @ abs(floats)
    tight = [i for i in cones.inequalities if slacks[i] <= _TIGHT * terms[i]]
    size = max(map(abs, x), default=ZERO) or ONE
    large = 2**34 * (size * sum(abs(c) for j, c in cones.objective.items() if j) or ONE)
    duals, weights = [ZERO] * len(cones.forms), [ZERO] * cones.width

    def press(weight: fmpq, form: dict[int, fmpq]) -> None:
        for j, c in form.items():
            if j >= program.first_atom:
                weights[j] += weight * abs(c)

    press(ONE, cones.objective)
    for i in tight:
        if i < len(program.rows) and max(cones.forms[i]) >= program.first_atom:
            duals[i] = large
            press(large, cones.forms[i])
    for k in reversed(range(len(program.atoms))):
        for form in program.atoms[k][1]:
            press(weights[program.first_atom + k], form)
    for piece in cones.pieces:
        duals[piece.row] = weights[program.first_atom + piece.atom]
    return Estimate(z, duals, tight)


def polish(cones: Cones, estimate: Estimate, deadline: float) -> Iterator[Estimate]:
    """Yield better estimates, for as long as the steps give multipliers of the right sign."""
    spread = exponent_range(cones)
    with ctx.workprec(bits := 640 + 6 * spread):
        newton = _Newton(cones, estimate, arb(2) ** (180 + 2 * spread))
    given = 0
    for _ in range(_STEPS):
        with ctx.workprec(bits):
            better = newton.step(deadline, _MARGIN * bool(given))
        if better:
            yield better._replace(duals=[(+dual).mid() for dual in better.duals])
            given += 1
        if newton.still > 1 or given > _STEPS // 2:
            return


class _Newton:
    """A tight row is held by a `stiff` spring about its multiplier, so rows may be dependent."""

    def __init__(self, cones: Cones, estimate: Estimate, stiff: arb) -> None:
        self.cones, self.stiff, self.still = cones, stiff, 0
        self.lines: list[Line] = [{j: arb(c) for j, c in form.items()} for form in cones.forms]
        self.cost = [-arb(cones.objective.get(j, 0)) for j in range(cones.width)]
        self.z = [arb(1), *map(arb, estimate.z[1:])]
        rows = (*cones.equalities, *estimate.tight, *(piece.row for piece in cones.pieces))
        self.held = {i: arb(estimate.duals[i]).mid() for i in rows}
        self.signed = set(cones.inequalities)
        self.last: dict[int, arb] = {}

    def _inside(self, row: int, value: arb, scale: arb) -> arb:
        """Return a row's value if it is positive, or else far less than it last was."""
        if not value > scale * _EDGE**8:
            value = self.last[row] / 2**20 if row in self.last else _EDGE * scale
        self.last[row] = value
        return value

    def step(self, deadline: float, margin: arb) -> Estimate | None:
        cones, lines, z, held, stiff = self.cones, self.lines, self.z, self.held, self.stiff
        values = [dot(line, z) for line in lines]
        system, push = Quadratic(cones.width, 1 / stiff), list(self.cost)
        springs = {i: (mix((arb(1), lines[i])), values[i]) for i in held}
        bends = []
        for piece in cones.pieces:
            i = piece.row
            r, t, y = values[i : i + 3]
            scale = (abs(t) + abs(y)).mid() or arb(1)
            width = self._inside(i + 2, y, scale if scale > 0 else arb(1))
            tau = ((self._inside(i + 1, t, width) if piece.positive else t) / width).mid()
            h, slope, bend = piece.curve(tau)
            lean = tau * slope - h
            slack = r - slope * t + lean * y - margin * (abs(r) + abs(slope * t) + abs(lean * y))
            if any(lines[i + 1]) and any(lines[i + 2]):
                lean += _MARGIN * (abs(lean) + abs(h) + _MARGIN)
            tangent = mix((arb(1), lines[i]), (-slope, lines[i + 1]), (lean, lines[i + 2]))
            springs[i] = tangent, slack.mid()
            across, off = mix((arb(1), lines[i + 1]), (-tau, lines[i + 2])), t - tau * y
            weight = (abs(held.get(i, arb(0))) * bend / width).mid()
            system.add(weight, across)
            for j, c in across.items():
                push[j] -= weight * off * c
            bends.append((i, slope, lean, tau, weight, across, off))
        for i, multiplier in held.items():
            line, slack = springs[i]
            system.add(stiff, line)
            force = multiplier - stiff * slack
            for j, c in line.items():
                push[j] += force * c
        (d,) = system.solve([push], deadline)

        duals = [arb(0)] * len(lines)
        for i, multiplier in held.items():
            line, slack = springs[i]
            duals[i] = (multiplier - stiff * (slack + dot(line, d))).mid()
        noise = -max((abs(c) for c in self.cost[1:]), default=arb(0)) * _EDGE
        wrong = [i for i in held if duals[i] < noise and i in self.signed]
        if wrong:
            del held[min(wrong, key=duals.__getitem__)]
            return None
        length, blocking = arb(1), None
        for i in self.signed.difference(held):
            rate = dot(lines[i], d)
            if rate < 0 and values[i] + length * rate < 0:
                length, blocking = max(arb(0), (-values[i] / rate).mid()), i
            elif values[i] + rate < 0 and blocking is None:
                blocking = i
        self.held = {i: duals[i] for i in held}
        self.z = [(entry + length * change).mid() for entry, change in zip(z, d, strict=True)]
        for i, slope, lean, tau, weight, across, off in bends:
            twist = weight * (off + dot(across, d))
            duals[i + 1], duals[i + 2] = -duals[i] * slope - twist, duals[i] * lean + twist * tau
        if blocking is not None:
            self.held[blocking] = arb(0)
        size = max(map(abs, z[1:]))
        self.still += blocking is None and all(abs(change) <= _EDGE * size for change in d)
        return Estimate(self.z, duals, [i for i in self.held if i in self.signed])
