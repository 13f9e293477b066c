"""Judging an answer by the model checker, and comparing the solvers with what it proves."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import cvxpy as cp

import lp_reference as lp
from closedform import InputError
from crosscheck.answer import Answer
from crosscheck.auditing.problems.unproven import TIME_LIMIT, judge_by_solvers
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.numbers import BITS, rational
from crosscheck.certificate.model.record import Record
from crosscheck.certificate.verdict import Certificate
from crosscheck.instance import Instance
from crosscheck.models.api import Certifier
from crosscheck.models.findings import Account
from crosscheck.models.intake import ShapeError
from crosscheck.models.prover import Ruling
from crosscheck.models.search.search import QUICK
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Comparison, Outcome

_EXCUSE = "could not be judged, as "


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

    The evidence gives violations and the gap in the units of `tol`. `solve` runs a solver, if there
    is a quicker way than solving `model`. A model that has no optimum is not the candidate's fault.
    """
    with precision(BITS):
        certifier, result = Certifier(model, tol, TIME_LIMIT, atol), answer.result
        statement, prover = certifier.statement, certifier.prover
        if result is None:  # a candidate may rightly give up on a model that has no optimum
            prover.settle(QUICK)
            record = Record(certifier.program, prover.question, prover.exact.evidence)
            account = Account(statement, prover, Ruling(record, record.judge()))
            if account.hopeless:
                return Outcome(instance, answer, "inconclusive", _EXCUSE + account.about_model())
            return Outcome(instance, answer, "fail", answer.error)
        if statement.main is None and not isinstance(result, Mapping | float):
            certifier.ask(result)  # a mistake in the set-up, which raises
        try:
            question = certifier.ask(result, answer.as_value)
        except InputError as error:
            reason = "returned " + (
                error.shapes if isinstance(error, ShapeError) else f"an unusable answer: {error}"
            )
            return Outcome(instance, replace(answer, result=None, error=reason), "fail", reason)
        prover.start_from(question)
        account = Account(statement, prover, prover.prove(question))
        verdict = account.found.verdict
        if (unproven := prover.program.unproven) and verdict != "fail":
            outcome = judge_by_solvers(certifier, question, instance, answer, solvers)
            return replace(outcome, unproven=unproven)
        if account.hopeless and verdict != "pass":
            verdict, reason = "inconclusive", _EXCUSE + account.about_model()
        else:
            reason = "" if verdict == "pass" else account.about_answer()
        evidence = Certificate(
            verdict,
            account.value,
            account.optimum(account.found.judged),
            account.violations(relative=True),
            account.gap,
            account.better,
        )
        standings = {name: _compare(certifier, account, name, solve) for name in solvers}
    return Outcome(instance, answer, verdict, reason, evidence, standings)


def _compare(
    certifier: Certifier, account: Account, solver: str, solve: Callable[[str], lp.Result] | None
) -> Comparison:
    """Hold a solver's answer against the proven bracket, by the same rule at its own accuracy."""
    statement, size = certifier.statement, account.objective_size
    size = size if 1e-150 < size < math.inf else 1.0
    result = solve(solver) if solve else statement.model(size).solve(solver, time_limit=TIME_LIMIT)
    if result.x is None or account.found.judged.high is None:
        return Comparison("unsupported" if result.status == "unsupported" else "unconverged")
    question = certifier.ask(result.x if solve else statement.values())
    question = question._replace(tol=rational(SOLVER_ACCURACY))
    record = Record(certifier.program, question, account.record.evidence)
    own = Account(statement, certifier.prover, Ruling(record, record.judge()))
    violations = own.violations(relative=True)
    low, high = account.optimum(account.found.judged)
    gap = max(low - result.value, result.value - high, 0) / size
    ahead = result.value < low if certifier.program.sign > 0 else result.value > high
    if gap > SOLVER_ACCURACY and (ahead or own.found.cause == "constraint"):
        return Comparison("infeasible", violations)
    return Comparison("agrees" if gap <= SOLVER_ACCURACY else "contradicts", violations, gap)
