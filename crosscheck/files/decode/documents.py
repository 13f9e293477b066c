"""JSON, in the shapes that people, pandas, NetworkX, PyDTMC and `save_chain` give it."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from crosscheck.files.decode.arrays import LABEL_NAMES, compressed, exact_labels
from crosscheck.files.find import find_table
from crosscheck.files.find.edges import EdgeColumns, Edges, weight_columns
from crosscheck.files.notes import quoted
from crosscheck.files.reading import NULL, SEPARATOR, Cells, Reading
from crosscheck.files.table import Table

FORMAT_VERSION = 1
_CSR = ("data", "indices", "indptr")


def read_json(data: bytes, reading: Reading) -> Cells | Table:
    """Return the table in a JSON document."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise reading.error(f"the key {quoted(key)} appears twice in one object")
        return members

    with reading.parsing("JSON"):
        try:
            document = json.loads(data.decode(), object_pairs_hook=without_repeats)
        except json.JSONDecodeError as error:
            message = f"it is not valid JSON: {error.msg} (column {error.colno})"
            raise reading.error(message, error.lineno) from error
        reading.unit = "item"
        if reading.table is None and (found := _table(document, None, reading)):
            return found
        return _member(document, reading)


def as_cells(rows: Iterable[Iterable[object]], first: int = 1) -> Cells:
    """Return rows of Python values as rows of text."""

    def text(value: object) -> str:
        missing = value is None or (isinstance(value, float) and math.isnan(value))
        return NULL if missing else str(value).replace(SEPARATOR, "\\0")

    return (([text(value) for value in row], line) for line, row in enumerate(rows, first))


def _member(document: Any, reading: Reading) -> Cells | Table:
    """Return the table that an object holds beside its labels and other remarks."""
    if not isinstance(document, dict):
        raise reading.error("it holds neither rows of numbers nor a list of transitions")
    if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise reading.error("its format_version is newer than this release reads; upgrade")
    names = [name for name in (*LABEL_NAMES, "nodes") if name in document]
    wanted = _is_nested if reading.wants == "matrix" else lambda value: isinstance(value, list)
    likely = [name for name, value in document.items() if name not in names and wanted(value)]
    name = reading.choose(dict.fromkeys(document, ""), likely)
    if document.get("directed") is False:
        raise reading.error("this graph is undirected; list each transition with its direction")
    labels = document[names[0]] if names and names[0] != "nodes" else None
    states = None if labels is None else exact_labels(labels, reading)
    inner = document[name]
    return _table(inner, states, reading) or _member(inner, replace(reading, table=None))


def _is_nested(value: object) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(isinstance(item, list | dict) for item in items)


def _table(value: Any, states: Any, reading: Reading) -> Cells | Table | None:
    """Return `value` as a table, or None if it has no table's shape."""
    if isinstance(value, list) and value:
        return _from_list(value, states, reading)
    if not isinstance(value, dict) or not value:
        return None
    if value.keys() == {"index", "columns", "data"}:  # pandas, orient="split"
        rows = zip(value["index"], value["data"], strict=True)
        return as_cells([["", *value["columns"]], *([label, *row] for label, row in rows)], 0)
    if value.keys() == set(_CSR):
        size = len(value["indptr"]) - 1
        return Table(compressed("csr", [value[key] for key in _CSR], (size, size), reading), states)
    if not _is_nested(value):
        return as_cells(value.items()) if reading.wants == "vector" else None
    if any(map(_is_nested, value.values())) or len({type(item) for item in value.values()}) > 1:
        return None
    if isinstance(next(iter(value.values())), dict):
        return _from_mapping(value, reading)
    # What is left is an object of lists: the columns of an edge list, or a list for each state.
    square = all(len(row) == len(value) for row in value.values())
    # States may be called old and new, so a square of numbers is a list only under a weight.
    numbers = square and not any(isinstance(x, str) for row in value.values() for x in row)
    if EdgeColumns.named(list(value)) and (weight_columns(list(value)) or not numbers):
        return as_cells([value, *zip(*value.values(), strict=True)], 0)
    if square and reading.wants == "matrix":
        rows_or_columns = find_table(as_cells([key, *row] for key, row in value.items()), reading)
        return replace(rows_or_columns, direction="either")
    return None


def _from_list(items: list[Any], states: Any, reading: Reading) -> Cells | Table | None:
    if all(isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        # A missing key is a blank: 0 in a matrix, and an error in a list of transitions.
        return as_cells([keys, *([item.get(key, "") for key in keys] for item in items)], 0)
    if not _is_nested(items):
        column = as_cells([item] for item in items)
        return column if states is None else Table(np.array(items), states)
    if not all(isinstance(item, list) for item in items):
        return None
    if states is None or len(items[0]) == 3 != len(states):
        return as_cells(items)  # beside labels, these are lines of from, to and a weight
    if any(len(row) != len(states) for row in [items, *items]):
        raise reading.error(f"it names {len(states):,} states, but its matrix has another size")
    if all(type(cell) in (int, float) for row in items for cell in row):
        return Table(np.array(items, dtype=float), states, np.arange(len(items)) + 1)
    table_of_text = find_table(as_cells(items), reading)
    return replace(table_of_text, states=table_of_text.states or states)


def _from_mapping(value: dict[str, dict[str, Any]], reading: Reading) -> Cells | Table:
    """Read ``{from: {to: weight}}``, which is also how pandas writes a frame, column by column."""
    inner = list(next(iter(value.values())))
    full = all(list(row) == inner for row in value.values())
    if full and EdgeColumns.named(list(value)) and value.keys() != set(inner):
        return as_cells([value, *([value[name][key] for name in value] for key in inner)], 0)
    if full and len(inner) == len(value):
        cells = as_cells([["", *inner], *([key, *row.values()] for key, row in value.items())], 0)
        return replace(find_table(cells, reading), direction="either")
    # The pair of a state with itself gives a place to one that has no transitions.
    triples = (
        (source, *pair) for source, row in value.items() for pair in (row or {source: 0}).items()
    )
    return Edges(as_cells(triples), EdgeColumns(), reading).labelled(reading)
