"""The options of every command that reads a chain, declared once."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform import MarkovChain
from closedform.arrays import Floats
from crosscheck import files
from crosscheck.cli.output import working
from crosscheck.files.by_state import payoff_path
from crosscheck.output.text import printable

_option = functools.partial(typer.Option, rich_help_panel="Reading the chain", show_default=False)

CHAIN_HELP = "A table, edge list, workbook, or .mtx, .npy, .npz, .mat, .json or .tra file."
ChainArgument = Annotated[Path, typer.Argument(metavar="CHAIN", help=CHAIN_HELP)]
PayoffOption = Annotated[
    str | None,
    typer.Option(
        "--payoff",
        metavar="LIST|FILE",
        help="A number for each state: 3,2,1 or sun=3,rain=1 or a file. By default, μ.",
    ),
]


@dataclass(frozen=True)
class ChainReader:
    """How the user asked for files to be read. Each field is an option of the command."""

    counts: Annotated[bool, _option("--counts", help="Divide each row by its sum.")] = False
    largest_class: Annotated[
        bool, _option("--largest-class", help="Keep only the largest communicating class.")
    ] = False
    table: Annotated[
        str | None,
        _option("--table", metavar="NAME", help="The sheet or array, in a file with several."),
    ] = None
    layout: Annotated[
        str | None,
        _option(
            "--layout",
            metavar="rows|columns|edges",
            help="Whether a state's transitions are a row, a column, or lines of from, to, weight.",
        ),
    ] = None

    def chain(self, path: Path, absorbing: bool = False) -> MarkovChain:
        """Read the chain in `path`, with a spinner on a terminal."""
        with working(f"Reading {printable(path.name)}"):
            return files.load_chain(path, **asdict(self), absorbing=absorbing)

    def payoff(self, option: str | None, chain: MarkovChain) -> Floats | None:
        """Return the payoff that ``--payoff`` gives for `chain`, or None if it was not given."""
        return None if option is None else files.load_payoff(option, chain)


def payoff_file(option: str | None) -> Path | None:
    """Return the file that ``--payoff`` names, if it names one, so that no output replaces it."""
    return None if option is None else payoff_path(option)


def reads_chain(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter ``reader: ChainReader`` by the options that make one.

    The parameter needs no default if it is keyword-only::

        @reads_chain
        def show(path: ChainArgument, *, reader: ChainReader, payoff: PayoffOption = None):
            chain = reader.chain(path)
    """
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
