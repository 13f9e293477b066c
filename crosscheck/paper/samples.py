"""Seeded cases in round numbers, for the claims whose inputs an audit does not draw itself."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import lcm

import numpy as np

from crosscheck.auditing.cases.choices import Choices
from crosscheck.instance import Instance
from crosscheck.paper.checks import EXAMPLES
from crosscheck.paper.exact import Rationals, stationary
from crosscheck.paper.printed import algorithm_iv_7, theorem_iv_5, theorem_iv_10, water_filling

_POOL = 2_000  # chains of three states, among which a few dozen have a μ with few digits
_ROUNDEST = 50


def draws(seed: int, name: str) -> Iterator[Choices]:
    """Yield the randomness of each random case."""
    return (Choices.seeded(seed, name, number) for number in range(EXAMPLES))


def tenths(draw: Choices, size: int) -> Rationals:
    """Return a distribution in tenths, which may have zeros."""
    cuts = [0, *sorted(draw.integer(0, 10) for _ in range(size - 1)), 10]
    return np.array([Fraction(high - low, 10) for low, high in pairwise(cuts)])


def chains(seed: int) -> list[Rationals]:
    """Return irreducible, aperiodic chains of three to six states, the simplest first.

    Those of three states are fixed, so a smallest counterexample does not depend on the seed.
    """
    drawn = [_chain(draw, draw.integer(4, 6)) for draw in draws(seed, "chain")]
    return [*_roundest(), *sorted(drawn[: EXAMPLES // 2], key=len)]


def stages(breakpoints: Rationals) -> Iterator[tuple[int, Fraction]]:
    """Yield the count of breakpoints ≤ R, and R: 0, each breakpoint, and the midpoints up to 2."""
    for stage, (start, end) in enumerate(pairwise([Fraction(0), *breakpoints, Fraction(2)])):
        yield from ((stage, start), (stage, (start + end) / 2))


def lumpings(method: str, matrices: list[Rationals]) -> Iterator[Instance]:
    """Yield step 2 of the "occupancy" or the "entropy" method, at each breakpoint of each chain."""
    for matrix in matrices:
        mu = stationary(matrix)
        if method == "occupancy":
            radii, partition = water_filling.breakpoints(mu, mu), theorem_iv_5.partition
        elif len(set(mu)) == len(mu):  # the paper excludes ties from the entropy method
            radii, partition = algorithm_iv_7.breakpoints(mu), theorem_iv_10.partition
        else:
            continue
        for radius in radii:
            blocks, invariant = partition(mu, radius)
            if len(invariant) > 1:  # one block leaves no choice
                case = Instance(matrix=matrix, radius=float(radius))
                yield case.replace(partition=blocks, invariant=invariant)


def random_lumpings(method: str, seed: int) -> Iterator[Instance]:
    """Yield the `lumpings` of a seed's `chains`."""
    return lumpings(method, chains(seed))


@cache
def _roundest() -> list[Rationals]:
    def digits(matrix: Rationals) -> tuple[bool, bool, int]:
        """Order by the digits of μ. Those with ties go last, as they have few breakpoints."""
        mu = stationary(matrix)
        denominator = lcm(*(mass.denominator for mass in mu))
        return 100 % denominator != 0, len(set(mu)) < len(mu), denominator

    pool = (_chain(Choices.seeded("three states", number), 3) for number in range(_POOL))
    return sorted(pool, key=digits)[:_ROUNDEST]


def _chain(draw: Choices, size: int) -> Rationals:
    while True:
        matrix = np.array([tenths(draw, size) for _ in range(size)])
        # Wielandt: a chain is irreducible and aperiodic if and only if this power is positive.
        if np.linalg.matrix_power(matrix != 0, (size - 1) ** 2 + 1).all():
            return matrix
