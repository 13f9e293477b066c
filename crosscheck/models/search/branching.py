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
from crosscheck.models.search.cones import Cones, Floats, approximate
from crosscheck.models.search.elimination import OutOfTimeError
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import QUICK, Search

MOST_LEAVES, MOST_NUMBERS, _DEEP = 100_000, 5_000_000, 200
_FEW, _FAR = 32, 1e30  # the leaves of a quick search; what both solvers take for infinity


def searcher(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    return (Branching if bounds.program.whole else Search)(bounds, guess, deadline)


@dataclass
class _Node:
    box: Ends
    limits: Floats  # the lower and the upper limit of each column
    z: Floats  # a solution of the relaxation within them
    depth: int = 0
    dual: Any = None
    bound: float = -math.inf  # what `dual` proves there
    parts: tuple[Any, ...] = ()  # a split, the lower node and the upper node


class _Relaxation:
    """The program without integrality, in floats, with two more rows to bound each integer."""

    def __init__(self, given: Cones, deadline: float) -> None:
        program, self.deadline, self.slots = given.program, deadline, sorted(given.program.whole)
        walls = [Row("", {0: fmpq(2**99), j: side}) for side in (ONE, -ONE) for j in self.slots]
        self.cones = cones = Cones(replace(program, rows=[*program.rows, *walls]))
        cones.confined, self.walls = given.confined, len(program.rows) + np.arange(len(walls))
        self.limits, self.plain = np.outer([-_FAR, _FAR], np.ones(cones.width)), list[int]()
        for (j, upper), end in program.ends.items():
            if j in given.confined and (end.q == 1 or j not in program.whole):
                self.limits[int(upper), j] = np.clip(approximate(end), -_FAR, _FAR)
        for i, (_, form, equality, _) in enumerate(program.rows):  # the checker knows these limits
            if len(form.keys() - {0}) == 1 and not equality and (j := max(form)):
                end = approximate(-form.get(0, ZERO) / form[j])
                self.plain += [i] * bool(end == self.limits[int(form[j] < 0), j])
        self.lines = np.delete(np.arange(len(cones.forms)), [*self.plain, *self.walls])
        self.sizes = abs(cones.table[:, 1:]).max(axis=1).toarray().ravel()
        self.sizes[self.sizes == 0], self.columns = 1, cones.table.T.tocsr()
        self.floor = np.where(np.isin(range(len(self.sizes)), cones.inequalities), 0, -math.inf)
        self.highs, self.weights = self.load() if cones.linear else None, abs(cones.table)

    def load(self) -> Any:
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.silent()
        scaled = (self.cones.table / self.sizes[:, None]).tocsr()
        a, low = scaled[self.lines][:, 1:], -scaled[self.lines][:, [0]].toarray()[:, 0]
        high = np.where(self.floor[self.lines], low, _FAR)
        highs.addCols(a.shape[1], scaled[[-1]].toarray()[0, 1:], *self.limits[:, 1:], 0, [], [], [])
        highs.addRows(len(low), low, high, a.nnz, a.indptr[:-1], a.indices, a.data)
        return highs

    def solve(self, node: _Node) -> Iterator[tuple[Dual, Any]]:
        """Set `node.z`, and yield ever dearer duals, each with its bound if floats can tell it."""
        (low, high), highs, cones = node.limits[:, self.slots], self.highs, self.cones
        if highs is None:
            cones.table.data[cones.table.indptr[self.walls]] = np.append(-low, high)
            status, (z, duals, *_) = conic.solve(cones, self.deadline)
            y = np.append(duals, (farkas := "PrimalInfeasible" in status) - 1)
        else:
            highs.changeColsBounds(len(low), np.array(self.slots) - 1, low, high)
            highs.run()
            farkas = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
            found, y = highs.getSolution(), np.zeros(len(self.sizes))
            y[self.lines], y[-1] = (highs.getDualRay()[2], 0) if farkas else (found.row_dual, -1)
            z, y = [1, *found.col_value], (y * self.sizes[-1] / self.sizes).clip(self.floor)
        node.z, y[self.plain] = node.z if farkas else np.array(z), 0
        forces = (abs(y) * self.sizes)[: len(cones.program.rows)]
        y[: len(forces)] *= forces > 1e-12 * forces.max()  # the rest is the solver's noise
        bound, pull = -((g := self.columns @ y) * node.limits).max(axis=0).sum(), g[self.slots]
        size = abs(y) @ (self.weights @ abs(node.limits).max(axis=0))
        sure = not cones.program.atoms and size < min(2**14 * abs(bound), 1e20)  # little cancels
        hint = repair.as_hint(cones, [rational(c) if c else ZERO for c in y.tolist()], farkas)
        yield hint, float(bound - size / LAST_BITS) if sure else None
        if highs:
            y[self.walls] = (np.array([low > -_FAR, high < _FAR]) * [[-1], [1]] * pull).clip(0).flat
        estimate = repair.Estimate((), y[:-1].tolist(), np.flatnonzero(y > 0).tolist())
        yield from ((dual, None) for dual in repair.duals(cones, estimate, self.deadline, farkas))


class Branching(Search):
    """Splits the box with the least bound first. The tree is a proof at every stage."""

    def __init__(self, bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> None:
        super().__init__(bounds, guess, deadline)
        self.stages = [self._begin(), self._grow(30, _FEW), self._finish()]
        self.stop = deadline - (deadline - time.monotonic()) / 4  # checking the tree takes the rest
        self.program, self.open, self.leaves = bounds.program, list[tuple[float, int, _Node]](), 1

    def _begin(self) -> Iterator[Hint]:
        self.relaxed = relaxed = _Relaxation(self.cones, self.stop)
        self.gains, self.counts = np.zeros((2, 2, len(relaxed.slots)))  # for pseudo-costs
        if self.guess:
            self._fix([1, *self.guess])
        self.root = self._node(_Node({}, relaxed.limits, np.eye(1, self.cones.width)[0]), {})
        if self.root.dual is None and (ray := self._exactly({}).ray):
            bare = Bounds(replace(self.program, objective={}))  # the ray needs an integer point
            Branching(bare, self.guess, self.deadline).until(lambda: bare.points)
            yield Ray(ray)
            yield Primal(bare.points[0].x) if bare.points else Branches(bare.refutation)
        self.open.append((self.root.bound, 0, self.root))

    def _finish(self) -> Iterator[Hint]:
        if self.open and self.relaxed.highs and (highs := self.relaxed.load()):
            highs.changeColsIntegrality(len(j := self.relaxed.slots), np.array(j) - 1, [1] * len(j))
            highs.setOptionValue("time_limit", max(self.stop - time.monotonic(), 0) / 4)
            highs.run()
            self._fix(np.nan_to_num([1, *highs.getSolution().col_value]))
        width = len(self.relaxed.lines) + self.cones.width // 2 + len(self.program.rows) // 16
        for bits in (22, 30, 44):
            yield from self._grow(bits, min(MOST_LEAVES, MOST_NUMBERS // width))

    def _closed(self, node: _Node, bits: int) -> bool:
        """Whether a node's bound is within 2^-bits of the best point's value, relatively."""
        high, near = self.bounds.high, self.bounds.near
        if near and self.leaves >= _FEW and near.value < high:  # no tree will rule that point out
            high = near.value
        high -= abs(high - self.program.objective.get(0, 0)) / 2**bits
        return bool(node.bound > 0 if (low := self._raised(node.bound)) is None else low >= high)

    def _raised(self, bound: float) -> Any:
        return round_up(self.program, rational(bound)) if math.isfinite(bound) else None

    def _grow(self, bits: int, most: int) -> Iterator[Hint]:
        """Yield the tree each time that it has doubled, and then dive for a better point."""
        dive, due = [entry[2] for entry in self.open[:1]], 2 * self.leaves
        while self.open and self.leaves < most and not self._closed(self.open[0][2], bits):
            node = dive[0] if dive else heapq.heappop(self.open)[2]
            children = [] if node.parts else sorted(self._branch(node), key=lambda c: c.bound)
            dive = children if dive and children and not self._closed(children[0], bits) else []
            if time.monotonic() > self.stop:
                break
            if self.leaves >= due:
                dive, due = dive or [entry[2] for entry in self.open[:1]], 2 * self.leaves
                yield self._tree()
        yield self._tree()

    def _tree(self) -> Branches:
        nodes, waiting = [], [self.root]
        while waiting:
            nodes.append(node := waiting.pop())
            waiting += node.parts[:0:-1]
        low, late = min(n.bound for n in nodes if not n.parts), time.monotonic() > self.stop
        tree = tuple(n.parts[0] if n.parts else n.dual for n in nodes if low > -math.inf)
        return Branches(tree, self._raised(low), late)

    def _branch(self, node: _Node) -> Sequence[_Node]:
        """Split a node by reliability branching, unless a point closes it."""
        low, high = node.limits[:, slots := self.relaxed.slots]
        if not (off := abs((x := node.z[slots].clip(low, high)) - x.round()) > 1e-6).any():
            self._fix(node.z)
            if self._closed(node, 36) or self._closed(self._sharpen(node), 36) or all(low == high):
                return ()
            off = low < high
        if node.depth > _DEEP + len(x) and (high - low).max() > _FAR / 2:  # this may never end
            return ()
        below, unit = np.minimum(np.floor(x), high - 1), self.relaxed.sizes[-1]
        moves = np.array([x - below, below + 1 - x]).clip(0.01)
        gains = np.where(self.counts, self.gains / self.counts.clip(1), self.gains.max()) * moves

        def scores() -> Any:
            return off * (gains / (gains.max() or 1) + 1e-6 * moves).prod(axis=0)

        def split(k: int) -> tuple[Any, ...]:
            j, end = slots[k], int(below[k])
            both = [self._node(node, {(j, not up): fmpq(end + up)}) for up in (0, 1)]
            most = min(approximate(self.bounds.high) - node.bound, abs(node.bound) + unit)
            gains[:, k] = [min(c.bound - node.bound, most) if 0 < most < _FAR else 0 for c in both]
            self.gains[:, k] += gains[:, k] / moves[:, k]
            self.counts[:, k] += 1
            return Split(j, end), *both

        unsure = off & (self.counts[0] < (8 if self.relaxed.highs else 1))  # cones cost far more
        trials = {k: split(k) for k in np.argsort(-scores())[:8] if unsure[k]}
        gains[:, self.counts[0] == 0] = 0
        node.parts, self.leaves = trials.get(k := scores().argmax()) or split(k), self.leaves + 1
        for side, child in enumerate(node.parts[1:]):
            heapq.heappush(self.open, (child.bound, -2 * self.leaves - side, child))
        return node.parts[:0:-1]

    def _node(self, parent: _Node, cut: Ends) -> _Node:
        limits = parent.limits.copy()
        for (j, upper), end in cut.items():
            limits[int(upper), j] = end
        box, z = parent.box | cut, parent.z.clip(*limits)
        node = _Node(box, limits, z, parent.depth + 1, parent.dual, parent.bound)
        with suppress(ArithmeticError, ValueError, OutOfTimeError):
            if any(self._learn(node, *found) for found in self.relaxed.solve(node)):
                return node
        return self._sharpen(node)

    def _learn(self, node: _Node, dual: Dual, bound: Any = None) -> bool:
        """Keep a dual if it proves more than the data's last bits could. False asks for another."""
        y, blur = tuple(dual.multipliers[: len(self.program.rows)]), 0.0
        dual = Dual(y, tuple(map(tuple, dual.slopes)), dual.farkas)
        if bound is None:
            bound = outward(self.program.bound(dual, node.box), -1)
            terms = np.asarray(self.relaxed.weights @ abs(node.z))[: len(y)]
            blur = 4 * abs(np.array([approximate(c) if c else 0 for c in y])) @ terms / LAST_BITS
        rise = min(bound - node.bound, abs(bound) + self.relaxed.sizes[-1])
        if kept := bound > blur if dual.farkas else rise > 2**12 * blur:
            node.dual, node.bound = dual, math.inf if dual.farkas else float(bound)
        return bool(kept or (not dual.farkas and bound > -math.inf))

    def _sharpen(self, node: _Node) -> _Node:
        found = self._exactly(node.box)
        for point in found.points[:1] or filter(None, [found.near]):
            node.z[: len(point.slots)] = np.nan_to_num([*map(approximate, point.slots)])
        for dual in filter(None, (found.dual, found.farkas)):
            self._learn(node, dual)
        return node

    def _fix(self, z: Any) -> None:
        """Round the integer entries, and offer the best point that has those."""
        x = {j: fmpq(round(approximate(z[j]))) for j in self.relaxed.slots}
        if len(x) == self.program.first_atom - 1:
            self.bounds.offer(Primal([*x.values()]))
        else:
            self._exactly({(j, upper): x[j] for j in x for upper in (False, True)})

    def _exactly(self, box: Ends) -> Bounds:
        """Search the relaxation on a box as any convex program is, and offer its points."""
        rows, whole = list(self.program.rows), self.program.whole
        for (j, upper), end in box.items():
            side, fixed = -ONE if upper else ONE, box.get((j, not upper)) == end
            rows += [Row("", plus({j: side}, -side * end, {0: ONE}), fixed)] * (upper or not fixed)
        found = Bounds(replace(self.program, rows=rows, integers=()))
        vars(found.program)["ends"] = self.program.ends | box  # all that the checker has at a leaf
        (search := Search(found, None, self.stop)).until(lambda: found.settled(ONE / 2**36), QUICK)
        search.until(lambda: found.near or found.settled(ONE / 2**24))
        for point in filter(None, (*found.points[:1], found.near)):
            x = [round(approximate(c)) if j in whole else c for j, c in enumerate(point.x, 1)]
            self.bounds.offer(Primal(x))
        return found
