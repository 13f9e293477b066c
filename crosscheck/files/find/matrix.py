"""A matrix as it was typed: found below its titles, with its columns paired with its rows."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from closedform.direction import FROM, TIMES, TO, time_order, words
from closedform.labels import stems
from crosscheck.files.find import margins
from crosscheck.files.labels import check_labels, is_numbering, is_total, loosely, read_labels
from crosscheck.files.notes import listed, plural, quoted
from crosscheck.files.numerals import is_number, is_text, not_a_number, printed_decimals
from crosscheck.files.reading import SEPARATOR, Cells, Reading, Row
from crosscheck.files.table import Direction, Table, lacks_rows, near_one

_COMPARED = 200  # labels among which an abbreviation is sought


def read_matrix(cells: Cells, reading: Reading) -> Table:
    """Return the one square table in the cells, with its columns in the order of its rows."""
    rows: list[Row] = []
    width = 0
    for row, line in cells:
        shared: dict[str, str] = {}  # one string serves all the zeros of a row
        rows.append(([shared.setdefault(cell, cell) for cell in map(str.strip, row)], line))
        width = max(width, len(row))
        reading.check_dense((len(rows), width))
    titles, body = _split_titles(rows, reading)
    block = margins.header_above(margins.Block.of(body, reading), titles, reading)
    header = block.top or list(block.cells[0])
    block = margins.header_of_numbers(block, reading)
    block = margins.remarks(margins.side_labels(block), reading)
    block = margins.surplus_labels(margins.totals(block, reading), reading)
    _check_cells(block, body, reading)
    if percent := any("%" in "".join(row) for row in block.cells):
        reading.note("percentages were divided by 100")
    decimals = printed_decimals(SEPARATOR.join([*block.cells[:3].flat, ""]))
    table = Table(block.values, None, block.lines, decimals, probabilities=percent)
    if block.side and block.top:
        # The corner is over the rows' labels, at whichever end those are.
        corner = next((x for x in (header[0], header[-1]) if x and x not in block.top), "")
        way = direction(*_axes(corner, titles))
        way = "usual" if way == "rows" and "/" in corner else way  # from/to names neither axis
        table = replace(table, states=read_labels(block.side), direction=way)
        return match_labels(table, read_labels(block.top), reading)
    if block.surplus and (block.side or not lacks_rows(block.values)):
        height, width = block.values.shape
        raise reading.error(
            f"it is not one square table: it has {plural(height, 'row')} of "
            f"{plural(width, 'number')}. A list of transitions needs the header from, to, weight."
        )
    labels = block.side or block.top
    return replace(table, states=read_labels(labels)) if labels else table


def _split_titles(rows: list[Row], reading: Reading) -> tuple[list[Row], list[Row]]:
    """Return the rows above the numbers, and the rows of numbers without the footnotes."""
    numeric = (i for i, (cells, _) in enumerate(rows) if any(map(is_number, cells)))
    if (first := next(numeric, None)) is None:
        raise reading.error("it holds no numbers", rows[0][1])
    start = next((i for i, (cells, _) in enumerate(rows) if _is_data(cells)), first)
    # Labels may look like numbers, but a header still shows by the word that heads its totals.
    if start + 1 < len(rows) and is_total(rows[start][0][-1]) and is_number(rows[start + 1][0][-1]):
        return rows[: start + 1], _without_footnotes(rows, start + 1)
    body = _without_footnotes(rows, start)
    # Rows above the first with two numbers may belong too, if a header names them or they fit.
    columns = {cell: i for i in reversed(range(start)) for cell in rows[i][0][1:] if cell}
    while start:
        cells, below = rows[start - 1][0], rows[start][0]
        named = columns.get(cells[0], start) < start - 1
        if not (named or _is_sparse_row(cells, below, len(body))):
            break
        start -= 1
        body.insert(0, rows[start])
    return rows[:start], body


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has two numbers in succession, which titles seldom do."""
    return any(map(all, pairwise(map(is_number, filter(None, cells)))))


def _is_sparse_row(cells: list[str], below: list[str], height: int) -> bool:
    """Return whether a row that is mostly blank, or invalid, belongs with the rows below it."""
    if len(cells) != len(below) or not any(map(is_number, cells)):
        return False
    labelled = is_text(below[0])
    if is_text(cells[0]) == labelled and not any(map(is_text, cells[1:])):
        return True
    return bool(cells[0]) and not labelled and height < len(cells)


def _without_footnotes(rows: list[Row], start: int) -> list[Row]:
    """Return the rows from `start`, without any last rows of text that name no state."""
    labels = {cell for cells, _ in rows[: start + 1] for cell in cells}
    body = rows[start:]
    while len(body) > 1:
        first = list(filter(None, body[-1][0]))[:2]
        if first[0] in labels or not all(map(is_text, first)) or _is_data(body[-1][0]):
            break
        body.pop()
    return body


