"""Running totals of outcomes. They merge, so shards can be counted apart."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from crosscheck.report.results.outcome import Outcome

SMALLEST_DECADE = -18
"""Errors of 1e-18 and less, 0 included, are counted together."""


@dataclass
class Errors:
    """How far the candidate's answers, or one solver's, were from feasible and from optimal."""

    standings: Counter[str] = field(default_factory=Counter)
    """The number of cases with each verdict or, for a solver, each standing."""
    violations: dict[str, float] = field(default_factory=dict)
    """The worst violation of each constraint."""
    gap: float | None = None
    """The worst gap."""
    violation_decades: Counter[int] = field(default_factory=Counter)
    """The number of cases whose worst violation was in (10^(k-1), 10^k], for each k."""
    gap_decades: Counter[int] = field(default_factory=Counter)

    @property
    def violation(self) -> float | None:
        """The worst violation of any constraint."""
        return max(self.violations.values(), default=None)

    def record(self, standing: str, violations: Mapping[str, float], gap: float | None) -> None:
        """Count one answer."""
        self.standings[standing] += 1
        self._worsen(violations, gap)
        if violations:
            self.violation_decades[_decade(max(violations.values()))] += 1
        if gap is not None:
            self.gap_decades[_decade(gap)] += 1

    def include(self, outcome: Outcome) -> None:
        """Let the worst figures cover an answer that is not one of the cases counted."""
        if (proof := outcome.evidence) is not None:
            self._worsen(proof.violations, proof.gap)

    def merge(self, other: "Errors") -> None:
        """Add the counts of `other`."""
        self.standings += other.standings
        self._worsen(other.violations, other.gap)
        self.violation_decades += other.violation_decades
        self.gap_decades += other.gap_decades

    def _worsen(self, violations: Mapping[str, float], gap: float | None) -> None:
        for name, amount in violations.items():
            self.violations[name] = max(amount, self.violations.get(name, 0.0))
        if gap is not None:
            self.gap = max(gap, self.gap or 0.0)


@dataclass
class Tally:
    """The totals of some cases, with the first that failed and the first left undecided."""

    candidate: Errors = field(default_factory=Errors)
    solvers: dict[str, Errors] = field(default_factory=dict)
    kinds: Counter[str] = field(default_factory=Counter)
    laws: Counter[str] = field(default_factory=Counter)
    changed: Counter[str] = field(default_factory=Counter)
    unproven: Counter[str] = field(default_factory=Counter)
    """The number of verdicts that rest on the solvers, for each reason."""
    values_only: int = 0
    shared: Counter[tuple[str, ...]] = field(default_factory=Counter)
    failed: Outcome | None = None
    undecided: Outcome | None = None
    first_changed: Outcome | None = None
    """The first whose arguments the candidate changed."""
    lost: str = ""
    """Why a shard could not be run, if one could not."""

    @property
    def cases(self) -> int:
        """The number of cases judged."""
        return self.candidate.standings.total()

    def record(self, outcome: Outcome) -> None:
        """Count one outcome."""
        proof = outcome.evidence
        self.candidate.record(
            outcome.verdict, *(({}, None) if proof is None else (proof.violations, proof.gap))
        )
        for name, seen in outcome.comparisons.items():
            self.solvers.setdefault(name, Errors()).record(seen.standing, seen.violations, seen.gap)
        self.kinds.update(outcome.instance.kinds)
        self.laws.update(outcome.laws)
        self.changed.update(outcome.answer.changed)
        self.unproven.update(filter(None, [outcome.unproven]))
        self.values_only += isinstance(outcome.answer.result, float)
        self.shared.update([] if outcome.shared is None else [outcome.shared])
        if outcome.answer.changed:
            self.first_changed = self.first_changed or outcome
        if outcome.verdict == "fail":
            self.failed = self.failed or outcome
        elif outcome.verdict == "inconclusive":
            self.undecided = self.undecided or outcome

    def merge(self, later: "Tally") -> None:
        """Add the totals of the cases that came next."""
        self.candidate.merge(later.candidate)
        for name, errors in later.solvers.items():
            self.solvers.setdefault(name, Errors()).merge(errors)
        for name in ("kinds", "laws", "changed", "unproven", "values_only", "shared"):
            vars(self)[name] += vars(later)[name]
        for name in ("failed", "undecided", "first_changed", "lost"):
            vars(self)[name] = vars(self)[name] or vars(later)[name]


def _decade(error: float) -> int:
    return math.ceil(math.log10(min(max(error, 10.0**SMALLEST_DECADE), 1.0)))
