"""A failing case as text: the instance, the answer, the evidence, and a test to paste."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from crosscheck.instance import Arguments, Instance, size_of
from crosscheck.output.text import printable, width
from crosscheck.report.findings import Caveat, ProblemReport
from crosscheck.report.results.outcome import DEFAULT_TOL, Outcome

_SHOWN_STATES = 12
_WRITTEN_STATES = 20


def describe(result: ProblemReport) -> str:
    """Return everything that is known of why `result` is not a pass."""
    lines = textwrap.wrap(result.reason, width() - 2)
    if finding := result.finding:
        lines += _listed(evidence(finding.outcome))
        lines += finding.outcome.answer.detail.splitlines()
        lines += textwrap.wrap(finding.flaky, width() - 2)
        if finding.diagnosis:
            sentence, *code = finding.diagnosis.split("\n")
            lines += [
                *textwrap.wrap(f"Diagnosis: {sentence}", width() - 2),
                *(f"  {c}" for c in code),
            ]
    shown = [f"  {line}" for line in lines]
    if test := snippet(result):
        shown += ["", "  To keep this case as a test:", "", *test.split("\n")]
    return "\n".join(printable(line).rstrip() for line in shown)


def caution(warning: Caveat) -> str:
    """Return a warning with its case."""
    lines = textwrap.wrap(warning.message, width() - 2, break_on_hyphens=False)
    return "\n".join(printable(f"  {x}") for x in [*lines, *_listed(evidence(warning.outcome))])


def evidence(outcome: Outcome) -> dict[str, str]:
    """Return the instance, the answer and a better point, each as text under its name."""
    fields = outcome.instance.data()
    if outcome.instance.sense != "max":
        fields = {"sense": outcome.instance.sense} | fields
    better = None if outcome.evidence is None else outcome.evidence.better
    for label, point in (("answer", outcome.answer.result), ("better point", better)):
        if isinstance(point, Mapping):
            fields |= {f"{label.split()[0]} {name}": value for name, value in point.items()}
        else:
            fields[f"the {label}" if label in fields else label] = point
    return {name: _shown(value) for name, value in fields.items() if value is not None}


def snippet(result: ProblemReport) -> str:
    """Return a pytest function that fails until the candidate is right; empty for a large case."""
    case, caveat = result.counterexample, result.finding and result.finding.caveat
    if case is None or size_of(case) > _WRITTEN_STATES or (caveat and caveat.kind == "empty"):
        return ""
    setup, candidate = result.candidate_source
    problem = "problem" if result.problem_source is None else repr(result.problem_source)
    usual = result.tol == DEFAULT_TOL and not result.custom
    options = f", tol={result.tol!r}" * (not usual)
    options += f", atol={result.atol!r}" * (result.atol is not None)
    options += ", strict=True" * bool(result.finding and result.finding.needs_strict)
    cases = ", ".join(["case", *map(_literal, result.finding.others if result.finding else ())])
    body = [
        "import crosscheck",
        setup,
        "problem = ...  # your model or Problem" * (result.problem_source is None),
        f"case = {_literal(case)}",
        f"crosscheck.assert_solves({candidate}, {problem}, instances=[{cases}]{options})",
    ]
    name = re.sub(r"\W", "_", result.problem, flags=re.ASCII)
    return "\n    ".join([f"def test_{name}_counterexample():", *filter(None, body)])


def _literal(case: Instance) -> str:
    if isinstance(case, Arguments):
        return f"dict{repr(case).removeprefix('Arguments')}"
    if case.chain is not None and not isinstance(case.matrix, np.ndarray):
        case = case.replace(matrix=case.matrix.toarray())
    return f"crosscheck.{case!r}"


def _listed(fields: Mapping[str, str]) -> Iterator[str]:
    for name, value in fields.items():
        first, *rest = value.split("\n")
        yield f"  {name:<12} {first}"
        yield from (" " * 15 + line if line else "" for line in rest)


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
