"""The cases of the balls other than L1. As with `breakpoints`, no verdict rests on these."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from closedform.arrays import Floats, Sense
from crosscheck.auditing.cases import corners
from crosscheck.auditing.cases.chains import draw_size
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.families import BallCases, spaced
from crosscheck.auditing.cases.vectors import draw_distribution, draw_payoff, draw_radius
from crosscheck.instance import Instance

_CENTRES: Sequence[list[float]] = (
    *corners.DISTRIBUTIONS,
    [1, 0],
    [0, 0.5, 0.5],
    [0.2, 0.8, 0],
    [0, 1, 0],
)
_PAYOFFS: Sequence[list[float]] = (
    *corners.PAYOFFS,
    [100, 1, 2, 0, 3],  # the first state is often one where μ is 0
    [1e6, 2, 1, 3, 0],
    [1e6 + 1, 1e6, 1e6 + 3, 1e6 + 2, 1e6],
)
_FAR = (3.0, 10.0, 50.0, 1e3, 1e6)  # radii for an audit that goes past 2
_PRICES = 40  # tried in the search for the breakpoints of a Wasserstein ball
_MOST_PLANNED = 30  # states of a user's chain that a plan moves mass between
_WIDTHS = ("equal", "unequal", "some shut", "some open", "relative to μ", "at 0 or 1")
_COSTS = ("line", "asymmetric", "not metric", "0 or 1", "squared", "some free", "weights", "uneven")


def _nothing(draw: Choices, case: Instance) -> tuple[Instance, list[str]]:
    return case, []


@dataclass(frozen=True)
class OtherBallCases:
    """A centre, a payoff and a radius, with any other data that the ball needs."""

    breakpoints: Callable[[Instance], Floats]
    before_radius: Callable[[Choices, Instance], tuple[Instance, list[str]]] = _nothing
    after_radius: Callable[[Choices, Instance], tuple[Instance, list[str]]] = _nothing

    def corners(self, sense: Sense) -> Iterator[Instance]:
        for row, mu in enumerate(sorted(_CENTRES, key=len)):
            centre = Instance(mu, sense=sense, kinds=["fixed: corner"])
            payoffs = dict.fromkeys(tuple(np.resize(p, len(mu))) for p in _PAYOFFS)
            for column, payoff in enumerate(payoffs):
                draw = Choices.seeded("corner", row, column)
                case = self.before_radius(draw, centre.replace(payoff=payoff))[0]
                found = self.breakpoints(case)
                radii = corners.radii(found[found <= 2])
                chosen = [
                    radii[(row + column + turn) % len(radii)] for turn in (0, len(radii) // 2)
                ]
                far = [draw.pick((*found[found > 2].tolist(), *_FAR))] * (column % 3 == 0)
                for radius in (*chosen, *far):
                    yield self.after_radius(draw, case.replace(radius=radius))[0]

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draw_size(draw, domain)
        mu, centre_kind = draw_distribution(draw, size, domain)
        if domain.zeros and size > 1 and mu.all() and draw.integer(0, 3) == 3:
            mu, centre_kind = mu * draw.groups(size, 2), "μ: zeros"
            mu /= mu.sum()
        payoff, payoff_kind = draw_payoff(draw, mu, domain)
        if not mu.all() and draw.integer(0, 2):
            lead = draw.pick((100, 1, 1e4, 1e-3, 1e9)) * (np.ptp(payoff) or 1) * draw.weights(size)
            lifted = payoff.max() + lead if sense == "max" else payoff.min() - lead
            payoff, payoff_kind = np.where(mu > 0, payoff, lifted), "payoff: best where μ is 0"
            payoff -= 0 if domain.negative_payoffs else min(payoff.min(), 0)
        elif draw.integer(0, 7) == 7:
            offset = draw.pick((1e3, 1e5, 1e7)) * abs(payoff).max()
            payoff, payoff_kind = payoff + offset, "payoff: large offset"
        case, before = self.before_radius(draw, Instance(mu, payoff=payoff, sense=sense))
        found = self.breakpoints(case)
        radius, radius_kind = draw_radius(draw, found[found <= domain.max_radius], domain)
        case, after = self.after_radius(draw, case.replace(radius=radius))
        return case.replace(
            radius=np.clip(case.radius, domain.min_radius, domain.max_radius),
            kinds=[centre_kind, payoff_kind, *before, radius_kind, *after],
        )

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        """A ball with a cost gets |i − j|, between the likeliest states of a large chain."""
        note = ""
        if self.before_radius is with_cost:
            kept = np.sort(np.argsort(-given.mu, kind="stable")[:_MOST_PLANNED])
            note = f", on the {len(kept)} likeliest states" * (len(kept) < len(given.mu))
            mu, cost = given.mu[kept] / given.mu[kept].sum(), abs(kept[:, None] - kept)
            given = Instance(mu, payoff=given.payoff[kept], sense=given.sense, cost=cost)
        cases, covered = BallCases(False, True, self.breakpoints).on_chain(given, limit)
        return cases, covered + note


def with_widths(draw: Choices, case: Instance) -> tuple[Instance, list[str]]:
    """Give a box a width for each state, two times in three."""
    size, kind = len(case.mu), draw.pick(("one number",) * 3 + _WIDTHS)
    unequal = case.radius * draw.integers(1, 10, size) / 10
    some = draw.groups(size, min(size, 2)) == 1
    widths = {
        "one number": case.radius,
        "equal": np.full(size, case.radius),
        "unequal": unequal,
        "some shut": np.where(some, 0, unequal),
        "some open": np.where(some, 1, unequal),
        "relative to μ": case.radius * case.mu,
        "at 0 or 1": np.where(some, case.mu, 1 - case.mu),
    }
    return case.replace(radius=widths[kind]), [f"widths: {kind}"]


def with_cost(draw: Choices, case: Instance) -> tuple[Instance, list[str]]:
    """Give a Wasserstein ball its cost."""
    size, kind = len(case.mu), draw.pick(_COSTS)
    states, random = np.arange(size), draw.integers(1, 8, size, size)
    line = abs(states[:, None] - states)
    cost = {
        "line": line,
        "asymmetric": random / 4,
        "not metric": np.minimum(random, random.T) ** 2 / 8,
        "0 or 1": line > 0,
        "squared": line**2 / 4,
        "some free": random // 3,
        "weights": (random[0] + random[0][:, None]) / 4,
        "uneven": 10.0 ** (random - 5),
    }[kind]
    return case.replace(cost=np.where(line > 0, cost, 0.0)), [f"cost: {kind}"]


def kl_saturation(case: Instance) -> Floats:
    """Where all the mass is on the best states that μ can reach."""
    mass, gap = _on_support(case)
    return _radii(-np.log([mass[gap == gap.min()].sum()]) * (gap.max() > gap.min()))


def leaving_support(case: Instance) -> Floats:
    """Where the reverse KL ball starts to give mass to a best state at which μ is 0."""
    mass, gap = _on_support(case)
    return _radii(np.array([mass @ np.log(gap) + np.log(mass @ (1 / gap))] if gap.all() else []))


def chi_square_emptying(case: Instance) -> Floats:
    """Where one more state is emptied; the last of these saturates the ball."""
    mass, gap = _on_support(case)
    order = np.argsort(gap)
    mass, step = mass[order], np.diff(gap[order])
    above = np.cumsum(mass)[:-1]
    first = np.cumsum(above * step)  # Σ μ (ℓ − t)⁺ at each payoff t, and then Σ μ ((ℓ − t)⁺)²
    second = np.cumsum(step * (2 * first - above * step))
    return _radii(second[first > 1e-100] / first[first > 1e-100] ** 2 - 1)


def box_emptying(case: Instance) -> Floats:
    """Where one state can be emptied, and where the better states can take all of the worse."""
    worse = np.cumsum(case.mu[np.argsort(-_gaps(case))])[:-1]
    return _radii(np.concatenate((case.mu, worse / np.arange(len(worse), 0, -1))))


def rerouting(case: Instance) -> Floats:
    """Where the mass of one more state has all reached a better destination."""
    gap, cost = _gaps(case), case.cost
    prices = np.unique((gap[:, None] - gap)[cost > 0].clip(min=0) / cost[cost > 0])
    prices = np.append(prices[spaced(len(prices), _PRICES)] * (1 - 1e-9), 1e-100)
    plans = (gap + prices[:, None, None] * cost).argmin(axis=2)
    return _radii(cost[np.arange(len(gap)), plans] @ case.mu)


def _gaps(case: Instance) -> Floats:
    payoff = case.payoff / (abs(case.payoff).max() or 1) * (1 if case.sense == "max" else -1)
    return np.asarray(payoff.max() - payoff)


def _on_support(case: Instance) -> tuple[Floats, Floats]:
    return case.mu[case.mu > 0], _gaps(case)[case.mu > 0]


def _radii(found: Floats) -> Floats:
    return np.unique(found[(found > 0) & (found < np.inf)])
