"""What `audit` and `verify` share: naming the candidate, and delivering the report."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from closedform import InputError
from crosscheck.cli.output import BAD_INPUT, EXIT_STATUS, console, note, print_json
from crosscheck.output.atomic import write_text

if TYPE_CHECKING:
    from crosscheck.report.audit import Report

CandidateOption = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:FUNC", help="A Python function to audit; or module:func."),
]
CommandOption = Annotated[
    str | None,
    typer.Option(metavar="CMD", help="A program to audit: a JSON line in, a JSON line out."),
]
SolverOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="clarabel|scs|highs|none",
        help="A solver to compare with; may be repeated.",
        show_default="clarabel, scs",
    ),
]
AtolOption = Annotated[
    float | None,
    typer.Option(metavar="A", help="For a model of your own: an absolute tolerance, in its units."),
]
TimeoutOption = Annotated[
    float, typer.Option(metavar="SECONDS", help="The candidate's time for each case.")
]
StrictFlag = Annotated[bool, typer.Option("--strict", help="Count each warning as a failure.")]
VerboseFlag = Annotated[
    bool, typer.Option("--verbose", help="Also list the kinds of cases, the laws and the solvers.")
]
JunitOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write JUnit XML for a CI server.")
]


def subject(candidate: str | None, command: str | None) -> Any:
    """Return what ``--candidate`` or ``--command`` names, or None."""
    from crosscheck.auditing.candidates.command import Command

    if candidate is not None and command is not None:
        raise InputError("give --candidate or --command, not both")
    return candidate if command is None else Command(command)


def code_files(references: list[str | None], command: str | None) -> list[Path | None]:
    """Return the files of the user's code, which no output may replace."""
    from crosscheck.auditing.candidates.words import split
    from crosscheck.loading import location

    files = [location(reference) for reference in references if reference]
    with suppress(ValueError):  # `subject` explains a command that cannot be split
        files += [Path(word) for word in split(command or "") if os.path.isfile(word)]
    return files


@contextmanager
def auditing(seed: int | None = None) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a progress callback. Meanwhile nothing reaches stdout or lands in the user's folder.

    Ctrl-C is answered with how far the work got, and with the `seed` that repeats it.
    """
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    screen = console(stderr=True)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        console=screen,
        transient=True,
    )
    shown = bar if screen.is_terminal else nullcontext()
    task = bar.add_task("preparing", total=None)
    reached: dict[str, str] = {}

    def progress(name: str, done: int, total: int) -> None:
        reached[name] = f"{done:,} of {total:,} cases of {name}"
        bar.update(task, description=name, completed=done, total=total)

    try:
        with _scratch_folder() as scratch, redirect_stdout(sys.stderr), shown:
            os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = scratch
            os.environ["PYTHONDONTWRITEBYTECODE"] = "1"  # for workers
            yield progress
    except KeyboardInterrupt:
        if seed is not None:
            done = ", ".join(reached.values()) or "0 cases"
            note(f"interrupted after {done}, with no verdict; repeat it with --seed {seed}")
        raise


def _scratch_folder() -> AbstractContextManager[str]:
    try:
        return tempfile.TemporaryDirectory()
    except OSError:  # Hypothesis only keeps caches there, and does without if it cannot write
        return nullcontext(os.devnull)


def deliver(
    report: "Report",
    junit_file: Path | None,
    as_json: bool,
    verbose: bool,
    *writers: Callable[[], None],
) -> NoReturn:
    """Print the report, then write its files, and exit with the verdict's status.

    If one file cannot be written, the others still are, and a failure still exits with 1.
    """
    from crosscheck.report.audit_text import render
    from crosscheck.report.junit import junit

    if as_json:
        print_json(report.to_json())
    else:
        console().print(render(report, verbose), soft_wrap=True)
    status = EXIT_STATUS[report.verdict]
    if junit_file:
        writers = (lambda: write_text(junit_file, junit(report)), *writers)
    for write in writers:
        try:
            write()
        except InputError as error:
            note(f"error: {error}")
            status = status or BAD_INPUT
    raise typer.Exit(status)
