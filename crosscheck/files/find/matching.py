"""Pairing the columns of a table with its rows, by label."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from closedform.labels import stems
from crosscheck.files.labels import check_labels, loosely
from crosscheck.files.limits import check_dense
from crosscheck.files.notes import listed, quoted
from crosscheck.files.rounding import near_one
from crosscheck.files.stages import Reading, Table

_COMPARED = 200  # labels among which an abbreviation is sought


def match_labels(table: Table, columns: Sequence[Hashable], reading: Reading) -> Table:
    """Return the table with its columns in the order of its rows, whose labels it has."""
    rows = list(table.states or ())
    check_labels(rows, "row", reading)
    check_labels(columns, "column", reading)
    if len(rows) == len(columns):
        if (order := _same_labels(rows, columns)) is not None:
            return replace(table, weights=table.weights[:, order])
        if _correspond(rows, columns):
            pairs = [f"{r} = {c}" for r, c in zip(rows, columns, strict=True) if str(r) != str(c)]
            reading.note(
                "the row and column labels differ, so they were paired by position: "
                + listed(pairs, 3)
            )
            numbered = is_numbering(rows) and not is_numbering(columns)
            return replace(table, states=columns if numbered else rows)
    return _with_unmatched(table, rows, columns, reading)


def is_numbering(labels: Sequence[Hashable]) -> bool:
    """Return whether labels count up from 0 or from 1."""
    return any(list(labels) == list(range(first, first + len(labels))) for first in (0, 1))


def _same_labels(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> list[int] | None:
    """Return each row's column, if the two lists are the same but for order and spelling."""
    # Stems pair "from a" with "to a", and 1 with the X1 that R writes.
    for spell in (_exactly, _loosely, lambda labels: stems(_loosely(labels))):
        place = {key: j for j, key in enumerate(spell(columns))}
        keys = spell(rows)
        if len(place) == len(rows) and place.keys() == set(keys):
            return [place[key] for key in keys]
    return None


def _exactly(labels: Sequence[Hashable]) -> list[str]:
    return [str(label) for label in labels]


def _loosely(labels: Sequence[Hashable]) -> list[str]:
    return [loosely(label) for label in labels]


def _correspond(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> bool:
    """Return whether labels that differ can be paired in order, with no sign of another order."""
    side, top = _loosely(rows), _loosely(columns)
    shared = set(side) & set(top)
    pairs = zip(side, top, strict=True)
    if all(a == b or (a not in shared and _abbreviates(a, b)) for a, b in pairs):
        return True
    if shared or is_numbering(rows) or is_numbering(columns):
        return not shared
    return not any(
        _abbreviates(row, column) and not _abbreviates(row, top[i])
        for i, row in enumerate(side[:_COMPARED])
        for column in top[:_COMPARED]
    )


def _abbreviates(one: str, other: str) -> bool:
    """Return whether one label is the other with letters left out, as VD is Veg. Dune."""
    short, long = sorted((one, other), key=len)
    letters = iter(long)
    spelled = short[:1] == long[:1] and all(letter in letters for letter in short)
    return short == long or (spelled and not long.isdigit())


def _with_unmatched(
    table: Table, rows: list[Hashable], columns: Sequence[Hashable], reading: Reading
) -> Table:
    """Deal with a row that has no column, or a column that has no row."""
    place = {key: j for j, key in enumerate(_exactly(columns))}
    known = set(_exactly(rows))
    lone_rows = [i for i, row in enumerate(rows) if str(row) not in place]
    lone_columns = [column for column in columns if str(column) not in known]
    if not lone_rows and lone_columns:
        weights = table.weights[:, [place[str(row)] for row in rows]]
        if near_one(weights.sum(axis=1)) and not near_one(table.weights.sum(axis=1)):
            reading.note(f"left out the columns that are not states: {listed(lone_columns)}")
            return replace(table, weights=weights)
    states = [*rows, *lone_columns]
    position = {key: i for i, key in enumerate(_exactly(states))}
    padded = reading.largest_class or (reading.absorbing and not lone_rows)
    if padded and len(lone_rows) < len(rows) and len(position) == len(states):
        check_dense((len(states),) * 2, reading)
        weights = np.zeros((len(states), len(states)))
        weights[: len(rows), [position[key] for key in _exactly(columns)]] = table.weights
        lines = None if table.lines is None else np.pad(table.lines, (0, len(lone_columns)))
        return replace(table, weights=weights, states=states, lines=lines)
    faults = [f"row {quoted(rows[i])} has no column" for i in lone_rows[:1]]
    faults += [f"column {quoted(column)} has no row" for column in lone_columns[:1]]
    raise reading.error(
        f"it is not one square table: {' and '.join(faults) or 'its labels clash'}. Give each "
        "state a row and a column, or add --largest-class to drop those that lack one."
        + " With reduce --start, a state without a row absorbs."
        * (not lone_rows),
        table.lines[lone_rows[0]] if lone_rows and table.lines is not None else None,
    )
