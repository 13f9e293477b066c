"""Judging an answer to a model that has no proof: by the same rule, against solvers' values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

import lp_reference as lp
from crosscheck import checker
from crosscheck.answer import Answer
from crosscheck.auditing.problems.solvers import TIME_LIMIT, gain_from, grade
from crosscheck.certificate.model.affine import Forms, NoProofError, array_of, dense
from crosscheck.certificate.model.atoms import Atom, Vector
from crosscheck.certificate.model.numbers import INFINITY, ONE, UNKNOWN, Number, rational
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.reading import Reader
from crosscheck.certificate.model.record import Record
from crosscheck.checker import Bracket, Evidence, Finding, Gauge, Question
from crosscheck.instance import Instance
from crosscheck.models.api import Certifier
from crosscheck.models.findings import Account
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Ruling
from crosscheck.models.search.cones import approximate
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Outcome

_WELL_SCALED = 1e-4, 1e7  # data of these sizes are far from solvers' absolute tolerances


class _Evaluated(Atom):
    """One entry of an atom, or a constraint's violation, as CVXPY computes it in floats."""

    def __init__(self, node: Any, place: int) -> None:
        self.node, self.place = node, place

    def value(self, t: Vector) -> Number:
        flat, node = iter(map(approximate, t)), self.node
        values = [np.fromiter(flat, float, arg.size).reshape(arg.shape) for arg in node.args]
        try:
            if isinstance(node, cp.Constraint):
                return rational(np.max(node.copy([*map(cp.Constant, values)]).violation()))
            return rational(float(np.ravel(dense(node.numeric(values)))[self.place]))
        except (ValueError, TypeError, AttributeError, NotImplementedError):
            return UNKNOWN

    def conjugate(self, s: Vector) -> Number:
        return INFINITY


class _Evaluating(Reader):
    """Reads a whole model, by leaving to CVXPY whatever has no proof or needs hidden variables."""

    def hide(self, *shape: int, whole: bool = False) -> Forms:
        raise NoProofError("the solvers give no values for hidden variables")

    def _evaluated(self, node: Any, place: int) -> dict[int, Any]:
        arguments = [form for arg in node.args for form in self.walk(arg).flat]
        return self.apply(_Evaluated(node, place), *arguments)

    def expand(self, node: Any) -> Forms:
        try:
            return super().expand(node)
        except NoProofError:
            if not (node.args and hasattr(node, "numeric")):
                raise
            for constraint in node.domain:  # outside it, CVXPY's value may still be finite
                self.constrain(constraint)
            return array_of((self._evaluated(node, i) for i in range(node.size)), node.shape)

    def constrain(self, constraint: Any) -> None:
        try:
            super().constrain(constraint)
        except NoProofError:
            self.require(self.part, [{j: -c for j, c in self._evaluated(constraint, 0).items()}])


def judge_by_solvers(
    certifier: Certifier,
    question: Question,
    instance: Instance,
    answer: Answer,
    solvers: Sequence[str],
) -> Outcome:
    """Fail what is infeasible, or beaten by a feasible point. Pass what matches a trusted solver.

    Solvers' tolerances are partly absolute, so on data far from 1 they are trusted only together.
    """
    statement, problem = certifier.statement, certifier.statement.problem
    reader = _Evaluating(problem.variables(), certifier.prover.deadline + TIME_LIMIT)
    program = reader.program(problem.objective, statement.constraints)
    if program.hidden or program.unproven.startswith(("no proof", "the time")):
        return Outcome(instance, answer, "inconclusive", f"could not be judged: {program.unproven}")
    loose = question._replace(tol=max(question.tol, rational(SOLVER_ACCURACY)))
    names = ["highs"] if problem.is_mixed_integer() else solvers or ("clarabel", "scs")
    results = {name: _consult(statement, program, name, loose) for name in names}
    brackets = {name: known for name, (_, known) in results.items() if known}
    statuses = {result.status for result, _ in results.values()}
    if not brackets and (said := statuses & {"infeasible", "unbounded"}):
        reason = f"could not be judged, as a solver finds the model {min(said)}"
        return Outcome(instance, answer, "inconclusive", reason)
    scaled, some = _is_well_scaled(problem), [*brackets.values()]
    trusted = scaled or (len(some) > 1 and max(b.low for b in some) <= min(b.high for b in some))

    rest = None
    if question.answer and len(question.answer) < program.first_atom - 1:
        rest = _completion(statement, program, question, next(iter(brackets), names[0]))
    record = Record(replace(program, unproven=""), question, Evidence())
    accounts, comparisons = {}, {}
    for name, (result, known) in results.items():
        finding = _against(program, question, rest, known or Bracket(), trusted)
        accounts[name] = own = Account(statement, certifier.prover, Ruling(record, finding))
        # With no proven optimum, the solver is compared with the answer.
        comparisons[name] = grade(result, (own.value,) * 2, own.objective_size or 1, {}, 0, own.tol)
    account = min(
        (accounts[name] for name in brackets or results),
        key=lambda each: ("pass", "inconclusive", "fail").index(each.found.verdict),
    )
    verdict = account.found.verdict
    reason = "" if verdict == "pass" else account.about_answer()
    if verdict == "inconclusive" or (rest and verdict == "fail" and not scaled):
        hint = "" if scaled else "; data nearer to 1 would help"
        verdict, reason = "inconclusive", f"could not be judged on the solvers' word{hint}"
    return Outcome(instance, answer, verdict, reason, account.evidence(verdict), comparisons)


