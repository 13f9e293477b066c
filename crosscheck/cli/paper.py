"""``crosscheck paper``: a referee's report on the preprint."""

from typing import Annotated

import typer

from crosscheck.cli.judging import auditing
from crosscheck.cli.output import INCONCLUSIVE, JsonFlag, console, option, print_json
from crosscheck.cli.page import HtmlOption, command_line, write_page
from crosscheck.output.atomic import check_outputs


def paper(
    claim: Annotated[
        list[str] | None, option("KEY", "Try only this claim; may be repeated.")
    ] = None,
    seed: Annotated[int, option("S", "Decides the random cases.")] = 0,
    html: HtmlOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Try each claim of the preprint arXiv:1410.3976. Exits with 0 once all are decided."""
    check_outputs([html])
    with auditing() as progress:
        from crosscheck.paper import review
        from crosscheck.paper.report import detail, render

        report = review(claim or None, seed=seed, progress=progress)
    if as_json:
        print_json(report.to_json())
    else:
        for text in map(detail, report.claims) if claim else [render(report)]:
            console().print(text, soft_wrap=True)
    if html:
        with auditing() as progress:
            from crosscheck.cli.pages.paper import paper_page

            progress("drawing the page", 0, 1)
            page = paper_page(report, command_line(seed))
        write_page(html, page)
    raise typer.Exit(0 if report.conclusive else INCONCLUSIVE)
