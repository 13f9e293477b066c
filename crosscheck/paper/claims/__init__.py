"""What the preprint asserts, in its own order, and how each assertion is tried."""

from crosscheck.paper.claims import (
    appendix,
    entropy,
    occupancy,
    preliminaries,
    transition,
    worked_examples,
)

ASSERTIONS = (
    *preliminaries.ASSERTIONS,
    *transition.ASSERTIONS,
    *occupancy.ASSERTIONS,
    *entropy.ASSERTIONS,
    *worked_examples.ASSERTIONS,
    *appendix.ASSERTIONS,
)