def _against(
    program: Program, question: Question, rest: Vector | None, known: Bracket, trusted: bool
) -> Finding:
    """Apply the tolerance rule. A pass needs the middle of `known`, and a fail all of it."""
    gauge = Gauge(program, question.answer or {}, question.tol, question.atol, rest)
    value, misses = question.value, []
    if question.answer:
        value, misses = gauge.at(program.objective), gauge.misses(every=rest is not None)
    if not gauge.complete and known.point:
        gauge.reference = checker.gauge_at(program, known.point, question)
    middle = None if known.high is None else (known.low + known.high) / 2
    close = known._replace(low=middle, high=middle)
    found = Finding("unknown", "inconclusive", close, close, value=value, misses=misses)
    if any(miss.verdict == "fail" for miss in misses):
        return found._replace(verdict="fail", cause="constraint")
    if middle is None or (question.answer and not gauge.complete and rest is None):
        return found
    if value is None:
        return found._replace(verdict="fail", cause="worse")
    both, bits = (value, value), gauge.bits(program.objective)
    near, far = (
        checker.against(gauge, found._replace(judged=k), bits, both, both) for k in (close, known)
    )
    if near.verdict == "pass" and trusted:
        return near
    sure = far.verdict == "fail" and (trusted or far.cause == "worse")
    return far._replace(judged=close) if sure else near._replace(verdict="inconclusive")


def _is_well_scaled(problem: cp.Problem) -> bool:
    values = (dense(leaf.value) for leaf in (*problem.constants(), *problem.parameters()))
    sizes = (float(abs(value[np.isfinite(value)]).max(initial=0)) or 1.0 for value in values)
    return all(_WELL_SCALED[0] <= size <= _WELL_SCALED[1] for size in sizes)


def _point(statement: Statement, program: Program) -> list[Any]:
    entries = statement.entries(program, statement.values())
    return [entries[j] for j in range(1, program.first_atom)]


def _consult(
    statement: Statement, program: Program, solver: str, loose: Question
) -> tuple[lp.Result, Bracket | None]:
    """Return a solver's result and, if its point is feasible, its value ± its accuracy."""
    found: tuple[lp.Result, Bracket | None] = lp.Result(None, math.nan, "unconverged", solver), None
    scale = 1.0
    for _ in range(3):  # until the objective is scaled to about 1
        result = statement.model(scale).solve(solver, time_limit=TIME_LIMIT)
        if result.x is None:
            return found if scale != 1 else (result, None)
        gauge = checker.gauge_at(program, point := _point(statement, program), loose)
        value, misses = gauge.at(program.objective), gauge.misses(every=True)
        if not (limits := value is not None and program.limits(value)):
            break
        error = gauge.standard(abs(limits[0]), program.objective)
        if all(miss.verdict == "pass" for miss in misses):
            own = {m.name: approximate(m.amount) for m in sorted(misses, key=lambda m: m.amount)}
            off = error + rational(gain_from(own, result))
            found = result, Bracket(limits[0] - off, limits[0] + off, point=point)
        size = approximate(error / loose.tol)
        if not 0 < size < math.inf or 1 / 64 < size / scale < 64:
            break
        scale = size
    return found


def _completion(
    statement: Statement, program: Program, question: Question, solver: str
) -> Vector | None:
    """Return the best of the feasible points whose given variables are nearest to the answer."""
    assert question.answer is not None
    x = [question.answer.get(j, 0 * ONE) for j in range(1, program.first_atom)]
    given = {b.variable for b in program.blocks if b.slots.start in question.answer}
    arrays = {v: a for v, a in statement.arrays(program, x).items() if v in given}
    away = cp.max(
        cp.hstack([cp.max(cp.abs(v - a)) / (abs(a).max() or 1) for v, a in arrays.items()])
    )
    model = statement.model(1.0)
    closest = lp.Model(model.variable, cp.Minimize(away), model.constraints)
    if not (nearest := closest.solve(solver, time_limit=TIME_LIMIT)).converged:
        return None
    # Just enough room for the solver to find the nearest point again.
    near = model.subject_to(_near=away <= abs(nearest.value) + float(question.tol) / 100)
    converged = near.solve(solver, time_limit=TIME_LIMIT).converged
    return _point(statement, program) if converged else None
