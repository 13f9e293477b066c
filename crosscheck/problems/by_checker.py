"""Judging an answer by a checker written for one problem, with the solvers as witnesses."""

from collections.abc import Callable, Sequence

import lp_reference as lp
from closedform.arrays import Floats, Matrix
from crosscheck.candidates.answer import Answer
from crosscheck.certificate.verdict import Certificate, Checker, decide
from crosscheck.instance import Instance
from crosscheck.problems.by_solvers import windfall
from crosscheck.results.outcome import SOLVER_ACCURACY, Outcome, Witness, explain


def judge_by_checker(
    checker: Checker,
    hint: tuple[Floats, Matrix],
    instance: Instance,
    answer: Answer,
    tol: float,
    solvers: Sequence[str],
    solve: Callable[[str], lp.Result],
) -> Outcome:
    """Certify a well-formed answer, and hold the certificate against each solver."""
    assert answer.result is not None
    dual, point = hint
    proof = decide(checker, answer.result, [dual], [point], tol)
    witnesses = {name: _witness(checker, proof, solve(name)) for name in solvers}
    standings = {witness.standing for witness in witnesses.values()}
    if "contradicts" in standings and "agrees" not in standings:
        reason = "could not be judged, as every solver that converged contradicts the certificate"
        return Outcome(instance, answer, "inconclusive", reason, proof, witnesses)
    return Outcome(instance, answer, proof.verdict, explain(proof, answer, tol), proof, witnesses)


def _witness(checker: Checker, proof: Certificate, result: lp.Result) -> Witness:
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
