"""``crosscheck certify``, and what ``crosscheck verify`` does with the proof that it saves."""

import os
import re
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from closedform import InputError
from crosscheck.cli.options import AtolOption, JsonFlag, option
from crosscheck.cli.output import EXIT_STATUS, console, note, print_json, stdout_reserved, working
from crosscheck.output.atomic import check_outputs
from crosscheck.output.text import printable

_MODEL = "FILE.py:NAME, a CVXPY problem or a function that returns one; or MPS, QPS or LP."


def certify(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=_MODEL)],
    solver: Annotated[
        list[str] | None,
        option(
            "NAME",
            "Give the verdict on this solver's claim; repeat it for more, or say none.",
            default="show clarabel, scs and highs, and give the verdict on the model",
        ),
    ] = None,
    tol: Annotated[
        float | None, option(None, "Relative to a constraint's terms, or the optimum.", "1e-6")
    ] = None,
    atol: AtolOption = None,
    time_limit: Annotated[float, option("S", "Seconds for the proof, and for each solver.")] = 60.0,
    save: Annotated[Path | None, option("PROOF.json", "Save the proof of the verdict.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Prove bounds on the optimum of a convex model, and check what the solvers claim."""
    from crosscheck.loading import location

    check_outputs([save], [Path(model), location(model)])
    with stdout_reserved():
        from crosscheck.models.claims import judge_solvers
        from crosscheck.models.model_files import load_model
        from crosscheck.report.results.outcome import MODEL_TOL

        tol = MODEL_TOL if tol is None else tol
        with working("reading"):
            loaded = load_model(model)
        report = judge_solvers(model, loaded, solver or (), tol, atol, time_limit)
    if as_json:
        print_json(report.to_json())
    else:
        console().print(str(report), soft_wrap=True)
    if save:
        with working("checking the proof"):
            report.decisive.save(save)
        note(f"The proof is in {save}.")
    raise typer.Exit(EXIT_STATUS[report.verdict])


def is_proof(path: Path) -> bool:
    """Whether a file says that it is a proof, or is so large that the checker must refuse it."""
    from crosscheck import checker

    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    mark = rf'"format"\s*:\s*"{checker.FORMAT}"'.encode()
    return path.stat().st_size > checker.MOST_BYTES or bool(re.search(mark, path.read_bytes()))


def verify_proof(path: Path, model: str | None, as_json: bool) -> NoReturn:
    """Recheck a proof, confirm that it is about `model` if one is named, and exit."""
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
        claim = {} if code else proof["claim"]
        facts = {key: claim.get(key) for key in ("status", "verdict", "optimum")}
        facts |= {"digest": checker.digest(proof["model"]), "report": lines}
        print_json({"format_version": 1, "accepted": not code, **facts})
    else:
        print("\n".join(lines))
    raise typer.Exit(code)
