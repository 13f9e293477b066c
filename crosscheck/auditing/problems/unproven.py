"""Judging an answer to a model that has no proof: by the same rule, but on the solvers' word."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

import lp_reference as lp
from crosscheck import checker
from crosscheck.answer import Answer
from crosscheck.certificate.model.affine import Forms, NoProofError, array_of, dense
from crosscheck.certificate.model.atoms import Atom, Vector
from crosscheck.certificate.model.numbers import INFINITY, ONE, UNKNOWN, Number, rational
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.reading import Reader
from crosscheck.certificate.model.record import Record
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.checker import Bracket, Evidence, Finding, Gauge, Question
from crosscheck.instance import Instance
from crosscheck.models.api import Certifier
from crosscheck.models.findings import Account
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Ruling
from crosscheck.models.search.cones import approximate
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Comparison, Outcome

TIME_LIMIT = 10.0
"""Seconds for one solve or one proof. Only large instances come near it."""

_TAME = 1e-4, 1e7  # data of these sizes are far from the absolute tolerances of solvers


def windfall(result: lp.Result, violations: Mapping[str, float]) -> float:
    """Return how much of a solver's value its own small violations could account for.

    To first order that is multiplier × violation, and twice that where the feasible set has no
    interior. The multipliers are estimates too, hence the margin.
    """
    terms = (float(abs(dual).sum()) * violations.get(k, 0) for k, dual in result.duals.items())
    return 10 * sum(term for term in terms if not math.isnan(term))  # integers have no multipliers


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
    found = {name: _consult(statement, program, name, loose) for name in names}
    rivals = {name: rival for name, rival in found.items() if isinstance(rival, Bracket)}
    if not rivals and (said := {"infeasible", "unbounded"}.intersection(map(str, found.values()))):
        reason = f"could not be judged, as a solver finds the model {min(said)}"
        return Outcome(instance, answer, "inconclusive", reason)
    tame, some = _is_tame(problem), [*rivals.values()]
    trusted = tame or (len(some) > 1 and max(r.low for r in some) <= min(r.high for r in some))

    rest = None
    if question.answer and len(question.answer) < program.first_atom - 1:
        rest = _completion(statement, program, question, next(iter(rivals), names[0]))
    standings = {name: Comparison("unconverged") for name in found}
    standings |= {name: Comparison("unsupported") for name in found if found[name] == "unsupported"}
    accounts = []
    for name, known in rivals.items() or [("", Bracket())]:
        finding = _against(program, question, rest, known, trusted)
        record = Record(replace(program, unproven=""), question, Evidence())
        accounts.append(account := Account(statement, certifier.prover, Ruling(record, finding)))
        if name:
            agrees = account.gap <= account.tol
            standings[name] = Comparison("agrees" if agrees else "contradicts", {}, account.gap)
    account = min(accounts, key=lambda a: ("pass", "inconclusive", "fail").index(a.found.verdict))
    verdict = account.found.verdict
    reason = "" if verdict == "pass" else account.about_answer()
    if verdict == "inconclusive" or (rest and verdict == "fail" and not tame):
        hint = "" if tame else "; data nearer to 1 would help"
        verdict, reason = "inconclusive", f"could not be judged on the solvers' word{hint}"
    return Outcome(instance, answer, verdict, reason, as_evidence(account, verdict), standings)


def as_evidence(account: Account, verdict: Verdict) -> Certificate:
    """Return the figures that a report shows, with violations in the units of `tol`."""
    optimum, violations = account.optimum(account.found.judged), account.violations(relative=True)
    return Certificate(verdict, account.value, optimum, violations, account.gap, account.better)


def _against(
    program: Program, question: Question, rest: Vector | None, known: Bracket, trusted: bool
) -> Finding:
    """Apply the rule. A pass is against a solver's value, and a fail against all it may be off."""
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


def _is_tame(problem: cp.Problem) -> bool:
    values = (dense(leaf.value) for leaf in (*problem.constants(), *problem.parameters()))
    sizes = (float(abs(value[np.isfinite(value)]).max(initial=0)) or 1.0 for value in values)
    return all(_TAME[0] <= size <= _TAME[1] for size in sizes)


def _point(statement: Statement, program: Program) -> list[Any]:
    entries = statement.entries(program, statement.values())
    return [entries[j] for j in range(1, program.first_atom)]


def _consult(statement: Statement, program: Program, solver: str, loose: Question) -> Bracket | str:
    """Return a solver's value, give or take its accuracy, if its point is feasible; or a status."""
    rival: Bracket | str = "unconverged"
    scale = 1.0
    for _ in range(3):  # until the objective is scaled to about 1
        result = statement.model(scale).solve(solver, time_limit=TIME_LIMIT)
        if result.x is None:
            return rival if scale != 1 else result.status
        gauge = checker.gauge_at(program, point := _point(statement, program), loose)
        value, misses = gauge.at(program.objective), gauge.misses(every=True)
        if not (limits := value is not None and program.limits(value)):
            break
        error = gauge.standard(abs(limits[0]), program.objective)
        if all(miss.verdict == "pass" for miss in misses):
            own = {m.name: approximate(m.amount) for m in sorted(misses, key=lambda m: m.amount)}
            off = error + rational(windfall(result, own))
            rival = Bracket(limits[0] - off, limits[0] + off, point=point)
        if (
            not 0 < (size := approximate(error / loose.tol)) < math.inf
            or 1 / 64 < size / scale < 64
        ):
            break
        scale = size
    return rival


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
