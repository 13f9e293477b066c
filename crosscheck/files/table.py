"""A table of numbers, and whether its rows sum to 1 up to the rounding of their entries."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Indices
from closedform.tolerances import ROUNDING, sum_noise

Direction: TypeAlias = Literal["rows", "columns", "usual", "unsure", "either"]
"""Where a state's transitions are. "usual" is a row unless the sums say otherwise, and so is
"unsure", with a note. "either" is for what some programs write by rows and others by columns."""

LOOSEST = 0.05  # the largest error in a row's sum that rounding may explain, however long the row
_COARSEST = 2  # places: 0.5 is a half typed briefly, not anything from 0.45 to 0.55
_FINEST = 9  # digits, beyond which rounding is within the noise that every chain is allowed


@dataclass(frozen=True)
class Table:
    """Numbers whose meaning is still to be decided. The properties need a square of floats."""

    weights: Any  # a NumPy array, or a SciPy sparse one
    states: Sequence[Hashable] | None = None
    lines: Indices | None = None  # where each row starts; 0 if nowhere
    decimals: int = 0  # places that trailing zeros show to have been printed
    probabilities: bool = False  # the file says so, so whole numbers are not counts
    direction: Direction = "usual"

    def transposed(self) -> Self:
        weights = self.weights.T if isinstance(self.weights, np.ndarray) else self.weights.T.tocsr()
        return replace(self, weights=weights, lines=None)

    @property
    def whole(self) -> bool:
        values = self.weights if isinstance(self.weights, np.ndarray) else self.weights.data
        return bool((values == np.floor(values)).all())

    @cached_property
    def sums(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    @cached_property
    def unit(self) -> int:
        """The sum that most rows are nearer to: 1 or 100."""
        return 100 if np.median(self.sums[self.sums > 0]) > 10 else 1

    @property
    def exact(self) -> bool:
        """Whether every row sums to the unit, up to the rounding of floats."""
        return bool(np.abs(self.sums / self.unit - 1).max() <= sum_noise(len(self.sums)))

    @cached_property
    def wrong_rows(self) -> Indices:
        """The rows that are not empty, and miss the unit by more than their rounding explains.

        The digits are read off the values, so that a workbook or an array is judged as text is.
        """
        size, error = len(self.sums), self.sums / self.unit - 1
        wrong = (np.abs(error) > sum_noise(size)) & (self.sums > 0)
        if not (np.abs(error[wrong]) <= LOOSEST).any():
            return np.flatnonzero(wrong)
        stored = sparse.csr_array(self.weights)
        shares, lengths = stored.data / self.unit, np.diff(stored.indptr)
        row = np.repeat(np.arange(size), lengths)
        magnitude = 10.0 ** np.floor(np.log10(np.maximum(shares, 1e-300)) + 1)
        # A program prints either so many decimal places or so many significant digits.
        places, figures = _digits(shares, row, size), _digits(shares / magnitude, row, size)
        step = np.maximum(10.0 ** -places[row], magnitude * 10.0 ** -figures[row])
        if self.decimals:
            places = np.maximum(places, self.decimals + 2 * (self.unit == 100))
            step = 10.0 ** -places[row]
        slack = np.bincount(row, step, size) / 2
        if isinstance(self.weights, np.ndarray):  # a printed 0 may be a little more, but no less
            slack += np.where(error < 0, (size - lengths) * 10.0**-places / 2, 0)
        fits = np.abs(error) <= np.minimum(slack, LOOSEST) + sum_noise(size)
        return np.flatnonzero(wrong & ~fits)


def _digits(values: Floats, row: Any, size: int) -> Any:
    """Return the decimal places that each row needs; a row may drop one that the others have."""
    needed = np.full(size, _COARSEST)
    for places in range(_COARSEST, _FINEST):
        longer = np.abs(np.round(values, places) - values) > ROUNDING * values
        needed[row[longer]] = places + 1
    return np.maximum(needed, needed.max() - 1)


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
