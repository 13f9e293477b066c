"""Judging an answer with nothing but a CVXPY model."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

import lp_reference as lp
from closedform.arrays import Floats
from crosscheck.candidates.answer import Answer
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.instance import Instance
from crosscheck.results.outcome import SOLVER_ACCURACY, Outcome, Witness, explain

TIME_LIMIT = 10.0
"""Seconds for one solve. Only large instances come near it."""


def windfall(result: lp.Result, violations: Mapping[str, float]) -> float:
    """Return how much of a solver's value its own small violations could account for.

    To first order that is multiplier × violation, and twice that where the feasible set has no
    interior. The multipliers are estimates too, hence the margin.
    """
    return 10 * sum(
        float(abs(dual).sum()) * violations[name] for name, dual in result.duals.items()
    )


def judge_by_solvers(
    model: lp.Model, instance: Instance, answer: Answer, tol: float, solvers: Sequence[str]
) -> Outcome:
    """Pass what is feasible and matches a solver; fail what is infeasible or clearly beaten."""
    tol = max(tol, SOLVER_ACCURACY)
    model = replace(model, scale=_size(model))  # an inherited scale may be another objective's
    sign = 1 if isinstance(model.objective, cp.Maximize) else -1
    point = answer.result
    assert point is not None
    violations: dict[str, float] = {}
    if isinstance(point, float):
        value = point
    else:
        dense = point if isinstance(point, np.ndarray) else point.toarray()
        value, violations = _measure(model, dense, tol)

    witnesses, optima, refuted, better = {}, [], False, None
    for name in solvers:
        result = model.solve(name, time_limit=TIME_LIMIT)
        if result.x is None:
            unsupported = result.status == "unsupported"
            witnesses[name] = Witness("unsupported" if unsupported else "unconverged")
            continue
        _, own = _evaluate(model, result.x, tol)
        lead = sign * (result.value - value) / model.scale
        if max(own.values(), default=0) > tol:
            witnesses[name] = Witness("infeasible", own)
            continue
        optima.append(result.value)
        witnesses[name] = Witness("agrees" if abs(lead) <= tol else "contradicts", own, abs(lead))
        # A feasible point may rightly beat a solver; a bare number has to match it.
        error = abs(lead) if isinstance(point, float) else lead
        if error > tol + windfall(result, own) / model.scale:
            refuted, better = True, result.x if lead > 0 else None

    agreed = any(witness.standing == "agrees" for witness in witnesses.values())
    verdict: Verdict = "inconclusive"
    if any(amount > tol for amount in violations.values()) or (refuted and not agreed):
        verdict = "fail"
    elif agreed and not refuted:
        verdict = "pass"
    gap = min((w.gap for w in witnesses.values() if w.gap is not None), default=math.inf)
    optimum = (min(optima, default=-math.inf), max(optima, default=math.inf))
    evidence = Certificate(verdict, value, optimum, violations, gap, better)
    reason = explain(evidence, answer, tol)
    if verdict == "inconclusive" and not optima:
        reason = "could not be judged, as no solver found a feasible optimum"
    return Outcome(instance, answer, verdict, reason, evidence, witnesses)


def _size(model: lp.Model) -> float:
    """Return the objective's largest slope or value at the uniform point: max |ℓ| for ℓ·ν."""
    for variable in model.problem.variables():
        variable.save_value(np.full(variable.shape, 1 / (variable.shape or (1,))[-1]))
    objective, sizes = model.objective.expr, []
    with suppress(NotImplementedError), np.errstate(all="ignore"):  # not every atom has a gradient
        sizes.append(abs(objective.value))
        sizes += [
            abs(slope).max() if np.ndim(slope) else abs(slope)
            for slope in objective.grad.values()
            if slope is not None
        ]
    size = float(max(filter(np.isfinite, sizes), default=0))
    # A curved objective may happen to be flat just there.
    return size if size and objective.is_affine() else max(size, 1)


def _measure(model: lp.Model, x: Floats, tol: float) -> tuple[float, dict[str, float]]:
    """Return the objective and the violations at `x`; solve for any auxiliary variables."""
    if len(model.problem.variables()) == 1:
        return _evaluate(model, x, tol)
    away = cp.max(cp.abs(model.variable - x))
    nearest = lp.Model(model.variable, cp.Minimize(away), model.constraints).solve()
    if not nearest.converged:
        return math.nan, {}
    # Just enough room for the solver to find the nearest point again.
    value = model.subject_to(_near=away <= abs(nearest.value) + tol / 100).solve().value
    return value, {"feasible set": max(nearest.value, 0)}


def _evaluate(model: lp.Model, x: Floats, tol: float) -> tuple[float, dict[str, float]]:
    # An entry of -1e-17 is within tolerance of 0, but would make a logarithm undefined.
    model.variable.save_value(np.where((x < 0) & (x >= -tol), 0, x))
    attributes = {f"attribute {i}": each for i, each in enumerate(model.variable.domain, 1)}
    with np.errstate(all="ignore"):
        found = {
            k: np.max(c.violation(), initial=0)
            for k, c in {**model.constraints, **attributes}.items()
        }
        value = float(model.objective.value)
    # Outside the domain of a function, a constraint is broken and the objective is at its worst.
    worst = -math.inf if isinstance(model.objective, cp.Maximize) else math.inf
    violations = {name: math.inf if np.isnan(v) else float(v) for name, v in found.items()}
    return worst if math.isnan(value) else value, violations
