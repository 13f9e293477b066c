"""Warnings after a pass: empty passes, faults just outside the cases, and other ways to call."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from closedform import InputError
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.auditing.cases.edges import Beyond, sample, telling
from crosscheck.auditing.cases.shrinking import shrinker
from crosscheck.auditing.inquiry import simplest
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.problems import Problem
from crosscheck.instance import Instance, size_of
from crosscheck.report.findings import Caveat
from crosscheck.report.results.outcome import Outcome
from crosscheck.report.results.tally import Tally

_SHRINKS = 200  # the work of simplifying one warning; see `Job.cost`
_SHARE = 0.1  # of the time of the pass, for the large cases
_LEAST_SECONDS = 1.0  # so that a busy machine does not change what a quick audit reports
_HISTORY = "Its answer depends on earlier calls."
_ROUNDING = 1e-15  # relative; two optima that are no further apart may be one
_EXACT = 1e-13  # a tolerance that only the optimum, rounded to floats, should meet

_Guess: TypeAlias = Callable[[Instance, tuple[int, ...]], Floats]
_GUESSES: dict[str, _Guess] = {
    "the uniform vector": lambda _, shape: np.ones(shape) / max((1, *shape[-1:])),
    "the point 0": lambda _, shape: np.zeros(shape),
}


@dataclass(frozen=True)
class _Way:
    """A way to call a function that should not matter. `call` is a template for the adaptor."""

    kind: str
    words: str
    call: str = "f({})"
    argument: str = "{}"
    concerns: Callable[[str, object], bool] = lambda name, value: True


def _is_whole_payoff(name: str, value: object) -> bool:
    return name == "payoff" and bool((np.asarray(value).clip(-1e6, 1e6).round() == value).all())


_WAYS = (
    _Way("history", f"{_HISTORY} Asked the same case twice, it", "asked_twice(f, {})"),
    _Way(
        "history",
        f"{_HISTORY} Given arrays that it has seen, refilled, it",
        "in_used_arrays(f, {})",
    ),
    _Way(
        "reused-buffer",
        "It returns a buffer that its next call overwrites. Read after that call, the answer",
        "read_late(f, {})",
    ),
    _Way(
        "integer-payoff",
        "Given the payoff as an array of integers, it",
        argument="np.asarray({}, int)",
        concerns=_is_whole_payoff,
    ),
    _Way(
        "fortran-order",
        "Given a matrix in Fortran order, it",
        argument="np.asfortranarray({})",
        concerns=lambda name, value: np.ndim(value) == 2,  # type: ignore[arg-type]
    ),
)


def find_warnings(
    job: Job, plan: Plan, tally: Tally, seconds: float, strict: bool | None
) -> list[Caveat]:
    """Return the warnings for a candidate that has passed `plan` in so many `seconds`.

    On cases that the user chose, the candidate is called in other ways only if `strict`. If that
    is None, the one warning looked for is that of an empty pass.
    """
    found = [*filter(None, [emptiness(job, plan)])]
    if strict is None:
        return found
    found += _changes(job, plan, tally)
    if plan.domain is None and not strict:
        return found
    passed = _passed(plan)
    if late := _forgets(job, passed):  # this also warms up a candidate that only workers have run
        return [*found, late]
    faults = [_remembers_nearby(job, plan, passed)]
    faults += [_called(job, plan, passed, way) for way in _WAYS if job.adaptable]
    faults += [_outside(job, plan, each, seconds) for each in plan.beyond()]
    # If it now fails cases that it had passed, its state may explain every one of those faults.
    if any(faults) and (late := _forgets(job, passed)):
        return [*found, late]
    return [*found, *{each.kind: each for each in faults if each}.values()]


def _passed(plan: Plan) -> list[Instance]:
    """Return some cases of the plan: if it has our corners, those that reveal most mistakes."""
    if plan.family and plan.domain:
        corners = telling(plan.family, plan.sense)
        if cases := list(filter(plan.domain.allows, sample(corners, plan.extra_cases * 2))):
            return cases
    return sample(list(islice(plan, 200)), plan.extra_cases * 2)


def _changes(job: Job, plan: Plan, tally: Tally) -> Iterator[Caveat]:
    if tally.meddled is not None:
        found = simplest(
            job, plan.shrink, tally.meddled, lambda o: bool(o.answer.changed), _SHRINKS
        )
        names = " and ".join(found.answer.changed)
        words = f"It changes {names} in place, so a second call on the same array may be wrong."
        yield Caveat("changes-arguments", words, found)


def _forgets(job: Job, passed: Sequence[Instance]) -> Caveat | None:
    failed = _first_failure(job, sample(passed, 3))
    words = f"{_HISTORY} Asked again a case that it had passed, it"
    return Caveat("history", f"{words} {failed.reason}.", failed) if failed else None


def _remembers_nearby(job: Job, plan: Plan, passed: Sequence[Instance]) -> Caveat | None:
    """Detect a cache keyed on a rounded radius, by asking about two new and nearly equal radii."""
    for case in sample([c for c in passed if c.radius is not None], 3):
        first = case.replace(radius=case.radius * 0.9137)
        second = first.replace(radius=first.radius * (1 + min(300 * job.tol, 0.01)))
        if not (plan.domain and plan.domain.allows(first) and plan.domain.allows(second)):
            continue
        if not _first_failure(job, [first]) and (failed := _first_failure(job, [second])):
            words = f"{_HISTORY} Just after a case with almost the same radius, it"
            return Caveat("history", f"{words} {failed.reason}.", failed)
    return None


def _called(job: Job, plan: Plan, passed: Sequence[Instance], way: _Way) -> Caveat | None:
    def concerned(case: Instance) -> list[str]:
        return [k for k in job.problem.signature.given(case) if way.concerns(k, case.data().get(k))]

    cases = sample(
        list(filter(concerned, passed)), 4 if way.argument == "{}" else plan.extra_cases // 2
    )
    if not cases:
        return None
    names, changed = job.problem.signature.given(cases[0]), concerned(cases[0])
    given = ", ".join(way.argument.format(name) if name in changed else name for name in names)
    adapted = replace(job, adaptor=f"lambda {', '.join(names)}: {way.call.format(given)}")

    def shows(outcome: Outcome) -> bool:
        case = outcome.instance
        wrong = outcome.verdict == "fail" and concerned(case) == changed
        return wrong and (way.kind == "history" or job.run(case).verdict == "pass")

    if (failed := next(filter(shows, map(adapted.run, cases)), None)) is None:
        return None
    if way.kind != "history":  # otherwise the candidate's state would mislead the shrinking
        failed = simplest(adapted, plan.shrink, failed, shows, _SHRINKS)
    return Caveat(way.kind, f"{way.words} {failed.reason}.", failed)


def _outside(job: Job, plan: Plan, edge: Beyond, seconds: float) -> Caveat | None:
    assert plan.family is not None
    cases, large = edge.cases, edge.kind == "states"
    if large:
        job = replace(job, timeout=min(job.timeout, max(seconds, _LEAST_SECONDS)))
        # The wall clock also sees another process, but a busy machine can stall it.
        cases = _while_quick(cases, time.monotonic, max(_SHARE * seconds, 2 * _LEAST_SECONDS))
        cases = _while_quick(cases, time.process_time, max(_SHARE * seconds, _LEAST_SECONDS / 4))
    failed = _first_failure(job, cases)
    if failed is None or (large and failed.answer.hung):  # slow is not wrong
        return None
    # The smaller sizes have passed, so shrinking into them would waste its budget.
    least = {"min_states": plan.domain.largest + 1} if large and plan.domain else {}
    shrink = shrinker(plan.family, replace(edge.domain, **least))  # type: ignore[arg-type]
    case, flag = failed.instance, "--" + edge.option.replace("_", "-")
    option = f"{edge.option}=True ({flag})"
    if edge.option.startswith("max_"):
        value = size_of(case) if large else float(np.max(case.radius))
        option = f"{edge.option}={value:.15g} ({flag} {value:.15g})"
    failed = simplest(job, shrink, failed, limit=_SHRINKS)
    return Caveat(edge.kind, f"With {edge.words}, it {failed.reason}.", failed, option)


def _while_quick(
    cases: Iterable[Instance], clock: Callable[[], float], seconds: float
) -> Iterator[Instance]:
    """Yield growing cases while the next, at four times the cost of the last, fits in the time."""
    deadline = clock() + seconds
    for case in cases:
        start = clock()
        yield case
        if start + 5 * (clock() - start) > deadline:
            return


def _first_failure(job: Job, cases: Iterable[Instance]) -> Outcome | None:
    try:
        return next((each for each in map(job.run, cases) if each.verdict == "fail"), None)
    except InputError:  # a user's model need not be defined outside the domain
        return None


def emptiness(job: Job, plan: Plan) -> Caveat | None:
    """Return a warning if the plan would have passed a poor answer too."""
    case, option = next(iter(plan)), f"a smaller {'atol or ' * bool(job.atol)}tol, or other cases"
    if plan.shortfalls:
        words, option = " ".join(words for words, _ in plan.shortfalls[:2]), plan.shortfalls[0][1]
    elif plan.coverage and _centre_passes(job, plan):
        words, option = "On this chain μ itself is optimal at every radius.", "another chain"
    elif narrow := _narrow_range(job, plan):
        case = narrow
        words = (
            "The tolerance exceeds the whole range of the objective, "
            "so the worst feasible answer would pass too."
        )
    elif guessed := _passing_guess(job, plan):
        name, case = guessed
        words = f"The tolerance is so wide that {name}, though not optimal, passes every case."
    else:
        return None
    outcome = Outcome(case, Answer(error="was not put to the test"), "pass")
    return Caveat("empty", words, outcome, option)


def _passing_guess(job: Job, plan: Plan) -> tuple[str, Instance] | None:
    """Return a guess that passes every case of a user's model, and a case on which it is wrong."""

    def verdict(job: Job, guess: _Guess, case: Instance) -> str:
        point = {name: guess(case, shape) for name, shape in job.problem.shapes(case).items()}
        answer = Answer(point if len(point) > 1 else next(iter(point.values()), None))
        return job.judge(case, answer).verdict

    exact, first = replace(job, tol=_EXACT, atol=None), sample(plan.fixed, 5)[::-1]
    for name, guess in _GUESSES.items() if job.problem.closed_form is None else ():
        with suppress(InputError):
            if all(verdict(job, guess, case) == "pass" for case in chain(first, plan)):
                for case in chain(first, plan):
                    if verdict(exact, guess, case) == "fail":
                        return name, case
    return None


