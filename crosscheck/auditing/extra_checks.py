"""Warnings after a pass: of too weak a test, of faults just outside it, and of other calls."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from closedform import InputError
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.auditing.cases.edges import beyond, revealing, sample
from crosscheck.auditing.cases.shrinking import shrink_generated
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
_ROUNDING = 1e-15  # relative; two optima that are no further apart may be one
_EXACT = 1e-13  # a tolerance that only the optimum, rounded to floats, should meet
_GUESSES: dict[str, Callable[[tuple[int, ...]], Floats]] = {
    "the uniform vector": lambda shape: np.ones(shape) / max((1, *shape[-1:])),
    "the point 0": np.zeros,
}


@dataclass(frozen=True)
class _Way:
    """A way to call a function that should not matter, as templates for an adaptor."""

    kind: str
    words: str
    call: str = "f({})"
    argument: str = "{}"
    concerns: Callable[[str, Any], bool] = lambda name, value: True
    """Whether `argument` applies to the argument of that name and value."""


def _is_whole_payoff(name: str, value: object) -> bool:
    return name == "payoff" and bool((np.asarray(value).clip(-1e6, 1e6).round() == value).all())


_WAYS = (
    _Way("history", "Asked the same case twice, it", "asked_twice(f, {})"),
    _Way("history", "Given arrays that it has seen, refilled, it", "in_used_arrays(f, {})"),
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
        concerns=lambda name, value: np.ndim(value) == 2,
    ),
)


def find_warnings(
    job: Job, plan: Plan, tally: Tally, seconds: float, strict: bool | None
) -> list[Caveat]:
    """Return the warnings for a candidate that has passed `plan` in so many `seconds`.

    On cases that the user chose, the candidate is called in other ways only if `strict`. If that
    is None, the one warning looked for is that of an empty pass.
    """
    found = list(_empty_pass(job, plan))
    if strict is None:
        return found
    if tally.first_changed is not None:
        shown = simplest(
            job, plan.shrink, tally.first_changed, lambda o: bool(o.answer.changed), _SHRINKS
        )
        names = " and ".join(shown.answer.changed)
        words = f"It changes {names} in place, so a second call on the same array may be wrong."
        found.append(Caveat("changes-arguments", words, shown))
    if plan.domain is None and not strict:
        return found
    count = min(max(len(plan) // 36, 8), 24)  # cases for each check, so they add little time
    passed = _passed(plan, 2 * count)
    if late := _fails_again(job, passed):  # this also warms up a candidate that only workers ran
        return found + late
    faults = _caches_by_radius(job, plan, passed)
    for way in _WAYS if job.adaptable else ():
        faults += _called(job, plan, passed, way, 4 if way.argument == "{}" else count // 2)
    faults += _outside(job, plan, count, seconds)
    # If it now fails cases that it had passed, its state may explain every one of those faults.
    if faults and (late := _fails_again(job, passed)):
        return found + late
    return [*found, *{each.kind: each for each in faults}.values()]


def _warning(kind: str, words: str, failed: Outcome, option: str = "") -> Caveat:
    cause = "Its answer depends on earlier calls. " if kind == "history" else ""
    return Caveat(kind, f"{cause}{words} {failed.reason}.", failed, option)


def _passed(plan: Plan, count: int) -> list[Instance]:
    """Return some cases of the plan: if it has our corners, those that reveal most mistakes."""
    if plan.family and plan.domain:
        corners = sample(revealing(plan.family, plan.sense), count)
        if cases := list(filter(plan.domain.allows, corners)):
            return cases
    return sample(list(islice(plan, 200)), count)


def _fails_again(job: Job, passed: Sequence[Instance]) -> list[Caveat]:
    failed = _first_failure(job, sample(passed, 3))
    words = "Asked again a case that it had passed, it"
    return [_warning("history", words, failed)] if failed else []


def _caches_by_radius(job: Job, plan: Plan, passed: Sequence[Instance]) -> list[Caveat]:
    """Detect a cache keyed on a rounded radius, by asking about two new and nearly equal radii."""
    for case in sample([c for c in passed if c.radius is not None], 3):
        first = case.replace(radius=case.radius * 0.9137)
        second = first.replace(radius=first.radius * (1 + min(300 * job.tol, 0.01)))
        inside = plan.domain and plan.domain.allows(first) and plan.domain.allows(second)
        if inside and not _first_failure(job, [first]) and (bad := _first_failure(job, [second])):
            return [_warning("history", "Just after a case with almost the same radius, it", bad)]
    return []


def _called(job: Job, plan: Plan, passed: list[Instance], way: _Way, count: int) -> list[Caveat]:
    def concerned(case: Instance) -> list[str]:
        return [k for k in job.problem.signature.given(case) if way.concerns(k, case.data().get(k))]

    if not (cases := sample(list(filter(concerned, passed)), count)):
        return []
    names, changed = job.problem.signature.given(cases[0]), concerned(cases[0])
    given = ", ".join(way.argument.format(name) if name in changed else name for name in names)
    adapted = replace(job, adaptor=f"lambda {', '.join(names)}: {way.call.format(given)}")

    def shows(outcome: Outcome) -> bool:
        case = outcome.instance
        wrong = outcome.verdict == "fail" and concerned(case) == changed
        return wrong and (way.kind == "history" or job.run(case).verdict == "pass")

    failed = next(filter(shows, map(adapted.run, cases)), None)
    if failed and way.kind != "history":  # otherwise its state would mislead the shrinking
        failed = simplest(adapted, plan.shrink, failed, shows, _SHRINKS)
    return [_warning(way.kind, way.words, failed)] if failed else []


def _outside(job: Job, plan: Plan, count: int, seconds: float) -> Iterator[Caveat]:
    """Yield a warning for each option of the audit that would have let in a failing case."""
    if not (plan.family and plan.domain):
        return
    arguments = job.problem.arguments
    for option, wider, cases in beyond(plan.family, plan.domain, plan.sense, arguments, count):
        asked, large = job, option == "max_states"
        if large:
            asked = replace(job, timeout=min(job.timeout, max(seconds, _LEAST_SECONDS)))
            # The wall clock also sees another process, but a busy machine can stall it.
            share = _SHARE * seconds
            cases = _while_quick(cases, time.monotonic, max(share, 2 * _LEAST_SECONDS))
            cases = _while_quick(cases, time.process_time, max(share, _LEAST_SECONDS / 4))
        failed = _first_failure(asked, cases)
        if failed is None or (large and failed.answer.hung):  # slow is not wrong
            continue
        flag = option.replace("_", "-")
        remedy = f"{option}=True (--{flag})"
        if option.startswith("max_"):
            value = size_of(failed.instance) if large else float(np.max(failed.instance.radius))
            remedy = f"{option}={value:.15g} (--{flag} {value:.15g})"
        shrink = partial(shrink_generated, plan.family, wider)
        words = f"With {plan.domain.left_out(arguments)[option]}, it"
        shown = simplest(asked, shrink, failed, limit=_SHRINKS)
        yield _warning(flag.removeprefix("max-"), words, shown, remedy)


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


def _empty_pass(job: Job, plan: Plan) -> Iterator[Caveat]:
    """Yield a warning if the plan would have passed a poor answer too."""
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
        return
    outcome = Outcome(case, Answer(error="was not put to the test"), "pass")
    yield Caveat("empty", words, outcome, option)


def _passing_guess(job: Job, plan: Plan) -> tuple[str, Instance] | None:
    """Return a guess that passes every case of a user's model, and a case on which it is wrong."""

    def verdict(job: Job, guess: str, case: Instance) -> str:
        point = {name: _GUESSES[guess](size) for name, size in job.problem.shapes(case).items()}
        answer = Answer(point if len(point) > 1 else next(iter(point.values()), None))
        return job.judge(case, answer).verdict

    exact, first = replace(job, tol=_EXACT, atol=None), sample(plan.fixed, 5)[::-1]
    for guess in _GUESSES if job.problem.closed_form is None else ():
        with suppress(InputError):
            if all(verdict(job, guess, case) == "pass" for case in chain(first, plan)):
                for case in chain(first, plan):
                    if verdict(exact, guess, case) == "fail":
                        return guess, case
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
