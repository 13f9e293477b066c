"""Examples IV.3 and IV.8, for four states. `stage` is how many of R₁, R₂, R₃ are at most R."""

from fractions import Fraction

from crosscheck.paper.exact import Rationals, rationals

INDICATORS = ((0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1), (1, 0, 0, 0))
"""Example IV.3's values at each stage, for X⁰, X₀, X₁ and X₂."""


def example_iv_3(stage: int, mu: Rationals, radius: Fraction) -> tuple[Rationals, Rationals]:
    """Return Q† and Q, which are written here by columns."""
    h, o = radius / 2, [0, 0, 0, 0]
    gains = [1 + h, h, h, h]
    first = [gains, [0, 1, 0, 0], [0, 0, 1, 0], [-h, -h, -h, 1 - h]]
    second = [gains, [0, 1, 0, 0], [-h, -h, 1 - h, 1 - h]]
    third = [gains, [-h, 1 - h, 1 - h, 1 - h]]
    last = [[1 / mu[0], 0, 0, 0]]
    q = (first, second, third, last)[stage]
    return rationals(q + [o] * stage).T, rationals(q).T


def example_iv_8(stage: int, radius: Fraction) -> tuple[Rationals, Rationals]:
    """Return Q† and Q, which are written here by columns."""
    h, f = radius / 2, radius / 4
    third, fourth = [0, 0, 1, 0], [h, h, h, 1 + h]
    first = [[1 - h, -h, -h, -h], [0, 1, 0, 0], third, fourth]
    high, high_sum = [(1 - h) / 2, (1 - h) / 2, -f, -f], [1 - h, 1 - h, -h, -h]
    low, low_sum = [f, f, (1 + h) / 2, (1 + h) / 2], [h, h, 1 + h, 1 + h]
    dagger = (first, [high, high, third, fourth], [high, high, low, low], [[0.25] * 4] * 4)
    q = (first, [high_sum, third, fourth], [high_sum, low_sum], [[1] * 4])
    return rationals(dagger[stage]).T, rationals(q[stage]).T
