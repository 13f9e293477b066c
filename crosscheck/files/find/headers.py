"""The names that people give to an edge list's columns, to a table's axes, and to totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from closedform.direction import FROM, TIMES, TO, time_order, words
from crosscheck.files.numerals import is_number
from crosscheck.files.stages import Direction

_PROBABILITY = {"probability", "probabilities", "prob", "p", "percent", "rate"}
_WEIGHT = {"count", "counts", "n", "freq", "frequency", "weight", "value"}
_AMOUNT = _PROBABILITY | _WEIGHT
_OTHER = {"index", "idx", "step", "time", "timestamp", "date", "year", "period"}
_OTHER |= {"episode", "run", "user", "customer", "session", "action", "reward"}
_OTHER |= {"note", "notes", "comment", "comments", "remark", "remarks"}
"""What a log of transitions records beside them. None of it is a weight."""
ROW_NUMBERS = re.compile(r"(Unnamed: 0(\.\d+)?|\.\.\.1)?")
"""The heading over saved row numbers: none, or what pandas or readr has put in its place."""
_TOTAL = re.compile(r"(row|column|col|grand)?\W*(totals?|sums?|summe|gesamt|all|Σ)\W*", re.I)


@dataclass(frozen=True)
class EdgeColumns:
    """Which cells of a line hold what. Without a weight, each line counts once."""

    source: int
    target: int
    weight: int | None
    width: int
    probabilities: bool = False


def edge_columns(header: Sequence[str], body: Sequence[list[str]] = ()) -> EdgeColumns | None:
    """Return the columns that a header names, if it is an edge list's.

    A column with an unfamiliar name is the weight, unless it has no number in the rows of `body`.

    >>> edge_columns(["count", "state_to", "FromState"])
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
    return EdgeColumns(source, target, next(iter(weights), None), len(header), probabilities)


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


def counts_down(first: str, second: str) -> bool:
    """Return whether two names differ only in a number, such as a year, that falls."""
    one, other = (re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in (first, second))
    if not (one and other) or words(first) & TIMES.keys():  # lag 2 comes before lag 1
        return False
    return one.group(1, 3) == other.group(1, 3) and int(one[2]) > int(other[2])


def direction(side: str, top: str) -> Direction:
    """Return where a state's transitions are, given the names of a table's two axes."""
    years = all(re.search(r"\d{4}", name) for name in (side, top))  # not a season, as 2019/20 is
    order = time_order(side, top) or -(years and counts_down(side, top))
    if not top:  # a lone name in the corner may describe either axis
        return "unsure" if order < 0 else "usual"
    return "columns" if order < 0 else "rows" if order else "usual"


def is_total(label: str) -> bool:
    """Return whether a label is a usual name for a row or column of totals."""
    return bool(_TOTAL.fullmatch(label))
