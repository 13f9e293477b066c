"""A finite Markov chain, validated once."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from closedform import structure
from closedform.arrays import Floats, Indices, Matrix, MatrixLike
from closedform.errors import ClosedClassesError, InputError, listed
from closedform.labels import States, axes, by_rows, is_default, is_numbering, match, places
from closedform.stationary import stationary_distribution
from closedform.validation import as_square, make_stochastic

ChainLike: TypeAlias = "MarkovChain | MatrixLike"
Labels: TypeAlias = tuple[Hashable, ...]


class MarkovChain:
    """A chain with one closed class. It may be periodic and may have transient states.

    Parameters
    ----------
    matrix : array-like or scipy.sparse
        The paper's P: row i holds the probabilities of leaving state i. It is copied. Sparse
        input stays sparse, as CSR. A pandas DataFrame keeps its labels, and its columns are
        matched to its rows by label. It is transposed if its axes are named "to" and "from".
    states : iterable, optional
        A distinct label for each state; 0, 1, 2, ... by default. If the matrix has these labels
        already, it is put in this order.
    multichain : bool
        Allow several closed classes. Then whatever needs μ raises `ClosedClassesError`.

    Raises
    ------
    InputError
        If the matrix is not stochastic up to float32 rounding.
    ClosedClassesError
        If the stationary distribution is not unique.

    Examples
    --------
    >>> chain = MarkovChain([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], states="abc")
    >>> chain.stationary, chain.period
    (array([0.25, 0.5 , 0.25]), 2)
    """

    def __init__(
        self, matrix: ChainLike, states: Iterable[Hashable] | None = None, multichain: bool = False
    ) -> None:
        table, own_labels = _split_labels(by_rows(matrix))
        self._matrix = as_square(table)
        self._labels = _as_labels(own_labels if states is None else states, len(self))
        if states is not None and own_labels and not is_numbering(own_labels):
            order = places(own_labels, self._labels)
            self._matrix = as_square(self._matrix[order][:, order]) if order else self._matrix
        make_stochastic(self._matrix, self._labels)
        entries = self._matrix if isinstance(self._matrix, np.ndarray) else self._matrix.data
        entries.flags.writeable = False
        self._class_of, self._closed = structure.communicating_classes(self._matrix)
        if not multichain:
            self._only_closed()

    @property
    def matrix(self) -> Matrix:
        """The transition matrix P, read-only."""
        return self._matrix

    @cached_property
    def states(self) -> Labels:
        """The label of each state."""
        return tuple(self._labels)

    @cached_property
    def stationary(self) -> Floats:
        """The stationary distribution μ, read-only. It is 0 on transient states."""
        mu = np.zeros(len(self))
        mu[self._class_of == self._only_closed()] = stationary_distribution(self._recurrent_part())
        mu.flags.writeable = False
        return mu

    @cached_property
    def period(self) -> int:
        """The period of the closed class; 1 if it is aperiodic."""
        return structure.period(self._recurrent_part())

    @cached_property
    def classes(self) -> tuple[Labels, ...]:
        """The labels in each communicating class, in order of first appearance."""
        return self._grouped(self._class_of)

    @property
    def closed_class(self) -> Labels:
        """The labels of the recurrent states."""
        return self.classes[self._only_closed()]

    @property
    def closed_classes(self) -> tuple[Labels, ...]:
        """The labels in each closed class."""
        return tuple(self.classes[k] for k in self._closed)

    @property
    def transient(self) -> Labels:
        """The labels of the states that the chain leaves and never returns to."""
        outside = np.flatnonzero(self._ending < 0)
        return tuple(self._labels[i] for i in outside.tolist())

    def __len__(self) -> int:
        return int(self._matrix.shape[0])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if not isinstance(self._matrix, np.ndarray):
            raise TypeError("this chain is sparse; call .matrix.toarray() to make it dense")
        return np.array(self._matrix, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        if isinstance(self._matrix, np.ndarray) and len(self) <= 12:  # short enough to paste
            labels = "" if isinstance(self._labels, range) else f", states={list(self.states)}"
            labels += ", multichain=True" * (len(self._closed) > 1)
            return f"MarkovChain({self._matrix.tolist()}{labels})"
        storage = "dense" if isinstance(self._matrix, np.ndarray) else "sparse"
        return f"<MarkovChain: {len(self):,} states, {storage}>"

    @cached_property
    def _ending(self) -> Indices:
        """The number of each state's closed class; −1 for a transient state."""
        number = np.searchsorted(self._closed, self._class_of)
        return np.where(np.isin(self._class_of, self._closed), number, -1)

    def _grouped(self, partition: Indices) -> tuple[Labels, ...]:
        groups = structure.members(partition)
        return tuple(tuple(self._labels[i] for i in group.tolist()) for group in groups)

    def _only_closed(self) -> int:
        if len(self._closed) > 1:
            raise ClosedClassesError(self.closed_classes)
        return int(self._closed[0])

    def _recurrent_part(self) -> Matrix:
        keep = np.flatnonzero(self._class_of == self._only_closed())
        return self._matrix if len(keep) == len(self) else self._matrix[keep][:, keep]


