"""Chains held in memory. Each is known by its attributes, so no other library is imported."""

import json
from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from closedform import InputError
from closedform.labels import axis_labels
from crosscheck.files.decode.documents import as_cells, read_json
from crosscheck.files.find.edges import EdgeColumns, weight_columns
from crosscheck.files.find.margins import Block, totals
from crosscheck.files.find.matrix import direction, match_labels
from crosscheck.files.notes import SEQUENCE, listed, quoted
from crosscheck.files.reading import Cells, Reading
from crosscheck.files.table import Table, lacks_rows

# Where a chain object keeps its matrix and its labels: ours, QuantEcon's, PyDTMC's and deeptime's.
_ATTRIBUTES = {
    "matrix": "states",
    "P": "state_values",
    "p": "states",
    "transition_matrix": "state_symbols",
    "count_matrix": "state_symbols",
}


def read(source: Any, reading: Reading) -> Cells | Table:
    """Return the table in an array, a frame, a dict, a graph or another library's chain."""
    reading.unit = "row"
    if hasattr(source, "iloc") and (source.ndim == 2 or source.index.nlevels == 2):
        frame = source if source.ndim == 2 else source.reset_index(name="n", allow_duplicates=True)
        return _from_frame(frame, reading)
    if hasattr(source, "iter_rows") and hasattr(source, "columns"):  # polars
        header = [] if source.columns[:1] == ["column_0"] else [source.columns]
        return as_cells(chain(header, source.iter_rows()), 1 - len(header))
    if hasattr(source, "is_directed"):
        return _from_graph(source, reading)
    if isinstance(source, Mapping):
        return _from_mapping(source, reading)
    if hasattr(source, "tocoo"):
        return Table(source.copy())
    for matrix, labels in _ATTRIBUTES.items():
        if hasattr(source, matrix) and not hasattr(source, "iloc"):
            weights, states = getattr(source, matrix), _labels(getattr(source, labels, None))
            weights = weights.copy() if hasattr(weights, "tocoo") else _array(weights, reading)
            return Table(weights, states, direction="rows")
    if hasattr(source, "__array__"):
        return Table(_array(source, reading))
    if not isinstance(source, list | tuple):
        raise InputError(
            "load_chain takes a path, an array, a DataFrame, a dict, a graph or a chain, "
            f"not {type(source).__name__}"
        )
    if source and all(np.isscalar(item) for item in source):
        raise reading.error(SEQUENCE)
    # Tuples of three may be from, to and a weight, as may any rows that do not make a square.
    rows = list | np.ndarray if len(source) == 3 else list | np.ndarray | tuple
    if all(isinstance(row, rows) and len(row) == len(source) for row in source) and all(
        isinstance(cell, Number) for row in source for cell in row
    ):
        return Table(_array(source, reading))
    return _as_document(source, reading)


def _array(source: Any, reading: Reading) -> Any:
    """Return a copy, with fractions and other objects as floats."""
    if np.ma.is_masked(source):
        raise reading.error("it has masked entries; fill them in first")
    try:
        array = np.array(source)
        return array.astype(float) if array.dtype == object and array.ndim == 2 else array
    except (TypeError, ValueError, OverflowError) as error:
        raise reading.error("its weights must be real numbers") from error


def _labels(labels: Any) -> list[Hashable] | None:
    labels = labels() if callable(labels) else labels
    labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
    return None if labels is None else [tuple(x) if isinstance(x, list) else x for x in labels]


def _as_document(source: Any, reading: Reading) -> Cells | Table:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    try:
        return read_json(json.dumps(source, default=plain).encode(), reading)
    except TypeError as error:
        raise reading.error(f"it is not a table: {error}") from error


