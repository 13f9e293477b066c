"""Child processes that end when this one does, and a pool of them for the shards of an audit.

Nothing heavy is imported here, so that a pool can start before the libraries are loaded.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

# The read returns when the system closes our end of the pipe, however we die.
_WATCH = "import os, sys; os.read(0, 1); os.killpg(int(sys.argv[1]), 9)"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

STARTED_AHEAD: dict[int, "Processes"] = {}
"""The pool that `ahead` has started, by its number of `workers`, until an audit takes it."""
UNAVAILABLE = (OSError, NotImplementedError, BrokenExecutor)
"""What starting workers raises if there are no semaphores, say, or if one dies at once."""


class Guard:
    """A small process that kills a process group when we die, even by SIGKILL; POSIX only.

    With no `group` it leads a new one, which other processes of our session can join.
    """

    def __init__(self, group: int = 0) -> None:
        self.group, self._watcher = group, None
        if hasattr(os, "killpg"):
            argv = [sys.executable, "-ISc", _WATCH, str(group)]
            # In a group of its own, it is spared by a signal to ours.
            self._watcher = Popen(argv, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, process_group=0)
            self.group = group or self._watcher.pid

    def close(self) -> None:
        """Kill the group now."""
        if self._watcher is not None:
            with self._watcher as watcher, suppress(ProcessLookupError, PermissionError):
                watcher.kill()
                os.killpg(self.group, signal.SIGKILL)


@contextmanager
def children_allowed() -> Iterator[None]:
    """Let a daemonic process, such as a worker of a `multiprocessing.Pool`, start a child.

    Python forbids that to prevent orphans, but our children end even if their parent is killed.
    """
    process = multiprocessing.current_process()
    daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = daemon


class Processes:
    """A pool of loky's, which needs no ``__main__`` guard and notices a worker that dies.

    It starts its `children` at the first task, and again after one has died. They are one fewer
    than the `workers` if this process does a share of the work.
    """

    def __init__(self, workers: int) -> None:
        self.workers = self.children = workers
        self._executor: Any = None
        self._started = ExitStack()

    @children_allowed()
    def submit(self, function: Callable[[Any], object], argument: object) -> Any:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        if self._executor is not None:
            with suppress(BrokenProcessPool):
                return self._executor.submit(function, argument)
        self.close()
        group = self._started.enter_context(closing(Guard())).group
        with ExitStack() as undo:
            # Loky starts a process that cleans up after us, so it must outlast a closed terminal.
            if hasattr(signal, "pthread_sigmask"):
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
                undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            self._executor = ProcessPoolExecutor(
                self.children, initializer=_prepare_worker, initargs=(group,), env=_ONE_THREAD
            )
        self._started.callback(self._executor.shutdown, kill_workers=True)
        return self._executor.submit(function, argument)

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        self._executor = None
        self._started.close()


@contextmanager
def ahead(children: int, module: str) -> Iterator[None]:
    """Start the pool for the audit in the block, so that it imports `module` while we do."""
    with closing(Processes(children + 1)) as pool:
        pool.children, STARTED_AHEAD[pool.workers] = children, pool
        try:
            with suppress(*UNAVAILABLE):
                for _ in range(children):
                    pool.submit(_load, module)
            yield
        finally:
            STARTED_AHEAD.clear()


def collect_seldom() -> None:
    """Make garbage collection rare, in a process of ours. By default it takes 10% of an audit."""
    gc.set_threshold(50_000)


def _load(module: str) -> None:
    import_module(module)


def _prepare_worker(group: int) -> None:
    """Leave Ctrl-C to the parent, and stdout too, where a model's print would spoil JSON."""
    if group:
        os.setpgid(0, group)  # this fails, and ends the worker, if the group has been killed
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
