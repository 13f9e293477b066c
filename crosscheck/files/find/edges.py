"""Lists of transitions, read as a stream so that memory follows their number."""

from array import array
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from closedform.arrays import Floats, Indices
from crosscheck.files.find.headers import EdgeColumns, is_total
from crosscheck.files.labels import loosely, read_labels
from crosscheck.files.limits import check_sparse
from crosscheck.files.notes import plural, quoted
from crosscheck.files.numerals import NULL, SEPARATOR, not_a_number, printed_decimals, read_numbers
from crosscheck.files.stages import Reading, Row, Table

_BATCH = 4096  # lines whose weights are held as separate strings


@dataclass(frozen=True)
class Edges:
    """Transitions whose ends are positions in `cells`, the distinct spellings of the states."""

    cells: list[str]
    sources: NDArray[np.intc]
    targets: NDArray[np.intc]
    weights: Floats
    lines: NDArray[np.intc]
    decimals: int

    def line(self, code: int) -> int:
        """Return the first line that mentions ``cells[code]``."""
        return int(self.lines[np.argmax((self.sources == code) | (self.targets == code))])

    def table(self, place: Indices, states: Sequence[Hashable]) -> Table:
        """Return the sparse table in which ``cells[code]`` is state number ``place[code]``."""
        small = place.astype(np.intc)
        rows, columns = small[self.sources], small[self.targets]
        starts = np.zeros(len(states), dtype=np.intp)
        for ends in (columns, rows):  # a state without a row is reported where it is entered
            starts[ends[::-1]] = self.lines[::-1]
        weights = sparse.coo_array((self.weights, (rows, columns)), shape=(len(states),) * 2)
        return Table(weights, states, starts, self.decimals, direction="rows")


def collect(rows: Iterator[Row], columns: EdgeColumns, delimiter: str, reading: Reading) -> Edges:
    """Read every line. Anything that is not a transition, a blank or a total is an error."""
    code: dict[str, int] = defaultdict(count().__next__)
    sources, targets, lines = array("i"), array("i"), array("i")
    source, target, weight, width = columns.source, columns.target, columns.weight, columns.width
    batches, line, last_line = [], 0, -1
    while line != last_line:
        last_line, weights = line, []
        for cells, line in islice(rows, _BATCH):
            usual = len(cells) == width and cells[target].strip()
            if not (usual or _is_transition(cells, line, columns, reading)):
                continue
            sources.append(code[cells[source]])
            targets.append(code[cells[target]])
            weights.append("1" if weight is None else cells[weight])
            lines.append(line)
        if weights:
            batches.append(SEPARATOR.join(weights))
        check_sparse(len(code), len(lines), reading)
    if not batches:
        raise reading.error("it lists no transitions")
    values = read_numbers(batches, delimiter, reading)
    if (bad := np.flatnonzero(np.isnan(values))).size:
        cell = next(islice((c for b in batches for c in b.split(SEPARATOR)), int(bad[0]), None))
        raise reading.error(not_a_number(cell), lines[bad[0]])
    if "%" in batches[0]:
        reading.note("percentages were divided by 100")
    ends = np.asarray(sources), np.asarray(targets)
    return Edges(list(code), *ends, values, np.asarray(lines), printed_decimals(batches[0]))


def labelled(edges: Edges, reading: Reading) -> Table:
    """Return the table of edges between labels: integers sorted, others by first use as from."""
    for code, cell in enumerate(edges.cells):
        if cell.strip() in ("", NULL):
            raise reading.error("a state's label is missing", edges.line(code))
    labels = read_labels(edges.cells)
    first = np.arange(len(labels)) + len(edges.sources)
    first[edges.sources[::-1]] = np.arange(len(edges.sources))[::-1]
    states = list(dict.fromkeys(labels[code] for code in np.argsort(first).tolist()))
    # A list that opens with each state's transition to itself has declared their order.
    opening = np.arange(len(states))
    declared = all(
        np.array_equal(e[: len(states)], opening) for e in (edges.sources, edges.targets)
    )
    if isinstance(states[0], int) and not declared:
        states = np.sort(np.array(states)).tolist()
    position = {state: i for i, state in enumerate(states)}
    place = np.array([position[label] for label in labels])
    table = edges.table(place, states)
    if isinstance(states[0], str) and not declared:
        _check_spellings(table, states, reading)
    return table


def _is_transition(cells: list[str], line: int, columns: EdgeColumns, reading: Reading) -> bool:
    """Return False for a blank line or a total, and refuse a line of the wrong length."""
    filled = [i for i, cell in enumerate(cells) if cell.strip()]
    if not filled or (columns.target not in filled and is_total(cells[filled[0]].strip())):
        return False
    needed = max(columns.source, columns.target, columns.weight or 0) + 1
    if len(cells) < needed or filled[-1] >= columns.width:
        found = plural(filled[-1] + 1, "cell")
        raise reading.error(f"it has {found}, but a transition has {columns.width}", line)
    return True


def _check_spellings(table: Table, states: Sequence[Hashable], reading: Reading) -> None:
    """Point out two labels that look alike; refuse them if one is never entered or never left."""
    first: dict[str, int] = {}
    pairs = [(j, i) for i, x in enumerate(states) if (j := first.setdefault(loosely(x), i)) != i]
    if not pairs:
        return
    left, entered = (np.bincount(end, minlength=len(states)) > 0 for end in table.weights.coords)
    stray = [(pair, i) for pair in pairs for i in pair if not (left[i] and entered[i])]
    both = " and ".join(quoted(states[i]) for i in (stray[0][0] if stray else pairs[0]))
    if stray:
        line = None if table.lines is None else table.lines[stray[0][1]]
        raise reading.error(f"{both} look like one state; spell them alike", line)
    reading.note(f"{both} look alike, but were kept as two states")
