"""Reading a table of two columns: each state's group, or its probability at the start."""

from collections import Counter
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from closedform import InputError, MarkovChain
from closedform.arrays import Floats
from closedform.tolerances import sum_noise
from crosscheck.files.decode import decode, delimited
from crosscheck.files.decode.encoding import as_utf8
from crosscheck.files.labels import loosely, read_labels
from crosscheck.files.load import warn
from crosscheck.files.notes import listed
from crosscheck.files.numerals import NULL, SEPARATOR, is_number, not_a_number, read_numbers
from crosscheck.files.stages import Cells, Reading, Row

_SAMPLE = 1000  # rows that show which delimiter and which column give the states
_VALUES = {"group", "cluster", "start", "probability", "share", "count"}  # headings of that column


def load_groups(path: Path, chain: MarkovChain) -> list[Hashable]:
    """Return the name of each state's group, in the order of the states."""
    reading = Reading(str(path), wants="vector")
    cells = _cells(path, chain, reading, complete=True)[0]
    warn(reading)
    return list(read_labels([" ".join(cells[i][0].split()) for i in range(len(chain))]))


def load_start(path: Path, chain: MarkovChain) -> Floats:
    """Return a distribution from probabilities or counts. A state that is not listed has 0."""
    reading, start = Reading(str(path), wants="vector"), np.zeros(len(chain))
    cells, delimiter = _cells(path, chain, reading, complete=False)
    values = read_numbers([SEPARATOR.join(cell for cell, _ in cells.values())], delimiter, reading)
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


def _cells(
    path: Path, chain: MarkovChain, reading: Reading, complete: bool
) -> tuple[dict[int, tuple[str, int]], str]:
    """Return the cell beside each state with its line, and the delimiter."""
    exact = {str(state): i for i, state in enumerate(chain.states)}
    loose = {loosely(state): i for i, state in enumerate(chain.states)}

    def place(cell: str) -> int | None:
        label = cell if cell in exact else str(read_labels([cell])[0])
        return exact.get(label, loose.get(loosely(label)) if len(loose) == len(chain) else None)

    def score(rows: list[Row]) -> int:
        return len({place(row[0]) for row, _ in rows[:_SAMPLE] if any(row[1:])} - {None})

    if not isinstance(found := decode(path, reading), Cells):
        raise reading.error("it must be a table of two columns, with the states in one")
    splits = {found.delimiter: _trimmed(found.rows)}
    # The decoder takes the delimiter that gives numbers. Here it is the one that gives states.
    for mark in "\t;,|" if found.delimiter and path.is_file() else ():
        with suppress(InputError):
            if mark not in splits and mark.encode() in (text := path.read_bytes()):
                lines = delimited.split(as_utf8(text, Reading("")), mark, reading)
                splits[mark] = _trimmed(x for x in lines if not "".join(x[0]).startswith("# "))
    tables = [
        (mark, [(row[::order], line) for row, line in rows])
        for mark, rows in sorted(splits.items(), key=lambda split: split[0] == " ")
        for order in ((1, -1) if complete or not score(rows) else (1,))  # a count can be a state
    ]
    delimiter, rows = max(tables, key=lambda table: score(table[1]))
    if not score(rows):
        raise reading.error(f"it needs two columns, with the states in one: {listed(chain.states)}")
    first = next(k for k, (row, _) in enumerate(rows) if place(row[0]) is not None)
    values = {row[-1] for row, _ in rows[first:]}
    cells, seen, unknown = dict[int, tuple[str, int]](), Counter[int](), list[Hashable]()
    for k, (row, line) in enumerate(rows):
        if (i := place(row[0])) is not None:
            if len(filled := [cell for cell in row[1:] if cell]) > 1:
                raise reading.error(f"expected a state and one value, not {listed(row)}", line)
            seen[i] += 1
            cells |= {i: (filled[0], line)} if filled else {}
        elif sum(map(bool, row)) > 1:
            # Above the first state, a line is a heading unless its value looks like the others.
            alike = row[-1] in values if complete else is_number(row[-1])
            unknown += [row[0]] * (k > first or (alike and row[-1] != "0"))
    faults = {
        "has no value for": [
            chain.states[i] for i in (range(len(chain)) if complete else seen) if i not in cells
        ],
        "has the unknown states": unknown,
        "repeats": [chain.states[i] for i, count in seen.items() if count > 1],
    }
    if said := [f"{fault} {listed(own)}" for fault, own in faults.items() if own]:
        raise reading.error(f"it {'; '.join(said)}")
    return cells, delimiter


def _trimmed(table: Iterable[Row]) -> list[Row]:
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
