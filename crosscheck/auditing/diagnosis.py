"""Whether a failing candidate is right under another convention, signature or tolerance."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, permutations, product, repeat, takewhile, tee
from random import Random
from typing import NamedTuple

import numpy as np

from closedform import InputError
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Plan
from crosscheck.auditing.problems import Problem, built_in
from crosscheck.auditing.problems.problem import Lookalike
from crosscheck.instance import Instance
from crosscheck.report.results.case_files import encode

_CASES = 2_000
_FEWEST = 20  # fewer cases could fit a convention by chance
_RARE = 0.2  # an inexact method errs on most cases
_LOOSEST = 1e-3  # beyond this an error is a mistake, not a tolerance
_MOST_ARGUMENTS = 4  # whose 24 orders are tried
_RANKS = {
    "{}": "",
    "{}.argsort()": "takes the payoff as a rank (an argsort), worst state first",
    "{}.argsort()[::-1]": "takes the payoff as a rank (an argsort), best state first",
}


class _Reading(NamedTuple):
    """An answer, with the problem and the case that it is taken to solve."""

    problem: Problem
    instance: Instance
    answer: Answer


@dataclass(frozen=True)
class _Convention:
    """A way in which a candidate may understand the problem differently."""

    words: str
    reread: Callable[[_Reading], _Reading | None]
    """Returns None for a case that the convention does not cover."""
    undo: Mapping[str, str] | None = None
    """What an adaptor passes in place of an argument, if that is enough to undo it."""
    rank: int = 1
    """If several fit, as the box and double the radius do on three states, the lowest is shown."""
    remark: str = ""
    """A further explanation, left out if the candidate is also read as solving another problem."""


@dataclass(frozen=True)
class _Call:
    """How a function takes our `names`, and which part of what it returns is the answer."""

    names: tuple[str, ...]
    order: tuple[str, ...]
    rank: str = "{}"
    part: str = ""

    @property
    def words(self) -> list[str]:
        """What is unusual about it."""
        ordered = f"takes its arguments as ({', '.join(self.order)})" * (self.order != self.names)
        several = f"returns several things, of which {self.part} is the answer" * bool(self.part)
        return list(filter(None, [ordered, _RANKS[self.rank], several]))

    def adaptor(self, function: str = "f", changes: Mapping[str, str] | None = None) -> str:
        """Return the lambda. `changes` has an expression to pass in place of an argument."""
        given = {name: name for name in self.order} | dict(changes or {})
        if "payoff" in given:
            given["payoff"] = self.rank.format(given["payoff"])
        return f"lambda {', '.join(self.names)}: {function}({', '.join(given.values())}){self.part}"

    def of(self, job: Job) -> Job:
        """Return the job that calls this way."""
        return replace(job, adaptor=self.adaptor()) if self.words else job


def diagnose(job: Job, failed: Instance, plan: Plan, seconds: float, limit: float) -> str:
    """Return a sentence on the simplest reading under which every case passes; empty for none.

    If the function has to be called in another way, a second line gives the adaptor. `limit` is
    the work allowed for each reading; see `Job.cost`.
    """
    if len(plan) < _FEWEST - 1:
        return ""
    deadline, names = time.monotonic() + seconds, job.problem.signature.given(failed)

    @cache
    def cases() -> list[Instance]:
        # The plan starts with cases so small that any reading fits them.
        listed = list(islice(plan, _CASES))
        return Random(0).sample(listed, len(listed))

    def readings(asked: Job, answer: Answer) -> Iterator[_Reading]:
        yield _Reading(job.problem, failed, answer)
        for case in takewhile(lambda _: time.monotonic() < deadline, cases()):
            yield _Reading(job.problem, case, asked.ask(case))

    groups = [(None, *group) for group in _conventions(job, failed)]
    mixes = [[c for c in mix if c] for mix in product(*groups)]  # at most one of each group

    def attempt(calls: Iterable[tuple[_Call, Answer]]) -> str:
        options: list[tuple[_Call, list[_Convention], Iterator[_Reading]]] = []
        for call, answer in calls:  # the mixes share the answers, so each case is asked once
            options += zip(repeat(call), mixes, tee(readings(call.of(job), answer), len(mixes)))
        for call, mix, each in sorted(options, key=_simplicity):
            if (fit := _fit(job, mix, each, limit)) is None:
                continue
            tried, inaccuracy = fit
            words = (c.words + c.remark * all(other.rank < 2 for other in mix) for c in mix)
            if findings := [*call.words, *words, *filter(None, [inaccuracy])]:
                extent = f"Read that way, it is right on {tried}."
                remedy = _adaptor(job, call, mix, cases()[:_FEWEST]) if call.words else ""
                return f"It {_joined(findings)}. {extent}{remedy}"
        return ""

    start, answer = time.monotonic(), job.ask(failed)
    # Called with the wrong things, code may well loop for ever.
    quick = replace(job, timeout=min(job.timeout, 0.5 + 20 * (time.monotonic() - start)))
    others = takewhile(lambda _: time.monotonic() < deadline, _other_calls(quick, failed))
    new = (each for each in others if encode(each[1].result) != encode(answer.result))
    return attempt([(_Call(names, names), answer)]) or attempt(new)


def _joined(findings: Sequence[str]) -> str:
    *rest, last = findings
    return f"{'; '.join(rest)}; and {last}" if len(rest) > 1 else " and ".join(findings)


def _simplicity(option: tuple[_Call, list[_Convention], object]) -> tuple[int, int]:
    call, mix, _ = option
    return len(mix) + len(call.words), sum(convention.rank for convention in mix)


def _adaptor(job: Job, call: _Call, mix: Sequence[_Convention], cases: Sequence[Instance]) -> str:
    assert job.candidate is not None
    name = job.candidate.name.rpartition(":")[2].rpartition(".")[2]
    name = name if name.isidentifier() and name not in call.names else "f"
    undone = {k: v for convention in mix for k, v in (convention.undo or {}).items()}
    adapted = replace(job, adaptor=call.adaptor("f", undone))
    if all(adapted.run(case).verdict == "pass" for case in cases):
        return f" Audit it through this adaptor:\n{call.adaptor(name, undone)}"
    return f" This adaptor corrects the call, though not the rest:\n{call.adaptor(name)}"


def _fit(
    job: Job, mix: Sequence[_Convention], readings: Iterator[_Reading], limit: float
) -> tuple[str, str] | None:
    """Describe the cases that fit and any small errors, or return None if some case does not fit.

    The first of `readings` is the counterexample, which must fit.
    """
    count, errors, float32, scope = 0, [], True, ""
    for original in readings:
        if limit <= 0 and count >= _FEWEST:
            break
        reading: _Reading | None = original
        try:
            for convention in mix:
                reading = reading and convention.reread(reading)
            if reading is None and not count:
                return None  # the reading does not cover the case that the report shows
            if reading is None:
                scope = " to which that applies"
                continue
            outcome = reading.problem.judge(reading.instance, reading.answer, job.tol, (), job.atol)
        except InputError:  # such as the opposite of a convex objective
            return None
        if outcome.verdict == "inconclusive" and not count:
            return None  # the reading does not explain the failure
        limit -= job.cost(outcome)
        if outcome.evidence is None:
            return None
        if outcome.verdict == "fail":
            errors.append(max(outcome.severity, job.tol))
            if not errors[-1] <= _LOOSEST:
                return None
        count += outcome.verdict != "inconclusive"
        result = original.answer.result
        float32 &= isinstance(result, np.ndarray) and _is_float32(result)
    if count < _FEWEST:
        return None
    extent = f"all {count:,} cases tried{scope}"
    if not errors:
        return extent, ""
    cause = "as from an iterative solver"
    if float32:
        cause = "its answers are float32"
    elif len(errors) < _RARE * count:
        cause = f"in only {len(errors):,} of the cases, as from a threshold in the code"
    margin = 3 if limit <= 0 else 1  # for the cases that were not tried
    enough = 10.0 ** math.ceil(math.log10(margin * max(errors)))
    return extent, f"is accurate only to {max(errors):.1e} ({cause}; tol={enough:g} allows that)"


def _is_float32(point: Floats) -> bool:
    return bool(abs(point).max() <= 2 and (point.astype(np.float32) == point).all())


def _conventions(job: Job, case: Instance) -> Iterator[tuple[_Convention, ...]]:
    """Yield groups of conventions; those in one group exclude each other."""
    problem, arguments = job.problem, job.problem.signature.given(case)
    if "radius" in arguments and not isinstance(case.radius, str | None):
        moving = " (moving {} of probability, not R/2)" * problem.l1
        double = _Convention("uses double the radius", partial(_scale, 2), {"radius": "radius / 2"})
        half = _Convention("uses half the radius", partial(_scale, 0.5), {"radius": "radius * 2"})
        yield replace(double, remark=moving.format("R")), replace(half, remark=moving.format("R/4"))
    if problem.opposite(case):
        maximum = problem.maximises(case)
        words = "minimises instead of maximising" if maximum else "maximises instead of minimising"
        yield (_Convention(words, _flip, {"payoff": "(-payoff)"} if "payoff" in arguments else {}),)
    if "payoff" not in arguments:
        yield (_Convention("gives its value in bits, not nats", _bits),)
    if "invariant" in arguments:
        yield (_Convention("ignores the invariant distribution", _unconstrained),)
    yield tuple(
        _Convention(each.words, partial(_as_lookalike, each), rank=2 if each.problem else 0)
        for each in problem.lookalikes
    )


def _as_lookalike(other: Lookalike, reading: _Reading) -> _Reading | None:
    problem = reading.problem if other.problem is None else built_in(other.problem)
    case = other.change(reading.instance)
    return None if case is None else _Reading(problem, case, reading.answer)


def _scale(factor: float, reading: _Reading) -> _Reading | None:
    if np.max(radius := reading.instance.radius * factor) > 2 and reading.answer.error:
        return None  # it may rightly refuse a radius beyond its own range
    return reading._replace(instance=reading.instance.replace(radius=radius))


def _flip(reading: _Reading) -> _Reading | None:
    opposite = reading.problem.opposite(reading.instance)
    return opposite and _Reading(*opposite, reading.answer)


def _bits(reading: _Reading) -> _Reading:
    value = reading.answer.result
    if not isinstance(value, float):
        raise InputError("only a value has a unit")
    return reading._replace(answer=Answer(value * math.log(2), as_value=True))


def _unconstrained(reading: _Reading) -> _Reading:
    return reading._replace(instance=reading.instance.replace(invariant=None))


def _other_calls(job: Job, case: Instance) -> Iterator[tuple[_Call, Answer]]:
    """Yield each unusual way to call that gives an answer to `case`, with that answer."""
    names = job.problem.signature.given(case)
    if not job.adaptable:
        return
    for order in permutations(names) if len(names) <= _MOST_ARGUMENTS else [names]:
        for rank in _RANKS if "payoff" in names else ["{}"]:
            call = _Call(names, order, rank)
            answers = {call: (whole := call.of(job).ask(case))}
            if whole.hung:
                break
            if whole.error.endswith("not an array of real numbers"):
                parts = (replace(call, part=f"[{i}]") for i in range(3))
                answers = {each: each.of(job).ask(case) for each in parts}
            usable = [(c, a) for c, a in answers.items() if c.words and a.result is not None]
            # If it returns a point and a value, check the point: the value alone shows less.
            yield from [x for x in usable if not isinstance(x[1].result, float)] or usable
