"""The claims of Section II."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb

from closedform import solve_entropy, solve_occupancy
from closedform.arrays import Floats
from crosscheck.certificate.arithmetic import PRECISION, precision
from crosscheck.paper import checks, samples
from crosscheck.paper.checks import Assertion, Trials, audited, not_always, tried, unless
from crosscheck.paper.exact import Rationals, distribution, stationary
from crosscheck.paper.printed import algorithm_iv_2, tables, theorem_iv_5

PINSKER_FACTOR = 2


def _pairs(seed: int) -> Iterator[tuple[Rationals, Rationals]]:
    for digits in range(7):  # the inequality is tight in the limit of these
        yield distribution([10**digits + 1, 10**digits]), distribution([1, 1])
    for draw in samples.draws(seed, "pinsker"):
        size = draw.integer(2, 6)
        yield samples.tenths(draw, size), distribution(draw.weights(size))


def _ball(number: Fraction) -> arb:
    return arb(number.numerator) / number.denominator


def _pinsker(seed: int) -> Trials:
    for nu, mu in _pairs(seed):
        with precision(PRECISION):
            terms = (_ball(n) * _ball(n / m).log() for n, m in zip(nu, mu, strict=True) if n)
            left, right = _ball(abs(nu - mu).sum() ** 2), PINSKER_FACTOR * sum(terms, arb(0))
        if not (left <= right or left > right):
            raise checks.UndecidedError(f"{left} and {right} are too close to compare")
        values = {"ν": nu, "μ": mu, "left": float(left), "right": float(right)}
        yield unless(left <= right, "The left side is the larger.", values)


def _worst_mean_length(mu: Floats, radius: float) -> float:
    """Return the largest mean, over the ball, of the code lengths −log ν*.

    They meet Kraft's inequality, so this is at least the minimax length, which is at least every
    H(ν) in the ball. So the claim holds if this equals the largest H(ν).
    """
    return solve_occupancy(mu, radius, -np.log(solve_entropy(mu, radius).x)).value


def _is_markov(seed: int) -> Trials:
    p = distribution(tables.cells(tables.P))
    mu = stationary(p)
    first = theorem_iv_5.partition(mu, 0.68)[0] == 0
    arriving = [mu * origin @ p * first for origin in (first, ~first)]
    stay, enter = (mass @ p @ first / mass.sum() for mass in arriving)
    reason = (
        f"In Table II at R = 0.68, the chance of staying in block 1 is {stay} if the step before "
        f"was also spent there, and otherwise {enter}."
    )
    yield unless(stay == enter, reason, {"P": p})


def _q_is_stochastic(seed: int) -> Trials:
    mu = distribution([0.6, 0.4])
    q = algorithm_iv_2.q_dagger(mu, 0.2, mu)
    true = (q >= 0).all() and (q.sum(axis=1) == 1).all()
    yield unless(true, "Algorithm IV.2 gives entries outside [0, 1].", {"μ": mu, "R": 0.2, "Q†": q})


ASSERTIONS = {
    ("pinsker", "Section II-A"): Assertion(
        "Pinsker's inequality: ‖ν − μ‖² ≤ 2 D(ν‖μ).",
        tried(_pinsker, "ball arithmetic"),
        'Logarithms are natural. The "not" in the condition is a slip: without absolute '
        "continuity D is infinite and there is nothing to show, so the other case is tested.",
    ),
    ("not-markov", "Remark II.4"): Assertion(
        "The reduced process need not be Markov.",
        not_always(tried(_is_markov)),
    ),
    ("q-stochastic", "Section II-B"): Assertion(
        "Q† is a matrix of transition probabilities.",
        tried(_q_is_stochastic),
        kind="typo",
        correction="Q† is a linear map with ν* = μQ†. The paper's own examples have negative "
        "entries, and nothing depends on the name.",
    ),
    ("coding", "Section II-B"): Assertion(
        "The minimax mean code length over the ball is the largest entropy in it.",
        audited(_worst_mean_length, "entropy", min_states=2),
        "Code lengths are real numbers, in nats.",
    ),
}
