"""A command's output: results to stdout, notes and progress to stderr, and pages to files."""

import ctypes
import io
import json
import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console

from closedform.progress import Progress
from crosscheck.output.atomic import write_text
from crosscheck.output.text import printable

BAD_INPUT = 2
INCONCLUSIVE = 3
EXIT_STATUS = {"pass": 0, "fail": 1, "inconclusive": INCONCLUSIVE}

_reserved: list[TextIO] = []  # what `sys.stdout` was before each open `stdout_reserved`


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
    """Send to stderr whatever Python, C code or a child process prints, but for `print_json`."""
    with ExitStack() as stack:
        if isinstance(sys.stdout, Stream):
            with suppress(OSError):  # it has no file descriptor
                stack.enter_context(sys.stdout.on_private_descriptor())
        _reserved.append(sys.stdout)
        stack.callback(_reserved.pop)
        with redirect_stdout(sys.stderr):
            yield


def console(*, stderr: bool = False) -> Console:
    """Return a console on which a label such as ``[red]`` or ``:smile:`` stays text."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if terminal else 120
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def note(message: str) -> None:
    """Print a remark on stderr."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    """Print strict JSON. Callers write an infinite or missing number as None."""
    print(json.dumps(document, allow_nan=False), file=_reserved[0] if _reserved else sys.stdout)


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show a spinner, on a terminal only, while the block runs."""
    screen = console(stderr=True)
    with screen.status(task) if screen.is_terminal else nullcontext():
        yield


@contextmanager
def auditing(seed: int | None = None) -> Iterator[Progress]:
    """Yield a progress callback. Meanwhile nothing reaches stdout or lands in the user's folder.

    After Ctrl-C, a note says how far the work got, and which `seed` repeats it.
    """
    from rich import progress

    screen, reached = console(stderr=True), dict[str, str]()
    title = progress.TextColumn("{task.description}", markup=False)
    columns = title, progress.BarColumn(), progress.MofNCompleteColumn()
    bar = progress.Progress(*columns, console=screen, transient=True)
    task = bar.add_task("preparing", total=None)

    def show(name: str, done: int, total: int) -> None:
        reached[name] = f"{done:,} of {total:,} cases of {name}"
        bar.update(task, description=name, completed=done, total=total)

    try:
        with ExitStack() as stack, redirect_stdout(sys.stderr):
            caches = os.devnull  # Hypothesis does without its caches if it cannot write them
            with suppress(OSError):
                caches = stack.enter_context(tempfile.TemporaryDirectory())
            os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = caches
            os.environ["PYTHONDONTWRITEBYTECODE"] = "1"  # for workers
            with bar if screen.is_terminal else nullcontext():
                yield show
    except KeyboardInterrupt:
        if seed is not None:
            done = ", ".join(reached.values()) or "0 cases"
            note(f"interrupted after {done}, with no verdict; repeat it with --seed {seed}")
        raise


def command_line(seed: int | None) -> str:
    """Return the running command, quoted for a POSIX shell, with the seed that it used."""
    words = sys.argv[1:]
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in words):
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return shlex.join(["crosscheck", *words])


def write_page(path: Path, page: str) -> None:
    """Write a page atomically, and say so."""
    write_text(path, page)
    note(f"wrote {path}")
