"""``audit``, ``verify``, ``prove`` and ``paper``: the commands that judge code or a claim."""

import os
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from closedform import InputError
from crosscheck.auditing.candidates.workers import ahead
from crosscheck.cli import options, output
from crosscheck.cli.models import is_proof, verify_proof
from crosscheck.cli.options import AtolOption, ChainReader, JsonFlag, flag, option
from crosscheck.files import load_payoff
from crosscheck.output.atomic import check_outputs, write_text

if TYPE_CHECKING:
    from crosscheck.report.audit import Report
    from crosscheck.symbolic.task import ProofReport

_MOST_WORKERS = 4  # by default; each takes a second to start, and more would save less than that
_LOG_EVERY = 10  # seconds between lines of progress, where no bar can be drawn
_cases = partial(typer.Option, rich_help_panel="Choosing the cases")
_campaign = partial(typer.Option, rich_help_panel="Long campaigns")

CandidateOption = Annotated[
    str | None, option("FILE.py:FUNC", "A Python function to audit; or module:func.")
]
CommandOption = Annotated[
    str | None, option("CMD", "A program to audit: a JSON line in, a JSON line out.")
]
SolverOption = Annotated[
    list[str] | None,
    option(
        "clarabel|scs|highs|none", "A solver to compare with; may be repeated.", "clarabel, scs"
    ),
]
TimeoutOption = Annotated[float, option("SECONDS", "The candidate's time for each case.")]
SaveOption = Annotated[Path | None, option("CASE.json", "Write the failing case, for verify.")]
JunitOption = Annotated[Path | None, option("FILE", "Write JUnit XML for a CI server.")]
StrictFlag = Annotated[bool, flag("--strict", "Count each warning as a failure.")]
VerboseFlag = Annotated[
    bool, flag("--verbose", "Also list the kinds of cases, the laws and the solvers.")
]


