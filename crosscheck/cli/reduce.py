"""``crosscheck reduce``: a smaller chain, which states went where, and what was lost."""

from pathlib import Path
from typing import Annotated

import typer

import closedform
from closedform import InputError, MarkovChain
from closedform.reduction.methods import FITS, METHODS, check_options
from crosscheck import files
from crosscheck.cli.chain_options import (
    ChainArgument,
    ChainReader,
    PayoffOption,
    payoff_file,
    reads_chain,
)
from crosscheck.cli.output import JsonFlag, console, note, print_json, working
from crosscheck.cli.page import HtmlOption, command_line, reading_notes, write_page
from crosscheck.files.notes import plural, quoted
from crosscheck.files.save import check_format
from crosscheck.output.atomic import check_outputs
from crosscheck.report import reduction as report


@reads_chain
def reduce(
    path: ChainArgument,
    *,
    reader: ChainReader,
    states: Annotated[
        int | None, typer.Option(metavar="K", help="The number of states wanted.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(metavar="R", help="Or the total-variation radius.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}. kl loses least.")
    ] = "occupancy",
    fit: Annotated[
        str,
        typer.Option(
            metavar="|".join(FITS), help="The best Φ with ν̄Φ = ν̄, or the paper's formula for Φ."
        ),
    ] = "invariant",
    refine: Annotated[
        bool, typer.Option("--refine", help="Search within R for a better partition.")
    ] = False,
    payoff: PayoffOption = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Seed of the search.")] = 0,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the reduced chain, such as small.csv.")
    ] = None,
    html: HtmlOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Reduce a chain to fewer states, and show the groups, Φ and what was lost."""
    if (states is None) == (radius is None):
        raise InputError("give exactly one of --states K and --radius R")
    check_options(method, states, radius, payoff, fit, refine, seed)
    check_outputs([output, html], [path, payoff_file(payoff)])
    if output is not None:
        check_format(output)
    with reading_notes() as read_as:
        chain = reader.chain(path)
        _explain_transient(chain, states)
        values = reader.payoff(payoff, chain)
    with working("Finding the stationary distribution"):
        _ = chain.stationary
    with working("Searching for the best partition" if refine or method == "kl" else "Reducing"):
        result = closedform.reduce(
            chain,
            method=method,
            states=states,
            radius=radius,
            payoff=values,
            fit=fit,
            refine=refine,
            seed=seed,
        )
        _ = result.chain.stationary  # which can fail, and must do so before a file is written
    if output is not None:
        with working("Writing the reduced chain"):
            files.save_chain(result.chain, output)
        note(f"wrote {output}")
    if as_json:
        print_json(report.document(result, fit, refine))
    else:
        console().print(report.text(result, fit, refine))
    if html:
        with working("Drawing the page"):
            from crosscheck.cli.pages.reduction import reduce_page

            page = reduce_page(result, values, fit, refine, seed, command_line(seed), read_as)
        write_page(html, page)


def _explain_transient(chain: MarkovChain, states: int | None) -> None:
    """Say that only the closed class is reduced, and refuse if that leaves nothing to do."""
    if not chain.transient:
        return
    closed, transient = chain.closed_class, plural(len(chain.transient), "transient state")
    advice = "To reduce the largest communicating class by itself, add --largest-class."
    if len(closed) == 1:
        raise InputError(
            f"the state {quoted(closed[0])} is absorbing, so μ sits on it alone and a reduction "
            f"would ignore the {transient}. {advice}"
        )
    if states is not None and len(closed) < states <= len(chain):
        raise InputError(
            f"cannot reduce to {states:,} states: μ sits on only {len(closed):,}, and is 0 on the "
            f"{transient}. {advice}"
        )
    note(
        f"note: μ is 0 on the {transient}, so only the other {len(closed):,} are reduced; a "
        "transient state joins the group that its likeliest path leads to."
    )
