"""The claims of the appendix."""

from crosscheck.paper import samples
from crosscheck.paper.checks import Assertion, Trials, tried, unless
from crosscheck.paper.exact import distribution, rationals, stationary
from crosscheck.paper.printed import lemma, theorem_iii_1, water_filling


def _lemma(seed: int) -> Trials:
    for draw in samples.draws(seed, "lemma"):
        size = draw.integer(3, 6)
        p = distribution(draw.weights(size))
        payoff = rationals(draw.groups(size, draw.integer(2, size)) + 1)
        # A random row seldom meets the conditions for equality; a water-filled one does.
        filled = water_filling.proportional_split(p, draw.integer(0, 20) / 10, payoff)
        for phi in (samples.tenths(draw, size), filled):
            for part, smaller, larger, tight in lemma.bounds(p, phi, payoff):
                values = {"P_i": p, "Φ_i": phi, "ℓ": payoff, "two sides": (smaller, larger)}
                true = smaller == larger if tight else smaller <= larger
                yield unless(true, f"Part {part} fails.", values)


def _distance_spent(seed: int) -> Trials:
    for p, draw in zip(samples.chains(seed), samples.draws(seed, "spent"), strict=False):
        payoff, mu = draw.permutation(len(p)), stationary(p)
        first_full = theorem_iii_1.largest_radii(p, payoff).min()
        for radius in (first_full / 2, first_full, (first_full + 2) / 2):
            spent = mu @ abs(theorem_iii_1.phi_dagger(p, radius, payoff) - p).sum(axis=1)
            values = {"P": p, "R": radius, "ℓ": payoff, "distance": spent}
            true = spent == radius if radius <= first_full else spent < radius
            yield unless(true, "The distance is not as stated.", values)


ASSERTIONS = (
    Assertion(
        "lemma",
        "Appendix lemma",
        "The three bounds are valid, and are met under the stated conditions.",
        tried(_lemma),
        "Φ_i is a distribution, so no entry loses more than it holds.",
    ),
    Assertion(
        "distance-spent",
        "Appendix",
        "Φ† spends exactly R until some row is full, and less than R from then on.",
        tried(_distance_spent),
        "The payoffs are distinct.",
    ),
)
