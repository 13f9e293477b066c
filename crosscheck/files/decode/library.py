"""What the decoders share: error handling for third-party parsers, and the choice of a table."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from closedform import InputError
from crosscheck.files.limits import dimensions
from crosscheck.files.notes import listed, quoted
from crosscheck.files.stages import Reading

LABEL_NAMES = ("states", "labels", "state_names", "names", "States", "Labels")
"""What an array of labels is called, beside the matrix."""

_NAMES_SHOWN = 40


@contextmanager
def blamed_on_file(kind: str, reading: Reading) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into our own error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            yield
    except InputError:
        raise
    except MemoryError as error:
        raise reading.error("it claims more than fits in memory") from error
    except Exception as error:
        reason = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise reading.error(f"it is not a valid {kind} file: {reason}") from error


def choose(contents: Mapping[str, str], likely: Sequence[str], reading: Reading) -> str:
    """Return the table that was asked for, or else the only likely one.

    `contents` describes everything in the file, by name.
    """
    if reading.table is not None and reading.table in contents:
        return reading.table
    if reading.table is None and len(likely) == 1:
        return likely[0]
    names = sorted(contents, key=lambda name: name not in likely)
    found = listed([f"{quoted(name)} {contents[name]}".strip() for name in names], _NAMES_SHOWN)
    if reading.table is not None:
        raise reading.error(f"it has no table {quoted(reading.table)}; it holds {found or 'none'}")
    if not likely:
        wanted = "square matrix" if reading.wants == "matrix" else "vector"
        raise reading.error(f"it has no {wanted} of numbers; it holds {found or 'nothing'}")
    advice = "Pick one with --table NAME." if reading.wants == "matrix" else "Save one by itself."
    raise reading.error(f"it holds several tables: {found}. {advice}")


def choose_array(shapes: Mapping[str, Sequence[int] | None], reading: Reading) -> str:
    """Choose among arrays by their shapes. One that does not hold numbers has None."""

    def fits(shape: Sequence[int]) -> bool:
        if reading.wants == "vector":
            return sum(size > 1 for size in shape) == 1
        return len(shape) == 2 and shape[0] == shape[1] > 1

    numeric = {name: shape for name, shape in shapes.items() if shape is not None}
    likely = [name for name, shape in numeric.items() if fits(shape) and name not in LABEL_NAMES]
    if not likely and len(unlabelled := numeric.keys() - LABEL_NAMES) == 1:
        likely = list(unlabelled)
    contents = dict.fromkeys(shapes, "(not numbers)")
    contents |= {name: f"({dimensions(shape)})" for name, shape in numeric.items()}
    if (name := choose(contents, likely, reading)) not in numeric:
        raise reading.error(f"{quoted(name)} is not an array of numbers")
    return name
