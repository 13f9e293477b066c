"""What can go wrong, by name."""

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
        named = _listed(["{" + _listed(members) + "}" for members in self.classes])
        return (
            f"the chain has {len(self.classes)} closed classes, so its stationary distribution "
            f"is not unique: {named}. Treat each class as a chain of its own."
        )


class AccuracyError(ArithmeticError):
    """A numerical method could not reach its accuracy, so it returned nothing."""


def _listed(items: Sequence[Hashable]) -> str:
    more = f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
    return ", ".join(map(str, items[:_SHOWN])) + more
