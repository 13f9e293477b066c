"""Trusted: running a candidate with stand-ins for NumPy's functions, and recording each step.

This happens only in the prover's own process, and every change is undone after each run.
"""

import builtins
import gc
import linecache
import math
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import CellType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from crosscheck.symbolic.models import MODELS
from crosscheck.symbolic.paths import Tree, escape
from crosscheck.symbolic.reals import RELATIONS
from crosscheck.symbolic.values import Value, modelled

_MOST_STEPS = 1_000_000
_OURS = ("numpy.", "z3.", "flint.", "crosscheck.symbolic.")
_STANDARD = (sysconfig.get_path("stdlib"), "<")
_COMPARISONS = {f"__{name}__" for name in RELATIONS}
_IMPORT = builtins.__import__


class Step(NamedTuple):
    """One instruction of the candidate's code, or an exception that passed through it."""

    file: str
    line: int
    function: str
    offset: int
    raised: type | None


class _Function:
    """Stands in for one function, so that it also takes lists of symbolic numbers."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __call__(self, *args: Any, **options: Any) -> Any:
        return modelled(self._original, *args, **options)

    def __getitem__(self, index: Any) -> Any:
        return modelled(self._original.__getitem__, index)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return _Function(found) if name in ("reduce", "accumulate", "outer", "at") else found


class _Module(ModuleType):
    def __getattr__(self, name: str) -> Any:
        found = getattr(sys.modules[self.__name__], name)
        return _STAND_INS.get(id(found), found)


def _type(*args: Any) -> Any:
    return args[0].__class__ if len(args) == 1 and isinstance(args[0], Value) else type(*args)


_STAND_INS: dict[int, Any] = {
    **{id(f): _Function(f) for f in (*MODELS, np.apply_along_axis, np.r_, np.c_)},
    **{id(module): _Module(module.__name__) for module in (np, np.linalg, math, builtins)},
    id(type): _type,
}


class Watch:
    """Runs a function once, on symbolic numbers or on floats, and appends to `steps`."""

    def __init__(self, steps: list[Step], *, symbolic: bool) -> None:
        self._steps, self._symbolic = steps, symbolic
        self._undo = ExitStack()
        self._adapted: set[int] = set()

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return the function's result, or its ``.x``. A 0-d array becomes a vector."""
        with self._undo:
            self._put(vars(builtins), "__import__", self._import)
            function = self._adapt(function) if self._symbolic else function
            if gc.isenabled():  # a collection runs other code, which would count as the candidate's
                gc.disable()
                self._undo.callback(gc.enable)
            sys._getframe().f_trace_opcodes = True  # Python 3.12 needs this before settrace
            self._undo.callback(sys.settrace, sys.gettrace())
            sys.settrace(self._called)
            result = function(*arguments)
            if sys.gettrace() != self._called:
                escape("turns tracing off")
            result = getattr(result, "x", result)
            squeezed = isinstance(result, np.ndarray) and not result.ndim
            return result.reshape(1) if squeezed else result

    def _called(self, frame: FrameType, event: str, argument: Any) -> Any:
        names = frame.f_globals
        if not _followed(names.get("__name__"), frame.f_code.co_filename):
            return None
        if self._symbolic and id(names) not in self._adapted:
            self._adapted.add(id(names))
            for name, value in ({"type": type} | names).items():
                if name != "__builtins__" and (stand_in := self._adapt(value)) is not value:
                    self._put(names, name, stand_in)
        if self._symbolic and not _COMPARISONS.isdisjoint(frame.f_code.co_names):
            self._stepped(frame, event, argument)
            escape("calls a comparison as a method, such as __lt__, which cannot be traced")
        frame.f_trace = self._stepped  # without which Python 3.13 ignores the next line
        frame.f_trace_opcodes = True
        return self._stepped

    def _stepped(self, frame: FrameType, event: str, argument: Any) -> Any:
        raised, code = argument[0] if event == "exception" else None, frame.f_code
        if raised not in (StopIteration, GeneratorExit):
            step = Step(code.co_filename, frame.f_lineno or 0, code.co_name, frame.f_lasti, raised)
            self._steps.append(step)
        if len(self._steps) > _MOST_STEPS:
            escape(f"is still running after {_MOST_STEPS:,} steps")
        return self._stepped

    def _adapt(self, value: Any) -> Any:
        """Return the stand-in for a value. A function's closure and defaults get theirs."""
        if type(value) in (partial, MethodType):
            self._adapt(value.func if type(value) is partial else value.__func__)
        if type(value) is FunctionType and id(value) not in self._adapted:
            self._adapted.add(id(value))
            if _followed(value.__globals__.get("__name__"), value.__code__.co_filename):
                for cell in value.__closure__ or ():
                    with suppress(ValueError):  # it is empty
                        self._swap(cell, "cell_contents", self._adapt(cell.cell_contents))
                if value.__defaults__:
                    self._swap(value, "__defaults__", tuple(map(self._adapt, value.__defaults__)))
                for name, default in (keywords := value.__kwdefaults__ or {}).items():
                    self._put(keywords, name, self._adapt(default))
        return _STAND_INS.get(id(value), value)

    def _swap(self, owner: CellType | FunctionType, name: str, new: Any) -> None:
        if new is not (old := getattr(owner, name)):
            self._undo.callback(setattr, owner, name, old)
            setattr(owner, name, new)

    def _put(self, names: dict[str, Any], name: str, new: Any) -> None:
        if name in names:
            self._undo.callback(names.__setitem__, name, names[name])
        else:
            self._undo.callback(names.pop, name, None)
        names[name] = new

    def _import(self, *args: Any, **options: Any) -> Any:
        """Import with tracing off, since a module's code runs only the first time."""
        tree, tracer, caller = Tree.current, sys.gettrace(), sys._getframe(1)
        if tracer != self._called:
            return _IMPORT(*args, **options)
        thread, tree.thread = tree.thread, None
        sys.settrace(None)
        try:
            module = _IMPORT(*args, **options)
        finally:
            tree.thread = thread
            sys.settrace(tracer)
        return self._adapt(module) if self._symbolic and caller.f_trace else module


@contextmanager
def symbolic_numbers() -> Iterator[None]:
    """Let this thread, and no other thread or process, use symbolic numbers."""
    Tree.current.thread = threading.get_ident()
    try:
        yield
    finally:
        Tree.current.thread = None


def refuse_forks() -> None:
    """From now on, a fork gives up the path, since the child's decisions are not traced."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=lambda: Tree.current.thread and escape("starts a process"))


@cache
def _followed(module: object, file: str) -> bool:
    standard = str(module).partition(".")[0] in sys.stdlib_module_names
    return not f"{module}.".startswith(_OURS) and not (standard and file.startswith(_STANDARD))


def place(steps: Sequence[Step]) -> str:
    """Name the line of the last step, or of the last one outside an installed library."""
    if not steps:
        return "The candidate"
    step = next((step for step in reversed(steps) if "site-packages" not in step.file), steps[-1])
    source = linecache.getline(step.file, step.line).strip()
    return f"{Path(step.file).name}, line {step.line}" + (f" (`{source}`)" if source else "")