def as_chain(chain: ChainLike, multichain: bool = False) -> MarkovChain:
    """Return `chain` itself if it is already validated, so that its μ is computed only once."""
    return chain if isinstance(chain, MarkovChain) else MarkovChain(chain, None, multichain)


def by_state(values: Any, chain: MarkovChain, name: str) -> Any:
    """Return `values` in the order of the chain's states, if they have labels."""
    return match(values, chain._labels, name)[0]


def by_label(values: Any, chain: MarkovChain, name: str, default: Any = None) -> list[Any]:
    """Return a value of any type for each state, and name those missing, unknown or repeated."""
    states, labelled = chain.states, axes(values)
    if isinstance(values, Set) or not np.iterable(values) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a dict, a Series, or a list in the order of the states")
    entries = list(values.values() if isinstance(values, Mapping) else values)
    if not labelled or (is_default(labelled[0]) and places(labelled[0], states) is None):
        if len(entries) != len(states):
            raise InputError(f"{name} has {len(entries):,} entries for {len(states):,} states")
        labelled = [states]
    place: dict[Hashable, int] = {str(state): i for i, state in enumerate(states)}
    place |= {state: i for i, state in enumerate(states)}
    order = [place.get(label, place.get(str(label), -1)) for label in labelled[0]]
    given = dict(zip(order, entries, strict=True))
    found = [given.get(i, default) for i in range(len(states))]
    blank = [not isinstance(x, str) and str(x) in ("None", "nan", "<NA>", "NaT") for x in found]
    faults = {
        "has nothing for": [states[i] for i in np.flatnonzero(blank)],
        "has the unknown states": [x for x, i in zip(labelled[0], order, strict=True) if i < 0],
        "repeats": [states[i] for i, count in Counter(order).items() if count > 1 and i >= 0],
    }
    if said := [f"{fault} {listed([*map(repr, own)])}" for fault, own in faults.items() if own]:
        raise InputError(f"{name} {'; '.join(said)}")
    return found


def _split_labels(source: Any) -> tuple[Any, States | None]:
    """Separate the numbers from the labels of a chain or a DataFrame."""
    if isinstance(source, MarkovChain):
        return source.matrix, source._labels
    if len(labelled := axes(source)) != 2 or len(labelled[0]) != len(labelled[1]):
        return source, None  # a frame is refused later, for its shape
    rows, columns = labelled
    if (order := places(columns, rows)) is None:
        known = set(map(str, _as_labels(columns, len(columns))))
        lone = next((row for row in _as_labels(rows, len(rows)) if str(row) not in known), rows[0])
        raise InputError(f"the DataFrame has a row {lone!r} but no column with that label")
    return source.to_numpy()[:, order], rows


def _as_labels(states: Iterable[Hashable] | None, size: int) -> Sequence[Hashable]:
    if states is None or (isinstance(states, range) and states == range(size)):
        return range(size)
    try:
        labels = tuple(label.item() if isinstance(label, np.generic) else label for label in states)
        counts = Counter(labels)
    except TypeError as error:
        raise InputError("states must be a list of labels, such as strings or numbers") from error
    if len(labels) != size:
        raise InputError(f"the matrix has {size} states, but {len(labels)} labels were given")
    if len(counts) != size:
        raise InputError(f"the label {counts.most_common(1)[0][0]!r} names more than one state")
    return labels
