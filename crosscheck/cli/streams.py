"""Standard output and error that cannot break a command, whatever they lead to."""

import ctypes
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

_reserved: list[Any] = []


class Stream:
    """A standard stream that keeps its first failure, instead of raising it, and then drops text.

    What is not a terminal gets no spaces at the ends of lines, where tables are padded.
    """

    def __init__(self, standard: TextIO | None) -> None:
        self._stream = standard or io.StringIO()  # None if it was closed when Python started
        if isinstance(standard, io.TextIOWrapper):  # not every console can show "μ"
            standard.reconfigure(errors="backslashreplace")
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        try:
            self._stream.write(text if self.isatty() else re.sub(r"(?<! ) +\n", "\n", text))
            self._stream.flush()
        except OSError as error:
            self.failure = self.failure or error
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def on_private_descriptor(self) -> Iterator[None]:
        """Write through a copy of the file descriptor, and point the original at stderr."""
        standard, number = self._stream, self.fileno()
        # If stderr is closed, the null device takes its number.
        with open(os.devnull, "w"), open(os.dup(number), "w", encoding=self.encoding) as private:
            os.dup2(2, number)
            self._stream = private
            try:
                yield
            finally:
                with suppress(OSError, TypeError):  # Windows has no such library
                    standard.flush()
                    ctypes.CDLL(None).fflush(None)  # what C code has printed may still be buffered
                os.dup2(private.fileno(), number)
                self._stream = standard


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send to stderr whatever Python, C code or a child process prints. See `real_stdout`."""
    with ExitStack() as stack:
        if isinstance(sys.stdout, Stream):
            with suppress(OSError):  # it has no file descriptor
                stack.enter_context(sys.stdout.on_private_descriptor())
        _reserved.append(sys.stdout)
        stack.callback(_reserved.pop)
        with redirect_stdout(sys.stderr):
            yield


def real_stdout() -> Any:
    """Return the stream that leads to standard output, even while that is reserved."""
    return _reserved[0] if _reserved else sys.stdout
