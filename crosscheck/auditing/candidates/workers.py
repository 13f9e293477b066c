"""Local worker processes. Nothing heavy is imported here, so they can be started ahead."""

import gc
import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from typing import Any

from crosscheck.auditing.candidates.guard import Guard, hang_up_blocked, join

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_AHEAD: dict[int, Any] = {}  # executors that nobody has taken yet, by their number of workers

UNAVAILABLE = (OSError, NotImplementedError, BrokenExecutor)
"""What starting workers raises if there are no semaphores, say, or if one dies at once."""


def collect_seldom() -> None:
    """For a process of our own. By default a tenth of an audit goes on scanning the libraries."""
    gc.set_threshold(50_000)


@contextmanager
def executor(count: int) -> Iterator[Any]:
    """Yield a pool from loky, which needs no ``__main__`` guard and notices a worker that dies."""
    from loky import ProcessPoolExecutor

    if count in _AHEAD:
        yield _AHEAD.pop(count)
        return
    with closing(Guard()) as guard:
        with hang_up_blocked():  # for the process that loky starts here, to clean up after us
            pool = ProcessPoolExecutor(
                count, initializer=_settle, initargs=(guard.group,), env=_ONE_THREAD
            )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


@contextmanager
def ahead(count: int, module: str) -> Iterator[None]:
    """Have the workers of the block's first `executor` import `module` while we do so too."""
    with ExitStack() as stack:
        if count > 0:
            with suppress(*UNAVAILABLE):
                pool = _AHEAD[count] = stack.enter_context(executor(count))
                stack.callback(_AHEAD.clear)
                for _ in range(count):
                    pool.submit(_load, module)
        yield


def _load(module: str) -> None:
    import_module(module)


def _settle(group: int) -> None:
    """Leave Ctrl-C to the parent, and stdout too, where a model's print would spoil JSON."""
    join(group)
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
