"""The claims of Section IV on water-filling and the occupancy method."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from closedform.arrays import Indices
from crosscheck.instance import Instance
from crosscheck.paper import partitions, samples
from crosscheck.paper.checks import (
    Assertion,
    Trials,
    audited,
    not_always,
    proved,
    same_matrices,
    tried,
    unless,
)
from crosscheck.paper.exact import Rationals, distribution
from crosscheck.paper.printed import algorithm_iv_2 as algorithm
from crosscheck.paper.printed import examples, tables, theorem_iv_5, water_filling

_DESCENDING = (4, 3, 2, 1)
STRICT = "A set that is exactly empty counts as drained, as in the values of Example IV.3."
_audited = partial(audited, problem="occupancy", min_states=2)
_strict_optimum = partial(algorithm.optimum, strict=True)


def steps(mu: Rationals) -> Iterator[tuple[Fraction, Indices, Rationals]]:
    """Yield R, φ and ν̄ at each breakpoint."""
    return ((r, *theorem_iv_5.partition(mu, r)) for r in water_filling.breakpoints(mu, mu))


def _lumpings(seed: int) -> Iterator[Instance]:
    return samples.lumpings(steps, samples.chains(seed))


def _is_mu(case: Instance) -> bool:
    return np.array_equal(case.payoff, case.mu)


def _largest_tie(case: Instance) -> int:
    return int(np.unique(case.payoff, return_counts=True)[1].max())


def _varies(case: Instance) -> bool:
    return _largest_tie(case) < len(case.mu)


def _example_cases(seed: int) -> Iterator[tuple[int, Rationals, Fraction]]:
    """Yield the stage, μ and R: at each breakpoint and half way to the next."""
    drawn = (draw.weights(4) for draw in samples.draws(seed, "Example IV.3"))
    for mu in map(distribution, (*tables.cells(tables.MU), *drawn)):
        for stage, radius in samples.stages(water_filling.breakpoints(mu, _DESCENDING)):
            yield stage, mu, radius


def _example_indicators(seed: int) -> Trials:
    for stage, mu, radius in _example_cases(seed):
        listed, found = examples.INDICATORS[stage], algorithm.indicators(mu, radius, _DESCENDING)
        values = {"μ": mu, "R": radius, "ℓ": _DESCENDING, "listed": listed, "step 1": found}
        yield unless(list(listed) == found, "The indicators of X⁰, X₀, X₁, X₂ differ.", values)


def _example_matrices(seed: int) -> Trials:
    for stage, mu, radius in _example_cases(seed):
        dagger = algorithm.q_dagger(mu, radius, _DESCENDING, strict=True)
        shown = examples.example_iv_3(stage, mu, radius)
        yield same_matrices(shown, (dagger, algorithm.reduced(dagger)), mu, radius)


ASSERTIONS = (
    Assertion(
        "water-filling",
        "Section IV",
        "The water-filling equations maximise ℓ·ν over the ball, ties included.",
        proved(water_filling.proportional_split, "occupancy"),
        water_filling.READING,
    ),
    Assertion(
        "equal-split",
        "Remark IV.1",
        "For ℓ = μ, the states of a set can share its total equally.",
        _audited(water_filling.equal_split, where=_is_mu),
    ),
    Assertion(
        "equal-split-warning",
        "Remark IV.1",
        "For another ℓ, that equal split can fail.",
        not_always(_audited(water_filling.equal_split, constraint="ball")),
    ),
    Assertion(
        "algorithm-iv-2",
        "Algorithm IV.2",
        "For distinct payoffs, μQ† is optimal at every R.",
        _audited(algorithm.optimum, where=lambda case: _largest_tie(case) == 1),
        algorithm.READING,
        kind="typo",
        correction="At exactly R = R_max two indicators are 1, and X⁰ is filled twice. In step 1b, "
        "≥ 0 should be > 0 and < 0 should be ≤ 0, as the values in Example IV.3 have it.",
    ),
    Assertion(
        "algorithm-iv-2-strict",
        "Algorithm IV.2",
        "With > in step 1b, μQ† is optimal if ℓ = μ, or if no three payoffs are tied.",
        proved(
            _strict_optimum,
            "occupancy",
            where=lambda case: _varies(case) and (_largest_tie(case) <= 2 or _is_mu(case)),
            min_states=2,
        ),
        algorithm.READING,
        amended=True,
    ),
    Assertion(
        "algorithm-iv-2-ties",
        "Algorithm IV.2",
        "μQ† is optimal for any costs ℓ, however they are tied.",
        _audited(_strict_optimum, where=_varies),
        f"Remark IV.1 says that the algorithm covers this case. {STRICT} {algorithm.READING}",
        correction="Once one of three tied states is empty, each of the other two is credited with "
        "the mass of the whole set. Share what the set keeps in proportion to μ. Problem II.5, "
        "where ℓ = μ, is not affected.",
    ),
    Assertion(
        "example-iv-3-indicators",
        "Example IV.3",
        "The listed values of the indicators are those of Algorithm IV.2.",
        tried(_example_indicators),
        kind="typo",
        follows="algorithm-iv-2",
        correction="They differ only at a breakpoint, and the listed values are the right ones.",
    ),
    Assertion(
        "example-iv-3",
        "Example IV.3",
        "Its Q† and Q are those of the amended Algorithm IV.2, and so optimal.",
        tried(_example_matrices),
        STRICT,
    ),
    Assertion(
        "definition-iv-4",
        "Definition IV.4",
        "Its φ is an optimal partition for Problem II.5.",
        partitions.check(_lumpings),
        partitions.READING,
        correction="φ is a heuristic. It depends on μ alone, whereas the KL rate depends on P, so "
        "the minimum over φ needs a search.",
    ),
    Assertion(
        "theorem-iv-5",
        "Theorem IV.5",
        "For the φ of Definition IV.4, Φ keeps ν̄ = ν̄Φ and has the least KL rate.",
        audited(theorem_iv_5.phi, "lumping", instances=_lumpings),
        theorem_iv_5.READING,
    ),
)
