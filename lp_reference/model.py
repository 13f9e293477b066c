"""An unsolved problem with named constraints, and the result of solving it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real

import cvxpy as cp
import numpy as np

from lp_reference import solvers
from lp_reference.conic import Conic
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
        "unbounded", or "unsupported" (HiGHS takes no cones, and only HiGHS takes integers).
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
    tolerances are partly absolute; results come back in the original units. Constraints given as
    a list are named "constraint 1", "constraint 2" and so on.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> model = Model(x, cp.Maximize(cp.sum(x)), {"box": x <= 1})
    >>> round(model.subject_to(first=x[0] <= 0.5).solve().value, 6)
    1.5
    """

    variable: cp.Variable
    objective: cp.Maximize | cp.Minimize
    constraints: Mapping[str, cp.Constraint] = field(default_factory=dict)
    scale: float = 1.0

    def __post_init__(self) -> None:
        vars(self)["variable"] = _one_variable(self.variable)
        if not isinstance(self.objective, cp.Maximize | cp.Minimize):
            raise InputError(
                "a Model's objective must be cp.Maximize(...) or cp.Minimize(...), "
                f"not a {type(self.objective).__name__}"
            )
        named = list(_named("constraint", self.constraints))
        vars(self)["constraints"] = dict(named)
        if len(self.constraints) < len(named):
            raise InputError("two of a Model's constraints have the same name")
        if not isinstance(self.scale, Real) or not 0 < self.scale < math.inf:
            raise InputError(f"a Model's scale must be a positive number, not {self.scale!r}")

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
        return self._solve(solver, time_limit, None)

    def _solve(self, solver: str | None, time_limit: float | None, conic: Conic | None) -> Result:
        for name in solvers.attempts(solver):
            status, value = solvers.run(self._scaled, name, time_limit, conic)
            if status == "optimal":
                return rescale(self._result(value, name), self.scale)
        return Result(None, value, status, name)

    @cached_property
    def _scaled(self) -> cp.Problem:
        if not self.problem.is_dcp():
            faulty = [name for name, each in self.constraints.items() if not each.is_dcp()]
            part = f"the constraint {faulty[0]!r}" if faulty else "the objective"
            raise InputError(f"{part} is not convex by CVXPY's rules (DCP)")
        used = {variable.id for variable in self.problem.variables()}
        if any(variable.id not in used for variable in self.variable.variables()):
            raise InputError("the variable is in neither the objective nor a constraint")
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
    if scale == 1:
        return result
    duals = {name: dual * scale for name, dual in result.duals.items()}
    return replace(result, value=result.value * scale, duals=duals)


def _one_variable(given: object) -> cp.Expression:
    listed = list(given.values()) if isinstance(given, Mapping) else given
    if isinstance(listed, list | tuple) and len(listed) > 1:
        raise InputError(
            f"a Model takes the one variable that is the answer, not {len(listed)}; the others "
            "are auxiliary. To answer with several, by name, use a plain cvxpy.Problem"
        )
    variable = listed[0] if isinstance(listed, list | tuple) and listed else listed
    if not isinstance(variable, cp.Expression):
        raise InputError(
            "a Model takes a variable, an objective and constraints, in that order; "
            f"its variable cannot be a {type(variable).__name__}"
        )
    return variable


def _named(name: str, given: object) -> Iterator[tuple[str, cp.Constraint]]:
    """Yield the constraints in nested dicts and lists, each under its key or its number."""
    if isinstance(given, cp.Constraint):
        yield name, given
    elif isinstance(given, Mapping):
        for key, each in given.items():
            yield from _named(str(key), each)
    elif isinstance(given, Iterable) and not isinstance(given, str | np.ndarray | cp.Expression):
        for number, each in enumerate(given, 1):
            yield from _named(f"{name} {number}", each)
    elif given is not None:
        raise InputError(
            f"{name!r} of a Model is a {type(given).__name__}, not a CVXPY constraint; "
            "compare an expression that holds a variable, with <=, >= or =="
        )


def _flat(dual: object) -> Floats:
    """Return a multiplier as one array; that of a cone comes in several parts."""
    if isinstance(dual, list):
        return np.concatenate([np.ravel(part) for part in dual])
    return np.array(dual, dtype=np.float64)
