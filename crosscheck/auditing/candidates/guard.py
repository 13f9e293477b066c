"""Ending a group of processes when this one ends, even by a signal that it cannot catch."""

import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Its input ends when the system closes our end of the pipe, however we die.
_WATCH = "import os, sys; os.read(0, 1); os.killpg(int(sys.argv[1]), 9)"


class Guard:
    """A small process that outlives us just long enough to kill a group; POSIX only.

    With no `group` it leads a new one, which other processes of our session can `join`.
    """

    def __init__(self, group: int = 0) -> None:
        self.group, self._watcher = group, None
        if hasattr(os, "killpg"):
            self._watcher = subprocess.Popen(
                [sys.executable, "-ISc", _WATCH, str(group)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,  # so that a signal to our group spares it
            )
            self.group = group or self._watcher.pid

    def close(self) -> None:
        """Kill the group now."""
        if self._watcher is not None:
            with self._watcher as watcher, suppress(ProcessLookupError, PermissionError):
                watcher.kill()
                os.killpg(self.group, signal.SIGKILL)
            self._watcher = None


@contextmanager
def hang_up_blocked() -> Iterator[None]:
    """A process that is started in the block survives the closing of the terminal."""
    posix = hasattr(signal, "pthread_sigmask")
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP]) if posix else None
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def children_allowed() -> Iterator[None]:
    """Let a daemonic process, such as a worker of a `multiprocessing.Pool`, start a child.

    Python forbids that for fear of orphans, but our children end even if their parent is killed.
    """
    process = multiprocessing.current_process()
    daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = daemon


def join(group: int) -> None:
    """Put this process in a guard's group. That fails if the guard has already done its work."""
    if group:
        os.setpgid(0, group)
