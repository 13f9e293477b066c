"""Branch and bound, for a program with integer entries. docs/integers.md describes the method."""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from flint import fmpq

from crosscheck.certificate.model.bounds import Branches, Dual, Hint, Primal, Ray
from crosscheck.certificate.model.numbers import ONE, ZERO, outward, rational
from crosscheck.checker import LAST_BITS, Ends, Row, Split, plus, round_up
from crosscheck.models.search import conic, repair
from crosscheck.models.search.cones import Cones, Estimate, Floats, approximate
from crosscheck.models.search.elimination import OutOfTimeError
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import QUICK, THOROUGH, Search

MOST_LEAVES, MOST_NUMBERS = 100_000, 5_000_000  # in a tree
_QUICK_LEAVES = 32
_DEEP = 200  # splits, beyond one for each integer, after which an unbounded branch is given up
_FAR = 1e30  # what both solvers take for infinity


def searcher(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    return (Branching if bounds.program.whole else Search)(bounds, guess, deadline)


@dataclass
class _Node:
    box: Ends  # the limits that splits have set
    limits: Floats  # the lower and the upper limit of each column
    z: Floats  # a solution of the relaxation within them
    depth: int = 0
    dual: Any = None
    bound: float = -math.inf  # what `dual` proves there
    split: Split | None = None
    children: Sequence["_Node"] = ()  # the upper one, then the lower


class _Relaxation:
    """The program without integrality, in floats. Two more rows, its `walls`, limit an integer."""

    def __init__(self, given: Cones, deadline: float) -> None:
        program, self.slots = given.program, sorted(given.program.whole)
        walls = [Row("", {0: fmpq(2**99), j: side}) for side in (ONE, -ONE) for j in self.slots]
        self.cones = cones = Cones(replace(program, rows=[*program.rows, *walls]), deadline)
        cones.bounded, self.walls = given.bounded, len(program.rows) + np.arange(len(walls))
        self.limits = np.outer([-_FAR, _FAR], np.ones(cones.width))
        for (j, upper), end in program.ends.items():
            if j in given.bounded and (end.q == 1 or j not in program.whole):
                self.limits[int(upper), j] = np.clip(approximate(end), -_FAR, _FAR)
        # The checker knows the limits, so a row that only states one needs no multiplier.
        self.implied = [i for i, row in enumerate(program.rows) if self._states_limit(row)]
        self.rows = np.delete(np.arange(len(cones.forms)), [*self.implied, *self.walls])
        self.transposed, self.absolute = cones.table.T.tocsr(), abs(cones.table)
        self.norms = self.absolute[:, 1:].max(axis=1).toarray().ravel()
        self.norms[self.norms == 0] = 1
        self.signed = np.isin(range(len(self.norms)), cones.inequalities)
        self.highs = self.load() if cones.linear else None

    def _states_limit(self, row: Row) -> bool:
        if row.equality or len(row.form.keys() - {0}) != 1:
            return False
        c = row.form[j := max(row.form)]
        return bool(approximate(-row.form.get(0, ZERO) / c) == self.limits[int(c < 0), j])

    def load(self) -> Any:
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.silent()
        scaled = (self.cones.table / self.norms[:, None]).tocsr()
        a, low = scaled[self.rows][:, 1:], -scaled[self.rows][:, [0]].toarray()[:, 0]
        high = np.where(self.signed[self.rows], _FAR, low)
        highs.addCols(a.shape[1], scaled[[-1]].toarray()[0, 1:], *self.limits[:, 1:], 0, [], [], [])
        highs.addRows(len(low), low, high, a.nnz, a.indptr[:-1], a.indices, a.data)
        return highs

    def _solve(self, low: Floats, high: Floats) -> tuple[Sequence[float], Floats, bool]:
        """Return a point, the duals with -1 or 0 for the objective, and whether it is empty."""
        highs, cones = self.highs, self.cones
        if highs is None:
            cones.table.data[cones.table.indptr[self.walls]] = np.append(-low, high)
            empty = (estimate := conic.solve(cones)).status == "infeasible"
            return estimate.z, np.append(estimate.duals, 0 if empty else -1), empty
        highs.changeColsBounds(len(low), np.array(self.slots) - 1, low, high)
        highs.run()
        empty = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        found, y = highs.getSolution(), np.zeros(len(self.norms))
        y[self.rows], y[-1] = (highs.getDualRay()[2], 0) if empty else (found.row_dual, -1)
        y[self.signed & (y < 0)] = 0
        return [1, *found.col_value], y * self.norms[-1] / self.norms, empty

    def duals(self, node: _Node) -> Iterator[tuple[Dual, float | None]]:
        """Set `node.z`. Yield the solver's dual, with a bound if floats give one; then repairs."""
        (low, high), cones = node.limits[:, self.slots], self.cones
        z, y, empty = self._solve(low, high)
        node.z, y[self.implied] = node.z if empty else np.array(z), 0
        sizes = (abs(y) * self.norms)[: len(cones.program.rows)]
        y[: len(sizes)] *= sizes > 1e-12 * sizes.max()  # the rest is the solver's noise
        residual = np.asarray(self.transposed @ y)
        bound = -(residual * node.limits).max(axis=0).sum()
        terms = abs(y) @ (self.absolute @ abs(node.limits).max(axis=0))
        accurate = not cones.program.atoms and terms < min(2**14 * abs(bound), 1e20)
        hint = repair.as_hint(cones, [rational(c) if c else ZERO for c in y.tolist()], empty)
        yield hint, float(bound - terms / LAST_BITS) if accurate else None
        if self.highs:  # it has limits in place of walls, whose duals are the reduced costs
            reduced = residual[self.slots]
            y[self.walls] = np.append(-reduced * (low > -_FAR), reduced * (high < _FAR)).clip(0)
        estimate = Estimate((), y[:-1].tolist(), np.flatnonzero(y > 0).tolist())
        yield from ((dual, None) for dual in repair.duals(cones, estimate, empty))


class Branching(Search):
    """Splits the box with the least bound first. The tree is a proof at every stage."""

    def __init__(self, bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> None:
        super().__init__(bounds, guess, deadline)
        self.stages = [self._begin(), self._grow(30, _QUICK_LEAVES), self._finish()]
        self.stop = deadline - (deadline - time.monotonic()) / 4  # checking the tree takes the rest
        self.program, self.leaves = bounds.program, 1
        self.queue: list[tuple[float, int, _Node]] = []  # by bound, and then the newest first

    def _begin(self) -> Iterator[Hint]:
        self.relaxed = relaxed = _Relaxation(self.cones, self.stop)
        # Pseudo-costs: each integer's total gain per unit moved down and up, and its splits.
        self.gains, self.splits = np.zeros((2, len(relaxed.slots))), np.zeros(len(relaxed.slots))
        if self.guess:
            self._round([1, *self.guess])
        self.root = self._solved(_Node({}, relaxed.limits, np.eye(1, self.cones.width)[0]), {})
        if self.root.dual is None and (ray := self._search_box({}).ray):
            yield Ray(ray)
            yield self._point_or_refutation(self.program, THOROUGH, self.guess)
        self.queue.append((self.root.bound, 0, self.root))

    def _finish(self) -> Iterator[Hint]:
        """Ask HiGHS for a good point, and grow the tree to ever smaller gaps."""
        if self.queue and self.relaxed.highs:
            highs, columns = self.relaxed.load(), np.array(self.relaxed.slots) - 1
            highs.changeColsIntegrality(len(columns), columns, [1] * len(columns))
            highs.setOptionValue("time_limit", max(self.stop - time.monotonic(), 0) / 4)
            highs.run()
            self._round(np.nan_to_num([1, *highs.getSolution().col_value]))
        leaf_size = len(self.relaxed.rows) + self.cones.width // 2 + len(self.program.rows) // 16
        for bits in (22, 30, 44):
            yield from self._grow(bits, min(MOST_LEAVES, MOST_NUMBERS // leaf_size))

    def _closed(self, node: _Node, bits: int) -> bool:
        """Whether a node's bound is within 2^-bits of the best point's value, relatively."""
        if not math.isfinite(node.bound):
            return node.bound > 0
        high, near = self.bounds.high, self.bounds.near
        if near and self.leaves >= _QUICK_LEAVES and near.value < high:
            high = near.value  # it misses only by rounding, so no tree will rule it out
        gap = abs(high - self.program.objective.get(0, 0)) / 2**bits
        return bool(round_up(self.program, rational(node.bound)) >= high - gap)

    def _grow(self, bits: int, most_leaves: int) -> Iterator[Hint]:
        """Yield the tree each time that it has doubled, and then dive for a better point."""
        diving, due = self.queue[0][2] if self.queue else None, 2 * self.leaves
        while self.queue and self.leaves < most_leaves and not self._closed(self.queue[0][2], bits):
            node = diving or heapq.heappop(self.queue)[2]
            children = () if node.split else self._branch(node)  # a dive may have split it
            best = min(children, key=lambda child: child.bound, default=None)
            diving = best if diving and best and not self._closed(best, bits) else None
            if time.monotonic() > self.stop:
                break
            if self.leaves >= due:
                diving, due = diving or self.queue[0][2], 2 * self.leaves
                yield self._tree()
        yield self._tree()

    def _tree(self) -> Branches:
        nodes, waiting = [], [self.root]
        while waiting:
            nodes.append(node := waiting.pop())
            waiting += node.children
        low = min(node.bound for node in nodes if not node.split)
        tree = tuple(node.split or node.dual for node in nodes) if low > -math.inf else ()
        bound = round_up(self.program, rational(low)) if math.isfinite(low) else None
        return Branches(tree, bound, late=time.monotonic() > self.stop)

    def _branch(self, node: _Node) -> Sequence[_Node]:
        """Split a node and return its children, unless a point closes it."""
        low, high = node.limits[:, self.relaxed.slots]
        x = node.z[self.relaxed.slots].clip(low, high)
        if not (candidates := abs(x - x.round()) > 1e-6).any():
            self._round(node.z)
            if (
                self._closed(node, 36)
                or self._closed(self._sharpened(node), 36)
                or all(low == high)
            ):
                return ()
            candidates = low < high
        if node.depth > _DEEP + len(x) and (high - low).max() > _FAR / 2:  # this may never end
            return ()
        node.split, node.children = self._best_split(
            node, x, np.minimum(x // 1, high - 1), candidates
        )
        self.leaves += 1
        for side, child in enumerate(node.children):
            heapq.heappush(self.queue, (child.bound, side - 2 * self.leaves, child))
        return node.children

    def _best_split(
        self, node: _Node, x: Floats, below: Floats, candidates: Any
    ) -> tuple[Split, list[_Node]]:
        """Reliability branching: try the promising integers whose pseudo-costs are still unsure."""
        moves = np.array([x - below, below + 1 - x]).clip(0.01)
        gains = moves * np.where(self.splits, self.gains / self.splits.clip(1), self.gains.max())

        def scores() -> Any:
            return candidates * (gains / (gains.max() or 1) + 1e-6 * moves).prod(axis=0)

        def try_split(k: int) -> tuple[Split, list[_Node]]:
            j, end = self.relaxed.slots[k], int(below[k])
            lower = self._solved(node, {(j, True): fmpq(end)})
            upper = self._solved(node, {(j, False): fmpq(end + 1)})
            gap = approximate(self.bounds.high) - node.bound
            most = min(gap, abs(node.bound) + self.relaxed.norms[-1])
            rises = [min(child.bound - node.bound, most) for child in (lower, upper)]
            gains[:, k] = rises if 0 < most < _FAR else 0
            self.gains[:, k] += gains[:, k] / moves[:, k]
            self.splits[k] += 1
            return Split(j, end), [upper, lower]

        unsure = candidates & (self.splits < (8 if self.relaxed.highs else 1))  # cones cost more
        tried = {k: try_split(k) for k in np.argsort(-scores())[:8] if unsure[k]}
        gains[:, self.splits == 0] = 0
        return tried.get(best := scores().argmax()) or try_split(best)

    def _solved(self, parent: _Node, cut: Ends) -> _Node:
        """Return the part of a node within further limits, with its own point and bound."""
        limits = parent.limits.copy()
        for (j, upper), end in cut.items():
            limits[int(upper), j] = end
        box, z = parent.box | cut, parent.z.clip(*limits)
        node = _Node(box, limits, z, parent.depth + 1, parent.dual, parent.bound)
        with suppress(ArithmeticError, ValueError, OutOfTimeError):
            if any(self._try_dual(node, *found) for found in self.relaxed.duals(node)):
                return node
        return self._sharpened(node)

    def _try_dual(self, node: _Node, dual: Dual, bound: float | None = None) -> bool:
        """Keep a dual if it proves more than rounding the data could. False asks for another."""
        y, rounding = tuple(dual.multipliers[: len(self.program.rows)]), 0.0
        dual = Dual(y, tuple(map(tuple, dual.slopes)), dual.farkas)
        if bound is None:
            bound = outward(self.program.bound(dual, node.box), -1)
            terms = np.asarray(self.relaxed.absolute @ abs(node.z))[: len(y)]
            rounding = 4 * np.abs([approximate(c) if c else 0 for c in y]) @ terms / LAST_BITS
        if dual.farkas:
            if bound > rounding:
                node.dual, node.bound = dual, math.inf
            return bound > rounding
        if min(bound - node.bound, abs(bound) + self.relaxed.norms[-1]) > 2**12 * rounding:
            node.dual, node.bound = dual, bound
        return bound > -math.inf

    def _sharpened(self, node: _Node) -> _Node:
        found = self._search_box(node.box)
        if point := found.points[0] if found.points else found.near:
            node.z[: len(point.slots)] = np.nan_to_num([*map(approximate, point.slots)])
        for dual in filter(None, (found.dual, found.farkas)):
            self._try_dual(node, dual)
        return node

    def _round(self, z: Any) -> None:
        """Round the integer entries, and offer the best point that has those."""
        x = {j: fmpq(round(approximate(z[j]))) for j in self.relaxed.slots}
        if len(x) == self.program.first_atom - 1:
            self.bounds.offer(Primal([*x.values()]))
        else:
            self._search_box({(j, upper): x[j] for j in x for upper in (False, True)})

    def _search_box(self, box: Ends) -> Bounds:
        """Search the relaxation on a box as any convex program is, and offer its points."""
        rows, whole = list(self.program.rows), self.program.whole
        for (j, upper), end in box.items():
            side, fixed = -ONE if upper else ONE, box.get((j, not upper)) == end
            if upper or not fixed:
                rows.append(Row("", plus({j: side}, -side * end, {0: ONE}), equality=fixed))
        found = Bounds(replace(self.program, rows=rows, integers=()))
        vars(found.program)["ends"] = self.program.ends | box  # all that the checker has at a leaf
        search = Search(found, None, self.stop)
        search.until(lambda: found.settled(ONE / 2**36), QUICK)
        search.until(lambda: found.near or found.settled(ONE / 2**24))
        for point in filter(None, (*found.points[:1], found.near)):
            x = [round(approximate(c)) if j in whole else c for j, c in enumerate(point.x, 1)]
            self.bounds.offer(Primal(x))
        return found
