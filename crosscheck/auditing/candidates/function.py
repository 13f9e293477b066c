"""Candidates in this process: a Python callable, or an answer that was given earlier."""

import ctypes
import signal
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextvars import copy_context
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from crosscheck.answer import Answer, Question, read_answer
from crosscheck.auditing.candidates.adaptors import adapted

WARM_UP = 3
"""A first call gets this many time limits, for imports and compilation."""


class _TimeUp(BaseException):
    """Not an Exception, so that a candidate's own handlers let it through."""


@dataclass
class Function:
    """A candidate that is a callable."""

    function: Callable[..., Any]
    _warm: bool = False

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__qualname__", type(self.function).__name__))

    @property
    def source(self) -> tuple[str, str]:
        module = getattr(self.function, "__module__", None) or "__main__"
        if self.name != getattr(self.function, "__name__", "") or not self.name.isidentifier():
            return "candidate = ...  # your function", "candidate"
        return "" if module == "__main__" else f"from {module} import {self.name}", self.name

    def ask(self, question: Question, timeout: float) -> Answer:
        arguments, limit = question.values(), timeout * (1 if self._warm else WARM_UP)
        self._warm = True
        alarm = (
            hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
        )
        timed = _in_main_thread if alarm else _in_new_thread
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

    def ring(*_: object) -> None:
        nonlocal late
        late = True
        raise _TimeUp

    handler = signal.signal(signal.SIGALRM, ring)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        answer = task()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)
    return timed_out(seconds) if late else answer


def _in_new_thread(task: Callable[[], Answer], seconds: float) -> Answer:
    """Where no signal can reach, as on Dask or Windows: stop waiting, and ask `task` to end."""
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


@dataclass(frozen=True)
class Stored:
    """A candidate that always returns the same answer."""

    answer: Answer
    name: str = "the stored answer"
    source: tuple[str, str] = ("candidate = ...  # your function", "candidate")

    def ask(self, question: Question, timeout: float) -> Answer:
        return self.answer

    def close(self) -> None:
        pass
