"""Validation of arguments: each function returns a checked array, or says what is wrong."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from closedform.arrays import Floats, Indices, Matrix, MatrixLike
from closedform.errors import InputError
from closedform.rows import divide_rows
from closedform.tolerances import ROUNDING, sum_noise


def as_floats(values: Any, name: str) -> Floats:
    """Return `values` as a float64 array, which may share their memory."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them in first")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers") from error
    found = "text" if array.dtype.kind in "US" else f"values of type {array.dtype.name}"
    raise InputError(f"{name} must hold real numbers, not {found}")


def as_square(matrix: MatrixLike) -> Matrix:
    """Return a private float64 copy of a square matrix; a sparse one becomes canonical CSR."""
    square: Matrix
    if sparse.issparse(matrix):
        stored = sparse.csr_array(matrix, copy=True)
        stored.data = as_floats(stored.data, "the matrix")
        stored.sum_duplicates()
        stored.eliminate_zeros()
        square = stored
    else:
        square = np.array(as_floats(matrix, "the matrix"), order="C")
    if 0 in square.shape:
        raise InputError("the matrix is empty; a chain needs at least one state")
    if len(square.shape) != 2 or square.shape[0] != square.shape[1]:
        raise InputError(f"the matrix must be square, but its shape is {square.shape}")
    return square


def make_stochastic(matrix: Matrix, states: Sequence[Hashable]) -> None:
    """Check that the rows are distributions, and remove the rounding noise of their sums in place.

    Rows that already sum to 1 are left as they are, so a saved chain reads back bit for bit.
    """
    entries = matrix.reshape(-1) if isinstance(matrix, np.ndarray) else matrix.data
    if entries.size and not (entries.min() >= 0 and entries.max() < np.inf):
        bad = int(np.argmin((entries >= 0) & (entries < np.inf)))
        if isinstance(matrix, np.ndarray):
            row, column = divmod(bad, len(states))
        else:
            row, column = int(np.searchsorted(matrix.indptr, bad, "right")) - 1, matrix.indices[bad]
        raise InputError(
            f"row {states[row]!r} has {entries[bad]:g} in column {states[column]!r}; "
            "a probability is a finite number, 0 or more"
        )
    with np.errstate(over="ignore"):
        sums = np.asarray(matrix.sum(axis=1))
    error = np.abs(sums - 1)
    if (wrong := np.flatnonzero(error > sum_noise(len(states)))).size:
        raise InputError(f"row {states[wrong[0]]!r} sums to {sums[wrong[0]]:.9g}, not 1")
    if (noisy := error > ROUNDING).any():
        divide_rows(matrix, np.where(noisy, sums, 1.0))


def as_distribution(values: ArrayLike, name: str = "mu") -> Floats:
    """Return a probability vector, with the rounding noise of its sum removed."""
    vector = as_floats(values, name)
    if vector.ndim != 1 or not vector.size:
        raise InputError(f"{name} must be a non-empty vector, but its shape is {vector.shape}")
    _check_entries(vector, name, vector >= 0, "a probability is a number, 0 or more")
    with np.errstate(over="ignore"):
        total = float(vector.sum())
    if abs(total - 1) > sum_noise(vector.size):
        raise InputError(f"{name} sums to {total:.9g}, not 1")
    return vector if abs(total - 1) <= ROUNDING else vector / total


def as_payoff(values: ArrayLike, size: int) -> Floats:
    """Return one finite payoff for each of `size` states."""
    payoff = _shaped(values, "payoff", (size,), f"needs one number for each of {size} states")
    _check_entries(payoff, "payoff", np.isfinite(payoff), "a payoff is a finite number")
    return payoff


def as_partition(partition: ArrayLike, size: int) -> Indices:
    """Return a block number for each of `size` states."""
    need = f"needs a block number for each of {size} states"
    rule = "blocks are numbered 0, 1, 2, ... without gaps"
    numbers = _shaped(partition, "partition", (size,), need)
    valid = (numbers >= 0) & (numbers < size) & (numbers == np.floor(numbers))
    _check_entries(numbers, "partition", valid, rule)
    blocks = numbers.astype(np.intp)
    if not (count := np.bincount(blocks)).all():
        raise InputError(f"partition has no state in block {np.argmin(count)}; {rule}")
    return blocks


def as_radius(value: Any) -> float:
    """Return one finite radius, 0 or more."""
    radius = as_floats(value, "radius")
    if radius.ndim:
        raise InputError(
            f"radius must be one number, but its shape is {radius.shape}; "
            "only the box ball takes one for each state"
        )
    if not 0 <= radius < np.inf:
        raise InputError(f"radius must be a finite number, 0 or more, not {value!r}")
    return float(radius)


def as_radii(values: Any, size: int) -> float | Floats:
    """Return one radius, or one for each of `size` states."""
    radii = as_floats(values, "radius")
    if not radii.ndim:
        return as_radius(values)
    _shaped(radii, "radius", (size,), f"must be one number, or one for each of {size} states")
    valid = (radii >= 0) & (radii < np.inf)
    _check_entries(radii, "radius", valid, "a radius is a finite number, 0 or more")
    return radii


def as_cost(values: Any, size: int) -> Floats:
    """Return the cost of moving a unit of mass from each of `size` states to each."""
    dense = values.toarray() if hasattr(values, "toarray") else values
    cost = _shaped(dense, "cost", (size, size), f"must be {size} by {size}, like the states")
    valid = (cost >= 0) & (cost < np.inf)
    _check_entries(cost, "cost", valid, "a cost is a finite number, 0 or more")
    if cost.diagonal().any():
        i = cost.diagonal().argmax()
        raise InputError(f"cost[{i}, {i}] is {cost[i, i]:g}; staying in a state must cost 0")
    return cost


def check_choice(value: object, name: str, choices: Sequence[str]) -> None:
    """Refuse a `value` that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def _shaped(values: Any, name: str, shape: tuple[int, ...], need: str) -> Floats:
    array = as_floats(values, name)
    if array.shape != shape:
        raise InputError(f"{name} {need}, but its shape is {array.shape}")
    return array


def _check_entries(array: Floats, name: str, valid: NDArray[np.bool_], rule: str) -> None:
    if not valid.all():
        first = np.argwhere(~valid)[0].tolist()
        raise InputError(f"{name}{first} is {array[tuple(first)]:g}; {rule}")
