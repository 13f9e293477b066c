"""Judging by the model checker: a point, a value, multipliers, or another model."""

import math
import pickle
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import ID_COUNTER

import lp_reference as lp
from closedform import InputError
from crosscheck.answer import Answer, Optimum
from crosscheck.auditing.problems.solvers import TIME_LIMIT, grade
from crosscheck.auditing.problems.unproven import judge_by_solvers
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.numbers import BITS, rational
from crosscheck.certificate.model.record import Record
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.instance import Instance
from crosscheck.models.api import Certifier
from crosscheck.models.duals import judge_duals
from crosscheck.models.findings import Account, title
from crosscheck.models.intake import ShapeError
from crosscheck.models.prover import Ruling
from crosscheck.models.search.search import QUICK
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Comparison, Outcome, word_optimum

_UNJUDGED = "could not be judged, as "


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
    """Prove or refute a point, a dict of variables and multipliers, an optimal value, or a model.

    The evidence gives violations and the gap in the units of `tol`. `solve` runs a solver, if there
    is a quicker way than solving `model`. A model that has no optimum is not the candidate's fault.
    """
    with precision(BITS):
        certifier, result = Certifier(model, tol, TIME_LIMIT, atol), answer.result
        judge = partial(_judge, certifier, instance, solvers, solve)
        if answer.optimum:
            return _compare_models(certifier, instance, answer, judge)
        if not isinstance(result, dict):
            return judge(answer)
        statement = certifier.statement
        names = {key for name in statement.constraints for key in (name, title(statement, name))}
        names -= {variable.name() for variable in statement.problem.variables()}
        point = {name: x for name, x in result.items() if name not in names}
        primal = replace(judge(Answer(point)), answer=answer) if point else None
        if primal and (primal.verdict != "pass" or len(point) == len(result)):
            return primal
    try:
        proof = judge_duals(certifier, {name: y for name, y in result.items() if name in names})
    except InputError as error:
        return Outcome(instance, answer, "fail", f"returned unusable multipliers: {error}")
    proof = replace(proof, record=None)  # which a worker could not send
    if proof:
        return primal or Outcome(instance, answer, "pass", "", proof)
    wrong = proof.verdict == "fail" and proof.status not in ("infeasible", "unbounded")
    reason = f"returned {'wrong' if wrong else 'undecided'} multipliers. {proof.reason[:-1]}"
    return Outcome(instance, answer, "fail" if wrong else "inconclusive", reason, proof)


def _judge(
    certifier: Certifier,
    instance: Instance,
    solvers: Sequence[str],
    solve: Callable[[str], lp.Result] | None,
    answer: Answer,
) -> Outcome:
    statement, prover, result = certifier.statement, certifier.prover, answer.result
    if result is None:  # a candidate may rightly give up on a model that has no optimum
        prover.settle(QUICK)
        record = Record(certifier.program, prover.question, prover.exact.evidence)
        account = Account(statement, prover, Ruling(record, record.judge()))
        if account.has_no_optimum:
            return Outcome(instance, answer, "inconclusive", _UNJUDGED + account.about_model())
        return Outcome(instance, answer, "fail", answer.error)
    if statement.main is None and not isinstance(result, Mapping | float):
        certifier.ask(result)  # a mistake in the set-up, which raises
    try:
        question = certifier.ask(result, answer.as_value)
    except InputError as error:
        what = error.shapes if isinstance(error, ShapeError) else f"an unusable answer: {error}"
        unusable = replace(answer, result=None, error=f"returned {what}")
        return _judge(certifier, instance, (), None, unusable)
    prover.start_from(question)
    account = Account(statement, prover, prover.prove(question))
    verdict = account.found.verdict
    if (unproven := prover.program.unproven) and verdict != "fail":
        outcome = judge_by_solvers(certifier, question, instance, answer, solvers)
        return replace(outcome, unproven=unproven)
    if account.has_no_optimum and verdict != "pass":
        verdict, reason = "inconclusive", _UNJUDGED + account.about_model()
    else:
        reason = "" if verdict == "pass" else account.about_answer()
    comparisons = {name: _run_solver(certifier, account, name, solve) for name in solvers}
    return Outcome(instance, answer, verdict, reason, account.evidence(verdict), comparisons)


