"""Other ways to call a function, each written as one line of Python.

A line can be sent to the process in which the function lives, and a report can print the very line
that it tried. Lines are made by the audit alone; none comes from a file.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import partial
from inspect import signature
from typing import Any

import numpy as np


def adapted(
    function: Callable[..., Any], adaptor: str, keywords: Sequence[str] = ()
) -> Callable[..., Any]:
    """Return the lambda that `adaptor` spells, in which ``f`` is `function`; if empty, `function`.

    ``f`` hands on its last arguments as these `keywords`.

    >>> adapted(divmod, "lambda a, b: f(b, a)[0]")(2, 7)
    3
    """
    function = partial(_by_name, function, keywords) if keywords else function
    helpers = {each.__name__: each for each in (read_late, asked_twice, in_used_arrays)}
    return eval(adaptor, {"f": function, "np": np, **helpers}) if adaptor else function


def read_late(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return an answer only after another call, with the states in reverse order."""
    others = _reversed(arguments)
    answer = function(*arguments)
    with suppress(Exception):
        function(*others)
    return answer


def asked_twice(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the second answer to one question."""
    function(*deepcopy(arguments))
    return function(*arguments)


def in_used_arrays(function: Callable[..., Any], *arguments: Any) -> Any:
    """Ask another question first, and then refill its arrays, as a caller's loop would."""
    used = _reversed(arguments)
    with suppress(Exception):
        function(*used)
    for old, new in zip(used, arguments, strict=True):
        if isinstance(old, np.ndarray):
            old.flags.writeable = True  # a cache may have frozen it
            old[...] = new
    return function(*used)


def _by_name(function: Callable[..., Any], keywords: Sequence[str], *arguments: Any) -> Any:
    cut = len(arguments) - len(keywords)
    named, taken = dict(zip(keywords, arguments[cut:], strict=True)), signature(function).parameters
    if not any(each.kind == each.VAR_KEYWORD for each in taken.values()):
        # A solver may be written for one value alone, such as one sense.
        named = {name: value for name, value in named.items() if name in taken}
    return function(*arguments[:cut], **named)


def _reversed(arguments: tuple[Any, ...]) -> list[Any]:
    return [np.flip(each).copy() if isinstance(each, np.ndarray) else each for each in arguments]
