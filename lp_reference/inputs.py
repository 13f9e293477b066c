"""Validation of arguments. It resembles that of `closedform`, with which it may share no code."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

Floats: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray | sparse.spmatrix"

# Wide enough for float32 input of any size that a solver can take; such sums are rescaled.
_SUM_NOISE = 2e-5


class InputError(ValueError):
    """An argument cannot be used. The message says what is wrong and where."""


def numbers(values: Any, name: str, shape: tuple[int, ...] | None = None) -> Floats:
    """Return finite float64 data, of the given shape if there is one."""
    plain = _plain(values)
    try:
        raw = np.asarray(plain)
        array = raw.astype(np.float64, casting="unsafe" if raw.dtype == object else "same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers") from error
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def same_order(**named: Any) -> None:
    """Refuse labels that differ from an earlier argument's, or that come in another order.

    Beside an argument without labels, entries go by position and a dict's keys are 0, 1, 2, ...
    A default index counts as labels only beside the same numbers, if the first argument has labels.
    """
    (_, first), *others = named.items()
    # The labels to match. If they are only a default index, a later argument's labels replace them.
    states, explicit, unlabelled = _labels(first), not _is_default(first), not _labels(first)
    for name, values in others:
        labels, default = _labels(values), _is_default(values)
        if not labels or (default and unlabelled):
            continue
        expected = states or [str(i) for i in range(len(labels))]
        by_position = not states or ((default or not explicit) and set(labels) != set(states))
        if _stems(labels) != _stems(expected) and (isinstance(values, Mapping) or not by_position):
            raise InputError(
                f"{name} must have the labels {expected[:6]}, in that order, but has "
                f"{labels[:6]}; reindex it, or pass a plain array"
            )
        if not (states and explicit):
            states, explicit = labels, not default


def distribution(values: ArrayLike, name: str = "mu", size: int | None = None) -> Floats:
    """Return a probability vector."""
    vector = numbers(values, name, None if size is None else (size,))
    if vector.ndim != 1 or not vector.size:
        raise InputError(f"{name} must be a non-empty vector, but its shape is {vector.shape}")
    if vector.min() < 0:
        raise InputError(f"{name} has a negative entry at {vector.argmin()}")
    if abs(vector.sum() - 1) > _SUM_NOISE:
        raise InputError(f"{name} sums to {vector.sum():.9g}, not 1")
    return vector / float(vector.sum())


def chain(values: MatrixLike, mu: ArrayLike | None, **by_state: Any) -> tuple[Floats, Floats]:
    """Return P, and μ, computed unless given. The labels in `by_state` must be in P's order."""
    same_order(matrix=values, mu=mu, **by_state)
    matrix = numbers(values, "the matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"the matrix must be square and not empty; its shape is {matrix.shape}")
    sums = matrix.sum(axis=1)
    for i in np.flatnonzero((matrix.min(axis=1) < 0) | (abs(sums - 1) > _SUM_NOISE)):
        distribution(matrix[i], f"row {i}")  # which says what is wrong
    matrix = matrix / sums[:, None]
    return matrix, _stationary(matrix) if mu is None else distribution(mu, size=len(matrix))


def radius(value: float) -> float:
    """Return the radius of an L1 ball, capped at 2, where the ball is the whole simplex."""
    if (number := numbers(value, "radius")).ndim:
        raise InputError("radius must be one number; only the box ball takes one for each state")
    if number < 0:
        raise InputError(f"radius must be 0 or more, not {value!r}")
    return min(float(number), 2.0)


def payoff(values: ArrayLike | None, mu: Floats) -> tuple[Floats, float]:
    """Return the payoff, μ by default, and its largest magnitude, or 1 if that is 0."""
    vector = mu if values is None else numbers(values, "payoff", mu.shape)
    return vector, float(np.abs(vector).max()) or 1.0


def choice(value: str, name: str, choices: tuple[str, ...]) -> str:
    """Return `value` if it is one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def _labels(values: Any) -> list[str]:
    """Return a dict's keys, the labels of a Series or a DataFrame, or a chain's states, as text."""
    if hasattr(values, "iloc"):
        axes = values.axes
    elif isinstance(values, Mapping):
        axes = [values]
    else:
        unnamed = isinstance(getattr(values, "_labels", None), range)  # a chain given no states
        axes = [() if unnamed else getattr(values, "states", ())]
    rows, columns = [str(label) for label in axes[0]], [str(label) for label in axes[-1]]
    unlabelled = rows == [str(i) for i in range(len(rows))] and set(rows) != set(columns)
    return columns if unlabelled else rows


def _is_default(values: Any) -> bool:
    """Say whether the labels are the 0, 1, 2, ... that pandas or a chain supplies."""
    supplied = type(getattr(values, "index", 0)).__name__ == "RangeIndex"
    numbers = all(label == str(i) for i, label in enumerate(_labels(values)))
    return numbers and (supplied or hasattr(values, "states"))


def _stems(labels: list[str]) -> list[str]:
    """Drop the prefix and suffix that all labels share, as in from_a, from_b. Digits are kept."""
    for _ in "prefix", "suffix":  # each pass reverses the labels
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*labels, strict=False))
        shared = len("".join(letters[0] for letters in alike).rstrip("0123456789"))
        labels = [label[shared:][::-1] for label in labels]
    return labels


def _plain(values: Any) -> Any:
    """Drop labels and sparsity. The columns of a square DataFrame are matched to its rows."""
    if isinstance(values, Mapping):
        for row in values.values():
            same_order(states=values, row=row)
        return [_plain(row) for row in values.values()]
    if hasattr(values, "iloc") and values.shape == (len(values), len(values)):
        rows, columns = _labels(values), [str(label) for label in values.columns]
        headed_from = all(x.lower().startswith("from") and x not in rows for x in columns)
        if headed_from or str(values.columns.name).lower() == "from":
            raise InputError('the rows of a DataFrame must be "from", not "to"; transpose it')
        if sorted(side := _stems(rows)) == sorted(set(top := _stems(columns))):
            return values.to_numpy()[:, [top.index(row) for row in side]]
        if set(rows) & set(columns):  # two unrelated sets of labels go by position
            same_order(rows=values, **{"the top of the DataFrame": values.iloc[0]})
    return values.toarray() if hasattr(values, "toarray") else values


def _stationary(matrix: Floats) -> Floats:
    """Eliminate states one by one, never subtracting (GTH), so that stiff chains lose no digits."""
    _, label = csgraph.connected_components(sparse.csr_array(matrix), connection="strong")
    source, target = np.nonzero(matrix)
    closed = ~np.isin(label, label[source[label[source] != label[target]]])
    if len(set(label[closed])) > 1:
        raise InputError("the chain has several closed classes, so μ is not unique; pass mu=")
    rates, mass = matrix[np.ix_(closed, closed)], np.ones(closed.sum())
    with np.errstate(all="ignore"):
        for k in range(len(mass) - 1):
            rates[k, k + 1 :] += rates[k, :k] @ rates[:k, k + 1 :]
            rates[k + 1 :, k] += rates[k + 1 :, :k] @ rates[:k, k]
            rates[k + 1 :, k] /= rates[k, k + 1 :].sum()
        for k in reversed(range(len(mass) - 1)):
            mass[k] = mass[k + 1 :] @ rates[k + 1 :, k]
            mass[k:] /= mass[k:].sum()
    if not np.isfinite(mass).all():
        raise InputError("the chain is too nearly decomposable for floats; pass mu=")
    mu = np.zeros(len(matrix))
    mu[closed] = mass
    return mu
