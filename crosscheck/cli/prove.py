"""``crosscheck prove``."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform import InputError
from crosscheck.cli import judging
from crosscheck.cli.output import EXIT_STATUS, JsonFlag, console, note, option, print_json
from crosscheck.output.atomic import check_outputs

_LOG_EVERY = 10  # seconds between lines of progress, where no bar can be drawn


def prove(
    candidate: Annotated[str, option("FILE.py:FUNC", "A function that returns the point.")],
    problem: Annotated[
        str, option("NAME", "occupancy, entropy, transition-rowwise or occupancy-box.")
    ],
    states: Annotated[int, option("N", "Cover every size from 1 to N.")] = 3,
    sense: Annotated[str, option("max|min", "min if the candidate minimises.")] = "max",
    tol: Annotated[
        float | None,
        typer.Option(help="Allowed in the constraints and in optimality.", show_default="1e-9"),
    ] = None,
    time_limit: Annotated[float, option("SECONDS", "The time for the whole search.")] = 300,
    save: Annotated[Path | None, option("CASE.json", "Write the failing case, for verify.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Prove your solver right for every input of up to N states, or find one where it is wrong."""
    check_outputs([save], judging.code_files([candidate], None))
    options: dict[str, Any] = {"sense": sense} | ({} if tol is None else {"tol": tol})
    logged, terminal = time.monotonic(), sys.stderr.isatty()
    with judging.auditing() as draw:
        from crosscheck.symbolic import api

        def progress(what: str, done: int, total: int) -> None:
            nonlocal logged
            draw(what, done, total)
            if not terminal and time.monotonic() > logged + _LOG_EVERY:
                logged = time.monotonic()
                note(f"note: {what}")

        report = api.prove(
            candidate, problem, states=states, time_limit=time_limit, progress=progress, **options
        )
    if as_json:
        print_json(report.to_json())
    else:
        console().print(str(report), soft_wrap=True)
    if save and report.verdict == "fail":
        try:
            report.save_case(save)
            note(f"note: saved the case as {save}")
        except InputError as error:  # the exit status is still the verdict's
            note(f"error: {error}")
    elif save:
        note(f"note: no case failed, so {save} was not written")
    raise typer.Exit(EXIT_STATUS[report.verdict])
