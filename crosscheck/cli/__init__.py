"""The ``crosscheck`` command. Each subcommand imports what it needs when it runs."""

import io
import signal
import sys
import traceback
import warnings

import typer

from closedform import AccuracyError, InputError
from crosscheck.cli import audit, inspect, paper, reduce, verify
from crosscheck.cli.output import BAD_INPUT, INCONCLUSIVE, note

app = typer.Typer(
    help="Solve, cross-check and prove total-variation reductions of Markov chains.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _command in (audit.audit, verify.verify, reduce.reduce, inspect.inspect, paper.paper):
    app.command()(_command)


def main() -> None:
    """Run the command. Bad input ends in one line on stderr, and a warning is one note."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every console can show "μ"
        sys.stdout.reconfigure(errors="backslashreplace")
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
    except Exception:
        # Python's own status would be 1, which a script reads as a refuted candidate.
        traceback.print_exc()
        note("error: that is a fault in crosscheck itself, and says nothing of the input")
        sys.exit(INCONCLUSIVE)
