"""What every benchmark shares: a row of the table, and ways to measure time and memory."""

import math
import multiprocessing
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None for a measurement that has no target."""

    work: str
    beside: str
    result: str
    target: str
    met: bool | None


@dataclass(frozen=True)
class Timing:
    """The best time of a call, and what it returned."""

    seconds: float
    value: Any


def side_by_side(*calls: Callable[[], Any], repeats: int = 5) -> list[Timing]:
    """Time each call, best of `repeats`. They take turns, so a busy spell slows them alike."""
    best = [Timing(math.inf, None)] * len(calls)
    for _ in range(repeats):
        for place, call in enumerate(calls):
            start = time.perf_counter()
            value = call()
            best[place] = Timing(min(time.perf_counter() - start, best[place].seconds), value)
    return best


def peak_memory(call: Callable[[], Any]) -> int:
    """Return the most bytes that `call` holds at once in Python objects and NumPy arrays.

    Memory that a compiled library allocates for itself, as SuperLU does, is not seen.
    """
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def within(limit: float, call: Callable[[], Any]) -> Timing | None:
    """Time `call` in a fresh process; return None if it takes more than `limit` seconds.

    The call must pickle: a module-level function, or a `functools.partial` of one. An exception
    that it raises is raised here.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_report, args=(sender, call))
    child.start()
    sender.close()
    try:
        receiver.recv()  # the child's imports are done, and are not held against the limit
        outcome = receiver.recv() if receiver.poll(limit) else None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome
    finally:
        child.kill()
        child.join()
        receiver.close()


def require_agreement(what: str, difference: float, tolerance: float) -> None:
    """Stop the run if two answers differ: the time of a wrong answer means nothing."""
    if not difference <= tolerance:
        raise AssertionError(f"{what}: the answers differ by {difference:.1e}, over {tolerance:g}")


def duration(seconds: float) -> str:
    """Return a time to three figures, in a unit that suits it."""
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 0.9995e-3 else f"{seconds * 1e6:.3g} µs"


def _report(sender: Connection, call: Callable[[], Any]) -> None:
    sender.send("ready")
    try:
        sender.send(side_by_side(call, repeats=1)[0])
    except Exception as error:
        sender.send(error)
