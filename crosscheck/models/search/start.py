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
CHILDREN = weakref.WeakKeyDictionary[Bounds, ExitStack]()
"""Leaving the stack of a model's first `Bounds` ends all the children that work on that model."""
_TROUBLE = weakref.WeakKeyDictionary[Bounds, str]()


def start(bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> Search:
    CHILDREN[bounds] = ExitStack()
    return (_Forked if forks(bounds.program) else searcher)(bounds, guess, deadline)


def forks(program: Program, always: bool = False) -> bool:
    """Whether a step may take long or need much memory. Only Linux's libraries survive a fork."""
    forms = [*(row.form for row in program.rows), *(f for _, t in program.atoms for f in t)]
    wide = program.first_atom + len(program.atoms) > 200 or len(program.whole) > 8
    large = wide or len(forms) > 600 or sum(map(len, forms)) > 3000
    return sys.platform == "linux" and (always or large)


def trouble(bounds: Bounds) -> str:
    """Say, in a sentence, why a search of this model was lost. It is empty if none was."""
    return _TROUBLE.get(bounds, "")


class _Forked(Search):
    """A search in a child, which waits while each hint that it found useful is checked here."""

    def __init__(self, bounds: Bounds, guess: Sequence[fmpq] | None, deadline: float) -> None:
        self.bounds, self.guess, self.deadline = bounds, guess, deadline
        # Every program that is derived from a model shares its blocks.
        self.model = next(b for b in CHILDREN if b.program.blocks is bounds.program.blocks)
        self.child: Child | None = None

    def until(self, enough: Callable[[], object], effort: int = THOROUGH) -> bool:
        if (done := bool(enough())) or trouble(self.model) or time.monotonic() > self.deadline:
            return done
        try:
            self.child = self.child or Child(self._serve, self.model, self.deadline)
            reply = self.child.ask((self.guess, effort))
            while reply:
                hint, seconds = reply
                if time.monotonic() + seconds > self.deadline + _GRACE:
                    raise TimeoutError("found more than could be checked within the time limit")
                self.bounds.offer(hint)
                reply = self.child.ask(done := bool(enough()))
        except OSError as error:
            if time.monotonic() < self.deadline:
                why = f"could not start: {error.strerror}" if error.errno else error
                _TROUBLE[self.model] = f"The search {why}."
        return done

    def _serve(self, link: Any) -> None:
        """In the child, send each useful hint with the time of its check, and None at the end."""
        check, done = self.bounds.offer, False

        def check_and_send(hint: Any) -> None:
            nonlocal done
            began = time.monotonic()
            if check(hint):
                link.send((hint, time.monotonic() - began))
                done = link.recv()

        copyreg.pickle(arb, lambda ball: rational(ball).__reduce__())
        vars(self.bounds)["offer"] = check_and_send
        search = searcher(self.bounds, None, self.deadline)
        while True:
            (search.guess, effort), done = link.recv(), False
            search.until(lambda: done, effort)  # noqa: B023
            link.send(None)


class Child:
    """A fork that runs ``work(link)`` until it is dropped. A long wait shows a bracket."""

    def __init__(self, work: Callable[[Any], object], shown: Bounds, deadline: float) -> None:
        self.shown, self.deadline, self.began = shown, deadline, time.monotonic()
        (self.link, theirs), parent = Pipe(), os.getpid()
        # Python would drop an interrupt that came during the fork.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            if (pid := os.fork()) == 0:
                _run(work, theirs, parent)
            self.end = weakref.finalize(self, _end, pid, parent)
            CHILDREN[shown].callback(self.end)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def ask(self, message: Any) -> Any:
        """Return the reply, or raise an OSError whose text can follow "The search"."""
        program = self.shown.program
        ends = (arb(program.sign * end) for end in (self.shown.low, self.shown.high))
        low, high = sorted(float(end.exp() if program.geometric else end) for end in ends)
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
        except (EOFError, ConnectionError):
            memory = (code := self.end()) in (signal.SIGABRT, signal.SIGKILL)
            cause = ", perhaps for lack of memory" if memory else ""
            raise OSError(f"crashed with signal {code}{cause}") from None
        except BaseException:
            self.end()
            raise


def _end(pid: int, parent: int) -> int:
    """Kill a child, unless this is a fork of its parent. Return the signal that it died of."""
    with suppress(OSError):
        if os.getpid() == parent:
            os.kill(pid, signal.SIGKILL)
            if os.isatty(2):
                os.write(2, b"\x1b[K")  # erase the bracket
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
        # Its default is changed, as `work` may also reach it through CVXPY.
        clarabel.DefaultSettings = _one_thread
        if os.getppid() == parent:
            ThreadPoolExecutor().submit(precision(BITS)(work), link).result()
    except MemoryError:
        link.send(OSError("ran out of memory"))
    except BaseException as error:
        link.send(OSError(f"crashed with {error!r}"))
    finally:
        os._exit(0)


def _one_thread(make: Any = clarabel.DefaultSettings) -> Any:
    settings = make()
    settings.max_threads = 1
    return settings
