"""Matching the entries of a Series, a DataFrame or a dict to the states.

If both sides have labels, they are matched by label. If either has none, the entries go by
position, except that the keys of a dict are then the states' numbers. The default index of pandas
counts as labels only beside the same numbers, as when one side was sorted after it was made.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import takewhile
from operator import length_hint
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from closedform.direction import time_order
from closedform.errors import InputError

States: TypeAlias = Sequence[Hashable]
ByState: TypeAlias = ArrayLike | Mapping[Any, Any]


class _Adopted(list[Hashable]):
    """Labels that unlabelled states took from one argument, to match later arguments against."""


def match(values: Any, states: States | None, name: str, loose: bool = False) -> tuple[Any, States]:
    """Return a vector or a square table in the order of `states`, and the labels known by now.

    `states` is a range if they have no labels, and None to take them from `values`. If it is
    empty, the labels are taken to be 0, 1, 2, ...
    If `loose`, columns, or an axis of another length, that name no state are left as they are.

    >>> match({"b": 0, "a": 1}, ["a", "b"], "payoff")
    ([1, 0], ['a', 'b'])
    """
    values = by_rows(values)
    if not (labelled := axes(values)):
        return values, range(length_hint(values)) if states is None else states
    states = labelled[0] if states is None else states or tuple(range(len(labelled[0])))
    if isinstance(values, Mapping):
        if (order := places(labelled[0], states)) is None:
            raise _mismatch(labelled[0], states, name)
        entries = list(values.values())
        return [match(entries[i], states, name)[0] for i in order], states
    array = values.to_numpy()
    for axis, labels in enumerate(labelled):
        if isinstance(states, range | _Adopted) and is_default(labels):
            continue
        if isinstance(states, range) and len(states) == len(labels):
            states = _Adopted(labels)
        elif (found := places(labels, states)) is not None:
            array = array.take(found, axis)
        elif is_default(states) and len(states) == len(labels):
            states = labels
        elif (
            loose
            and (axis or len(labels) != len(states))
            and (places(states, range(len(states))) or {*labels}.isdisjoint(states))
        ):
            continue
        elif not is_default(labels):
            raise _mismatch(labels, states, name)
    return array, states


def by_rows(values: Any) -> Any:
    """Transpose a DataFrame whose axes are named as "to" and "from" are, in that order."""
    if not (hasattr(values, "iloc") and values.ndim == 2 and values.columns.name):
        return values  # read_csv names the index after the corner, which may describe either axis
    square = len(values.index) == len(values.columns)
    return values.T if square and time_order(values.index.name, values.columns.name) < 0 else values


def axes(values: Any) -> list[States]:
    """Return the labels along each axis; none for a plain array."""
    if isinstance(values, Mapping):
        return [list(values)]
    if not hasattr(values, "iloc"):
        return []
    found = [tuple(x) if isinstance(x, range) else x for x in map(axis_labels, values.axes)]
    if len(found) == 2 and len(found[0]) == len(found[1]) and places(*found) is None:
        rows, columns = found
        if time_order(rows[0], columns[0]) > 0 and (order := places(stems(rows), stems(columns))):
            return [rows, [rows[i] for i in order]]
        # The labels on one side of a square table serve for both.
        return [found[1 - k] if is_numbering(own) else own for k, own in enumerate(found)]
    return found


def places(labels: States, states: States) -> list[int] | None:
    """Return where each state is among `labels`, or None unless they are the same labels."""
    if len(labels) != len(states):
        return None
    if list(labels) == list(states):
        return list(range(len(labels)))
    # Also as text, because read_csv gives the row 1 a column "1".
    for own, wanted in (labels, states), (map(str, labels), map(str, states)):
        place = {label: i for i, label in enumerate(own)}
        order = [place.get(state, -1) for state in wanted]
        if len(set(order) - {-1}) == len(labels):
            return order
    return None


def stems(labels: States) -> list[str]:
    """Drop the start and the end that all labels share, but do not split a number.

    >>> stems(["from_a", "from_b"]), stems(["X10 (t)", "X11 (t)"])
    (['a', 'b'], ['10', '11'])
    """
    keys = [str(label) for label in labels]
    for _ in "start", "end":
        alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*keys, strict=False))
        shared = len("".join(letters[0] for letters in alike).rstrip("0123456789"))
        keys = [key[shared:][::-1] for key in keys]
    return keys


def is_numbering(labels: States) -> bool:
    """Say whether these are 0, 1, 2, ... in order."""
    return all(isinstance(own, int | np.integer) and own == i for i, own in enumerate(labels))


def by_block(invariant: Any, partition: Any) -> Any:
    """Return ν̄ in block order. Beside a labelled partition, its labels must be block numbers."""
    if not (labelled := axes(invariant)):
        return invariant
    blocks = tuple(range(len(labelled[0])))
    if (axes(partition) or isinstance(invariant, Mapping)) and places(labelled[0], blocks) is None:
        raise _mismatch(labelled[0], blocks, "invariant", "block")
    return match(invariant, blocks, "invariant")[0]


def axis_labels(axis: Any) -> States:
    """Return a pandas index as a list, or as a range if pandas only numbered it."""
    default = type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1)
    return range(len(axis)) if default else list(axis.tolist())


def is_default(labels: States) -> bool:
    """Say whether these are a default numbering. `axes` gives any other labels as a list."""
    return not isinstance(labels, list) and is_numbering(labels)


def _mismatch(labels: States, states: States, name: str, unit: str = "state") -> InputError:
    own, wanted = set(map(str, labels)), set(map(str, states))
    missing = [f"no entry for the {unit} {state!r}" for state in states if str(state) not in own]
    extra = [f"the label {x!r}, which is no {unit}'s" for x in labels if str(x) not in wanted]
    fault = ", and has ".join(missing[:1] + extra[:1]) or f"a label that fits more than one {unit}"
    return InputError(f"{name} has {fault}. Give it the same labels, or pass a plain array")
