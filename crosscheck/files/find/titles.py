"""Telling the rows of a table from the titles, headers and footnotes around it."""

from itertools import pairwise

from crosscheck.files.numerals import is_number, is_text
from crosscheck.files.stages import Reading, Row


def split_titles(rows: list[Row], reading: Reading) -> tuple[list[Row], list[Row]]:
    """Return the rows above the numbers, and the rows of numbers without the footnotes."""
    numeric = (i for i, (cells, _) in enumerate(rows) if any(map(is_number, cells)))
    if (first := next(numeric, None)) is None:
        raise reading.error("it holds no numbers", rows[0][1])
    start = next((i for i, (cells, _) in enumerate(rows) if _is_data(cells)), first)
    end = len(rows)
    labels = {cell for cells, _ in rows[: start + 1] for cell in cells}
    while end > start + 1 and _is_footnote(rows[end - 1][0], labels):
        end -= 1
    columns = {cell: i for i in reversed(range(start)) for cell in rows[i][0][1:] if cell}
    while start:
        cells, below = rows[start - 1][0], rows[start][0]
        named = columns.get(cells[0], start) < start - 1
        if not (named or _is_sparse_row(cells, below, end - start)):
            break
        start -= 1
    return rows[:start], rows[start:end]


def _is_data(cells: list[str]) -> bool:
    """Return whether a row has two numbers running, which titles seldom do."""
    return any(map(all, pairwise(map(is_number, filter(None, cells)))))


def _is_sparse_row(cells: list[str], below: list[str], height: int) -> bool:
    """Return whether a row that is mostly blank, or spoilt, belongs with the rows below it."""
    if len(cells) != len(below) or not any(map(is_number, cells)):
        return False
    labelled = is_text(below[0])
    if is_text(cells[0]) == labelled and not any(map(is_text, cells[1:])):
        return True
    return bool(cells[0]) and not labelled and height < len(cells)


def _is_footnote(cells: list[str], labels: set[str]) -> bool:
    words = list(filter(None, cells))[:2]
    return words[0] not in labels and all(map(is_text, words)) and not _is_data(cells)
