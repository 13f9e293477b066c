"""The process in which a candidate is traced, so that nothing changes in the caller's."""

import gc
import multiprocessing
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import cloudpickle
import psutil
from loky.backend import get_context

from closedform import InputError
from crosscheck.auditing.candidates.workers import children_allowed
from crosscheck.loading import load
from crosscheck.symbolic.search import search
from crosscheck.symbolic.task import Task

FORKS = sys.platform == "linux"  # elsewhere, the system's libraries do not survive a fork


class Worker:
    """Yields the messages of `search`. If time runs out or the process dies, the last says so."""

    def __init__(self, candidate: Any, task: Task) -> None:
        self._task, self.deadline = task, time.monotonic() + task.time_limit
        context = multiprocessing.get_context("fork") if FORKS else get_context("loky")
        self._link: Any
        self._link, theirs = context.Pipe()
        work = (candidate, task) if FORKS else cloudpickle.dumps((candidate, task))
        with children_allowed():
            self._process = context.Process(target=_serve, args=(theirs, work))
            self._process.start()
        theirs.close()

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        message: tuple[Any, ...] = ()
        while message != ("done", self._task.states):
            if (left := self.deadline - time.monotonic()) <= 0 or not self._link.poll(left):
                yield "doubt", f"The time limit of {self._task.time_limit:g} s was reached."
                return
            try:
                message = self._link.recv()
            except (EOFError, OSError):
                yield "doubt", "The process that traced the candidate ended without an answer."
                return
            if message[0] == "error":
                raise message[1]
            yield message

    def reply(self, passed: bool) -> None:
        """Answer a request to "judge"."""
        with suppress(OSError):
            self._link.send(passed)

    def close(self) -> None:
        """End the process, and any that the candidate started."""
        with suppress(psutil.Error):
            process = psutil.Process(self._process.pid)
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.Error):
                    each.kill()
        self._process.join()
        self._link.close()


def _serve(link: Any, work: Any) -> None:
    def tell(*message: Any) -> Any:
        link.send(message)
        return link.recv() if message[0] == "judge" else None

    gc.freeze()  # no finaliser of the caller's objects may run here
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    with open(os.devnull, "w") as nowhere:
        sys.stdout = sys.stderr = nowhere
        for descriptor in (1, 2):
            os.dup2(nowhere.fileno(), descriptor)
        try:
            candidate, task = cloudpickle.loads(work) if isinstance(work, bytes) else work
            if hasattr(signal, "alarm"):  # in case the caller is killed
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(int(task.time_limit) + 2)
            function = load(candidate) if isinstance(candidate, str) else candidate
            if not callable(function):
                raise InputError(f"{candidate} is not a function")
            search(function, task, tell)
        except InputError as error:
            tell("error", error)
        except Exception:
            tell("error", RuntimeError(f"the prover failed:\n{traceback.format_exc()}"))
