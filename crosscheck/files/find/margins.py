"""The margins of a typed matrix: labels, totals and remarks, each taken off by one function.

A number is taken for a label or a total only on evidence. Where there is none the block stays
as it is, and is then refused for its shape or its sums.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Indices
from closedform.tolerances import sum_noise
from crosscheck.files.labels import from_cell, is_numbering, is_total, loosely, read_labels
from crosscheck.files.notes import quoted
from crosscheck.files.numerals import BLANKS, is_text, number, read_numbers
from crosscheck.files.reading import SEPARATOR, Reading, Row
from crosscheck.files.table import LOOSEST, is_stochastic, lacks_rows, near_one

_PADDING = 4  # how many times its own cells a table may take up, once its short rows are filled


@dataclass(frozen=True)
class Block:
    """A rectangle of cells, as text and as numbers, which shrinks as its margins are taken off."""

    cells: NDArray[np.object_]
    values: Floats  # 0 for a blank, and NaN for text
    lines: Indices
    top: list[str] | None = None  # the labels of the columns, once they are found
    side: list[str] | None = None  # and those of the rows

    @classmethod
    def of(cls, rows: list[Row], reading: Reading) -> Self:
        """Return the block of some rows, with blanks after the short ones."""
        width = max(len(row) for row, _ in rows)
        if len(rows) * width > _PADDING * sum(len(row) + 10 for row, _ in rows):
            raise reading.error("it is not one square table: its rows have very different lengths")
        cells = np.full((len(rows), width), "", dtype=object)
        for i, (row, _) in enumerate(rows):
            cells[i, : len(row)] = row
        batches = [SEPARATOR.join(["0" if c in BLANKS else c for c in row]) for row in cells]
        values = read_numbers(batches, reading).reshape(cells.shape)
        return cls(cells, values, np.array([line for _, line in rows]))

    @property
    def surplus(self) -> int:
        """How many more columns there are than rows."""
        return int(self.values.shape[1] - len(self.values))

    def cut(self, rows: slice = slice(None), columns: slice = slice(None)) -> Self:
        """Return a part of the block."""
        cells, values = self.cells[rows, columns], self.values[rows, columns]
        top, side = self.top and self.top[columns], self.side and self.side[rows]
        return type(self)(cells, values, self.lines[rows], top, side)

    def with_top(self) -> Self:
        """Take the first row as the labels of the columns."""
        return replace(self.cut(rows=slice(1, None)), top=list(self.cells[0]))

    def with_side(self) -> Self:
        """Take the first column as the labels of the rows."""
        return replace(self.cut(columns=slice(1, None)), side=list(self.cells[:, 0]))


def header_above(block: Block, titles: list[Row], reading: Reading) -> Block:
    """Take the column labels from the rows above, and drop the empty columns at either end."""
    filled = (block.cells != "").any(axis=0)
    width, first, end = len(filled), int(filled.argmax()), int(np.flatnonzero(filled)[-1]) + 1
    height, column = len(block.lines), list(block.cells[:, first])
    side = _spellings(column)
    numbered = filled.sum() > height and is_numbering(read_labels(column))
    has_side = numbered or any(map(is_text, column))
    headers = []
    for row, line in titles:
        labels = set(filter(None, row))
        named = len(_spellings(labels) & side)
        if len(row) == end - 1 and row[0] and (has_side or named == height):
            row = ["", *row]  # R's write.table and aligned text leave out the corner
        # Units and group names repeat, and a title is too short or runs past the numbers.
        enough = len(labels) >= max(min(height, filled.sum() - has_side), min(filled.sum(), 2))
        names_rows = named >= max(len(side) / 2, 1) and sum(map(bool, row)) >= len(side)
        if names_rows and any(row[width:]):
            raise reading.error("the header has more cells than the rows below it", line)
        if (enough or names_rows or named > len(side) / 2) and not any(row[width:]):
            headers.append((named, [*row, *[""] * width][:width]))
    if headers:
        top = max(reversed(headers), key=lambda header: header[0])[1]
        block, filled = replace(block, top=top), filled | np.array(list(map(bool, top)))
    elif width == height and is_stochastic(block.values):
        return block  # a state that is never entered may have a column of blanks
    return block.cut(columns=slice(filled.argmax(), np.flatnonzero(filled)[-1] + 1))


def header_of_numbers(block: Block, reading: Reading) -> Block:
    """Recognise a first row of labels that look like numbers, over rows with labels too."""
    single = block.values[1:, 1:].tolist() == [[1]]  # even the label 100 is then no percentage
    if min(block.cells.shape) < 2 or (is_stochastic(block.values) and not single):
        return block
    (corner, *top), side = list(block.cells[0]), list(block.cells[1:, 0])
    if not (block.surplus or top[-1]) and sorted(side) == sorted([corner, *top[:-1]]):
        return replace(block.cut(rows=slice(1, None)), top=["", corner, *top[:-1]])  # no corner
    columns, rows = (read_labels([c for c in cells if not is_total(c)]) for cells in (top, side))
    if not (all(top) and all(side) and rows) or len(set(columns)) < len(columns):
        return block
    same = set(map(str, rows)) <= set(map(str, columns)) and len(set(rows)) == len(rows)
    has_text = any(map(is_text, side))
    if same and (has_text or (is_text(corner) and len(rows) > 1)):
        return block.with_top().with_side() if block.surplus >= 0 else block.with_top()
    if block.top:
        return block
    if has_text or is_text(corner):
        headed = not corner or (not has_text and is_numbering(rows)) or any(map(is_text, top))
        needed = block.surplus > 0 and corner  # without the first row, the square would lack one
        return block.with_top() if headed and block.surplus >= 0 and not needed else block
    numbered = is_numbering(rows) or is_numbering(columns)
    # A 2 × 2 table that starts with 0 is more likely counts than one state with labels.
    if not (same or (numbered and not corner)) or (corner and (number(corner) or len(rows) < 2)):
        return block
    # What is left looks like labels, but a table of counts can start the same way.
    only_blank = not corner and any(block.cells.diagonal())
    if only_blank or is_stochastic(block.values[1:, 1:]) or (numbered and not corner):
        return block.with_top().with_side()
    if reading.layout or (corner and not numbered) or len(rows) < 2:
        return block
    raise reading.error(
        "the first row and column may be labels or counts. If they are labels, write state in "
        "the corner; if they are counts, add --layout rows.",
        block.lines[0],
    )


def side_labels(block: Block) -> Block:
    """Take off a column of words, or of the header's labels, or one that has no heading."""
    if block.side is not None or block.values.shape[1] < 2:
        return block
    top, height = block.top or [], len(block.lines)
    if block.surplus > 1 and len(_spellings(block.cells[:, 1]) & _spellings(top[2:])) == height:
        # Outside the labels is a caption such as "From", or a column of row numbers.
        return block.cut(columns=slice(1, None)).with_side()
    first = len(_spellings(block.cells[:, 0]) & _spellings(top[1:]))
    last = len(_spellings(block.cells[:, -1]) & _spellings(top[:-1]))
    words = np.isnan(block.values[:, 0]).sum()
    if words > height / 2 or (words and block.surplus > 0):
        return block.with_side()
    if last == height and block.surplus > 0 and first < height:
        return replace(block.cut(columns=slice(-1)), side=list(block.cells[:, -1]))
    unheaded = block.top is not None and not block.top[0]
    numbered = not top and is_numbering(read_labels(list(block.cells[:, 0])))
    totalled = block.surplus == 2 and numbered and _ends_in_totals(block.values[:, 1:])
    labels = totalled or (block.surplus > 0 and (first == height or unheaded))
    return block.with_side() if labels else block


