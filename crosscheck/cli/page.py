"""What the commands that take ``--html`` share."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.output import note
from crosscheck.files.atomic import write_text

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


def write_page(path: Path, page: str) -> None:
    """Write a page atomically, and say so."""
    write_text(path, page)
    note(f"wrote {path}")
