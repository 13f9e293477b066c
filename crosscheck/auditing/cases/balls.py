"""The cases and the breakpoints of the balls other than L1, as the catalogue names them."""

from crosscheck.auditing.cases.breakpoints import (
    box_emptying,
    chi_square_emptying,
    kl_saturation,
    leaving_support,
    rerouting,
)
from crosscheck.auditing.cases.families import OtherBallCases, with_cost, with_widths

__all__ = [
    "OtherBallCases",
    "box_emptying",
    "chi_square_emptying",
    "kl_saturation",
    "leaving_support",
    "rerouting",
    "with_cost",
    "with_widths",
]
