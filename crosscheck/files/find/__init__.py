"""The second stage: finding the table in rows of cells, as a matrix or as a list of edges."""

from dataclasses import replace
from itertools import chain, islice

from crosscheck.files.find.edges import collect, labelled
from crosscheck.files.find.grid import read_matrix
from crosscheck.files.find.layout import edge_list
from crosscheck.files.notes import SEQUENCE
from crosscheck.files.stages import Cells, Reading, Table

_SAMPLE_ROWS = 60  # enough to pass any title, and to see the shape of what follows


def find_table(cells: Cells, reading: Reading) -> Table:
    """Return the square table of weights that the cells hold."""
    filled = (row for row in cells.rows if any(map(str.strip, row[0])))
    head = [([cell.strip() for cell in row], line) for row, line in islice(filled, _SAMPLE_ROWS)]
    if not head:
        raise reading.error("it holds no table")
    column = all(len(row) == 1 for row, _ in head)
    seen = [cell for row, _ in head for cell in row]
    if (column or len(head) == 1) and len(set(seen)) < len(seen) > 3:
        raise reading.error(SEQUENCE)
    if not (found := edge_list([row for row, _ in head], reading)):
        return read_matrix(replace(cells, rows=chain(head, filled)), reading)
    start, columns = found
    edges = collect(chain(head[start:], cells.rows), columns, cells.delimiter, reading)
    if columns.weight is None:
        reading.note("it has no column of weights, so each line counts as one transition")
    return replace(labelled(edges, reading), probabilities=columns.probabilities)
