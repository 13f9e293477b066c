"""How an option is declared, and the options that several commands share."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform import MarkovChain
from crosscheck import files
from crosscheck.cli.output import working
from crosscheck.files.by_state import payoff_path
from crosscheck.output.text import printable

_reading = functools.partial(typer.Option, rich_help_panel="Reading the chain", show_default=False)


def option(metavar: str | None, text: str, default: str = "") -> Any:
    """Declare an option. ``--help`` shows the name of its value, its text and its default."""
    return typer.Option(metavar=metavar, help=text, show_default=default or True)


def flag(name: str, text: str) -> Any:
    """Declare an option that takes no value."""
    return typer.Option(name, help=text)


JsonFlag = Annotated[bool, flag("--json", "Print one JSON object and nothing else.")]
HtmlOption = Annotated[
    Path | None, option("FILE", "Also write a self-contained page with figures.")
]
AtolOption = Annotated[
    float | None, option("A", "For a model of your own: an absolute tolerance, in its units.")
]
PayoffOption = Annotated[
    str | None,
    option("LIST|FILE", "A number for each state: 3,2,1 or sun=3,rain=1 or a file. By default, μ."),
]


@dataclass(frozen=True)
class ChainReader:
    """How the user asked for a chain to be read. Each field is an option of the command."""

    counts: Annotated[bool, _reading("--counts", help="Divide each row by its sum.")] = False
    largest_class: Annotated[
        bool, _reading("--largest-class", help="Keep only the largest communicating class.")
    ] = False
    table: Annotated[
        str | None, _reading(metavar="NAME", help="The sheet or array, in a file with several.")
    ] = None
    layout: Annotated[
        str | None,
        _reading(
            metavar="rows|columns|edges",
            help="Whether a state's transitions are a row, a column, or lines of from, to, weight.",
        ),
    ] = None

    def chain(self, path: Path, absorbing: bool = False) -> MarkovChain:
        """Read the chain in `path`, with a spinner on a terminal."""
        with working(f"Reading {printable(path.name)}"):
            return files.load_chain(path, **asdict(self), absorbing=absorbing)


def payoff_file(payoff: str | None) -> Path | None:
    """Return the file that ``--payoff`` names, if it names one, so that no output replaces it."""
    return None if payoff is None else payoff_path(payoff)


def reads_chain(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's keyword-only parameter ``reader`` by the options of a `ChainReader`."""
    shared = inspect.signature(ChainReader).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in (*own.items(), *shared.items())
        if name != "reader"
    ]

    @functools.wraps(command)
    def with_options(**options: Any) -> None:
        command(reader=ChainReader(**{name: options.pop(name) for name in shared}), **options)

    with_options.__dict__["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options


@contextmanager
def reading_notes() -> Iterator[list[str]]:
    """Yield a list that gets the notes on how files were read. They are still shown."""
    notes: list[str] = []
    show = warnings.showwarning

    def keep(message: Warning | str, *place: Any, **more: Any) -> None:
        if isinstance(message, files.ReadingNote):
            notes.append(str(message))
        show(message, *place, **more)

    with warnings.catch_warnings():  # which puts `show` back
        warnings.showwarning = keep
        yield notes
