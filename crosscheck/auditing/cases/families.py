"""The cases of each shape of problem: fixed, random, and on a user's chain."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Protocol

import numpy as np

from closedform import InputError
from closedform.arrays import Floats, Indices, Sense
from crosscheck.auditing.cases import corners, draws
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.instance import Instance

_CORNER = ("fixed: corner",)
_MOST_BLOCKS = 30  # in a lumping of a user's chain
_MOST_TRANSPORTED = 30  # states of a user's chain in a Wasserstein ball
_FAR = (3.0, 10.0, 50.0, 1e3, 1e6)  # radii for an audit that goes past 2
_WIDTHS = ("equal", "unequal", "some shut", "some open", "relative to μ", "at 0 or 1")
_COSTS = ("line", "asymmetric", "not metric", "0 or 1", "squared", "some free", "weights", "uneven")


class Family(Hashable, Protocol):
    """The cases of one problem."""

    def corners(self, sense: Sense) -> Iterator[Instance]:
        """Yield the fixed cases, smallest first. Some are outside the default domain."""

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        """Return a random case."""

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        """Return cases on a chain with a payoff, and a few words on what they cover."""

    @property
    def breakpoints(self) -> Callable[[Instance], Floats]:
        """Finds the radii at which the solution changes form."""


@dataclass(frozen=True)
class BallCases:
    """Problems in an L1 ball."""

    breakpoints: Callable[[Instance], Floats]
    has_matrix: bool = False
    has_payoff: bool = True

    def corners(self, sense: Sense) -> Iterator[Instance]:
        centres = corners.MATRICES if self.has_matrix else corners.DISTRIBUTIONS
        for row, given in enumerate(sorted(centres, key=len)):
            centre = self._centred(given, sense=sense, kinds=_CORNER)
            if not self.has_payoff:
                for radius in corners.radii(self.breakpoints(centre)):
                    yield centre.replace(radius=radius)
                continue
            for column, case in enumerate(_with_payoffs(centre, corners.PAYOFFS)):
                for radius in corners.two_radii(self.breakpoints(case), row + column):
                    yield case.replace(radius=radius)

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draws.draw_size(draw, domain)
        draw_centre = draws.draw_chain if self.has_matrix else draws.draw_distribution
        centre, kind = draw_centre(draw, size, domain)
        case = self._centred(centre, sense=sense, kinds=[kind])
        if self.has_payoff:
            case = _with(case, "payoff", *draws.draw_payoff(draw, case.mu, domain))
        return _with(case, "radius", *draws.draw_radius(draw, self.breakpoints(case), domain))

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        case = given if self.has_matrix else given.replace(mu=given.mu)
        case = case if self.has_payoff else case.replace(payoff=None)
        breakpoints = self.breakpoints(case)
        edges = np.concatenate(([0], breakpoints, [2]))
        chosen = spaced(len(breakpoints), limit)
        middles = (edges[1:] + edges[:-1])[np.append(chosen, -1)] / 2
        kinds = {0.0: "0", 2.0: "2"} | dict.fromkeys(middles.tolist(), "between")
        kinds |= dict.fromkeys(breakpoints[chosen].tolist(), "breakpoint")
        cases = [case.replace(radius=r, kinds=[f"radius: {kinds[r]}"]) for r in sorted(kinds)]
        return cases, f"{len(chosen):,} of {len(breakpoints):,} breakpoints"

    def _centred(self, centre: Any, **fields: Any) -> Instance:
        return Instance(matrix=centre, **fields) if self.has_matrix else Instance(centre, **fields)


@dataclass(frozen=True)
class OtherBallCases(BallCases):
    """Problems in another ball. It may draw data of its own, before the radius or after it."""

    before_radius: Callable[[Choices, Instance], Instance] = lambda draw, case: case
    after_radius: Callable[[Choices, Instance], Instance] = lambda draw, case: case

    def corners(self, sense: Sense) -> Iterator[Instance]:
        centres = sorted((*corners.DISTRIBUTIONS, *corners.MORE_DISTRIBUTIONS), key=len)
        payoffs = (*corners.PAYOFFS, *corners.MORE_PAYOFFS)
        for row, mu in enumerate(centres):
            for column, case in enumerate(_with_payoffs(Instance(mu, sense=sense), payoffs)):
                draw = Choices.seeded("corner", row, column)
                case = self.before_radius(draw, case)
                found = self.breakpoints(case)
                far = [draw.pick((*found[found > 2].tolist(), *_FAR))] * (column % 3 == 0)
                for radius in corners.two_radii(found[found <= 2], row + column) + far:
                    corner = self.after_radius(draw, case.replace(radius=radius))
                    yield corner.replace(kinds=_CORNER)

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draws.draw_size(draw, domain)
        mu, centre_kind = draws.draw_distribution(draw, size, domain)
        if domain.zeros and size > 1 and mu.all() and draw.integer(0, 3) == 3:
            mu, centre_kind = mu * draw.groups(size, 2), "μ: zeros"
            mu /= mu.sum()
        payoff, payoff_kind = draws.draw_payoff(draw, mu, domain)
        if not mu.all() and draw.integer(0, 2):
            lead = draw.pick((100, 1, 1e4, 1e-3, 1e9)) * (np.ptp(payoff) or 1) * draw.weights(size)
            lifted = payoff.max() + lead if sense == "max" else payoff.min() - lead
            payoff, payoff_kind = np.where(mu > 0, payoff, lifted), "payoff: best where μ is 0"
            payoff -= 0 if domain.negative_payoffs else min(payoff.min(), 0)
        elif draw.integer(0, 7) == 7:
            offset = draw.pick((1e3, 1e5, 1e7)) * abs(payoff).max()
            payoff, payoff_kind = payoff + offset, "payoff: large offset"
        case = Instance(mu, payoff=payoff, sense=sense, kinds=[centre_kind, payoff_kind])
        case = self.before_radius(draw, case)
        found = self.breakpoints(case)
        radius, kind = draws.draw_radius(draw, found[found <= domain.max_radius], domain)
        case = self.after_radius(draw, _with(case, "radius", radius, kind))
        return case.replace(radius=np.clip(case.radius, domain.min_radius, domain.max_radius))

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        """A ball with a cost gets |i − j|, between the likeliest states of a large chain."""
        if self.before_radius is not with_cost:
            return super().on_chain(given, limit)
        kept = np.sort(np.argsort(-given.mu, kind="stable")[:_MOST_TRANSPORTED])
        mu, cost = given.mu[kept] / given.mu[kept].sum(), abs(kept[:, None] - kept)
        smaller = Instance(mu, payoff=given.payoff[kept], sense=given.sense, cost=cost)
        cases, covered = super().on_chain(smaller, limit)
        note = f", on the {len(kept)} likeliest states" if len(kept) < len(given.mu) else ""
        return cases, covered + note


def with_widths(draw: Choices, case: Instance) -> Instance:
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
    return _with(case, "radius", widths[kind], f"widths: {kind}")


def with_cost(draw: Choices, case: Instance) -> Instance:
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
    return _with(case, "cost", np.where(line > 0, cost, 0.0), f"cost: {kind}")


class LumpingCases:
    """Step 2: a chain, a partition, and perhaps an invariant distribution."""

    def breakpoints(self, instance: Instance) -> Floats:
        return np.empty(0)

    def corners(self, sense: Sense) -> Iterator[Instance]:
        for matrix in sorted(corners.MATRICES, key=len):
            chain = Instance(matrix=matrix, kinds=_CORNER)
            labels = (np.resize(each, len(matrix)) for each in corners.PARTITIONS)
            partitions = (tuple(np.unique(each, return_inverse=True)[1]) for each in labels)
            for partition in dict.fromkeys(partitions):
                case = chain.replace(partition=partition)
                steps = np.arange(1.0, max(partition) + 2)
                near = _lumped(case) * (1 + 1e-6 * steps)
                for invariant in (None, _lumped(case), near, steps**0, steps, 100**-steps):
                    yield _with_invariant(case, invariant)

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draws.draw_size(draw, domain)
        matrix, chain_kind = draws.draw_chain(draw, size, domain)
        blocks = draw.integer(min(size, draw.pick((2, 2, 2, 1))), size)
        case = Instance(matrix=matrix, partition=draw.groups(size, blocks))
        kind = draw.pick(("none", "lumped μ", "near lumped μ", "generic", "generic", "uneven"))
        invariant = {
            "none": None,
            "lumped μ": _lumped(case),
            "near lumped μ": _lumped(case) + draws.draw_epsilon(draw) * draw.permutation(blocks),
            "generic": draw.weights(blocks),
            "uneven": 10.0 ** -draw.integers(0, 4, blocks),
        }[kind]
        case = _with_invariant(case, invariant)
        kind = "none" if case.invariant is None else kind
        return case.replace(kinds=[chain_kind, f"invariant: {kind}"])

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        """Use the partitions of the occupancy method, with ν̄ from the lumped μ to uniform."""
        rank = np.argsort(np.argsort(-given.mu, kind="stable"))
        most = min(int(np.count_nonzero(given.mu)), _MOST_BLOCKS)
        sizes = spaced(most, limit // 2) + 1
        cases = []
        for blocks, share in product(sizes, (None, 0, 0.1, 1)):
            case = given.replace(payoff=None, partition=np.where(rank < blocks, rank, 0))
            invariant = None if share is None else (1 - share) * _lumped(case) + share / blocks
            kind = "none" if share is None else "toward uniform" if share else "lumped μ"
            cases.append(_with_invariant(case, invariant).replace(kinds=[f"invariant: {kind}"]))
        return cases, f"{len(sizes)} partitions of up to {most} blocks"


@dataclass(frozen=True, eq=False)
class Derived:
    """For a user's model: the cases of `base`, less the `unused` fields, plus those of `makers`."""

    base: Family
    unused: tuple[str, ...]
    makers: Mapping[str, Callable[[Instance, np.random.Generator], Any]]

    def breakpoints(self, instance: Instance) -> Floats:
        return np.empty(0) if self.unused else self.base.breakpoints(instance)

    def corners(self, sense: Sense) -> Iterator[Instance]:
        yield from {repr(c): c for c in map(self.complete, fixed_cases(self.base, sense))}.values()

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        return self.complete(self.base.draw(draw, domain, sense))

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        cases, coverage = self.base.on_chain(given, limit)
        return list(map(self.complete, cases)), coverage

    def complete(self, case: Instance) -> Instance:
        """Return `case` with the model's fields. They depend on the rest of it alone."""
        case = case.replace(**dict.fromkeys((*self.unused, *self.makers)))
        for name, make in self.makers.items():
            rng = np.random.default_rng(Choices.seeded(name, case).integer(0, 2**63))
            try:
                case = case.replace(**{name: make(case, rng)})
            except Exception as error:
                raise InputError(
                    f"cannot make the field {name!r} by a function of (case, rng): "
                    f"{type(error).__name__}: {error}"
                ) from error
        return case


@lru_cache(maxsize=32)
def fixed_cases(family: Family, sense: Sense) -> tuple[Instance, ...]:
    """Return a family's corners, which are built only once."""
    return tuple(family.corners(sense))


def spaced(count: int, limit: int) -> Indices:
    """Return at most `limit` of the numbers below `count`, evenly spread, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, max(limit, 2))).round().astype(np.intp))


def _with(case: Instance, name: str, value: Any, kind: str) -> Instance:
    return case.replace(**{name: value}, kinds=(*case.kinds, kind))


def _with_payoffs(centre: Instance, payoffs: Sequence[list[float]]) -> list[Instance]:
    distinct = dict.fromkeys(tuple(np.resize(payoff, len(centre.mu))) for payoff in payoffs)
    return [centre.replace(payoff=payoff) for payoff in distinct]


def _lumped(case: Instance) -> Floats:
    return np.bincount(case.partition, case.mu).astype(np.float64)


def _with_invariant(case: Instance, weights: Any) -> Instance:
    """A block of transient states has a lumped μ of 0, which no invariant may hold."""
    usable = weights is not None and weights.all()
    return case.replace(invariant=weights / weights.sum() if usable else None)
