"""Reading a value for each state: its payoff, its group, or its probability at the start."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from closedform import InputError, MarkovChain
from closedform.arrays import Floats
from closedform.labels import ByState, axes, is_default, places
from closedform.tolerances import sum_noise
from closedform.validation import as_floats
from crosscheck.files.decode import decode, objects
from crosscheck.files.decode.text import as_utf8, split
from crosscheck.files.labels import from_cell, loosely, read_labels
from crosscheck.files.load import warn
from crosscheck.files.notes import dimensions, listed, plural, quoted
from crosscheck.files.numerals import is_number, is_text, not_a_number, read_numbers
from crosscheck.files.reading import NULL, SEPARATOR, Cells, Reading, Row
from crosscheck.files.table import Table

_SAMPLE = 1000  # rows that show which delimiter and which column give the states
_VALUES = {"group", "cluster", "start", "probability", "share", "count"}  # headings of values
_CellByState = dict[int, tuple[str, int]]  # by the state's position: the cell, and its line


def load_payoff(source: str | os.PathLike[str] | ByState, chain: MarkovChain) -> Floats:
    """Return a payoff ℓ for `chain`, from text, a file, an array, a Series or a dict.

    Numbers with labels are matched to the states by label; bare ones are in the states' order.

    >>> chain = MarkovChain([[0.5, 0.5], [1, 0]], states=["sun", "rain"])
    >>> load_payoff("3, 1/2", chain), load_payoff("rain=1, sun=4", chain)
    (array([3. , 0.5]), array([4., 1.]))
    """
    path = payoff_path(source) if isinstance(source, str | os.PathLike) else None
    reading = Reading(str(path or "payoff"), wants="vector")
    found = decode(path, reading) if path else _in_memory(source, chain, reading)
    if isinstance(found, Table):
        labels, values = _from_array(found, reading)
    else:
        labels, values = _from_column(_as_column(found, chain, reading), reading)
    if labels is not None:
        values = values[_positions(labels, chain, reading)]
    if len(values) != len(chain):
        raise reading.error(f"it has {plural(len(values), 'number')} for {len(chain):,} states")
    warn(reading)
    return values


def payoff_path(source: str | os.PathLike[str]) -> Path | None:
    """Return the file that `source` names, or None if it is a list."""
    text = os.fspath(source)
    if not isinstance(source, str) or os.path.exists(text):
        return Path(text)
    is_list = not text.strip() or "=" in text or any(map(is_number, re.split(r"[\s,;\[\]]", text)))
    return None if is_list and not re.search(r"\.[a-zA-Z]{3,4}$", text) else Path(text)


def _in_memory(source: Any, chain: MarkovChain, reading: Reading) -> Cells | Table:
    if isinstance(source, str):
        return _from_list(source, reading)
    if isinstance(source, Mapping):
        return Table(as_floats(list(source.values()), "payoff"), list(source))
    if hasattr(source, "iter_rows"):  # a polars frame
        return objects.read(source, reading)
    labels = max(axes(source), key=len, default=range(0))
    unlabelled = is_default(labels) and places(labels, chain.states) is None
    unlabelled |= isinstance(chain._labels, range)
    return Table(as_floats(source, "payoff"), None if unlabelled else labels)


def _from_list(text: str, reading: Reading) -> Cells:
    reading.unit = "item"
    text = text.replace(SEPARATOR, "").strip().removeprefix("[").removesuffix("]")
    delimiter = next((mark for mark in ";," if mark in text), None)
    items = [item.strip() for item in text.split(delimiter)]
    if "" in items:
        raise reading.error("a number is missing", items.index("") + 1)
    rows = [item.rsplit("=", 1) for item in items]
    for line, row in enumerate(rows, 1):
        if not is_number(row[-1]):
            raise reading.error(not_a_number(row[-1]), line)
    return ((row, line) for line, row in enumerate(rows, 1))


def _from_array(table: Table, reading: Reading) -> tuple[list[str] | None, Floats]:
    values = table.weights
    if sum(size > 1 for size in values.shape) > 1:
        raise reading.error(f"a payoff is a vector, but its size is {dimensions(values.shape)}")
    values = (values if isinstance(values, np.ndarray) else values.toarray()).reshape(-1)
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise reading.error("a payoff holds finite real numbers only")
    if table.states is not None and len(table.states) != len(values):
        raise reading.error(f"it has {len(table.states):,} labels for {len(values):,} numbers")
    return None if table.states is None else list(map(str, table.states)), values.astype(float)


def _as_column(cells: Cells, chain: MarkovChain, reading: Reading) -> list[Row]:
    """Return one row for each number, whether they were written down or across."""
    rows = [(kept, line) for row, line in cells if (kept := [c for c in row if c.strip()])]
    if not rows:
        raise reading.error("it holds no numbers")
    names = {loosely(state) for state in chain.states}

    def named(labels: Sequence[str]) -> set[str]:
        return {loosely(from_cell(label)) for label in labels} & names

    if len(end := rows[-1][0]) == 2 and is_number(end[0]) and is_text(end[1]) and named(end[1:]):
        rows = [(row[::-1], line) for row, line in rows]  # the labels are on the right
    (last, line), above = rows[-1], rows[-2][0] if len(rows) > 1 else []
    # Titles and headings go, but not a line that names a state or has the shape of the data.
    is_entry = [
        (len(row) == len(last) and is_number(row[-1])) or (len(row) == 2 and bool(named(row[:1])))
        for row, _ in rows
    ]
    down = rows[is_entry.index(True) if any(is_entry) else 0 :]
    across = len(last) > 2 or (len(last) == 2 and named(above) == names)
    if not across or (len(last) == 2 and named([row[0] for row, _ in down]) == names):
        return [([cell], line) for cell in last] if len(down) == 1 < len(chain) else down
    if any(not any(map(is_text, row)) for row, _ in rows[:-2]):
        raise reading.error("a payoff is one row or one column of numbers", line)
    if len(above) < 2 or (not named(above) and is_text(above[0]) and len(above) < len(last) - 1):
        return [([cell], line) for cell in last]  # the row above is a title, if there is one
    numbers = last[1:] if is_text(last[0]) or len(last) > len(above) else last  # a row's own name
    if len(above) - len(numbers) not in (0, len(last) - len(numbers)):
        raise reading.error(f"it has {len(numbers)} numbers under {len(above)} labels", line)
    return [(list(pair), line) for pair in zip(above[-len(numbers) :], numbers, strict=True)]


def _from_column(rows: list[Row], reading: Reading) -> tuple[list[str] | None, Floats]:
    """Read rows that each hold a number, or each a label and a number."""
    width = min(len(rows[0][0]), 2)
    values = read_numbers([SEPARATOR.join(row[-1] for row, _ in rows)], reading)
    for (row, line), value in zip(rows, values, strict=True):
        if len(row) != width:
            raise reading.error(f"expected {('a number', 'a label and a number')[width - 1]}", line)
        if np.isnan(value):
            raise reading.error(not_a_number(row[-1]), line)
    return [from_cell(row[0]) for row, _ in rows] if width == 2 else None, values


def _positions(labels: list[str], chain: MarkovChain, reading: Reading) -> list[int]:
    """Return where each state's label is. Case and spacing count only if they tell states apart."""
    distinct = len({loosely(state) for state in chain.states}) == len(chain)
    spell = loosely if distinct and not set(map(str, chain.states)) <= set(labels) else str
    place: dict[str, int] = {}
    for i, label in enumerate(labels):
        if place.setdefault(spell(label), i) != i:
            raise reading.error(f"it gives {quoted(label)} more than one payoff")
    keys = [spell(state) for state in chain.states]
    extra = [labels[i] for i in sorted(place[key] for key in place.keys() - keys)]
    missing = [state for state, key in zip(chain.states, keys, strict=True) if key not in place]
    if missing:
        unknown = f", and the chain has no state {listed(extra)}" if extra else ""
        raise reading.error(f"it gives no payoff to {listed(missing)}{unknown}")
    if extra:
        reading.note(f"left out the payoffs of labels that are not in the chain: {listed(extra)}")
    return [place[key] for key in keys]


