"""What each stage returns: `decode` gives cells, `find` a table, and `meaning` a chain."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from closedform import InputError
from closedform.arrays import Indices

Row: TypeAlias = tuple[list[str], int]
"""The cells of a row, and its line number."""

Direction: TypeAlias = Literal["rows", "columns", "usual", "unsure", "either"]
"""Where a state's transitions are. "usual" is a row unless the sums say otherwise, and so is
"unsure", with a note. "either" is for what some programs write by rows and others by columns."""


@dataclass
class Reading:
    """One read of one file: what the user asked for, and what there is to tell them."""

    name: str
    counts: bool = False
    largest_class: bool = False
    table: str | None = None
    layout: str | None = None
    absorbing: bool = False
    wants: Literal["matrix", "vector"] = "matrix"
    unit: str = "line"  # what this format calls the place of a row
    notes: list[str] = field(default_factory=list)
    formulas: dict[str, int] = field(default_factory=dict)  # with no saved value, and their rows

    def note(self, message: str) -> None:
        """Record a step that changes or leaves out something in the file."""
        self.notes.append(f"{self.name}: {message}")

    def error(self, message: str, line: int | None = None) -> InputError:
        """Return an error that says where it was found."""
        return InputError(f"{self.name}{f', {self.unit} {line}' if line else ''}: {message}")


@dataclass(frozen=True)
class Cells:
    """Rows of text, in which a table is still to be found. They can be read once."""

    rows: Iterator[Row]
    delimiter: str = ""


@dataclass(frozen=True)
class Table:
    """Numbers whose meaning is still to be decided."""

    weights: Any  # a NumPy array, or a SciPy sparse one
    states: Sequence[Hashable] | None = None
    lines: Indices | None = None  # where each row starts; 0 if nowhere
    decimals: int = 0  # places that trailing zeros show to have been printed
    probabilities: bool = False  # the file says so, so whole numbers are not counts
    direction: Direction = "usual"
