"""A reduction, as a JSON document and as the pieces of a text report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from scipy import sparse

from closedform import Reduction
from closedform.reduction.search import MOST_BLOCKS
from crosscheck.files.notes import listed, plural

_LITTLE = 0.5  # a paper method that keeps less than this share gets a pointer to method "kl"
_GROUPS_SHOWN = 30  # which fill one screen
_HEAVIEST = 10  # groups shown of a larger result
_MEMBERS_SHOWN = 24  # of a group
_MATRIX_SHOWN = 10  # states, whose columns fit in 100 characters
_MATRIX_IN_FULL = 1000  # states; above this, a sparse Φ goes into JSON entry by entry


@dataclass(frozen=True)
class Grid:
    """A table of plain text, for any medium."""

    heading: list[str]
    rows: list[list[str]]


def document(result: Reduction, fit: str, refined: bool) -> dict[str, Any]:
    """Return the strict JSON object that ``crosscheck reduce --json`` prints."""
    chain, entries, rows = result.chain, None, None
    stored = sparse.coo_array(chain.matrix)
    if len(chain) > _MATRIX_IN_FULL and sparse.issparse(chain.matrix):
        entries = [
            *zip(stored.row.tolist(), stored.col.tolist(), stored.data.tolist(), strict=True)
        ]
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
        "stationary": chain.stationary.tolist(),
        "invariant": None if result.invariant is None else result.invariant.tolist(),
        "kl": None if math.isinf(result.kl) else result.kl,
        "kl_infinite": math.isinf(result.kl),
        "information": result.information,
        "kept": result.kept,
        "proven_best": result.proven_best,
    }


def facts(result: Reduction, fit: str, refined: bool) -> list[tuple[str, str]]:
    """Return the headline figures, each with its name."""
    method = result.method + (", the paper's Φ" if fit == "paper" else "")
    lines = [("states", f"{len(result.original):,} → {len(result.chain):,}"), ("method", method)]
    if result.radius is not None:
        lines.append(("radius", f"{result.radius:.12g}"))
    infinite = "infinite: Φ forbids a step that the chain takes"
    lines.append(("KL rate", infinite if math.isinf(result.kl) else f"{result.kl:.6g} nats a step"))
    share = f"{result.kept:.1%} of {result.information:.6g} nats of step-to-step information"
    lines.append(("kept", share))
    if result.method == "kl" or refined:
        best = "proven best" if result.proven_best else "the best found, not proven best"
        lines.append(("partition", best + ("" if result.method == "kl" else " for this ν̄ and R")))
    return lines


def groups(result: Reduction) -> Grid:
    """Return each group's stationary probability and members; of a large result, the heaviest."""
    stationary = result.chain.stationary
    shown = np.arange(len(stationary))
    if len(shown) > _GROUPS_SHOWN:
        shown = np.argsort(-stationary, kind="stable")[:_HEAVIEST]
    rows = []
    for k in shown:
        members = [result.original.states[i] for i in np.flatnonzero(result.partition == k)]
        size, labels = f"{len(members):,}", listed(members, _MEMBERS_SHOWN)
        rows.append([f"#{k}", f"{stationary[k]:.6g}", size, labels])
    return Grid(["group", "stationary", "size", "states"], rows)


def matrix(result: Reduction) -> Grid | None:
    """Return Φ, or None if it is too large to read."""
    if len(result.chain) > _MATRIX_SHOWN:
        return None
    names = [f"#{k}" for k in range(len(result.chain))]
    rows = [[*map(_probability, row)] for row in sparse.csr_array(result.chain.matrix).toarray()]
    return Grid(["Φ", *names], [[name, *row] for name, row in zip(names, rows, strict=True)])


def remarks(result: Reduction) -> list[str]:
    """Return what a reader should know beyond the figures, a sentence or two each."""
    size, said = len(result.chain), []
    if size > _MATRIX_SHOWN:
        hidden = f"These are the {_HEAVIEST} most likely groups. " if size > _GROUPS_SHOWN else ""
        said.append(f"{hidden}Φ is too large to show; --output or --json gives all of it.")
    elif np.bincount(result.partition).max() > _MEMBERS_SHOWN + 1:
        said.append("--json gives the group of every state.")
    if result.method.startswith("transition") and size < len(result.original):
        said.append("Dropped states are listed with the state that receives their probability.")
    if result.chain.transient:
        said.append(
            f"The reduced chain has {plural(len(result.chain.transient), 'transient state')}."
        )
    if result.method != "kl" and 1 < size <= MOST_BLOCKS and result.kept < _LITTLE:
        said.append(
            f"This keeps little. Try --method kl --states {size}, which searches for better groups."
        )
    return said


def text(result: Reduction, fit: str, refined: bool) -> RenderableType:
    """Return the report for a terminal."""
    head = Table.grid(padding=(0, 2))
    for line in facts(result, fit, refined):
        head.add_row(*line)
    parts: list[RenderableType] = [head]
    for grid in filter(None, (groups(result), matrix(result))):
        table = Table(box=None, pad_edge=False)
        for name in grid.heading:
            table.add_column(name, overflow="fold")
        for row in grid.rows:
            table.add_row(*row)
        parts += ["", table]
    if said := remarks(result):
        parts += ["", *said]
    return Group(*parts)


def _probability(value: float) -> str:
    """Four decimals, except that a rare step must not look impossible."""
    return "0" if value == 0 else f"{value:.4f}" if value >= 1e-3 else f"{value:.1e}"