def _centre_passes(job: Job, plan: Plan) -> bool:
    if job.problem.arguments != ("mu", "radius") or job.problem.checker is None:
        return False  # elsewhere, other payoffs are tried
    return all(job.problem.judge(c, Answer(c.mu), job.tol, ()).verdict == "pass" for c in plan)


def _narrow_range(job: Job, plan: Plan) -> Instance | None:
    """Return a case whose best and worst values differ, if on none they differ by the tolerance."""
    hidden, cases = None, list(islice(plan.fixed, 2_000))
    with suppress(InputError):  # the opposite of a curved objective is not convex
        for case in dict.fromkeys(sample(cases, 5)[::-1] + cases):
            if (opposite := job.problem.opposite(case)) is None:
                return None
            ends = _optimum(job.problem, case, job.tol), _optimum(*opposite, job.tol)
            scale = abs(case.payoff if job.problem.checker else np.array(ends)).max()
            if not np.isfinite(scale) or not np.ptp(ends) <= max(job.tol * scale, job.atol or 0):
                return None
            if max(min(end) for end in ends) - min(max(end) for end in ends) > _ROUNDING * scale:
                hidden = hidden or case
        return hidden
    return None


def _optimum(problem: Problem, case: Instance, tol: float) -> tuple[float, float]:
    evidence = problem.judge(case, Answer(0.0, as_value=True), tol, ()).evidence
    return (-np.inf, np.inf) if evidence is None else evidence.optimum
