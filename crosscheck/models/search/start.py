"""Where a search runs."""

from collections.abc import Sequence

from flint import fmpq

from crosscheck.models.search.branching import searcher
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import Search


def start(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    return searcher(bounds, guess, deadline)
