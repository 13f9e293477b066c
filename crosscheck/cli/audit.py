"""``crosscheck audit``."""

import secrets
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from closedform import InputError
from crosscheck.auditing.candidates.workers import ahead
from crosscheck.cli import judging
from crosscheck.cli.chain_options import ChainReader, PayoffOption, payoff_file, reads_chain
from crosscheck.cli.output import JsonFlag, note, working
from crosscheck.cli.page import HtmlOption, command_line, reading_notes, write_page
from crosscheck.output.atomic import check_outputs

_cases = partial(typer.Option, rich_help_panel="Choosing the cases")
_campaign = partial(typer.Option, rich_help_panel="Long campaigns")
_MOST_WORKERS = 4  # by default; each takes a second to start, and more would save less than that


@reads_chain
def audit(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="CHAIN", help="Use this chain instead of random ones."),
    ] = None,
    *,
    reader: ChainReader,
    problem: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="transition, transition-rowwise, occupancy, entropy, lumping, another ball such "
            "as occupancy-kl, all, or FILE.py:NAME for a model of your own; may be repeated.",
            show_default="the first five",
        ),
    ] = None,
    candidate: judging.CandidateOption = None,
    command: judging.CommandOption = None,
    sense: Annotated[
        str | None, typer.Option(metavar="max|min", help="min if the candidate minimises.")
    ] = None,
    solver: judging.SolverOption = None,
    tol: Annotated[
        float | None,
        typer.Option(
            help="Absolute for constraints and nats; times max |ℓ| for a payoff.",
            show_default="1e-9; for a model of your own, 1e-6 and relative",
        ),
    ] = None,
    atol: judging.AtolOption = None,
    timeout: judging.TimeoutOption = 10.0,
    strict: judging.StrictFlag = False,
    examples: Annotated[
        int, _cases(help="Random cases for each problem; with CHAIN, the most breakpoints.")
    ] = 200,
    seed: Annotated[int | None, _cases(help="Repeat an earlier run.")] = None,
    payoff: PayoffOption = None,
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
    save: Annotated[
        Path | None, typer.Option(metavar="CASE.json", help="Write the failing case, for verify.")
    ] = None,
    junit: judging.JunitOption = None,
    html: HtmlOption = None,
    verbose: judging.VerboseFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare our closed forms, or your code, with CVXPY, and prove each answer optimal."""
    code = judging.code_files([candidate, strategy, *(problem or ())], command)
    check_outputs([save, junit, html], [path, payoff_file(payoff), *code])
    if path is None and (payoff is not None or reader != ChainReader()):
        raise InputError("--payoff and the options for reading a chain need a CHAIN")
    with reading_notes() as read_as:
        chain = None if path is None else reader.chain(path)
        values = None if chain is None else reader.payoff(payoff, chain)
    given: dict[str, Any] = {
        "candidate": judging.subject(candidate, command),
        "solvers": solver,
        "tol": tol,
        "atol": atol,
        "sense": sense,
        "payoff": values,
    }
    # A user's code may be unsafe to run in parallel, and copies of a chain may fill the memory.
    alone = candidate not in (None, "closedform") or command or path or scheduler is not None
    helpers = 0 if alone or workers is not None else _cores() - 1
    seed = secrets.randbelow(10**6) if seed is None else seed
    with judging.auditing(seed) as progress, ahead(helpers, "crosscheck.auditing.shards"):
        from crosscheck.auditing import api
        from crosscheck.loading import load

        report = api.audit(
            problem=problem,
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
            timeout=timeout,
            strict=strict,
            workers=1 + helpers if workers is None else workers,
            scheduler=scheduler,
            progress=progress,
            **{name: value for name, value in given.items() if value is not None},
        )

    def save_case() -> None:
        if save and any(result.finding for result in report.problems):
            report.save_case(save)
            note(f"note: saved the case as {save}")
        elif save:
            note(f"note: no case failed, so {save} was not written")

    def draw_page() -> None:
        if html:
            with working("Drawing the page"):
                from crosscheck.cli.pages.audit import audit_page

                page = audit_page(report, command_line(report.seed), read_as)
            write_page(html, page)

    judging.deliver(report, junit, as_json, verbose, save_case, draw_page)


def _cores() -> int:
    from loky import cpu_count  # which heeds a container's limits

    return min(int(cpu_count()), _MOST_WORKERS)
