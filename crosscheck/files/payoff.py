"""Reading a payoff: one number for each state, in order or by label."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from closedform import MarkovChain
from closedform.arrays import Floats
from closedform.labels import ByState, axes, is_default, places
from closedform.validation import as_floats
from crosscheck.files.decode import decode, objects
from crosscheck.files.labels import from_cell, loosely
from crosscheck.files.limits import dimensions
from crosscheck.files.load import warn
from crosscheck.files.notes import listed, plural, quoted
from crosscheck.files.numerals import SEPARATOR, is_number, is_text, not_a_number, read_numbers
from crosscheck.files.stages import Cells, Reading, Row, Table


def load_payoff(source: str | os.PathLike[str] | ByState, chain: MarkovChain) -> Floats:
    """Return a payoff ℓ for `chain`, from text, a file, an array, a Series or a dict.

    Numbers with labels are matched to the states by label; bare ones are in the states' order.

    >>> chain = MarkovChain([[0.5, 0.5], [1, 0]], states=["sun", "rain"])
    >>> load_payoff("3, 1/2", chain), load_payoff("rain=1, sun=4", chain)
    (array([3. , 0.5]), array([4., 1.]))
    """
    path = payoff_path(source) if isinstance(source, str | os.PathLike) else None
    reading = Reading(str(path or "payoff"), wants="vector")
    found = decode(path, reading) if path else _in_memory(source, chain, reading)
    if isinstance(found, Cells):
        labels, values = _entries(_as_column(found, chain, reading), found.delimiter, reading)
    else:
        labels, values = _from_array(found, reading)
    if labels is not None:
        values = values[_positions(labels, chain, reading)]
    if len(values) != len(chain):
        raise reading.error(f"it has {plural(len(values), 'number')} for {len(chain):,} states")
    warn(reading)
    return values


def payoff_path(source: str | os.PathLike[str]) -> Path | None:
    """Return the file that `source` names, or None if it is a list."""
    text = os.fspath(source)
    if not isinstance(source, str) or os.path.exists(text):
        return Path(text)
    is_list = not text.strip() or "=" in text or any(map(is_number, re.split(r"[\s,;\[\]]", text)))
    return None if is_list and not re.search(r"\.[a-zA-Z]{3,4}$", text) else Path(text)


def _in_memory(source: Any, chain: MarkovChain, reading: Reading) -> Cells | Table:
    if isinstance(source, str):
        return _from_list(source, reading)
    if isinstance(source, Mapping):
        return Table(as_floats(list(source.values()), "payoff"), list(source))
    if hasattr(source, "iter_rows"):  # a polars frame
        return objects.read(source, reading)
    labels = max(axes(source), key=len, default=range(0))
    unlabelled = is_default(labels) and places(labels, chain.states) is None
    unlabelled |= isinstance(chain._labels, range)
    return Table(as_floats(source, "payoff"), None if unlabelled else labels)


def _from_list(text: str, reading: Reading) -> Cells:
    reading.unit = "item"
    text = text.replace(SEPARATOR, "").strip().removeprefix("[").removesuffix("]")
    delimiter = next((mark for mark in ";," if mark in text), None)
    items = [item.strip() for item in text.split(delimiter)]
    if "" in items:
        raise reading.error("a number is missing", items.index("") + 1)
    rows = [item.rsplit("=", 1) for item in items]
    for line, row in enumerate(rows, 1):
        if not is_number(row[-1]):
            raise reading.error(not_a_number(row[-1]), line)
    return Cells((row, line) for line, row in enumerate(rows, 1))


def _from_array(table: Table, reading: Reading) -> tuple[list[str] | None, Floats]:
    values = table.weights
    if sum(size > 1 for size in values.shape) > 1:
        raise reading.error(f"a payoff is a vector, but its size is {dimensions(values.shape)}")
    values = (values if isinstance(values, np.ndarray) else values.toarray()).reshape(-1)
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise reading.error("a payoff holds finite real numbers only")
    if table.states is not None and len(table.states) != len(values):
        raise reading.error(f"it has {len(table.states):,} labels for {len(values):,} numbers")
    return None if table.states is None else list(map(str, table.states)), values.astype(float)


def _as_column(cells: Cells, chain: MarkovChain, reading: Reading) -> list[Row]:
    """Return one row for each number, whether they were written down or across."""
    rows = [(kept, line) for row, line in cells.rows if (kept := [c for c in row if c.strip()])]
    if not rows:
        raise reading.error("it holds no numbers")
    names = {loosely(state) for state in chain.states}

    def named(labels: Sequence[str]) -> set[str]:
        return {loosely(from_cell(label)) for label in labels} & names

    if len(end := rows[-1][0]) == 2 and is_number(end[0]) and is_text(end[1]) and named(end[1:]):
        rows = [(row[::-1], line) for row, line in rows]
    (last, line), above = rows[-1], rows[-2][0] if len(rows) > 1 else []
    # Titles and headings go, but not a line that names a state or has the shape of the data.
    is_entry = [
        (len(row) == len(last) and is_number(row[-1])) or (len(row) == 2 and bool(named(row[:1])))
        for row, _ in rows
    ]
    down = rows[is_entry.index(True) if any(is_entry) else 0 :]
    labelled_down = len(last) == 2 and named([row[0] for row, _ in down]) == names
    if labelled_down or not (len(last) > 2 or (len(last) == 2 and named(above) == names)):
        return [([cell], line) for cell in last] if len(down) == 1 < len(chain) else down
    if any(not any(map(is_text, row)) for row, _ in rows[:-2]):
        raise reading.error("a payoff is one row or one column of numbers", line)
    if len(above) < 2 or (not named(above) and is_text(above[0]) and len(above) < len(last) - 1):
        return [([cell], line) for cell in last]
    numbers = last[1:] if is_text(last[0]) or len(last) > len(above) else last  # a row's own name
    if len(above) - len(numbers) not in (0, len(last) - len(numbers)):
        raise reading.error(f"it has {len(numbers)} numbers under {len(above)} labels", line)
    return [(list(pair), line) for pair in zip(above[-len(numbers) :], numbers, strict=True)]


def _entries(rows: list[Row], delimiter: str, reading: Reading) -> tuple[list[str] | None, Floats]:
    """Read rows that each hold a number, or each a label and a number."""
    width = min(len(rows[0][0]), 2)
    values = read_numbers([SEPARATOR.join(row[-1] for row, _ in rows)], delimiter, reading)
    for (row, line), value in zip(rows, values, strict=True):
        if len(row) != width:
            raise reading.error(f"expected {('a number', 'a label and a number')[width - 1]}", line)
        if np.isnan(value):
            raise reading.error(not_a_number(row[-1]), line)
    return [from_cell(row[0]) for row, _ in rows] if width == 2 else None, values


def _positions(labels: list[str], chain: MarkovChain, reading: Reading) -> list[int]:
    """Return where each state's label is. Case and spacing count only if they tell states apart."""
    distinct = len({loosely(state) for state in chain.states}) == len(chain)
    spell = loosely if distinct and not set(map(str, chain.states)) <= set(labels) else str
    place: dict[str, int] = {}
    for i, label in enumerate(labels):
        if place.setdefault(spell(label), i) != i:
            raise reading.error(f"it gives {quoted(label)} more than one payoff")
    keys = [spell(state) for state in chain.states]
    extra = [labels[place[key]] for key in sorted(place.keys() - keys, key=place.__getitem__)]
    missing = [state for state, key in zip(chain.states, keys, strict=True) if key not in place]
    if missing:
        unknown = f", and the chain has no state {listed(extra)}" if extra else ""
        raise reading.error(f"it gives no payoff to {listed(missing)}{unknown}")
    if extra:
        reading.note(f"left out the payoffs of labels that are not in the chain: {listed(extra)}")
    return [place[key] for key in keys]
