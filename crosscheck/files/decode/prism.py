"""The explicit transition files (.tra) of the model checkers PRISM, Storm and MRMC."""

import re

import numpy as np

from crosscheck.files.decode.text import split
from crosscheck.files.find.edges import EdgeColumns, Edges
from crosscheck.files.notes import quoted
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table

HEADING = re.compile(rb"\s*(?:# Transitions \((\w+)\)|(dtmc|ctmc|mdp|ma)[ \t]*\n)", re.IGNORECASE)
_SIZES = re.compile(
    rb"(?:\s*+#.*+)*+\s*+(?:(?P<mrmc>STATES\s+)?(\d{1,30})(?(mrmc)\s+TRANSITIONS)[ \t]+(\d{1,30})"
    rb"[ \t]*(?=\n|$))?"
)
_CHOICES = re.compile(rb"\d+ \d+ \d+\s*\n\d+ (?:\d+ \d+ [\d.]|\S+:)")
_STEP = re.compile(r"([^:]+):([^:]+)(?::[^\W\d]\w*)?")  # probability:target, and perhaps :action


def read(data: bytes, reading: Reading) -> Table:
    """Return the transitions of a discrete-time chain, as a sparse matrix."""
    heading = HEADING.match(data)
    model = (heading[1] or heading[2]).decode().upper() if heading else "DTMC"
    sizes = _SIZES.match(data, heading.end() if heading else 0)
    assert sizes  # every part of the pattern is optional
    if model == "CTMC":
        raise reading.error(
            "these are the rates of a continuous-time chain (CTMC), not probabilities. "
            "Export its embedded or uniformised chain instead."
        )
    if model != "DTMC" or _CHOICES.match(data, sizes.end()):
        kind = "MDP" if model == "DTMC" else model
        raise reading.error(f"this model ({kind}) has choices, so it is not a Markov chain")
    if sizes[2]:
        reading.check_sparse(int(sizes[2]), int(sizes[3]))
    skipped = data.count(b"\n", 0, sizes.end())
    rows = (
        (transition, line + skipped)
        for cells, line in split(data[sizes.end() :], " ", reading)
        if cells and not cells[0].startswith("#")
        for transition in _transitions(cells)
    )
    edges = Edges(rows, EdgeColumns(probabilities=True), reading)
    first = 1 if sizes["mrmc"] else 0
    for code, cell in enumerate(edges.cells):
        valid = re.fullmatch("[0-9]{1,18}", cell) and int(cell) >= first
        if not valid or (sizes[2] and int(cell) - first >= int(sizes[2])):
            raise reading.error(f"{quoted(cell)} is not the number of a state", edges.line(code))
    if sizes[3] and (claimed := int(sizes[3])) != len(edges.weights):
        raise reading.error(f"it claims {claimed:,} transitions but has {len(edges.weights):,}")
    place = np.array([int(cell) - first for cell in edges.cells])
    size = int(sizes[2] or place.max() + 1)
    reading.check_sparse(size, len(edges.weights))
    return edges.table(place, range(first, first + size))


def _transitions(cells: list[str]) -> list[list[str]]:
    """Read ``0 1 0.5``, or a whole row such as ``0 0.5:1 0.5:2``. Names of actions are dropped."""
    if ":" in cells[-1]:
        steps = [step for cell in cells[1:] if (step := _STEP.fullmatch(cell))]
        if 0 < len(steps) == len(cells) - 1:
            return [[cells[0], step[2], step[1]] for step in steps]
    return [cells[:3] if len(cells) == 4 and cells[3][:1].isidentifier() else cells]