def _from_mapping(source: Mapping[Any, Any], reading: Reading) -> Cells | Table:
    """Read ``{from: {to: weight}}`` or ``{(from, to): weight}``, and any other dict as JSON is."""
    if all(hasattr(row, "items") for row in source.values()):
        triples = [(a, b, weight) for a, row in source.items() for b, weight in row.items()]
        # Unless these are the columns of an edge list, as DataFrame.to_dict gives them.
        connected = any(b in source for _, b, _ in triples)
        if connected or not EdgeColumns.named(list(map(str, source))):
            return _from_triples(source, triples, reading)
    elif all(isinstance(pair, tuple) and len(pair) == 2 for pair in source):
        triples = [(a, b, weight) for (a, b), weight in source.items()]
        return _from_triples([a for a, _ in source], triples, reading)
    return _as_document(dict(source), reading)


def _from_graph(graph: Any, reading: Reading) -> Table:
    edges = list(graph.edges(data=True))
    names = list({k: 0 for *_, data in edges for k, v in data.items() if isinstance(v, Number)})
    named = [names[i] for i in weight_columns(list(map(str, names)))] or names
    if "weight" not in names and len(named) > 1:
        raise reading.error(f'its edges have {listed(named)}; call the one to use "weight"')
    name = named[0] if named and "weight" not in names else "weight"
    weighted = any(name in data for *_, data in edges)
    if name != "weight" or not weighted:
        reading.note(f"took {quoted(name) if weighted else 1} as the weight of each edge")
    triples = [(a, b, data.get(name, np.nan) if weighted else 1) for a, b, data in edges]
    if not graph.is_directed():
        reading.note("it is undirected, so each edge leads both ways")
        triples += [(b, a, weight) for a, b, weight in triples if a != b]
    return _from_triples(graph.nodes, triples, reading)


def _from_triples(first: Iterable[Hashable], triples: list[Any], reading: Reading) -> Table:
    """Return a sparse table whose labels keep their types, with those in `first` leading."""
    if not triples or not all(isinstance(weight, Number | str) for *_, weight in triples):
        raise reading.error("it must give a number for each transition")
    sources, targets, weights = zip(*triples, strict=True)
    states: list[Any] = list(dict.fromkeys([*first, *targets]))
    if all(isinstance(state, int | np.integer) for state in states):
        states.sort()
    place = {state: i for i, state in enumerate(states)}
    ends = [place[state] for state in sources], [place[state] for state in targets]
    values = _array(np.array([weights], dtype=object), reading)[0]
    return Table(sparse.coo_array((values, ends), (len(states),) * 2), states, direction="rows")


def _from_frame(frame: Any, reading: Reading) -> Cells | Table:
    """Return a frame of numbers with its own labels, and any other as cells."""
    side_name, top_name = (str(axis.name or "") for axis in frame.axes)
    rows, columns = map(axis_labels, frame.axes)
    no_side, no_top = isinstance(rows, range), isinstance(columns, range)
    top = list(map(str, columns))
    is_list = reading.layout == "edges" or (EdgeColumns.named(top) and set(rows) != set(columns))
    is_sequence = len(columns) == 1 < len(rows) and no_side
    if is_list or is_sequence or not all(dtype.kind in "biuf" for dtype in frame.dtypes):
        corner = f"{side_name}\\{top_name}" if side_name or top_name else ""
        index = not (is_list or no_side)
        header = [] if no_top else [[corner] * index + list(columns)]
        return as_cells(chain(header, frame.itertuples(index, None)), 1 - len(header))
    weights = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if no_side and set(map(str, rows)) != set(top):
        rows = columns[: len(rows)] if len(rows) == len(columns) or lacks_rows(weights) else rows
    side = list(map(str, rows))
    cells = np.broadcast_to(np.array("", dtype=object), weights.shape)
    block = totals(Block(cells, weights, np.arange(len(rows)) + 1, top, side), reading)
    height, width = block.values.shape
    table = Table(block.values, rows[:height], direction=direction(side_name, top_name))
    return match_labels(table, columns[:width], reading)
