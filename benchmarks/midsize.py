"""Mid-size models: the time of a proof beside that of a solve, and the stand-alone checker's time.

The public models are in the folder `benchmarks` of CROSSCHECK_DATA, by default ../shared/data.
"""

import csv
import math
import os
import runpy
import shutil
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import highspy
import numpy as np
import scipy.io
from scipy import sparse

import lp_reference as lp
from benchmarks.harness import Row, duration, side_by_side, within
from crosscheck import certify_model

ROOT = Path(__file__).parent.parent
PUBLIC = Path(os.environ.get("CROSSCHECK_DATA", ROOT.parent / "shared" / "data")) / "benchmarks"
PATIENCE = 10  # seconds for a peer on a cone program; one that takes longer counts as this
CHECKING = 120  # seconds for the stand-alone checker


class Proven(NamedTuple):
    """A certificate, its time, and what the stand-alone checker made of it."""

    proof: Any
    seconds: float
    checked: str

    @property
    def settled(self) -> bool:
        return self.proof.status != "unknown"

    def beside(self, peer: float) -> str:
        took = f"{self.seconds / peer:.2g}× ({duration(self.seconds)}); {self.checked}"
        return took if self.settled else f"not settled, in {list(self.proof.optimum)}; {took}"


def rows() -> Iterator[Row]:
    if PUBLIC.is_dir():
        entries = list(csv.DictReader((PUBLIC / "optima.csv").read_text().splitlines()))
        yield from _linear([entry for entry in entries if entry["kind"] == "LP"])
        for entry in (entry for entry in entries if entry["kind"] == "QP"):
            yield _quadratic(entry["file"], partial(_load, entry["file"]))
        yield from _conic([entry for entry in entries if entry["kind"] not in ("LP", "QP", "MILP")])
    for assets in (100, 300, 1_000):
        for rank, days in (("full", 2 * assets), ("low", 60)):
            name = f"{assets:,} assets, {rank} rank"
            yield _quadratic(name, partial(_portfolio, assets, days))
    yield from _balls()


def _load(name: str) -> cp.Problem:
    return runpy.run_path(str(PUBLIC / "load.py"))["load"](PUBLIC / name)


def _prove(model: Any) -> Proven:
    (ours,) = side_by_side(partial(certify_model, model), repeats=1)
    with tempfile.TemporaryDirectory() as folder:
        ours.value.save(path := Path(folder) / "proof.json")
        command = [sys.executable, "-I", "-S", ROOT / "crosscheck" / "checker.py", path]
        run = partial(subprocess.run, command, capture_output=True, timeout=CHECKING)
        try:
            (check,) = side_by_side(run, repeats=1)
        except subprocess.TimeoutExpired:
            return Proven(ours.value, ours.seconds, f"checker over {CHECKING} s")
    assert check.value.returncode == 0, check.value.stdout + check.value.stderr
    return Proven(ours.value, ours.seconds, f"checker {duration(check.seconds)}")


def _linear(entries: list[dict[str, str]]) -> Iterator[Row]:
    ratios = []
    for entry in entries:
        ours, work = _prove(_load(entry["file"])), f"`certify_model`, {entry['file']}"
        assert ours.proof.status in (entry["status"], "unknown"), ours.proof.reason
        if not shutil.which("esolver"):
            result = f"{duration(ours.seconds)}; {ours.checked}"
            yield Row(work, "no QSopt_ex here", result, "settled", ours.settled)
            continue
        ratios.append(ours.seconds / (theirs := _qsopt(entry["file"])))
        met = ours.settled and ours.seconds <= max(5 * theirs, 1)
        yield Row(work, "QSopt_ex", ours.beside(theirs), "≤ 5× or 1 s", met)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        yield Row("those LPs, geometric mean", "QSopt_ex", f"{mean:.2g}×", "≤ 1×", mean <= 1)


