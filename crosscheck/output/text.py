"""Users' own words made safe to show, numbers made fit for JSON, and the width of a line."""

import math
import shutil
import sys
import unicodedata


def printable(text: object) -> str:
    r"""Spell out control characters, which could otherwise rewrite a terminal or break XML.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in {"Cc", "Cf", "Cs", "Cn"} else char
        for char in str(text)
    )


def json_number(value: float | None) -> float | None:
    """Return None for what strict JSON cannot hold."""
    return value if value is not None and math.isfinite(value) else None


def width() -> int:
    """Return the width to wrap at: 100 columns, or fewer on a narrower terminal."""
    columns = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else 100
    return min(max(columns, 60), 100)
