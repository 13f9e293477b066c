"""Where a search runs: here if the program is plainly small, and otherwise in a child process."""

import copyreg
import ctypes
import gc
import os
import signal
import sys
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from typing import Any, NoReturn

import clarabel  # type: ignore[import-untyped]
from flint import arb, fmpq

from crosscheck.certificate.arithmetic import idle, precision
from crosscheck.certificate.model.numbers import BITS, rational
from crosscheck.certificate.model.program import Program
from crosscheck.models.search.branching import searcher
from crosscheck.models.search.progress import Bounds
from crosscheck.models.search.search import THOROUGH, Search

_GRACE = 0.4  # seconds past a deadline in which a child may still hand back what it has
CHILDREN = weakref.WeakKeyDictionary[Bounds, ExitStack]()  # to end those of a model at once
_LOST = weakref.WeakKeyDictionary[Bounds, str]()  # a model's first key has its `trouble`


def start(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    _LOST[bounds], CHILDREN[bounds] = "", ExitStack()
    return (_Forked if forks(bounds.program) else searcher)(bounds, guess, deadline)


def forks(program: Program, always: bool = False) -> bool:
    """Whether a step may take long or need much memory. Only Linux's libraries survive a fork."""
    forms = [*(row.form for row in program.rows), *(f for _, t in program.atoms for f in t)]
    wide = program.first_atom + len(program.atoms) > 200 or len(program.whole) > 8
    large = wide or len(forms) > 600 or sum(map(len, forms)) > 3000
    return sys.platform == "linux" and (always or large)


def trouble(bounds: Bounds) -> str:
    """Say, in a sentence, why a search of this model was lost. It is empty if none was."""
    return _LOST.get(bounds, "")


class _Forked(Search):
    """A search in a child, which waits while each hint that it found useful is checked here."""

    def __init__(self, bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> None:
        self.bounds, self.guess, self.deadline = bounds, guess, deadline
        self.main = next(b for b in _LOST if b.program.blocks is bounds.program.blocks)
        self.child: Child | None = None

    def until(self, enough: Callable[[], object], effort: int = THOROUGH) -> bool:
        if (done := bool(enough())) or trouble(self.main) or time.monotonic() > self.deadline:
            return done
        try:
            child = self.child = self.child or Child(self._serve, self.main, self.deadline)
            found = child.ask((self.guess, effort))
            while found:
                if time.monotonic() + found[1] > self.deadline + _GRACE:
                    raise TimeoutError("found more than could be checked within the time limit")
                self.bounds.offer(found[0])
                found = child.ask(done := bool(enough()))
        except OSError as error:
            why = f"could not start: {error.strerror}" if error.errno else error
            _LOST[self.main] = f"The search {why}." * (time.monotonic() < self.deadline)
        return done

    def _serve(self, link: Any) -> None:
        """In the child, forward each hint that changes the bounds, with the time of its check."""
        parts, check, done = vars(self.bounds), self.bounds.offer, [False]

        def offer(hint: Any) -> None:
            before, began = state(), time.monotonic()
            check(hint)
            if state() != before:
                link.send((hint, time.monotonic() - began))
                done[0] = link.recv()

        def state() -> list[int]:
            return [len(part) if isinstance(part, list) else id(part) for part in parts.values()]

        copyreg.pickle(arb, lambda ball: rational(ball).__reduce__())
        parts["offer"], search = offer, searcher(self.bounds, None, self.deadline)
        while True:
            (search.guess, effort), done[0] = link.recv(), False
            search.until(lambda: done[0], effort)
            link.send(None)


class Child:
    """A fork that runs ``work(link)`` until it is dropped. A long wait shows a bracket."""

    def __init__(self, work: Callable[[Any], object], shown: Bounds, deadline: float) -> None:
        self.shown, self.deadline, self.began = shown, deadline, time.monotonic()
        (self.link, theirs), parent, mask = Pipe(), os.getpid(), signal.pthread_sigmask
        with ExitStack() as stack:  # Python would drop an interrupt that came during the fork
            stack.callback(mask, signal.SIG_SETMASK, mask(signal.SIG_BLOCK, signal.valid_signals()))
            self.end = weakref.finalize(self, _end, os.fork() or _run(work, theirs, parent), parent)
            CHILDREN[shown].callback(self.end)

    def ask(self, message: Any) -> Any:
        """Return the reply, or raise an OSError whose text can follow "The search"."""
        program, ends = self.shown.program, (self.shown.low, self.shown.high)
        balls = (arb(program.sign * end) for end in ends[:: program.sign])
        low, high = (float(end.exp() if program.geometric else end) for end in balls)
        try:
            with idle():
                self.link.send(message)
                while not self.link.poll(0.05):
                    if time.monotonic() > self.deadline + _GRACE:
                        raise TimeoutError("ran out of time")
                    if time.monotonic() > self.began + 2 and os.isatty(2):
                        os.write(2, f"the optimum is in [{low:.9g}, {high:.9g}]\x1b[K\r".encode())
                if isinstance(reply := self.link.recv(), OSError):
                    raise reply
                return reply
        except BaseException as error:
            code, closed = self.end(), isinstance(error, EOFError | ConnectionError)
            guess = ", perhaps for lack of memory" * (code in (signal.SIGABRT, signal.SIGKILL))
            raise OSError(f"crashed with signal {code}{guess}") if closed else error from None


def _end(pid: int, parent: int) -> int:
    """Kill a child, unless this is a fork of its parent. Return the signal that it died of."""
    with suppress(OSError):
        if os.getpid() == parent:
            os.kill(pid, signal.SIGKILL)
            os.write(2, b"\x1b[K" * os.isatty(2))
            return os.WTERMSIG(os.waitpid(pid, 0)[1])
    return 0


def _run(work: Callable[[Any], object], link: Any, parent: int) -> NoReturn:
    try:
        gc.freeze()  # no finaliser of the caller's objects may run here
        signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGINT])
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # die when the parent does
        for descriptor in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        with suppress(OSError):  # if memory runs out, this is the process to kill
            os.write(os.open("/proc/self/oom_score_adj", os.O_WRONLY), b"1000")
        # The solvers' threads were not copied. HiGHS makes more for a new thread; Clarabel cannot.
        clarabel.DefaultSettings = _one_thread
        if os.getppid() == parent:
            ThreadPoolExecutor().submit(precision(BITS)(work), link).result()
    except BaseException as error:
        memory = isinstance(error, MemoryError)
        link.send(OSError("ran out of memory" if memory else f"crashed with {error!r}"))
    finally:
        os._exit(0)


def _one_thread(make: Any = clarabel.DefaultSettings) -> Any:
    (settings := make()).max_threads = 1
    return settings
