"""The solvers' options, limits and statuses. No other file depends on them."""

import math
from functools import partial
from typing import Any, Literal, TypeAlias

import clarabel  # type: ignore[import-untyped]
import cvxpy as cp
import scs  # type: ignore[import-untyped]
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif, scs_conif

from lp_reference.conic import Conic
from lp_reference.inputs import InputError, choice
from lp_reference.quiet import quiet

Status: TypeAlias = Literal["optimal", "unconverged", "infeasible", "unbounded", "unsupported"]

_CLARABEL_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
_HIGHS_TOLERANCES = (
    *("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
    *("mip_rel_gap", "mip_abs_gap"),  # by default, an integer point 1e-4 short is called optimal
    "mip_feasibility_tolerance",  # and 4e-7 is called 0, which lets x reach 4 in x ≤ 1e7 z
)
_OPTIONS: dict[str, dict[str, Any]] = {
    # At its default of 1e-5, SCS calls points optimal that leave the ball by 2e-4. A case that it
    # has not solved in this many iterations seldom converges in twenty times as many.
    "scs": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 5_000},
    "clarabel": dict.fromkeys(_CLARABEL_TOLERANCES, 1e-9),
    "highs": dict.fromkeys(_HIGHS_TOLERANCES, 1e-9),
}
# Clarabel stalls just short of 1e-9 on about one awkward cone program in a hundred.
_SECOND_TRY = {"clarabel": dict.fromkeys(_CLARABEL_TOLERANCES, 1e-8)}
_TIME_OPTIONS = {"scs": "time_limit_secs", "clarabel": "time_limit", "highs": "time_limit"}
SOLVERS = tuple(_OPTIONS)
"""The names that ``solver=`` takes."""

# Every other status, "optimal_inaccurate" included, comes with values that may be meaningless.
_STATUSES: dict[str, Status] = {
    cp.OPTIMAL: "optimal",
    cp.INFEASIBLE: "infeasible",
    cp.UNBOUNDED: "unbounded",
    "unsupported": "unsupported",
}


def attempts(solver: str | None) -> tuple[str, ...]:
    """Return the solvers to try in turn: the one named, or else SCS and then Clarabel."""
    if solver is None:
        return "scs", "clarabel"
    return (choice(str(solver).lower(), "solver", SOLVERS),)


def run(
    problem: cp.Problem, name: str, time_limit: float | None, conic: Conic | None = None
) -> tuple[Status, float]:
    """Solve `problem` from scratch. Return the status and the value, NaN unless optimal.

    `conic` is its compiled form, if one has been kept.
    """
    if time_limit is not None and not time_limit > 0:  # SCS would read 0 as no limit
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit}")
    if name == "highs":  # it takes no cones, and cannot read the compiled form
        conic = None
        if not problem.is_qp():
            return "unsupported", math.nan
    limit = _limit(name, time_limit)
    call = partial(_directly, conic) if conic else partial(_through_cvxpy, problem)
    with quiet():  # CVXPY's warnings and SCS's output only repeat the status
        reported, claimed = call(name, _OPTIONS[name] | limit)
        if name in _SECOND_TRY and reported in (cp.OPTIMAL_INACCURATE, cp.SOLVER_ERROR):
            reported, claimed = call(name, _SECOND_TRY[name] | limit)
        if reported == cp.settings.INFEASIBLE_OR_UNBOUNDED:  # it is unbounded if it has a point
            search = cp.Problem(0 * problem.objective, problem.constraints)
            found, _ = _through_cvxpy(search, name, _OPTIONS[name] | limit)
            reported = {cp.OPTIMAL: cp.UNBOUNDED, cp.INFEASIBLE: found}.get(found, reported)
            for variable in problem.variables():
                variable.save_value(None)
        if (status := _STATUSES.get(reported, "unconverged")) != "optimal":
            return status, math.nan
        # The objective at the solver's point can be more accurate than the value it reports, which
        # depends on auxiliary variables. But one entry of -1e-300 makes a logarithm undefined.
        value = float(problem.objective.value)
    return status, value if math.isfinite(value) else claimed


def at_defaults(problem: cp.Problem, name: str, time_limit: float) -> str:
    """Solve as a plain ``problem.solve(name)`` does. Return CVXPY's status, or "unsupported"."""
    with quiet():
        return _through_cvxpy(problem, name.lower(), _limit(name, time_limit))[0]


def _limit(name: str, seconds: float | None) -> dict[str, Any]:
    """Return the option that limits a solver's time. SCS refuses an infinite limit."""
    if seconds is None or seconds == math.inf or name not in SOLVERS:
        return {}
    return {_TIME_OPTIONS[name]: float(seconds)}


def _through_cvxpy(problem: cp.Problem, solver: str, options: dict[str, Any]) -> tuple[str, float]:
    """Return CVXPY's status or "unsupported", and the optimal value that the solver reports."""
    try:
        try:
            data, chain, inverse = problem.get_problem_data(solver.upper(), solver_opts=options)
        except cp.SolverError:  # the solver takes no integers, or not these cones
            return "unsupported", math.nan
        # A warm start would make a result depend on the previous case, and on its options.
        raw = chain.solve_via_data(problem, data, warm_start=False, solver_opts=options)
        if solver == "scs" and isinstance(raw, dict):  # with no variables, no solver runs
            _raise_if_interrupted(raw)
        problem.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ValueError):  # the second is raised for an unknown HiGHS status
        return cp.SOLVER_ERROR, math.nan
    return problem.status, float(problem.solution.opt_val or 0)


def _directly(conic: Conic, solver: str, options: dict[str, Any]) -> tuple[str, float]:
    """Return the same as `_through_cvxpy`, by calling SCS or Clarabel on a compiled problem."""
    c, d, matrix, b = conic.fill()
    if solver == "scs":
        options["linear_solver"] = "qdldl"  # at this size MKL takes twice as long
        if not conic.cones.exp:  # acceleration stalls more small LPs than it helps
            options["acceleration_lookback"] = 0
        cones = scs_conif.dims_to_solver_dict(conic.cones)
        try:
            raw = scs.solve({"A": matrix, "b": b, "c": c}, cones, verbose=False, **options)
        except ValueError:  # it could not factor the matrix
            return cp.SOLVER_ERROR, math.nan
        _raise_if_interrupted(raw)
        status = scs_conif.SCS.STATUS_MAP[raw["info"]["status_val"]]
        x, y, value = raw["x"], raw["y"], raw["info"]["pobj"]
    else:
        settings = clarabel_conif.CLARABEL.parse_solver_opts(False, options)
        cones = clarabel_conif.dims_to_solver_cones(conic.cones)
        raw = clarabel.DefaultSolver(conic.no_quadratic, c, matrix, b, cones, settings).solve()
        status = clarabel_conif.CLARABEL.STATUS_MAP.get(str(raw.status), cp.SOLVER_ERROR)
        x, y, value = raw.x, raw.z, raw.obj_val
    conic.unpack(x, y)
    return status, conic.sign * float(value + d)


def _raise_if_interrupted(raw: dict[str, Any]) -> None:
    """SCS catches Ctrl-C itself, and CVXPY would report that as a solver that broke down."""
    if raw["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
