"""``crosscheck verify``."""

import os
import re
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from closedform import InputError
from crosscheck.cli import judging
from crosscheck.cli.output import JsonFlag, print_json, working
from crosscheck.cli.streams import stdout_reserved
from crosscheck.output.atomic import check_outputs
from crosscheck.output.text import printable


def verify(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE.json", help="A proof, a saved case, or an audit's report."),
    ],
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Confirm that a proof is about this model."),
    ] = None,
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
    """Recheck a proof; or a saved case, with its stored answer or a mended candidate's."""
    if model is not None or _is_proof(path):
        if any(x is not None for x in (candidate, command, problem, solver, tol, atol, junit)):
            raise InputError("a proof states its own claim, so it takes only --model and --json")
        _verify_proof(path, model, as_json)
    check_outputs([junit], [path, *judging.code_files([candidate, problem], command)])
    subject = judging.subject(candidate, command)
    with judging.auditing():
        from crosscheck.auditing import api

        solvers = {"solvers": solver} if solver else {}
        report = api.verify(
            path, subject, problem, tol=tol, atol=atol, timeout=timeout, strict=strict, **solvers
        )
    judging.deliver(report, junit, as_json, verbose)


def _is_proof(path: Path) -> bool:
    from crosscheck import checker

    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    mark = rf'"format"\s*:\s*"{checker.FORMAT}"'.encode()
    return path.stat().st_size > checker.MOST_BYTES or bool(re.search(mark, path.read_bytes()))


def _verify_proof(path: Path, model: str | None, as_json: bool) -> NoReturn:
    from crosscheck import checker

    with working("checking the proof"), stdout_reserved():
        code, lines, proof = checker.run(str(path))
        if proof is None:
            raise InputError(f"{path} is {lines[0]}")
        if model is not None and code == 0:
            from crosscheck.models.claims import is_about

            same = is_about(proof, model)
            code, about = int(not same), printable(model)
            lines[-1] = f"accepted, about {about}" if same else f"rejected: it is not about {about}"
    if as_json:
        facts = {
            key: None if code else proof["claim"][key] for key in ("status", "verdict", "optimum")
        }
        digest = checker.digest(proof["model"])
        print_json(
            {"format_version": 1, "accepted": not code, **facts, "digest": digest, "report": lines}
        )
    else:
        print("\n".join(lines))
    raise typer.Exit(code)
