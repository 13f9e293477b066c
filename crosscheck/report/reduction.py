"""A reduction, as a JSON document and as the pieces of a text report."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Column, Table
from scipy import sparse

from closedform import Reduction, reduce
from closedform.arrays import Floats
from closedform.balancing import GAP
from closedform.information import block_sums
from closedform.reduction.result import NOT_CONVERGED
from closedform.reduction.search import MOST_BLOCKS
from crosscheck.files.notes import listed, plural
from crosscheck.output.text import json_number

MOST_ROWS = 30  # of a table, which fill one screen
_HEAVIEST = 10  # rows shown of a longer table
_LITTLE = 0.5  # a paper method that keeps less than this share gets a pointer to method "kl"
_FAR_LESS = 0.2  # and so does one that keeps this much less than "kl" is known to
# The work of a search that takes a second or two, and of one that takes a minute or so.
_CHEAP, _AFFORDABLE = 1e6, 1e8
_WORST = 5  # states named in the text
_MEMBERS_SHOWN = 24  # of a group
_MATRIX_SHOWN = 10  # states, whose columns fit in 100 characters
_MATRIX_IN_FULL = 1000  # states; above this, a sparse Φ goes into JSON entry by entry


class Grid(NamedTuple):
    """A table of plain text, for any medium."""

    heading: list[str]
    rows: list[list[str]]


def searched(result: Reduction, seed: int) -> Reduction | None:
    """Return what method "kl" finds at the same size, or None if that would take too long."""
    chain, size = result.original, len(result.chain)
    if result.start is None:
        size = min(size, len(chain) - len(chain.transient))
    else:
        size = min(size, int(np.count_nonzero(result.weights)) + len(result.endings))
    most = _AFFORDABLE if result.method == "groups" else _CHEAP
    if result.method == "kl" or (len(chain) * (size + 100) + chain.matrix.size) * size > most:
        return None
    return reduce(chain, method="kl", states=size, seed=seed, start=result.start)


def document(result: Reduction, fit: str, refined: bool, best: Reduction | None) -> dict[str, Any]:
    """Return the strict JSON object that ``crosscheck reduce --json`` prints."""
    chain, entries, rows = result.chain, None, None
    stored = sparse.coo_array(chain.matrix)
    if len(chain) > _MATRIX_IN_FULL and sparse.issparse(chain.matrix):
        places = stored.row.tolist(), stored.col.tolist()
        entries = [*zip(*places, stored.data.tolist(), strict=True)]
    else:
        rows = stored.toarray().tolist()
    return {
        "format_version": 1,
        "method": result.method,
        "fit": None if result.invariant is None else fit,
        "refined": refined,
        "radius": result.radius,
        "original_states": result.original.states,
        "partition": result.partition.tolist(),
        "states": chain.states,
        "matrix": rows,
        "matrix_entries": entries,
        "stationary": chain.stationary.tolist() if result.start is None else None,
        "invariant": None if result.invariant is None else result.invariant.tolist(),
        "kl": json_number(result.kl),
        "kl_infinite": math.isinf(result.kl),
        "information": result.information,
        "kept": result.kept,
        "proven_best": result.proven_best,
        "loss_by_state": [*map(json_number, result.loss_by_state.tolist())],
        "relaxation": [*map(json_number, result.relaxation)],
        "relaxation_infinite": [time == math.inf for time in result.relaxation],
        "start": None if result.start is None else result.start.tolist(),
        "endings": [ending._asdict() for ending in result.endings],
        "search": best and {"kl": best.kl, "kept": best.kept, "partition": best.partition.tolist()},
    }


def facts(
    result: Reduction, fit: str, refined: bool, best: Reduction | None
) -> list[tuple[str, str]]:
    """Return the headline figures, each with its name."""
    method = result.method + (", the paper's Φ" if fit == "paper" else "")
    lines = [("states", f"{len(result.original):,} → {len(result.chain):,}"), ("method", method)]
    if result.radius is not None:
        lines.append(("radius", f"{result.radius:.12g}"))
    infinite = "infinite: Φ forbids a step that the chain takes"
    lines.append(("KL rate", infinite if math.isinf(result.kl) else f"{result.kl:.6g} nats a step"))
    share = f"{result.kept:.1%} of {result.information:.6g} nats of step-to-step information"
    lines.append(("kept", share))
    proven = {True: "proven best", False: "the best found, not proven best"}
    if result.method == "groups" and best:
        loss = f"KL rate {best.kl:.6g}, {best.kept:.1%} kept, with {len(best.chain):,} groups"
        standing = "yours are better" if result.kl + GAP < best.kl else proven[best.proven_best]
        lines.append(("method kl", f"{loss} ({standing})"))
    if result.method == "kl" or refined:
        scope = "" if result.method == "kl" else " for this ν̄ and R"
        lines.append(("partition", proven[result.proven_best] + scope))
    with warnings.catch_warnings(action="ignore"):  # `remarks` says if a time is left out
        times = _change(result.relaxation, "not found")
    return [*lines, ("relaxation", f"{times} steps, for the slowest mode")]


def endings(result: Reduction) -> Grid | None:
    """Return the chance of the likeliest endings and the time to each, before and after."""
    likeliest = sorted(result.endings, key=lambda ending: -ending.chance[0])[:MOST_ROWS]
    rows = [[listed([name]), _change(p), _change(steps)] for name, p, steps in likeliest]
    return Grid(["ending", "chance", "mean steps to it"], rows) if rows else None


def worst(result: Reduction, most: int = _WORST) -> Grid | None:
    """Return the states with the largest parts of the KL rate, unless nothing is lost."""
    loss, rows = result.loss_by_state, []
    for i in np.argsort(-loss, kind="stable")[:most] if result.kl > GAP else ():
        share = "infinite" if math.isinf(loss[i]) else f"{loss[i] / result.kl:.1%}"
        if loss[i] > GAP / len(loss):
            group = group_name(result, result.partition[i])
            rows.append([listed([result.original.states[i]]), group, share])
    return Grid(["worst fit", "group", "share of the KL rate"], rows) if rows else None


def group_name(result: Reduction, block: int) -> str:
    """Return the user's name for a group, or else its number."""
    return listed([result.chain.states[block]]) if result.method == "groups" else f"#{block}"


