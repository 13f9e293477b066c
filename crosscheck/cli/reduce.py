"""``crosscheck reduce``: a smaller chain, which states went where, and what was lost."""

import os
import warnings
from pathlib import Path
from typing import Annotated

import typer

import closedform
from closedform import InputError, MarkovChain
from closedform.reduction.endings import Start
from closedform.reduction.methods import FITS, METHODS, check_options
from crosscheck import files
from crosscheck.cli.chain_options import (
    ChainArgument,
    ChainReader,
    PayoffOption,
    payoff_file,
    reads_chain,
)
from crosscheck.cli.output import JsonFlag, console, note, option, print_json, working
from crosscheck.cli.page import HtmlOption, command_line, reading_notes, write_page
from crosscheck.files.by_state import load_groups, load_start
from crosscheck.files.notes import listed, plural, quoted
from crosscheck.files.save import check_format
from crosscheck.output.atomic import check_outputs
from crosscheck.report import reduction as report


@reads_chain
def reduce(
    path: ChainArgument,
    *,
    reader: ChainReader,
    states: Annotated[int | None, option("K", "The number of states wanted.")] = None,
    radius: Annotated[float | None, option("R", "Or the total-variation radius.")] = None,
    method: Annotated[
        str | None,
        option(
            "NAME", f"{', '.join(METHODS)}. kl loses least. Default: occupancy, or kl with --start."
        ),
    ] = None,
    groups: Annotated[
        Path | None, option("FILE", "Use your own groups: lines of state,group.")
    ] = None,
    start: Annotated[
        str | None, option("uniform|STATE|FILE", "Where a chain that ends begins.")
    ] = None,
    fit: Annotated[
        str, option("|".join(FITS), "The best Φ with ν̄Φ = ν̄, or the paper's formula for Φ.")
    ] = "invariant",
    refine: Annotated[
        bool, typer.Option("--refine", help="Search within R for a better partition.")
    ] = False,
    payoff: PayoffOption = None,
    seed: Annotated[int, option("S", "Seed of the search.")] = 0,
    output: Annotated[
        Path | None, option("FILE", "Save the reduced chain, such as small.csv.")
    ] = None,
    html: HtmlOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Reduce a chain to fewer states, and show the groups, Φ and what was lost."""
    if [states, radius, groups].count(None) != 2:
        raise InputError("give exactly one of --states K, --radius R and --groups FILE")
    if groups and (method not in (None, "kl") or payoff or refine or fit != "invariant"):
        raise InputError("--groups fixes the partition: drop --method, --payoff, --fit, --refine")
    if method is None:
        method = "occupancy" if start is None and groups is None else "kl"
    check_options(method, 1 if groups else states, radius, payoff, fit, refine, seed, start)
    start_file = Path(start) if start and os.path.exists(start) else None
    check_outputs([output, html], [path, payoff_file(payoff), groups, start_file])
    if output is not None:
        check_format(output)
    with reading_notes() as read_as:
        chain = reader.chain(path, absorbing=start is not None)
        if start is None:
            _explain_transient(chain, states, groups is not None)
        origin = None if start is None else _read_start(start, start_file, chain)
        names = groups and load_groups(groups, chain)
        values = reader.payoff(payoff, chain)
    with working("Searching for the best partition" if refine or method == "kl" else "Reducing"):
        if names:
            result = closedform.lump(chain, names, start=origin)
        else:
            result = closedform.reduce(
                chain,
                method=method,
                states=states,
                radius=radius,
                payoff=values,
                fit=fit,
                refine=refine,
                seed=seed,
                start=origin,
            )
    # This can fail, and must do so before a file is written. The report repeats the warning.
    with working("Measuring the loss"), warnings.catch_warnings(action="ignore"):
        _ = result.relaxation, result.endings or result.chain.stationary
        best = report.searched(result, seed)
    if output is not None:
        with working("Writing the reduced chain"):
            files.save_chain(result.chain, output)
        note(f"wrote {output}")
    if as_json:
        print_json(report.document(result, fit, refine, best))
    else:
        console().print(report.text(result, fit, refine, best))
    if html:
        with working("Drawing the page"):
            from crosscheck.cli.pages.reduction import reduce_page

            page = reduce_page(result, values, fit, refine, seed, command_line(seed), read_as, best)
        write_page(html, page)


def _read_start(text: str, file: Path | None, chain: MarkovChain) -> Start:
    """Return what ``--start`` names: "uniform", or else a state, or else a file."""
    if text == "uniform" or text in map(str, chain.states):
        return text
    if file is None:
        known = listed(chain.transient or chain.states)
        raise InputError(f"--start {quoted(text)} is not uniform, a file or a state ({known})")
    return load_start(file, chain)


def _explain_transient(chain: MarkovChain, states: int | None, grouped: bool) -> None:
    """Say that only the closed class is reduced, and refuse if that leaves nothing to do."""
    if not chain.transient:
        return
    closed, transient = chain.closed_class, plural(len(chain.transient), "transient state")
    advice = (
        "To group the transient states, add --start uniform or --start STATE. To reduce the "
        "largest communicating class by itself, add --largest-class."
    )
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
    rest = "are reduced; a transient state joins the group that its likeliest path leads to"
    note(
        f"note: μ is 0 on the {transient}, so only the other {len(closed):,} "
        f"{'count' if grouped else rest}. To weight the transient states instead, add --start."
    )
