"""Linear programs, exactly: HiGHS names a basis, which is then solved in rationals.

Where that basis is not exactly optimal, its error is magnified and HiGHS corrects it. This is the
iterative refinement of Gleixner, Steffy and Wolter.
"""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import highspy
import numpy as np
from flint import fmpq

from crosscheck.certificate.model.bounds import Hint, Primal, Ray
from crosscheck.certificate.model.numbers import ONE, ZERO, Form, combine, each_at
from crosscheck.models.search.cones import Cones, Floats, approximate, tabulate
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


def search(cones: Cones, deadline: float) -> Iterator[Hint]:
    """Yield optimal points and duals; or else a proof of infeasibility, or a point and a ray."""
    end, rows, equal = cones.program.first_atom, cones.forms, cones.equalities
    solved = _Simplex(rows, equal, cones.objective, cones.width, deadline)
    for z, y in solved:
        yield as_hint(cones, y)
        yield Primal(z[1:end])
    if solved.optimal:
        return
    if solved.seen or not cones.large:
        basis = solved.seen[-1] if solved.seen else ([], [])
        z, y, d = solved.pivot(*basis, z if solved.seen else [ONE, *[ZERO] * (cones.width - 1)])
        yield Primal(z[1:end])
        yield Ray(d[1:end]) if d else as_hint(cones, y, farkas=d is None)
    # The least violation that every row can be held to is positive just if there is no point.
    slack = {cones.width: ONE}
    mirrored = [{j: -c for j, c in rows[i].items()} for i in equal]
    elastic = [form | slack for form in (*rows, *mirrored)]
    for z, y in _Simplex([*elastic, slack], [], slack, cones.width + 1, deadline):
        for i, other in zip(equal, y[len(rows) :], strict=False):
            y[i] -= other
        yield Primal(z[1:end])
        yield as_hint(cones, y, farkas=True)
    cone = [{j: c for j, c in form.items() if j} for form in (*rows, cones.objective)]
    for d, _ in _Simplex([*cone[:-1], cone[-1] | {0: ONE}], equal, cone[-1], cones.width, deadline):
        yield Ray(d[1:end])


