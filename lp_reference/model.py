"""An unsolved problem with named constraints, and the result of solving it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from lp_reference import solvers
from lp_reference.inputs import Floats, InputError, choice


@dataclass(frozen=True, eq=False)
class Result:
    """What a solver found. Unless it converged, there is no point and the value is NaN.

    Attributes
    ----------
    x
        The optimal point, or None.
    value
        The optimal value.
    status
        "optimal", "unconverged" (inaccurate, out of time, or broken down), "infeasible",
        "unbounded", or "unsupported" (HiGHS has no cones).
    solver
        The solver that ran last.
    duals
        Each named constraint's multiplier, in CVXPY's convention. That of "ball" is the rate at
        which the optimum improves with the radius.
    distance
        How much of the radius `x` spends, where there is a constraint named "ball".
    """

    x: Floats | None
    value: float
    status: solvers.Status
    solver: str
    duals: Mapping[str, Floats] = field(default_factory=dict)
    distance: float | None = None

    @property
    def converged(self) -> bool:
        """Whether the solver reached its tolerance."""
        return self.status == "optimal"

    def __repr__(self) -> str:
        found = "" if self.x is None else f", value {self.value:.9g}, x =\n{self.x.round(9)}"
        return f"<Result: {self.status} by {self.solver}{found}>"


@dataclass(frozen=True, eq=False)
class Model:
    """A convex problem, as the paper displays it: variable, objective and named constraints.

    `scale` is the size of the objective. Solvers see the objective divided by it, since their
    tolerances are partly absolute; results come back in the original units.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> model = Model(x, cp.Maximize(cp.sum(x)), {"box": x <= 1})
    >>> round(model.subject_to(first=x[0] <= 0.5).solve().value, 6)
    1.5
    """

    variable: cp.Variable
    objective: cp.Maximize | cp.Minimize
    constraints: Mapping[str, cp.Constraint]
    scale: float = 1.0

    def subject_to(self, **constraints: cp.Constraint) -> "Model":
        """Return a model with more constraints. One with an existing name replaces the old one."""
        return replace(self, constraints={**self.constraints, **constraints})

    @cached_property
    def problem(self) -> cp.Problem:
        """The CVXPY problem, in the original units."""
        return cp.Problem(self.objective, list(self.constraints.values()))

    def solve(self, solver: str | None = None, *, time_limit: float | None = None) -> Result:
        """Solve with "scs", "clarabel" or "highs"; by default with SCS, then Clarabel if need be.

        `time_limit` is in seconds, for each solver tried, and does not count CVXPY's compilation.
        """
        for name in solvers.attempts(solver):
            status, value = solvers.run(self._scaled, name, time_limit)
            if status == "optimal":
                return rescale(self._result(value, name), self.scale)
        return Result(None, value, status, name)

    @cached_property
    def _scaled(self) -> cp.Problem:
        if not self.problem.is_dcp():
            faulty = [name for name, each in self.constraints.items() if not each.is_dcp()]
            part = f"the constraint {faulty[0]!r}" if faulty else "the objective"
            raise InputError(f"{part} is not convex by CVXPY's rules (DCP)")
        if self.scale == 1:
            return self.problem
        objective = type(self.objective)(self.objective.expr / self.scale)
        return cp.Problem(objective, self.problem.constraints)

    def _result(self, value: float, solver: str) -> Result:
        duals = {name: _flat(each.dual_value) for name, each in self.constraints.items()}
        ball = self.constraints.get("ball")
        with np.errstate(all="ignore"):
            spent = None if ball is None else float(np.max(ball.args[0].value))
        return Result(np.array(self.variable.value), value, "optimal", solver, duals, spent)


def optimise(sense: str, objective: cp.Expression) -> cp.Maximize | cp.Minimize:
    """Return the objective for `sense`, which is "max" or "min"."""
    maximise = choice(sense, "sense", ("max", "min")) == "max"
    return cp.Maximize(objective) if maximise else cp.Minimize(objective)


def rescale(result: Result, scale: float) -> Result:
    """Undo the division of an objective by `scale`."""
    duals = {name: dual * scale for name, dual in result.duals.items()}
    return replace(result, value=result.value * scale, duals=duals)


def _flat(dual: object) -> Floats:
    """Return a multiplier as one array; that of a cone comes in several parts."""
    if isinstance(dual, list):
        return np.concatenate([np.ravel(part) for part in dual])
    return np.array(dual, dtype=np.float64)
