"""Compare and prove solutions of the total-variation problems."""

from importlib import import_module
from typing import Any

_HOMES = {"load_chain": "files", "save_chain": "files"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crosscheck' has no attribute {name!r}")
    return getattr(import_module(f"crosscheck.{_HOMES[name]}"), name)
