"""The ``crosscheck`` command. Each subcommand imports what it needs when it runs."""

import signal
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec

import typer

from closedform import AccuracyError, InputError
from crosscheck.cli.output import BAD_INPUT, INCONCLUSIVE, note

app = typer.Typer(
    help="Solve, cross-check and prove total-variation reductions of Markov chains.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _name in ("audit", "verify", "reduce", "inspect", "paper"):
    if find_spec(f"crosscheck.cli.{_name}"):
        app.command()(getattr(import_module(f"crosscheck.cli.{_name}"), _name))


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    """Run the command. Bad input ends in one line on stderr, and a warning is one note."""
    warnings.showwarning = lambda message, *_, **__: note(f"note: {message}")
    # Being terminated unwinds like Ctrl-C, so that child processes and partial files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except (InputError, AccuracyError) as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else INCONCLUSIVE)
    except MemoryError:
        note("error: there is not enough memory for this input")
        sys.exit(BAD_INPUT)
