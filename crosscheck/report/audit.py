"""The result of an audit."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from closedform import InputError
from crosscheck.output.atomic import write_text
from crosscheck.output.text import json_number
from crosscheck.report import audit_text, counterexample
from crosscheck.report.findings import Caveat, Findings, ProblemReport
from crosscheck.report.results.case_files import Case, case_document, encode, encode_instance
from crosscheck.report.results.tally import Errors

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Report(Findings):
    """What `audit` returns. Print it to see the table and any counterexample.

    Attributes
    ----------
    candidate
        The name of what was audited.
    problems
        One `ProblemReport` for each problem.
    seed
        Reproduces the random cases; None if there were none.
    tol
        The tolerance that was used; the loosest, if the problems have several.
    solvers
        As given to `audit`.
    verdict, counterexample, diagnosis, warnings
        Those of the worst problem, and the warnings of all.
    """

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints. A number that is infinite or unknown is None."""
        return {
            "format_version": FORMAT_VERSION,
            "verdict": self.verdict,
            "candidate": self.candidate,
            "seed": self.seed,
            "tol": self.tol,
            **_atol_json(self.problems),
            "warnings": [_warning_json(each) for each in self.warnings],
            "problems": [self._problem_json(each) for each in self.problems],
        }

    def text(self, *, verbose: bool = False) -> str:
        """Return what printing shows; if `verbose`, also the kinds of cases, laws and solvers."""
        return audit_text.render(self, verbose).plain

    def save_case(self, path: str | os.PathLike[str]) -> None:
        """Write the failing or undecided case, for `verify`."""
        if (case := self._case(self._worst)) is None:
            raise InputError("there is no failing case to save")
        write_text(Path(path), json.dumps(case, allow_nan=False, indent=1) + "\n")

    def __bool__(self) -> bool:
        """True only for a pass, so that ``assert audit(...)`` cannot pass by mistake."""
        return self.verdict == "pass"

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        from crosscheck.report.markup import render

        return render("audit_cell.html", **pieces(self))

    def _case(self, result: ProblemReport) -> dict[str, Any] | None:
        if result.finding is None:
            return None
        outcome, strict = result.finding.outcome, result.finding.needs_strict
        given = result.problem, result.custom, result.tol, outcome.instance, outcome.answer
        case = Case(*given, strict, result.atol, result.finding.others)
        found: dict[str, Any] = {"verdict": outcome.verdict, "reason": result.reason}
        if (proof := outcome.evidence) is not None:
            found |= {
                "value": json_number(proof.value),
                "optimum": [json_number(end) for end in proof.optimum],
                "violations": {name: json_number(v) for name, v in proof.violations.items()},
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
            "tol": result.tol,
            **_atol_json([result]),
            "warnings": [_warning_json(each) for each in result.warnings],
            "not_covered": result.uncovered,
            "case": self._case(result),
        }


def pieces(report: Report) -> dict[str, Any]:
    """Return what the HTML templates are filled with."""
    return {
        "report": report,
        "summary": audit_text.summary(report),
        "table": audit_text.table(report),
        "remarks": list(audit_text.remarks(report)),
        "notes": list(audit_text.notes(report)),
        "uncovered": audit_text.uncovered(report),
        "caution": counterexample.caution,
        "describe": counterexample.describe,
        "evidence": counterexample.evidence,
        "snippet": counterexample.snippet,
    }


def _atol_json(results: Iterable[ProblemReport]) -> dict[str, float]:
    given = [result.atol for result in results if result.atol is not None]
    return {"atol": max(given)} if given else {}


def _warning_json(warning: Caveat) -> dict[str, Any]:
    instance = encode_instance(warning.instance)
    return {"kind": warning.kind, "message": warning.message, "instance": instance}


def _errors_json(errors: Errors) -> dict[str, Any]:
    return {
        "counts": dict(sorted(errors.standings.items())),
        "worst_violations": {name: json_number(v) for name, v in errors.violations.items()},
        "worst_gap": json_number(errors.gap),
    }
