"""Telling the rows of a table from the titles, headers and footnotes around it."""

from itertools import pairwise

from crosscheck.files.find.headers import is_total
from crosscheck.files.numerals import is_number, is_text
from crosscheck.files.stages import Reading, Row


def split_titles(rows: list[Row], reading: Reading) -> tuple[list[Row], list[Row]]:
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
