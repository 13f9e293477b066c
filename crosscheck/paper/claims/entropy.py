"""The claims of Section IV-B, on the entropy method."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from closedform.arrays import Indices
from crosscheck.instance import Instance
from crosscheck.paper import partitions, samples
from crosscheck.paper.checks import Assertion, Trials, audited, proved, same_matrices, tried
from crosscheck.paper.exact import Rationals, distribution
from crosscheck.paper.printed import algorithm_iv_7 as algorithm
from crosscheck.paper.printed import examples, tables, theorem_iv_10


def _distinct(case: Instance) -> bool:
    return len(np.unique(case.mu)) == len(case.mu)


_audited = partial(audited, problem="entropy", where=_distinct, min_states=3)
_proved = partial(proved, problem="entropy", where=_distinct, min_states=3)
_amended = partial(algorithm.optimum, swapped=True, completed=True)


def steps(mu: Rationals) -> Iterator[tuple[Fraction, Indices, Rationals]]:
    """Yield R, φ and ν̄ at each breakpoint; nothing if μ has ties, which the paper excludes."""
    radii = algorithm.breakpoints(mu) if len(set(mu)) == len(mu) else ()
    return ((radius, *theorem_iv_10.partition(mu, radius)) for radius in radii)


def _lumpings(seed: int) -> Iterator[Instance]:
    return samples.lumpings(steps, samples.chains(seed))


def _example(seed: int) -> Trials:
    drawn = (np.sort(draw.weights(4))[::-1] for draw in samples.draws(seed, "Example IV.8"))
    for mu in map(distribution, (*tables.cells(tables.MU), *drawn)):
        if not (mu[1] > Fraction(1, 4) > mu[2] and 0 < mu[0] - mu[1] < mu[2] - mu[3]):
            continue
        for stage, radius in samples.stages(algorithm.breakpoints(mu)):
            dagger = algorithm.q_dagger(mu, radius, swapped=True, completed=True)
            shown = examples.example_iv_8(stage, radius)
            yield same_matrices(shown, (dagger, algorithm.reduced(dagger)), mu, radius)


ASSERTIONS = (
    Assertion(
        "algorithm-iv-7-counts",
        "Algorithm IV.7",
        "With r⁺ and r⁻ as defined before it, μQ† has the largest entropy.",
        _audited(partial(algorithm.optimum, completed=True)),
        f"The last column is completed, to keep the two slips apart. {algorithm.READING}",
        kind="typo",
        correction="Exchange the definitions: r⁻ counts the μ_i ≥ 1/|X|, which lose mass, and r⁺ "
        "the others. Example IV.8 uses them that way.",
    ),
    Assertion(
        "algorithm-iv-7-column",
        "Algorithm IV.7",
        "With r⁺ and r⁻ as in Example IV.8, μQ† has the largest entropy.",
        _audited(partial(algorithm.optimum, swapped=True)),
        algorithm.READING,
        kind="typo",
        correction="The last column is 0 once ν* is uniform. Step 2b needs the term I/|X| that "
        "step 2a has, with I the indicator for r⁺. Example IV.8 shows the right matrix.",
    ),
    Assertion(
        "algorithm-iv-7",
        "Algorithm IV.7",
        "With r⁺ and r⁻ exchanged and the last column completed, μQ† has the largest entropy.",
        _proved(_amended),
        algorithm.READING,
        amended=True,
    ),
    Assertion(
        "algorithm-iv-7-ties",
        "Algorithm IV.7",
        "When some μ_i are tied, the amended algorithm still gives the largest entropy.",
        _proved(_amended, where=lambda case: 1 < len(np.unique(case.mu)) < len(case.mu)),
        algorithm.TIED_READING,
        amended=True,
    ),
    Assertion(
        "example-iv-8",
        "Example IV.8",
        "Its Q† and Q are those of the amended Algorithm IV.7, and so optimal.",
        tried(_example),
        "The two largest states merge before the two smallest, as the matrices assume.",
    ),
    Assertion(
        "definition-iv-9",
        "Definition IV.9",
        "Its φ is an optimal partition for Problem II.6.",
        partitions.check(_lumpings),
        partitions.READING,
        correction="φ is a heuristic, like that of Definition IV.4: it depends on μ alone.",
    ),
    Assertion(
        "theorem-iv-10",
        "Theorem IV.10",
        "For the φ of Definition IV.9, Φ keeps ν̄ = ν̄Φ and has the least KL rate.",
        audited(theorem_iv_10.phi, "lumping", instances=_lumpings),
        theorem_iv_10.READING,
        correction="ν* need not be stationary for P, so the cited result does not apply. Let F be "
        "the flows between blocks under μ. Wherever F_kl > 0, the optimum is "
        "Φ_kl = F_kl / (ν̄_k(a_k + b_l)), where a and b are the multipliers of the row sums and of "
        "ν̄Φ = ν̄. If that constraint is dropped, the optimum is F with its rows normalised.",
    ),
)
