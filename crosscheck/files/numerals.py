"""Numbers as people write them: 0.5, 0,5, 50%, 1/2 and 1,234."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from closedform.arrays import Floats
from crosscheck.files.notes import quoted
from crosscheck.files.reading import NULL, SEPARATOR, Reading

BLANKS = frozenset({"", "-", "–", "—"})  # what a printed table has in place of 0
_DECIMAL = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[eEdD]([+-]?\d{1,4}))? ?(%?)")
_FRACTION = re.compile(r"([+-]?\d{1,4000}) ?[/⁄] ?(\d{1,4000})")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{decimal}]\d+)?")
    for mark, decimal in {",": ".", ".": ",", "'’\u00a0\u202f": ".,"}.items()
}
_PADDED = re.compile(r"[.,](\d*0) ?(%?)(?=\0|$)")
_SAMPLE = 10_000  # characters that show how a file prints its numbers


@lru_cache(maxsize=4096)
def number(cell: str, thousands: str = "") -> float:
    """Return the finite number in a cell, or NaN.

    A single comma or point is the decimal mark, unless it is named as `thousands`.

    >>> [number(cell) for cell in ("0,5", "12.5%", "1/4", "1.234,5", "n/a")]
    [0.5, 0.125, 0.25, 1234.5, nan]
    """
    text = cell.strip()
    for marks, grouped in _GROUPED.items():
        lone = marks != thousands and len(re.findall(r"\D", text.lstrip("+-"))) == 1
        if grouped.fullmatch(text) and not (lone and marks in ",."):
            text = re.sub(f"[{marks}]", "", text)
    # Full-width digits and ½ are converted, but not 1½ or 10², which would become other numbers.
    if len(text) == 1 or not any(unicodedata.category(char) == "No" for char in text):
        text = unicodedata.normalize("NFKC", text)
    text = text.replace("−", "-").replace(",", ".")
    value = math.nan
    if found := _DECIMAL.fullmatch(text):
        value = float(f"{found[1]}e{int(found[2] or 0) - 2 * len(found[3])}")
    elif found := _FRACTION.fullmatch(text):
        with suppress(ArithmeticError):
            value = int(found[1]) / int(found[2])
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def is_text(cell: str) -> bool:
    """Return whether a cell holds something other than a number."""
    return cell not in BLANKS and not is_number(cell)


def read_numbers(batches: Sequence[str], reading: Reading) -> Floats:
    """Return the numbers in batches of cells, end to end, with NaN for any other cell."""
    thousands = _thousands_mark(batches, reading)
    return np.concatenate([_read_batch(batch, thousands) for batch in batches])


def printed_decimals(batch: str) -> int:
    """Return the decimal places that trailing zeros show: 0.50 was not rounded to one place."""
    padded = _PADDED.findall(batch[:_SAMPLE].rpartition(SEPARATOR)[0])
    return max((len(digits) + 2 * len(percent) for digits, percent in padded), default=0)


def not_a_number(cell: str) -> str:
    """Return the error message for a cell that should hold a number."""
    if re.match(r"\d{4}-\d\d-\d\d|\d\d?[-. ]+[^\W\d]{3}\b", cell):
        return f"{quoted(cell)} is a date. A spreadsheet may have made it from a number like 1/3."
    if cell.startswith("="):
        return f"the formula {quoted(cell)} has no saved value. Save the file from a spreadsheet."
    missing = cell.strip() in ("", NULL)
    return "a number is missing" if missing else f"{quoted(cell)} is not a finite number"


def _read_batch(batch: str, thousands: str) -> Floats:
    if not thousands and "_" not in batch:  # Python alone reads 1_0 as ten
        with suppress(ValueError):
            values = np.array([float(cell) for cell in batch.replace(",", ".").split(SEPARATOR)])
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([number(cell, thousands) for cell in batch.split(SEPARATOR)])


def _thousands_mark(batches: Sequence[str], reading: Reading) -> str:
    """Return the comma or point that separates thousands in these cells, or "" if neither does."""

    def find(pattern: str, needs: str = "") -> str:
        """Return the first cell that matches. A batch without the text `needs` is skipped."""
        cell = re.compile(rf"(?:^|\0) *[+-]?({pattern}) *(?=\0|$)")
        hits = (cell.search(batch) for batch in batches if needs in batch)
        return next((hit[1] for hit in hits if hit), "")

    def is_decimal(mark: str) -> bool:
        """Return whether the mark is the decimal one in some cell, as in 0,5 or 1.234,5."""
        plain = rf"(?![1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\deE%]))\d*[{mark}]\d+(?:[eE][+-]?\d+)?%?"
        return bool(find(rf"{plain}|\d[\d.,]*(?![{mark}])[.,]\d{{3}}[{mark}]\d+", mark))

    # Programs write decimal points, so 1.234 is in doubt only between a spreadsheet's delimiters.
    for mark, other in (",.", ".,") if reading.delimiter in (";", "\t") else (",.",):
        group = rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}"
        if is_decimal(mark) or not (doubtful := find(group, mark)):
            continue
        millions = rf"{group}(?:[{mark}]\d{{3}})+"
        if mark == reading.delimiter or is_decimal(other) or find(millions, mark):
            return mark
        if find(r"[1-9]\d*"):  # if every number has the mark, the proportions are not in doubt
            raise reading.error(
                f"{quoted(doubtful)} may be {doubtful.replace(mark, '')} or a decimal. Save the "
                "numbers without thousands separators, or with other than three decimals."
            )
    return ""
