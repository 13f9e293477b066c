"""MPS and LP files, read exactly. What is unknown or ambiguous is refused, with its line."""

import codecs
import gzip
import zlib
from pathlib import Path

from crosscheck.certificate.model.affine import ModelError
from crosscheck.certificate.model.files.lp import read_lp
from crosscheck.certificate.model.files.mps import read_mps
from crosscheck.certificate.model.files.table import MOST_ENTRIES, LineError, Table

_LARGEST = 50 * 2**20  # bytes of text; more than any model within the size limit needs
_MOST_LINES = 2 * MOST_ENTRIES  # so that a far larger model is refused without being parsed


def is_model_file(name: str) -> bool:
    return name.lower().removesuffix(".gz").endswith((".mps", ".qps", ".lp"))


def read_table(path: str | Path) -> Table:
    """Return the rows and columns that a file states, or raise a ModelError."""
    name = str(path).lower()
    if not is_model_file(name):
        raise ModelError(f"{path} must be an .mps, .qps or .lp file, which may be gzipped")
    try:
        with (gzip.open if name.endswith(".gz") else open)(path, "rb") as file:
            data = file.read(_LARGEST + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", "") or f"it is damaged, or is not gzipped ({error})"
        raise ModelError(f"cannot read {path}: {cause}") from None
    if len(data) > _LARGEST or data.count(b"\n") > _MOST_LINES:
        raise ModelError(
            f"{path} is too large to prove: the limits are {_LARGEST >> 20} MB of text "
            f"and {_MOST_LINES:,} lines"
        )
    try:
        text = data.decode("utf-16" if data[:2] in (codecs.BOM_LE, codecs.BOM_BE) else "utf-8-sig")
    except UnicodeDecodeError:  # only names and comments are affected, and names stay distinct
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip().removesuffix("\x1a")
    try:
        table = read_lp(text) if name.endswith((".lp", ".lp.gz")) else read_mps(text)
    except LineError as error:
        raise ModelError(f"{path}, line {error.line}: {error}") from None
    except ModelError as error:
        raise ModelError(f"cannot read {path}: {error}") from None
    if not table.columns:
        raise ModelError(f"cannot read {path}: the model has no variables")
    return table