def _qsopt(name: str) -> float:
    """Time QSopt_ex on an LP, which HiGHS writes out for it."""
    data = scipy.io.loadmat(PUBLIC / name, simplify_cells=True)
    data = data.get("Problem", data)
    b, c, low, high = (
        np.ravel(data[key].toarray() if sparse.issparse(data[key]) else data[key]).astype(float)
        for key in ("b", "c", "lo", "hi")
    )
    a, highs = sparse.csr_array(data["A"], dtype=float), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(c), low, high)
    highs.changeColsCost(len(c), np.arange(len(c), dtype=np.int32), c)
    highs.addRows(len(b), b, b, a.nnz, a.indptr[:-1], a.indices, a.data)
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(f"{folder}/model.mps")
        command = ["esolver", "model.mps"]
        run = partial(subprocess.run, command, cwd=folder, capture_output=True, check=True)
        return side_by_side(run, repeats=1)[0].seconds


def _portfolio(assets: int, days: int) -> cp.Problem:
    """Mean and variance from simulated returns with five factors, with leverage of at most 1.6."""
    rng = np.random.default_rng(assets)
    common = rng.normal(size=(days, 5)) @ rng.normal(size=(5, assets))
    returns = 0.001 + 0.01 * common + 0.02 * rng.normal(size=(days, assets))
    w = cp.Variable(assets)
    risk = cp.quad_form(w, cp.psd_wrap(np.cov(returns.T)))
    aim = cp.Maximize(returns.mean(axis=0) @ w - 5 * risk)
    return cp.Problem(aim, [cp.sum(w) == 1, cp.norm1(w) <= 1.6])


def _quadratic(name: str, build: Callable[[], cp.Problem]) -> Row:
    ours = _prove(build())
    (theirs,) = side_by_side(partial(build().solve, cp.CLARABEL), repeats=1)
    assert not ours.settled or math.isclose(ours.proof.value, theirs.value, rel_tol=1e-4)
    met = ours.settled and ours.seconds <= max(10 * theirs.seconds, 1)
    result = ours.beside(theirs.seconds)
    return Row(f"`certify_model`, {name}", "Clarabel", result, "≤ 10× or 1 s", met)


def _conic(entries: list[dict[str, str]]) -> Iterator[Row]:
    ratios = []
    for entry in entries:
        ours = _prove(_load(entry["file"]))
        theirs, peer = min((_peer(entry, solver), solver) for solver in ("Clarabel", "SCS"))
        peer = peer if theirs < PATIENCE else f"no solver right in {PATIENCE} s"
        ratios.append(ours.seconds / theirs if ours.settled else math.inf)
        work = f"`certify_model`, {entry['file']}"
        yield Row(work, peer, ours.beside(theirs), "settled", ours.settled)
    median, peer = statistics.median(ratios), "the fastest solver that is right"
    yield Row("those cone programs, median", peer, f"{median:.2g}×", "≤ 5×", median <= 5)


def _peer(entry: dict[str, str], solver: str) -> float:
    """Return a solver's time, or `PATIENCE` if it is slow, crashes or gets the optimum wrong."""
    try:
        done = within(PATIENCE, partial(_solve, entry["file"], solver))
    except (EOFError, cp.SolverError):
        return PATIENCE
    optimum, accuracy = float(entry["optimum"]), float(entry["accuracy"])
    right = done and math.isclose(done.value.value, optimum, rel_tol=accuracy)
    return done.value.seconds if right else PATIENCE


def _solve(name: str, solver: str) -> Any:
    warnings.simplefilter("ignore")  # an inaccurate answer is judged by its value
    return side_by_side(partial(_load(name).solve, solver.upper()), repeats=1)[0]


def _balls() -> Iterator[Row]:
    rng = np.random.default_rng(10_000)
    data = rng.dirichlet(np.ones(10_000)), 0.3, rng.random(10_000)
    for name, given in (("occupancy", data), ("entropy", data[:2])):
        build = partial(getattr(lp, f"{name}_model"), *given)
        ours = _prove(build())
        (theirs,) = side_by_side(partial(build().problem.solve, cp.CLARABEL), repeats=1)
        met = ours.settled and ours.seconds <= 5 * theirs.seconds
        work = f"`certify_model`, {name}, 10,000 states"
        yield Row(work, "Clarabel", ours.beside(theirs.seconds), "≤ 5×", met)
