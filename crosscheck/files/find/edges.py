"""Lists of transitions, read as a stream so that memory follows their number."""

import re
from array import array
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Self

import numpy as np
from scipy import sparse

from closedform.arrays import Indices
from closedform.direction import FROM, TIMES, TO, time_order, words
from crosscheck.files.labels import is_total, loosely, read_labels
from crosscheck.files.notes import plural, quoted
from crosscheck.files.numerals import is_number, not_a_number, printed_decimals, read_numbers
from crosscheck.files.reading import NULL, SEPARATOR, Cells, Reading
from crosscheck.files.table import Table

_BATCH = 4096  # lines whose weights are held as separate strings
_PROBABILITY = {"probability", "probabilities", "prob", "p", "percent", "rate"}
_WEIGHT = {"count", "counts", "n", "freq", "frequency", "weight", "value"}
_AMOUNT = _PROBABILITY | _WEIGHT
# What a log of transitions records beside them. None of it is a weight.
_OTHER = {"index", "idx", "step", "time", "timestamp", "date", "year", "period", "episode", "run"}
_OTHER |= {"user", "customer", "session", "action", "reward"}
_OTHER |= {"note", "notes", "comment", "comments", "remark", "remarks"}
ROW_NUMBERS = re.compile(r"(Unnamed: 0(\.\d+)?|\.\.\.1)?")
"""The heading over saved row numbers: none, or what pandas or readr has put in its place."""


@dataclass(frozen=True)
class EdgeColumns:
    """Which cells of a line hold what. Without a weight, each line counts once."""

    source: int = 0
    target: int = 1
    weight: int | None = 2
    width: int = 3
    probabilities: bool = False

    @classmethod
    def named(cls, header: Sequence[str], body: Sequence[list[str]] = ()) -> Self | None:
        """Return the columns that a header names, if it is an edge list's.

        A column with an unfamiliar name is the weight, unless it has no number in `body`.

        >>> EdgeColumns.named(["count", "state_to", "FromState"])
        EdgeColumns(source=2, target=1, weight=0, width=3, probabilities=False)
        """
        found = [words(name) for name in header]
        ends = [i for i, own in enumerate(found) if own & TIMES.keys() and not own & _AMOUNT]
        # Beside from and to, or state and next_state, a column such as last_seen is something else.
        plain = [i for i in ends if found[i] & (FROM | TO | {"current"})] or ends
        if len(plain) == 1:
            stems = [found[plain[0]] - TIMES.keys(), {"state"}]
            plain = plain + [i for i, own in enumerate(found) if own and own in stems]
        ends = plain if len(plain) == 2 else ends
        if len(ends) != 2 or not (order := time_order(*(header[i] for i in ends))):
            return None
        others = [i for i, name in enumerate(header) if name and i not in ends and may_weigh(name)]
        if body:
            others = [i for i in others if any(is_number("".join(row[i : i + 1])) for row in body)]
        weights = weight_columns(header) or others
        if len(weights) > 1:
            return None
        source, target = ends[::order]
        probabilities = any(found[i] & _PROBABILITY for i in weights)
        return cls(source, target, next(iter(weights), None), len(header), probabilities)


def may_weigh(name: str) -> bool:
    """Return whether a column could hold weights, as one of ids or times cannot."""
    own = words(name)
    return not ("id" in own or (own and own <= _OTHER) or (name and ROW_NUMBERS.fullmatch(name)))


def weight_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that are named as probabilities, or else as other weights."""
    named = (
        [i for i, x in enumerate(header) if words(x) & kind] for kind in (_PROBABILITY, _WEIGHT)
    )
    return next(filter(None, named), [])


class Edges:
    """Transitions whose ends are positions in `cells`, the distinct spellings of the states."""

    def __init__(self, rows: Cells, columns: EdgeColumns, reading: Reading) -> None:
        """Read every line. Anything that is not a transition, a blank or a total is an error."""
        code: dict[str, int] = defaultdict(count().__next__)
        sources, targets, lines = array("i"), array("i"), array("i")
        source, target, weight = columns.source, columns.target, columns.weight
        batches, line, last_line = [], 0, -1
        while line != last_line:
            last_line, weights = line, []
            for cells, line in islice(rows, _BATCH):
                usual = len(cells) == columns.width and cells[target].strip()
                if usual or _is_transition(cells, line, columns, reading):
                    sources.append(code[cells[source]])
                    targets.append(code[cells[target]])
                    weights.append("1" if weight is None else cells[weight])
                    lines.append(line)
            if weights:
                batches.append(SEPARATOR.join(weights))
            reading.check_sparse(len(code), len(lines))
        if not batches:
            raise reading.error("it lists no transitions")
        self.weights = read_numbers(batches, reading)
        if (bad := np.flatnonzero(np.isnan(self.weights))).size:
            cell = next(islice((c for b in batches for c in b.split(SEPARATOR)), int(bad[0]), None))
            raise reading.error(not_a_number(cell), lines[bad[0]])
        if "%" in batches[0]:
            reading.note("percentages were divided by 100")
        if weight is None:
            reading.note("it has no column of weights, so each line counts as one transition")
        self.sources, self.targets, self.lines = map(np.asarray, (sources, targets, lines))
        self.cells, self.probabilities = list(code), columns.probabilities
        self.decimals = printed_decimals(batches[0])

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
        return Table(weights, states, starts, self.decimals, self.probabilities, "rows")

    def labelled(self, reading: Reading) -> Table:
        """Return the table with its labels: integers sorted, and others in their order as from."""
        for code, cell in enumerate(self.cells):
            if cell.strip() in ("", NULL):
                raise reading.error("a state's label is missing", self.line(code))
        labels = read_labels(self.cells)
        first = np.arange(len(labels)) + len(self.sources)
        first[self.sources[::-1]] = np.arange(len(self.sources))[::-1]
        states = list(dict.fromkeys(labels[code] for code in np.argsort(first).tolist()))
        # A list that opens with each state's transition to itself has declared their order.
        opening = self.sources[: len(states)], self.targets[: len(states)]
        declared = all(np.array_equal(ends, np.arange(len(states))) for ends in opening)
        if isinstance(states[0], int) and not declared:
            states = np.sort(np.array(states)).tolist()
        position = {state: i for i, state in enumerate(states)}
        table = self.table(np.array([position[label] for label in labels]), states)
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
    one_way = [(pair, i) for pair in pairs for i in pair if not (left[i] and entered[i])]
    both = " and ".join(quoted(states[i]) for i in (one_way[0][0] if one_way else pairs[0]))
    if one_way:
        line = None if table.lines is None else table.lines[one_way[0][1]]
        raise reading.error(f"{both} look like one state; spell them alike", line)
    reading.note(f"{both} look alike, but were kept as two states")
