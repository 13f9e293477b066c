"""Random chains, distributions, payoffs and radii. Each comes with the name of its kind."""

from collections.abc import Sequence

import numpy as np

from closedform.arrays import Floats
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.certificate.stationary import exact_stationary

CHAINS = (
    "dense",
    "sparse",
    "periodic",
    "reversible",
    "doubly stochastic",
    "nearly decomposable",
    "tied",
    "tiny",
)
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


def draw_epsilon(draw: Choices) -> float:
    """Return a small difference.

    Those from 1e-4 to 8e-9 fall between the audit's tolerance and the thresholds that programs
    use for "close enough". The smaller ones try comparisons at the limit of float64.
    """
    return draw.pick((1e-6, 1e-4, 1e-5, 1e-7, 8e-9, 1e-10, 1e-12, 3e-16))


def draw_size(draw: Choices, domain: Domain) -> int:
    """Return a number of states. Half are small, where corners coincide most often; few are 1."""
    small = min(domain.largest, max(domain.min_states, 5))
    size = draw.integer(domain.min_states, draw.pick((small, domain.largest)))
    return draw.integer(1, small) if size == 1 else size


def draw_chain(
    draw: Choices, size: int, domain: Domain, kinds: Sequence[str] = CHAINS
) -> tuple[Floats, str]:
    """Return a transition matrix and its kind. With `domain.zeros`, some have transient states."""
    if size == 1:
        return np.ones((1, 1)), "chain: one state"
    transient = domain.zeros and draw.integer(0, len(CHAINS)) == len(CHAINS)
    kind = "transient states" if transient else draw.pick(kinds)
    weights, order = _chain_weights(draw, size, kind, domain.stiff), draw.permutation(size)
    return (weights / weights.sum(axis=1, keepdims=True))[np.ix_(order, order)], f"chain: {kind}"


def _chain_weights(draw: Choices, size: int, kind: str, stiff: bool) -> Floats:
    """Return rows to be normalised. Each of the `CHAINS` is irreducible by construction."""
    cycle = np.roll(np.eye(size), 1, axis=1)
    match kind:
        case "dense":
            weights = draw.weights(size, size)
        case "transient states":
            closed, weights = draw.integer(1, size - 1), draw.weights(size, size)
            weights[:closed, closed:] = 0
        case "sparse":  # a cycle through every state, and about one more edge for each
            edges = cycle + (draw.integers(0, size, size, size) == size) > 0
            weights = edges * draw.weights(size, size)
        case "periodic":
            period = draw.integer(2, size)
            phase = draw.groups(size, period)
            weights = ((phase[:, None] + 1) % period == phase) * draw.weights(size, size)
        case "reversible":  # a walk on an undirected graph
            one_way = _chain_weights(draw, size, draw.pick(("dense", "sparse")), stiff)
            weights = one_way + one_way.T
        case "doubly stochastic":  # a mixture of permutations, one of which is a cycle
            others = [np.eye(size)[draw.permutation(size)] for _ in range(draw.integer(1, 3))]
            weights = np.tensordot(draw.weights(len(others) + 1), [cycle, *others], axes=1)
        case "nearly decomposable":
            # With a coupling of c, rounding the rows of P moves μ by 1e-16 / c unless μ is found
            # by an elimination such as GTH. An LU solve is a correct method, so by default c is
            # not that small.
            block = draw.groups(size, draw.integer(2, min(size, 3)))
            coupling = 10.0 ** -draw.integer(2, 14 if stiff else 4)
            within = draw.weights(size, size)  # they differ by up to 100, which could undo c
            across = np.minimum(coupling * within, within.diagonal()[:, None] / 10)
            weights = np.where(block[:, None] == block, within, across)
        case "tied":  # a Metropolis chain for a μ with ties, so tied states have different rows
            count = draw.integer(1, size - 1)
            mu, proposal = draw.weights(count)[draw.groups(size, count)], draw.weights(size, size)
            moves = (proposal + proposal.T) * np.minimum(1, mu / mu[:, None])
            leaving = moves.sum(axis=1)
            weights = moves + np.diag(leaving.max() - leaving)
        case "tiny":
            smallest = 10.0 ** -draw.integer(4, 12)
            if draw.integer(0, 1):  # a birth-death chain with a strong drift
                drift = smallest ** (1 / (size - 1))
                weights = np.eye(size) + np.eye(size, k=-1) + drift * np.eye(size, k=1)
            else:  # states that are hard to enter
                weights = draw.weights(size, size) * np.where(draw.groups(size, 2), smallest, 1)
    return weights


def draw_distribution(draw: Choices, size: int, domain: Domain) -> tuple[Floats, str]:
    """Return μ and its kind: the stationary distribution of a random chain, or a corner."""
    if size == 1 or draw.integer(0, 2) == 2:
        matrix, kind = draw_chain(draw, size, domain)
        return exact_stationary(matrix), kind
    kind = draw.pick(DISTRIBUTIONS + ("zeros", "zeros") * domain.zeros)
    mu = draw.weights(size)
    match kind:
        case "tied":
            mu = _with_ties(draw, mu)
        case "nearly tied":
            mu = _with_ties(draw, mu) * (1 + draw_epsilon(draw) * draw.permutation(size))
        case "uniform":
            mu = np.ones(size)
        case "nearly uniform":
            mu = np.ones(size) + draw_epsilon(draw) * draw.permutation(size)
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
            payoff = _with_ties(draw, payoff) * (1 + draw_epsilon(draw) * draw.permutation(size))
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
        side = {"breakpoint": 0, "just below": -1, "just above": 1}[kind]
        radius = draw.pick(breakpoints.tolist()) + side * draw_epsilon(draw)
    elif kind == "between":
        start = draw.integer(0, len(edges) - 2)
        radius = edges[start] + (edges[start + 1] - edges[start]) * draw.pick((0.5, 0.1, 0.9))
    elif kind == "tiny":
        radius = draw.pick((draw_epsilon(draw), draw_epsilon(draw), 1e-300))
    elif kind in ("0", "2"):
        radius = float(kind)
    else:
        kind = "generic"
        radius = domain.min_radius + (domain.max_radius - domain.min_radius) * draw.fraction()
    allowed = float(np.clip(radius, domain.min_radius, domain.max_radius))
    return allowed, f"radius: {kind if allowed == radius else 'at a limit'}"


def _with_ties(draw: Choices, values: Floats) -> Floats:
    return values[draw.groups(len(values), draw.integer(1, max(1, len(values) - 1)))]
