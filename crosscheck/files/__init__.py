"""Reading and writing chains and payoffs."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from closedform import InputError, MarkovChain
from closedform.arrays import Floats
from closedform.validation import as_payoff
from crosscheck.files.atomic import replacing
from crosscheck.files.notes import ReadingNote

__all__ = ["ReadingNote", "load_chain", "load_payoff", "payoff_path", "save_chain"]


def load_chain(
    path: Any,
    *,
    counts: bool = False,
    largest_class: bool = False,
    table: str | None = None,
    layout: str | None = None,
) -> MarkovChain:
    """Read a chain from a plain CSV or Matrix Market file, or from a DataFrame."""
    if counts or largest_class or table or layout:
        raise InputError("only a plain stochastic matrix can be read")
    if not isinstance(path, str | os.PathLike):
        return MarkovChain(path)
    try:
        if Path(path).suffix == ".mtx":
            from scipy.io import mmread

            return MarkovChain(mmread(path))
        rows = list(csv.reader(io.StringIO(Path(path).read_text("utf-8-sig"), newline="")))
        if rows[0][0]:
            return MarkovChain(np.array(rows, dtype=float))
        return MarkovChain(np.array([row[1:] for row in rows[1:]], dtype=float), rows[0][1:])
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: {error}") from error


def payoff_path(source: str) -> Path | None:
    """Return the file that `source` names, or None if it is a list."""
    return Path(source) if os.path.exists(source) else None


def load_payoff(source: str, chain: MarkovChain) -> Floats:
    """Read a number for each state of `chain`, from a list or a file."""
    try:
        text = path.read_text() if (path := payoff_path(source)) else source
        return as_payoff([float(cell) for cell in text.replace(",", " ").split()], len(chain))
    except (OSError, ValueError) as error:
        raise InputError(f"payoff: {error}") from error


def save_chain(chain: MarkovChain, path: str | os.PathLike[str]) -> None:
    """Write a labelled CSV file, atomically."""
    text = io.StringIO()
    rows = sparse.csr_array(chain.matrix).toarray().tolist()
    csv.writer(text).writerows(
        [["", *chain.states], *([s, *row] for s, row in zip(chain.states, rows, strict=True))]
    )
    with replacing(Path(path)) as stream:
        stream.write(text.getvalue().encode())
