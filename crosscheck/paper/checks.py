"""The ways in which a claim is tried. Whatever cannot be decided is inconclusive."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from closedform import solve_lumping
from closedform.arrays import Indices
from crosscheck.auditing.api import audit, certify
from crosscheck.instance import Instance
from crosscheck.paper.exact import in_plain_numbers
from crosscheck.paper.report import Counterexample, Kind, Proof, Status
from crosscheck.report.results.outcome import DEFAULT_TOL, Outcome
from crosscheck.symbolic.api import MissingExtraError, settle
from crosscheck.symbolic.task import Task

EXAMPLES = 100
"""Random cases for each claim, beside the fixed ones."""
PROVED_STATES = 3
"""Four would double the time of a review, so it is left to the benchmarks."""

PARTITION_READING = (
    "A rival φ must keep the same ν̄, and lump μ to within R of it as the paper's φ does. The "
    "paper's φ is given its best feasible Φ. Only breakpoints count."
)

_SYMBOLS = {
    "matrix": "P",
    "mu": "μ",
    "radius": "R",
    "payoff": "ℓ",
    "partition": "φ",
    "invariant": "ν̄",
}
_SOLVERS = ("clarabel",)  # SCS would double the time, and no verdict rests on a solver
_BROKEN = {
    "nonnegative": "has an entry below 0",
    "total": "has a sum that misses 1",
    "ball": "exceeds the radius",
    "invariant": "misses ν̄Φ = ν̄",
}


class UndecidedError(ArithmeticError):
    """A case could be neither confirmed nor refuted."""


@dataclass(frozen=True)
class Result:
    """The part of a `Claim` that is computed."""

    status: Status
    cases: int
    basis: str
    counterexample: Counterexample | None = None
    note: str = ""
    proved_states: int = 0


Check: TypeAlias = Callable[[int], Result]
"""Takes the seed."""
Trials: TypeAlias = Iterator[Counterexample | None]
"""One item for each case, simplest first: None if the claim is true of it."""


@dataclass(frozen=True)
class Assertion:
    """A `Claim` before it is tried. The last three fields are used only if it is refuted."""

    statement: str
    check: Check
    reading: str = ""
    amended: bool = False
    kind: Kind = "mathematical error"
    follows: str = ""
    correction: str = ""


def audited(
    formula: Callable[..., Any],
    problem: str,
    *,
    where: Callable[[Instance], object] = lambda case: True,
    instances: Callable[[int], Iterable[Instance]] | None = None,
    constraint: str | None = None,
    **options: Any,
) -> Check:
    """Audit a formula as a candidate, on the aperiodic chains that the paper assumes.

    A claim about one `constraint` is refuted only by a case that breaks that constraint.
    """

    def assumed(case: Instance) -> bool:
        return (case.chain is None or case.chain.period == 1) and bool(where(case))

    def check(seed: int) -> Result:
        listed = None if instances is None else instances(seed)
        how = {"examples": EXAMPLES, "seed": seed, "solvers": _SOLVERS, "strict": None, **options}
        (found,) = audit(formula, problem, where=assumed, instances=listed, **how).problems
        undecided = Result("inconclusive", found.cases, f"audit of {problem}", note=found.reason)
        if found.verdict == "pass":
            return replace(undecided, status="holds")
        if found.verdict != "fail" or found.finding is None or found.flaky:
            return undecided
        # Listed cases come simplest first, so show the first that failed and not the worst.
        outcome = (listed and found.tally.failed) or found.finding.outcome
        # Without a certificate the formula raised or hung, which says nothing about the paper.
        if (proof := outcome.evidence) is None:
            return undecided
        if constraint and proof.violations[constraint] <= DEFAULT_TOL:
            return undecided
        example = _from_audit(problem, outcome)
        return replace(undecided, status="refuted", counterexample=example, note="")

    return check


def proved(
    formula: Callable[..., Any],
    problem: str,
    *,
    where: Callable[[Any], object] = lambda case: True,
    min_states: int = 1,
) -> Check:
    """Audit a formula and then, if z3 is installed, prove it for every small input."""

    def assumed(mu: Any, radius: Any, payoff: Any = None) -> bool:
        return len(mu) >= min_states and bool(where(SimpleNamespace(mu=mu, payoff=payoff)))

    def check(seed: int) -> Result:
        result = audited(formula, problem, where=where, min_states=min_states)(seed)
        if result.status != "holds":
            return result
        task = Task(problem, PROVED_STATES, "max", DEFAULT_TOL, time_limit=120, assuming=assumed)
        try:
            proof = settle(partial(in_plain_numbers, formula), task)
        except MissingExtraError:
            return result
        if (case := proof.counterexample) is not None:  # in floats, so rounding may be to blame
            again = audited(formula, problem, instances=lambda seed: [case])(seed)
            return result if again.status == "holds" else again
        return replace(result, proved_states=proof.proved_states if proof.paths else 0)

    return check


def tried(trials: Callable[[int], Trials], basis: str = "exact arithmetic") -> Check:
    """Go through the cases that `trials` yields for a seed, up to the first that fails."""

    def check(seed: int) -> Result:
        count = 0
        for count, failure in enumerate(trials(seed), start=1):
            if failure is not None:
                return Result("refuted", count, basis, failure)
        if not count:
            raise UndecidedError("there was no case to try")
        return Result("holds", count, basis)

    return check


def partitions(cases: Callable[[int], Iterable[Instance]]) -> Check:
    """Check that the partition of each case that `cases` gives for a seed is the best for its ν̄."""
    return tried(lambda seed: best_partition(cases(seed)), "certificates of every φ in the ball")


def not_always(check: Check) -> Check:
    """Check a warning that something can fail: one failure proves it, and none proves nothing."""

    def negated(seed: int) -> Result:
        result = check(seed)
        if (example := result.counterexample) is None:
            return replace(result, status="inconclusive", note=result.note or "No case shows it.")
        shown = (f"{name} = {value.round(9).tolist()}" for name, value in example.values.items())
        note = f"{example.reason} Here {'; '.join(shown)}."
        return Result("holds", result.cases, result.basis, note=note)

    return negated


def unless(true: object, reason: str, values: Mapping[str, Any]) -> Counterexample | None:
    """Return a counterexample, or None if `true` holds."""
    return None if true else counterexample(reason, values)


def counterexample(reason: str, values: Mapping[str, Any], *proofs: Proof) -> Counterexample:
    """Return a counterexample that holds read-only float copies of `values`."""
    arrays = {name: np.array(value, dtype=np.float64) for name, value in values.items()}
    for array in arrays.values():
        array.flags.writeable = False
    return Counterexample(reason, arrays, proofs)


def best_partition(cases: Iterable[Instance]) -> Trials:
    """Compare each case's φ with every other that stays in the ball. There are up to kⁿ of them."""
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
            yield counterexample(reason, _inputs(case) | found, own, best)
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


def _inputs(case: Instance) -> dict[str, Any]:
    """Return an instance under the paper's symbols, with its blocks counted from 1."""
    return {_SYMBOLS[name]: value + (name == "partition") for name, value in case.data().items()}


def _from_audit(problem: str, outcome: Outcome) -> Counterexample:
    case, proof, answer = outcome.instance, outcome.evidence, np.asarray(outcome.answer.result)
    assert proof is not None
    values = _inputs(case) | {"as printed": answer}
    if broken := [(k, v) for k, v in proof.violations.items() if v > DEFAULT_TOL]:
        faults = (f"{_BROKEN[name]} by {amount:.6g}" for name, amount in broken)
        reason = f"The formula's answer {', and '.join(faults)}."
    else:
        reason = f"The formula reaches {proof.value:.6g}; the optimum is {proof.optimum[0]:.6g}."
        values |= {} if proof.better is None else {"better": proof.better}
    return counterexample(reason, values, Proof(problem, case, answer, proof))
