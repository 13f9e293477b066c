"""A rectangle of cells, which shrinks as labels and totals are taken off its edges."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Indices
from crosscheck.files.numerals import BLANKS, SEPARATOR, read_numbers
from crosscheck.files.stages import Reading, Row

_PADDING = 4  # how many times its own cells a table may take up, once its short rows are filled


@dataclass(frozen=True)
class Block:
    """The cells as text and as numbers, with the labels found so far."""

    cells: NDArray[np.object_]
    values: Floats  # 0 for a blank, and NaN for text
    lines: Indices
    top: list[str] | None = None
    side: list[str] | None = None

    @classmethod
    def of(cls, rows: list[Row], delimiter: str, reading: Reading) -> Self:
        """Return the block of some rows, with blanks after the short ones."""
        width = max(len(row) for row, _ in rows)
        if len(rows) * width > _PADDING * sum(len(row) + 10 for row, _ in rows):
            raise reading.error("it is not one square table: its rows have very different lengths")
        cells = np.full((len(rows), width), "", dtype=object)
        for i, (row, _) in enumerate(rows):
            cells[i, : len(row)] = row
        batches = [SEPARATOR.join(["0" if c in BLANKS else c for c in row]) for row in cells]
        values = read_numbers(batches, delimiter, reading).reshape(cells.shape)
        return cls(cells, values, np.array([line for _, line in rows]))

    @property
    def surplus(self) -> int:
        """How many more columns there are than rows."""
        return int(self.values.shape[1] - len(self.values))

    def cut(self, rows: slice = slice(None), columns: slice = slice(None)) -> Self:
        """Return a part of the block."""
        return type(self)(
            self.cells[rows, columns],
            self.values[rows, columns],
            self.lines[rows],
            self.top and self.top[columns],
            self.side and self.side[rows],
        )

    def with_top(self) -> Self:
        """Take the first row as the labels of the columns."""
        return replace(self.cut(rows=slice(1, None)), top=list(self.cells[0]))

    def with_side(self) -> Self:
        """Take the first column as the labels of the rows."""
        return replace(self.cut(columns=slice(1, None)), side=list(self.cells[:, 0]))
