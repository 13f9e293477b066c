"""The kinds of evidence that bound an optimum."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

from crosscheck.checker import Dual, Tree

__all__ = ["Branches", "Dual", "Hint", "Primal", "Ray"]


class Primal(NamedTuple):
    """Entries of the variables that may be feasible."""

    x: Sequence[Any]


class Ray(NamedTuple):
    """A direction in which the objective may fall without bound."""

    d: Sequence[Any]


class Branches(NamedTuple):
    """A tree, the bound that the search found it to prove, and whether time cut it short."""

    tree: Tree
    low: Any = None
    late: bool = False


Hint: TypeAlias = Primal | Dual | Ray | Branches
