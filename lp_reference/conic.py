"""What CVXPY compiles a problem to, kept in a form that is quick to fill with new data."""

from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from lp_reference.inputs import Floats


class Conic:
    """Minimise c·x + d subject to b − Ax in `cones`, all affine in the problem's parameters.

    SCS and Clarabel read this form alike, so one compilation serves both. CVXPY would compile for
    each, and its own filling in and reading back take longer than a small solve. The problem must
    have no semidefinite cone, and its variables no attributes such as ``nonneg``.
    """

    def __init__(self, problem: cp.Problem) -> None:
        linear = {"use_quad_obj": False}
        data, chain, inverse = problem.get_problem_data(
            cp.CLARABEL, enforce_dpp=True, solver_opts=linear
        )
        program = data["param_prob"]
        self.sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
        self.cones: Any = program.cone_dims
        self._parameters = sorted(program.parameters, key=lambda p: program.param_id_to_col[p.id])
        # CVXPY gives two matrices, which map (parameters, 1) to the entries of (c, d) and to those
        # of (−A, b), by column. The first is named q or c, depending on the release.
        self._objective = sparse.csr_array(program.q if hasattr(program, "q") else program.c)
        terms = sparse.coo_array(program.A)
        places, entry = np.unique(terms.row, return_inverse=True)
        self._entries = sparse.csr_array(
            (terms.data, (entry, terms.col)), shape=(len(places), terms.shape[1])
        )
        height, width = data["A"].shape
        columns, rows = np.divmod(places, height)
        starts = np.searchsorted(columns, np.arange(width + 1))
        self._rows_of_b = rows[starts[-1] :]
        pattern = np.ones(starts[-1]), rows[: starts[-1]].astype(np.int32), starts.astype(np.int32)
        self._matrix = sparse.csc_array(pattern, shape=(height, width))
        self.no_quadratic = sparse.csc_array((width, width))
        # Given the solution 1, 2, 3, ..., CVXPY fills each variable with its entries' positions.
        x, y = np.split(np.arange(1.0, width + height + 1), [width])
        numbered = SimpleNamespace(status="Solved", x=x, z=y, obj_val=0, solve_time=0, iterations=0)
        problem.unpack(chain.invert(numbered, inverse))
        duals = [dual for each in problem.constraints for dual in each.dual_variables]
        shown = [(each, np.asarray(each.value, np.intp)) for each in (*problem.variables(), *duals)]
        self._places = [(each, np.sign(number), abs(number) - 1) for each, number in shown]

    def fill(self) -> tuple[Floats, float, Any, Floats]:
        """Return c, d, A and b for the parameters' present values. The next call overwrites A."""
        values = np.concatenate([*(np.ravel(p.value, order="F") for p in self._parameters), [1.0]])
        objective, entries = self._objective @ values, self._entries @ values
        count = len(self._matrix.data)
        self._matrix.data[:] = -entries[:count]
        b = np.zeros(self._matrix.shape[0])
        b[self._rows_of_b] = entries[count:]
        return objective[:-1], float(objective[-1]), self._matrix, b

    def unpack(self, x: Any, y: Any) -> None:
        """Give the problem's variables and multipliers their values, from x and its dual y."""
        both = np.concatenate([x, y])
        for variable, signs, places in self._places:
            variable.save_value(signs * both[places])
