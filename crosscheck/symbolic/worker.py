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
from contextlib import contextmanager, suppress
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


@contextmanager
def searching(candidate: Any, task: Task) -> Iterator[Any]:
    """Start `search`, and yield the pipe to it. Then kill it, and any process that it started."""
    context = multiprocessing.get_context("fork") if FORKS else get_context("loky")
    link, theirs = context.Pipe()
    work = (candidate, task) if FORKS else cloudpickle.dumps((candidate, task))
    with theirs, children_allowed():
        child = context.Process(target=_serve, args=(theirs, work))
        child.start()
    try:
        yield link
    finally:
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.Error):
                    each.kill()
        child.join()
        link.close()


def receive(link: Any, task: Task, deadline: float) -> Any:
    """Return the next message of `search`; or "stopped" and why, if there will be none."""
    if (left := deadline - time.monotonic()) <= 0 or not link.poll(left):
        return "stopped", f"The time limit of {task.time_limit:g} s was reached."
    try:
        return link.recv()
    except (EOFError, OSError):
        return "stopped", "The process that traced the candidate ended without an answer."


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
