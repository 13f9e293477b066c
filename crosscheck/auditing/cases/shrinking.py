"""Simpler versions of an instance: fewer states and rounder numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from closedform import InputError
from closedform.arrays import Floats, Indices
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import USUAL_STATES, Domain
from crosscheck.auditing.cases.families import Family, fixed_cases
from crosscheck.instance import Instance, size_of

_FEW_STATES = 4
_DRAWS = 400  # for each small size
_EDITABLE = 5 * USUAL_STATES  # above this, editing state by state takes too long
_EVERYDAY = 1e3
_ROUND_RADII = (0.0, 1.0, 2.0, 0.2, 0.5, 0.1, 0.4, 0.8, 1.2, 1.5, 1.8, 3.0)


def complexity(instance: Instance) -> tuple[int, int]:
    """Order instances by their states, then by the characters needed to write them."""
    size = size_of(instance)
    return size, len(repr(instance)) if size <= _EDITABLE else 0


def is_ordinary(instance: Instance) -> bool:
    """Whether there are several states, and every number is 0 or between 1e-3 and 1e3 in size."""
    for value in instance.data().values():
        if value is not None and not isinstance(value, str):
            sizes = np.abs(value.data if hasattr(value, "toarray") else value, dtype=float)
            if ((sizes > _EVERYDAY) | ((sizes > 0) & (sizes < 1 / _EVERYDAY))).any():
                return False
    return size_of(instance) > 1


def corners_up_to(instance: Instance, family: Family, domain: Domain) -> Iterator[Instance]:
    """Yield the corners with fewer states than `instance`, and few, smallest first."""
    bar = min(len(instance.mu), _FEW_STATES + 1)
    return (case for case in fixed_cases(family, instance.sense) if len(case.mu) < bar)


def with_few_states(instance: Instance, family: Family, domain: Domain) -> Iterator[Instance]:
    """Yield fresh cases smaller than `instance`, smallest first.

    Deleting states from a failing case often makes it pass, though a small failing case exists.
    """
    for size in range(domain.min_states, min(len(instance.mu), _FEW_STATES + 1)):
        sized = replace(domain, min_states=size, max_states=size)
        for number in range(_DRAWS if size > 1 else _DRAWS // 10):
            yield family.draw(Choices.seeded("small", size, number), sized, instance.sense)


def edits(instance: Instance, family: Family, domain: Domain) -> Iterator[Instance]:
    """Yield the neighbours of `instance`; not all of them are simpler."""
    if len(instance.mu) > _EDITABLE:
        return
    data = {k: v.toarray() if hasattr(v, "toarray") else v for k, v in instance.data().items()}
    if "matrix" in data:
        del data["mu"]
    for changes in chain(_deletions(data, len(instance.mu)), _roundings(data)):
        with suppress(InputError):  # such as a chain that became reducible
            edited = instance.replace(**changes)
            yield edited
            if np.isscalar(data.get("radius")) and edited.radius == instance.radius:
                yield from _aimed_again(instance, edited, family)


def of_states(value: Any, states: Indices, size: int) -> Any:
    """Return a field for some of `size` states: a vector's entries, a matrix's rows and columns."""
    if np.shape(value) == (size, size):
        return value[states][:, states]
    return value[states] if np.shape(value)[:1] == (size,) else value


def _aimed_again(old: Instance, new: Instance, family: Family) -> Iterator[Instance]:
    """A fault at a breakpoint moves with the breakpoint."""
    before, after = family.breakpoints(old), family.breakpoints(new)
    if len(before) and len(after):
        offset = old.radius - before[abs(before - old.radius).argmin()]
        for point in after[np.argsort(abs(after - old.radius))[:2]]:
            yield new.replace(radius=max(float(round(point + float(f"{offset:.0e}"), 14)), 0))


def _deletions(data: dict[str, Any], size: int) -> Iterator[dict[str, Any]]:
    for state in range(size if size > 1 else 0):
        keep = np.delete(np.arange(size), state)
        changes = {k: of_states(v, keep, size) for k, v in data.items() if k != "invariant"}
        if "partition" in data:
            blocks, changes["partition"] = np.unique(changes["partition"], return_inverse=True)
            if "invariant" in data:
                changes["invariant"] = data["invariant"][blocks]
        totals = {
            name: changes[name].sum(axis=-1, keepdims=True)
            for name in ("mu", "matrix", "invariant")
            if name in changes
        }
        if all(total.all() for total in totals.values()):
            yield changes | {name: changes[name] / total for name, total in totals.items()}


def _roundings(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "payoff" in data:
        ranks = np.unique(data["payoff"], return_inverse=True)[1]
        yield from ({"payoff": payoff} for payoff in (ranks, ranks + 1, np.sign(data["payoff"])))
    if "radius" in data:
        yield from ({"radius": 0 * data["radius"] + radius} for radius in _ROUND_RADII)
    for digits in (1, 2, 3, 5, 7, 9, 12):
        for name in data:
            if name not in ("mu", "invariant", "matrix") and np.asarray(data[name]).dtype == float:
                yield {name: _significant(data[name], digits)}
        for name in ("mu", "invariant", "matrix"):
            if name in data:
                for rounded in _round_rows(np.atleast_2d(data[name]), digits):
                    yield {name: rounded.reshape(data[name].shape)}


def _round_rows(rows: Floats, digits: int) -> Iterator[Floats]:
    """Round distributions, keeping their zeros: all the rows at once, then each alone."""
    on_a_grid = np.where(rows > 0, rows.round(digits).clip(min=10.0**-digits), 0)
    for rounded in (on_a_grid, _significant(rows, digits)):
        largest = np.arange(len(rows)), rows.argmax(axis=1)
        rounded[largest] = (rounded[largest] + 1 - rounded.sum(axis=1)).round(15)
        yield rounded
        for row in range(len(rows) if len(rows) > 1 else 0):
            yield np.where(np.arange(len(rows))[:, None] == row, rounded, rows)


def _significant(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{v:.{digits}g}") for v in np.ravel(values)]).reshape(np.shape(values))
