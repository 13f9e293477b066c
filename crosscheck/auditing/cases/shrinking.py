"""Simpler versions of an instance: fewer states and rounder numbers."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, product
from typing import Any, TypeAlias

import numpy as np

from closedform import InputError
from closedform.arrays import Floats, Indices
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import USUAL_STATES, Domain
from crosscheck.auditing.cases.families import Family, fixed_cases
from crosscheck.instance import Arguments, Instance, size_of

Fails: TypeAlias = Callable[[Instance], bool]
Shrink: TypeAlias = Callable[[Instance, Fails], None]

_DIGITS = (1, 2, 3, 5, 7, 9, 12)
FEW_STATES = 4  # of a case that is easy to read
_DRAWS = 400  # for each small size
_EDITABLE = 5 * USUAL_STATES  # above this, editing state by state takes too long
_ORDINARY = 1e3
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
            if ((sizes > _ORDINARY) | ((sizes > 0) & (sizes < 1 / _ORDINARY))).any():
                return False
    return size_of(instance) > 1


def shrink_generated(family: Family, domain: Domain, best: Instance, fails: Fails) -> None:
    """Call `fails` on ever simpler cases inside `domain`: corners, edits and fresh draws."""
    few = min(len(best.mu), FEW_STATES + 1)
    corners = (case for case in fixed_cases(family, best.sense) if len(case.mu) < few)
    best = _first(corners, best, domain.allows, fails) or best
    # Edits are few, so they go before the fresh cases, on which a short search may run out.
    while found := _first(_edits(best, family, domain), best, domain.allows, fails):
        best = found
    best = _first(_with_few_states(best, family, domain), best, domain.allows, fails) or best
    while found := _first(_edits(best, family, domain), best, domain.allows, fails):
        best = found


def shrink_listed(family: Family | None, where: Any, listed: Instance, fails: Fails) -> None:
    """Search by edits alone, since a user's own cases have no generator."""

    def allowed(case: Instance) -> bool:
        with suppress(Exception):  # `where` may have been written for the listed sizes alone
            return bool(where(case))
        return False

    best: Instance | None = listed
    while best:
        own = isinstance(best, Arguments)
        edits = _own_edits(listed, best) if own else _edits(best, family, Domain())
        best = _first(edits, best, allowed, fails)


def _first(cases: Iterator[Instance], best: Instance, allowed: Fails, fails: Fails) -> Any:
    """Return the first allowed case that is simpler than `best` and fails, or else None."""
    bar = complexity(best)
    return next((c for c in cases if complexity(c) < bar and allowed(c) and fails(c)), None)


def _with_few_states(instance: Instance, family: Family, domain: Domain) -> Iterator[Instance]:
    """Yield fresh cases smaller than `instance`, smallest first.

    Deleting states from a failing case often makes it pass, though a small failing case exists.
    """
    for size in range(domain.min_states, min(len(instance.mu), FEW_STATES + 1)):
        sized = replace(domain, min_states=size, max_states=size)
        for number in range(_DRAWS if size > 1 else _DRAWS // 10):
            yield family.draw(Choices.seeded("small", size, number), sized, instance.sense)


def _edits(instance: Instance, family: Family | None, domain: Domain) -> Iterator[Instance]:
    """Yield the neighbours of `instance`; not all of them are simpler."""
    if len(instance.mu) > _EDITABLE:
        return
    data = {k: v.toarray() if hasattr(v, "toarray") else v for k, v in instance.data().items()}
    if "matrix" in data:
        del data["mu"]
    for changes in chain(_deletions(data, len(instance.mu)), _roundings(data, domain)):
        with suppress(InputError):  # such as a chain that became reducible
            edited = instance.replace(**changes)
            yield edited
            if family and np.isscalar(data.get("radius")) and edited.radius == instance.radius:
                yield from _near_breakpoints(instance, edited, family)


def of_states(value: Any, states: Indices, size: int) -> Any:
    """Return a field for some of `size` states: a vector's entries, a matrix's rows and columns."""
    if np.shape(value) == (size, size):
        return value[states][:, states]
    return value[states] if np.shape(value)[:1] == (size,) else value


def _near_breakpoints(old: Instance, new: Instance, family: Family) -> Iterator[Instance]:
    """Yield `new` as near to its breakpoints as `old` was, since a fault there moves with them."""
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


def _roundings(data: dict[str, Any], domain: Domain) -> Iterator[dict[str, Any]]:
    if "payoff" in data:
        ranks = np.unique(data["payoff"], return_inverse=True)[1]
        yield from ({"payoff": payoff} for payoff in (ranks, ranks + 1, np.sign(data["payoff"])))
    if "radius" in data:
        radii = (radius for radius in _ROUND_RADII if radius <= domain.max_radius)
        yield from ({"radius": 0 * data["radius"] + radius} for radius in radii)
    for digits in _DIGITS:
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


def _own_edits(original: Instance, case: Instance) -> Iterator[Instance]:
    """Yield the neighbours of a case under a user's own names, which came from `original`.

    They keep what the user may rely on: sizes that agree, signs, zeros, symmetry and sums of 1.
    """
    data, sizes = case.data(), {k: np.shape(v) for k, v in original.data().items()}
    sums = {k: _summed_axes(v) for k, v in original.data().items() if np.array(v).dtype == float}

    def edited(new: dict[str, Any]) -> Iterator[Instance]:
        normalised = [name for name in new if sums.get(name)]
        for name in normalised:
            totals = new[name].sum(sums[name][-1], keepdims=True)
            new[name] = new[name] / np.where((totals > 0) & (abs(totals - 1) > 1e-15), totals, 1)
        if all({*sums[name]} <= {*_summed_axes(new[name])} for name in normalised):
            yield case.replace(**new)

    for size in sorted({n for shape in sizes.values() for n in shape}, reverse=True):
        axes = [(k, i) for k, shape in sizes.items() for i, n in enumerate(shape) if n == size]
        step = left = np.shape(data[axes[0][0]])[axes[0][1]]
        while step := step // 2:  # half of the indices at first, and in the end one at a time
            for start in range(0, left, step):
                cut = dict(data)
                for name, axis in axes:
                    cut[name] = np.delete(cut[name], slice(start, start + step), axis)
                yield from edited(cut)
    for digits, (name, summed) in product(_DIGITS, sums.items()):
        value = _significant(data[name], digits)
        if summed:
            rows = data[name].swapaxes(summed[-1], -1)
            value = next(_round_rows(rows.reshape(-1, rows.shape[-1]), digits))
            value = value.reshape(rows.shape).swapaxes(summed[-1], -1)
        yield from edited({name: value})


def _summed_axes(value: Any) -> list[int]:
    """Return the axes along which an array holds probability distributions."""
    axes = range(np.ndim(value) if np.all(value >= 0) else 0)
    return [axis for axis in axes if np.allclose(value.sum(axis), 1, rtol=1e-12, atol=0)]
