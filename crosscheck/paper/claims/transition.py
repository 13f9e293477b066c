"""The claims of Section III, on Theorem III.1, and those of the appendix, which proves it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from crosscheck.instance import Instance
from crosscheck.paper import samples
from crosscheck.paper.checks import Assertion, Trials, audited, tried, unless
from crosscheck.paper.exact import distribution, rational, rationals, stationary
from crosscheck.paper.printed import lemma, tables, water_filling
from crosscheck.paper.printed import theorem_iii_1 as theorem

_DISTINCT = "The payoffs are distinct."
_TIES = "Ties are allowed, since the formulas divide by the size of each set."
_audited = partial(audited, min_states=2)
_rows_sum_to_1 = partial(audited, problem="transition-rowwise", constraint="total")
_divided = partial(theorem.phi_dagger, divided=True)


def _distinct(case: Instance) -> bool:
    return len(set(case.payoff)) == len(case.payoff)


def _in_step(case: Instance) -> bool:
    """Whether there is one column in which the budget of every row runs out."""
    emptied = np.cumsum(distribution(case.matrix)[:, np.argsort(case.payoff)[:-1]], axis=1)
    half = rational(case.radius) / 2
    return _distinct(case) and bool(((emptied >= half).all(0) | (emptied <= half).all(0)).all())


def _shares_fit(case: Instance) -> bool:
    """Whether payoffs are tied, and each tied state holds its share of what its set loses."""
    return not _distinct(case) and all(_divided(case.matrix, case.radius, case.payoff).sum(1) == 1)


def _middle_ties(seed: int) -> Iterator[Instance]:
    """The fault needs a tie that is neither the best nor the worst payoff, which is rare."""
    matrix = rationals(tables.cells(tables.P)).astype(float)
    for radius in range(1, 20):
        yield Instance(matrix=matrix, radius=radius / 10, payoff=[4, 2, 2, 1])


def _reduces_to_a_chain(seed: int) -> Trials:
    for p, draw in zip(samples.chains(seed), samples.draws(seed, "reduced"), strict=False):
        radius, payoff = draw.integer(0, 20) / 10, draw.permutation(len(p))
        phi = theorem.reduced(theorem.phi_dagger(p, radius, payoff))
        true = (phi >= 0).all() and (phi.sum(axis=1) == 1).all()
        yield unless(true, "Φ is not stochastic.", {"P": p, "R": radius, "ℓ": payoff, "Φ": phi})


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
        first_full = theorem.largest_radii(p, payoff).min()
        for radius in (first_full / 2, first_full, (first_full + 2) / 2):
            spent = mu @ abs(theorem.phi_dagger(p, radius, payoff) - p).sum(axis=1)
            values = {"P": p, "R": radius, "ℓ": payoff, "distance": spent}
            true = spent == radius if radius <= first_full else spent < radius
            yield unless(true, "The distance is not as stated.", values)


ASSERTIONS = {
    ("transition", "Theorem III.1"): Assertion(
        "Φ† solves Problem II.1.",
        _audited(theorem.phi_dagger, "transition", where=_distinct),
        f"{_DISTINCT} {theorem.READING}",
        correction="The proof solves each row apart, with the whole radius. But the rows share one "
        "budget, so α_i should not be the same for all of them. "
        "Empty the columns of P in ascending order of ℓ until R/2 of μ-weighted mass has moved to "
        "X⁰. The optimal value is then that of Section IV's water-filling for the same μ, R and ℓ.",
    ),
    ("transition-rowwise", "Theorem III.1"): Assertion(
        "Φ† is optimal if each row has a ball of radius R of its own.",
        _audited(theorem.phi_dagger, "transition-rowwise", where=_distinct),
        _DISTINCT,
        amended=True,
    ),
    ("transition-in-step", "Theorem III.1"): Assertion(
        "Φ† solves Problem II.1 while all rows drain the same column, or all are full.",
        _audited(theorem.phi_dagger, "transition", where=_in_step),
        _DISTINCT,
        amended=True,
    ),
    ("transition-divisor", "Theorem III.1"): Assertion(
        "The rows of Φ† sum to 1 when tied states all hold their share of the loss.",
        _rows_sum_to_1(theorem.phi_dagger, where=_shares_fit, instances=_middle_ties),
        _TIES,
        kind="typo",
        correction="The formula for k ≥ 1 divides α_i/2 by |X_k|, but not the mass that lower sets "
        "have already given. Divide both, as the proof's equation for the total of X_k requires.",
    ),
    ("transition-ties", "Theorem III.1"): Assertion(
        "The rows of Φ† sum to 1 when payoffs are tied.",
        _rows_sum_to_1(_divided, where=lambda case: not _distinct(case), min_states=2),
        f"{_TIES} The divisor is mended, to keep the two faults apart.",
        correction="Work out what a set X_k loses as a whole, and share that loss in proportion "
        "to P_ij. An equal share can be more than an entry holds.",
    ),
    ("transition-reduced", "Theorem III.1"): Assertion(
        "Removing the zero columns of Φ† and their rows leaves a stochastic matrix.",
        tried(_reduces_to_a_chain),
        _DISTINCT,
    ),
    ("minimum", "Section III"): Assertion(
        "With the sets in reverse order, Φ† minimises the payoff of Problem II.1.",
        _audited(theorem.minimising, "transition", where=_distinct, sense="min"),
        _DISTINCT,
        follows="transition",
        correction="Reversing the order is right. Apply it to the corrected Theorem III.1.",
    ),
    ("minimum-rowwise", "Section III"): Assertion(
        "With the sets in reverse order, Φ† is a minimum if each row has a ball of its own.",
        _audited(theorem.minimising, "transition-rowwise", where=_distinct, sense="min"),
        _DISTINCT,
        amended=True,
    ),
}

APPENDIX = {
    ("lemma", "Appendix lemma"): Assertion(
        "The three bounds are valid, and are met under the stated conditions.",
        tried(_lemma),
        "Φ_i is a distribution, so no entry loses more than it holds.",
    ),
    ("distance-spent", "Appendix"): Assertion(
        "Φ† spends exactly R until some row is full, and less than R from then on.",
        tried(_distance_spent),
        "The payoffs are distinct.",
    ),
}
