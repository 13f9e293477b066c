"""Writing a chain so that `load_chain` gives back the same bits and the same labels."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from scipy import sparse

from closedform import InputError
from closedform.arrays import Matrix
from closedform.chain import ChainLike, as_chain
from crosscheck.files.decode.arrays import EXACT_LABELS
from crosscheck.files.decode.documents import FORMAT_VERSION
from crosscheck.files.decode.market import LABELS
from crosscheck.files.labels import as_cell, from_cell, read_labels
from crosscheck.files.reading import MAX_SHEET_ROWS
from crosscheck.output.atomic import replacing

Labels: TypeAlias = list[str | int]

_LARGEST_TABLE = 200  # states; a larger sparse chain is written as an edge list
_LONGEST_CELL = 32_767  # characters, in Excel
_SHEET_COLUMNS = 2**14
_BATCH = 2**16


def save_chain(chain: ChainLike, path: str | os.PathLike[str]) -> None:
    """Write a chain with its labels, as .csv, .tsv, .xlsx, .json, .mtx or .npz.

    The file is replaced only once the new one is complete. A sparse chain is never made dense,
    except as a table of up to 200 states. Labels other than strings and integers become text.

    >>> from closedform import MarkovChain
    >>> from crosscheck.files import load_chain
    >>> file = getfixture("tmp_path") / "chain.xlsx"
    >>> save_chain(MarkovChain([[0.1, 0.9], [1, 0]], states=["=1+1", "007"]), file)
    >>> load_chain(file)
    MarkovChain([[0.1, 0.9], [1.0, 0.0]], states=['=1+1', '007'])
    """
    check_format(path)
    chain = as_chain(chain)
    labels = [label if type(label) is int else str(label) for label in chain.states]
    if len(set(map(str, labels))) < len(labels):
        raise InputError(f"cannot write {path}: two of the labels are the same as text")
    with replacing(Path(path)) as stream:
        _WRITERS[Path(path).suffix.lower()](chain.matrix, labels, stream)


def check_format(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `save_chain` has no format for, before any work is done."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"cannot write {path}: end its name in one of {', '.join(_WRITERS)}")


def _dense_if_small(matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray) or matrix.shape[0] > _LARGEST_TABLE:
        return matrix
    return matrix.toarray()


def _rows(matrix: Matrix, labels: Labels) -> Iterator[Any]:
    """Yield a header and rows of cells, as a table or as an edge list."""
    if any(len(str(label)) > _LONGEST_CELL for label in labels):
        raise InputError(f"a label is too long for a cell ({_LONGEST_CELL:,}); use .json or .npz")
    if isinstance(matrix := _dense_if_small(matrix), np.ndarray):
        yield ["", *labels]
        yield from ([label, *row.tolist()] for label, row in zip(labels, matrix, strict=True))
        return
    yield ["from", "to", "probability"]
    # The diagonal comes first, zeros and all, to give the order of the states.
    yield from zip(labels, labels, matrix.diagonal().tolist(), strict=True)
    entries, names = matrix.tocoo(), np.array(labels, dtype=object)
    moves = np.flatnonzero(entries.row != entries.col)
    for batch in np.split(moves, range(_BATCH, len(moves), _BATCH)):
        ends = names[entries.row[batch]], names[entries.col[batch]]
        yield from zip(*ends, entries.data[batch].tolist(), strict=True)


def _write_delimited(delimiter: str, matrix: Matrix, labels: Labels, stream: BinaryIO) -> None:
    labels = list(map(as_cell, labels))
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    encoding = "utf-8" if all(str(label).isascii() for label in labels) else "utf-8-sig"
    text = io.TextIOWrapper(stream, encoding, newline="")
    out = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    out.writerows(_rows(matrix, labels))
    text.detach()


def _write_workbook(matrix: Matrix, labels: Labels, stream: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    dense = isinstance(matrix, np.ndarray)
    if len(labels) + (0 if dense else matrix.size) >= (_SHEET_COLUMNS if dense else MAX_SHEET_ROWS):
        raise InputError("this chain is too large for a sheet; use .csv, .mtx or .npz")
    # A cell has a type, so it needs an apostrophe only where reading would change its label.
    bare = [x if as_cell(x) == f"'{x}" and from_cell(str(x)) == x else as_cell(x) for x in labels]
    unchanged = read_labels(list(map(str, bare))) == labels
    rows = _rows(matrix, bare if unchanged else list(map(as_cell, labels)))
    header = next(rows)  # so that a refusal comes before openpyxl opens its temporary file
    book = Workbook(write_only=True)
    sheet = book.create_sheet("chain")

    def cell(value: str | float) -> Any:
        # Left to itself, openpyxl makes =1+1 a formula and cuts a float to 16 digits.
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    sheet.append(list(map(cell, header)))
    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(stream)


def _parts(matrix: "sparse.csr_array[np.float64]") -> dict[str, Any]:
    return {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}


def _write_json(matrix: Matrix, labels: Labels, stream: BinaryIO) -> None:
    matrix = _dense_if_small(matrix)
    numbers = matrix if isinstance(matrix, np.ndarray) else _parts(matrix)
    document = {"format_version": FORMAT_VERSION, "states": labels, "matrix": numbers}
    stream.write(json.dumps(document, default=np.ndarray.tolist).encode() + b"\n")


def _write_market(matrix: Matrix, labels: Labels, stream: BinaryIO) -> None:
    from scipy.io import mmwrite

    comment = "" if labels == list(range(len(labels))) else LABELS + json.dumps(labels)
    mmwrite(stream, matrix, comment=comment, symmetry="general")


def _write_npz(matrix: Matrix, labels: Labels, stream: BinaryIO) -> None:
    arrays: dict[str, Any] = {"matrix": matrix}
    if not isinstance(matrix, np.ndarray):  # as scipy.sparse.load_npz expects
        arrays = _parts(matrix) | {"format": b"csr", "shape": matrix.shape, "_is_array": True}
    arrays[EXACT_LABELS] = np.frombuffer(json.dumps(labels).encode(), dtype=np.uint8)
    np.savez(stream, **arrays)


_WRITERS: dict[str, Callable[[Matrix, Labels, BinaryIO], None]] = {
    ".csv": partial(_write_delimited, ","),
    ".tsv": partial(_write_delimited, "\t"),
    ".xlsx": _write_workbook,
    ".json": _write_json,
    ".mtx": _write_market,
    ".npz": _write_npz,
}
