"""``crosscheck certify``."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from crosscheck.cli.output import EXIT_STATUS, JsonFlag, console, print_json, working


def certify(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="FILE.py:NAME, a CVXPY problem or a function that returns one; FILE.mps; FILE.lp.",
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
        float | None, typer.Option(help="Relative to each variable's size.", show_default="1e-6")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Prove bounds on the optimum of a convex model, and check what the solvers claim."""
    with working("proving"), redirect_stdout(sys.stderr):
        from crosscheck.models.claims import hear
        from crosscheck.models.model_files import load_model
        from crosscheck.report.results.outcome import MODEL_TOL

        hearing = hear(model, load_model(model), solver or (), MODEL_TOL if tol is None else tol)
    if as_json:
        print_json(hearing.to_json())
    else:
        console().print(str(hearing), soft_wrap=True)
    raise typer.Exit(EXIT_STATUS[hearing.verdict])
