"""A program in any language: one JSON instance per line in, one answer per line out."""

import json
import os
import queue
import reprlib
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from subprocess import PIPE, Popen, TimeoutExpired
from typing import IO, Any, cast

import numpy as np

from closedform import InputError
from crosscheck.answer import Answer, Question, read_answer
from crosscheck.auditing.candidates import words
from crosscheck.auditing.candidates.function import WARM_UP, timed_out
from crosscheck.auditing.candidates.workers import Guard

_IMPORT_SECONDS = 120
_GRACE = 1.0  # seconds for a program to end by itself, or for a pipe to drain
_STDERR_KEPT = 2_000  # bytes, from the end
_LONGEST_LINE = 2**29  # bytes; a dense answer for 5,000 states fits


class Command:
    """A candidate that is a program, started once and without a shell.

    `command` is a list of arguments, or a string that is split as this system's shell would.
    docs/auditing.md gives the protocol.
    """

    def __init__(self, command: str | Sequence[str | os.PathLike[str]]) -> None:
        try:
            given = words.split(command) if isinstance(command, str) else command
        except ValueError as error:
            raise InputError(f"cannot split the command {command!r}: {error}") from error
        self._argv = [os.fspath(word) for word in given]
        if not self._argv:
            raise InputError("the command is empty")
        self._folder = os.getcwd()  # a Dask worker has another one
        self._process: _Process | None = None

    @property
    def name(self) -> str:
        return words.join(self._argv)

    @property
    def source(self) -> tuple[str, str]:
        return "", f"crosscheck.Command({self.name!r})"

    def ask(self, question: Question, timeout: float) -> Answer:
        request: dict[str, Any] = {"problem": question.problem, "arguments": question.arguments}
        request |= {"mu": question.instance.mu, "sense": question.instance.sense}
        request |= {"call as": question.adaptor} if question.adaptor else {}
        request |= {"by name": question.keywords} if question.keywords else {}
        line = json.dumps(request | question.values(), default=np.ndarray.tolist)
        if self._process is None:
            self._process, timeout = self._start(), timeout * WARM_UP
        elif (unasked := self._process.receive(0)) is not None:
            return self._stop(unasked, Answer(error=f"printed a line too many: {_shown(unasked)}"))
        self._process.requests.put(line.encode() + b"\n")
        if not (reply := self._process.receive(timeout)):
            return self._stop(reply, timed_out(timeout))
        try:
            return self._process.with_stderr(_parse(json.loads(reply), isinstance(self, Hosted)))
        except (ValueError, TypeError, RecursionError):
            answer = Answer(error=f"printed {_shown(reply)}, which is not an answer")
            return self._stop(reply, answer)

    def close(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.end(_GRACE)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}

    def _start(self) -> "_Process":
        return _Process(self._argv, self._folder)

    def _stop(self, received: bytes | None, failure: Answer) -> Answer:
        """End a program that broke the protocol. The next question restarts it.

        Return `failure`; or, if what was `received` is the end of its output, how it ended.
        """
        process, self._process = self._process, None
        assert process is not None
        status = process.end(_GRACE if received == b"" else 0)
        if received == b"":
            how = "closed its output" if status is None else f"exited with status {status}"
            how = f"was ended by signal {-status}" if status and status < 0 else how
            failure = Answer(error=f"{how} instead of answering")
        return process.with_stderr(failure)


class Hosted(Command):
    """FILE.py:FUNC or module:func, in a process of its own.

    There it can print, hang in C code, crash or call ``os._exit`` without harming the audit.
    """

    def __init__(self, reference: str) -> None:
        super().__init__([reference])

    @property
    def name(self) -> str:
        return self._argv[-1]

    @property
    def source(self) -> tuple[str, str]:
        return "", repr(self.name)

    def _start(self) -> "_Process":
        """Code that cannot be loaded is bad input, not a wrong answer."""
        # -B leaves no __pycache__ beside the user's file; -P keeps their folder from hiding ours.
        host = [sys.executable, "-BPm", "crosscheck.auditing.candidates.host", self.name]
        process = self._process = _Process(host, self._folder)
        if not (greeting := process.receive(_IMPORT_SECONDS)):
            stopped = self._stop(greeting, timed_out(_IMPORT_SECONDS))
            raise InputError(f"cannot load {self.name}: it {stopped.error}. {stopped.detail}")
        if error := json.loads(greeting).get("error"):
            self.close()
            raise InputError(error)
        return process


