"""The second stage: telling a list of transitions from a matrix by its first rows."""

from itertools import chain, islice

import numpy as np

from closedform.direction import FROM, TO, time_order, words
from crosscheck.files.find.edges import ROW_NUMBERS, EdgeColumns, Edges, may_weigh, weight_columns
from crosscheck.files.find.matrix import counts_down, read_matrix
from crosscheck.files.labels import is_total
from crosscheck.files.notes import SEQUENCE, quoted
from crosscheck.files.numerals import is_number, is_text, number
from crosscheck.files.reading import Cells, Reading
from crosscheck.files.table import Table, is_stochastic, near_one

_SAMPLE_ROWS = 60  # enough to pass any title, and to see the shape of what follows
_TALLEST = 4  # rows of a matrix with three columns, if one is a header


def find_table(cells: Cells, reading: Reading) -> Table:
    """Return the square table of weights that the cells hold."""
    filled = (row for row in cells if any(map(str.strip, row[0])))
    head = [([cell.strip() for cell in row], line) for row, line in islice(filled, _SAMPLE_ROWS)]
    if not (rows := [row for row, _ in head]):
        raise reading.error("it holds no table")
    seen = [cell for row in rows for cell in row]
    if (len(rows) == 1 or all(len(row) == 1 for row in rows)) and len(set(seen)) < len(seen) > 3:
        raise reading.error(SEQUENCE)
    may_be_edges = reading.layout in (None, "edges")
    if may_be_edges and (found := _by_header(rows, reading) or _by_shape(rows, reading)):
        start, columns = found
        return Edges(chain(head[start:], cells), columns, reading).labelled(reading)
    if reading.layout == "edges":
        raise reading.error("it has no lines of from, to and a weight")
    return read_matrix(chain(head, filled), reading)


def _by_header(rows: list[list[str]], reading: Reading) -> tuple[int, EdgeColumns] | None:
    """Return the row below a header such as from, to, count, and the columns that it names.

    A title, a transition or a matrix's labels may use the same words, and are passed over.
    """
    for start, header in enumerate(rows[:-1], 1):
        body = rows[start:]
        if not any(map(is_text, header)):
            break
        if len(body[0]) == len(header) + 1 and [row[0] for row in body[:2]] == ["1", "2"]:
            header = ["", *header]  # R's write.table gives its row numbers no heading
        if not (columns := EdgeColumns.named(header, body)):
            continue
        source, target = words(header[columns.source]), words(header[columns.target])
        plain = source & {*FROM, "current"} and target & TO
        if _names_states(header, body, columns) and (not plain or any(map(is_number, header))):
            continue  # a transition, such as from current to past_due
        if (at := columns.weight) is not None:
            fits = any(is_number("".join(row[at : at + 1])) for row in body)
        else:
            fits = all(_is_logged(row, header, columns, len(body)) for row in body[:2])
        below = not any(map(is_number, body[0])) and EdgeColumns.named(body[0])
        if not fits or (below and not _names_states(body[0], body[1:], below)):
            continue  # a title, perhaps with the real header below it
        if reading.layout == "edges" or not _heads_matrix(header, body, columns):
            if at is not None and not weight_columns(header):
                reading.note(f"took the column {quoted(header[at])} as the weights")
            return start, columns
    return None


def _is_logged(row: list[str], header: list[str], columns: EdgeColumns, height: int) -> bool:
    """Return whether a row has both states, and no more cells than the header accounts for."""
    filled = {i for i, cell in enumerate(row) if cell}
    if not {columns.source, columns.target} <= filled:
        return False
    # Row numbers have no heading, but nor have the labels of a matrix with states start and end.
    named = "from" in header[columns.source].lower() or is_text(row[columns.source])
    spare = height > len(header) or (named and is_number(row[0]) and all(header[1:]))
    return filled <= {i for i, name in enumerate(header) if name or spare}


def _names_states(row: list[str], body: list[list[str]], columns: EdgeColumns) -> bool:
    """Return whether a row's cell under from or to occurs in those columns further down."""
    ends = columns.source, columns.target
    later = {cell for each in body for i in ends for cell in each[i : i + 1]}
    return any(row[i] in later for i in ends)