def load_groups(path: Path, chain: MarkovChain) -> list[Hashable]:
    """Return each state's group, in the order of the states, from a table of two columns."""
    reading = Reading(str(path), wants="vector")
    cells = _cells(path, chain, reading, complete=True)
    warn(reading)
    return list(read_labels([" ".join(cells[i][0].split()) for i in range(len(chain))]))


def load_start(path: Path, chain: MarkovChain) -> Floats:
    """Return a distribution from probabilities or counts. A state that is not listed has 0."""
    reading, start = Reading(str(path), wants="vector"), np.zeros(len(chain))
    cells = _cells(path, chain, reading, complete=False)
    values = read_numbers([SEPARATOR.join(cell for cell, _ in cells.values())], reading)
    for (cell, line), value in zip(cells.values(), values, strict=True):
        if not value >= 0:
            raise reading.error(f"{value:g} is negative" if value < 0 else not_a_number(cell), line)
    if not 0 < (total := values.sum()) < np.inf:
        raise reading.error("its numbers are all 0, or too large to add up")
    if abs(total - 1) > sum_noise(len(values)):
        reading.note(f"divided its numbers by their sum, {total:.9g}")
    start[list(cells)] = values / total
    warn(reading)
    return start


def _cells(path: Path, chain: MarkovChain, reading: Reading, complete: bool) -> _CellByState:
    """Return the cell beside each state. If `complete`, every state must have one."""
    exact = {str(state): i for i, state in enumerate(chain.states)}
    loose = {loosely(state): i for i, state in enumerate(chain.states)}

    def place(cell: str) -> int | None:
        label = cell if cell in exact else str(read_labels([cell])[0])
        return exact.get(label, loose.get(loosely(label)) if len(loose) == len(chain) else None)

    def states_found(rows: list[Row]) -> int:
        return len({place(row[0]) for row, _ in rows[:_SAMPLE] if any(row[1:])} - {None})

    if isinstance(found := decode(path, reading), Table):
        raise reading.error("it must be a table of two columns, with the states in one")
    splits = {reading.delimiter: _trimmed(found)}
    # The decoder takes the delimiter that gives numbers. Here it is the one that gives states.
    for mark in "\t;,|" if reading.delimiter and path.is_file() else ():
        with suppress(InputError):
            if mark not in splits and mark.encode() in (text := path.read_bytes()):
                lines = split(as_utf8(text, Reading("")), mark, reading)
                splits[mark] = _trimmed(x for x in lines if not "".join(x[0]).startswith("# "))
    # The states may be on the right, but a start's counts must not be taken for numbered states.
    tables = [
        (mark, [(row[::order], line) for row, line in splits[mark]])
        for mark in sorted(splits, key=lambda mark: mark == " ")
        for order in ((1, -1) if complete or not states_found(splits[mark]) else (1,))
    ]
    reading.delimiter, rows = max(tables, key=lambda table: states_found(table[1]))
    if not states_found(rows):
        raise reading.error(f"it needs two columns, with the states in one: {listed(chain.states)}")
    first = next(k for k, (row, _) in enumerate(rows) if place(row[0]) is not None)
    values = {row[-1] for row, _ in rows[first:]}
    cells, seen, unknown = _CellByState(), Counter[int](), list[Hashable]()
    for k, (row, line) in enumerate(rows):
        if (i := place(row[0])) is not None:
            if len(filled := [cell for cell in row[1:] if cell]) > 1:
                raise reading.error(f"expected a state and one value, not {listed(row)}", line)
            seen[i] += 1
            if filled:
                cells[i] = filled[0], line
        elif sum(map(bool, row)) > 1:
            # Above the first state, a line is a heading unless its value looks like the others.
            alike = row[-1] in values if complete else is_number(row[-1])
            if k > first or (alike and row[-1] != "0"):
                unknown.append(row[0])
    needed = range(len(chain)) if complete else seen
    faults = {
        "has no value for": [chain.states[i] for i in needed if i not in cells],
        "has the unknown states": unknown,
        "repeats": [chain.states[i] for i, count in seen.items() if count > 1],
    }
    if said := [f"{fault} {listed(own)}" for fault, own in faults.items() if own]:
        raise reading.error(f"it {'; '.join(said)}")
    return cells


def _trimmed(table: Cells) -> list[Row]:
    """Return rows of one width, without empty rows or the columns that are plainly not needed."""
    rows = [(["" if cell == NULL else cell.strip() for cell in row], line) for row, line in table]
    rows = [(row, line) for row, line in rows if any(row)]
    used = sorted({k for row, _ in rows for k, cell in enumerate(row) if cell})
    rows = [([row[k] if k < len(row) else "" for k in used], line) for row, line in rows]
    for head in ([loosely(cell) for cell in row] for row, _ in rows[:5] if len(used) > 2):
        if "state" in head and len(named := [*_VALUES.intersection(head)]) == 1:
            return [([row[head.index(x)] for x in ("state", *named)], line) for row, line in rows]
    if len(used) == 3 and not rows[0][0][0] and all(row[0].isdigit() for row, _ in rows[1:]):
        return [(row[1:], line) for row, line in rows]  # as pandas and R write them
    return rows
