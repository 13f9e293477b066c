"""What an audit found for one problem."""

from dataclasses import dataclass

from crosscheck.certificate.verdict import Verdict
from crosscheck.instance import Instance
from crosscheck.results.outcome import DEFAULT_TOL, SOLVER_ACCURACY, Outcome
from crosscheck.results.tally import Tally


@dataclass(frozen=True)
class Finding:
    """The case that decided a verdict other than "pass"."""

    outcome: Outcome
    diagnosis: str = ""
    flaky: str = ""


@dataclass(frozen=True, repr=False)
class ProblemReport:
    """One row of a report.

    `problem`, `verdict`, `cases`, `counterexample`, `reason`, `diagnosis`, `flaky` and `notes` are
    public. The figures behind them are in `Report.to_json`.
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

    @property
    def verdict(self) -> Verdict:
        """A pass needs every planned case to have passed."""
        if self.tally.failed:
            return "fail"
        return "pass" if self.tally.candidate.standings["pass"] == self.planned else "inconclusive"

    @property
    def cases(self) -> int:
        """The number of cases judged. An audit of a problem stops at its first failure."""
        return self.tally.cases

    @property
    def counterexample(self) -> Instance | None:
        """The simplest failing instance found."""
        return self.finding.outcome.instance if self.finding and self.tally.failed else None

    @property
    def reason(self) -> str:
        """Why the verdict is not "pass"."""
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
        tally, notes = self.tally, []
        if not self.proven:
            notes.append(
                "There is no certificate: the verdict rests on the solvers, "
                f"at their accuracy of {SOLVER_ACCURACY:g}."
            )
        if tally.values_only:
            notes.append("Where the answer was one number, it was checked as the optimal value.")
        if tally.changed:
            notes.append(
                "The candidate changes its arguments in place "
                f"({', '.join(sorted(tally.changed))}). "
                "It was given copies here, but it would corrupt a caller's data."
            )
        if undecided := tally.candidate.standings["inconclusive"]:
            notes.append(f"{undecided:,} of {self.cases:,} cases could not be decided.")
        if tally.lost:
            notes.append(f"{self.planned - self.cases:,} cases were not run, as a shard was lost.")
        return notes

    def __repr__(self) -> str:
        return f"<ProblemReport {self.problem}: {self.verdict}, {self.cases:,} cases>"
