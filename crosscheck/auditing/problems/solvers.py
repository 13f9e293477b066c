"""Grading a solver's result against what is known of the optimum. It never fails a candidate."""

import math
from collections.abc import Mapping

import lp_reference as lp
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Comparison

TIME_LIMIT = 10.0
"""Seconds for one solve or one proof. Only large instances come near it."""


def grade(
    result: lp.Result,
    optimum: tuple[float, float],
    scale: float,
    violations: Mapping[str, float],
    gain: float = 0.0,
    accuracy: float = SOLVER_ACCURACY,
) -> Comparison:
    """A solver agrees if its point is feasible and its value is within `accuracy` × `scale`.

    Small violations count as infeasibility too if they explain the error in the value. `gain` is
    the most that they can explain.
    """
    if result.x is None:
        return Comparison("unsupported" if result.status == "unsupported" else "unconverged")
    gap = max(optimum[0] - result.value, result.value - optimum[1], 0) / scale
    if max(violations.values(), default=0) > accuracy or 0 < gap - accuracy <= gain / scale:
        return Comparison("infeasible", violations)
    return Comparison("agrees" if gap <= accuracy else "contradicts", violations, gap)


def gain_from(violations: Mapping[str, float], result: lp.Result) -> float:
    """Return how much a solver's value can gain from its own small violations.

    To first order that is multiplier × violation, and twice that where the feasible set has no
    interior. The multipliers are estimates too, hence the margin.
    """
    terms = (float(abs(dual).sum()) * violations.get(k, 0) for k, dual in result.duals.items())
    return 10 * sum(term for term in terms if not math.isnan(term))  # integers have no multipliers
