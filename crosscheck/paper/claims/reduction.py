"""The claims of Section IV: water-filling, the occupancy method and the entropy method."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from crosscheck.instance import Instance
from crosscheck.paper import checks, samples
from crosscheck.paper.checks import Assertion, Trials, audited, not_always, proved, tried, unless
from crosscheck.paper.exact import Rationals, distribution
from crosscheck.paper.printed import (
    algorithm_iv_2,
    algorithm_iv_7,
    examples,
    tables,
    theorem_iv_5,
    theorem_iv_10,
    water_filling,
)
from crosscheck.paper.report import Counterexample

STRICT = "A set that is exactly empty counts as drained, as in the values of Example IV.3."
_DESCENDING = (4, 3, 2, 1)


def _is_mu(case: Instance) -> bool:
    return np.array_equal(case.payoff, case.mu)


def _largest_tie(case: Instance) -> int:
    return int(np.unique(case.payoff, return_counts=True)[1].max())


def _varies(case: Instance) -> bool:
    return _largest_tie(case) < len(case.mu)


def _harmless_ties(case: Instance) -> bool:
    """Whether ℓ varies, and either is μ or has no three equal entries."""
    return _varies(case) and (_largest_tie(case) <= 2 or _is_mu(case))


def _distinct_mu(case: Instance) -> bool:
    return len(np.unique(case.mu)) == len(case.mu)


def _some_mu_tied(case: Instance) -> bool:
    return 1 < len(np.unique(case.mu)) < len(case.mu)


_occupancy = partial(audited, problem="occupancy", min_states=2)
_entropy = partial(audited, problem="entropy", where=_distinct_mu, min_states=3)
_strict_optimum = partial(algorithm_iv_2.optimum, strict=True)
_amended_optimum = partial(algorithm_iv_7.optimum, swapped=True, completed=True)
_occupancy_lumpings = partial(samples.random_lumpings, "occupancy")
_entropy_lumpings = partial(samples.random_lumpings, "entropy")


def _iv_3_cases(seed: int) -> Iterator[tuple[int, Rationals, Fraction]]:
    """Yield the stage, μ and R: at each breakpoint and half way to the next."""
    drawn = (draw.weights(4) for draw in samples.draws(seed, "Example IV.3"))
    for mu in map(distribution, (*tables.cells(tables.MU), *drawn)):
        for stage, radius in samples.stages(water_filling.breakpoints(mu, _DESCENDING)):
            yield stage, mu, radius


def _example_iv_3_indicators(seed: int) -> Trials:
    for stage, mu, radius in _iv_3_cases(seed):
        listed = examples.INDICATORS[stage]
        found = algorithm_iv_2.indicators(mu, radius, _DESCENDING)
        values = {"μ": mu, "R": radius, "ℓ": _DESCENDING, "listed": listed, "step 1": found}
        yield unless(list(listed) == found, "The indicators of X⁰, X₀, X₁, X₂ differ.", values)


def _example_iv_3(seed: int) -> Trials:
    for stage, mu, radius in _iv_3_cases(seed):
        dagger = algorithm_iv_2.q_dagger(mu, radius, _DESCENDING, strict=True)
        shown = examples.example_iv_3(stage, mu, radius)
        yield _compared(shown, (dagger, algorithm_iv_2.reduced(dagger)), mu, radius)


def _example_iv_8(seed: int) -> Trials:
    drawn = (np.sort(draw.weights(4))[::-1] for draw in samples.draws(seed, "Example IV.8"))
    for mu in map(distribution, (*tables.cells(tables.MU), *drawn)):
        if not (mu[1] > Fraction(1, 4) > mu[2] and 0 < mu[0] - mu[1] < mu[2] - mu[3]):
            continue
        for stage, radius in samples.stages(algorithm_iv_7.breakpoints(mu)):
            dagger = algorithm_iv_7.q_dagger(mu, radius, swapped=True, completed=True)
            shown = examples.example_iv_8(stage, radius)
            yield _compared(shown, (dagger, algorithm_iv_7.reduced(dagger)), mu, radius)


def _compared(shown: Any, built: Any, mu: Rationals, radius: Fraction) -> Counterexample | None:
    """Compare an example's Q† and Q with its algorithm's."""
    for name, left, right in zip(("Q†", "Q"), shown, built, strict=True):
        if not np.array_equal(left, right):
            values = {"μ": mu, "R": radius, "example": left, "algorithm": right}
            return checks.counterexample(f"The two give different {name}.", values)
    return None


ASSERTIONS = {
    ("water-filling", "Section IV"): Assertion(
        "The water-filling equations maximise ℓ·ν over the ball, ties included.",
        proved(water_filling.proportional_split, "occupancy"),
        water_filling.READING,
    ),
    ("equal-split", "Remark IV.1"): Assertion(
        "For ℓ = μ, the states of a set can share its total equally.",
        _occupancy(water_filling.equal_split, where=_is_mu),
    ),
    ("equal-split-warning", "Remark IV.1"): Assertion(
        "For another ℓ, that equal split can fail.",
        not_always(_occupancy(water_filling.equal_split, constraint="ball")),
    ),
    ("algorithm-iv-2", "Algorithm IV.2"): Assertion(
        "For distinct payoffs, μQ† is optimal at every R.",
        _occupancy(algorithm_iv_2.optimum, where=lambda case: _largest_tie(case) == 1),
        algorithm_iv_2.READING,
        kind="typo",
        correction="At exactly R = R_max two indicators are 1, and X⁰ is filled twice. In step 1b, "
        "≥ 0 should be > 0 and < 0 should be ≤ 0, as the values in Example IV.3 have it.",
    ),
    ("algorithm-iv-2-strict", "Algorithm IV.2"): Assertion(
        "With > in step 1b, μQ† is optimal if ℓ = μ, or if no three payoffs are tied.",
        proved(_strict_optimum, "occupancy", where=_harmless_ties, min_states=2),
        algorithm_iv_2.READING,
        amended=True,
    ),
    ("algorithm-iv-2-ties", "Algorithm IV.2"): Assertion(
        "μQ† is optimal for any costs ℓ, however they are tied.",
        _occupancy(_strict_optimum, where=_varies),
        f"Remark IV.1 says that the algorithm covers this case. {STRICT} {algorithm_iv_2.READING}",
        correction="Once one of three tied states is empty, each of the other two is credited with "
        "the mass of the whole set. Share what the set keeps in proportion to μ. Problem II.5, "
        "where ℓ = μ, is not affected.",
    ),
    ("example-iv-3-indicators", "Example IV.3"): Assertion(
        "The listed values of the indicators are those of Algorithm IV.2.",
        tried(_example_iv_3_indicators),
        kind="typo",
        follows="algorithm-iv-2",
        correction="They differ only at a breakpoint, and the listed values are the right ones.",
    ),
    ("example-iv-3", "Example IV.3"): Assertion(
        "Its Q† and Q are those of the amended Algorithm IV.2, and so optimal.",
        tried(_example_iv_3),
        STRICT,
    ),
    ("definition-iv-4", "Definition IV.4"): Assertion(
        "Its φ is an optimal partition for Problem II.5.",
        checks.partitions(_occupancy_lumpings),
        checks.PARTITION_READING,
        correction="φ is a heuristic. It depends on μ alone, whereas the KL rate depends on P, so "
        "the minimum over φ needs a search.",
    ),
    ("theorem-iv-5", "Theorem IV.5"): Assertion(
        "For the φ of Definition IV.4, Φ keeps ν̄ = ν̄Φ and has the least KL rate.",
        audited(theorem_iv_5.phi, "lumping", instances=_occupancy_lumpings),
        theorem_iv_5.READING,
    ),
    ("algorithm-iv-7-counts", "Algorithm IV.7"): Assertion(
        "With r⁺ and r⁻ as defined before it, μQ† has the largest entropy.",
        _entropy(partial(algorithm_iv_7.optimum, completed=True)),
        f"The last column is completed, to keep the two slips apart. {algorithm_iv_7.READING}",
        kind="typo",
        correction="Exchange the definitions: r⁻ counts the μ_i ≥ 1/|X|, which lose mass, and r⁺ "
        "the others. Example IV.8 uses them that way.",
    ),
    ("algorithm-iv-7-column", "Algorithm IV.7"): Assertion(
        "With r⁺ and r⁻ as in Example IV.8, μQ† has the largest entropy.",
        _entropy(partial(algorithm_iv_7.optimum, swapped=True)),
        algorithm_iv_7.READING,
        kind="typo",
        correction="The last column is 0 once ν* is uniform. Step 2b needs the term I/|X| that "
        "step 2a has, with I the indicator for r⁺. Example IV.8 shows the right matrix.",
    ),
    ("algorithm-iv-7", "Algorithm IV.7"): Assertion(
        "With r⁺ and r⁻ exchanged and the last column completed, μQ† has the largest entropy.",
        proved(_amended_optimum, "entropy", where=_distinct_mu, min_states=3),
        algorithm_iv_7.READING,
        amended=True,
    ),
    ("algorithm-iv-7-ties", "Algorithm IV.7"): Assertion(
        "When some μ_i are tied, the amended algorithm still gives the largest entropy.",
        proved(_amended_optimum, "entropy", where=_some_mu_tied, min_states=3),
        algorithm_iv_7.TIED_READING,
        amended=True,
    ),
    ("example-iv-8", "Example IV.8"): Assertion(
        "Its Q† and Q are those of the amended Algorithm IV.7, and so optimal.",
        tried(_example_iv_8),
        "The two largest states merge before the two smallest, as the matrices assume.",
    ),
    ("definition-iv-9", "Definition IV.9"): Assertion(
        "Its φ is an optimal partition for Problem II.6.",
        checks.partitions(_entropy_lumpings),
        checks.PARTITION_READING,
        correction="φ is a heuristic, like that of Definition IV.4: it depends on μ alone.",
    ),
    ("theorem-iv-10", "Theorem IV.10"): Assertion(
        "For the φ of Definition IV.9, Φ keeps ν̄ = ν̄Φ and has the least KL rate.",
        audited(theorem_iv_10.phi, "lumping", instances=_entropy_lumpings),
        theorem_iv_10.READING,
        correction="ν* need not be stationary for P, so the cited result does not apply. Let F be "
        "the flows between blocks under μ. Wherever F_kl > 0, the optimum is "
        "Φ_kl = F_kl / (ν̄_k(a_k + b_l)), where a and b are the multipliers of the row sums and of "
        "ν̄Φ = ν̄. If that constraint is dropped, the optimum is F with its rows normalised.",
    ),
}
