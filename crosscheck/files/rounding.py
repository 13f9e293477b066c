"""How far a row's sum can be from 1 because its entries were printed with few digits."""

from typing import Any

import numpy as np
from scipy import sparse

from closedform.arrays import Floats
from closedform.tolerances import ROUNDING, sum_noise

LOOSEST = 0.05
"""The largest error in a row's sum that rounding may explain, however long the row is."""

_COARSEST = 2  # places: 0.5 is a half typed briefly, not anything from 0.45 to 0.55
_FINEST = 9  # digits, beyond which rounding is within the noise that every chain is allowed


def near_one(sums: Floats) -> bool:
    """Return whether sums are all roughly 1, or all roughly 100."""
    return any(bool((np.abs(sums / unit - 1) <= LOOSEST).all()) for unit in (1, 100))


def is_stochastic(values: Floats) -> bool:
    """Return whether the rows, or else the columns, have sums that are `near_one`."""
    return values.size > 0 and (near_one(values.sum(axis=1)) or near_one(values.sum(axis=0)))


def lacks_rows(values: Floats) -> bool:
    """Return whether these are distributions over a few more states than there are rows."""
    if not (values.ndim == 2 and len(values) < values.shape[1] < 2 * len(values)):
        return False
    sums = values.sum(axis=1)
    unit = 100 if sums[0] > 10 else 1
    # If the sums are nearer to 1 without the first column, that column holds labels.
    whole, rest = (np.abs(x - unit).max() for x in (sums, sums - values[:, 0]))
    return near_one(sums) and bool(whole < rest)


def within_rounding(weights: Any, sums: Floats, unit: int, decimals: int) -> Any:
    """Return, for each row, whether its sum is `unit` up to the rounding of its entries.

    The digits are read off the values, so that a workbook or an array is judged as text is.
    `decimals` is how many places are known to have been printed.
    """
    error = sums / unit - 1
    noise = sum_noise(len(sums))
    fits = np.abs(error) <= noise
    if fits.all() or not (np.abs(error[~fits]) <= LOOSEST).any():
        return fits
    stored = sparse.csr_array(weights)
    shares, entries = stored.data / unit, np.diff(stored.indptr)
    row = np.repeat(np.arange(len(sums)), entries)
    magnitude = 10.0 ** np.floor(np.log10(np.maximum(shares, 1e-300)) + 1)
    # A program prints either so many decimal places or so many significant digits.
    places = _digits(shares, row, len(sums))
    figures = _digits(shares / magnitude, row, len(sums))
    step = np.maximum(10.0 ** -places[row], magnitude * 10.0 ** -figures[row])
    if decimals:
        places = np.maximum(places, decimals + 2 * (unit == 100))
        step = 10.0 ** -places[row]
    slack = np.bincount(row, step, len(sums)) / 2
    if isinstance(weights, np.ndarray):  # a printed 0 may stand for a little more, but no less
        slack += np.where(error < 0, (len(sums) - entries) * 10.0**-places / 2, 0)
    return np.abs(error) <= np.minimum(slack, LOOSEST) + noise


def _digits(values: Floats, row: Any, size: int) -> Any:
    """Return the decimal places that each row needs; a row may drop one that the others have."""
    needed = np.full(size, _COARSEST)
    for places in range(_COARSEST, _FINEST):
        longer = np.abs(np.round(values, places) - values) > ROUNDING * values
        needed[row[longer]] = places + 1
    return np.maximum(needed, needed.max() - 1)
