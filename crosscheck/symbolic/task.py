"""What is to be proved, and the report on it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from closedform import InputError
from closedform.arrays import Sense
from crosscheck.certificate.verdict import Verdict
from crosscheck.instance import Instance
from crosscheck.output.text import printable
from crosscheck.report.audit import Report
from crosscheck.report.counterexample import describe

FORMAT_VERSION = 1
FLOATS_ONLY = "It is right in exact arithmetic, but fails an audit in floats."


@dataclass(frozen=True)
class Task:
    """The arguments of `prove`. Only the inputs for which `assuming` is true are covered."""

    problem: str
    states: int
    sense: Sense
    tol: float
    time_limit: float
    assuming: Callable[..., object] | None = None


@dataclass(frozen=True, repr=False)
class ProofReport:
    """What `prove` returns. Print it to see the result and any counterexample.

    Attributes
    ----------
    verdict, reason
        "pass", "fail" or "inconclusive", and a sentence on why.
    proved_states, paths
        The largest size up to which the candidate is proved, and the number of paths that took.
    """

    candidate: str
    task: Task
    verdict: Verdict
    reason: str
    proved_states: int
    paths: int
    refutation: Report | None = None

    @property
    def counterexample(self) -> Instance | None:
        """An input on which the untraced candidate fails the certificate, or None."""
        return None if self.refutation is None else self.refutation.counterexample

    def save_case(self, path: str | os.PathLike[str]) -> None:
        """Write the failing case, for `verify`."""
        if self.refutation is None:
            raise InputError("there is no failing case to save")
        self.refutation.save_case(path)

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints. As in an audit's, `verify` finds the case in it."""
        case = None if self.refutation is None else self.refutation.to_json()["problems"][0]["case"]
        own = ("verdict", "candidate", "reason", "proved_states", "paths")
        return {
            "format_version": FORMAT_VERSION,
            **{k: getattr(self, k) for k in own},
            **{k: getattr(self.task, k) for k in ("problem", "states", "sense", "tol")},
            "problems": [{"problem": self.task.problem, "verdict": self.verdict, "case": case}],
        }

    def __bool__(self) -> bool:
        """True only for a pass, so that ``assert prove(...)`` cannot pass by mistake."""
        return self.verdict == "pass"

    def __repr__(self) -> str:
        sense = ", minimising" * (self.task.sense == "min")
        title = printable(f"{self.verdict}: {self.candidate}, {self.task.problem}{sense}")
        if self.verdict == "pass":
            return f"{title}\n  {self.reason}"
        if self.refutation is None:
            why = f"  {printable(self.reason)}"
        else:
            why = f"  {FLOATS_ONLY}\n" * self.reason.startswith(FLOATS_ONLY)
            why += describe(self.refutation.problems[0])
        return f"{title}\n{why}"
