"""Proving integer models, beside SCIP's exact mode if `scip` is on the path.

CROSSCHECK_DATA names the folder of public models. All times are those of a wall clock.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np

from benchmarks.harness import Row, duration, require_agreement, side_by_side
from crosscheck import certify_model, checker
from crosscheck.models.api import TIME_LIMIT, Certifier
from crosscheck.models.model_files import load_model
from crosscheck.models.proof import ModelCertificate

DATA = Path(os.environ.get("CROSSCHECK_DATA", Path(__file__).parents[2] / "shared" / "data"))
MIPLIB = "p0033", "flugpl", "enigma", "egout", "stein27", "lseu"


def portfolio(assets: int = 30, held: int = 5) -> cp.Problem:
    """Return the least variance for a given return, under a model with four factors."""
    rng = np.random.default_rng(0)
    loadings = np.column_stack([rng.uniform(0.05, 0.2, assets), rng.normal(0, 0.1, (assets, 3))])
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.06, assets))
    x, chosen = cp.Variable(assets, nonneg=True), cp.Variable(assets, boolean=True)
    limits = [cp.sum(x) == 1, x <= chosen, cp.sum(chosen) <= held]
    limits.append(rng.uniform(0.02, 0.15, assets) @ x >= 0.09)
    return cp.Problem(cp.Minimize(cp.quad_form(x, covariance)), limits)


def certify_file(path: Path) -> ModelCertificate:
    return Certifier(load_model(str(path)), 1e-6, TIME_LIMIT).judge(None)


def exact_scip(path: Path) -> float:
    script = f'set exact enable TRUE read "{path}" optimize quit'
    done = subprocess.run(["scip", "-c", script], capture_output=True, text=True, check=True)
    return float(re.findall(r"^Primal Bound +: (\S+)", done.stdout, re.MULTILINE)[0])


def proving(name: str, call: Callable[[], ModelCertificate], path: Path | None) -> Iterator[Row]:
    [ours] = side_by_side(call, repeats=1)
    result, proven = f"{ours.value.status} in {duration(ours.seconds)}", bool(ours.value)
    yield Row(f"prove {name}", "", result, "optimal in 60 s", proven and ours.seconds <= 60)
    if proven and path and shutil.which("scip"):
        [theirs] = side_by_side(partial(exact_scip, path), repeats=1)
        scale = max(1, abs(theirs.value))
        require_agreement(name, abs(theirs.value - ours.value.value) / scale, 1e-6)
        ratio, beside = ours.seconds / theirs.seconds, f"exact SCIP, {duration(theirs.seconds)}"
        yield Row(f"prove {name}", beside, f"{ratio:.2g}×", "10× or less", ratio <= 10)
    with tempfile.TemporaryDirectory() as folder:
        ours.value.save(file := Path(folder, "proof.json"))
        [check] = side_by_side(partial(checker.run, str(file)), repeats=1)
    ratio = check.seconds / ours.seconds
    met = check.value[0] == 0 and ratio <= 1
    yield Row(f"recheck {name} alone", "finding the proof", f"{ratio:.2g}×", "1× or less", met)


def rows() -> Iterator[Row]:
    yield from proving("5 of 30 assets", partial(certify_model, portfolio()), None)
    for name in MIPLIB:
        if (path := DATA / "benchmarks" / f"{name}.mps.gz").exists():
            yield from proving(name, partial(certify_file, path), path)
    if (path := DATA / "benchmarks" / "bell5.mps.gz").exists():
        [ours] = side_by_side(partial(certify_file, path), repeats=1)
        low, high = ours.value.optimum
        true = low <= 8966406.4916 and high >= 8966406.4915  # about the published optimum
        result = f"[{low:.7g}, {high:.7g}], {ours.value.status}, in {duration(ours.seconds)}"
        yield Row("bracket bell5", "", result, "true bounds", true)
