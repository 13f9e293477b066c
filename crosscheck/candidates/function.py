"""A Python callable, run in this process."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crosscheck.candidates.answer import Answer, Question, read_answer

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
        try:
            with _alarm(limit):
                return call(self.function, arguments)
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


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """Interrupt the block after `seconds`, where signals allow: in the main thread, on POSIX."""
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return

    def ring(*_: object) -> None:
        raise _TimeUp

    handler = signal.signal(signal.SIGALRM, ring)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)
