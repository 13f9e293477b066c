"""What the commands that take ``--html`` share."""

import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from crosscheck.cli.output import note
from crosscheck.files import ReadingNote
from crosscheck.output.atomic import write_text

HtmlOption = Annotated[
    Path | None,
    typer.Option("--html", metavar="FILE", help="Also write a self-contained page with figures."),
]


def command_line(seed: int | None) -> str:
    """Return the running command, quoted for a POSIX shell, with the seed that it used."""
    words = sys.argv[1:]
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in words):
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return shlex.join(["crosscheck", *words])


@contextmanager
def reading_notes() -> Iterator[list[str]]:
    """Yield a list that gets the notes on how files were read. They are still shown."""
    notes: list[str] = []
    show = warnings.showwarning

    def keep(message: Warning | str, *place: Any, **more: Any) -> None:
        if isinstance(message, ReadingNote):
            notes.append(str(message))
        show(message, *place, **more)

    warnings.showwarning = keep
    try:
        yield notes
    finally:
        warnings.showwarning = show


def write_page(path: Path, page: str) -> None:
    """Write a page atomically, and say so."""
    write_text(path, page)
    note(f"wrote {path}")
