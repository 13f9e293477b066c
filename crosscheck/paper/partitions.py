"""Whether a partition is the best one for its ν̄, by certifying every other."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from closedform import solve_lumping
from crosscheck.auditing.api import certify
from crosscheck.instance import Instance
from crosscheck.paper.checks import Trials, UndecidedError, counterexample, inputs
from crosscheck.paper.records import Proof
from crosscheck.results.outcome import DEFAULT_TOL

BASIS = "certificates of every partition"
READING = (
    "A rival φ must keep the same ν̄, and the paper's φ is given its best feasible Φ. Only "
    "breakpoints count."
)


def best_partition(cases: Iterable[Instance]) -> Trials:
    """Try each case against every map onto its blocks, of which there are nearly kⁿ."""
    for case in cases:
        blocks = int(case.partition.max()) + 1
        maps = (m for m in product(range(blocks), repeat=len(case.mu)) if len(set(m)) == blocks)
        own = _solved(case)
        rivals = (_solved(case.replace(partition=labels)) for labels in maps)
        best = min(rivals, key=lambda proof: proof.certificate.optimum[0])
        (own_low, own_high), (low, high) = own.certificate.optimum, best.certificate.optimum
        if own_high <= low + DEFAULT_TOL:
            yield None
        elif high < own_low:
            reason = (
                f"The least KL rate with the paper's φ is {own_low:.6g}; "
                f"another φ reaches {high:.6g} with the same ν̄."
            )
            found = {"its best Φ": own.answer, "better φ": best.instance.partition + 1}
            yield counterexample(
                reason, inputs(case) | found | {"with this Φ": best.answer}, own, best
            )
        else:
            raise UndecidedError(f"two partitions could not be told apart on {case}")


def _solved(case: Instance) -> Proof:
    phi = np.asarray(solve_lumping(case.chain, case.partition, case.invariant).x)
    if (certificate := certify("lumping", case, phi)).verdict != "pass":
        raise UndecidedError(f"the best Φ could not be proved on {case}")
    return Proof("lumping", case, phi, certificate)
