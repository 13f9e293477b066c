"""The page of an audit."""

from collections.abc import Sequence
from functools import partial

from crosscheck import plots
from crosscheck.cli.pages.frame import FOR_PROOFS, Picture, page, picture
from crosscheck.report import audit


def audit_page(report: audit.Report, command: str, read_as: Sequence[str] = ()) -> str:
    """Return the page of an audit. `read_as` has the notes on how its files were read."""
    return page(
        "audit",
        command,
        report.seed,
        FOR_PROOFS,
        read_as=read_as,
        figures=_figures(report),
        **audit.pieces(report),
    )


def _figures(report: audit.Report) -> list[Picture]:
    """Return the errors of the candidate and of each solver."""
    lanes = len(report.problems) * (1 + len(report.solvers))
    draw = partial(picture, height=1.9 + 0.25 * max(lanes, 3))
    return [
        draw(
            partial(plots.errors, report, kind="gap"),
            "How far at most each value is from the optimum, in units of max |ℓ| or in nats; at "
            "the far right if there is no bound. A bar is thicker the more cases fell in its "
            "decade. A small gap counts only if the answer is also feasible.",
        ),
        draw(
            partial(plots.errors, report, kind="violation"),
            "By how much each point breaks its worst constraint. A solver's point that is past "
            "the solvers' limit is set aside, and counted against that solver.",
        ),
    ]
