"""The one place that knows the solvers: their options, their limits and their statuses."""

import io
import math
import warnings
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import cvxpy as cp

from lp_reference.inputs import InputError, choice

Status: TypeAlias = Literal["optimal", "unconverged", "infeasible", "unbounded", "unsupported"]


@dataclass(frozen=True)
class _Solver:
    cvxpy_name: str
    time_option: str
    options: Mapping[str, Any]
    cones: bool = True
    fallback: Mapping[str, Any] | None = None  # options for a second try, if the first stalls


_CLARABEL_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
_SOLVERS = {
    # At its default of 1e-5, SCS calls points optimal that leave the ball by 2e-4. A case that it
    # has not solved in this many iterations seldom converges in twenty times as many.
    "scs": _Solver(cp.SCS, "time_limit_secs", {"eps": 1e-9, "max_iters": 5_000}),
    # Clarabel stalls just short of 1e-9 on about one awkward cone program in a hundred.
    "clarabel": _Solver(
        cp.CLARABEL,
        "time_limit",
        dict.fromkeys(_CLARABEL_TOLERANCES, 1e-9),
        fallback=dict.fromkeys(_CLARABEL_TOLERANCES, 1e-8),
    ),
    "highs": _Solver(
        cp.HIGHS,
        "time_limit",
        {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        cones=False,
    ),
}
SOLVERS = tuple(_SOLVERS)
"""The names that ``solver=`` takes."""

# Every other status, "optimal_inaccurate" included, comes with values that may be meaningless.
_STATUSES: dict[str, Status] = {
    cp.OPTIMAL: "optimal",
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
}
# SCS catches Ctrl-C itself, and CVXPY would report that as a solver that broke down.
_SCS_INTERRUPTED = -5


def attempts(solver: str | None) -> tuple[str, ...]:
    """Return the solvers to try in turn: the one named, or else SCS and then Clarabel."""
    return (
        ("scs", "clarabel") if solver is None else (choice(str(solver).lower(), "solver", SOLVERS),)
    )


def run(problem: cp.Problem, name: str, time_limit: float | None) -> tuple[Status, float]:
    """Solve `problem` from scratch. Return the status and the value, NaN unless optimal."""
    solver = _SOLVERS[name]
    if time_limit is not None and not time_limit > 0:  # SCS would read 0 as no limit
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit}")
    if not solver.cones and not problem.is_qp():
        return "unsupported", math.nan
    limit = {} if time_limit is None else {solver.time_option: float(time_limit)}
    reported = _call(problem, solver.cvxpy_name, {**solver.options, **limit})
    if solver.fallback and reported in (cp.OPTIMAL_INACCURATE, cp.SOLVER_ERROR):
        reported = _call(problem, solver.cvxpy_name, {**solver.fallback, **limit})
    status = _STATUSES.get(reported, "unconverged")
    if status != "optimal":
        return status, math.nan
    # The solver's own figure leans on its auxiliary variables, and can be further off than the
    # objective at its point. But there, one entry of -1e-300 makes a logarithm undefined.
    return status, float(
        problem.value if math.isfinite(problem.value) else problem.solution.opt_val
    )


def _call(problem: cp.Problem, solver: str, options: dict[str, Any]) -> str:
    """Return CVXPY's status."""
    try:
        # The status says all that CVXPY warns of and SCS prints.
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            # A warm start would make a result depend on the previous case, and on its options.
            raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts=options)
            if solver == cp.SCS and raw["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt
            problem.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ValueError):  # the second is how CVXPY meets an unknown HiGHS status
        return str(cp.SOLVER_ERROR)
    return str(problem.status)
