"""A command's output: results to stdout, notes and progress to stderr."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from rich.console import Console

from crosscheck.cli.streams import real_stdout
from crosscheck.output.text import printable

BAD_INPUT = 2
INCONCLUSIVE = 3
EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": INCONCLUSIVE}

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def option(metavar: str, text: str) -> Any:
    """Declare an option, with the name of its value and its line in ``--help``."""
    return typer.Option(metavar=metavar, help=text)


def console(*, stderr: bool = False) -> Console:
    """Return a console on which a label such as ``[red]`` or ``:smile:`` stays text."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if terminal else 120
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def note(message: str) -> None:
    """Print a remark on stderr."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON. Callers write an infinite or missing number as None."""
    print(json.dumps(document, allow_nan=False), file=real_stdout())


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show a spinner, on a terminal only, while the block runs."""
    screen = console(stderr=True)
    with screen.status(task) if screen.is_terminal else nullcontext():
        yield
