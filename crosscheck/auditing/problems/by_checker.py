"""Judging an answer by a checker written for one problem, and comparing the solvers with it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import lp_reference as lp
from closedform.arrays import Floats, Matrix
from crosscheck.answer import Answer
from crosscheck.auditing.problems.unproven import windfall
from crosscheck.certificate.verdict import Certificate, Checker, decide, violations
from crosscheck.instance import Instance
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Comparison, Outcome, explain


def judge_by_checker(
    checker: Checker,
    hint: tuple[Floats, Matrix],
    instance: Instance,
    answer: Answer,
    tol: float,
    solvers: Sequence[str],
    solve: Callable[[str], lp.Result],
) -> Outcome:
    """Certify a well-formed answer, and compare each solver's result with the proof."""
    assert answer.result is not None
    assert not isinstance(answer.result, dict)
    dual, point = hint
    proof = decide(checker, answer.result, [dual], [point], tol)
    comparisons = {name: _compare(checker, proof, solve(name)) for name in solvers}
    standings = {comparison.standing for comparison in comparisons.values()}
    if "contradicts" in standings and "agrees" not in standings:
        reason = "could not be judged, as every solver that converged contradicts the certificate"
        return Outcome(instance, answer, "inconclusive", reason, proof, comparisons)
    reason = explain(proof, answer, tol)
    if np.isinf(proof.value) and instance.partition is not None:
        reason += _missing_step(instance, answer.result)
    return Outcome(instance, answer, proof.verdict, reason, proof, comparisons)


def _missing_step(case: Instance, phi: Any) -> str:
    """Name the entry of Φ that makes a KL rate infinite."""
    for i, j in zip(*case.matrix.nonzero(), strict=True):
        k, m = case.partition[i], case.partition[j]
        if case.mu[i] > 0 and phi[k, m] <= 0:
            return (
                f". The KL rate is infinite because Φ[{k}, {m}] is {phi[k, m]:.3g}, while the "
                f"chain makes that step: P[{i}, {j}] is {case.matrix[i, j]:.3g}"
            )
    return ""


def _compare(checker: Checker, proof: Certificate, result: lp.Result) -> Comparison:
    if result.x is None:
        return Comparison("unsupported" if result.status == "unsupported" else "unconverged")
    broken = violations(checker, result.x)
    low, high = proof.optimum
    scale = checker.scale or 1
    gap = max(low - result.value, result.value - high, 0) / scale
    explained = 0 < gap - SOLVER_ACCURACY <= windfall(result, broken) / scale
    if max(broken.values()) > SOLVER_ACCURACY or explained:
        return Comparison("infeasible", broken)
    return Comparison("agrees" if gap <= SOLVER_ACCURACY else "contradicts", broken, gap)


def well_formed(answer: Answer, shape: tuple[int, ...]) -> Answer:
    """Return `answer`, with an error in place of a point of the wrong shape."""
    point = answer.result
    if isinstance(point, dict):
        return replace(answer, result=None, error="returned a dict, not an array of real numbers")
    if point is None or isinstance(point, float) or point.shape == shape:
        return answer
    if isinstance(point, np.ndarray) and point.size == 1 == np.prod(shape):
        return replace(answer, result=point.reshape(shape))
    return replace(answer, result=None, error=f"returned the shape {point.shape}, not {shape}")
