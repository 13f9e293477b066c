"""Random distributions, payoffs and radii, by kind of corner."""

import numpy as np

from closedform.arrays import Floats
from crosscheck.auditing.cases.chains import draw_chain
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.certificate.stationary import exact_stationary

DISTRIBUTIONS = (
    "generic",
    "tied",
    "nearly tied",
    "uniform",
    "nearly uniform",
    "one at 1/n",
    "tiny",
    "dominant",
)
PAYOFFS = ("distinct", "generic", "ties", "near ties", "zeros", "constant", "extreme scale", "μ")
RADII = ("between", "breakpoint", "just below", "just above", "generic", "0", "2", "tiny")


def hair(draw: Choices) -> float:
    """Return a small difference.

    Those from 1e-4 to 8e-9 fall between the audit's tolerance and the thresholds that programs
    use for "close enough". The smaller ones try comparisons at the limit of float64.
    """
    return draw.pick((1e-6, 1e-4, 1e-5, 1e-7, 8e-9, 1e-10, 1e-12, 3e-16))


def draw_distribution(draw: Choices, size: int, domain: Domain) -> tuple[Floats, str]:
    """Return μ and its kind: the stationary distribution of a random chain, or a corner."""
    if size == 1 or draw.integer(0, 2) == 2:
        matrix, kind = draw_chain(draw, size, domain)
        return exact_stationary(matrix), f"chain: {kind}"
    kind = draw.pick(DISTRIBUTIONS + ("zeros", "zeros") * domain.zeros)
    mu = draw.weights(size)
    match kind:
        case "tied":
            mu = _with_ties(draw, mu)
        case "nearly tied":
            mu = _with_ties(draw, mu) * (1 + hair(draw) * draw.permutation(size))
        case "uniform":
            mu = np.ones(size)
        case "nearly uniform":
            mu = np.ones(size) + hair(draw) * draw.permutation(size)
        case "one at 1/n":
            mu[0] = mu[1:].mean()
        case "tiny":
            mu *= np.where(draw.groups(size, 2), 10.0 ** -draw.integers(4, 12, size), 1)
        case "dominant":
            mu[0] = mu.sum() * 10.0 ** draw.integer(0, 8)
        case "zeros":
            mu *= draw.groups(size, 2)
    return mu[draw.permutation(size)] / float(mu.sum()), f"μ: {kind}"


def draw_payoff(draw: Choices, mu: Floats, domain: Domain) -> tuple[Floats, str]:
    """Return ℓ and its kind."""
    size = len(mu)
    kind = draw.pick(PAYOFFS + ("negative", "negative") * domain.negative_payoffs)
    payoff = draw.permutation(size).astype(np.float64) + 1
    match kind:
        case "generic":
            payoff = np.array([draw.fraction() for _ in range(size)]) * draw.pick((1, 10, 1000))
        case "ties":
            payoff = _with_ties(draw, payoff)
        case "near ties":
            payoff = _with_ties(draw, payoff) * (1 + hair(draw) * draw.permutation(size))
        case "zeros":
            payoff *= draw.groups(size, min(size, 2))
        case "constant":
            payoff = np.full(size, draw.pick((1.0, 0.0, 0.1, 1e9)))
        case "extreme scale":
            exponent = draw.pick((9, -9, 6, -6, 12, -12, 30, -30))
            payoff = draw.weights(size) * 10.0 ** (exponent - draw.integers(0, 1, size))
        case "μ":
            payoff = mu
        case "negative":
            payoff = draw.weights(size)
            payoff -= draw.pick((payoff.max() + 1, payoff.max(), payoff.mean() + 0.5))
    return payoff, f"payoff: {kind}"


def draw_radius(draw: Choices, breakpoints: Floats, domain: Domain) -> tuple[float, str]:
    """Return R and its kind."""
    kind = draw.pick(RADII + RADII[:2])
    edges = np.concatenate(([0], breakpoints, [2]))
    if kind in RADII[1:4] and len(breakpoints):
        at = draw.pick(breakpoints.tolist())
        radius = at + {"breakpoint": 0, "just below": -1, "just above": 1}[kind] * hair(draw)
    elif kind == "between":
        start = draw.integer(0, len(edges) - 2)
        radius = edges[start] + (edges[start + 1] - edges[start]) * draw.pick((0.5, 0.1, 0.9))
    elif kind == "tiny":
        radius = draw.pick((hair(draw), hair(draw), 1e-300))
    elif kind in ("0", "2"):
        radius = float(kind)
    else:
        kind = "generic"
        radius = domain.min_radius + (domain.max_radius - domain.min_radius) * draw.fraction()
    allowed = float(np.clip(radius, domain.min_radius, domain.max_radius))
    return allowed, f"radius: {kind if allowed == radius else 'at a limit'}"


def _with_ties(draw: Choices, values: Floats) -> Floats:
    return values[draw.groups(len(values), draw.integer(1, max(1, len(values) - 1)))]