def _check_cells(block: margins.Block, body: list[Row], reading: Reading) -> None:
    """Refuse a row that stops short, text among the numbers, and a gap among the labels."""
    if not block.values.size:
        raise reading.error("it holds no table of numbers")
    by_line = {line: len(row) for row, line in body}
    lengths = np.array([by_line[line] for line in block.lines])
    complete = lengths[block.cells[:, -1] != ""]
    # A short row is not filled with zeros, since it is not known which of its cells is missing.
    if complete.size and lengths.min() < complete.min() and block.surplus >= -1:
        usual = int(np.bincount(lengths).argmax() if block.surplus else complete.min())
        odd = np.argmax(lengths != usual)
        found = plural(lengths[odd], "cell")
        raise reading.error(f"it has {found}, but other rows have {usual}", block.lines[odd])
    if (bad := np.argwhere(np.isnan(block.values))).size:
        i, j = bad[0]
        if block.surplus < -1 and not (block.values[i] > 0).any():
            raise reading.error("it is not one square table: another starts here", block.lines[i])
        place = f"column {quoted(block.top[j])}: " if block.top and block.top[j] else ""
        raise reading.error(place + not_a_number(block.cells[i, j]), block.lines[i])
    if block.side and not all(block.side):
        raise reading.error("this row has no label", block.lines[block.side.index("")])
    if block.top and not all(block.top) and block.surplus >= -1:
        raise reading.error(f"column {block.top.index('') + 1} of the numbers has no label")


def _axes(corner: str, titles: list[Row]) -> tuple[str, str]:
    r"""Return the names of the rows and of the columns, from a corner such as ``to\from``."""
    if len(titles) > 1 and titles[-2][0][0] == corner and not any(titles[-1][0][1:]):
        return titles[-1][0][0], corner  # pandas prints the name of the rows on a line of its own
    side, *top = re.split(r"[\\/]|(?<=^to)\W+(?=from)", corner, flags=re.IGNORECASE)
    # Or a caption over the columns names them.
    captions = (cell for row, _ in titles[:-1] for cell in row[1:] if cell.lower() in FROM | TO)
    return side, "".join(top) or next(captions, "")


def direction(side: str, top: str) -> Direction:
    """Return where a state's transitions are, given the names of a table's two axes."""
    years = all(re.search(r"\d{4}", name) for name in (side, top))  # not a season, as 2019/20 is
    order = time_order(side, top) or -(years and counts_down(side, top))
    if not top:  # a lone name in the corner may describe either axis
        return "unsure" if order < 0 else "usual"
    return "columns" if order < 0 else "rows" if order else "usual"


def counts_down(first: str, second: str) -> bool:
    """Return whether two names differ only in a number, such as a year, that falls."""
    one, other = (re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in (first, second))
    if not (one and other) or words(first) & TIMES.keys():  # lag 2 comes before lag 1
        return False
    return one.group(1, 3) == other.group(1, 3) and int(one[2]) > int(other[2])


def match_labels(table: Table, columns: Sequence[Hashable], reading: Reading) -> Table:
    """Return the table with its columns in the order of its rows, whose labels it has."""
    rows = list(table.states or ())
    check_labels(rows, "row", reading)
    check_labels(columns, "column", reading)
    if len(rows) != len(columns):
        return _with_unmatched(table, rows, columns, reading)
    for side, top in zip(_spellings(rows), _spellings(columns), strict=True):
        place = {key: j for j, key in enumerate(top)}
        if len(place) == len(rows) and place.keys() == set(side):
            return replace(table, weights=table.weights[:, [place[key] for key in side]])
    if not _correspond(rows, columns):
        return _with_unmatched(table, rows, columns, reading)
    pairs = [f"{r} = {c}" for r, c in zip(rows, columns, strict=True) if str(r) != str(c)]
    shown = listed(pairs, 3)
    reading.note(f"the row and column labels differ, so they were paired by position: {shown}")
    numbered = is_numbering(rows) and not is_numbering(columns)
    return replace(table, states=columns if numbered else rows)


def _spellings(labels: Sequence[Hashable]) -> Iterator[list[str]]:
    """Yield the labels as they are, then loosely, then as stems, which pair 1 with R's X1."""
    yield list(map(str, labels))
    yield (loose := list(map(loosely, labels)))
    yield stems(loose)


def _correspond(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> bool:
    """Return whether labels that differ can be paired in order, with no sign of another order."""
    side, top = list(map(loosely, rows)), list(map(loosely, columns))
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
    """Drop the columns that have no row, or add the missing rows and columns as 0, or refuse."""
    place, known = {str(column): j for j, column in enumerate(columns)}, set(map(str, rows))
    lone_rows = [i for i, row in enumerate(rows) if str(row) not in place]
    lone_columns = [column for column in columns if str(column) not in known]
    if not lone_rows and lone_columns:
        weights = table.weights[:, [place[str(row)] for row in rows]]
        if near_one(weights.sum(axis=1)) and not near_one(table.weights.sum(axis=1)):
            reading.note(f"left out the columns that are not states: {listed(lone_columns)}")
            return replace(table, weights=weights)
    states = [*rows, *lone_columns]
    position = {str(state): i for i, state in enumerate(states)}
    padded = reading.largest_class or (reading.absorbing and not lone_rows)
    if padded and len(lone_rows) < len(rows) and len(position) == len(states):
        reading.check_dense((len(states),) * 2)
        weights = np.zeros((len(states), len(states)))
        weights[: len(rows), [position[str(column)] for column in columns]] = table.weights
        lines = None if table.lines is None else np.pad(table.lines, (0, len(lone_columns)))
        return replace(table, weights=weights, states=states, lines=lines)
    faults = [f"row {quoted(rows[i])} has no column" for i in lone_rows[:1]]
    faults += [f"column {quoted(column)} has no row" for column in lone_columns[:1]]
    advice = "" if lone_rows else " With reduce --start, a state without a row absorbs."
    raise reading.error(
        f"it is not one square table: {' and '.join(faults) or 'its labels clash'}. Give each "
        f"state a row and a column, or add --largest-class to drop those that lack one.{advice}",
        table.lines[lone_rows[0]] if lone_rows and table.lines is not None else None,
    )
