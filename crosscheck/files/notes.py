"""The wording that the readers' notes and errors share."""

from collections.abc import Hashable, Sequence

from crosscheck.output.text import printable

_SHOWN = 6  # items of a list
_LONGEST = 60  # characters of a quoted cell

SEQUENCE = (
    "it looks like a sequence of observed states, not a table. Count its steps: in Python, "
    "load_chain(Counter(itertools.pairwise(states))); in a file, write each state and the next "
    "on a line, under the header from,to."
)


class ReadingNote(UserWarning):
    """A file was read, but not quite as it stands: rescaled, transposed, or in part."""


def quoted(text: object) -> str:
    """Return a label or a cell in quotes, cut short if it is long."""
    return f'"{_short(text)}"'


def listed(items: Sequence[Hashable], shown: int = _SHOWN) -> str:
    """Return the first few items, and how many more there are."""
    shown += len(items) == shown + 1  # "and 1 more" is no shorter than the item
    more = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(_short(item) for item in items[:shown]) + more


def plural(count: int, noun: str) -> str:
    """Return ``1 state`` or ``2 states``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dimensions(shape: Sequence[int]) -> str:
    """Return ``3 × 4``."""
    return " × ".join(f"{size:,}" for size in shape) or "1"


def _short(item: object) -> str:
    text = str(item)
    return printable(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")
