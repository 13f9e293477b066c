"""Matrix Market, through SciPy."""

import io
import json
import re
from typing import Any

import numpy as np

from crosscheck.files.decode.arrays import exact_labels
from crosscheck.files.notes import quoted
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table

LABELS = "crosscheck states: "
"""Opens the comment in which `save_chain` keeps labels, as a JSON list."""

BANNER = re.compile(rb"\s*%%?MatrixMarket[ \t]+matrix[ \t]+(\w+)[ \t]+(\w+)[ \t]+([\w-]+).*", re.I)
_SIZES = re.compile(rb"(?:\s*+%.*+)*+\s*+(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t]*\n")
_BLANK = re.compile(rb"\n[^\S\n]*+(?=\n)")
_VALUE = {
    "real": rb"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][+-]?\d++)?",
    "integer": rb"[+-]?\d++",
    "pattern": b"",
}
_SAME_AS = {"double": "real", "unsigned-integer": "integer"}


def check_size(head: bytes, reading: Reading) -> None:
    """Refuse a matrix above the limits, if the start of its file gives its size."""
    if (banner := BANNER.match(head)) and (sizes := _SIZES.match(head, banner.end())):
        if sizes[3]:
            reading.check_sparse(max(int(sizes[1]), int(sizes[2])), int(sizes[3]))
        else:
            reading.check_dense((int(sizes[1]), int(sizes[2])))


def read(data: bytes, reading: Reading) -> Table:
    """Return the matrix, sparse if the file lists coordinates."""
    from scipy.io import mmread

    if not (banner := BANNER.match(data)):
        raise reading.error("it does not start with %%MatrixMarket matrix", 1)
    if not data.endswith(b"\n"):
        data += b"\n"
    storage, field, symmetry = (word.decode().lower() for word in banner.groups())
    field = _SAME_AS.get(field, field)
    if field not in _VALUE:
        raise reading.error(f"it holds {field} numbers; a chain needs real ones", 1)
    listed = storage == "coordinate"
    if not (sizes := _SIZES.match(data, banner.end())) or listed != bool(sizes[3]):
        raise reading.error("the line of sizes is missing or malformed")
    check_size(data, reading)
    shape = int(sizes[1]), int(sizes[2])
    stored = shape[0] * shape[1] if symmetry == "general" else shape[0] * (shape[0] + 1) // 2
    entries = int(sizes[3] or stored)
    if 0 in shape or (symmetry != "general" and shape[0] != shape[1]):
        raise reading.error(f"a {symmetry} matrix of {shape[0]} × {shape[1]} is not a chain")
    _check_entries(data, sizes.end(), (rb"\d++[ \t]++\d++" if listed else b""), field, reading)
    # SciPy fills a symmetric array that is cut short with zeros, so the entries are counted here.
    blanks = sum(1 for _ in _BLANK.finditer(data, sizes.end() - 1))
    if entries != (found := data.count(b"\n", sizes.end()) - blanks):
        advice = "; is it cut off?" if found < entries else ". Too many lines, or a wrong size?"
        raise reading.error(f"it claims {entries:,} entries but has {found:,}{advice}")
    first = data.count(b"\n", 0, sizes.end()) + 1
    with reading.parsing("Matrix Market"):
        # Blank lines stand in for the comments, so that SciPy's line numbers are right.
        size_line = b" ".join(filter(None, sizes.groups()))
        head = f"%%MatrixMarket matrix {storage} {field} {symmetry}\n" + "%\n" * (first - 3)
        # SciPy reads neither a leading plus nor Fortran's exponent, as in +0.5D+00.
        body = data[sizes.end() :].translate(bytes.maketrans(b"dD", b"ee"), delete=b"+")
        matrix: Any = mmread(io.BytesIO(b"".join([head.encode(), size_line, b"\n", body])))
        saved = re.search(rb"(?m)^% ?" + LABELS.encode() + b"(.*)", data[: sizes.end()])
        states = exact_labels(json.loads(saved[1]), reading) if saved else None
    starts = None
    if listed and symmetry == "general" and not blanks:
        starts = np.zeros(shape[0], dtype=np.intp)
        starts[matrix.row[::-1]] = np.arange(first, first + entries)[::-1]
    return Table(matrix, states, starts)


def _check_entries(data: bytes, start: int, place: bytes, field: str, reading: Reading) -> None:
    """Refuse what SciPy would read only the start of, such as 0,5 or 1/2."""
    entry = rb"[ \t]++".join(filter(None, [place, _VALUE[field]]))
    valid = re.compile(rb"(?:\s*+%b[ \t]*+\n)*+\s*+" % entry).match(data, start)
    if valid and (end := valid.end()) < len(data):
        text = data[end : data.index(b"\n", end)].decode(errors="replace")
        line = data.count(b"\n", 0, end) + 1
        raise reading.error(f"{quoted(text)} is not an entry of a matrix of {field} numbers", line)
