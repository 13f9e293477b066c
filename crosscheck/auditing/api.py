"""The functions that users call: audit, assert_solves, verify and certify."""

import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias
from warnings import warn

from numpy.typing import ArrayLike

import lp_reference as lp
from closedform import InputError
from closedform.arrays import Sense
from closedform.chain import ChainLike
from closedform.labels import match
from closedform.progress import Progress, reporting
from closedform.validation import check_choice
from crosscheck.answer import Candidate, read_answer
from crosscheck.auditing.candidates.command import Command, Hosted
from crosscheck.auditing.candidates.function import Function, Stored
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.edges import revealing, sample
from crosscheck.auditing.extra_checks import find_warnings
from crosscheck.auditing.inquiry import inquire, run_each_reading, with_other_case
from crosscheck.auditing.job import Job, has_one_entry
from crosscheck.auditing.plans import Plan, Saved, Source
from crosscheck.auditing.problems import BUILT_IN, PAPER, Problem, built_in, find
from crosscheck.auditing.shards import Pool, open_pool, run_plan
from crosscheck.certificate.verdict import Certificate
from crosscheck.instance import Instance
from crosscheck.report.audit import Report
from crosscheck.report.findings import Finding, ProblemReport
from crosscheck.report.results.case_files import load_case
from crosscheck.report.results.outcome import DEFAULT_TOL, as_seconds, check_atol, check_tol
from crosscheck.report.results.tally import Tally

CandidateLike: TypeAlias = Callable[..., Any] | str | Command
ProblemLike: TypeAlias = str | Problem | Callable[..., Any]

OURS = "closedform"


def audit(
    candidate: CandidateLike = OURS,
    problem: ProblemLike | Sequence[ProblemLike] | None = None,
    *,
    examples: int = 200,
    seed: int | None = None,
    solvers: Sequence[str] = ("clarabel", "scs"),
    tol: float | None = None,
    atol: float | None = None,
    sense: Sense | None = None,
    min_states: int = 1,
    max_states: int | None = None,
    min_radius: float = 0.0,
    max_radius: float = 2.0,
    zeros: bool = False,
    negative_payoffs: bool = False,
    stiff: bool = False,
    where: Callable[[Instance], object] | None = None,
    strategy: Any = None,
    instances: Iterable[Any] | None = None,
    chain: "ChainLike | None" = None,
    payoff: ArrayLike | None = None,
    timeout: float = 10.0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
    strict: bool | None = False,
) -> Report:
    """Try to refute a solver: on fixed corner cases first, and then on random cases.

    Parameters
    ----------
    candidate
        A function; "FILE.py:FUNC" or "module:func", run in a process of its own; a `Command`; or
        "closedform" for our own, which must also obey their laws, on the widest domain.
        If a function returns a CVXPY model, that is compared with the problem's.
    problem
        A built-in one such as "occupancy", or "all"; a function that returns a CVXPY model; a
        `Problem`; "FILE.py:NAME"; or a list. For the closed forms, the paper's five by default.
    examples
        The number of random cases; on a `chain`, the most breakpoints to try.
    seed
        Decides the random cases. By default a fresh one, which the report gives.
    solvers
        Any of "clarabel", "scs" and "highs", or none of them.
    tol
        For the paper's problems 1e-9: absolute for constraints and nats, and times max |ℓ| for a
        payoff. For a model it is relative, and for your own it is 1e-6 by default.
    atol
        For your own model only: an absolute tolerance, in its units, for the constraints and the
        objective. It applies wherever it is larger than what `tol` allows.
    sense
        "min" if the candidate minimises the payoff.
    min_states, max_states, min_radius, max_radius
        Bounds on the cases. There are up to 12 states by default.
    zeros, negative_payoffs, stiff
        Also try zeros in μ, negative payoffs, and chains coupled by as little as 1e-14.
    where
        Keep only the instances for which this returns true.
    strategy, instances
        Use a Hypothesis strategy, or the cases listed, in place of ours. A case is an
        `Instance`, or a tuple or dict of the candidate's arguments. A dict of functions as the
        strategy adds fields to our cases instead; see `Problem`.
    chain, payoff
        Use this chain, at its breakpoints and between them. The payoff is μ by default.
    timeout
        Seconds that the candidate has for each case.
    workers, scheduler
        Run in this many local processes, or on the Dask scheduler at this address.
    progress
        True for a bar, or a function of a problem's name, the cases done, and their total.
    strict
        After a pass, inputs just outside the domain are tried, and a fault there is a warning.
        True makes each warning a failure, and None skips these extra checks.

    Examples
    --------
    >>> report = audit(lambda mu, radius: mu, "entropy", seed=0)
    >>> report.verdict, report.counterexample
    ('fail', Instance(mu=[0.8, 0.2], radius=2.0))
    """
    _check_whole(examples=(examples, 0), workers=(workers, 1), seed=(seed or 0, 0))
    if workers > 1 and scheduler is not None:
        raise InputError("give a number of workers or a scheduler, not both")
    subject = _candidate(candidate)
    if problem is None and subject is not None:
        raise InputError(f"say which problem the candidate solves: {', '.join(BUILT_IN)}")
    if sense is not None:
        check_choice(sense, "sense", ("max", "min"))
    if problem is None:
        problem = _with_sense(PAPER, sense)
    given = problem if isinstance(problem, list | tuple) else [problem]
    listed = (_with_sense(BUILT_IN, sense) if each == "all" else [each] for each in given)
    names = [name for some in listed for name in some]
    names = [name for i, name in enumerate(names) if name not in names[:i]]
    if not names:
        raise InputError("the list of problems is empty")
    domain = Domain(
        min_states=min_states,
        max_states=max_states,
        min_radius=min_radius,
        max_radius=max_radius,
        zeros=zeros,
        negative_payoffs=negative_payoffs,
        stiff=stiff,
        where=where,
    )
    seed = secrets.randbelow(10**6) if seed is None else int(seed)
    source = Source(domain, sense, int(examples), seed, strategy, instances, chain, payoff)
    jobs = [_job(name, subject, tol, solvers, timeout, atol) for name in names]
    plans = [source.plan(job) for job in jobs]
    try:
        with open_pool(workers, scheduler) as pool, reporting(progress) as show:
            results = tuple(
                _audit_one(job, plan, name, pool, show, strict)
                for job, plan, name in zip(jobs, plans, names, strict=True)
            )
    finally:
        if subject is not None:
            subject.close()
    label, loosest = subject.name if subject else OURS, max(job.tol for job in jobs)
    return Report(label, results, seed if source.random else None, loosest, tuple(jobs[0].solvers))


