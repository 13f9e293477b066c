"""Reading a chain: the three stages, one after another."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from closedform import MarkovChain
from closedform.validation import check_choice
from crosscheck.files.decode import decode, documents, objects
from crosscheck.files.find import find_table
from crosscheck.files.meaning import interpret
from crosscheck.files.notes import ReadingNote
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table


def load_chain(
    path: str | os.PathLike[str] | Any,
    *,
    counts: bool = False,
    largest_class: bool = False,
    table: str | None = None,
    layout: str | None = None,
    absorbing: bool = False,
) -> MarkovChain:
    r"""Read a chain as its owner saved it, in time and memory that follow the file's size.

    Parameters
    ----------
    path : path, or a chain in memory
        A delimited table or edge list, a workbook, or a Matrix Market, NumPy, MATLAB, JSON,
        PRISM or Storm file. Sparse formats and edge lists give a sparse chain. Or an array, a
        pandas or polars frame, ``{from: {to: weight}}``, a NetworkX graph, or a chain of
        QuantEcon, deeptime or PyDTMC.
    counts : bool
        Divide each row by its sum, whatever that is.
    largest_class : bool
        Keep only the communicating class with the most states.
    table : str, optional
        The sheet, array or key to read, in a file that has several.
    layout : {"rows", "columns", "edges"}, optional
        Whether a state's transitions are a row, a column, or lines of from, to, weight.
        It is needed only where the file does not show which.
    absorbing : bool
        Allow several closed classes, and let a state that has no transitions absorb.

    Raises
    ------
    InputError
        If the file is not a chain, or could be more than one.

    Warns
    -----
    ReadingNote
        Once for each step, such as rescaling or transposing, between the file and the chain.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "weather.csv"
    >>> _ = file.write_text("sun;rain\n0,75;0,25\n1/2;1/2\n")
    >>> load_chain(file)
    MarkovChain([[0.75, 0.25], [0.5, 0.5]], states=['sun', 'rain'])
    """
    if layout is not None:
        check_choice(layout, "layout", ("rows", "columns", "edges"))
    is_file = isinstance(path, str | os.PathLike)
    name = str(os.fspath(path)) if is_file else type(path).__name__
    reading = Reading(name, counts, largest_class, table, layout, absorbing)
    # Sums of absurd numbers overflow on their way to being refused.
    with np.errstate(all="ignore"):
        found = decode(Path(name), reading) if is_file else objects.read(path, reading)
        weights = found.weights if isinstance(found, Table) else None
        if layout == "edges" and isinstance(weights, np.ndarray) and weights.ndim == 2:
            found = documents.as_cells(weights)
        if not isinstance(found, Table):
            found = find_table(found, reading)
        chain = interpret(found, reading)
    warn(reading)
    return chain


def warn(reading: Reading) -> None:
    """Issue the notes of a read that has succeeded, against the line that asked for it."""
    for note in reading.notes:
        warnings.warn(note, ReadingNote, stacklevel=3)
