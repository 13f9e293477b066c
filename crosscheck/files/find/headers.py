"""The names that people give to the columns of an edge list, and to totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_SOURCE = {"from", "source", "src", "origin", "start", "current", "previous", "prev", "von", "de"}
_TARGET = {"to", "target", "dst", "dest", "destination", "end", "next", "nach", "vers"}
_PROBABILITY = {"probability", "probabilities", "prob", "p", "percent", "rate"}
_WEIGHT = {"count", "counts", "n", "freq", "frequency", "weight", "value"}
_TOTAL = re.compile(r"(row|column|col|grand)?\W*(totals?|sums?|summe|gesamt|all|Σ)\W*", re.I)


@dataclass(frozen=True)
class EdgeColumns:
    """Which cells of a line hold what. Without a weight, each line counts once."""

    source: int
    target: int
    weight: int | None
    width: int
    probabilities: bool = False


def edge_columns(header: Sequence[str]) -> EdgeColumns | None:
    """Return the columns that a header names, if it is an edge list's.

    >>> edge_columns(["count", "state_to", "FromState"])
    EdgeColumns(source=2, target=1, weight=0, width=3, probabilities=False)
    """
    words = [
        set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
        for name in header
    ]

    def named(names: set[str], but: set[str]) -> list[int]:
        return [i for i, found in enumerate(words) if found & names and not found & but]

    sources = named(_SOURCE, _TARGET | _PROBABILITY | _WEIGHT)
    targets = named(_TARGET, _SOURCE | _PROBABILITY | _WEIGHT)
    if len(targets) == 1 and not sources:  # as in state, next_state
        sources = [i for i, found in enumerate(words) if found == {"state"}]
    if len(sources) != 1 or len(targets) != 1:
        return None
    others = [i for i, name in enumerate(header) if name and i not in sources + targets]
    probabilities = named(_PROBABILITY, set())
    weights = probabilities or named(_WEIGHT, set()) or others
    if len(weights) > 1:
        return None
    weight = weights[0] if weights else None
    return EdgeColumns(sources[0], targets[0], weight, len(header), bool(probabilities))


def is_total(label: str) -> bool:
    """Return whether a label is a usual name for a row or column of totals."""
    return bool(_TOTAL.fullmatch(label))
