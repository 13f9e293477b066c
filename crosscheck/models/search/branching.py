"""The search that suits a program."""

from collections.abc import Sequence

from flint import fmpq

from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import Search


def searcher(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    return Search(bounds, guess, deadline)
