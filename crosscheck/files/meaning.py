"""The third stage: deciding what a table's numbers mean, and making them a chain."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from closedform import ClosedClassesError, InputError, MarkovChain
from closedform.arrays import Floats
from closedform.rows import divide_rows
from closedform.structure import communicating_classes
from closedform.tolerances import sum_noise
from crosscheck.files.labels import check_labels
from crosscheck.files.limits import check_sparse, dimensions
from crosscheck.files.notes import SEQUENCE, listed, plural, quoted
from crosscheck.files.rounding import lacks_rows, near_one, within_rounding
from crosscheck.files.stages import Reading, Table

_UNREMARKABLE = 1e-12  # a row sum this near 1 was printed in full, so rescaling it needs no note


@dataclass(frozen=True)
class _Rows:
    """A table whose rows are taken as the origins of the transitions."""

    weights: Any
    decimals: int

    @cached_property
    def sums(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    @cached_property
    def unit(self) -> int:
        """The sum that most rows are nearer to: 1 or 100."""
        return 100 if np.median(self.sums[self.sums > 0]) > 10 else 1

    @cached_property
    def wrong(self) -> Any:
        """The rows that neither sum to the unit, up to rounding, nor are empty."""
        fits = within_rounding(self.weights, self.sums, self.unit, self.decimals)
        return np.flatnonzero(~fits & (self.sums > 0))

    @property
    def exact(self) -> bool:
        return bool(np.abs(self.sums / self.unit - 1).max() <= sum_noise(len(self.sums)))


class ClosedClassesInTable(ClosedClassesError):
    """Several closed classes, with all that was read, so that it can still be shown."""

    table: Table
    reading: Reading

    def __str__(self) -> str:
        return f"{self.reading.name}: {super().__str__()} --largest-class keeps the largest class."


def interpret(table: Table, reading: Reading) -> MarkovChain:
    """Return the chain that a table stands for, with a note for each step from one to the other."""
    numbered, table = table.states is None, _checked(table, reading)
    rows, kind = _Rows(table.weights, table.decimals), "row"
    if _by_columns(table, rows, reading):
        table = replace(table, weights=_transposed(table.weights), lines=None)
        rows, kind = _Rows(table.weights, table.decimals), "column"
    if not reading.counts:
        _explain_scale(table, rows, kind, reading)
    weights, states = table.weights, table.states or ()
    if reading.largest_class:
        weights, states = _largest_class(weights, states, reading)
    elif reading.absorbing and (ends := list(compress(states, rows.sums == 0))):
        weights = weights + sparse.diags_array((rows.sums == 0).astype(float))
        reading.note(f"took the states with no transitions as absorbing: {listed(ends)}")
    elif not rows.sums.all():
        fault = (
            "sums to 0, so nothing leaves that state. If it is absorbing, give it a transition "
            "to itself, or use reduce --start; to drop it, add --largest-class."
        )
        raise _row_error(table, int(rows.sums.argmin()), kind, fault, reading)
    try:  # a chain takes a range to mean that its states have no labels
        chain = MarkovChain(
            _normalised(weights), states if numbered else list(states), reading.absorbing
        )
    except ClosedClassesError as error:
        located = ClosedClassesInTable(error.classes)
        located.table, located.reading = table, reading
        raise located from None
    if transient := chain.transient:
        verb = "is" if len(transient) == 1 else "are"
        reading.note(f"{plural(len(transient), 'state')} {verb} transient: {listed(transient)}")
    return chain


def _checked(table: Table, reading: Reading) -> Table:
    """Return the table as a square of non-negative floats, dense or CSR, with its labels."""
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
    table = replace(table, states=states)
    noise = sum_noise(size) if weights.dtype == np.float32 else _UNREMARKABLE
    if isinstance(weights, np.ndarray):
        weights = np.require(weights, np.float64, ["C", "W"])
        _check_entries(replace(table, weights=weights), noise, reading)
    else:
        check_sparse(size, weights.nnz, reading)
        entries = sparse.coo_array(weights.astype(np.float64, copy=False))
        _check_entries(replace(table, weights=entries), noise, reading)
        weights = entries.tocsr()
        if repeats := entries.nnz - weights.nnz:
            reading.note(f"added up the transitions that are listed again: {repeats:,} of them")
        weights.eliminate_zeros()
    if not 0 < weights.sum() < np.inf:
        raise reading.error("its numbers are all 0, or too large to add up")
    return replace(table, weights=weights)


def _check_entries(table: Table, noise: float, reading: Reading) -> None:
    """Refuse negative and non-finite entries, but set those above −`noise` to 0 in place."""
    weights = table.weights
    dense = isinstance(weights, np.ndarray)
    values = weights.reshape(-1) if dense else weights.data
    if (valid := (values >= -noise * min(1, values.max(initial=0))) & (values < np.inf)).all():
        if (least := values.min(initial=0)) < 0:
            count = plural(int((values < 0).sum()), "number")
            reading.note(f"took as 0 what rounding had left negative: {count}, down to {least:.2g}")
            values[values < 0] = 0
        return
    bad = int(valid.argmin())
    row, column = divmod(bad, len(weights)) if dense else (weights.row[bad], weights.col[bad])
    diagonal = weights.diagonal()
    if row == column and diagonal.max() <= 0 and (values < 0).sum() == (diagonal < 0).sum() > 0:
        raise reading.error(
            "its diagonal is negative, so these are the rates of a continuous-time chain, not "
            "probabilities. Use I + Q/q, with q at least the largest rate of leaving a state."
        )
    label = quoted((table.states or ())[column])
    fault = f"has {values[bad]:g} in column {label}; a weight is a finite number, 0 or more"
    raise _row_error(table, row, "row", fault, reading)


def _by_columns(table: Table, rows: _Rows, reading: Reading) -> bool:
    """Return whether a state's transitions are a column."""
    if reading.layout or table.direction == "rows":
        return reading.layout == "columns"
    if table.direction == "columns":
        reading.note("its headings say that the columns are the origins, so it was transposed")
        return True
    sums = np.asarray(table.weights.sum(axis=0))
    if rows.exact and table.direction != "either":
        return False
    columns = _Rows(_transposed(table.weights), table.decimals)
    by_rows, by_columns = not rows.wrong.size, near_one(sums) and not columns.wrong.size
    if table.direction == "either":
        doubt = by_rows == by_columns and (by_rows or reading.counts or _is_whole(table))
    elif by_rows:
        doubt = columns.exact
    else:
        doubt = by_columns and (reading.counts or (_is_whole(table) and not columns.exact))
    if not (table.weights != columns.weights).sum():
        return False
    if doubt:
        raise reading.error(
            "a state's transitions could be its row or its column"
            + (f", as the columns sum to {columns.unit}" if by_columns else "")
            + ". Add --layout rows or --layout columns."
        )
    if by_columns and not by_rows:
        reading.note(f"its columns sum to {columns.unit} and its rows do not, so it was transposed")
    elif by_columns or (table.direction == "unsure" and not by_rows):
        sign = (
            f"its columns also sum to {columns.unit}" if by_columns else 'its corner suggests "to"'
        )
        reading.note(f"read it by rows, but {sign}; --layout columns gives another chain")
    return by_columns and not by_rows


