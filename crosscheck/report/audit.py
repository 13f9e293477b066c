"""The result of an audit."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from closedform import InputError
from crosscheck.certificate.verdict import Verdict
from crosscheck.instance import Instance
from crosscheck.output.atomic import write_text
from crosscheck.report import audit_text, counterexample
from crosscheck.report.findings import ProblemReport
from crosscheck.results.case_files import Case, case_document, encode
from crosscheck.results.tally import Errors

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Report:
    """What `audit` returns. Print it to see the table and any counterexample.

    Attributes
    ----------
    candidate
        The name of what was audited.
    problems
        One `ProblemReport` for each problem.
    seed
        Reproduces the random cases; None if there were none.
    tol, solvers
        As given to `audit`.
    """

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

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints. A number that is infinite or unknown is None."""
        return {
            "format_version": FORMAT_VERSION,
            "verdict": self.verdict,
            "candidate": self.candidate,
            "seed": self.seed,
            "tol": self.tol,
            "problems": [self._problem_json(each) for each in self.problems],
        }

    def save_case(self, path: str | os.PathLike[str]) -> None:
        """Write the failing or undecided case, for `verify`."""
        if (case := self._case(self._worst)) is None:
            raise InputError("there is no failing case to save")
        write_text(Path(path), json.dumps(case, allow_nan=False, indent=1) + "\n")

    def __bool__(self) -> bool:
        """True only for a pass, so that ``assert audit(...)`` cannot pass by mistake."""
        return self.verdict == "pass"

    def __repr__(self) -> str:
        return audit_text.render(self).plain

    def _repr_html_(self) -> str:
        from crosscheck.report.markup import render

        return render("audit_cell.html", **pieces(self))

    @property
    def _worst(self) -> ProblemReport:
        order = ("fail", "inconclusive", "pass")
        return min(self.problems, key=lambda each: (order.index(each.verdict), not each.finding))

    def _case(self, result: ProblemReport) -> dict[str, Any] | None:
        if result.finding is None:
            return None
        outcome = result.finding.outcome
        case = Case(result.problem, result.custom, result.tol, outcome.instance, outcome.answer)
        found: dict[str, Any] = {"verdict": outcome.verdict, "reason": result.reason}
        if proof := outcome.evidence:
            found |= {
                "value": _number(proof.value),
                "optimum": [_number(end) for end in proof.optimum],
                "violations": {name: _number(v) for name, v in proof.violations.items()},
                "better": encode(proof.better),
            }
        return case_document(case) | {"found": found}

    def _problem_json(self, result: ProblemReport) -> dict[str, Any]:
        tally = result.tally
        return {
            "problem": result.problem,
            "verdict": result.verdict,
            "cases": result.cases,
            "proven": result.proven,
            **_errors_json(tally.candidate),
            "solvers": {name: _errors_json(errors) for name, errors in tally.solvers.items()},
            "kinds": dict(sorted(tally.kinds.items())),
            "laws": dict(tally.laws),
            "coverage": result.coverage,
            "reason": result.reason,
            "diagnosis": result.diagnosis,
            "flaky": result.flaky,
            "detail": result.finding.outcome.answer.detail if result.finding else "",
            "notes": result.notes,
            "case": self._case(result),
        }


def pieces(report: Report) -> dict[str, Any]:
    """Return what the HTML templates are filled with."""
    return {
        "report": report,
        "summary": audit_text.summary(report),
        "table": audit_text.table(report),
        "remarks": list(audit_text.remarks(report)),
        "describe": counterexample.describe,
        "evidence": counterexample.evidence,
        "snippet": counterexample.snippet,
    }


def _errors_json(errors: Errors) -> dict[str, Any]:
    return {
        "counts": dict(sorted(errors.standings.items())),
        "worst_violations": {name: _number(v) for name, v in errors.violations.items()},
        "worst_gap": _number(errors.gap),
    }


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
