"""Linear programs, exactly: HiGHS names a basis, which is then solved in rationals.

Where that basis is not exactly optimal, its error is magnified and HiGHS corrects it. This is the
iterative refinement of Gleixner, Steffy and Wolter.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import highspy
import numpy as np
from flint import fmpq

from crosscheck.certificate.model.bounds import Hint, Primal, Ray
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine, each_at
from crosscheck.models.search.cones import Cones, Floats, floats, tabulate
from crosscheck.models.search.elimination import check_time, satisfy
from crosscheck.models.search.repair import as_hint

_ROUNDS = 40  # each gains about nine digits, and doubles span 600
_HUGE = 1e7  # beside a larger cost or bound, HiGHS could not resolve 1e-9
_PIVOTS = 500
_ANY = math.inf  # room for a pivot: each is as good as another, so the sparsest is taken
_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


def search(cones: Cones) -> Iterator[Hint]:
    """Yield optimal points and duals; or else a proof of infeasibility, or a point and a ray."""
    x, rows, equal = slice(1, cones.program.first_atom), cones.forms, cones.equalities
    lp = _Simplex(rows, equal, cones.objective, cones.width, cones.deadline)
    for z, y in lp.refine():
        yield as_hint(cones, y)
        yield Primal(z[x])
    if lp.optimal:
        return
    if lp.seen or not cones.large:  # floats have failed, so go on exactly
        farkas = lp.dual_pivots()
        ray = None if farkas else lp.primal_pivots()
        yield Primal(lp.z[x])
        yield Ray(ray[x]) if ray else as_hint(cones, farkas or lp.y, farkas=bool(farkas))
    # The least violation that every row can be held to is positive just if there is no point.
    slack, opposites = {cones.width: ONE}, [{j: -c for j, c in rows[i].items()} for i in equal]
    elastic = [form | slack for form in (*rows, *opposites, {})]
    for z, y in _Simplex(elastic, [], slack, cones.width + 1, cones.deadline).refine():
        for i, other in zip(equal, y[len(rows) :], strict=False):
            y[i] -= other
        yield Primal(z[x])
        yield as_hint(cones, y, farkas=True)
    # A ray is a feasible direction, here of a cost no less than -1.
    *cone, cost = ({j: c for j, c in form.items() if j} for form in (*rows, cones.objective))
    directions = _Simplex([*cone, cost | {0: ONE}], equal, cost, cones.width, cones.deadline)
    yield from (Ray(d[x]) for d, _ in directions.refine())


class _Simplex:
    """Minimise a form over rows that are at least 0, or 0. HiGHS gets a slack column for each.

    A basis is some `basic` columns and as many `tight` rows. It gives the point z and the duals y.
    """

    def __init__(
        self, rows: Sequence[Form], equal: Sequence[int], cost: Form, width: int, deadline: float
    ) -> None:
        self.rows, self.cost, self.width, self.deadline = rows, cost, width, deadline
        self.z, self.y, self.optimal = [ONE, *[ZERO] * (width - 1)], [ZERO] * len(rows), False
        self.basic, self.tight, self.seen = list[int](), list[int](), list[object]()
        self.equal = np.isin(np.arange(len(rows)), equal)
        table = tabulate([{j: c for j, c in form.items() if j} for form in rows], width)
        i, j = np.repeat(np.arange(len(rows)), np.diff(table.indptr)), table.indices - 1
        self.by_row, self.by_column = _scales(i, j, table.data, len(rows), width - 1)
        values = table.data * self.by_row[i] * self.by_column[j]
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option in _OPTIONS.items():
            self.highs.setOptionValue(*option)
        if len(values) < 2000:
            self.highs.setOptionValue("presolve", "off")
        size, zeros = width - 1 + len(rows), np.zeros(len(rows))
        columns = np.insert(j, table.indptr[1:], np.arange(width - 1, size))
        values = np.insert(values, table.indptr[1:], -1.0)
        starts = table.indptr[:-1] + np.arange(len(rows))
        self.highs.addVars(size, np.zeros(size), np.zeros(size))
        self.highs.addRows(len(rows), zeros, zeros, len(values), starts, columns, values)

    def refine(self) -> Iterator[tuple[list[fmpq], list[fmpq]]]:
        """Yield ever better bases, each as its exact point and duals."""
        scales, free = (1.0, 1.0), self.width - 1
        for _ in range(_ROUNDS if self.highs.getNumRow() == len(self.y) else 0):  # it may refuse
            left, exact = self._remainder(self.cost, self.y), each_at(self.rows, self.z)
            reduced = floats(left.get(j, ZERO) for j in range(1, self.width)) * self.by_column
            slacks, y = floats(exact) * self.by_row, floats(self.y) / self.by_row
            costs = np.append(reduced, np.where(self.equal, 0, y))
            primal = np.where(self.equal | (not self.seen), abs(slacks), -slacks).max(initial=0)
            dual = max(abs(costs[:free]).max(initial=0), -costs.min(initial=0))
            if self.seen and not (primal or dual):
                rows = zip(self.equal, exact, self.y, strict=True)  # an error may underflow
                wrong = (slack if equal else slack < 0 or y < 0 for equal, slack, y in rows)
                self.optimal = not (any(left) or any(wrong))
                return
            # A side that is exactly right keeps its scale, or it would be let go wrong again.
            scales = primal or scales[0], dual or scales[1]
            basis = self._correct(slacks / scales[0], costs / scales[1])
            if basis is None or self.seen.count(basis) > 1:
                return
            self.seen.append(basis)
            self.basic, self.tight = basis
            self.z = self._meet([self.rows[i] for i in self.tight], self.z)
            self.y = self._express(self.cost)
            yield self.z, list(self.y)

    def _correct(self, slacks: Floats, costs: Floats) -> tuple[list[int], list[int]] | None:
        """Return the basis of the best step.

        A row with a huge slack is dropped, and one with a huge dual stays tight. If that leaves
        no optimum, the step is longer than it seemed, and is sought with less magnification.
        """
        highs, free, places = self.highs, np.full(self.width - 1, math.inf), np.arange(len(costs))
        slacks, costs = slacks.clip(max=1e300), costs.clip(max=1e300)
        while True:
            check_time(self.deadline)
            dropped, pinned = (slacks > _HUGE) & ~self.equal, costs > _HUGE
            low = np.where(dropped, -math.inf, -slacks)
            high = np.where(self.equal | pinned[len(free) :], low, math.inf)
            highs.changeColsBounds(len(costs), places, np.append(-free, low), np.append(free, high))
            highs.changeColsCost(len(costs), places, np.where(pinned, 0, costs))
            seconds = self.deadline - time.monotonic()
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
            highs.run()
            if (status := highs.getModelStatus()) == _Status.kOptimal:
                break
            if dropped.any() and status != _Status.kInfeasible:
                slacks = slacks * (_HUGE / 1e3 / slacks[dropped].min())
            elif pinned.any() and status != _Status.kUnbounded:
                costs = costs * (_HUGE / 1e3 / costs[pinned].min())
            else:
                return None
        basis, basic = highs.getBasis(), highspy.HighsBasisStatus.kBasic.value
        columns = np.array([status.value == basic for status in basis.col_status], bool)
        rows = np.array([status.value == basic for status in basis.row_status], bool)
        tight = np.flatnonzero(~(columns[len(free) :] | rows | dropped))
        return (1 + np.flatnonzero(columns[: len(free)])).tolist(), tight.tolist()

    def dual_pivots(self) -> list[fmpq] | None:
        """Pivot to a feasible point, or return duals which show that there is none."""
        y = [d if equal or d > 0 else ZERO for d, equal in zip(self.y, self.equal, strict=True)]
        for _ in range(_PIVOTS):
            slacks = each_at(self.rows, self.z)
            misses = [abs(s) if equal else -s for s, equal in zip(slacks, self.equal, strict=True)]
            if (worst := max(misses, default=ZERO)) <= 0:
                break
            sign = ONE if slacks[row := misses.index(worst)] < 0 else -ONE
            ray = self._express(combine([(-sign, self.rows[row])]))
            ray[row] = sign
            if entering := max(self._remainder({}, ray), default=0):
                self.basic.append(entering)
            elif blocking := [i for i in self.tight if ray[i] < 0 and not self.equal[i]]:
                step, _, leaving = min((y[i] / -ray[i], ray[i], i) for i in blocking)
                y = [dual + step * c for dual, c in zip(y, ray, strict=True)]
                self.tight.remove(leaving)
            else:
                return ray
            self.tight.append(row)
            self.z = self._meet([self.rows[i] for i in self.tight], self.z)
        return None

    def primal_pivots(self) -> list[fmpq] | None:
        """Pivot from a feasible point to an optimal one, or return a ray."""
        for _ in range(_PIVOTS):
            self.y, d = self._express(self.cost), [ZERO] * self.width
            forms = {i: self.rows[i] | {0: ZERO} for i in self.tight}
            if entering := max(reduced := self._remainder(self.cost, self.y), default=0):
                d[entering] = ONE if reduced[entering] < 0 else -ONE
            elif negative := [i for i in self.tight if self.y[i] < 0 and not self.equal[i]]:
                forms[min(negative)][0] = -ONE  # the least index, by Bland's rule, against cycling
                self.tight.remove(min(negative))
            else:
                break
            d = [ZERO, *self._meet([*forms.values()], [ONE, *d[1:]])[1:]]
            slacks, rates = each_at(self.rows, self.z), enumerate(each_at(self.rows, d))
            stops = [(slacks[i] / -c, i) for i, c in rates if c < 0 or (c and self.equal[i])]
            if not stops:
                return d
            step, row = min(stops)
            self.z = [entry + step * c for entry, c in zip(self.z, d, strict=True)]
            self.basic += [entering] if entering else []
            self.tight.append(row)
        return None

    def _meet(self, forms: Sequence[Form], z: list[fmpq]) -> list[fmpq]:
        """Return z, with its basic entries changed so that the forms are 0."""
        return satisfy(forms, z, dict.fromkeys(self.basic, _ANY), self.deadline)

    def _express(self, form: Form) -> list[fmpq]:
        """Return the weights of the tight rows that add up to `form` on the basic columns."""
        columns: dict[int, Form] = {j: {0: -form.get(j, ZERO)} for j in self.basic}
        for i in self.tight:
            for j, c in self.rows[i].items():
                if j in columns:
                    columns[j][i + 1] = c
        room, zeros = {i + 1: _ANY for i in self.tight}, [ZERO] * len(self.rows)
        return satisfy(list(columns.values()), [ONE, *zeros], room, self.deadline)[1:]

    def _remainder(self, form: Form, y: Sequence[fmpq]) -> Form:
        """Return form − Σ y × row."""
        return combine([(ONE, form), *((-c, self.rows[i]) for i, c in enumerate(y) if c)])


def _scales(i: Any, j: Any, values: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Return powers of 2 for the rows and the columns that bring the entries near 1."""
    logs, by_row, by_column = np.log2(abs(values).clip(1e-300)), np.zeros(rows), np.zeros(columns)
    if abs(logs).max(initial=0) > 10:
        in_row, in_column = np.bincount(i, None, rows), np.bincount(j, None, columns)
        for _ in range(4):
            by_row = -np.bincount(i, logs + by_column[j], rows) / in_row.clip(1)
            by_column = -np.bincount(j, logs + by_row[i], columns) / in_column.clip(1)
        top = np.full(rows, -np.inf)
        np.maximum.at(top, i, logs + by_column[j])
        by_row = np.minimum(by_row, 20 - top)
    return 2 ** by_row.round(), 2 ** by_column.round()
