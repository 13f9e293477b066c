"""What an audit found, as records. They do not know how they are shown."""

from dataclasses import dataclass, field

from crosscheck.certificate.verdict import Verdict
from crosscheck.instance import Instance
from crosscheck.report.results.outcome import DEFAULT_TOL, Outcome
from crosscheck.report.results.tally import Tally

CHANGES = "The candidate changes its arguments in place"


@dataclass(frozen=True)
class Caveat:
    """A warning: a fault that lies outside the cases, or a reason why a pass says little.

    `kind`, `message` and `instance` are public. docs/auditing.md lists the kinds.
    """

    kind: str
    words: str
    outcome: Outcome = field(repr=False)
    option: str = ""
    """What would bring the fault into the audit, other than being strict."""

    @property
    def message(self) -> str:
        """What is wrong, and the option that would make it count."""
        advice = "Try" if self.kind == "empty" else "To make this count, use"
        return f"{self.words} {advice} {self.option or 'strict=True (--strict)'}."

    @property
    def instance(self) -> Instance:
        """A small case that shows it."""
        return self.outcome.instance


@dataclass(frozen=True)
class Finding:
    """The case that decided a verdict other than "pass"."""

    outcome: Outcome
    diagnosis: str = ""
    flaky: str = ""
    caveat: Caveat | None = None
    """The warning that a strict audit took for a failure."""
    others: tuple[Instance, ...] = ()
    """Cases needed to repeat the failure: a number may be right here if read the other way."""

    @property
    def needs_strict(self) -> bool:
        """Whether its case fails only when warnings count."""
        return bool(self.caveat and not self.caveat.option)


@dataclass(frozen=True, repr=False)
class ProblemReport:
    """One row of a report.

    `problem`, `verdict`, `cases`, `counterexample`, `reason`, `diagnosis`, `flaky`, `notes` and
    `warnings` are public. The figures behind them are in `Report.to_json`.
    """

    problem: str
    proven: bool
    planned: int
    coverage: str
    tally: Tally
    finding: Finding | None
    candidate_source: tuple[str, str]
    problem_source: str | None
    tol: float = DEFAULT_TOL
    custom: bool = False
    warnings: tuple[Caveat, ...] = ()
    uncovered: str = ""
    atol: float | None = None
    number: str = ""
    """What a bare number was taken for, if the model's variable is a scalar."""
    plan_notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """A pass needs every planned case to have passed."""
        if self.tally.failed or (self.finding and self.finding.caveat):
            return "fail"
        return "pass" if self.tally.candidate.standings["pass"] == self.planned else "inconclusive"

    @property
    def cases(self) -> int:
        """The number of cases judged. An audit of a problem stops at its first failure."""
        return self.tally.cases

    @property
    def counterexample(self) -> Instance | None:
        """The simplest failing instance found."""
        return self.finding.outcome.instance if self.finding and self.verdict == "fail" else None

    @property
    def reason(self) -> str:
        """Why the verdict is not "pass"."""
        if self.finding and self.finding.caveat:
            return f"A strict audit fails on a warning. {self.finding.caveat.words}"
        if self.finding:
            return f"The candidate {self.finding.outcome.reason}."
        return f"A shard was lost twice ({self.tally.lost})." if self.tally.lost else ""

    @property
    def diagnosis(self) -> str:
        """The convention or the tolerance under which a failing candidate is right, if any."""
        return self.finding.diagnosis if self.finding else ""

    @property
    def flaky(self) -> bool:
        """Whether the candidate was wrong and right on the same case."""
        return bool(self.finding and self.finding.flaky)

    @property
    def notes(self) -> list[str]:
        """What a reader should know beside the verdict."""
        tally = self.tally
        notes = [
            f"There is no certificate for {count:,} of {self.cases:,} cases ({why.rstrip('.')}), "
            "so there the verdict is unproven: it rests on the solvers."
            for why, count in tally.unproven.most_common(3)
        ]
        if tally.values_only:
            reading = self.number or "optimal value"
            notes.append(f"Where the answer was one number, it was checked as the {reading}.")
        if tally.shared:
            names = ", ".join(sorted(set[str]().union(*tally.shared)))
            names = names or "no variable: for that, both need an optimum and a name= in common"
            notes.append(f"The two models were compared in status, in optimum and in {names}.")
        if tally.changed:
            notes.append(
                f"{CHANGES} ({', '.join(sorted(tally.changed))}). "
                "It was given copies here, but it would corrupt a caller's data."
            )
        if undecided := tally.candidate.standings["inconclusive"]:
            notes.append(f"{undecided:,} of {self.cases:,} cases could not be decided.")
        if tally.lost:
            notes.append(f"{self.planned - self.cases:,} cases were not run, as a shard was lost.")
        return [*notes, *self.plan_notes]

    def __repr__(self) -> str:
        return f"<ProblemReport {self.problem}: {self.verdict}, {self.cases:,} cases>"


@dataclass(frozen=True, repr=False)
class Findings:
    """The rows of a report, and what was audited."""

    candidate: str
    problems: tuple[ProblemReport, ...]
    seed: int | None
    tol: float
    solvers: tuple[str, ...]

    @property
    def verdict(self) -> Verdict:
        """The worst of the problems' verdicts."""
        return self._worst.verdict

    @property
    def counterexample(self) -> Instance | None:
        """The shrunk instance of the first problem that failed, or None."""
        return self._worst.counterexample

    @property
    def diagnosis(self) -> str:
        """The convention or the tolerance under which a failing candidate is right, if any."""
        return self._worst.diagnosis

    @property
    def warnings(self) -> list[Caveat]:
        """The warnings of every problem, each with `kind`, `message` and `instance`."""
        return [each for result in self.problems for each in result.warnings]

    @property
    def _worst(self) -> ProblemReport:
        order = ("fail", "inconclusive", "pass")
        return min(self.problems, key=lambda each: (order.index(each.verdict), not each.finding))
