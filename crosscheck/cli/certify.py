"""``crosscheck certify``."""

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.judging import AtolOption
from crosscheck.cli.output import EXIT_STATUS, JsonFlag, console, note, print_json, working
from crosscheck.cli.streams import stdout_reserved
from crosscheck.output.atomic import check_outputs


def certify(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="FILE.py:NAME, a CVXPY problem or a function that returns one; or MPS, QPS or LP.",
        ),
    ],
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Give the verdict on this solver's claim; repeat it for more, or say none.",
            show_default="show clarabel, scs and highs, and give the verdict on the model",
        ),
    ] = None,
    tol: Annotated[
        float | None,
        typer.Option(help="Relative to a constraint's terms, or the optimum.", show_default="1e-6"),
    ] = None,
    atol: AtolOption = None,
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds for the proof, and for each solver.")
    ] = 60.0,
    save: Annotated[
        Path | None, typer.Option(metavar="PROOF.json", help="Save the proof of the verdict.")
    ] = None,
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
