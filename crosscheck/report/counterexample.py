"""A failing case as text: the instance, the answer, the evidence, and a test to paste."""

import re
import textwrap
from typing import Any

import numpy as np

from crosscheck.output.text import printable, width
from crosscheck.report.findings import ProblemReport
from crosscheck.results.outcome import DEFAULT_TOL

_SHOWN_STATES = 12


def describe(result: ProblemReport, tol: float) -> str:
    """Return everything that is known of why `result` is not a pass."""
    lines = textwrap.wrap(result.reason, width() - 2)
    if finding := result.finding:
        for name, value in evidence(result).items():
            first, *rest = value.split("\n")
            lines += [f"  {name:<12} {first}", *(" " * 15 + line for line in rest)]
        lines += finding.outcome.answer.detail.splitlines()
        lines += textwrap.wrap(finding.flaky, width() - 2)
        if finding.diagnosis:
            lines += textwrap.wrap(f"Diagnosis: {finding.diagnosis}", width() - 2)
    shown = [f"  {line}" for line in lines]
    if test := snippet(result, tol):
        shown += ["", "  To keep this case as a test:", "", *test.split("\n")]
    return "\n".join(map(printable, shown))


def evidence(result: ProblemReport) -> dict[str, str]:
    """Return the instance, the answer and a better point, each as text under its name."""
    if result.finding is None:
        return {}
    outcome = result.finding.outcome
    fields = outcome.instance.data() | {"answer": outcome.answer.result}
    if outcome.instance.sense != "max":
        fields = {"sense": outcome.instance.sense} | fields
    if outcome.evidence:
        fields["better point"] = outcome.evidence.better
    return {name: _shown(value) for name, value in fields.items() if value is not None}


def snippet(result: ProblemReport, tol: float) -> str:
    """Return a pytest function that fails until the candidate is mended; empty for a large case."""
    case = result.counterexample
    if case is None or len(case.mu) > _SHOWN_STATES:
        return ""
    if case.chain is not None and not isinstance(case.matrix, np.ndarray):
        case = case.replace(matrix=case.matrix.toarray())
    setup, candidate = result.candidate_source
    problem = "problem" if result.problem_source is None else repr(result.problem_source)
    options = "" if tol == DEFAULT_TOL else f", tol={tol!r}"
    body = [
        "import crosscheck",
        setup,
        "problem = ...  # your Problem" * (result.problem_source is None),
        f"case = crosscheck.{case!r}",
        f"crosscheck.assert_solves({candidate}, {problem}, instances=[case]{options})",
    ]
    name = re.sub(r"\W", "_", result.problem, flags=re.ASCII)
    return "\n    ".join([f"def test_{name}_counterexample():", *filter(None, body)])


def _shown(value: Any) -> str:
    if hasattr(value, "toarray"):
        if value.shape[0] > _SHOWN_STATES:
            return f"sparse, {value.shape[0]:,} states, {value.nnz:,} entries"
        value = value.toarray()
    if isinstance(value, str):
        return value
    return np.array2string(
        np.asarray(value),
        separator=", ",
        max_line_width=width() - 15,
        threshold=_SHOWN_STATES**2,
        formatter={"float_kind": lambda number: f"{number:.14g}"},
    )
