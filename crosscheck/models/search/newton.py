"""Newton's method on the tight constraints, in high precision. It needs a start that is close."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb, ctx, fmpq

from crosscheck.certificate.model.numbers import ONE, ZERO, Form
from crosscheck.models.search.cones import Cones, Estimate
from crosscheck.models.search.elimination import NewtonSystem, dot

_STEPS = 24
_TIGHT = 2.0**-30  # a slack this small beside its own terms counts as 0 at the start
_MARGIN = arb(2) ** -70  # how far inside its cone a point or a dual is put
_EDGE = arb(2) ** -130  # stands in for a 0 at which a slope is infinite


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

    def weigh_atoms(weight: fmpq, form: Form) -> None:
        for j, c in form.items():
            if j >= program.first_atom:
                weights[j] += weight * abs(c)

    weigh_atoms(ONE, cones.objective)
    for i in tight:
        if i < len(program.rows) and max(cones.forms[i]) >= program.first_atom:
            duals[i] = large
            weigh_atoms(large, cones.forms[i])
    for slot, (_, arguments) in reversed([*enumerate(program.atoms, program.first_atom)]):
        for form in arguments:
            weigh_atoms(weights[slot], form)
    for piece in cones.pieces:
        duals[piece.row] = weights[program.first_atom + piece.atom]
    return Estimate(z, duals, tight)


def polish(cones: Cones, estimate: Estimate, inside: bool) -> Iterator[Estimate]:
    """Yield better estimates. The first is on the cones' boundary, unless all are `inside`."""
    with ctx.workprec(bits := 640 + 6 * cones.spread):
        newton = _Newton(cones, estimate)
    given = 0
    for _ in range(_STEPS):
        with ctx.workprec(bits):
            better = newton.step(_MARGIN if given or inside else arb(0))
        if better:
            yield better._replace(duals=[(+dual).mid() for dual in better.duals])
            given += 1
        if newton.null_steps > 1 or given > _STEPS // 2:
            return


class _Newton:
    """An active-set method on an augmented Lagrangian, so the active rows may be dependent."""

    def __init__(self, cones: Cones, estimate: Estimate) -> None:
        self.cones, self.penalty, self.null_steps = cones, arb(2) ** (180 + 2 * cones.spread), 0
        self.lines = [{j: arb(c) for j, c in form.items()} for form in cones.forms]
        self.descent = [-arb(cones.objective.get(j, 0)) for j in range(cones.width)]
        self.z, self.signed = [arb(1), *map(arb, estimate.z[1:])], set(cones.inequalities)
        rows = (*cones.equalities, *estimate.tight, *(piece.row for piece in cones.pieces))
        self.active = {i: arb(estimate.duals[i]).mid() for i in rows}  # with their multipliers
        self.last: dict[int, arb] = {}

    def _positive(self, row: int, value: arb, scale: arb) -> arb:
        """Return a row's value if it is positive, or else far less than it last was."""
        if not value > scale * _EDGE**8:
            value = self.last[row] / 2**20 if row in self.last else _EDGE * scale
        self.last[row] = value
        return value

    def _system(self, values: Sequence[arb], margin: arb) -> NewtonSystem:
        """Each piece adds its curvature, and its tangent plane as an active row."""
        lines, system = self.lines, NewtonSystem(self.lines, 1 / self.penalty, self.descent)
        planes = {i: ({i: arb(1)}, values[i]) for i in self.active}
        for piece in self.cones.pieces:
            i = piece.row
            r, t, y = values[i : i + 3]
            scale = (abs(t) + abs(y)).mid()
            width = self._positive(i + 2, y, scale if scale > 0 else arb(1))
            tau = ((self._positive(i + 1, t, width) if piece.positive else t) / width).mid()
            h, slope, curvature = piece.curve(tau)
            lean = tau * slope - h  # the slope in y
            slack = r - slope * t + lean * y - margin * (abs(r) + abs(slope * t) + abs(lean * y))
            if any(lines[i + 1]) and any(lines[i + 2]):  # no constant row can make up for rounding
                lean += _MARGIN * (abs(lean) + abs(h) + _MARGIN)
            planes[i] = {i: arb(1), i + 1: -slope, i + 2: lean}, slack.mid()
            weight = (abs(self.active[i]) * curvature / width).mid()
            system.add(weight, weight * (tau * y - t), {i + 1: arb(1), i + 2: -tau})
        for i, (factors, slack) in planes.items():
            system.add(self.penalty, self.active[i] - self.penalty * slack, factors)
        return system

    def step(self, margin: arb) -> Estimate | None:
        """Step as far as the first row that blocks; or drop a row whose multiplier is negative."""
        values = [dot(line, self.z) for line in self.lines]
        system = self._system(values, margin)
        (d,) = system.solve(self.cones.deadline)
        duals, noise = system.duals(d), max(map(abs, self.descent[1:]), default=arb(0)) * _EDGE
        if negative := [i for i in self.active if duals[i] < -noise and i in self.signed]:
            del self.active[min(negative, key=duals.__getitem__)]
            return None
        length, blocking = arb(1), None
        for i in self.signed.difference(self.active):
            rate = dot(self.lines[i], d)
            if rate < 0 and values[i] + length * rate < 0:
                length, blocking = max(arb(0), (-values[i] / rate).mid()), i
            elif values[i] + rate < 0 and blocking is None:
                blocking = i
        self.active = {i: duals[i] for i in self.active}
        if blocking is not None:
            self.active[blocking] = arb(0)
        elif max(map(abs, d)) <= _EDGE * max(map(abs, self.z[1:])):
            self.null_steps += 1
        self.z = [(entry + length * change).mid() for entry, change in zip(self.z, d, strict=True)]
        return Estimate(self.z, duals, [i for i in self.active if i in self.signed])