def remarks(block: Block, reading: Reading) -> Block:
    """Take off everything from the first column of words to the right of the square."""
    text = np.isnan(block.values)
    all_text = text.any(axis=0) & (text | (block.cells == "")).all(axis=0)
    if block.surplus <= 0 or (first := int(all_text.argmax())) < max(len(block.lines) - 1, 1):
        return block
    remark = " ".join(block.cells[text[:, first].argmax(), first:]).strip()
    reading.note(f"left out the remarks after the numbers, such as {quoted(remark)}")
    return block.cut(columns=slice(first))


def totals(block: Block, reading: Reading) -> Block:
    """Take off a last column that sums the rows, and a last row that sums the columns."""
    values, top, side = block.values, block.top or [""], block.side or [""]
    if min(values.shape) < 2:
        return block
    # A label that only one side has is not a state's. If both have it, the numbers decide.
    row = is_total(side[-1]) and side[-1] not in top and block.surplus <= 0
    column = is_total(top[-1]) and top[-1] not in side and block.surplus + row > 0
    if block.surplus == 0 and not is_stochastic(values):
        named = row or (is_total(top[-1]) and is_total(side[-1]))
        if _ends_in_totals(values[:-1]) and (
            named or (len(values) > 2 and _ends_in_totals(values.T[:-1]))
        ):
            row = column = True
    shares = lacks_rows(values) and (values % 1).any()  # the last may be 0.5, the sum of the rest
    if block.surplus == 1 and _ends_in_totals(values) and not shares:
        numbered = not (block.side or block.top) and is_numbering(values[:, 0].tolist())
        column = column or not numbered or near_one(values[:, -1])
        if not (column or is_stochastic(values[:, 1:])):
            raise reading.error(
                "either the first column numbers the rows, or the last holds their totals. "
                "Add a header that names the columns."
            )
    row = row or (block.surplus == -1 and _ends_in_totals(values.T))
    inner = block.cut(slice(-1 if row else None), slice(-1 if column else None))
    # Beside shares, a total may be a sample size. Beside counts, it is a check.
    if column and not (_ends_in_totals(values[: len(inner.lines)]) or is_stochastic(inner.values)):
        misses = np.abs(inner.values.sum(axis=1) - values[: len(inner.lines), -1])
        if np.isfinite(misses).all():
            worst = inner.lines[misses.argmax()]
            raise reading.error("this row does not add up to its total", worst)
    if row or column:
        where = " and ".join(["row"] * row + ["column"] * column)
        reading.note(f"left out the totals in the last {where}")
    return inner


