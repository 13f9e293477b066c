"""A program in any language: one JSON instance per line in, one answer per line out."""

import json
import os
import reprlib
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from closedform import InputError
from crosscheck.answer import Answer, Question, read_answer
from crosscheck.auditing.candidates import words
from crosscheck.auditing.candidates.function import WARM_UP, timed_out
from crosscheck.auditing.candidates.process import Process

_IMPORT_SECONDS = 120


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
        self._process: Process | None = None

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
        elif unasked := self._process.receive(0):
            return self._broken(Answer(error=f"printed a line too many: {_shown(unasked)}"))
        elif unasked is not None:
            return self._broken(None)
        self._process.send(line)
        reply = self._process.receive(timeout)
        if reply is None:
            return self._broken(timed_out(timeout))
        if not reply:
            return self._broken(None)
        try:
            answer = _parse(json.loads(reply), isinstance(self, Hosted))
        except (ValueError, TypeError, RecursionError):
            return self._broken(Answer(error=f"printed {_shown(reply)}, which is not an answer"))
        return _with_stderr(answer, self._process)

    def close(self) -> None:
        if self._process is not None:
            process, self._process = self._process, None
            process.end(patiently=True)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}

    def _start(self) -> Process:
        return Process(self._argv, self._folder)

    def _broken(self, answer: Answer | None) -> Answer:
        """End a program that broke the protocol or stopped. The next question restarts it."""
        process, self._process = self._process, None
        assert process is not None
        status = process.end(patiently=answer is None)
        if answer is None:
            how = "closed its output" if status is None else f"exited with status {status}"
            how = f"was ended by signal {-status}" if status and status < 0 else how
            answer = Answer(error=f"{how} instead of answering")
        return _with_stderr(answer, process)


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

    def _start(self) -> Process:
        """Code that cannot be loaded is bad input, not a wrong answer."""
        # -B leaves no __pycache__ beside the user's file; -P keeps their folder from hiding ours.
        host = [sys.executable, "-BPm", "crosscheck.auditing.candidates.host", self.name]
        process = self._process = Process(host, self._folder)
        greeting = process.receive(_IMPORT_SECONDS)
        if not greeting:
            stopped = self._broken(None if greeting is not None else timed_out(_IMPORT_SECONDS))
            raise InputError(f"cannot load {self.name}: it {stopped.error}. {stopped.detail}")
        if error := json.loads(greeting).get("error"):
            self.close()
            raise InputError(error)
        return process


def _with_stderr(answer: Answer, process: Process) -> Answer:
    said = f"stderr: {process.stderr}" if process.stderr else ""
    return replace(answer, detail="\n".join(filter(None, (answer.detail, said))))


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
