"""The cases of each shape of problem: fixed, random, and on a user's chain."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, Protocol

import numpy as np

from closedform.arrays import Floats, Indices, Sense
from crosscheck.auditing.cases import corners
from crosscheck.auditing.cases.chains import draw_chain, draw_size
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.vectors import draw_distribution, draw_payoff, draw_radius, hair
from crosscheck.instance import Instance

_CORNER = ("fixed: corner",)
_MOST_BLOCKS = 30  # in a lumping of a user's chain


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
    """Problems with a radius."""

    has_matrix: bool
    has_payoff: bool
    breakpoints: Callable[[Instance], Floats]

    def corners(self, sense: Sense) -> Iterator[Instance]:
        centres = (
            [Instance(matrix=matrix) for matrix in corners.MATRICES]
            if self.has_matrix
            else [Instance(mu) for mu in corners.DISTRIBUTIONS]
        )
        centres.sort(key=lambda centre: len(centre.mu))
        for row, centre in enumerate(c.replace(sense=sense, kinds=_CORNER) for c in centres):
            if not self.has_payoff:
                yield from (
                    centre.replace(radius=r) for r in corners.radii(self.breakpoints(centre))
                )
                continue
            payoffs = dict.fromkeys(tuple(np.resize(p, len(centre.mu))) for p in corners.PAYOFFS)
            for column, payoff in enumerate(payoffs):
                case = centre.replace(payoff=payoff)
                radii = corners.radii(self.breakpoints(case))
                # All combinations would be thousands. Rotating through the radii still pairs each
                # centre, and each payoff, with each kind of radius.
                for turn in (0, len(radii) // 2):
                    yield case.replace(radius=radii[(row + column + turn) % len(radii)])

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draw_size(draw, domain)
        if self.has_matrix:
            matrix, kind = draw_chain(draw, size, domain)
            case, kinds = Instance(matrix=matrix, sense=sense), [f"chain: {kind}"]
        else:
            mu, kind = draw_distribution(draw, size, domain)
            case, kinds = Instance(mu, sense=sense), [kind]
        if self.has_payoff:
            payoff, kind = draw_payoff(draw, case.mu, domain)
            case, kinds = case.replace(payoff=payoff), [*kinds, kind]
        radius, kind = draw_radius(draw, self.breakpoints(case), domain)
        return case.replace(radius=radius, kinds=[*kinds, kind])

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


class LumpingCases:
    """Step 2: a chain, a partition, and perhaps an invariant distribution."""

    def breakpoints(self, instance: Instance) -> Floats:
        return np.empty(0)

    def corners(self, sense: Sense) -> Iterator[Instance]:
        for matrix in sorted(corners.MATRICES, key=len):
            chain = Instance(matrix=matrix, kinds=_CORNER)
            cut = (
                np.unique(np.resize(p, len(chain.mu)), return_inverse=True)[1]
                for p in corners.PARTITIONS
            )
            for partition in dict.fromkeys(map(tuple, cut)):
                case = chain.replace(partition=partition)
                steps = np.arange(1.0, max(partition) + 2)
                near = _lumped(case) * (1 + 1e-6 * steps)
                for invariant in (None, _lumped(case), near, steps**0, steps, 100**-steps):
                    yield _with_invariant(case, invariant)

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        size = draw_size(draw, domain)
        matrix, chain_kind = draw_chain(draw, size, domain)
        blocks = draw.integer(min(size, draw.pick((2, 2, 2, 1))), size)
        case = Instance(matrix=matrix, partition=draw.groups(size, blocks))
        kind = draw.pick(("none", "lumped μ", "near lumped μ", "generic", "generic", "uneven"))
        invariant = {
            "none": None,
            "lumped μ": _lumped(case),
            "near lumped μ": _lumped(case) + hair(draw) * draw.permutation(blocks),
            "generic": draw.weights(blocks),
            "uneven": 10.0 ** -draw.integers(0, 4, blocks),
        }[kind]
        case = _with_invariant(case, invariant)
        kind = "none" if case.invariant is None else kind
        return case.replace(kinds=[f"chain: {chain_kind}", f"invariant: {kind}"])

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


@lru_cache(maxsize=32)
def fixed_cases(family: Family, sense: Sense) -> tuple[Instance, ...]:
    """Return a family's corners, which are built only once."""
    return tuple(family.corners(sense))


def spaced(count: int, limit: int) -> Indices:
    """Return at most `limit` of the numbers below `count`, evenly spread, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, max(limit, 2))).round().astype(np.intp))


def _lumped(case: Instance) -> Floats:
    return np.bincount(case.partition, case.mu).astype(np.float64)


def _with_invariant(case: Instance, weights: Any) -> Instance:
    """A block of transient states has a lumped μ of 0, which no invariant may hold."""
    usable = weights is not None and weights.all()
    return case.replace(invariant=weights / weights.sum() if usable else None)
