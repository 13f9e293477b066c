"""The kinds of evidence that bound an optimum."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from crosscheck.checker import Dual

__all__ = ["Dual", "Hint", "Primal", "Ray"]


class Primal(NamedTuple):
    """Entries of the variables that may be feasible."""

    x: Sequence[Any]


class Ray(NamedTuple):
    """A direction in which the objective may fall for ever."""

    d: Sequence[Any]


Hint: TypeAlias = Primal | Dual | Ray
