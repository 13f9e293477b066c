"""`prove`: the search runs in a process of its own, and the certificate judges what it finds."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from numbers import Integral
from typing import Any

from closedform import InputError
from closedform.arrays import Sense
from closedform.progress import Progress, reporting
from closedform.validation import check_choice
from crosscheck.answer import Answer
from crosscheck.auditing.api import audit, certify
from crosscheck.auditing.candidates.function import Function
from crosscheck.auditing.inquiry import is_serious, seriousness
from crosscheck.files.notes import plural
from crosscheck.instance import Instance
from crosscheck.report.audit import Report
from crosscheck.report.results.outcome import DEFAULT_TOL, Outcome, as_seconds, check_tol
from crosscheck.symbolic.task import FLOATS_ONLY, ProofReport, Task

PROBLEMS = ("occupancy", "entropy", "transition-rowwise", "occupancy-box")
_ONCE_UNPROVED = 30.0  # seconds more to search for a counterexample, once no proof is possible
_EXAMPLES = 100  # random cases in the audit that goes with a proof, after the fixed corners
_REDRAW = 1.0  # seconds


class MissingExtraError(InputError, ImportError):
    """z3 is not installed."""


def prove(
    candidate: Callable[..., Any] | str,
    problem: str,
    *,
    states: int = 3,
    sense: Sense = "max",
    time_limit: float = 300,
    tol: float = DEFAULT_TOL,
    progress: Progress | bool | None = None,
) -> ProofReport:
    """Prove a solver right for every input of up to `states` states, in exact arithmetic.

    A pass also needs a short audit in floats. The candidate must be deterministic and keep no
    state. The paths outnumber the orderings of the states, so 4 or 5 states is the practical limit.

    Parameters
    ----------
    candidate
        A function that returns the point, or "FILE.py:FUNC" or "module:func".
    problem
        "occupancy", "entropy", "transition-rowwise" or "occupancy-box".
    sense
        "min" if the candidate minimises the payoff.
    time_limit
        Seconds for the whole search.
    tol
        Allowed in the constraints and in the conditions of optimality.
    progress
        True to draw a bar on stderr; or called with a description, the sizes done and `states`.

    Examples
    --------
    >>> prove(lambda mu, radius: mu, "entropy").verdict
    'fail'
    """
    check_choice(problem, "the problem of a proof", PROBLEMS)
    check_choice(sense, "sense", ("max", "min"))
    if sense == "min" and problem == "entropy":
        raise InputError("entropy is only maximised, so its sense cannot be 'min'")
    if not isinstance(states, Integral) or isinstance(states, bool) or states < 1:
        raise InputError(f"states must be a whole number, 1 or more, not {states!r}")
    check_tol(tol)
    if not isinstance(candidate, str) and not callable(candidate):
        kind = type(candidate).__name__
        raise InputError(f"only a Python function can be proved, not a {kind}; audit it instead")
    task = Task(problem, int(states), sense, float(tol), as_seconds(time_limit, "the time limit"))
    with reporting(progress) as show:
        return _with_audit(candidate, settle(candidate, task, show))


def _with_audit(candidate: Any, proof: ProofReport) -> ProofReport:
    """Audit in floats before a pass, and for a clearer counterexample if z3's error is small.

    The search runs each path on one float input, which shows a rounding fault only by luck.
    """
    found, task = _failure(proof.refutation), proof.task
    if proof.verdict == "inconclusive" or (found and is_serious(found)):
        return proof
    sense = None if task.problem == "entropy" else task.sense
    cases = {"examples": _EXAMPLES, "seed": 0, "max_states": task.states, "sense": sense}
    report = _audit(candidate, task, **cases)
    if not (other := _failure(report)) or (found and seriousness(other) <= seriousness(found)):
        return proof
    reason = report.problems[0].reason
    if found is None:  # no size counts as proved, since the audit stops at its first failure
        reason = f"{FLOATS_ONLY} {reason}"
        proof = replace(proof, proved_states=0, paths=0)
    return replace(proof, verdict="fail", reason=reason, refutation=report)


def _audit(candidate: Any, task: Task, **cases: Any) -> Report:
    how: dict[str, Any] = {"tol": task.tol, "timeout": min(10, task.time_limit), "strict": None}
    return audit(candidate, task.problem, solvers=(), **how, **cases)


def _failure(report: Report | None) -> Outcome | None:
    if report is not None and report.verdict == "fail" and report.problems[0].finding:
        return report.problems[0].finding.outcome
    return None


def settle(candidate: Any, task: Task, progress: Progress = lambda *_: None) -> ProofReport:
    """Run the symbolic search for a task whose arguments have been validated."""
    try:
        import_module("z3")
    except ImportError as error:
        advice = "pip install 'path/to/markov-crosscheck[prove]'"
        raise MissingExtraError(f"a proof needs z3-solver; install it with: {advice}") from error
    from crosscheck.symbolic.worker import receive, searching

    name = candidate if isinstance(candidate, str) else Function(candidate).name
    unproved = ""  # the first reason why there can be no proof
    done = seen = 0  # the sizes and the paths so far
    proved = paths = 0  # the same, up to the last size that was finished with no such reason
    drawn, deadline = time.monotonic(), time.monotonic() + task.time_limit
    with searching(candidate, task) as link:
        kind = ""
        while done < task.states and kind != "stopped":
            kind, *details = receive(link, task, deadline)
            if kind == "error":
                raise details[0]
            if kind == "path":
                seen += 1
            elif kind == "done":
                done += 1
                proved, paths = (proved, paths) if unproved else (done, seen)
            elif kind == "judge":
                case = Instance(**details[0], sense=task.sense)
                verdict = _verdict(task, case, details[1])
                if verdict == "fail":
                    report = _audit(candidate, task, instances=[case])
                    if report.verdict == "fail":
                        reason = report.problems[0].reason
                        return ProofReport(name, task, "fail", reason, proved, paths, report)
                    unproved = unproved or f"The candidate was both wrong and right on {case}."
                with suppress(OSError):
                    link.send(verdict == "pass")
            else:
                unproved = unproved or details[0]
                deadline = min(deadline, time.monotonic() + _ONCE_UNPROVED)
            if kind == "done" or time.monotonic() > drawn + _REDRAW:
                drawn = time.monotonic()
                size = plural(min(done + 1, task.states), "state")
                progress(f"{size}, {plural(seen, 'path')} so far", done, task.states)
    right = f"right for every input of up to {plural(proved, 'state')}, in exact arithmetic"
    right += f" ({plural(paths, 'path')})"
    if proved == task.states:
        reason = f"{right}; rounding is not covered, so audit it too"
        return ProofReport(name, task, "pass", reason, proved, paths)
    reason = f"{unproved} " + (f"It is {right}." if proved else "No size was proved.")
    return ProofReport(name, task, "inconclusive", reason, proved, paths)


def _verdict(task: Task, case: Instance, answer: Answer) -> str:
    try:
        return certify(task.problem, case, answer.result, tol=task.tol).verdict
    except InputError:  # it raised, or what it returned is malformed
        return "fail"
