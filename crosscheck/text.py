"""Users' text, made safe to show."""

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
