"""``crosscheck verify``."""

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli import judging
from crosscheck.cli.output import JsonFlag
from crosscheck.output.atomic import check_outputs


def verify(
    path: Annotated[
        Path, typer.Argument(metavar="CASE.json", help="A saved case, or an audit's JSON report.")
    ],
    candidate: judging.CandidateOption = None,
    command: judging.CommandOption = None,
    problem: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One problem of a report, or FILE.py:NAME for your own."),
    ] = None,
    solver: judging.SolverOption = None,
    tol: Annotated[
        float | None, typer.Option(help="The tolerance.", show_default="the saved one")
    ] = None,
    atol: judging.AtolOption = None,
    timeout: judging.TimeoutOption = 10.0,
    strict: judging.StrictFlag = False,
    junit: judging.JunitOption = None,
    verbose: judging.VerboseFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Recheck a saved case: its stored answer, or a mended candidate's. Nothing is random."""
    check_outputs([junit], [path, *judging.code_files([candidate, problem], command)])
    subject = judging.subject(candidate, command)
    with judging.auditing():
        from crosscheck.auditing import api

        solvers = {"solvers": solver} if solver else {}
        report = api.verify(
            path, subject, problem, tol=tol, atol=atol, timeout=timeout, strict=strict, **solvers
        )
    judging.deliver(report, junit, as_json, verbose)