def rows_to_show(weights: Floats) -> list[int]:
    """Return every index in order or, if they are too many, those of the largest weights."""
    if len(weights) <= MOST_ROWS:
        return list(range(len(weights)))
    return [int(i) for i in np.argsort(-weights, kind="stable")[:_HEAVIEST]]


def groups(result: Reduction) -> Grid:
    """Return each group's share of the time and its members; of a large result, the heaviest."""
    ends = result.start is not None
    stationary = block_sums(result.weights, result.partition) if ends else result.chain.stationary
    rows = []
    for k in rows_to_show(stationary):
        members = [result.original.states[i] for i in np.flatnonzero(result.partition == k)]
        size, labels = f"{len(members):,}", listed(members, _MEMBERS_SHOWN)
        rows.append([group_name(result, k), f"{stationary[k]:.6g}", size, labels])
    return Grid(["group", "share of visits" if ends else "stationary", "size", "states"], rows)


def matrix(result: Reduction) -> Grid | None:
    """Return Φ, or None if it is too large to read."""
    if len(result.chain) > _MATRIX_SHOWN:
        return None
    names = [group_name(result, k) for k in range(len(result.chain))]
    rows = [[*map(_probability, row)] for row in sparse.csr_array(result.chain.matrix).toarray()]
    return Grid(["Φ", *names], [[name, *row] for name, row in zip(names, rows, strict=True)])


def remarks(result: Reduction, best: Reduction | None) -> list[str]:
    """Return what a reader should know beyond the figures, a sentence or two each."""
    size, said = len(result.chain), []
    if size > _MATRIX_SHOWN:
        hidden = f"These are the {_HEAVIEST} most likely groups. " if size > MOST_ROWS else ""
        said.append(f"{hidden}Φ is too large to show; --output or --json gives all of it.")
    elif np.bincount(result.partition).max() > _MEMBERS_SHOWN + 1:
        said.append("--json gives the group of every state.")
    if result.method.startswith("transition") and size < len(result.original):
        said.append("Dropped states are listed with the state that receives their probability.")
    if result.start is None and (transient := result.chain.transient):
        said.append(f"The reduced chain has {plural(len(transient), 'transient state')}.")
    if None in result.relaxation:
        said.append(NOT_CONVERGED)
    command = f"--method kl --states {len(best.chain) if best else size}"
    if result.method == "kl" or not 1 < size <= MOST_BLOCKS:
        return said
    if result.method == "groups":
        said += [] if best else [f"A search takes long at this size. To compare, run {command}."]
    elif best and result.kept < max(_LITTLE, best.kept - _FAR_LESS):
        said.append(f"This keeps {result.kept:.1%}; {command} keeps {best.kept:.1%}.")
    elif result.kept < _LITTLE:
        said.append(f"This keeps little. Try {command}, which searches for better groups.")
    return said


def text(result: Reduction, fit: str, refined: bool, best: Reduction | None) -> RenderableType:
    """Return the report for a terminal."""
    head = Table.grid(padding=(0, 2))
    for line in facts(result, fit, refined, best):
        head.add_row(*line)
    parts: list[RenderableType] = [head]
    for grid in filter(None, (groups(result), matrix(result), endings(result), worst(result))):
        columns = (Column(name, overflow="fold") for name in grid.heading)
        table = Table(*columns, box=None, pad_edge=False)
        for row in grid.rows:
            table.add_row(*row)
        parts += ["", table]
    if said := remarks(result, best):
        parts += ["", *said]
    return Group(*parts)


def _change(pair: tuple[float | None, float | None], missing: str = "none") -> str:
    """Return ``before → after``, to four digits or more."""
    return " → ".join(missing if value is None else _number(value) for value in pair)


def _number(value: float) -> str:
    if value == math.inf:
        return "infinite"
    return f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:.4g}"


def _probability(value: float) -> str:
    """Four decimals, except that a rare step must not look impossible."""
    return "0" if value == 0 else f"{value:.4f}" if value >= 1e-3 else f"{value:.1e}"
