"""Judging an answer to a model that has no proof: the same rule, in floats, on solvers' word."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

import lp_reference as lp
from closedform.arrays import Floats
from crosscheck.candidates.answer import Answer
from crosscheck.certificate.model.judging import Trial, unit
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.certifying.intake import Statement
from crosscheck.instance import Instance
from crosscheck.results.outcome import SOLVER_ACCURACY, Outcome, Witness, explain

TIME_LIMIT = 10.0
"""Seconds for one solve or one proof. Only large instances come near it."""


def windfall(result: lp.Result, violations: Mapping[str, float]) -> float:
    """Return how much of a solver's value its own small violations could account for.

    To first order that is multiplier × violation, and twice that where the feasible set has no
    interior. The multipliers are estimates too, hence the margin.
    """
    terms = (float(abs(dual).sum()) * violations.get(k, 0) for k, dual in result.duals.items())
    return 10 * sum(term for term in terms if not math.isnan(term))  # integers have no multipliers


def judge_by_solvers(
    statement: Statement,
    trial: Trial | None,
    instance: Instance,
    answer: Answer,
    tol: float,
    solvers: Sequence[str],
) -> Outcome:
    """Pass what is feasible and matches a solver; fail what is infeasible or clearly beaten."""
    problem, loose = statement.problem, max(tol, SOLVER_ACCURACY)
    names = [*(solvers or ("clarabel", "scs"))]
    names = ["highs"] if problem.is_mixed_integer() else names
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    value, size, violations = answer.result, 0.0, dict[str, float]()
    if trial is not None:
        value, size, violations = _Box(statement, trial, names[0]).measure(tol)
    assert isinstance(value, float)
    size += abs(value) if math.isfinite(value) else 0

    witnesses: dict[str, Witness] = {}
    optima: list[float] = []
    refuted, better = False, None
    for name in names:
        result = statement.model(size or 1.0).solve(name, time_limit=TIME_LIMIT)
        if result.x is None:
            if result.status in ("infeasible", "unbounded") and len(names) - 1 <= len(witnesses):
                reason = f"could not be judged, as {name} finds the model {result.status}"
                if not optima:
                    return Outcome(instance, answer, "inconclusive", reason)
            witnesses[name] = Witness(
                "unsupported" if result.status == "unsupported" else "unconverged"
            )
            continue
        own = {k: _violation(c) for k, c in statement.constraints.items()}
        lead = sign * (value - result.value) / (size or 1)
        optima.append(result.value)
        # An answer may rightly be a little ahead of a solver.
        close = -(tol if trial is None else loose) <= lead <= tol
        witnesses[name] = Witness("agrees" if close else "contradicts", {}, abs(lead))
        if (abs(lead) if trial is None else lead) > loose + windfall(result, own) / (size or 1):
            refuted, better = True, result.x if lead > 0 else None

    agreed = any(witness.standing == "agrees" for witness in witnesses.values())
    worst = max(violations.values(), default=0)
    verdict: Verdict = "inconclusive"
    if worst > tol or (refuted and not agreed):
        verdict = "fail"
    elif agreed and not refuted and not math.isnan(value):
        verdict = "pass"
    gap = min((w.gap for w in witnesses.values() if w.gap is not None), default=math.inf)
    optimum = (min(optima, default=-math.inf), max(optima, default=math.inf))
    evidence = Certificate(verdict, value, optimum, violations, gap, better)
    reason = explain(evidence, answer, tol)
    if verdict == "inconclusive" and not optima:
        reason = "could not be judged, as no solver found an optimum"
    return Outcome(instance, answer, verdict, reason, evidence, witnesses)


def _violation(constraint: cp.Constraint) -> float:
    return _defined(lambda: np.max(constraint.violation(), initial=0))


def _defined(function: Callable[[], Any]) -> float:
    """Outside the domain of a function, a constraint is broken and the objective at its worst."""
    try:
        return math.inf if math.isnan(value := float(function())) else value
    except ValueError:
        return math.inf


class _Box:
    """An answer, set as the values of the model's variables."""

    def __init__(self, statement: Statement, trial: Trial, solver: str) -> None:
        self.statement, self.solver = statement, solver
        self.given: dict[cp.Variable, tuple[Floats, float]] = {}
        for block in trial.program.blocks:
            if (size := trial.sizes.get(block.slots.start)) is not None:
                natural = unit(block, trial.point)
                x = np.reshape([float(trial.given[j]) for j in block.slots], block.variable.shape)
                self.given[block.variable] = (
                    x,
                    float(natural if size <= trial.tol * natural else size),
                )

    def measure(self, tol: float) -> tuple[float, float, dict[str, float]]:
        """Return the objective, its fall per unit of tolerance, and the relative violations."""
        problem = self.statement.problem
        sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
        if len(self.given) < len(problem.variables()) and (apart := self._complete(tol)):
            return math.nan, 0, {"feasible set": apart} if apart < math.inf else {}
        value, fall = self._probe(lambda: _defined(lambda: sign * problem.objective.value), tol)
        parts = dict(self.statement.constraints)
        parts |= {f"domain {i}": c for i, c in enumerate(problem.objective.expr.domain, 1)}
        violations = {}
        for name, constraint in parts.items():
            if all(variable in self.given for variable in constraint.variables()):
                amount, room = self._probe(lambda c=constraint: _violation(c), tol)  # type: ignore[misc]
                violations[name] = amount and (amount / room if room else math.inf)
        return sign * value, fall, violations

    def _probe(self, function: Callable[[], float], tol: float) -> tuple[float, float]:
        """Return a function at the answer, and how fast it falls as the box grows."""
        for variable, (x, size) in self.given.items():
            # An entry of -1e-17 is within tolerance of 0, but would make a logarithm undefined.
            variable.save_value(np.where((x < 0) & (x >= -tol * size), 0, x))
        here, fall = function(), 0.0
        for variable, (x, size) in self.given.items() if 0 != here < math.inf else ():
            centre = variable.value
            for step in np.eye(x.size).reshape(-1, *x.shape) * tol * size:
                drops = [0.0]
                for moved in (centre + step, centre - step):
                    variable.save_value(moved)
                    drops.append(here - function())
                fall += max(drops) / tol
            variable.save_value(centre)
        return here, fall

    def _complete(self, tol: float) -> float:
        """Solve for the other variables. Return how far the feasible set is, if that is too far."""
        model = self.statement.model(1.0)
        away = cp.max(cp.hstack([cp.max(cp.abs(v - x)) / s for v, (x, s) in self.given.items()]))
        nearest = lp.Model(model.variable, cp.Minimize(away), model.constraints).solve(self.solver)
        if not nearest.converged or nearest.value > max(tol, SOLVER_ACCURACY):
            return nearest.value if nearest.converged else math.inf
        # Just enough room for the solver to find the nearest point again.
        best = model.subject_to(_near=away <= abs(nearest.value) + tol / 100).solve(self.solver)
        return 0 if best.converged else math.inf
