"""Candidates in this process: a Python callable, or an answer that was given earlier."""

import ctypes
import signal
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from crosscheck.answer import Answer, Question, read_answer

WARM_UP = 3
"""A first call gets this many time limits, for imports and compilation."""
_UNNAMED = "candidate = ...  # your function", "candidate"  # the source of what has no name


class _TimeUp(BaseException):
    """Not an Exception, so that a candidate's own handlers let it through."""


@dataclass(frozen=True)
class Stored:
    """A candidate that always returns the same answer."""

    answer: Answer
    name: str = "the stored answer"
    source: tuple[str, str] = _UNNAMED

    def ask(self, question: Question, timeout: float) -> Answer:
        return self.answer

    def close(self) -> None:
        pass


class Function:
    """A candidate that is a callable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._warm = function, False
        self.name = name = str(getattr(function, "__qualname__", type(function).__name__))
        module = getattr(function, "__module__", None) or "__main__"
        self.source = "" if module == "__main__" else f"from {module} import {name}", name
        if name != getattr(function, "__name__", "") or not name.isidentifier():
            self.source = _UNNAMED

    def ask(self, question: Question, timeout: float) -> Answer:
        arguments, limit = question.values(), timeout * (1 if self._warm else WARM_UP)
        self._warm = True
        in_main = threading.current_thread() is threading.main_thread()
        timed = _in_main_thread if in_main and hasattr(signal, "setitimer") else _in_new_thread
        function = adapted(self.function, question.adaptor, question.keywords)
        try:
            return timed(partial(call, function, arguments), limit)
        except _TimeUp:
            return timed_out(limit)

    def close(self) -> None:
        pass


def call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Answer:
    """Call `function` on copies of the arguments, and note which of them it changes."""
    copies = deepcopy(dict(arguments))
    try:
        answer = read_answer(function(*copies.values()))
    except (KeyboardInterrupt, _TimeUp):
        raise
    except BaseException as error:  # sys.exit and pytest.skip are failures too
        frames = traceback.format_tb(error.__traceback__)[1:]
        summary = traceback.format_exception_only(error)[-1].strip()
        answer = Answer(error=f"raised {summary[:500]}", detail="".join(frames[-3:]).rstrip())
    changed = [name for name in copies if not np.array_equal(copies[name], arguments[name])]
    return replace(answer, changed=tuple(changed))


def timed_out(seconds: float) -> Answer:
    """Return the answer of a candidate that gave none in time."""
    advice = "if it is only slow, raise the timeout"
    return Answer(error=f"gave no answer within {seconds:g} s ({advice})", hung=True)


def _in_main_thread(task: Callable[[], Answer], seconds: float) -> Answer:
    """Interrupt `task` by a signal, and again at intervals in case it catches that."""
    late = False

    def interrupt(*_: object) -> None:
        nonlocal late
        late = True
        raise _TimeUp

    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        answer = task()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)
    return timed_out(seconds) if late else answer


def _in_new_thread(task: Callable[[], Answer], seconds: float) -> Answer:
    """Limit `task` without a signal, as on Dask or Windows: stop waiting, and ask it to end."""
    outcome: Future[Answer] = Future()

    def run() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=[run], daemon=True)
    thread.start()
    try:
        return outcome.result(seconds)
    except TimeoutError:
        return timed_out(seconds)
    finally:
        if not outcome.done():  # it is raised there as soon as the thread runs Python code
            target = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(_TimeUp))


def adapted(
    function: Callable[..., Any], adaptor: str, keywords: Sequence[str] = ()
) -> Callable[..., Any]:
    """Return another way to call `function`, which gets its last arguments as these `keywords`.

    `adaptor` is empty, or the text of a lambda in which ``f`` is the function. As text it can be
    sent to the function's process and printed in a report. Only the audit writes it, never a file.

    >>> adapted(divmod, "lambda a, b: f(b, a)[0]")(2, 7)
    3
    """
    function = partial(_by_name, function, keywords) if keywords else function
    helpers = {each.__name__: each for each in (read_late, asked_twice, in_used_arrays)}
    return eval(adaptor, {"f": function, "np": np, **helpers}) if adaptor else function


def read_late(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return an answer only after another call, with the states in reverse order."""
    others = _reversed(arguments)
    answer = function(*arguments)
    with suppress(Exception):
        function(*others)
    return answer


def asked_twice(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call twice with equal arguments, and return the second answer."""
    function(*deepcopy(arguments))
    return function(*arguments)


def in_used_arrays(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call on other arrays first, and then refill those arrays, as a caller's loop would."""
    used = _reversed(arguments)
    with suppress(Exception):
        function(*used)
    for old, new in zip(used, arguments, strict=True):
        if isinstance(old, np.ndarray):
            old.flags.writeable = True  # a cache may have frozen it
            old[...] = new
    return function(*used)


def _by_name(function: Callable[..., Any], keywords: Sequence[str], *arguments: Any) -> Any:
    cut = len(arguments) - len(keywords)
    named, taken = dict(zip(keywords, arguments[cut:], strict=True)), signature(function).parameters
    if not any(each.kind == each.VAR_KEYWORD for each in taken.values()):
        # A solver may be written for one value alone, such as one sense.
        named = {name: value for name, value in named.items() if name in taken}
    return function(*arguments[:cut], **named)


def _reversed(arguments: tuple[Any, ...]) -> list[Any]:
    return [np.flip(each).copy() if isinstance(each, np.ndarray) else each for each in arguments]
