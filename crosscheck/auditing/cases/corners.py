"""The fixed cases that every audit tries first, so that no corner is left to luck.

Most are small and round, which makes them good counterexamples as they stand. Each coincidence
(a tie, a zero, a uniform μ, a breakpoint) comes exactly, and also nearly.
"""

from collections.abc import Sequence

import numpy as np

from closedform.arrays import Floats

# 8e-9 is under the 1e-8 that programs often take for 0, and still matters at a tolerance of 1e-9.
DISTRIBUTIONS: Sequence[list[float]] = (
    [1],
    [0.75, 0.25],
    [0.1, 0.9],
    [0.5, 0.5],
    [0.499999, 0.500001],
    [1e-6, 0.999999],
    [0, 1],
    [0.5, 0.3, 0.2],
    [0.2, 0.5, 0.3],
    [0.4, 0.2, 0.4],
    [0.1, 0.8, 0.1],
    [1 / 3, 1 / 3, 1 / 3],
    [1 / 3 + 1e-7, 1 / 3 - 1e-7, 1 / 3],
    [0.6, 8e-9, 0.399999992],
    [0.5, 0.499999999999, 1e-12],
    [0.5, 0, 0.5],
    [0.1, 0.4, 0.2, 0.3],
    [0.4, 0.1, 0.4, 0.1],
    [0.25, 0.6, 0.05, 0.1],
    [0.25, 0.25, 0.25, 0.25],
    [0.250001, 0.249999, 0.3, 0.2],
    [0, 0.7, 0.3, 0],
    [0.05, 0.3, 0.1, 0.25, 0.02, 0.28],
    [0.03, 0.12, 0.07, 0.01, 0.2, 0.05, 0.1, 0.04, 0.15, 0.02, 0.13, 0.08],
)

MATRICES: Sequence[list[list[float]]] = (
    [[1]],
    [[0.5, 0.5], [0.5, 0.5]],
    [[0.9, 0.1], [0.4, 0.6]],
    [[0, 1], [1, 0]],
    [[0.9999, 0.0001], [0.0003, 0.9997]],  # mixes slowly
    [[0.999999992, 8e-9], [0.5, 0.5]],  # a rare state
    [[0.5, 0.5], [0, 1]],  # a transient state
    [[0.3, 0.2, 0.5], [0.6, 0.3, 0.1], [0.1, 0.7, 0.2]],
    [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]],  # periodic, and the uniform start does not settle
    [[0.5, 0.5, 0], [0, 0.2, 0.8], [1, 0, 0]],
    [[0.2, 0.3, 0.5], [0.5, 0.2, 0.3], [0.3, 0.5, 0.2]],  # doubly stochastic
    [[0.2, 0.3, 0.5], [0.5, 0.2, 0.3], [0.300001, 0.5, 0.199999]],
    [[0.5, 1e-12, 0.499999999999], [0.2, 0.3, 0.5], [0.9, 0, 0.1]],
    [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]],
    [[0, 0, 0.5, 0.5], [0, 0, 0.1, 0.9], [0.8, 0.2, 0, 0], [0.4, 0.6, 0, 0]],
    [[0.5, 0.5, 0, 0], [0.2, 0.799, 0.001, 0], [0, 0, 0.3, 0.7], [0.002, 0, 0.598, 0.4]],
    [
        [(1 + (i + j * j) % 5) / sum(1 + (i + k * k) % 5 for k in range(12)) for j in range(12)]
        for i in range(12)
    ],
    [[0.2, 0.3, 0.5], [0, 0.6, 0.4], [0, 0.3, 0.7]],  # with a choice beside the transient state
    [[0.5, 0, 0.5], [0.3, 0.4, 0.3], [0.8, 0, 0.2]],
)

# Two blocks, so weakly coupled that an LU solve gets their weights wrong.
STIFF: Sequence[list[list[float]]] = [
    [[0.3 - c, 0.7, c, 0], [0.6, 0.4, 0, 0], [0, 0, 0.1, 0.9], [0, 3 * c, 0.8, 0.2 - 3 * c]]
    for c in (1e-12, 1e-14, 1e-10)
]

# An instance takes as many entries of each as it has states, starting again if need be.
PAYOFFS: Sequence[list[float]] = (
    [4, 3, 2, 1, 0, 5],
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12],
    [2, 3, 1, 4, 6, 5, 11, 8, 12, 7, 9, 10],
    [0.3, 0.1, 0.7, 0.5, 0.2, 0.4],
    [2, 2, 1, 0, 2, 1],  # tied at the top
    [1, 3, 3, 2, 3, 1],
    [1, 1, 2, 1, 3, 3],  # tied at the bottom
    [3, 1, 1, 2, 2, 1],
    [2, 3, 2, 1, 2, 1],  # tied in the middle
    [0, 1, 0, 0, 0, 0],
    [1, 1, 1, 1, 1, 1],
    [0, 0, 0, 0, 0, 0],
    [1, 1.000001, 0.999999, 0, 1, 0],
    [1.00000002, 1, 2, 1.00000004, 0, 2],
    [2e-12, 3e-12, 1e-12, 4e-12, 0, 5e-12],
    [2e12, 1e12, 4e12, 3e12, 0, 5e12],
    [-1, -3, -2, -4, -6, -5],
    [-2, 1, 0, -1, 2, -3],
    [-2, -3, -1, -5, -4, -6],
)

# The balls other than L1 get these too, since they treat the states where μ is 0 differently.
MORE_DISTRIBUTIONS: Sequence[list[float]] = ([1, 0], [0, 0.5, 0.5], [0.2, 0.8, 0], [0, 1, 0])
MORE_PAYOFFS: Sequence[list[float]] = (
    [100, 1, 2, 0, 3],  # the first state is often one where μ is 0
    [1e6, 2, 1, 3, 0],
    [1e6 + 1, 1e6, 1e6 + 3, 1e6 + 2, 1e6],
)

# As with the payoffs; the blocks are then numbered in the same order without gaps.
PARTITIONS = (
    [0, 0, 0, 0],
    [0, 1, 2, 3],
    [0, 0, 1, 1],
    [0, 1, 0, 1],
    [1, 0, 0, 2],
    [2, 0, 1, 0],
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11],
    [0, 1, 2, 3, 10, 5, 8, 7, 6, 9, 4, 0],
)


def radii(breakpoints: Floats) -> list[float]:
    """Return the ends, round and tiny values, each breakpoint, its two sides, and the midpoints."""
    edges = np.concatenate(([0], breakpoints, [2]))
    near = np.concatenate((breakpoints - 8e-9, breakpoints + 1e-7, (edges[1:] + edges[:-1]) / 2))
    found = [0.2, 0, 2, 1, 1e-7, 0.5, 1.5, 8e-9, *breakpoints.tolist(), *near.round(13).tolist()]
    return list(dict.fromkeys(float(radius) for radius in found if 0 <= radius <= 2))


def two_radii(breakpoints: Floats, turn: int) -> list[float]:
    """Return two of the `radii`, since all combinations would be thousands of cases.

    Taking them in turn still pairs each centre, and each payoff, with each kind of radius.
    """
    every = radii(breakpoints)
    return [every[(turn + offset) % len(every)] for offset in (0, len(every) // 2)]