@options.reads_chain
def audit(
    path: Annotated[
        Path | None, typer.Argument(metavar="CHAIN", help="Use this chain instead of random ones.")
    ] = None,
    *,
    reader: ChainReader,
    problem: Annotated[
        list[str] | None,
        option(
            "NAME",
            "transition, transition-rowwise, occupancy, entropy, lumping, another ball such "
            "as occupancy-kl, all, or FILE.py:NAME for a model of your own; may be repeated.",
            default="the first five",
        ),
    ] = None,
    candidate: CandidateOption = None,
    command: CommandOption = None,
    sense: Annotated[str | None, option("max|min", "min if the candidate minimises.")] = None,
    solver: SolverOption = None,
    tol: Annotated[
        float | None,
        typer.Option(
            help="Absolute for constraints and nats; times max |ℓ| for a payoff.",
            show_default="1e-9; for a model of your own, 1e-6 and relative",
        ),
    ] = None,
    atol: AtolOption = None,
    timeout: TimeoutOption = 10.0,
    strict: StrictFlag = False,
    examples: Annotated[
        int, _cases(help="Random cases for each problem; with CHAIN, the most breakpoints.")
    ] = 200,
    seed: Annotated[int | None, _cases(help="Repeat an earlier run.")] = None,
    payoff: options.PayoffOption = None,
    min_states: Annotated[int, _cases(help="The fewest states.")] = 1,
    max_states: Annotated[int | None, _cases(help="The most states.", show_default="12")] = None,
    min_radius: Annotated[float, _cases(help="The smallest radius.")] = 0.0,
    max_radius: Annotated[float, _cases(help="The largest radius.")] = 2.0,
    zeros: Annotated[bool, _cases("--zeros", help="Also try zeros in μ.")] = False,
    negative_payoffs: Annotated[
        bool, _cases("--negative-payoffs", help="Also try negative payoffs.")
    ] = False,
    stiff: Annotated[bool, _cases("--stiff", help="Also try couplings down to 1e-14.")] = False,
    strategy: Annotated[
        str | None, _cases(metavar="FILE.py:NAME", help="A Hypothesis strategy of your own.")
    ] = None,
    workers: Annotated[
        int | None,
        _campaign(help="Local processes.", show_default="1; for our closed forms, up to 4 cores"),
    ] = None,
    scheduler: Annotated[str | None, _campaign(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    save: SaveOption = None,
    junit: JunitOption = None,
    html: options.HtmlOption = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare our closed forms, or your code, with CVXPY, and prove each answer optimal."""
    code = _code_files([candidate, strategy, *(problem or ())], command)
    check_outputs([save, junit, html], [path, options.payoff_file(payoff), *code])
    if path is None and (payoff is not None or reader != ChainReader()):
        raise InputError("--payoff and the options for reading a chain need a CHAIN")
    with options.reading_notes() as read_as:
        chain = None if path is None else reader.chain(path)
        values = None if chain is None or payoff is None else load_payoff(payoff, chain)
    given = _given(candidate=_candidate(candidate, command), solvers=solver, sense=sense)
    # A user's code may be unsafe to run in parallel, and copies of a chain may fill the memory.
    alone = candidate not in (None, "closedform") or command or path or scheduler is not None
    helpers = 0 if alone or workers is not None else _cores() - 1
    seed = secrets.randbelow(10**6) if seed is None else seed
    with output.auditing(seed) as progress, ahead(helpers, "crosscheck.auditing.shards"):
        from crosscheck.auditing import api
        from crosscheck.loading import load

        report = api.audit(
            problem=problem,
            tol=tol,
            atol=atol,
            examples=examples,
            seed=seed,
            min_states=min_states,
            max_states=max_states,
            min_radius=min_radius,
            max_radius=max_radius,
            zeros=zeros,
            negative_payoffs=negative_payoffs,
            stiff=stiff,
            strategy=None if strategy is None else load(strategy),
            chain=chain,
            payoff=values,
            timeout=timeout,
            strict=strict,
            workers=1 + helpers if workers is None else workers,
            scheduler=scheduler,
            progress=progress,
            **given,
        )

    def draw_page() -> None:
        if html:
            with output.working("Drawing the page"):
                from crosscheck.cli.pages import audit_page

                page = audit_page(report, output.command_line(report.seed), read_as)
            output.write_page(html, page)

    save_case = partial(_save_case, report, any(each.finding for each in report.problems), save)
    _deliver(report, junit, as_json, verbose, save_case, draw_page)


def verify(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE.json", help="A proof, a saved case, or an audit's report."),
    ],
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Confirm that a proof is about this model."),
    ] = None,
    candidate: CandidateOption = None,
    command: CommandOption = None,
    problem: Annotated[
        str | None, option("NAME", "One problem of a report, or FILE.py:NAME for your own.")
    ] = None,
    solver: SolverOption = None,
    tol: Annotated[float | None, option(None, "The tolerance.", default="the saved one")] = None,
    atol: AtolOption = None,
    timeout: TimeoutOption = 10.0,
    strict: StrictFlag = False,
    junit: JunitOption = None,
    verbose: VerboseFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Recheck a proof; or a saved case, with its stored answer or a mended candidate's."""
    if model is not None or is_proof(path):
        if any(x is not None for x in (candidate, command, problem, solver, tol, atol, junit)):
            raise InputError("a proof states its own claim, so it takes only --model and --json")
        verify_proof(path, model, as_json)
    check_outputs([junit], [path, *_code_files([candidate, problem], command)])
    subject = _candidate(candidate, command)
    with output.auditing():
        from crosscheck.auditing import api

        solvers = _given(solvers=solver)
        report = api.verify(
            path, subject, problem, tol=tol, atol=atol, timeout=timeout, strict=strict, **solvers
        )
    _deliver(report, junit, as_json, verbose)


def prove(
    candidate: Annotated[str, option("FILE.py:FUNC", "A function that returns the point.")],
    problem: Annotated[
        str, option("NAME", "occupancy, entropy, transition-rowwise or occupancy-box.")
    ],
    states: Annotated[int, option("N", "Cover every size from 1 to N.")] = 3,
    sense: Annotated[str, option("max|min", "min if the candidate minimises.")] = "max",
    tol: Annotated[
        float | None, option(None, "Allowed in the constraints and in optimality.", default="1e-9")
    ] = None,
    time_limit: Annotated[float, option("SECONDS", "The time for the whole search.")] = 300,
    save: SaveOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Prove your solver right for every input of up to N states, or find one where it is wrong."""
    check_outputs([save], _code_files([candidate], None))
    given = _given(sense=sense, tol=tol)
    logged, terminal = time.monotonic(), sys.stderr.isatty()
    with output.auditing() as draw:
        from crosscheck.symbolic import api

        def progress(what: str, done: int, total: int) -> None:
            nonlocal logged
            draw(what, done, total)
            if not terminal and time.monotonic() > logged + _LOG_EVERY:
                logged = time.monotonic()
                output.note(f"note: {what}")

        report = api.prove(
            candidate, problem, states=states, time_limit=time_limit, progress=progress, **given
        )
    if as_json:
        output.print_json(report.to_json())
    else:
        output.console().print(str(report), soft_wrap=True)
    _save_case(report, report.verdict == "fail", save)
    raise typer.Exit(output.EXIT_STATUS[report.verdict])


def paper(
    claim: Annotated[
        list[str] | None, option("KEY", "Try only this claim; may be repeated.")
    ] = None,
    seed: Annotated[int, option("S", "Decides the random cases.")] = 0,
    html: options.HtmlOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Try each claim of the preprint arXiv:1410.3976. Exits with 0 once all are decided."""
    check_outputs([html])
    with output.auditing() as progress:
        from crosscheck.paper import review
        from crosscheck.paper.report import detail, render

        report = review(claim or None, seed=seed, progress=progress)
    if as_json:
        output.print_json(report.to_json())
    else:
        for text in map(detail, report.claims) if claim else [render(report)]:
            output.console().print(text, soft_wrap=True)
    if html:
        with output.auditing() as progress:
            from crosscheck.cli.pages import paper_page

            progress("drawing the page", 0, 1)
            page = paper_page(report, output.command_line(seed))
        output.write_page(html, page)
    raise typer.Exit(0 if report.conclusive else output.INCONCLUSIVE)


def _given(**values: object) -> dict[str, Any]:
    """Leave out the options that the user left out, so that the function's defaults apply."""
    return {name: value for name, value in values.items() if value is not None}


def _candidate(candidate: str | None, command: str | None) -> Any:
    """Return what ``--candidate`` or ``--command`` names, or None."""
    from crosscheck.auditing.candidates.command import Command

    if candidate is not None and command is not None:
        raise InputError("give --candidate or --command, not both")
    return candidate if command is None else Command(command)


def _code_files(references: list[str | None], command: str | None) -> list[Path | None]:
    """Return the files of the user's code, which no output may replace."""
    from crosscheck.auditing.candidates.words import split
    from crosscheck.loading import location

    files = [location(reference) for reference in references if reference]
    with suppress(ValueError):  # `_candidate` explains a command that cannot be split
        files += [Path(word) for word in split(command or "") if os.path.isfile(word)]
    return files


def _cores() -> int:
    from loky import cpu_count  # which heeds a container's limits

    return min(int(cpu_count()), _MOST_WORKERS)


def _save_case(report: "Report | ProofReport", failed: bool, path: Path | None) -> None:
    if path and failed:
        try:
            report.save_case(path)
            output.note(f"note: saved the case as {path}")
        except InputError as error:  # the exit status is still the verdict's
            output.note(f"error: {error}")
    elif path:
        output.note(f"note: no case failed, so {path} was not written")


def _deliver(
    report: "Report", xml: Path | None, as_json: bool, verbose: bool, *writers: Callable[[], None]
) -> NoReturn:
    """Print the report, then write its JUnit XML and other files, and exit with its status.

    If one file cannot be written, the others still are, and a failure still exits with 1.
    """
    from crosscheck.report.audit_text import render
    from crosscheck.report.junit import junit

    if as_json:
        output.print_json(report.to_json())
    else:
        output.console().print(render(report, verbose), soft_wrap=True)
    status = output.EXIT_STATUS[report.verdict]
    if xml:
        writers = (lambda: write_text(xml, junit(report)), *writers)
    for write in writers:
        try:
            write()
        except InputError as error:
            output.note(f"error: {error}")
            status = status or output.BAD_INPUT
    raise typer.Exit(status)
