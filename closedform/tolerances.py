"""Every tolerance that the closed forms share, each with its reason."""

import math

import numpy as np

ROUNDING = 8 * float(np.finfo(np.float64).eps)
"""Relative error of a short float64 sum. Quantities closer than this are the same number."""

TINY = float(np.finfo(np.float64).tiny)
"""The smallest normal float: a floor for what must stay positive although it has underflowed."""

TIE = 1e-11
"""Computed probabilities this close, relatively, are tied.

A stationary distribution is right to 1e-12 or better, so true ties fall inside; and treating
near ties as ties moves an optimum by far less than the audit's default tolerance of 1e-9.
"""


def sum_noise(terms: int) -> float:
    """Return how far from 1 a sum of probabilities may be through rounding alone.

    This is the error of normalising in float32, which grows as the root of the number of terms.
    """
    return float(np.finfo(np.float32).eps) * (8 + math.sqrt(terms))
