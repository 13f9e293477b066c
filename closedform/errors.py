"""The exceptions of the package."""

from collections.abc import Hashable, Sequence

_SHOWN = 6  # classes, and states of a class, that a message lists


class InputError(ValueError):
    """An argument or a file cannot be used. The message says what is wrong and where."""


class ClosedClassesError(InputError):
    """The chain has several closed classes, so its stationary distribution is not unique.

    ``classes`` holds the labels of the states in each.
    """

    def __init__(self, classes: Sequence[Sequence[Hashable]]) -> None:
        super().__init__(classes)
        self.classes = tuple(tuple(members) for members in classes)

    def __str__(self) -> str:
        named = listed(["{" + listed(members) + "}" for members in self.classes])
        return (
            f"the chain has {len(self.classes)} closed classes, so its stationary distribution "
            f"is not unique: {named}. Treat each class as a chain of its own, or reduce the "
            "matrix from a start (reduce --start; in Python, start=)."
        )


class AccuracyError(ArithmeticError):
    """A numerical method could not reach its accuracy, so it returned nothing."""


def listed(items: Sequence[Hashable]) -> str:
    """Return the first few items, and how many more there are."""
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more
