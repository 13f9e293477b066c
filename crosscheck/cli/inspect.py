"""``crosscheck inspect``: what a file was read as."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from rich.table import Table

from closedform import MarkovChain
from closedform.structure import communicating_classes, members
from crosscheck.cli.chain_options import ChainArgument, ChainReader, reads_chain
from crosscheck.cli.output import JsonFlag, console, print_json, working
from crosscheck.files.load import warn
from crosscheck.files.meaning import ClosedClassesInTable
from crosscheck.files.notes import listed, plural
from crosscheck.output.text import printable

_LISTED_IN_FULL = 30  # states, which fill one screen
_HEAVIEST = 10  # states shown of a larger chain


@reads_chain
def inspect(path: ChainArgument, *, reader: ChainReader, as_json: JsonFlag = False) -> None:
    """Show a chain's states, classes, period and stationary distribution μ."""
    try:
        chain = reader.chain(path)
    except ClosedClassesInTable as error:
        _show_classes(error, as_json)
        raise
    with working("Finding the stationary distribution"):
        report = _report(chain)
    if as_json:
        print_json(report)
        return
    _print(_facts(chain, report["transitions"]))
    screen = console()
    screen.print()
    screen.print(_distribution(chain))
    if len(chain) > _LISTED_IN_FULL:
        screen.print(f"\nThese are the {_HEAVIEST} most likely states; --json lists them all.")


def _print(facts: dict[str, str]) -> None:
    for name, fact in facts.items():
        console().print(f"{name:<13} {fact}", soft_wrap=True)


def _show_classes(error: ClosedClassesInTable, as_json: bool) -> None:
    """Show what there is to know of a chain that has no one μ."""
    warn(error.reading)
    weights, states, closed = error.table.weights, error.table.states or (), error.classes
    recurrent = {state for group in closed for state in group}
    transient = [state for state in states if state not in recurrent]
    classes = [[states[i] for i in group] for group in members(communicating_classes(weights)[0])]
    transitions = int((weights != 0).sum())
    if as_json:
        sizes = {"format_version": 1, "states": list(states), "transitions": transitions}
        graph = {"classes": classes, "closed_classes": closed, "transient": transient}
        print_json(sizes | graph | {"period": None, "stationary": None})
        return
    facts = {"states": f"{len(states):,}", "transitions": f"{transitions:,}"}
    facts["classes"] = f"{len(classes):,}, of which {len(closed):,} are closed"
    facts |= {f"closed {k}": _group(group) for k, group in enumerate(closed[:_LISTED_IN_FULL], 1)}
    facts |= {"transient": _group(transient)} if transient else {}
    _print(facts | {"μ": "not unique; --json lists every class in full"})


def _report(chain: MarkovChain) -> dict[str, Any]:
    entries = chain.matrix if isinstance(chain.matrix, np.ndarray) else chain.matrix.data
    return {
        "format_version": 1,
        "states": chain.states,
        "transitions": int(np.count_nonzero(entries)),
        "classes": chain.classes,
        "closed_classes": [chain.closed_class],
        "transient": chain.transient,
        "period": chain.period,
        "stationary": chain.stationary.tolist(),
    }


def _facts(chain: MarkovChain, transitions: int) -> dict[str, str]:
    facts = {"states": f"{len(chain):,}", "transitions": f"{transitions:,}"}
    if transient := chain.transient:
        facts["classes"] = f"{len(chain.classes):,}, of which 1 is closed"
        facts["closed class"] = _group(chain.closed_class)
        facts["transient"] = _group(transient)
    else:
        facts["classes"] = "1 (irreducible)"
    facts["period"] = "1 (aperiodic)" if chain.period == 1 else f"{chain.period:,}"
    facts["μ"] = f"from {chain.stationary.min():.6g} to {chain.stationary.max():.6g}"
    return facts


def _group(states: Sequence[Hashable]) -> str:
    return f"{plural(len(states), 'state')}: {listed(states)}"


def _distribution(chain: MarkovChain) -> Table:
    mu = chain.stationary
    shown = np.arange(len(mu))
    if len(mu) > _LISTED_IN_FULL:
        shown = np.argsort(-mu, kind="stable")[:_HEAVIEST]
    table = Table(box=None, pad_edge=False)
    table.add_column("state", overflow="fold")
    table.add_column("μ", no_wrap=True)
    for i in shown:
        table.add_row(printable(chain.states[i]), f"{mu[i]:.6g}")
    return table