def _run_solver(
    certifier: Certifier, account: Account, solver: str, solve: Callable[[str], lp.Result] | None
) -> Comparison:
    """Run a solver, and measure its violations by the tolerance rule, at the solvers' accuracy."""
    statement, size = certifier.statement, account.objective_size
    size = size if 1e-150 < size < math.inf else 1.0
    result = solve(solver) if solve else statement.model(size).solve(solver, time_limit=TIME_LIMIT)
    optimum, violations = account.optimum(account.found.judged), {}
    if account.found.judged.high is None:  # with no proven optimum, there is nothing to compare
        result = replace(result, x=None)
    if result.x is not None:
        question = certifier.ask(result.x if solve else statement.values())
        question = question._replace(tol=rational(SOLVER_ACCURACY))
        record = Record(certifier.program, question, account.record.evidence)
        own = Account(statement, certifier.prover, Ruling(record, record.judge()))
        violations = own.violations(relative=True)
    # Only an infeasible point can beat a proven optimum, however small its violations are.
    ahead = result.value < optimum[0] if certifier.program.sign > 0 else result.value > optimum[1]
    return grade(result, optimum, size, violations, math.inf if ahead else 0)


def prove_model(answer: Answer, tol: float, atol: float | None) -> Answer:
    """Replace an answer's model by what is proven of it, which a case file can hold."""
    try:
        model = pickle.loads(answer.model) if isinstance(answer.model, bytes) else answer.model
        # A model from another process keeps its ids, which a variable that we add must not take.
        ids = (each.id + 1 for each in getattr(model, "problem", model).variables())
        ID_COUNTER.count = max([ID_COUNTER.count, *ids])
        with precision(BITS):
            found = _solve(Certifier(model, tol, TIME_LIMIT, atol))
    except (InputError, ImportError) as error:
        found = Answer(optimum=Optimum("unknown", False, False, (), str(error)))
    return replace(found, changed=answer.changed)


def _solve(certifier: Certifier) -> Answer:
    statement, prover, program = certifier.statement, certifier.prover, certifier.program
    prover.settle()
    # Judging an arbitrary value also brackets a model that is infeasible only by rounding.
    account = Account(statement, prover, prover.prove(certifier.ask(1.0, as_value=True)))
    known, status, point = account.found.judged, account.found.status, {}
    ends, words = tuple[float, ...](), account.about_model()
    if known.low is not None and all(map(math.isfinite, account.optimum(known))):
        status, ends = "optimal", account.optimum(known)
        words = f"the optimum is {word_optimum(ends)}"
        arrays = statement.arrays(program, known.point)
        uses = Counter(v.name() for v in arrays if v.name() != f"var{v.id}" and v.is_real())
        point = {v.name(): x for v, x in arrays.items() if uses[v.name()] == 1 and x.size}
    optimum = Optimum(status, bool(ends or account.has_no_optimum), program.sign < 0, ends, words)
    return Answer(point or None, optimum=optimum)


def _compare_models(
    certifier: Certifier, instance: Instance, answer: Answer, judge: Callable[[Answer], Outcome]
) -> Outcome:
    """Compare the candidate's model with the reference: in status, optimum and shared variables."""
    reference = _solve(certifier)
    new, old = (cast(Optimum, each.optimum) for each in (answer, reference))
    given, own = (x if isinstance(x, dict) else {} for x in (answer.result, reference.result))
    shared, opposite = {k: x for k, x in given.items() if k in own}, new.maximises != old.maximises
    reason = f"returned a model for which {new.words}; for the reference, {old.words}"
    reason += ". One of them is maximised, and the other minimised" * opposite
    verdict: Verdict = "fail" if new.settled and old.settled else "inconclusive"
    if not (new.ends and old.ends):
        if new.status == old.status != "unknown" and not (opposite and new.status == "unbounded"):
            verdict, reason = "pass", ""
        optimum = min(old.ends, default=-math.inf), max(old.ends, default=math.inf)
        evidence = Certificate(verdict, math.nan, optimum, {}, float(verdict == "fail"))
        return Outcome(instance, answer, verdict, reason, evidence, shared=())
    found = [judge(Answer(end, as_value=True)) for end in dict.fromkeys(new.ends)]
    if all(each.verdict == "pass" for each in found):
        outcome = judge(Answer(shared)) if shared else found[0]
        head = "returned a model with the right optimum, but its optimal point, as an answer, "
        outcome = replace(outcome, reason=outcome.reason and head + outcome.reason)
    else:
        apart = new.ends[1] < old.ends[0] or old.ends[1] < new.ends[0]
        sure = apart and all(each.verdict == "fail" for each in found)
        outcome = replace(found[0], verdict="fail" if sure else "inconclusive", reason=reason)
    return replace(outcome, answer=answer, shared=tuple(shared))
