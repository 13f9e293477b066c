"""An audit as text: one table, then each warning and finding, then the verdict."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from rich.text import Text

from crosscheck.output.text import printable, width
from crosscheck.report.counterexample import caution, describe
from crosscheck.report.findings import CHANGES, Findings
from crosscheck.report.results.tally import Errors

_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}


def render(report: Findings, verbose: bool = False) -> Text:
    """Return the whole report. Only verdicts are coloured; nothing in it is read as markup."""
    header, *rows = _aligned(table(report))
    text = Text().append(header + "\n", "bold")
    for line, result in zip(rows, report.problems, strict=True):
        text.append(line.removesuffix(result.verdict))
        text.append(result.verdict + "\n", _STYLES[result.verdict])
    if lines := [*(remarks(report) if verbose else ()), *notes(report)]:
        text.append("".join(f"\n{_wrapped(line)}" for line in lines) + "\n")
    for result in report.problems:
        name = printable(result.problem)
        for warning in result.warnings:
            if not result.finding or warning is not result.finding.caveat:
                text.append(f"\n{name}: warning ({warning.kind})\n", "bold yellow")
                text.append(caution(warning) + "\n")
        if result.verdict != "pass":
            text.append(f"\n{name}: {result.verdict}\n", _STYLES[result.verdict])
            text.append(describe(result) + "\n")
    if report.verdict == "pass":
        text.append("\n" + printable(uncovered(report)))
    text.append("\n").append(report.verdict, _STYLES[report.verdict])
    return text.append(f": {summary(report)}")


def summary(report: Findings) -> str:
    """Return what was audited, on how many cases, and how to run the same ones again."""
    cases = sum(result.cases for result in report.problems)
    seed = "" if report.seed is None else f", seed {report.seed}"
    plural = "s" * (cases != 1)
    tols = " and ".join(dict.fromkeys(f"{result.tol:g}" for result in report.problems))
    if atols := dict.fromkeys(f"{result.atol:g}" for result in report.problems if result.atol):
        tols += f", atol {' and '.join(atols)}"
    count = len(report.warnings)
    warned = f", {count} warning{'s' * (count != 1)}" * bool(count)
    return f"{printable(report.candidate)}, {cases:,} case{plural}, tol {tols}{seed}{warned}"


def uncovered(report: Findings) -> str:
    """Return one line on what a pass does not cover."""
    parts = (part for result in report.problems for part in result.uncovered.split("; "))
    tried = "; ".join(dict.fromkeys(r.coverage for r in report.problems if r.coverage))
    return f"Not covered: {', '.join(dict.fromkeys(parts))}." + f" Tried: {tried}." * bool(tried)


def notes(report: Findings) -> Iterator[str]:
    """Yield each problem's notes, except one that a warning repeats."""
    for result in report.problems:
        warned = any(warning.kind == "changes-arguments" for warning in result.warnings)
        kept = (note for note in result.notes if not (warned and note.startswith(CHANGES)))
        yield from (f"{result.problem}: {note}" for note in kept)


def table(report: Findings) -> list[list[str]]:
    """Return the header and one row for each problem."""
    gap = "proven gap" if all(result.proven for result in report.problems) else "gap"
    header = ["problem", "cases", "violation", gap, *report.solvers, "verdict"]
    return [header] + [
        [
            printable(result.problem),
            f"{result.cases:,}",
            _size(result.tally.candidate.violation),
            _size(result.tally.candidate.gap),
            *(_agreement(result.tally.solvers.get(name)) for name in report.solvers),
            result.verdict,
        ]
        for result in report.problems
    ]


def remarks(report: Findings) -> Iterator[str]:
    """Yield what ran, in detail."""
    tallies = [result.tally for result in report.problems]
    legend = " A solver's column is agreed/seen." if report.solvers else ""
    yield f"Violation and gap are the worst of any case.{legend}"
    for name in report.solvers:
        counts = sum(
            (t.solvers[name].standings for t in tallies if name in t.solvers), Counter[str]()
        )
        if faults := [f"{n:,} {_FAULTS[kind]}" for kind, n in counts.items() if kind in _FAULTS]:
            yield f"{name}: {', '.join(faults)}."
    groups: dict[str, list[str]] = {}
    for kind, count in sorted(sum((t.kinds for t in tallies), Counter[str]()).items()):
        group, _, name = kind.rpartition(": ")
        groups.setdefault(group or "kinds", []).append(f"{name} ({count:,})")
    yield from (f"{group}: {', '.join(kinds)}" for group, kinds in groups.items())
    if covered := [f"{r.problem}, {r.coverage}" for r in report.problems if r.coverage]:
        yield f"covered: {'; '.join(covered)}"
    if laws := dict.fromkeys(law for t in tallies for law in t.laws):
        yield f"laws that held: {'; '.join(laws)}"


_FAULTS = {
    "unconverged": "did not converge",
    "infeasible": "gave an infeasible point",
    "contradicts": "gave another value",
}


def _agreement(errors: Errors | None) -> str:
    if errors is None:
        return "0/0"
    seen = errors.standings.total() - errors.standings["unsupported"]
    return f"{errors.standings['agrees']:,}/{seen:,}" if seen else "no cones"


def _size(error: float | None) -> str:
    return "-" if error is None else f"{error:.1e}" if error else "0"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left and figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]])
        for row in rows
    ]


def _wrapped(line: str) -> str:
    return textwrap.fill(printable(line), width(), subsequent_indent="  ")
