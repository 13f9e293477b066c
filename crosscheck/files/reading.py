"""One read of one file: the user's options, the notes and errors, and the limits on size."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from closedform import InputError
from crosscheck.files.notes import dimensions, listed, quoted

Row: TypeAlias = tuple[list[str], int]
"""The cells of a row, and its line number."""
Cells: TypeAlias = Iterator[Row]
"""Rows of text, in which a table is still to be found. They can be read once."""

NULL = "(null)"  # the cell for a value that JSON or pandas marks as missing; it is not read as 0
SEPARATOR = "\0"  # in no cell; a batch of cells joined by it costs only a byte a character

# What a file claims is checked against these before anything is allocated.
MAX_BYTES = 2**31  # of a file, and of an archive's contents once unpacked
MAX_STATES = 50_000_000
MAX_ENTRIES = 200_000_000  # the transitions of a sparse chain, or every cell of a dense one
MAX_SHEET_ROWS = 2**20  # Excel's own limit
_SPARE_STATES = 1_000_000  # states that no transition mentions cost memory but no bytes of file
_NAMES_SHOWN = 40


@dataclass
class Reading:
    """The options of `load_chain`, what the decoder has learnt of the file, and the notes."""

    name: str
    counts: bool = False
    largest_class: bool = False
    table: str | None = None
    layout: str | None = None
    absorbing: bool = False
    wants: Literal["matrix", "vector"] = "matrix"
    unit: str = "line"  # what this format calls the place of a row
    delimiter: str = ""  # of delimited text, where it helps to tell 1,234 from a decimal
    formulas: dict[str, int] = field(default_factory=dict)  # with no saved value, and their rows
    notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Record a step that changes or leaves out something in the file."""
        self.notes.append(f"{self.name}: {message}")

    def error(self, message: str, line: int | None = None) -> InputError:
        """Return an error that says where it was found."""
        return InputError(f"{self.name}{f', {self.unit} {line}' if line else ''}: {message}")

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Turn whatever a format's library raises on a damaged file into an `InputError`."""
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles that are not read
                yield
        except InputError:
            raise
        except MemoryError as error:
            raise self.error("it claims more than fits in memory") from error
        except Exception as error:
            reason = (str(error) or type(error).__name__).splitlines()[0][:200]
            raise self.error(f"it is not a valid {kind} file: {reason}") from error

    def choose(self, contents: Mapping[str, str], likely: Sequence[str]) -> str:
        """Return the table asked for, or the only likely one. `contents` describes each by name."""
        if self.table is not None and self.table in contents:
            return self.table
        if self.table is None and len(likely) == 1:
            return likely[0]
        names = sorted(contents, key=lambda name: name not in likely)
        found = listed([f"{quoted(name)} {contents[name]}".strip() for name in names], _NAMES_SHOWN)
        if self.table is not None:
            raise self.error(f"it has no table {quoted(self.table)}; it holds {found or 'none'}")
        if not likely:
            wanted = "square matrix" if self.wants == "matrix" else "vector"
            raise self.error(f"it has no {wanted} of numbers; it holds {found or 'nothing'}")
        advice = "Pick one with --table NAME." if self.wants == "matrix" else "Save one by itself."
        raise self.error(f"it holds several tables: {found}. {advice}")

    def check_bytes(self, size: int) -> None:
        if size > MAX_BYTES:
            raise self.error(f"it holds {size:,} bytes or more, above the limit of {MAX_BYTES:,}")

    def check_dense(self, shape: Sequence[int], fault: str = "") -> None:
        """Refuse too many cells. Where their shape is not known, `fault` stands in for it."""
        if math.prod(shape) > MAX_ENTRIES:
            fault = fault or f"claims a size of {dimensions(shape)}"
            raise self.error(
                f"it {fault}, above the limit of {MAX_ENTRIES:,} numbers. "
                "Save a large chain in a sparse format."
            )

    def check_sparse(self, states: int, transitions: int | None = None) -> None:
        """Refuse too many states or transitions, or far more states than the transitions use."""
        counts = {"states": (states, MAX_STATES), "transitions": (transitions or 0, MAX_ENTRIES)}
        for what, (count, limit) in counts.items():
            if count > limit:
                raise self.error(f"it claims {count:,} {what}, above the limit of {limit:,}")
        if transitions is not None and states > 2 * transitions + _SPARE_STATES:
            raise self.error(
                f"it claims {states:,} states but only {transitions:,} transitions; the limit on "
                f"states that no transition mentions is {_SPARE_STATES:,}"
            )
