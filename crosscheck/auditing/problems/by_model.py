"""Judging an answer by the model checker, with the solvers as witnesses."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from flint import ctx

import lp_reference as lp
from closedform import InputError
from crosscheck.answer import Answer
from crosscheck.auditing.problems.unproven import TIME_LIMIT, judge_by_solvers
from crosscheck.certificate.model.judging import Trial
from crosscheck.certificate.model.numbers import BITS, ONE, rational
from crosscheck.certificate.model.sizes import leeway
from crosscheck.certificate.verdict import Certificate
from crosscheck.instance import Instance
from crosscheck.models import findings
from crosscheck.models.intake import ShapeError, Statement
from crosscheck.models.prover import Prover, Ruling
from crosscheck.models.search.cones import approximate
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Outcome, Witness


def judge_by_model(
    model: cp.Problem | lp.Model,
    instance: Instance,
    answer: Answer,
    tol: float,
    solvers: Sequence[str],
    solve: Callable[[str], lp.Result] | None = None,
    *,
    atol: float = 0.0,
) -> Outcome:
    """Prove or refute a point, a dict of points by name, or an optimal value.

    The evidence gives violations and the gap relatively. `solve` runs a witness, if there is a
    quicker way than solving `model`. A model that has no optimum is not the candidate's fault.
    """
    statement, result = Statement.of(model), answer.result
    with ctx.workprec(BITS), np.errstate(all="ignore"):
        deadline = time.monotonic() + TIME_LIMIT
        prover = Prover(statement.read(deadline), tol, deadline)
        if result is None:  # a candidate may rightly give up on a model that has no optimum
            prover.settle(effort=0)
            excused = _excuse(prover, Ruling("fail", prover.exact))
            return Outcome(
                instance, answer, "inconclusive" if excused else "fail", excused or answer.error
            )
        if isinstance(result, float) and (answer.as_value or not statement.takes_number):
            ruling, value = prover.value(result), prover.program.sign * rational(result)
        else:
            if statement.main is None and not isinstance(result, Mapping):
                statement.entries(prover.program, result)  # a mistake in the set-up, which raises
            try:
                given = statement.entries(prover.program, result)
            except InputError as error:
                fault = error.shapes if isinstance(error, ShapeError) else f"a misfit: {error}"
                reason = f"returned {fault}"
                return Outcome(instance, replace(answer, result=None, error=reason), "fail", reason)
            ruling = prover.point(given)
            value = prover.objective_at(ruling, exactly=ruling.verdict != "pass")
        if prover.program.unproven and ruling.verdict != "fail":
            outcome = judge_by_solvers(statement, prover, ruling.trial, instance, answer, solvers)
            return replace(outcome, unproven=prover.program.unproven)
        shown, passed = findings.in_users_sense(prover, value), ruling.verdict == "pass"
        excused = _excuse(prover, ruling)
        evidence = Certificate(
            "inconclusive" if excused else ruling.verdict,
            shown,
            findings.optimum(ruling.bounds),
            _relative(ruling.trial, passed) | findings.remoteness(ruling),
            findings.gap(ruling, value),
            findings.better(statement, ruling, shown),
        )
        reason = "" if passed else excused or findings.about_answer(prover, ruling, shown)
        witnesses = {name: _witness(statement, ruling, name, solve) for name in solvers}
    return Outcome(instance, answer, evidence.verdict, reason, evidence, witnesses)


def _excuse(prover: Prover, ruling: Ruling) -> str:
    exact = prover.exact
    if ruling.bounds.unbounded or (ruling.bounds.infeasible and not exact.near):
        return f"could not be judged, as {findings.about_model(prover)}"
    return ""


def _relative(trial: Trial | None, passed: bool) -> dict[str, float]:
    amounts = findings.violations(trial, passed) if trial else {}
    return {name: relative for name, (_, relative) in amounts.items()}


def _witness(
    statement: Statement, ruling: Ruling, solver: str, solve: Callable[[str], lp.Result] | None
) -> Witness:
    bounds = ruling.bounds
    size = approximate(leeway(bounds.points[0], ONE)) if bounds.points else 0
    size = size if 1e-150 < size < math.inf else 1.0
    result = solve(solver) if solve else statement.model(size).solve(solver, time_limit=TIME_LIMIT)
    if result.x is None or not bounds.points:
        return Witness("unsupported" if result.status == "unsupported" else "unconverged")
    point: Any = result.x if solve else statement.values()
    given = statement.entries(bounds.program, point)
    violations = _relative(Trial(bounds.program, given, ONE), passed=True)
    low, high = findings.optimum(bounds)
    gap = max(low - result.value, result.value - high, 0) / size
    ahead = result.value < low if bounds.program.sign > 0 else result.value > high
    if gap > SOLVER_ACCURACY and (ahead or max(violations.values(), default=0) > SOLVER_ACCURACY):
        return Witness("infeasible", violations)
    return Witness("agrees" if gap <= SOLVER_ACCURACY else "contradicts", violations, gap)
