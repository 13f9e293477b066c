"""Cases at the edges of a domain: corners where it is widened, and cases just outside it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import cycle

import numpy as np

from closedform.arrays import Sense
from crosscheck.auditing.cases import corners
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import USUAL_STATES, Domain
from crosscheck.auditing.cases.families import Derived, Family, fixed_cases, spaced
from crosscheck.auditing.cases.shrinking import is_ordinary, of_states
from crosscheck.instance import Instance

# Just past the sizes at which code tends to change its method, or to run out of room.
_SIZES = (13, 17, 21, 33, 51, 65, 101)
_CHAIN_SIZES = (13, 33, 101)  # fewer, as a matrix costs the square
_RADII = (2.5, 3.0, 5.0, 20.0, 1000.0)  # UCRL2's first rounds have radii of tens


def beyond(
    family: Family, domain: Domain, sense: Sense, arguments: Sequence[str], count: int
) -> Iterator[tuple[str, Domain, Iterable[Instance]]]:
    """Yield each option that widens `domain`, the wider domain, and about `count` cases it adds.

    A limit that the user has set is deliberate, so nothing past it is yielded. Cases are made only
    when they are asked for.
    """

    def added_by(wider: Domain) -> Iterator[Instance]:
        new = [c for c in revealing(family, sense) if not domain.allows(c) and wider.allows(c)]
        yield from sample(new, count)

    left_out = domain.left_out(arguments)
    if "zeros" in left_out and {"mu", "matrix"} & set(arguments):
        wider = replace(domain, zeros=True)
        yield "zeros", wider, added_by(wider)
    if "negative_payoffs" in left_out:
        wider = replace(domain, negative_payoffs=True)
        yield "negative_payoffs", wider, added_by(wider)
    if "stiff" in left_out:
        wider = replace(domain, stiff=True)
        yield "stiff", wider, _stiff(family, wider, sense)
    if "max_radius" in left_out and domain.max_radius == Domain.max_radius:
        wider = replace(domain, max_radius=max(_RADII))
        yield "max_radius", wider, _at_radii(family, wider, sense, _RADII, count * 2 // 3)
    tried = _CHAIN_SIZES if "matrix" in arguments else _SIZES
    if domain.max_states is None and (sizes := [n for n in tried if n > domain.largest]):
        # The smaller sizes have passed, so shrinking into them would waste its budget.
        wider = replace(domain, min_states=domain.largest + 1, max_states=max(sizes))
        yield "max_states", wider, (c for n in sizes for c in _of_size(family, wider, sense, n))


def at_edges(family: Family, domain: Domain, sense: Sense) -> Iterator[Instance]:
    """Yield the cases that the usual corners lack for a domain that is not the default one."""
    if domain.stiff:
        yield from _stiff(family, domain, sense)
    if (domain.min_radius, domain.max_radius) != (Domain.min_radius, Domain.max_radius):
        inside = [r for r in _RADII if domain.min_radius < r < domain.max_radius]
        radii = [domain.min_radius, domain.max_radius, *inside]
        yield from _at_radii(family, domain, sense, radii, 30)
    for size in sorted({domain.min_states, domain.largest, *_SIZES} - {USUAL_STATES}):
        if max(domain.min_states, 5) <= size <= domain.largest:
            yield from _of_size(family, domain, sense, size)


@lru_cache(maxsize=32)
def revealing(family: Family, sense: Sense) -> list[Instance]:
    """Return the corners on which most mistakes show: ordinary data, and a nontrivial optimum."""
    return [
        case
        for case in fixed_cases(family, sense)
        if (case.radius is None or np.max(case.radius) > 0)
        and (case.payoff is None or np.ptp(case.payoff) > 0.01)
        and (case.partition is None or case.partition.any())
        and is_ordinary(case)
    ]


def sample(cases: Sequence[Instance], count: int) -> list[Instance]:
    """Return up to `count` of the cases, in order, from the first to the last."""
    return [cases[i] for i in spaced(len(cases), count)]


@lru_cache(maxsize=32)
def _plain(family: Family, sense: Sense) -> list[Instance]:
    """Return the `revealing` corners that have no zero in μ and no negative payoff."""
    positive = (case for case in revealing(family, sense) if case.mu.all())
    return [case for case in positive if case.payoff is None or case.payoff.min() >= 0]


def _kept(family: Family, domain: Domain, cases: Iterable[Instance]) -> Iterator[Instance]:
    return filter(domain.allows, map(family.complete, cases) if type(family) is Derived else cases)


def _stiff(family: Family, domain: Domain, sense: Sense) -> Iterator[Instance]:
    fitting = [c for c in _plain(family, sense) if c.chain is not None and len(c.mu) == 4]
    pairs = zip(sample(fitting, 9), cycle(corners.STIFF))
    yield from _kept(family, domain, (case.replace(matrix=matrix) for case, matrix in pairs))


def _at_radii(
    family: Family, domain: Domain, sense: Sense, radii: Sequence[float], count: int
) -> Iterator[Instance]:
    bases = sample([c for c in _plain(family, sense) if c.radius is not None], count)
    cases = (c.replace(radius=0 * c.radius + r) for c, r in zip(bases, cycle(radii)))
    yield from _kept(family, domain, cases)


def _of_size(family: Family, domain: Domain, sense: Sense, size: int) -> Iterator[Instance]:
    """Yield a case of this size and, unless it is large, another with ties."""
    base, draw = _plain(family, sense)[-1], Choices.seeded("edge", size)
    states = np.arange(size) % len(base.mu)
    for tied in (False, True)[: 2 if size <= 3 * USUAL_STATES else 1]:
        fields = {name: of_states(v, states, len(base.mu)) for name, v in base.data().items()}
        weights = draw.integers(1, 9, size)
        fields["mu"] = weights / weights.sum()
        if base.chain is not None:
            del fields["mu"]  # the chain has three steps from each state, so its proof is cheap
            targets = [np.roll(np.arange(size), 1), *draw.integers(0, size - 1, 2, size)]
            fields["matrix"] = np.tensordot([0.5, 0.25, 0.25], np.eye(size)[targets], axes=1)
        if base.payoff is not None:
            fields["payoff"] = 1 + draw.permutation(size) // (3 if tied else 1)
        if base.partition is not None:
            blocks = size // 3 if tied or size > 2 * USUAL_STATES else size
            fields["partition"] = draw.groups(size, blocks)
            fields["invariant"] = np.full(blocks, 1 / blocks) if tied else None
        case = base.replace(**fields)
        if np.isscalar(case.radius) and len(points := family.breakpoints(case)):
            radius = float(f"{points[len(points) * (2 if tied else 5) // 6]:.2g}")
            radius = np.clip(radius, domain.min_radius, min(domain.max_radius, 2))
            case = case.replace(radius=radius)
        yield from _kept(family, domain, [case])
