"""Whether a partition is the best one for its ν̄, by certifying every other."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

import numpy as np

from closedform import solve_lumping
from closedform.arrays import Indices
from crosscheck.auditing.api import certify
from crosscheck.instance import Instance
from crosscheck.paper.checks import Check, Trials, UndecidedError, counterexample, inputs, tried
from crosscheck.paper.records import Proof
from crosscheck.report.results.outcome import DEFAULT_TOL

READING = (
    "A rival φ must keep the same ν̄, and lump μ to within R of it as the paper's φ does. The "
    "paper's φ is given its best feasible Φ. Only breakpoints count."
)


def check(cases: Callable[[int], Iterable[Instance]]) -> Check:
    """Check the partition of each case that `cases` gives for a seed."""
    return tried(lambda seed: best_partition(cases(seed)), "certificates of every φ in the ball")


def best_partition(cases: Iterable[Instance]) -> Trials:
    """Try each case against every map onto its blocks that stays in the ball, among nearly kⁿ."""
    for case in cases:
        blocks = int(case.partition.max()) + 1
        maps = (m for m in product(range(blocks), repeat=len(case.mu)) if len(set(m)) == blocks)
        inside = (m for m in maps if _distance(case, m) <= case.radius + DEFAULT_TOL)
        own = _solved(case)
        rivals = (_solved(case.replace(partition=labels)) for labels in inside)
        best = min(rivals, key=lambda proof: proof.certificate.optimum[0])
        (own_low, own_high), (low, high) = own.certificate.optimum, best.certificate.optimum
        if own_high <= low + DEFAULT_TOL:
            yield None
        elif high < own_low:
            reason = (
                f"The least KL rate with the paper's φ is {own_low:.6g}; "
                f"another φ reaches {high:.6g} with the same ν̄, "
                f"which is {_distance(case, best.instance.partition):.6g} from its lumped μ."
            )
            found = {"its best Φ": own.answer, "better φ": best.instance.partition + 1}
            found["with this Φ"] = best.answer
            yield counterexample(reason, inputs(case) | found, own, best)
        else:
            raise UndecidedError(f"two partitions could not be told apart on {case}")


def _distance(case: Instance, labels: Sequence[int] | Indices) -> float:
    """Return the distance from μ to the nearest ν that these blocks lump to ν̄."""
    assert case.invariant is not None
    return float(abs(np.bincount(labels, case.mu) - case.invariant).sum())


def _solved(case: Instance) -> Proof:
    phi = np.asarray(solve_lumping(case.chain, case.partition, case.invariant).x)
    if (certificate := certify("lumping", case, phi)).verdict != "pass":
        raise UndecidedError(f"the best Φ could not be proved on {case}")
    return Proof("lumping", case, phi, certificate)
