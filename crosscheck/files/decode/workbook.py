"""Excel workbooks, through openpyxl."""

import io
import re
from itertools import islice, zip_longest
from typing import IO, Any
from zipfile import ZipFile

from crosscheck.files.labels import from_cell
from crosscheck.files.notes import quoted
from crosscheck.files.numerals import is_number
from crosscheck.files.reading import MAX_SHEET_ROWS, Cells, Reading

_SAMPLE_ROWS = 100
# Two things that openpyxl does not read, and what to put in their place: the namespaces of Strict
# Open XML, and a formula's saved value of "", which it takes for no value at all.
_STRICT = rb"http://purl\.oclc\.org/ooxml/(\w+)/"
_REWRITES = {
    _STRICT: rb"http://schemas.openxmlformats.org/\1/2006/",
    rb'( t="str"[^<]{1,200}+<(\w+:|)f\b[^<]*+(?:</\2f>\s*)?<\2v) ?(?:/>|></\2v>)': rb"\1> </\2v>",
}


def read(archive: ZipFile, stream: IO[bytes], reading: Reading) -> Cells:
    """Return the cells of the chosen sheet, or of the only one with a table of numbers."""
    with reading.parsing("xlsx"):
        links = (archive.read(name) for name in archive.namelist() if name.endswith(".rels"))
        strict = re.search(_STRICT, b"".join(links))
        sheets = _sheets(_rewritten(archive) if strict else stream, values=False)
        likely = list(sheets)
        if len(sheets) > 1:
            likely = [name for name in sheets if _has_table(sheets[name], reading)] or likely
        name = reading.choose(dict.fromkeys(sheets, ""), likely)
        if len(sheets) > 1 and reading.table is None:
            reading.note(f"read the sheet {quoted(name)}, the only one with a table of numbers")
        rows = list(_rows(sheets[name], reading))
        # A formula that was never calculated has no value, which must not pass for a blank.
        if any(cell.startswith("=") for cells, _ in rows for cell in cells):
            calculated = _sheets(_rewritten(archive), values=True)[name]
            saved = {line: row for row, line in _rows(calculated, reading)}
            for cells, line in rows:
                for column, (cell, value) in enumerate(zip_longest(cells, saved.get(line, ()))):
                    cells[column] = value or cell
                    if cell and not value:
                        reading.formulas.setdefault(from_cell(cell), line)
    reading.unit = "row"
    width = max((len(cells) for cells, _ in rows), default=0)
    reading.check_dense((len(rows), width))
    return ((cells + [""] * (width - len(cells)), line) for cells, line in rows)


def _rewritten(archive: ZipFile) -> IO[bytes]:
    with ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            data = archive.read(name)
            for pattern, replacement in _REWRITES.items():
                data = re.sub(pattern, replacement, data)
            copy.writestr(name, data)
    return stream


def _sheets(stream: IO[bytes], *, values: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(stream, read_only=True, data_only=values, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any, reading: Reading) -> Cells:
    sheet.reset_dimensions()  # the stated size is often wrong, and would cut or pad the rows
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MAX_SHEET_ROWS:
            raise reading.error(f"a sheet has more rows than the limit of {MAX_SHEET_ROWS:,}")
        cells = ["" if value is None else _text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            reading.check_dense((line, len(cells)))
            yield cells, line


def _text(value: object) -> str:
    return "={…}" if type(value).__name__.endswith("Formula") else str(value)


def _has_table(sheet: Any, reading: Reading) -> bool:
    """Tell a sheet of data from one of notes, whose lines have at most a name and a value."""
    narrowest = 3 if reading.wants == "matrix" else 1
    for cells, _ in islice(_rows(sheet, reading), _SAMPLE_ROWS):
        numbers = sum(is_number(cell) or cell.startswith("=") for cell in cells)
        if numbers > 1 or (numbers and sum(map(bool, cells)) >= narrowest):
            return True
    return False
