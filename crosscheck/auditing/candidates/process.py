"""A child process that answers each line with a line, and cannot block or outlive its parent."""

import os
import queue
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, cast

from closedform import InputError
from crosscheck.auditing.candidates.guard import Guard

_STDERR_KEPT = 2_000  # bytes, from the end
_LONGEST_LINE = 2**29  # bytes; a dense answer for 5,000 states fits
_GRACE = 1.0  # seconds for a program to end by itself, or for a pipe to drain


class Process:
    """Each pipe has a thread of its own, so a program that floods or ignores one stalls nothing."""

    def __init__(self, argv: Sequence[str], folder: str) -> None:
        pipe = subprocess.PIPE
        try:
            # Its own session: Ctrl-C reaches only us, and we can end its children with it.
            self._child = subprocess.Popen(
                argv, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except OSError as error:
            raise InputError(
                f"cannot run {argv[0]}: {error.strerror} ({error.filename})"
            ) from error
        self._guard = Guard(self._child.pid)
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._lines: queue.Queue[bytes] = queue.Queue(maxsize=1)
        self._stderr = b""
        self._ended = False
        _start(self._write, self._child.stdin)
        _start(self._read, self._child.stdout)
        self._listener = _start(self._listen, self._child.stderr)

    def send(self, line: str) -> None:
        """Queue one line for the program."""
        self._requests.put(line.encode() + b"\n")

    def receive(self, timeout: float) -> bytes | None:
        """Return the next line: empty if the output has ended, and None if time ran out."""
        try:
            return self._lines.get(timeout=timeout)
        except queue.Empty:
            return None

    def end(self, *, patiently: bool) -> int | None:
        """End the program and its children. Return its exit status if it ended by itself."""
        self._ended = True
        self._requests.put(b"")
        try:
            return self._child.wait(_GRACE if patiently else 0)
        except subprocess.TimeoutExpired:
            return None
        finally:
            self._guard.close()
            self._child.kill()
            self._child.wait()
            self._listener.join(_GRACE)

    @property
    def stderr(self) -> str:
        """The end of what the program has written to stderr."""
        return self._stderr.decode(errors="replace").strip()

    def _write(self, stream: IO[bytes]) -> None:
        while line := self._requests.get():
            stream.write(line)
            stream.flush()

    def _read(self, stream: IO[bytes]) -> None:
        line = b"\n"
        while line:
            line = stream.readline(_LONGEST_LINE)
            while not self._ended and not line.isspace():
                with suppress(queue.Full):
                    self._lines.put(line, timeout=_GRACE)
                    break

    def _listen(self, stream: IO[bytes]) -> None:
        while chunk := os.read(stream.fileno(), 65_536):
            self._stderr = (self._stderr + chunk)[-_STDERR_KEPT:]


def _start(serve: Callable[[IO[bytes]], None], stream: IO[bytes] | None) -> threading.Thread:
    def run() -> None:
        with suppress(OSError), cast(IO[bytes], stream) as opened:
            serve(opened)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread
