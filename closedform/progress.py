"""A progress bar of one line. Rich's would need ipywidgets in a notebook; this needs nothing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Takes the name of the work in hand, how much of it is done, and its total."""

_CELLS = 30


@contextmanager
def reporting(progress: Progress | bool | None) -> Iterator[Progress]:
    """Yield the callback given, or else one that draws on stderr if `progress` is True."""
    shown = ""

    def draw(name: str, done: int, total: int) -> None:
        nonlocal shown
        bar = ("#" * (_CELLS * done // max(total, 1))).ljust(_CELLS, ".")
        line = f"{name if name.isprintable() else ascii(name)} [{bar}] "
        if progress and not shown.startswith(line):  # a log or a notebook keeps every redraw
            shown = f"{line}{done:,}/{total:,}".ljust(len(shown))
            print("\r" + shown, end="", file=sys.stderr, flush=True)

    try:
        yield progress if callable(progress) else draw
    finally:
        if shown:
            print(file=sys.stderr)