def surplus_labels(block: Block, reading: Reading) -> Block:
    """Take one row or column too many as labels, if it cannot be a part of the matrix."""
    if block.surplus == 1 and block.side is None and not lacks_rows(block.values):
        what, taken, values = "column", block.with_side(), block.values[:, 0]
    elif block.surplus == -1 and block.top is None:
        what, taken, values = "row", block.with_top(), block.values[0]
    else:
        return block
    cells = (taken.side if what == "column" else taken.top) or []
    if is_numbering(read_labels(cells)) or all(map(is_text, cells)):
        return taken
    plausible = (values % 1 == 0).all() or (np.diff(values) > 0).all()
    one_more_row = what == "row" and near_one(block.values.sum(axis=1))
    mixed = np.isnan(values).any() and len(set(cells)) == len(cells)
    if all(cells) and (mixed or (plausible and not one_more_row and is_stochastic(taken.values))):
        reading.note(f"took the numbers in the first {what} as labels")
        return taken
    return block


def _spellings(cells: Iterable[str]) -> set[str]:
    return {loosely(from_cell(cell)) for cell in cells if cell and not is_total(cell)}


def _ends_in_totals(values: Floats) -> bool:
    """Return whether the last column is the sum of the others."""
    last, sums = values[:, -1], values[:, :-1].sum(axis=1)
    # Rounded shares may miss their total, but counts may not.
    slack = LOOSEST if near_one(last) else sum_noise(values.shape[1])
    return bool(last.any() and np.allclose(sums, last, rtol=slack, atol=0))