class _Simplex:
    """Minimise a form over rows that are at least 0, or 0. HiGHS gets a slack column for each."""

    def __init__(
        self, rows: Sequence[Form], equal: Sequence[int], cost: Form, width: int, deadline: float
    ) -> None:
        self.rows, self.cost, self.width, self.deadline = rows, cost, width, deadline
        self.optimal = False
        self.seen: list[tuple[list[int], list[int]]] = []
        self.fixed = np.zeros(len(rows), bool)
        self.fixed[list(equal)] = True
        table = tabulate([{j: c for j, c in form.items() if j} for form in rows], width)
        i, j = np.repeat(np.arange(len(rows)), np.diff(table.indptr)), table.indices - 1
        self.by_row, self.by_column = _scales(i, j, table.data, len(rows), width - 1)
        values = table.data * self.by_row[i] * self.by_column[j]
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option in _OPTIONS.items():
            self.highs.setOptionValue(*option)
        if len(values) < 2000:
            self.highs.setOptionValue("presolve", "off")
        size, ends = width - 1 + len(rows), table.indptr[1:]
        self.highs.addVars(size, np.zeros(size), np.zeros(size))
        self.highs.addRows(
            len(rows),
            np.zeros(len(rows)),
            np.zeros(len(rows)),
            len(values) + len(rows),
            (table.indptr[:-1] + np.arange(len(rows))).astype(np.int32),
            np.insert(j, ends, np.arange(width - 1, size)).astype(np.int32),
            np.insert(values, ends, -1.0),
        )

    def __iter__(self) -> Generator[tuple[list[fmpq], list[fmpq]], None, None]:
        """Yield ever better bases, each as its exact point and duals."""
        z, y = [ONE, *[ZERO] * (self.width - 1)], [ZERO] * len(self.rows)
        seen, scales = self.seen, (1.0, 1.0)
        for _ in range(_ROUNDS if self.highs.getNumRow() == len(y) else 0):  # it may refuse them
            reduced = [self.cost.get(j, ZERO) for j in range(self.width)]
            for dual, form in zip(y, self.rows, strict=True):
                for j, c in form.items() if dual else ():
                    reduced[j] -= dual * c
            slacks = _floats(exact := each_at(self.rows, z)) * self.by_row
            costs = np.append(_floats(reduced[1:]) * self.by_column, _floats(y) / self.by_row)
            costs[self.width - 1 :][self.fixed] = 0
            primal = np.where(self.fixed, abs(slacks), -slacks).max(initial=0)
            dual = max(abs(costs[: self.width - 1]).max(initial=0), -costs.min(initial=0))
            if seen and not (primal or dual):
                rows = zip(self.fixed, exact, y, strict=True)  # an error may be below every float
                wrong = (s if fixed else s < 0 or dual < 0 for fixed, s, dual in rows)
                self.optimal = not (any(reduced[1:]) or any(wrong))
                return
            # A side that is exactly right keeps its scale, or it would be let go wrong again.
            primal = primal if seen else abs(slacks).max(initial=0)
            scales = primal or scales[0], dual or scales[1]
            basis = self._correct(
                (slacks / scales[0]).clip(max=1e300), (costs / scales[1]).clip(max=1e300)
            )
            if basis is None or seen.count(basis) > 1:
                return
            seen.append(basis)
            z, y = self._vertex(*basis, z), self._express(self.cost, *basis)
            yield z, list(y)

    def _correct(self, slacks: Floats, costs: Floats) -> tuple[list[int], list[int]] | None:
        """Return the basic columns and the tight rows of the best step.

        A row with a huge slack is dropped, and one with a huge dual stays tight. If that leaves
        no optimum, the step is longer than it seemed, and is sought with less magnification.
        """
        highs, free = self.highs, np.full(self.width - 1, math.inf)
        places = np.arange(len(costs), dtype=np.int32)
        while True:
            check_time(self.deadline)
            dropped = (slacks > _HUGE) & ~self.fixed
            pinned = costs > _HUGE
            low = np.where(dropped, -math.inf, -slacks)
            high = np.where(self.fixed | pinned[self.width - 1 :], low, math.inf)
            highs.changeColsBounds(
                len(places), places, np.append(-free, low), np.append(free, high)
            )
            highs.changeColsCost(len(places), places, np.where(pinned, 0, costs))
            highs.setOptionValue(
                "time_limit", highs.getRunTime() + self.deadline - time.monotonic()
            )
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
        columns = [status.value == basic for status in basis.col_status]
        logical = zip(columns[self.width - 1 :], basis.row_status, strict=True)
        tight = [i for i, (slack, row) in enumerate(logical) if not slack and row.value != basic]
        tight = [i for i in tight if not dropped[i]]
        return [j for j in range(1, self.width) if columns[j - 1]], tight

    def pivot(
        self, basic: list[int], tight: list[int], z: list[fmpq]
    ) -> tuple[list[fmpq], list[fmpq], list[fmpq] | None]:
        """Go on exactly, where floats fail: by dual steps to a feasible point, then by primal ones.

        Returns a point, duals, and a ray or []; or None, if the duals show that there is no point.
        """
        y = [
            dual if self.fixed[i] or dual > 0 else ZERO
            for i, dual in enumerate(self._express(self.cost, basic, tight))
        ]
        for _ in range(_PIVOTS):
            slacks = each_at(self.rows, z)
            misses = [abs(s) if fixed else -s for s, fixed in zip(slacks, self.fixed, strict=True)]
            if (worst := max(misses, default=ZERO)) <= 0:
                break
            sign = ONE if slacks[row := misses.index(worst)] < 0 else -ONE
            ray = self._express(combine([(-sign, self.rows[row])]), basic, tight)
            ray[row] = sign
            left = combine((c, form) for c, form in zip(ray, self.rows, strict=True) if c)
            blocking = [i for i in tight if ray[i] < 0 and not self.fixed[i]]
            if any(left):
                basic = [*basic, max(left)]
            elif not blocking:
                return z, ray, None
            else:
                leaving = min(blocking, key=lambda i: (y[i] / -ray[i], ray[i]))
                step = y[leaving] / -ray[leaving]
                y = [dual + step * c for dual, c in zip(y, ray, strict=True)]
                tight = [i for i in tight if i != leaving]
            z = self._vertex(basic, tight := [*tight, row], z)
        for _ in range(_PIVOTS):
            y, d = self._express(self.cost, basic, tight), [ZERO] * self.width
            left = combine([(ONE, self.cost), *((-y[i], self.rows[i]) for i in tight)])
            forms = {i: self.rows[i] | {0: ZERO} for i in tight}
            if entering := max(left, default=0):
                d[entering] = ONE if left[entering] < 0 else -ONE
            elif wrong := [i for i in tight if y[i] < 0 and not self.fixed[i]]:
                forms[min(wrong)][0] = -ONE  # the least index, by Bland's rule, so as not to cycle
                tight = [i for i in tight if i != min(wrong)]
            else:
                break
            d = satisfy([*forms.values()], [ONE, *d[1:]], dict.fromkeys(basic, _ANY), self.deadline)
            d[0], slacks = ZERO, each_at(self.rows, z)
            rates = enumerate(each_at(self.rows, d))
            stops = [(slacks[i] / -c, i) for i, c in rates if c < 0 or (c and self.fixed[i])]
            if not stops:
                return z, y, d
            step, row = min(stops)
            z = [entry + step * c for entry, c in zip(z, d, strict=True)]
            basic, tight = [*basic, entering] if entering else basic, [*tight, row]
        return z, y, []

    def _vertex(self, basic: list[int], tight: list[int], z: list[fmpq]) -> list[fmpq]:
        forms = [self.rows[i] for i in tight]
        return satisfy(forms, z, dict.fromkeys(basic, _ANY), self.deadline)

    def _express(self, form: Form, basic: list[int], tight: list[int]) -> list[fmpq]:
        """Return the weights of the tight rows that add up to `form` on the basic columns."""
        columns: dict[int, Form] = {j: {0: -form.get(j, ZERO)} for j in basic}
        for i in tight:
            for j, c in self.rows[i].items():
                if j in columns:
                    columns[j][i + 1] = c
        room, zeros = {i + 1: _ANY for i in tight}, [ZERO] * len(self.rows)
        return satisfy(list(columns.values()), [ONE, *zeros], room, self.deadline)[1:]


def _floats(values: Sequence[fmpq]) -> Floats:
    return np.array([approximate(value) for value in values]).clip(-1e300, 1e300)


def _scales(i: Any, j: Any, values: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Return powers of 2 for the rows and the columns that bring the entries near 1."""
    logs, by_row, by_column = np.log2(abs(values).clip(1e-300)), np.zeros(rows), np.zeros(columns)
    if abs(logs).max(initial=0) > 10:
        for _ in range(4):
            by_row = -np.bincount(i, logs + by_column[j], rows) / np.bincount(i, None, rows).clip(1)
            by_column = -np.bincount(j, logs + by_row[i], columns) / np.bincount(
                j, None, columns
            ).clip(1)
        top = np.full(rows, -np.inf)
        np.maximum.at(top, i, logs + by_column[j])
        by_row = np.minimum(by_row, 20 - top)
    return 2 ** by_row.round(), 2 ** by_column.round()
