"""Labels: written so that a spreadsheet leaves them alone, read back exactly, and compared."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence

from crosscheck.files.notes import quoted
from crosscheck.files.numerals import BLANKS, not_a_number
from crosscheck.files.reading import Reading

# What a spreadsheet would convert to a formula, number, date or truth value; or a comment.
_CONVERTED = re.compile(
    r"""[-=+@#%'`$€£¥(.,/−＝＋－＠] | (?:true|false|nan|inf|infinity)$
    | \d(?! [\d+]*\+[^\W_] | .*[a-z]{3}.*\W[a-z]{3})  # but not 1+2, nor a phrase
    | (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d""",
    re.IGNORECASE | re.VERBOSE,
)
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_FLOAT = re.compile(r"(?:0|[1-9][0-9]{0,14})\.0*|[0-9]\.[0-9]+e\+0*[0-9]")
_TOTAL = re.compile(r"(row|column|col|grand)?\W*(totals?|sums?|summe|gesamt|all|Σ)\W*", re.I)


def as_cell(label: Hashable) -> str | int:
    r"""Return the cell that stands for a label. An apostrophe marks one that must stay text.

    >>> [as_cell(label) for label in ("rain", "=1+1", "007", 7, " padded")]
    ['rain', "'=1+1", "'007", 7, '\'" padded"']
    """
    if type(label) is int:
        return label
    text = str(label)
    # Trimming, decoding or XML would change these, so they are spelled as a JSON string.
    if (
        text in BLANKS
        or text != _tidy(text)
        or text[0] == '"'
        or "_x" in text  # opens an escape in a workbook
        or not text.replace("\n", "").isprintable()
    ):
        return "'" + json.dumps(text)
    return "'" + text if _CONVERTED.match(text) else text


def from_cell(cell: str) -> str:
    """Return the text of the label in a cell, undoing `as_cell`."""
    text = _tidy(cell)
    if text.startswith("'\""):
        try:
            return str(json.loads(text[1:]))
        except ValueError:
            return text
    return text[1:] if text.startswith("'") and _CONVERTED.match(text, 1) else text


def read_labels(cells: Sequence[str]) -> Sequence[Hashable]:
    """Return integers if every cell holds one, such as 7 or 7.0 but not 007, or else text."""
    whole = []
    for cell in map(str.strip, cells):
        if _INTEGER.fullmatch(cell):
            whole.append(int(cell))
        elif _WHOLE_FLOAT.fullmatch(cell) and float(cell).is_integer():
            whole.append(int(float(cell)))
        else:
            return [from_cell(cell) for cell in cells]
    return whole


def loosely(label: Hashable) -> str:
    """Return a label without the case, width, spaces and dots in which its spellings differ."""
    folded = unicodedata.normalize("NFKC", str(label)).casefold()
    return re.sub(r"[\s_]|\.(?!\d)|(?<=[^\W\d])\.", "", folded)  # but 1.5 is not 15


def is_total(label: str) -> bool:
    """Return whether a label is a usual name for a row or column of totals."""
    return bool(_TOTAL.fullmatch(label))


def is_numbering(labels: Sequence[Hashable]) -> bool:
    """Return whether labels count up from 0 or from 1."""
    return any(list(labels) == list(range(first, first + len(labels))) for first in (0, 1))


def check_labels(labels: Sequence[Hashable], what: str, reading: Reading) -> None:
    """Refuse a label that names two rows or two columns, or that was never calculated."""
    for label in labels if reading.formulas else ():
        if isinstance(label, str) and label in reading.formulas:
            raise reading.error(not_a_number(label), reading.formulas[label])
    if len(set(labels)) < len(labels):
        label, count = Counter(labels).most_common(1)[0]
        raise reading.error(
            f"it is not one square table: {count:,} {what}s have the label {quoted(label)}"
        )


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip())