def _heads_matrix(header: list[str], body: list[list[str]], columns: EdgeColumns) -> bool:
    """Return whether the header labels a matrix's columns: the rows repeat it, or are square."""
    side = [next(filter(None, row)) for row in body]
    for labels, below in ((header, side), (body[0][1:], side[1:])):
        if len(set(below)) == len(below) > 1 and set(below) <= set(labels):
            return True
    named = "from" in header[columns.source].lower() and words(header[columns.target]) & TO
    if named or any(is_text(c) for row in body for c in row):
        return False
    sums = np.array([np.nansum([number(cell) for cell in row]) for row in body])
    return len(body) == len(header) or (1 < len(body) < len(header) and near_one(sums))


def _by_shape(rows: list[list[str]], reading: Reading) -> tuple[int, EdgeColumns] | None:
    """Find lines of two labels and a weight, perhaps under a header with unfamiliar names."""
    last = rows[-2] if len(rows) > 2 and is_total(rows[-1][0]) else rows[-1]
    used = [i for i, cell in enumerate(last) if cell]
    indexed = len(used) == 4 and ROW_NUMBERS.fullmatch(rows[0][0]) and is_text(rows[0][-1])
    if indexed and (len(rows) > _TALLEST + 1 or is_text(last[used[2]])):
        used = used[1:]  # the row numbers of pandas or R
    if reading.layout == "edges" and len(used) == 2:
        return 0, EdgeColumns(used[0], used[1], None, len(last))
    if len(used) != 3 or used[2] != used[0] + 2:
        return None
    triples = [[*row[used[0] :], "", "", ""][:3] for row in rows]
    states = {cell for row in triples if is_number(row[2]) for cell in row[:2]}
    # A first line with an invalid cell is still data, and must not be dropped as a header.
    is_data = [
        any(row[:2]) if is_number(row[2]) else set(row[:2]) <= states and any(map(is_text, row))
        for row in triples
    ]
    start = is_data.index(True) if any(is_data) else len(rows)
    if start == len(rows) or any(sum(map(is_number, row)) > 1 for row in rows[:start]):
        return None
    if not reading.layout and (not triples[start][0] or is_total(triples[start][2])):
        return None  # a matrix's header, with its empty corner or its column of totals
    header = triples[start - 1] if start else []
    if triples[start] == list("012") and is_text(triples[-1][1]):
        start += 1  # the header that pandas gives to unnamed columns
    body = [row for row in triples[start:] if row[1] or not is_total(row[0])]
    wider = any(any(row[used[2] + 1 :]) for row in rows[start : start + 2])
    if not reading.layout and (wider or not _are_edges(body, reading)):
        return None
    source, target = used[:2][:: _order(header, reading)]
    weight = used[2] if not header or may_weigh(header[2]) else None
    return start, EdgeColumns(source, target, weight, len(last))


def _order(header: list[str], reading: Reading) -> int:
    """Return -1 if the second column is "from", and 1 if the first is. Say so if it is a guess."""
    if not (header and all(header[:2])):
        return 1
    if not (order := time_order(*header[:2])):
        order = -1 if counts_down(*header[:2]) else 1
        source, target = map(quoted, header[:2][::order])
        reading.note(
            f'took the column {source} as "from" and {target} as "to". If it is the other way '
            f'round, rename {source} as "to" and {target} as "from".'
        )
    return order


def _are_edges(body: list[list[str]], reading: Reading) -> bool:
    """Tell lines of from, to, weight from the rows of a matrix with three columns."""
    sources, targets = ({row[i] for row in body} for i in (0, 1))
    if named := sum(is_text(row[1]) and is_number(row[2]) for row in body):
        return named > len(body) / 2 or len(body) > _TALLEST or len(sources) < len(body)
    values = np.array([[number(cell) for cell in row] for row in body])
    if (values[:, :2] % 1 != 0).any():
        return False
    if len(body) > _TALLEST:
        return True
    if len(body) > 2 and is_stochastic(values[-3:]):
        return False
    if not targets <= sources or len({(row[0], row[1]) for row in body}) < len(body):
        return False
    swap = len(body) == 2 and body[0][0] != body[0][1] == body[1][0] != body[1][1]
    # Two or three lines of whole numbers are also counts, as are three under a numbered header.
    doubtful = len(body) in (2, 3) or body[0] in (list("012"), list("123"))
    if doubtful and (values[:, 2] % 1 == 0).all() and not (swap and (values[:, 2] == 1).all()):
        raise reading.error(
            "this is either a small table of counts or a list of from, to, weight. "
            "Add --layout rows or --layout edges."
        )
    return True
