"""A built-in problem: judged by its certificate, with the solvers as witnesses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import lp_reference as lp
from closedform import Solution
from closedform.arrays import Floats, Matrix
from crosscheck.candidates.answer import Answer
from crosscheck.cases.families import Family
from crosscheck.certificate.verdict import Certificate, Checker, decide
from crosscheck.instance import Instance
from crosscheck.problems.by_solvers import TIME_LIMIT, windfall
from crosscheck.problems.laws import Law
from crosscheck.problems.shapes import well_formed
from crosscheck.results.outcome import SOLVER_ACCURACY, Outcome, Witness, explain


@dataclass(frozen=True, eq=False)
class ProvenProblem:
    """Everything about one problem: its cases, and the three routes to its optimum."""

    name: str
    arguments: tuple[str, ...]
    """The fields that a candidate is called with."""
    shape: Callable[[Instance], tuple[int, ...]]
    cases: Family
    closed_form: Callable[[Instance], Solution[Matrix]]
    laws: Sequence[Law]
    reference: Callable[..., lp.Result]
    """Takes an instance, ``solver`` and ``time_limit``."""
    checker: Callable[[Instance], Checker]
    hint: Callable[[Any], tuple[Floats, Matrix]]
    """Takes the checker, and guesses a dual point and an optimal point."""
    lookalike: tuple[str, str] | None = None
    """A problem that is often solved by mistake for this one, and the words for that mistake."""

    def judge(
        self, instance: Instance, answer: Answer, tol: float, solvers: Sequence[str]
    ) -> Outcome:
        """Certify one answer, and hold the certificate against each solver."""
        answer = well_formed(answer, self.shape(instance))
        if answer.result is None:
            return Outcome(instance, answer, "fail", answer.error)
        checker = self.checker(instance)
        dual, point = self.hint(checker)
        proof = decide(checker, answer.result, [dual], [point], tol)
        witnesses = {name: self._witness(instance, checker, proof, name) for name in solvers}
        standings = {witness.standing for witness in witnesses.values()}
        if "contradicts" in standings and "agrees" not in standings:
            reason = (
                "could not be judged, as every solver that converged contradicts the certificate"
            )
            return Outcome(instance, answer, "inconclusive", reason, proof, witnesses)
        return Outcome(
            instance, answer, proof.verdict, explain(proof, answer, tol), proof, witnesses
        )

    def _witness(
        self, instance: Instance, checker: Checker, proof: Certificate, solver: str
    ) -> Witness:
        result = self.reference(instance, solver=solver, time_limit=TIME_LIMIT)
        if result.x is None:
            return Witness("unsupported" if result.status == "unsupported" else "unconverged")
        violations = decide(checker, result.x, [], [], SOLVER_ACCURACY).violations
        low, high = proof.optimum
        scale = checker.scale or 1
        gap = max(low - result.value, result.value - high, 0) / scale
        explained = 0 < gap - SOLVER_ACCURACY <= windfall(result, violations) / scale
        if max(violations.values()) > SOLVER_ACCURACY or explained:
            return Witness("infeasible", violations)
        return Witness("agrees" if gap <= SOLVER_ACCURACY else "contradicts", violations, gap)