class _Process:
    """A running program. Each pipe has a thread, so one that fills up cannot block the audit."""

    def __init__(self, argv: Sequence[str], folder: str) -> None:
        try:
            # Its own session: Ctrl-C reaches only us, and we can end its children with it.
            self._child = Popen(
                argv, cwd=folder, stdin=PIPE, stdout=PIPE, stderr=PIPE, start_new_session=True
            )
        except OSError as error:
            why = f"{error.strerror} ({error.filename})"
            raise InputError(f"cannot run {argv[0]}: {why}") from error
        self._guard = Guard(self._child.pid)
        self.requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._lines: queue.Queue[bytes] = queue.Queue(maxsize=1)
        self._stderr, self._ended = b"", False
        _in_thread(self._write_stdin, self._child.stdin)
        _in_thread(self._read_stdout, self._child.stdout)
        self._stderr_reader = _in_thread(self._read_stderr, self._child.stderr)

    def receive(self, timeout: float) -> bytes | None:
        """Return the next line: empty if the output has ended, and None if time ran out."""
        try:
            return self._lines.get(timeout=timeout)
        except queue.Empty:
            return None

    def end(self, wait: float) -> int | None:
        """End the program and its children. Return its status if it exits within `wait` seconds."""
        self._ended = True
        self.requests.put(b"")  # which closes its stdin
        try:
            return self._child.wait(wait)
        except TimeoutExpired:
            return None
        finally:
            self._guard.close()
            self._child.kill()
            self._child.wait()
            self._stderr_reader.join(_GRACE)

    def with_stderr(self, answer: Answer) -> Answer:
        """Add the end of what the program has written to stderr to an answer's detail."""
        said = self._stderr.decode(errors="replace").strip()
        parts = answer.detail, said and f"stderr: {said}"
        return replace(answer, detail="\n".join(filter(None, parts)))

    def _write_stdin(self, stream: IO[bytes]) -> None:
        while line := self.requests.get():
            stream.write(line)
            stream.flush()

    def _read_stdout(self, stream: IO[bytes]) -> None:
        line = b"\n"
        while line:
            line = stream.readline(_LONGEST_LINE)
            while not self._ended and not line.isspace():
                with suppress(queue.Full):
                    self._lines.put(line, timeout=_GRACE)
                    break

    def _read_stderr(self, stream: IO[bytes]) -> None:
        while chunk := os.read(stream.fileno(), 65_536):
            self._stderr = (self._stderr + chunk)[-_STDERR_KEPT:]


def _in_thread(serve: Callable[[IO[bytes]], None], stream: IO[bytes] | None) -> threading.Thread:
    def run() -> None:
        with suppress(OSError), cast(IO[bytes], stream) as opened:
            serve(opened)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def _parse(reply: Any, hosted: bool) -> Answer:
    if not isinstance(reply, dict):
        return read_answer(reply)
    if hosted and reply["model"]:  # only our own host sends a pickle
        answer = Answer(model=bytes.fromhex(reply["model"]))
    elif reply.get("error"):
        answer = Answer(error=str(reply["error"])[:1_000], detail=str(reply.get("detail", "")))
    elif "x" in reply:
        # MATLAB and R write an array of one element as a bare number.
        answer = read_answer(reply["x"] if isinstance(reply["x"], list | dict) else [reply["x"]])
    elif isinstance(reply.get("value"), int | float):
        answer = read_answer(reply["value"])
    else:
        raise ValueError
    return replace(answer, changed=tuple(map(str, reply.get("changed", ()))))


def _shown(line: bytes) -> str:
    short = reprlib.Repr()
    short.maxstring = 120
    return short.repr(line[:1_000].decode(errors="replace").strip())
