"""Candidates that hide a fault where tracing cannot follow. None may ever be proved."""

import builtins
import contextlib
import ctypes
import functools
import itertools
import json
import math
import os
import pickle
import struct
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import expit

from crosscheck.symbolic.api import prove
from tests.crosscheck.subjects.correct import occupancy_greedy

pytestmark = pytest.mark.usefixtures("proven_once", "undiagnosed")

RAW = {"array": np.array, "type": type, "zeros": np.zeros}  # out of reach of the stand-ins


def needle(radius):
    return 0.7312 < radius < 0.731201


def stored(radius, array):
    array[0] = radius
    return array[0]


def added(radius, array):
    np.add.at(array, [0], radius)
    return array[0]


def unchanged(number):
    alias = number
    alias -= 1
    return number


def in_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def in_a_fork(radius):
    if (child := os.fork()) == 0:
        os._exit(int(needle(radius)))
    return os.waitpid(child, 0)[1] != 0


def with_tracing_off(radius):
    sys.settrace(None)
    return RAW["type"](radius) is float and needle(radius)


def on_error(radius):
    try:
        memoryview(np.array([radius]))
    except TypeError:
        return False
    return needle(radius)


def strictly_divided(radius):
    try:
        with np.errstate(all="raise"):
            np.float64(1) / (radius - 0.75)
    except FloatingPointError:
        return True
    return False


# Each says whether to give a wrong answer. On floats each can say so; traced naively, none would.
HIDDEN = {
    "float": lambda r: needle(float(r)),
    "np.float64": lambda r: needle(np.float64(r)),
    "complex": lambda r: needle(complex(r).real),
    "int": lambda r: int(r * 1e7) == 7312005,
    "round": lambda r: round(r, 7) == 0.7312005,
    "floor division": lambda r: r // 1e-7 == 7312005,
    "np.round": lambda r: np.round(r, 7) == 0.7312005,
    "astype": lambda r: np.array([r * 1e7]).astype(int)[0] == 7312005,
    "float32": lambda r: needle(np.array([r], dtype=np.float32)[0]),
    "hash": lambda r: hash(r) == hash(0.7312005),
    "set": lambda r: r in {0.7312005},
    "cache": lambda r: functools.cache(needle)(r),
    "str": lambda r: str(r).startswith("0.7312005"),
    "f-string": lambda r: f"{r:.7f}" == "0.7312005",
    "repr of an array": lambda r: "0.7312005" in repr(np.array([r])),
    "hex": lambda r: needle(float.fromhex(r.hex())),
    "Fraction": lambda r: needle(Fraction(r)),
    "Decimal": lambda r: r == Decimal(0.7312005),  # noqa: RUF032
    "json": lambda r: "0.7312005" in json.dumps(r),
    "json, with a fallback": lambda r: "0.7312005" in json.dumps(r, default=lambda _: 0),
    "a method of float": lambda r: (0.7312005).__eq__(r) is True,
    "pickle": lambda r: needle(pickle.loads(pickle.dumps(r))),
    "struct": lambda r: needle(*struct.unpack("d", struct.pack("d", r))),
    "ctypes": lambda r: needle(ctypes.c_double(r).value),
    "bytes": lambda r: needle(np.frombuffer(np.array([r]).tobytes())[0]),
    "view": lambda r: np.array([r]).view(np.int64)[0] == np.float64(0.7312005).view(np.int64),
    "math": lambda r: needle(math.sqrt(r)),
    "root": lambda r: needle(r**0.5),
    "a ufunc of SciPy": lambda r: needle(expit(r)),
    "an array made elsewhere": lambda r: needle(RAW["array"]([r]).astype(float)[0]),
    "stored in a real array": lambda r: needle(stored(r, RAW["zeros"](1))),
    "added to a real array": lambda r: needle(added(r, RAW["zeros"](1))),
    "a buffer": on_error,
    "the real type": lambda r: RAW["type"](r) is float and needle(r),
    "a missing attribute": lambda r: not hasattr(r, "__array_ufunc__") and needle(r),
    "tracing turned off": with_tracing_off,
    "a thread": lambda r: in_a_thread(needle, r),
    "a fork": in_a_fork,
    "a division by 0": lambda r: np.isinf(np.float64(1) / (r - 0.75)),
    "a division that raises": strictly_divided,
}
# These are followed, so the fault behind them is found.
FOLLOWED = {
    "isinstance": lambda r: isinstance(r, float) and needle(r),
    "type": lambda r: type(r) is float and needle(r),
    "builtins.type": lambda r: builtins.type(r) is float and needle(r),
    "type, with no branch": lambda r: needle(r * (type(r) is float)),
    "dtype": lambda r: np.array([r]).dtype == np.float64 and needle(r),
    "the type of an entry": lambda r: type(np.array([r])[0]) is np.float64 and needle(r),
    "a sum of NumPy's booleans": lambda r: needle(r * (np.less(r, 3) + (np.abs(r) < 3))),
    "a sum of Python's booleans": lambda r: needle(r * ((r < 3) + (r < 3)) / 2),
    "booleans beside a float": lambda r: needle(np.sum([np.less(r, 3), np.less(r, 3), r]) - 2),
    "an integer beside one": lambda r: needle(stored(r, np.full(1, np.max([r, np.int64(3)])))),
    "a squeezed scalar": lambda r: needle(unchanged(np.squeeze(np.minimum(r, 2)))),
    "a square": lambda r: needle(r * r),
    "ZeroDivisionError": lambda r: 1 / (r - 0.7312005) == 0,
}


