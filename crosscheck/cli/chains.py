"""``crosscheck inspect`` and ``crosscheck reduce``: the commands that work on a chain alone."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.table import Column, Table

import closedform
from closedform import InputError, MarkovChain
from closedform.chain import Labels
from closedform.reduction.endings import Start
from closedform.reduction.methods import FITS, METHODS, check_options
from closedform.structure import communicating_classes, members
from crosscheck import files
from crosscheck.cli import options
from crosscheck.cli.options import ChainReader, JsonFlag, flag, option, reads_chain
from crosscheck.cli.output import command_line, console, note, print_json, working, write_page
from crosscheck.files.by_state import load_groups, load_start
from crosscheck.files.load import warn
from crosscheck.files.meaning import ClosedClassesInTable
from crosscheck.files.notes import listed, plural, quoted
from crosscheck.files.save import check_format
from crosscheck.output.atomic import check_outputs
from crosscheck.output.text import printable
from crosscheck.report import reduction

_CHAIN = "A table, edge list, workbook, or .mtx, .npy, .npz, .mat, .json or .tra file."
_METHOD = f"{', '.join(METHODS)}. kl loses least. Default: occupancy, or kl with --start."
ChainArgument = Annotated[Path, typer.Argument(metavar="CHAIN", help=_CHAIN)]


@reads_chain
def inspect(path: ChainArgument, *, reader: ChainReader, as_json: JsonFlag = False) -> None:
    """Show a chain's states, classes, period and stationary distribution μ."""
    try:
        chain = reader.chain(path)
    except ClosedClassesInTable as error:  # μ is not unique, but the classes can still be shown
        warn(error.reading)
        weights, states = error.table.weights, error.table.states or ()
        groups = members(communicating_classes(weights)[0])
        classes = [tuple(states[i] for i in group) for group in groups]
        report = _structure(tuple(states), int((weights != 0).sum()), classes, error.classes)
        if as_json:
            print_json(report | {"period": None, "stationary": None})
        else:
            _print_structure(report, {"μ": "not unique; --json lists every class in full"})
        raise
    with working("Finding the stationary distribution"):
        entries = chain.matrix if isinstance(chain.matrix, np.ndarray) else chain.matrix.data
        transitions = int(np.count_nonzero(entries))
        report = _structure(chain.states, transitions, chain.classes, chain.closed_classes)
        mu, period = chain.stationary, chain.period
    if as_json:
        print_json(report | {"period": period, "stationary": mu.tolist()})
        return
    cycle = "1 (aperiodic)" if period == 1 else f"{period:,}"
    _print_structure(report, {"period": cycle, "μ": f"from {mu.min():.6g} to {mu.max():.6g}"})
    columns = Column("state", overflow="fold"), Column("μ", no_wrap=True)
    table, shown = Table(*columns, box=None, pad_edge=False), reduction.rows_to_show(mu)
    for i in shown:
        table.add_row(printable(chain.states[i]), f"{mu[i]:.6g}")
    console().print("", table)
    if len(shown) < len(chain):
        console().print(f"\nThese are the {len(shown)} most likely states; --json lists them all.")


def _structure(
    states: Labels, transitions: int, classes: Sequence[Labels], closed: Sequence[Labels]
) -> dict[str, Any]:
    """Return the part of inspect's JSON that does not need μ to be unique."""
    recurrent = {state for group in closed for state in group}
    return {
        "format_version": 1,
        "states": states,
        "transitions": transitions,
        "classes": classes,
        "closed_classes": closed,
        "transient": [state for state in states if state not in recurrent],
    }


def _print_structure(report: dict[str, Any], more: dict[str, str]) -> None:
    count, closed, transient = len(report["classes"]), report["closed_classes"], report["transient"]
    facts = {"states": f"{len(report['states']):,}", "transitions": f"{report['transitions']:,}"}
    if count == 1:
        facts["classes"] = "1 (irreducible)"
    elif len(closed) == 1:
        facts["classes"] = f"{count:,}, of which 1 is closed"
        facts["closed class"] = _group(closed[0])
    else:
        facts["classes"] = f"{count:,}, of which {len(closed):,} are closed"
        for k, group in enumerate(closed[: reduction.MOST_ROWS], 1):
            facts[f"closed {k}"] = _group(group)
    if transient:
        facts["transient"] = _group(transient)
    for name, fact in (facts | more).items():
        console().print(f"{name:<13} {fact}", soft_wrap=True)


def _group(states: Labels) -> str:
    return f"{plural(len(states), 'state')}: {listed(states)}"


@reads_chain
def reduce(
    path: ChainArgument,
    *,
    reader: ChainReader,
    states: Annotated[int | None, option("K", "The number of states wanted.")] = None,
    radius: Annotated[float | None, option("R", "Or the total-variation radius.")] = None,
    method: Annotated[str | None, option("NAME", _METHOD)] = None,
    groups: Annotated[
        Path | None, option("FILE", "Use your own groups: lines of state,group.")
    ] = None,
    start: Annotated[
        str | None, option("uniform|STATE|FILE", "Where a chain that ends begins.")
    ] = None,
    fit: Annotated[
        str, option("|".join(FITS), "The best Φ with ν̄Φ = ν̄, or the paper's formula for Φ.")
    ] = "invariant",
    refine: Annotated[bool, flag("--refine", "Search within R for a better partition.")] = False,
    payoff: options.PayoffOption = None,
    seed: Annotated[int, option("S", "Seed of the search.")] = 0,
    output: Annotated[
        Path | None, option("FILE", "Save the reduced chain, such as small.csv.")
    ] = None,
    html: options.HtmlOption = None,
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
    check_outputs([output, html], [path, options.payoff_file(payoff), groups, start_file])
    if output is not None:
        check_format(output)
    with options.reading_notes() as read_as:
        chain = reader.chain(path, absorbing=start is not None)
        if start is None:
            _explain_transient(chain, states, groups is not None)
        origin = None if start is None else _read_start(start, start_file, chain)
        names = groups and load_groups(groups, chain)
        values = None if payoff is None else files.load_payoff(payoff, chain)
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
        best = reduction.searched(result, seed)
    if output is not None:
        with working("Writing the reduced chain"):
            files.save_chain(result.chain, output)
        note(f"wrote {output}")
    if as_json:
        print_json(reduction.document(result, fit, refine, best))
    else:
        console().print(reduction.text(result, fit, refine, best))
    if html:
        with working("Drawing the page"):
            from crosscheck.cli.pages import reduce_page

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
