"""Inputs that take the current path: one well inside it, or the roundest that can be found."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import z3
from flint import fmpq

from crosscheck.symbolic.paths import Fact, Tree

_MOST_DIGITS = 40


def inside(tree: Tree) -> list[fmpq]:
    """Return an input that is on no boundary which the path can avoid."""
    return _values(tree, _off_boundaries(tree, [])[1])


def round_inputs(tree: Tree, facts: Sequence[Fact]) -> Iterator[list[fmpq]]:
    """Yield a few inputs that meet `facts`. Binary fractions keep an equality true in floats."""
    if tree.solve(*facts) is not None:
        strict = _off_boundaries(tree, facts)[0]
        yield from (_roundest(tree, *how) for how in ((strict, 10), (facts, 10), (facts, 2)))


def _off_boundaries(tree: Tree, facts: Sequence[Fact]) -> tuple[Sequence[Fact], Any]:
    """Return `facts` with as many of the path's inequalities made strict as can be, and a model."""
    strict = [fact.strict for fact in tree.facts if fact.strict]
    if (model := tree.solve(*facts, *strict)) is not None:
        return [*facts, *strict], model
    model = tree.solve(*facts)
    for fact in strict:
        met = z3.is_true(model.eval(fact.formula, model_completion=True))
        if (found := model if met else tree.solve(*facts, fact)) is not None:
            model, facts = found, [*facts, fact]
    return facts, model


def _roundest(tree: Tree, facts: Sequence[Fact], base: int) -> list[fmpq]:
    """Give each unknown in turn as few digits as it can have."""
    model = tree.solve(*facts)
    for unknown in tree.unknowns:
        value = _value(model, unknown)
        if tree.solve(*facts, Fact(unknown != model.eval(unknown, model_completion=True))) is None:
            continue
        first = int(math.log(max(int(value), 1), base))
        steps = (Fraction(base) ** power for power in range(first, -_MOST_DIGITS, -1))
        for guess in (step * (value // step + k) for step in steps for k in (0, 1, -1, 2)):
            fixed = Fact(unknown == z3.RealVal(str(guess)))
            if (found := tree.solve(*facts, fixed)) is not None:
                model, facts = found, [*facts, fixed]
                break
    return _values(tree, model)


def _values(tree: Tree, model: Any) -> list[fmpq]:
    return [fmpq(*_value(model, unknown).as_integer_ratio()) for unknown in tree.unknowns]


def _value(model: Any, unknown: Any) -> Fraction:
    value = model.eval(unknown, model_completion=True)
    return Fraction((value.approx(30) if z3.is_algebraic_value(value) else value).as_string())
