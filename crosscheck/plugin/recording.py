"""Wrap `Problem.solve`, so that each solve leaves a record and a pickled copy of its model."""

import functools
import pickle
import sys
import traceback
from collections import Counter
from numbers import Complex
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.expressions.constants.callback_param import CallbackParam

# A solver that says "user_limit" or "…_inaccurate" claims nothing about what it returns.
CLAIMS = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED)


class Solve(NamedTuple):
    turn: int  # how many claims came from the same line before it
    record: dict[str, Any]  # its line in the report file
    model: bytes | None  # None if there is nothing to check


class Recorder:
    """Collects `solves` until it is closed. It copies at most `most` models from each line."""

    def __init__(self, most: float) -> None:
        self.most = most
        self.original: Any = cp.Problem.solve
        self.solves: list[Solve] = []
        self.turns: Counter[str] = Counter()

        def solve(problem: cp.Problem, *args: Any, **options: Any) -> Any:
            __tracebackhide__ = True
            before = problem._solution, problem._solver_stats
            value = self.original(problem, *args, **options)
            if self.most and (line := _users_line()):
                self._note(problem, line, before, options.get("gp") or any(args[3:4]))
            return value

        # CVXPY ascribes a warning to the first frame outside its files, which must stay the user's.
        if code := getattr(self.original, "__code__", None):
            place = {"co_filename": code.co_filename, "co_firstlineno": code.co_firstlineno}
            solve.__code__ = solve.__code__.replace(**place)
        wrapper: Any = functools.wraps(self.original)(solve)
        cp.Problem.solve = wrapper  # type: ignore[method-assign]

    def close(self) -> None:
        cp.Problem.solve = self.original  # type: ignore[method-assign]

    def take(self) -> list[Solve]:
        solves, self.solves, self.turns = self.solves, [], Counter()
        return solves

    def _note(self, problem: cp.Problem, line: str, before: tuple[Any, Any], gp: bool) -> None:
        # Bisection and custom methods leave the solver's name, or the status, of an earlier solve.
        status = None if problem._solution is before[0] else problem.status
        stats = None if problem._solver_stats is before[1] else problem._solver_stats
        solver = stats and stats.solver_name
        record: dict[str, Any] = {"line": line, "solver": solver, "status": status}
        turn, model = self.turns[line], None
        if isinstance(value := problem.value, Complex):  # whose cast to a float would warn
            record["value"] = float(value.real)
        if status not in CLAIMS or (gp and "unbounded" in status):  # which may mean an infimum of 0
            record |= {"verdict": "no claim", "cause": status or "no status"}
        elif turn >= self.most:
            record |= {"verdict": "skipped", "cause": "over max_solves"}
        else:
            self.turns[line] += 1
            try:
                if any(isinstance(each, CallbackParam) for each in problem.parameters()):
                    raise TypeError("a CallbackParam may have another value each time it is read")
                model = pickle.dumps((problem.objective, problem.constraints))
            except Exception as error:
                reason = f"The model could not be copied: {error}."
                record |= {"verdict": "inconclusive", "cause": "not supported", "reason": reason}
        self.solves.append(Solve(turn, record, model))


def _users_line() -> str | None:
    """Return where `solve` was called, or None if that was within a call to CVXPY or to us."""
    caller = sys._getframe(2)
    for frame, _ in traceback.walk_stack(caller):
        package, *rest = str(frame.f_globals.get("__name__")).split(".")
        if package in ("cvxpy", "crosscheck", "lp_reference") and "tests" not in rest:
            return None
    return f"{caller.f_code.co_filename}:{caller.f_lineno}"