def assert_solves(candidate: CandidateLike, problem: ProblemLike, **options: Any) -> None:
    """Raise AssertionError, with the report, unless `audit` with these options says "pass".

    If the cases could not have told a right answer from a poor one, a pass gives a warning.
    """
    __tracebackhide__ = True
    strict = options.pop("strict", None) or None
    report = audit(candidate, problem, strict=strict, **options)
    if report.verdict != "pass":
        raise AssertionError(f"the verdict is {report.verdict}\n{report}")
    for each in report.warnings:
        warn(f"an empty pass. {each.message}", stacklevel=2)


def verify(
    path: str | os.PathLike[str],
    candidate: CandidateLike | None = None,
    problem: ProblemLike | None = None,
    *,
    tol: float | None = None,
    atol: float | None = None,
    **options: Any,
) -> Report:
    """Judge a saved case afresh: its stored answer, or that of `candidate`. Nothing is random.

    `tol` and `atol` are the saved ones by default, and what only a strict audit failed is judged
    strictly; `solvers` and `timeout` are as for `audit`. A case file never names code to run, so a
    case of your own formulation needs its `problem`.
    """
    name = None if problem is None else find(problem).name
    case = load_case(Path(path), name)
    if problem is None and case.custom:
        raise InputError(
            f"{path} is a case of {case.problem!r}, which is not built in; "
            "give its definition as the problem, FILE.py:NAME"
        )
    if name not in (None, case.problem):
        raise InputError(f"{path} is a case of {case.problem!r}, not of {name!r}")
    subject: Any = Stored(case.answer) if candidate is None else candidate
    problem = built_in(case.problem).name if problem is None else problem
    tol = case.tol if tol is None else tol
    atol = case.atol if atol is None else atol
    options |= {"strict": True} if case.strict else {}
    cases = Saved([case.instance, *(() if candidate is None else case.others)])
    return audit(subject, problem, instances=cases, tol=tol, atol=atol, **options)


