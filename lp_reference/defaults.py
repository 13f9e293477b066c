"""Solving as a plain ``problem.solve(solver)`` does, to hear what a solver says unprompted."""

import cvxpy as cp

from lp_reference.quiet import quiet
from lp_reference.solvers import _SOLVERS, _through_cvxpy


def at_defaults(problem: cp.Problem, name: str, time_limit: float) -> str:
    """Solve with any installed solver. Return CVXPY's status, or "unsupported"."""
    known = _SOLVERS.get(name)
    options = {known.time_option: time_limit} if known else {}
    with quiet():
        try:
            problem.get_problem_data(name.upper(), solver_opts=options)  # CVXPY keeps the result
        except cp.SolverError:
            return "unsupported"
        return _through_cvxpy(problem, name.upper(), options)[0]
