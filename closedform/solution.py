"""What every closed form returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Point = TypeVar("Point", covariant=True)


@dataclass(frozen=True, eq=False)
class Solution(Generic[Point]):
    """An optimum.

    Attributes
    ----------
    x
        The optimal distribution ν or transition matrix Φ.
    value
        The objective at `x`; for a lumping, the KL rate in nats.
    distance
        How much of the radius `x` spends; None for a problem with no ball.
    """

    x: Point
    value: float
    distance: float | None = None

    def __repr__(self) -> str:
        x = repr(self.x).replace("\n", "\n" + " " * len("Solution(x="))  # keeps a matrix square
        return f"Solution(x={x}, value={self.value!r}, distance={self.distance!r})"
