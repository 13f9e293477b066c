"""Text whose cells are divided by tabs, semicolons, commas, bars or spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from crosscheck.files.find.headers import edge_columns
from crosscheck.files.numerals import is_number, is_text
from crosscheck.files.stages import Cells, Reading, Row

# In order of preference: a comma may be a decimal mark, and a space may be part of a label.
_DELIMITERS = "\t;,| "
_SAMPLE_LINES, _SAMPLE_CELLS, _SAMPLE_BYTES = 60, 50, 2**20
_DECLARED = re.compile(rb'"?sep=([\t;,| ])"?[\t;,]*(?=\n)')
# Quoted cells match too, only so that what is inside them is passed over.
_COMMENT = re.compile(
    rb'(?<![^\s;,|])"[^"]*+(?:""[^"]*+)*+"'
    rb"|^[ \t]*+(?!#[A-Z/0]+[!?]|#N/A)"  # a spreadsheet's error is an invalid number
    rb"(?P<line>(?:[#%]|//).*|(?=[|:+ ]*+(?:---|===))[-=|:+ ]++$)"
    rb"|(?<=\d)[ \t]+(?P<remark>#(?: .*|[^\d\n]*))$",
    re.MULTILINE,
)


def read(data: bytes, reading: Reading) -> Cells:
    """Split UTF-8 text into rows of cells."""
    if declared := _DECLARED.match(data):
        data = data[declared.end() :]
    commented = any(mark in data for mark in (b"#", b"%", b"//", b"---", b"==="))
    plain = _COMMENT.sub(_unless_comment, data[:_SAMPLE_BYTES])
    delimiter = declared[1].decode() if declared else _delimiter(plain.decode(errors="ignore"))
    if commented:
        data = _without_comments(data, delimiter, reading)
    return Cells(split(data, delimiter, reading), delimiter)


def split(data: bytes, delimiter: str, reading: Reading) -> Iterator[Row]:
    """Yield each row with the number of its line, a row at a time."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    if delimiter == " " and b'"' not in data:
        yield from ((line.split(), number) for number, line in enumerate(lines, 1))
        return
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield cells, number
            number = reader.line_num + 1
    except csv.Error as error:
        raise reading.error(f"{error}; is a closing quote missing?", number) from error


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in line.split(delimiter.strip(" ") or None)]


def _delimiter(text: str) -> str:
    """Return the first delimiter that makes most of the lines into rows of numbers."""
    # Quoted text may hold any delimiter, so all but a number is masked.
    text = re.sub(r'"([^"]*)"', lambda quoted: "0" if is_number(quoted[1]) else "x", text)
    lines = list(islice(filter(str.strip, text.split("\n")), _SAMPLE_LINES))

    def is_data(line: str, delimiter: str) -> bool:
        cells = _cells(line, delimiter)[:_SAMPLE_CELLS]
        run_together = any(
            cell.endswith((",", ";")) or (len(parts) > 1 and all(map(is_number, parts)))
            for cell in cells
            if is_text(cell) and (parts := cell.split()[:2])
        )
        return any(map(is_number, cells[1:])) and not run_together

    # A log may hold no numbers but those in its remarks, so its header decides.
    for mark in _DELIMITERS.strip(" ") if lines else "":
        alike = sum(line.count(mark) == lines[0].count(mark) for line in lines[1:])
        if alike > len(lines) / 2 and edge_columns(_cells(lines[0], mark)[:_SAMPLE_CELLS]):
            return mark
    scores = {mark: sum(is_data(line, mark) for line in lines) for mark in _DELIMITERS}
    if best := max(scores.values()):
        return next(mark for mark in _DELIMITERS if scores[mark] > best / 2)
    return next((mark for mark in _DELIMITERS if lines and mark in lines[-1]), " ")


def _unless_comment(found: re.Match[bytes]) -> bytes:
    return b"" if found.lastgroup else found[0]


def _without_comments(data: bytes, delimiter: str, reading: Reading) -> bytes:
    """Blank out comments, but keep a header written as one, and a label that starts like one."""
    mark = rb"[ \t]" if delimiter == " " else re.escape(delimiter.encode()) + b" *"
    labels = set(re.findall(rb'%b"?([#%%][^\s;,|"]+)' % mark, data))
    first_row = re.search(rb"(?m)^[ \t]*+[^\s#%].*", data)
    rows_left_out = []

    def replace(found: re.Match[bytes]) -> bytes:
        if found.lastgroup != "line":
            return _unless_comment(found)
        line = found["line"].decode()
        cells = _cells(line, delimiter)
        if len(cells) > 1 and re.split(rb"[\s;,|]", found["line"])[0] in labels:
            return found[0]
        if first_row and found.end() + 1 == first_row.start():
            header = line.lstrip("#% ")  # as numpy.savetxt writes it
            names, below = _cells(header, delimiter), _cells(first_row[0].decode(), delimiter)
            bare = delimiter != " " and " " not in header and not any(map(is_text, below))
            if len(names) == len(below) and (edge_columns(names) or (bare and is_text(names[-1]))):
                return header.encode()
        if len(cells) > 2 and len(cells[0]) > 1 and is_number(cells[-1]) and delimiter != " ":
            rows_left_out.append(found.start())
        return b""

    cleaned = _COMMENT.sub(replace, data)
    if rows_left_out:
        line = data.count(b"\n", 0, rows_left_out[0]) + 1
        reading.note(f"line {line} looks like data but starts as a comment, so it was left out")
    return cleaned
