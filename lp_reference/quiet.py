"""Hiding one thread's output and warnings, without affecting other threads.

The standard library's tools for that replace state of the whole process, and two threads that use
them can leave it replaced.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

_LOCK = threading.Lock()
_QUIET: list[int] = []  # threads


class _InQuietThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return threading.get_ident() in _QUIET


class _HiddenWarning(Warning, metaclass=_InQuietThread):
    """In a quiet thread every warning is one of these, and elsewhere none is."""


_FILTER = ("ignore", None, _HiddenWarning, None, 0)


class _Stdout:
    def __init__(self, stream: Any) -> None:
        self.original = stream

    def write(self, text: str) -> int:
        hidden = threading.get_ident() in _QUIET or self.original is None
        return len(text) if hidden else int(self.original.write(text) or 0)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)


@contextmanager
def quiet() -> Iterator[None]:
    """Hide this thread's warnings and stdout. The last thread to leave puts everything back."""
    filters = cast(list[Any], warnings.filters)
    with _LOCK:
        _QUIET.append(threading.get_ident())
        filters.insert(0, _FILTER)
        if not isinstance(sys.stdout, _Stdout):
            sys.stdout = _Stdout(sys.stdout)
    try:
        yield
    finally:
        with _LOCK, suppress(ValueError):  # another thread may have reset the filters
            _QUIET.remove(threading.get_ident())
            if not _QUIET and isinstance(sys.stdout, _Stdout):
                sys.stdout = sys.stdout.original
            filters.remove(_FILTER)