def _explain_scale(table: Table, rows: _Rows, kind: str, reading: Reading) -> None:
    """Say why rows that do not sum to 1 may be divided by their sums, or refuse them."""
    filled = rows.sums[rows.sums > 0]
    if not rows.wrong.size:
        if rows.unit == 100:
            reading.note(f"its {kind}s sum to 100, so they were read as percentages")
        if (worst := np.abs(filled / rows.unit - 1).max()) > _UNREMARKABLE:
            reading.note(f"rescaled {kind}s that rounding had left up to {worst:.2g} from 1")
        return
    # Whole numbers that mostly sum to 100 are percentages with a typing error.
    if _is_whole(table) and not table.probabilities and np.mean(filled == 100) < 0.5:
        reading.note(f"read the whole numbers as counts, and divided each {kind} by its sum")
        return
    first = int(rows.wrong[0])
    unit = rows.unit if near_one(np.median(filled, keepdims=True)) else 1
    advice = "If these are counts, add --counts."
    if table.direction == "rows" and near_one(np.asarray(table.weights.sum(axis=0))):
        advice = "The weights into each state do: are from and to the wrong way round?"
    elif table.probabilities and rows.sums[first] > 1:
        advice = "If these are rates, this is not a discrete-time chain; if counts, add --counts."
    fault = f"sums to {rows.sums[first]:.9g}, not {unit}. {advice}"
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


def _normalised(weights: Any) -> Any:
    """Divide rows by their sums, but leave those near 1 for `MarkovChain`, which keeps its own."""
    sums = np.asarray(weights.sum(axis=1))
    return divide_rows(weights.copy(), np.where(np.abs(sums - 1) > _UNREMARKABLE, sums, 1.0))


def _is_whole(table: Table) -> bool:
    values = table.weights if isinstance(table.weights, np.ndarray) else table.weights.data
    return bool((values == np.floor(values)).all())


def _transposed(weights: Any) -> Any:
    return weights.T if isinstance(weights, np.ndarray) else weights.T.tocsr()


def _row_error(table: Table, row: int, kind: str, fault: str, reading: Reading) -> InputError:
    states = table.states or ()
    numbered = isinstance(states, range) and states.start == 0
    name = f"the {kind} of state {row}" if numbered else f"{kind} {quoted(states[row])}"
    return reading.error(f"{name} {fault}", None if table.lines is None else table.lines[row])
