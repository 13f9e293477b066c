"""The third stage: deciding what a table's numbers mean, and making them a chain."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from closedform import ClosedClassesError, InputError, MarkovChain
from closedform.rows import divide_rows
from closedform.structure import communicating_classes
from closedform.tolerances import sum_noise
from crosscheck.files.labels import check_labels
from crosscheck.files.notes import SEQUENCE, dimensions, listed, plural, quoted
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table, lacks_rows, near_one

_NEGLIGIBLE = 1e-12  # a row sum this near 1 was printed in full, so rescaling it needs no note


class ClosedClassesInTable(ClosedClassesError):
    """Several closed classes, with all that was read, so that it can still be shown."""

    table: Table
    reading: Reading

    def __str__(self) -> str:
        return f"{self.reading.name}: {super().__str__()} --largest-class keeps the largest class."


def interpret(table: Table, reading: Reading) -> MarkovChain:
    """Return the chain that a table stands for, with a note for each step from one to the other."""
    numbered = table.states is None
    table, kind = _non_negative(_square(table, reading), reading), "row"
    if _by_columns(table, reading):
        table, kind = table.transposed(), "column"
    if not reading.counts:
        _explain_scale(table, kind, reading)
    weights, states = table.weights, table.states or ()
    if reading.largest_class:
        weights, states = _largest_class(weights, states, reading)
    elif not table.sums.all():
        if not reading.absorbing:
            fault = (
                "sums to 0, so nothing leaves that state. If it is absorbing, give it a transition "
                "to itself, or use reduce --start; to drop it, add --largest-class."
            )
            raise _row_error(table, int(table.sums.argmin()), kind, fault, reading)
        weights = weights + sparse.diags_array((table.sums == 0).astype(float))
        ends = list(compress(states, table.sums == 0))
        reading.note(f"took the states with no transitions as absorbing: {listed(ends)}")
    # Rows near 1 are left for `MarkovChain` to rescale, so that a saved chain keeps its bits.
    sums = np.asarray(weights.sum(axis=1))
    matrix = divide_rows(weights.copy(), np.where(np.abs(sums - 1) > _NEGLIGIBLE, sums, 1.0))
    try:  # a chain takes a range to mean that its states have no labels
        chain = MarkovChain(matrix, states if numbered else list(states), reading.absorbing)
    except ClosedClassesError as error:
        located = ClosedClassesInTable(error.classes)
        located.table, located.reading = table, reading
        raise located from None
    if transient := chain.transient:
        verb = "is" if len(transient) == 1 else "are"
        reading.note(f"{plural(len(transient), 'state')} {verb} transient: {listed(transient)}")
    return chain


def _square(table: Table, reading: Reading) -> Table:
    """Return the table as a square of real numbers, with a label for each state."""
    weights = table.weights
    if weights.ndim == 1 and weights.shape[0] > 1:
        raise reading.error(SEQUENCE)
    if weights.dtype.kind not in "biuf":
        raise reading.error(f"it holds values of type {weights.dtype.name}, not real numbers")
    if isinstance(weights, np.ndarray) and lacks_rows(weights):
        if not (reading.largest_class or reading.absorbing):
            raise reading.error(
                f"it is not one square table: it has {len(weights):,} rows of {weights.shape[1]:,} "
                "numbers. If the last states absorb, use reduce --start, or add --largest-class "
                "to drop them."
            )
        weights = np.pad(weights, ((0, weights.shape[1] - len(weights)), (0, 0)))
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not weights.shape[0]:
        raise reading.error(f"it is not one square table: its size is {dimensions(weights.shape)}")
    size = weights.shape[0]
    states = range(size) if table.states is None else table.states
    if len(states) != size:
        raise reading.error(f"it has {plural(len(states), 'label')} for {plural(size, 'state')}")
    if not isinstance(states, range):
        check_labels(states, "state", reading)
        if all(type(state) is int and state == i for i, state in enumerate(states)):
            states = range(size)
    return replace(table, weights=weights, states=states)


def _non_negative(table: Table, reading: Reading) -> Table:
    """Return a square table as finite floats of 0 or more, dense or CSR."""
    weights, size = table.weights, table.weights.shape[0]
    noise = sum_noise(size) if weights.dtype == np.float32 else _NEGLIGIBLE
    if dense := isinstance(weights, np.ndarray):
        weights = np.require(weights, np.float64, ["C", "W"])
    else:
        reading.check_sparse(size, weights.nnz)
        weights = sparse.coo_array(weights.astype(np.float64, copy=False))
    values = weights.reshape(-1) if dense else weights.data  # a view, so it can be corrected
    valid = (values >= -noise * min(1, values.max(initial=0))) & (values < np.inf)
    if not valid.all():
        bad, diagonal = int(valid.argmin()), weights.diagonal()
        row, column = divmod(bad, size) if dense else (weights.row[bad], weights.col[bad])
        if row == column and diagonal.max() <= 0 and (values < 0).sum() == (diagonal < 0).sum() > 0:
            raise reading.error(
                "its diagonal is negative, so these are the rates of a continuous-time chain, not "
                "probabilities. Use I + Q/q, with q at least the largest rate of leaving a state."
            )
        label = quoted((table.states or ())[column])
        fault = f"has {values[bad]:g} in column {label}; a weight is a finite number, 0 or more"
        raise _row_error(table, row, "row", fault, reading)
    if (least := values.min(initial=0)) < 0:
        count = plural(int((values < 0).sum()), "number")
        reading.note(f"took as 0 what rounding had left negative: {count}, down to {least:.2g}")
        values[values < 0] = 0
    if not dense:
        weights = weights.tocsr()
        if repeats := len(values) - weights.nnz:
            reading.note(f"added up the transitions that are listed again: {repeats:,} of them")
        weights.eliminate_zeros()
    if not 0 < weights.sum() < np.inf:
        raise reading.error("its numbers are all 0, or too large to add up")
    return replace(table, weights=weights)


def _by_columns(table: Table, reading: Reading) -> bool:
    """Return whether a state's transitions are a column. Refuse a table that fits both ways."""
    if reading.layout or table.direction == "rows":
        return reading.layout == "columns"
    if table.direction == "columns":
        reading.note("its headings say that the columns are the origins, so it was transposed")
        return True
    if table.exact and table.direction != "either":
        return False
    columns = table.transposed()
    if not (table.weights != columns.weights).sum():
        return False
    by_rows = not table.wrong_rows.size
    by_columns = near_one(table.weights.sum(axis=0)) and not columns.wrong_rows.size
    if table.direction == "either":
        ambiguous = by_rows == by_columns and (by_rows or reading.counts or table.whole)
    elif by_rows:
        ambiguous = columns.exact
    else:  # the rows may still be counts
        ambiguous = by_columns and (reading.counts or (table.whole and not columns.exact))
    if ambiguous:
        reason = f", as the columns sum to {columns.unit}" if by_columns else ""
        raise reading.error(
            f"a state's transitions could be its row or its column{reason}. "
            "Add --layout rows or --layout columns."
        )
    doubt = "read it by rows, but {}; --layout columns gives another chain"
    if by_columns and not by_rows:
        reading.note(f"its columns sum to {columns.unit} and its rows do not, so it was transposed")
    elif by_columns:
        reading.note(doubt.format(f"its columns also sum to {columns.unit}"))
    elif table.direction == "unsure" and not by_rows:
        reading.note(doubt.format('its corner suggests "to"'))
    return by_columns and not by_rows


