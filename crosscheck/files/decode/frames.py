"""A pandas DataFrame, recognised by its attributes so that pandas is never imported."""

from itertools import chain
from typing import Any

import numpy as np

from closedform.labels import axis_labels
from crosscheck.files.decode.documents import as_cells
from crosscheck.files.find.block import Block
from crosscheck.files.find.headers import direction, edge_columns
from crosscheck.files.find.margins import totals
from crosscheck.files.find.matching import match_labels
from crosscheck.files.rounding import lacks_rows
from crosscheck.files.stages import Cells, Reading, Table


def read(frame: Any, reading: Reading) -> Cells | Table:
    """Return a frame of numbers with its own labels, and any other as cells."""
    side_name, top_name = (str(axis.name or "") for axis in frame.axes)
    rows, columns = map(axis_labels, frame.axes)
    no_side, no_top = isinstance(rows, range), isinstance(columns, range)
    listing = reading.layout == "edges" or (
        edge_columns([str(name) for name in columns]) and set(rows) != set(columns)
    )
    walk = len(columns) == 1 < len(rows) and no_side
    if listing or walk or not all(dtype.kind in "biuf" for dtype in frame.dtypes):
        corner = f"{side_name}\\{top_name}" if side_name or top_name else ""
        index = not (listing or no_side)
        header = [] if no_top else [[corner] * index + list(columns)]
        return as_cells(chain(header, frame.itertuples(index, None)), 1 - len(header))
    weights = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if no_side and set(map(str, rows)) != set(map(str, columns)):
        rows = columns[: len(rows)] if len(rows) == len(columns) or lacks_rows(weights) else rows
    top, side = list(map(str, columns)), list(map(str, rows))
    cells = np.broadcast_to(np.array("", dtype=object), weights.shape)
    block = totals(Block(cells, weights, np.arange(len(rows)) + 1, top, side), reading)
    height, width = block.values.shape
    table = Table(block.values, rows[:height], direction=direction(side_name, top_name))
    return match_labels(table, columns[:width], reading)