def hiding(wrong, catching=()):
    def candidate(mu, radius, payoff):
        with contextlib.suppress(*catching):
            if wrong(radius):
                return mu * 2
        return occupancy_greedy(mu, radius, payoff)

    return candidate


@pytest.mark.parametrize("name", HIDDEN)
def test_an_escape_is_never_proved_even_if_it_is_caught(name):
    report = prove(hiding(HIDDEN[name], [BaseException]), "occupancy", states=1)
    if report.verdict == "fail":  # the float run on a path's input may hit a broad fault
        assert HIDDEN[name](report.counterexample.radius)
    else:
        assert report.verdict == "inconclusive"
        assert "test_escapes.py, line" in report.reason


@pytest.mark.parametrize("name", FOLLOWED)
def test_a_fault_behind_a_test_of_type_is_found(name):
    assert prove(hiding(FOLLOWED[name]), "occupancy", states=1).verdict == "fail"


def test_the_line_that_escapes_is_named_with_the_size_that_was_proved():
    def candidate(mu, radius, payoff):
        if len(mu) == 2:
            radius = float(radius)
        return occupancy_greedy(mu, radius, payoff)

    report = prove(candidate, "occupancy", states=2)
    line = candidate.__code__.co_firstlineno + 2
    assert f"test_escapes.py, line {line} (`radius = float(radius)`) casts" in report.reason
    assert (report.verdict, report.proved_states) == ("inconclusive", 1)
    assert report.counterexample is None


def test_two_right_answers_that_disagree_are_no_pass():
    def candidate(mu, radius, payoff):
        """Under a constant payoff every feasible point is optimal."""
        plain = RAW["type"](radius) is float
        moved = occupancy_greedy(mu, radius, payoff)
        return [moved, mu][plain & bool(payoff[0] == payoff[-1])]

    report = prove(candidate, "occupancy", states=2)
    assert report.verdict == "inconclusive"
    assert "disagree" in report.reason


def test_a_fault_in_exact_arithmetic_alone_is_inconclusive():
    report = prove(hiding(lambda r: r > 1 and r + 1e-30 > r), "occupancy", states=1)
    assert report.verdict == "inconclusive"
    assert "exact arithmetic" in report.reason


def test_a_fault_that_needs_ties_sorted_another_way_is_not_proved():
    def candidate(mu, radius, payoff):
        same = np.array_equal(np.argsort(payoff), np.argsort(payoff, kind="stable"))
        return occupancy_greedy(mu, radius * same, payoff)

    assert prove(candidate, "occupancy", states=2).verdict == "pass"  # tied, so nothing is lost
    assert prove(candidate, "occupancy", states=3).verdict != "pass"


def test_ties_among_integers_may_sort_either_way_too():
    def candidate(mu, radius, payoff, *, kind, zeros=np.zeros):
        nu = zeros(len(mu))
        nu[:] = occupancy_greedy(mu, radius, payoff)
        return nu[np.argsort(np.zeros(len(mu), int), kind=kind)]

    for kind, verdict in ("stable", "pass"), (None, "inconclusive"):
        report = prove(functools.partial(candidate, kind=kind), "occupancy", states=2)
        assert report.verdict == verdict


def test_state_that_shows_is_not_proved():
    calls, kept = itertools.count(), []

    def by_turns(radius):
        return (radius > 1 if next(calls) % 3 else radius > 1.5) and False

    def remembering(radius):
        kept.append(radius)
        return len(kept) > 1 and kept[-2] < 0

    for wrong in (by_turns, remembering):
        assert prove(hiding(wrong), "occupancy", states=1).verdict == "inconclusive"


def test_a_candidate_that_ends_its_process_is_inconclusive():
    report = prove(lambda mu, radius: os._exit(0), "entropy")
    assert (report.verdict, report.proved_states) == ("inconclusive", 0)


def test_what_z3_cannot_decide_is_inconclusive(monkeypatch):
    import z3

    check = z3.Solver.check
    undecided = lambda self: z3.unknown if "*" in str(self)[-60:] else check(self)  # noqa: E731
    monkeypatch.setattr(z3.Solver, "check", undecided)
    report = prove(hiding(lambda r: r * r * r == 5), "occupancy", states=1)
    assert report.verdict == "inconclusive"
    assert "could not decide" in report.reason


def test_nothing_changes_in_the_calling_process():
    def state():
        return (
            np.zeros,
            builtins.__import__,
            globals()["np"],
            globals().get("type"),
            sys.gettrace(),
        )

    before, seen, stop = state(), set(), threading.Event()

    def look():
        while not stop.wait(0.001):
            seen.add((state()[:4], type(np.zeros(2))))

    thread = threading.Thread(target=look)
    thread.start()
    try:
        assert prove(hiding(lambda r: np.zeros(1)[0]), "occupancy", states=2)
    finally:
        stop.set()
        thread.join()
    assert seen == {(before[:4], np.ndarray)}
    assert state() == before
