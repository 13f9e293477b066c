"""A matrix as it was typed: under a title, between labels, and beside totals and remarks."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from closedform.direction import FROM, TO
from crosscheck.files.find import margins
from crosscheck.files.find.headers import direction, is_total
from crosscheck.files.find.margins import Block
from crosscheck.files.find.matching import match_labels
from crosscheck.files.labels import read_labels
from crosscheck.files.limits import check_dense
from crosscheck.files.notes import plural, quoted
from crosscheck.files.numerals import SEPARATOR, is_number, is_text, not_a_number, printed_decimals
from crosscheck.files.rounding import lacks_rows
from crosscheck.files.stages import Cells, Reading, Row, Table


def read_matrix(cells: Cells, reading: Reading) -> Table:
    """Return the one square table in the cells, with its columns in the order of its rows."""
    titles, body = _split_titles(_gather(cells, reading), reading)
    block = margins.header_above(Block.of(body, cells.delimiter, reading), titles, reading)
    header = block.top or list(block.cells[0])
    block = margins.header_of_numbers(block, reading)
    block = margins.remarks(margins.side_labels(block), reading)
    block = margins.surplus_labels(margins.totals(block, reading), reading)
    _check_lengths(block, body, reading)
    _check_cells(block, reading)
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
        rows, columns = block.values.shape
        raise reading.error(
            f"it is not one square table: it has {plural(rows, 'row')} of "
            f"{plural(columns, 'number')}. A list of transitions needs the header from, to, weight."
        )
    labels = block.side or block.top
    return replace(table, states=read_labels(labels)) if labels else table


def _axes(corner: str, titles: list[Row]) -> tuple[str, str]:
    r"""Return the names of the rows and of the columns, from a corner such as ``to\from``."""
    if len(titles) > 1 and titles[-2][0][0] == corner and not any(titles[-1][0][1:]):
        return titles[-1][0][0], corner  # pandas prints the name of the rows on a line of its own
    side, *top = re.split(r"[\\/]|(?<=^to)\W+(?=from)", corner, flags=re.IGNORECASE)
    # Or a caption over the columns names them.
    captions = (cell for row, _ in titles[:-1] for cell in row[1:] if cell.lower() in FROM | TO)
    return side, "".join(top) or next(captions, "")


def _gather(cells: Cells, reading: Reading) -> list[Row]:
    rows: list[Row] = []
    width = 0
    for row, line in cells.rows:
        shared: dict[str, str] = {}  # one string serves all the zeros of a row
        rows.append(([shared.setdefault(cell, cell) for cell in map(str.strip, row)], line))
        width = max(width, len(row))
        check_dense((len(rows), width), reading)
    return rows


def _check_lengths(block: Block, body: list[Row], reading: Reading) -> None:
    """Refuse a row that stops short, since it is not known which of its cells is missing."""
    if not block.values.size:
        raise reading.error("it holds no table of numbers")
    by_line = {line: len(row) for row, line in body}
    lengths = np.array([by_line[line] for line in block.lines])
    complete = lengths[block.cells[:, -1] != ""]
    if complete.size and lengths.min() < complete.min() and block.surplus >= -1:
        usual = int(np.bincount(lengths).argmax() if block.surplus else complete.min())
        odd = np.argmax(lengths != usual)
        found = plural(lengths[odd], "cell")
        raise reading.error(f"it has {found}, but other rows have {usual}", block.lines[odd])


def _check_cells(block: Block, reading: Reading) -> None:
    """Refuse text among the numbers, and a gap among the labels."""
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
        words = list(filter(None, body[-1][0]))[:2]
        if words[0] in labels or not all(map(is_text, words)) or _is_data(body[-1][0]):
            break
        body.pop()
    return body
