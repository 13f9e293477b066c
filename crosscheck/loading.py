"""Finding the object that FILE.py:NAME or module:name refers to."""

import importlib
import importlib.util
import sys
import traceback
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from closedform import InputError


def load(reference: str) -> Any:
    """Run the user's file or import their module, and return the named object."""
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f"{reference!r} must have the form FILE.py:NAME or module:name")
    in_file = is_file(reference)
    if in_file and not Path(place).is_file():
        raise InputError(f"cannot load {reference}: there is no file {place}")
    # As when Python runs a script: its neighbours can be imported.
    if (folder := str(Path(place).resolve().parent if in_file else Path.cwd())) not in sys.path:
        sys.path.insert(0, folder)
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # leave no __pycache__
    try:
        module = _run(Path(place)) if in_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {place}: {describe(error, place)}") from error
    finally:
        sys.dont_write_bytecode = caching
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{place} defines no {name!r}") from None


def is_file(reference: str) -> bool:
    """Whether a reference has the form FILE.py:NAME."""
    return reference.rpartition(":")[0].endswith(".py")


def describe(error: BaseException, file: str) -> str:
    """Say in one line what a user's code raised, and at which line of `file`."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename).name == Path(file).name]
    where = f" (line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{where}"


def location(reference: str) -> Path | None:
    """Return the file that a reference names, if it names one."""
    place = reference.rpartition(":")[0]
    file = place if is_file(reference) else place.replace(".", "/") + ".py"
    return Path(file) if place else None


def _run(path: Path) -> ModuleType:
    # A name of its own, so that a file called random.py replaces nothing.
    spec = importlib.util.spec_from_file_location(f"_audited_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it by that name
    return module
