"""The largest inputs, checked against what a file claims before anything is allocated."""

import math
from collections.abc import Sequence

from crosscheck.files.stages import Reading

MAX_BYTES = 2**31
"""Size of a file, and of an archive's contents once unpacked."""

MAX_STATES = 50_000_000
MAX_ENTRIES = 200_000_000
"""Numbers stored: the transitions of a sparse chain, or every cell of a dense one."""

MAX_SHEET_ROWS = 2**20
"""Excel's own limit."""

_SPARE_STATES = 1_000_000  # states that no transition mentions cost memory but no bytes of file


def check_bytes(size: int, reading: Reading) -> None:
    """Refuse a file, or the contents of an archive, above the limit."""
    if size > MAX_BYTES:
        raise reading.error(f"it holds {size:,} bytes or more, above the limit of {MAX_BYTES:,}")


def check_dense(shape: Sequence[int], reading: Reading) -> None:
    check_cells(math.prod(shape), reading, f"claims a size of {dimensions(shape)}")


def check_cells(count: int, reading: Reading, size: str = "has too many cells") -> None:
    if count > MAX_ENTRIES:
        raise reading.error(
            f"it {size}, above the limit of {MAX_ENTRIES:,} numbers. "
            "Save a large chain in a sparse format."
        )


def check_states(states: int, reading: Reading) -> None:
    if states > MAX_STATES:
        raise reading.error(f"it claims {states:,} states, above the limit of {MAX_STATES:,}")


def check_sparse(states: int, transitions: int, reading: Reading) -> None:
    """Refuse a sparse matrix above the limits, or one far larger than its transitions fill."""
    check_states(states, reading)
    if transitions > MAX_ENTRIES:
        raise reading.error(
            f"it claims {transitions:,} transitions, above the limit of {MAX_ENTRIES:,}"
        )
    if states > 2 * transitions + _SPARE_STATES:
        raise reading.error(
            f"it claims {states:,} states but only {transitions:,} transitions; the limit on "
            f"states that no transition mentions is {_SPARE_STATES:,}"
        )


def dimensions(shape: Sequence[int]) -> str:
    """Return ``3 × 4``."""
    return " × ".join(f"{size:,}" for size in shape) or "1"
