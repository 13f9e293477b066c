"""Which instances an audit may use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from closedform import InputError
from closedform.validation import as_radius
from crosscheck.certificate.stationary import EXACT_STATES
from crosscheck.instance import Instance

USUAL_STATES = 12


@dataclass(frozen=True, kw_only=True)
class Domain:
    """By default the paper's: an irreducible chain, ℓ ≥ 0 and R in [0, 2].

    `crosscheck.audit` describes each field.
    """

    min_states: int = 1
    max_states: int | None = None
    min_radius: float = 0.0
    max_radius: float = 2.0
    zeros: bool = False
    negative_payoffs: bool = False
    stiff: bool = False
    where: Callable[[Instance], object] | None = None

    def __post_init__(self) -> None:
        whole = isinstance(self.min_states, Integral) and isinstance(self.largest, Integral)
        if not whole or not 1 <= self.min_states <= self.largest <= EXACT_STATES:
            raise InputError(
                f"the numbers of states must be whole, with 1 ≤ min ≤ max ≤ {EXACT_STATES}; "
                f"they are {self.min_states!r} and {self.largest!r}"
            )
        if as_radius(self.min_radius) > as_radius(self.max_radius):
            raise InputError("the smallest radius is larger than the largest")

    @property
    def largest(self) -> int:
        """The largest number of states."""
        return max(USUAL_STATES, self.min_states) if self.max_states is None else self.max_states

    def left_out(self, arguments: Sequence[str]) -> dict[str, str]:
        """Return a few words on the cases that each option excludes, for these `arguments`."""
        has_radius, negative = "radius" in arguments, self.negative_payoffs
        options = {
            "zeros": ("zeros in μ", not self.zeros),
            "negative_payoffs": ("negative payoffs", not negative and "payoff" in arguments),
            "stiff": ("stiff chains", not self.stiff and "matrix" in arguments),
            "min_radius": (f"radii below {self.min_radius:g}", has_radius and self.min_radius > 0),
            "max_radius": (f"radii above {self.max_radius:g}", has_radius),
            "min_states": (f"fewer than {self.min_states} states", self.min_states > 1),
            "max_states": (f"more than {self.largest} states", True),
            "where": ("what `where` refuses", self.where is not None),
        }
        return {option: words for option, (words, excludes) in options.items() if excludes}

    def allows(self, instance: Instance) -> bool:
        """Whether `instance` is inside."""
        data = instance.data()
        radii = np.asarray(data.get("radius", self.min_radius))
        return bool(
            self.min_states <= len(instance.mu) <= self.largest
            and self.min_radius <= radii.min()
            and radii.max() <= self.max_radius
            and (self.zeros or instance.mu.all())
            and (self.negative_payoffs or "payoff" not in data or instance.payoff.min() >= 0)
            and (self.where is None or self.where(instance))
        )
