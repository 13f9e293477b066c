"""The ``crosscheck`` command. Each subcommand imports what it needs when it runs."""

import atexit
import os
import signal
import sys
import traceback
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from closedform import AccuracyError, InputError
from crosscheck.auditing.candidates.workers import collect_seldom
from crosscheck.cli import audit, certify, inspect, paper, prove, reduce, verify
from crosscheck.cli.help import Command, Group
from crosscheck.cli.output import BAD_INPUT, INCONCLUSIVE, note
from crosscheck.cli.streams import Stream

app = typer.Typer(
    cls=Group,
    help="Solve, cross-check and prove total-variation reductions of Markov chains.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _command in (
    audit.audit,
    verify.verify,
    certify.certify,
    prove.prove,
    reduce.reduce,
    inspect.inspect,
    paper.paper,
):
    app.command(cls=Command)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("crosscheck", version("markov-crosscheck"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. Bad input ends in one line on stderr, and a warning is one note."""
    collect_seldom()
    stdout = sys.stdout = Stream(sys.stdout)
    sys.stderr = Stream(sys.stderr)
    warnings.showwarning = lambda message, *_, **__: note(f"note: {message}")
    # Being terminated unwinds like Ctrl-C, so that child processes and partial files are removed.
    for ending in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(ending) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(ending, signal.default_int_handler)
    try:
        app()
    except SystemExit as end:
        # A reader that left early, such as head, is not an error.
        if stdout.failure is None or isinstance(stdout.failure, BrokenPipeError):
            raise
        note(f"error: cannot write to standard output: {stdout.failure.strerror}")
        sys.exit(end.code or BAD_INPUT)
    except (InputError, AccuracyError) as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else INCONCLUSIVE)
    except MemoryError:
        note("error: there is not enough memory for this input")
        sys.exit(BAD_INPUT)
    except Exception as error:
        if isinstance(error, OSError) and "temporary directory" in str(error):
            note("error: no temporary folder is writable; set TMPDIR to one that is")
            sys.exit(BAD_INPUT)
        # Python's own status would be 1, which a script reads as a refuted candidate.
        traceback.print_exc()
        note("error: that is a fault in crosscheck itself, and says nothing of the input")
        sys.exit(INCONCLUSIVE)
    finally:
        atexit.register(_end_stdout)  # the last to be registered runs first


def _end_stdout() -> None:
    """Keep what a user's code prints at exit from following the result."""
    with suppress(OSError):
        os.dup2(2, 1)
