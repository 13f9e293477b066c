"""The ``crosscheck`` command. Each subcommand imports what it needs when it runs."""

import atexit
import os
import signal
import sys
import traceback
import warnings
from contextlib import nullcontext, suppress
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from closedform import AccuracyError, InputError
from crosscheck.auditing.candidates.workers import collect_seldom
from crosscheck.cli.chains import inspect, reduce
from crosscheck.cli.judging import audit, paper, prove, verify
from crosscheck.cli.models import certify
from crosscheck.cli.output import BAD_INPUT, INCONCLUSIVE, Stream, note, stdout_reserved


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Remove the type that some releases of Typer show beside a flag in ``--help``."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    """A subcommand, whose help looks the same in each release of Typer."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        """With ``--json``, only `print_json` reaches stdout."""
        with stdout_reserved() if ctx.params.get("as_json") else nullcontext():
            return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        shown = {each.metavar or str(each.name).upper(): each.required for each in arguments}
        return ["[OPTIONS]", *(name if needed else f"[{name}]" for name, needed in shown.items())]


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    help="Solve, cross-check and prove total-variation reductions of Markov chains.",
    epilog="Exit status: 0 pass, 1 fail, 2 bad usage or input, 3 inconclusive.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _command in (audit, verify, certify, prove, reduce, inspect, paper):
    app.command(cls=_Command)(_command)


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