def certify(
    problem: str, instance: Instance, answer: Any, *, tol: float = DEFAULT_TOL
) -> Certificate:
    """Prove or refute one answer to a built-in problem: a point, or just the optimal value.

    >>> certify("occupancy", Instance([0.5, 0.5], radius=0.5, payoff=[1, 0]), [0.75, 0.25]).verdict
    'pass'
    """
    if hasattr(answer, "iloc") and isinstance(instance, Instance):  # a lumping's is by block
        states = instance._states if instance.partition is None else range(0)
        answer = match(answer, states, "the answer")[0]
    job = _job(built_in(problem).name, Stored(read_answer(answer)), tol, (), 1)
    (case,) = Source(Domain(), None, 0, 0, instances=[instance]).plan(job)
    outcome = job.run(case)
    if outcome.evidence is None:
        raise InputError(f"the answer is malformed: it is as if a solver {outcome.reason}")
    return outcome.evidence


def _audit_one(
    job: Job, plan: Plan, reference: object, pool: Pool | None, show: Progress, strict: bool | None
) -> ProblemReport:
    def run(job: Job) -> Tally:
        tally = Tally()
        with closing(run_plan(job, plan, pool)) as shards:
            for shard in shards:
                tally.merge(shard)
                show(job.problem.name, tally.cases, len(plan))
                if tally.failed or tally.lost:
                    break
        return tally

    start = time.monotonic()
    job, tally, rejected = run_each_reading(replace(job, samples=_samples(job, plan)), plan, run)
    finding, warnings = with_other_case(job, inquire(job, plan, tally), rejected), []
    is_code = not isinstance(job.candidate, Stored | None)
    if is_code and tally.candidate.standings["pass"] == len(plan):
        warnings = find_warnings(job, plan, tally, time.monotonic() - start, strict)
    if strict and warnings:
        finding = Finding(warnings[0].outcome, caveat=warnings[0])
    if finding:
        tally.candidate.include(finding.outcome)
    if finding and tally.failed and plan.listed and finding.outcome.instance not in plan:
        plan = replace(plan, notes=(f"Listed case {tally.cases} failed; a simpler one is shown.",))
    return ProblemReport(
        problem=job.problem.name,
        proven=not tally.unproven,
        planned=len(plan),
        coverage=plan.coverage,
        tally=tally,
        finding=finding,
        candidate_source=job.candidate.source if job.candidate else ("", repr(OURS)),
        problem_source=reference if isinstance(reference, str) else None,
        tol=job.tol,
        custom=BUILT_IN.get(job.problem.name) is not job.problem,
        warnings=tuple(warnings),
        uncovered=plan.uncovered,
        atol=job.atol,
        number=job.number,
        plan_notes=plan.notes,
    )


def _samples(job: Job, plan: Plan) -> list[Instance]:
    """Return a few cases of the plan, and a corner in case they all have one state."""
    cases = sample(plan.fixed, 6)
    if job.candidate and job.problem.checker and all(has_one_entry(job.problem, c) for c in cases):
        assert job.problem.cases is not None
        cases += revealing(job.problem.cases, "max")[-1:]
    return cases


def _with_sense(problems: Mapping[str, Problem], sense: Sense | None) -> list[str]:
    return [name for name, each in problems.items() if sense != "min" or each.signature.has_sense]


def _candidate(candidate: object) -> Candidate | None:
    if isinstance(candidate, Command | Stored):
        return candidate
    if isinstance(candidate, str):
        return None if candidate == OURS else Hosted(candidate)
    if not callable(candidate):
        raise InputError(f"a candidate must be a function, not a {type(candidate).__name__}")
    return Function(candidate)


def _job(
    name: Any,
    candidate: Candidate | None,
    tol: float | None,
    solvers: Sequence[str],
    timeout: float,
    atol: float | None = None,
) -> Job:
    problem = find(name)
    tol = problem.tol if tol is None else tol
    check_tol(tol)
    check_atol(atol := problem.atol if atol is None else atol)
    if atol is not None and problem.closed_form is not None:
        raise InputError(f"atol is for a model of your own; for {problem.name!r}, set tol instead")
    names = [solvers] if isinstance(solvers, str) else list(solvers or ())
    names = [] if names == ["none"] else list(dict.fromkeys(str(n).lower() for n in names))
    for solver in names:
        check_choice(solver, "a solver (or else 'none' alone)", lp.SOLVERS)
    if candidate is None and problem.closed_form is None:
        raise InputError(f"{problem.name!r} has no closed form; give a candidate")
    atol = None if atol is None else float(atol)
    return Job(problem, candidate, float(tol), names, as_seconds(timeout, "timeout"), atol=atol)


def _check_whole(**options: tuple[object, int]) -> None:
    for name, (value, least) in options.items():
        if not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
