"""Our cases for a user's model: those that its parameters ask for, with any fields of its own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from closedform import InputError
from closedform.arrays import Floats, Sense
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.families import Family, fixed_cases
from crosscheck.instance import Instance


@dataclass(frozen=True, eq=False)
class Derived:
    """The cases of `base` without the `unused` fields, and with one more for each of `makers`."""

    base: Family
    unused: tuple[str, ...]
    makers: Mapping[str, Callable[[Instance, np.random.Generator], Any]]

    def breakpoints(self, instance: Instance) -> Floats:
        return np.empty(0) if self.unused else self.base.breakpoints(instance)

    def corners(self, sense: Sense) -> Iterator[Instance]:
        yield from {repr(c): c for c in map(self.complete, fixed_cases(self.base, sense))}.values()

    def draw(self, draw: Choices, domain: Domain, sense: Sense) -> Instance:
        return self.complete(self.base.draw(draw, domain, sense))

    def on_chain(self, given: Instance, limit: int) -> tuple[list[Instance], str]:
        cases, coverage = self.base.on_chain(given, limit)
        return list(map(self.complete, cases)), coverage

    def complete(self, case: Instance) -> Instance:
        """Return `case` with the model's fields. They depend on the rest of it alone."""
        case = case.replace(**dict.fromkeys((*self.unused, *self.makers)))
        for name, make in self.makers.items():
            rng = np.random.default_rng(Choices.seeded(name, case).integer(0, 2**63))
            try:
                case = case.replace(**{name: make(case, rng)})
            except Exception as error:
                raise InputError(
                    f"cannot make the field {name!r} by a function of (case, rng): "
                    f"{type(error).__name__}: {error}"
                ) from error
        return case
