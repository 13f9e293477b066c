"""Judging an answer by a checker written for one problem, and comparing the solvers with it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import lp_reference as lp
from closedform.arrays import Floats, Matrix
from crosscheck.answer import Answer
from crosscheck.auditing.problems.solvers import gain_from, grade
from crosscheck.certificate.verdict import Certificate, Checker, decide, violations
from crosscheck.instance import Instance
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Outcome, word_failure, word_optimum

_ROUNDING = 1e-15  # a violation that is not worth naming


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
    comparisons = {}
    for name in solvers:
        result = solve(name)
        broken = {} if result.x is None else violations(checker, result.x)
        gain = gain_from(broken, result)
        comparisons[name] = grade(result, proof.optimum, checker.scale or 1, broken, gain)
    standings = {comparison.standing for comparison in comparisons.values()}
    if "contradicts" in standings and "agrees" not in standings:
        reason = "could not be judged, as every solver that converged contradicts the certificate"
        return Outcome(instance, answer, "inconclusive", reason, proof, comparisons)
    reason = "" if proof else _reason(proof, answer.result, tol)
    if np.isinf(proof.value) and instance.partition is not None:
        reason += _missing_step(instance, answer.result)
    return Outcome(instance, answer, proof.verdict, reason, proof, comparisons)


def _reason(proof: Certificate, point: "Matrix | float", tol: float) -> str:
    value, optimum = proof.value, proof.optimum
    misses = {f'"{name}"': amount for name, amount in proof.violations.items()}
    if broken := {name: amount for name, amount in misses.items() if amount > tol}:
        return word_failure("constraint", value, optimum, broken)
    slight = {name: amount for name, amount in misses.items() if amount > _ROUNDING}
    if slight and proof.gap <= 0 and not optimum[0] <= value <= optimum[1]:
        words = word_failure("better", value, optimum, slight)
        return f"{words}, though that is within the tolerance"
    if proof.verdict == "inconclusive":
        return f"could be neither proven nor refuted: {value:.12g}, optimum {word_optimum(optimum)}"
    words = word_failure("number" if isinstance(point, float) else "worse", value, optimum, {})
    if np.isinf(value) and isinstance(point, np.ndarray) and isinstance(proof.better, np.ndarray):
        distance = np.abs(point - proof.better).max()
        near = f", though the answer is within {distance:.2g} of an optimum"
        words += near if distance < SOLVER_ACCURACY else ""
    return words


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
