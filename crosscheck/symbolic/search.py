"""Trusted: exploring every path of every size, and comparing each with a run on floats."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from flint import fmpq

from crosscheck.answer import Answer
from crosscheck.auditing.candidates.function import call
from crosscheck.symbolic import samples
from crosscheck.symbolic.conditions import Conditions
from crosscheck.symbolic.models import lifted
from crosscheck.symbolic.paths import Escape, Fact, escape
from crosscheck.symbolic.reals import Real
from crosscheck.symbolic.task import Task
from crosscheck.symbolic.values import inner, outer
from crosscheck.symbolic.watching import Step, Watch, place, refuse_forks, symbolic_numbers

_Call = Callable[..., Any]
_ROUNDING = 1e-12
"""Floats and exact numbers that are this close are the same, after a few hundred operations."""
_JUMP = 2  # the most steps between a comparison and the branch that it decides


def search(function: _Call, task: Task, tell: _Call) -> None:
    """Explore every path, and report by calling `tell` with the kind of message first.

    "path": one was followed. "unproved": the reason why one cannot be proved. "done": a size is
    finished. "judge": an input and its answer in floats; `tell` returns whether that passes.
    """
    refuse_forks()
    for size in range(1, task.states + 1):
        for vector in (False, True)[: 1 + (task.problem == "occupancy-box")]:
            conditions = Conditions(task.problem, task.sense, size, task.tol, vector)
            _Paths(function, task, conditions, tell).run()
        tell("done", size)


class _Paths:
    """The search over the paths of one size."""

    def __init__(self, function: _Call, task: Task, conditions: Conditions, tell: _Call) -> None:
        self.function, self.task, self.conditions, self.tell = function, task, conditions, tell
        self.tree = conditions.tree
        self.traced: set[Step] = set()
        self.untraced: dict[Step, None] = {}

    def run(self) -> None:
        with suppress(Escape):  # fill any cache of constants with real arrays
            self._untraced(samples.inside(self.tree))
        for _ in self.tree.paths():
            why = ""
            with suppress(Escape):
                why = self._examine()
            if self.tree.escaped:
                what, after = self.tree.escaped
                why = f"{place(self.tree.steps[:after])} {what}."
            if why:
                self.tell("unproved", why)
                with suppress(Escape):
                    self._refute([])
        if missed := [step for step in self.untraced if step not in self.traced]:
            self.tell("unproved", f"{place(missed[:1])} runs on floats, but on no symbolic path.")

    def _examine(self) -> str:
        """Follow one path. Return why it is not proved, or nothing."""
        tree, tol = self.tree, self.task.tol
        try:
            point = self._traced()
        except BaseException as error:
            ends = [i for i, step in enumerate(tree.steps) if step.raised is type(error)]
            where = place(tree.steps[: ends[0] + 1] if ends else tree.steps)
            return f"{where} raised {type(error).__name__} on symbolic numbers."
        tree.finish()
        if point is None or tree.escaped:
            return ""
        self.tell("path")
        single = point.ndim and point.size == 1 == self.conditions.size
        if point.shape != self.conditions.shape and not single:
            return "The candidate does not return the point, which is what a proof is about."
        if not all(entry.finite for entry in point.flat):
            cause = "as after a division by 0"
            return f"The answer holds NaN or an infinity in exact arithmetic, {cause}."
        answer, sample = self.conditions.answer(point), samples.inside(tree)
        tied = any(_tie(gap, sample) for gap in tree.ties)
        if tree.solve(*answer, self.conditions.wrong(tol / 4, 0)) is not None:
            for margins in _margins(tol):
                # If floats sort a tie another way, a smaller fault is not going to show either.
                if self._refute([*answer, self.conditions.wrong(*margins)]) and tied:
                    break
            if not self.conditions.right(answer):
                ties = ", or if ties are sorted another way" * tied
                return (
                    f"The answer misses the conditions of optimality in exact arithmetic{ties}, "
                    "but no input was found on which it fails in floats."
                )
        return self._compare(point, sample, tied)

    def _traced(self) -> Any:
        """Return the candidate's answer on this path, or None if `task.assuming` excludes it."""
        given = self.conditions.arguments.values()
        arguments = [outer(a, float) if type(a) is Real else outer(a.copy()) for a in given]
        with symbolic_numbers():
            assuming = self.task.assuming
            if assuming and not Watch([], symbolic=True).run(assuming, *arguments):
                return None
            result = Watch(self.tree.steps, symbolic=True).run(self.function, *arguments)
            return np.array(lifted(np.array(inner(result), object)), object)

    def _compare(self, point: Any, sample: Sequence[fmpq], tied: bool) -> str:
        """Say how the untraced candidate differs from the traced one on `sample`, if it does."""
        tree = self.tree
        floats, answer, steps = self._untraced(sample)
        found = np.asarray(np.nan if answer.result is None else answer.result)
        apart = abs(found - _at(point, sample)).max() if found.shape == point.shape else np.inf
        if not apart <= _ROUNDING:
            passed = self.tell("judge", floats, answer)
            if not passed or not (tied or apart <= 2 * self.task.tol):
                shown = ", ".join(f"{k}={np.asarray(v).tolist()}" for k, v in floats.items())
                return f"The traced and the untraced candidate disagree on {shown}."
        for at, step in enumerate(tree.steps):
            if step.raised and step not in steps:
                where = place(tree.steps[: at + 1])
                return f"{where} raised {step.raised.__name__} only when traced."
        # The runs may diverge only after a tie, which rounding or an unstable sort decides. Unless
        # they diverge at the tie itself, what then runs on floats must run on a symbolic path too.
        if steps != tree.steps:
            pairs = enumerate(zip_longest(tree.steps, steps))
            diverged = next(at for at, (one, other) in pairs if one != other)
            ties = [at for at, gap in tree.compared if at <= diverged and _tie(gap, sample)]
            if not ties and not tied:
                return f"{place(steps[:diverged])} takes another branch on floats than when traced."
            steps = steps[:diverged] if ties and diverged - ties[-1] <= _JUMP else steps
        self.traced.update(tree.steps)
        self.untraced.update(dict.fromkeys(steps))
        return ""

    def _untraced(self, values: Sequence[fmpq]) -> tuple[dict[str, Any], Answer, list[Step]]:
        floats = {name: _at(each, values) for name, each in self.conditions.arguments.items()}
        steps: list[Step] = []
        return floats, call(partial(Watch(steps, symbolic=False).run, self.function), floats), steps

    def _refute(self, facts: Sequence[Fact]) -> bool:
        """Submit inputs that meet `facts`, and say if there were any. A failure ends the search."""
        tried = []
        for values in samples.round_inputs(self.tree, facts):
            if values not in tried:
                tried.append(values)
                self.tell("judge", *self._untraced(values)[:2])
        return bool(tried)


def _margins(tol: float) -> list[tuple[float, float]]:
    """Return pairs (mass, spread) for `Conditions.wrong`, with the clearest faults first."""
    whole = 1 - 1e-6
    clear = [(1e-2, 1e-1), (1e-4, 1e-2), (1e-6, 1e-1), (1e-2, 1e-6), (1e-4, 2e4 * tol)]
    marginal = [(4 * tol, 0.5), (0.5, 2.5 * tol), (1.01 * tol, whole), (tol / 4, whole), (tol, 0)]
    return clear + marginal


def _tie(gap: Real, values: Sequence[fmpq]) -> bool:
    return abs(gap.at(values)) <= _ROUNDING


def _at(numbers: Any, values: Sequence[fmpq]) -> Any:
    """Return symbolic numbers as the floats nearest to their values for one input."""
    if type(numbers) is not Real:
        return np.array([_at(each, values) for each in numbers])
    exact = numbers.at(values)
    if exact and not math.ulp(0) <= abs(exact) <= sys.float_info.max:
        escape("is on a path that takes numbers which no float can hold")
    return float(exact)