def _explain_scale(table: Table, kind: str, reading: Reading) -> None:
    """Say why rows that do not sum to 1 may be divided by their sums, or refuse them."""
    filled = table.sums[table.sums > 0]
    if not table.wrong_rows.size:
        if table.unit == 100:
            reading.note(f"its {kind}s sum to 100, so they were read as percentages")
        if (worst := np.abs(filled / table.unit - 1).max()) > _NEGLIGIBLE:
            reading.note(f"rescaled {kind}s that rounding had left up to {worst:.2g} from 1")
        return
    # Whole numbers that mostly sum to 100 are percentages with a typing error.
    if table.whole and not table.probabilities and np.mean(filled == 100) < 0.5:
        reading.note(f"read the whole numbers as counts, and divided each {kind} by its sum")
        return
    first = int(table.wrong_rows[0])
    unit = table.unit if near_one(np.median(filled, keepdims=True)) else 1
    advice = "If these are counts, add --counts."
    if table.direction == "rows" and near_one(table.weights.sum(axis=0)):
        advice = "The weights into each state do: are from and to the wrong way round?"
    elif table.probabilities and table.sums[first] > 1:
        advice = "If these are rates, this is not a discrete-time chain; if counts, add --counts."
    fault = f"sums to {table.sums[first]:.9g}, not {unit}. {advice}"
    raise _row_error(table, first, kind, fault, reading)


def _largest_class(
    weights: Any, states: Sequence[Hashable], reading: Reading
) -> tuple[Any, Sequence[Hashable]]:
    """Keep the communicating class with the most states; of equals, the first closed one."""
    class_of, closed = communicating_classes(weights)
    sizes = np.bincount(class_of)
    lone = sizes[class_of] == 1
    sizes[class_of[lone & (weights.diagonal() == 0)]] = 0  # no chain can be made of these
    if not sizes.any():
        raise reading.error("no state can be returned to, so there is no class to keep")
    if len(sizes) == 1:
        return weights, states
    largest = np.flatnonzero(sizes == sizes.max())
    best = largest[np.isin(largest, closed).argmax()]
    keep, drop = np.flatnonzero(class_of == best), np.flatnonzero(class_of != best)
    tie = f" (one of {len(largest):,} of that size)" if len(largest) > 1 else ""
    leak = "" if best in closed else "; rows that led there were rescaled"
    reading.note(
        f"kept the largest class{tie}, of {plural(len(keep), 'state')}, and dropped "
        f"{plural(len(drop), 'state')}: {listed([states[i] for i in drop.tolist()])}{leak}"
    )
    return weights[keep][:, keep], [states[i] for i in keep.tolist()]


def _row_error(table: Table, row: int, kind: str, fault: str, reading: Reading) -> InputError:
    states = table.states or ()
    numbered = isinstance(states, range) and states.start == 0
    name = f"the {kind} of state {row}" if numbered else f"{kind} {quoted(states[row])}"
    return reading.error(f"{name} {fault}", None if table.lines is None else table.lines[row])
