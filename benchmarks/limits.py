"""How far `certify_model` overruns its time limit, and how soon it heeds Ctrl-C."""

import os
import runpy
import signal
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import psutil

from benchmarks.harness import Row, duration, side_by_side
from crosscheck import certify_model

PUBLIC = Path(
    os.environ.get("CROSSCHECK_DATA", Path(__file__).parents[2] / "shared" / "data"), "benchmarks"
)


def cut(order: int) -> cp.Problem:
    """Return the semidefinite relaxation of a maximum cut."""
    cost = np.random.default_rng(0).normal(size=(order, order))
    x = cp.Variable((order, order), PSD=True)
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost + cost.T, x))), [cp.diag(x) == 1])


def broadcast() -> cp.Problem:
    x, data = cp.Variable(3), np.random.default_rng(0).random((253, 253, 3))
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= data])


def dense(size: int) -> cp.Problem:
    rng, x = np.random.default_rng(0), cp.Variable(size)
    rows = rng.normal(size=(2 * size, size))
    return cp.Problem(cp.Minimize(rows.sum(axis=0) @ x), [rows @ x >= -rng.random(2 * size)])


def market_split() -> cp.Problem:
    weights, x = np.random.default_rng(0).integers(100, size=(4, 30)), cp.Variable(30, boolean=True)
    return cp.Problem(cp.Minimize(cp.norm1(weights @ x - weights.sum(axis=1) // 2)))


MODELS: dict[str, tuple[Callable[[], cp.Problem], float]] = {
    "a semidefinite variable of order 120": (partial(cut, 120), 5),
    "a semidefinite variable of order 200": (partial(cut, 200), 5),
    "3 entries broadcast to (253, 253, 3)": (broadcast, 3),
    "a dense LP of 600 by 300": (partial(dense, 300), 3),
    "a market split with 30 binary entries": (market_split, 3),
}


def rows() -> Iterator[Row]:
    models = dict(MODELS)
    if PUBLIC.is_dir():
        load = runpy.run_path(str(PUBLIC / "load.py"))["load"]
        for name in ("80bau3b.mat", "nql30.cbf.gz", "arch0.dat-s"):
            models[f"`{name}`"] = partial(load, PUBLIC / name), 3
    for name, (build, limit) in models.items():
        (run,) = side_by_side(partial(certify_model, build(), time_limit=limit), repeats=1)
        result = f"{duration(run.seconds)}; the status is {run.value.status}"
        met = run.seconds <= 1.1 * limit + 1
        yield Row(f"`certify_model`, {name}", f"a limit of {limit} s", result, "10% and 1 s", met)
    yield _interrupted()


def _interrupted(after: float = 3) -> Row:
    problem, before = dense(300), psutil.Process().children()
    timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    began = time.monotonic()
    timer.start()
    try:
        certify_model(problem)
    except KeyboardInterrupt:
        delay = time.monotonic() - began - after
        left = len(psutil.Process().children()) - len(before)
        result = f"{duration(delay)}; {left} processes left"
        return Row("Ctrl-C in a search", "", result, "< 1 s, none", delay < 1 and not left)
    timer.cancel()
    return Row("Ctrl-C in a search", "", "the search ended first", "", None)
