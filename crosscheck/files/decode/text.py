"""Plain text: its encoding, and the tabs, semicolons, commas, bars or spaces between its cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from crosscheck.files.find.edges import EdgeColumns
from crosscheck.files.numerals import is_number, is_text
from crosscheck.files.reading import Cells, Reading

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A few labels are too little to tell all code pages apart, so only the common ones compete.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_ENCODING_SAMPLE = 2**16  # bytes
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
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


def as_utf8(data: bytes, reading: Reading) -> bytes:
    """Return the text without its byte-order mark or NUL padding."""
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError as error:
            raise reading.error(f"it starts as {wide.upper()}, but {error}") from error
    if len(_CONTROL.findall(sample := data[:_ENCODING_SAMPLE])) > len(sample) / 10 + 1:
        raise reading.error("it is neither text nor a known binary format")
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, data.count(b"\n", 0, error.start) + 1, reading)
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in data:
        if inside := re.search(rb"\0[^\0\s,;\"]", data):
            line = data.count(b"\n", 0, inside.start()) + 1
            raise reading.error("there is a NUL byte in the text, so the file is damaged", line)
        data = data.replace(b"\0", b"")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit and delimiter.
    even, odd = data[0:_ENCODING_SAMPLE:2], data[1:_ENCODING_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _from_code_page(data: bytes, line: int, reading: Reading) -> bytes:
    """Decode legacy text. A wrong guess garbles labels but no number, so it is only a note."""
    words = dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][^\s,;\"]*", data))
    sample = b" ".join(words)[:_ENCODING_SAMPLE]
    as_unicode = sample.decode(errors="replace")
    invalid = as_unicode.count("\ufffd")
    if sum(not char.isascii() for char in as_unicode) >= 2 * invalid:
        raise reading.error("this line is not UTF-8, though others are. Save it as UTF-8.", line)
    guesses = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![a-z])", sample):
        from charset_normalizer import from_bytes

        # Western words have only the odd accent; whole words of high bytes are another script.
        guesses[:0] = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for encoding in guesses:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        reading.note(
            f"it is not UTF-8, so it was read as {encoding}. If a label looks wrong, "
            "save the file as UTF-8."
        )
        return text.encode()
    raise reading.error("its encoding is unknown. Save it as UTF-8.", line)


def read(data: bytes, reading: Reading) -> Cells:
    """Split UTF-8 text into rows of cells."""
    if declared := _DECLARED.match(data):
        data = data[declared.end() :]
    plain = _COMMENT.sub(_unless_comment, data[:_SAMPLE_BYTES]).decode(errors="ignore")
    reading.delimiter = declared[1].decode() if declared else _delimiter(plain)
    if any(mark in data for mark in (b"#", b"%", b"//", b"---", b"===")):
        data = _without_comments(data, reading.delimiter, reading)
    return split(data, reading.delimiter, reading)


def split(data: bytes, delimiter: str, reading: Reading) -> Cells:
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

    def is_unsplit(cell: str) -> bool:
        """Return whether a cell seems to be several, which another delimiter would separate."""
        parts = cell.split()[:2]
        several = cell.endswith((",", ";")) or (len(parts) > 1 and all(map(is_number, parts)))
        return several and is_text(cell)

    def is_data(line: str, delimiter: str) -> bool:
        cells = _cells(line, delimiter)[:_SAMPLE_CELLS]
        return any(map(is_number, cells[1:])) and not any(map(is_unsplit, cells))

    # A log may hold no numbers but those in its remarks, so its header decides.
    for mark in _DELIMITERS.strip(" ") if lines else "":
        alike = sum(line.count(mark) == lines[0].count(mark) for line in lines[1:])
        if alike > len(lines) / 2 and EdgeColumns.named(_cells(lines[0], mark)[:_SAMPLE_CELLS]):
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
            heading = EdgeColumns.named(names) or (bare and is_text(names[-1]))
            if heading and len(names) == len(below):
                return header.encode()
        if len(cells) > 2 and len(cells[0]) > 1 and is_number(cells[-1]) and delimiter != " ":
            rows_left_out.append(found.start())
        return b""

    cleaned = _COMMENT.sub(replace, data)
    if rows_left_out:
        line = data.count(b"\n", 0, rows_left_out[0]) + 1
        reading.note(f"line {line} looks like data but starts as a comment, so it was left out")
    return cleaned
