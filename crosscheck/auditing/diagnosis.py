"""Whether a failing candidate is right under another convention, or to a looser tolerance."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, product, takewhile, tee

import numpy as np

from closedform.arrays import Floats
from crosscheck.auditing.trial import Job
from crosscheck.candidates.answer import Answer
from crosscheck.instance import Instance
from crosscheck.problems import Problem, built_in
from crosscheck.problems.problem import Lookalike

_CASES = 2_000
_FEWEST = 20  # fewer cases could fit a convention by chance
_RARE = 0.2  # an inexact method errs on most cases
_LOOSEST = 1e-3  # beyond this an error is a mistake, not a tolerance


@dataclass(frozen=True)
class _Reading:
    problem: Problem
    instance: Instance
    answer: Answer


@dataclass(frozen=True)
class _Convention:
    words: str
    reread: Callable[[_Reading], _Reading | None]
    """Returns None for a case that the convention does not cover."""


def diagnose(job: Job, failed: Instance, cases: Iterable[Instance], seconds: float) -> str:
    """Return a sentence on the simplest reading under which every case passes; empty for none."""
    deadline = time.monotonic() + seconds
    timely = takewhile(lambda _: time.monotonic() < deadline, islice(cases, _CASES))
    asked = (_Reading(job.problem, case, job.ask(case)) for case in chain([failed], timely))
    groups = [(None, *group) for group in _conventions(job, failed)]
    mixes = sorted(([c for c in mix if c] for mix in product(*groups)), key=len)
    for mix, readings in zip(mixes, tee(asked, len(mixes)), strict=True):
        if (fit := _fit(job, mix, readings)) is None:
            continue
        count, inaccuracy = fit
        if findings := [*(convention.words for convention in mix), *filter(None, [inaccuracy])]:
            extent = f"Read that way, it is right on all {count:,} cases tried."
            return f"It {' and '.join(findings)}. {extent}"
    return ""


def _fit(
    job: Job, mix: Sequence[_Convention], readings: Iterator[_Reading]
) -> tuple[int, str] | None:
    """Return the number of cases that fit, and words for any small errors; None for a misfit."""
    count, errors, single = 0, [], True
    for original in readings:
        reading: _Reading | None = original
        for convention in mix:
            reading = reading and convention.reread(reading)
        if reading is None:
            continue
        outcome = reading.problem.judge(reading.instance, reading.answer, job.tol, ())
        if (proof := outcome.evidence) is None:
            return None
        if outcome.verdict == "fail":
            errors.append(max(proof.gap, 0, *proof.violations.values()))
            if not errors[-1] <= _LOOSEST:
                return None
        count += outcome.verdict != "inconclusive"
        result = original.answer.result
        single &= isinstance(result, np.ndarray) and _is_float32(result)
    if count < _FEWEST:
        return None
    if not errors:
        return count, ""
    cause = "as from an iterative solver"
    if single:
        cause = "its answers are float32"
    elif len(errors) < _RARE * count:
        cause = f"in only {len(errors):,} of the cases, as from a threshold in the code"
    enough = 10.0 ** math.ceil(math.log10(max(errors)))
    return count, f"is accurate only to {max(errors):.1e} ({cause}; tol={enough:g} allows that)"


def _is_float32(point: Floats) -> bool:
    return bool(abs(point).max() <= 2 and (point.astype(np.float32) == point).all())


def _conventions(job: Job, case: Instance) -> Iterator[tuple[_Convention, ...]]:
    """Yield groups of conventions; those in one group exclude each other."""
    arguments = job.problem.arguments
    if "radius" in arguments:
        moving = " (moving {} of probability, not R/2)" * job.problem.l1
        yield (
            _Convention("uses double the radius" + moving.format("R"), _radius(2)),
            _Convention("uses half the radius" + moving.format("R/4"), _radius(0.5)),
        )
    if "payoff" in arguments:
        words = "minimises instead of maximising"
        yield (
            _Convention(words if case.sense == "max" else "maximises instead of minimising", _flip),
        )
    else:
        yield (_Convention("gives its value in bits, not nats", _bits),)
    if "invariant" in arguments:
        yield (_Convention("ignores the invariant distribution", _unconstrained),)
    # Last, so that they are tried first: their words are the most exact.
    yield tuple(_Convention(each.words, _as(each)) for each in job.problem.lookalikes)


def _as(other: Lookalike) -> Callable[[_Reading], _Reading | None]:
    def reread(reading: _Reading) -> _Reading | None:
        problem = reading.problem if other.problem is None else built_in(other.problem)
        case = other.change(reading.instance)
        return None if case is None else _Reading(problem, case, reading.answer)

    return reread


def _radius(factor: float) -> Callable[[_Reading], _Reading | None]:
    def reread(reading: _Reading) -> _Reading | None:
        if np.max(radius := reading.instance.radius * factor) > 2 and reading.answer.error:
            return None  # it may rightly refuse a radius beyond its own range
        radius = min(radius, 2) if reading.problem.l1 or not reading.problem.cases else radius
        return replace(reading, instance=reading.instance.replace(radius=radius))

    return reread


def _flip(reading: _Reading) -> _Reading:
    negated = reading.instance.replace(payoff=-reading.instance.payoff)
    return replace(_value_times(reading, -1), instance=negated)


def _bits(reading: _Reading) -> _Reading:
    return _value_times(reading, math.log(2))


def _unconstrained(reading: _Reading) -> _Reading:
    return replace(reading, instance=reading.instance.replace(invariant=None))


def _value_times(reading: _Reading, factor: float) -> _Reading:
    value = reading.answer.result
    return replace(reading, answer=Answer(value * factor)) if isinstance(value, float) else reading
