"""The model checker: public LPs and QPs, models with known optima, and its time beside a solver."""

import csv
import math
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

import lp_reference as lp
from benchmarks.harness import Row, duration, side_by_side
from closedform import InputError
from crosscheck import certify_model, checker

ROOT = Path(__file__).parent.parent
PUBLIC = Path(os.environ.get("CROSSCHECK_DATA", ROOT.parent / "shared" / "data"), "models")
TOL = 1e-9


def rows() -> Iterator[Row]:
    if PUBLIC.is_dir():
        yield from _public()
    yield from _known()
    yield from _speed()


def public_models() -> Iterator[tuple[str, cp.Problem, dict[str, str]]]:
    """Yield each public model's name, the model, and its row of optima.csv."""
    readers = runpy.run_path(str(PUBLIC / "load.py"))
    for entry in csv.DictReader((PUBLIC / "optima.csv").read_text().splitlines()):
        path = PUBLIC / entry["file"]
        read = readers["netlib" if path.suffix == ".mps" else "maros_meszaros"]
        yield path.stem, read(path), entry


def _public() -> Iterator[Row]:
    right, times, widest, checks = {".mps": [], ".mat": []}, [], 0.0, []
    for name, problem, entry in public_models():
        path = PUBLIC / entry["file"]
        try:
            (ours,) = side_by_side(partial(certify_model, problem, tol=TOL), repeats=1)
        except InputError as error:
            right[path.suffix].append(entry["status"] in str(error))
            continue
        (low, high), good = ours.value.optimum, ours.value.status == entry["status"]
        if good and entry["optimum"]:
            exact = Fraction(entry["optimum"])
            widest = max(widest, width := (high - low) / float(abs(exact) or 1))
            good = low <= exact <= high and width <= TOL
        right[path.suffix].append(good)
        checks.append((*_recheck(ours.value), ours.seconds, name))
        if path.suffix == ".mps" and shutil.which("esolver"):
            times.append((ours.seconds, _qsopt(path), path.stem))
    for suffix, kind in ((".mps", "Netlib LPs"), (".mat", "Maros–Mészáros QPs")):
        found = right[suffix]
        result = f"{sum(found)} of {len(found)} have the right status and bounds"
        yield Row(f"`certify_model`, {kind}", "exact optima", result, "all, to 1e-9", all(found))
    check, _, found, name = max(checks, key=lambda c: c[0] / max(c[2], 1))
    sizes = sorted(size / 1000 for _, size, _, _ in checks)
    yield Row(
        f"`python -I -S checker.py` on the {len(checks)} proofs of those",
        "finding the proof",
        f"slowest is {name}: {duration(check)} against {duration(found)}; "
        f"files of {sizes[0]:.0f} to {sizes[-1]:.0f} kB, median {sizes[len(sizes) // 2]:.0f}",
        "≤ 1× or 1 s",
        check <= max(found, 1),
    )
    if times:
        ours, theirs, name = max(times, key=lambda t: t[0] / max(10 * t[1], 1))
        result = f"slowest is {name}: {duration(ours)} against {duration(theirs)}"
        met = ours <= max(10 * theirs, 1)
        yield Row("`certify_model`, each LP", "QSopt_ex", result, "≤ 10× or 1 s", met)


def _recheck(proof: Any) -> tuple[float, int]:
    """Return the time of the stand-alone check, with Python's start, and the size of the file."""
    with tempfile.TemporaryDirectory() as folder:
        proof.save(path := Path(folder, "proof.json"))
        command = [sys.executable, "-I", "-S", checker.__file__, path]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        return side_by_side(run, repeats=1)[0].seconds, path.stat().st_size


def _qsopt(path: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, ["esolver", path], cwd=folder, capture_output=True)
        return side_by_side(run, repeats=1)[0].seconds


def _known() -> Iterator[Row]:
    models = runpy.run_path(str(ROOT / "tests" / "crosscheck" / "subjects" / "models.py"))
    judged = [
        models["trial"](name, k, TOL) for name in models["MODELS"] for k in (1.0, 2.0**30, 2.0**-30)
    ]
    wrong, decided = judged.count("wrong"), judged.count("right")
    yield Row(
        f"{len(models['MODELS'])} models with known optima, data times 1 and 2^±30, tol 1e-9",
        "the formulas",
        f"{wrong} wrong; {decided} of {len(judged)} decided",
        "0 wrong, 98% decided",
        not wrong and decided >= 0.98 * len(judged),
    )


def _speed() -> Iterator[Row]:
    for name in ("occupancy", "entropy"):
        before = None
        for states, most in ((12, 3), (1_000, 10), (10_000, None)):
            rng = np.random.default_rng(states)
            data = [rng.dirichlet(np.ones(states)), 0.3]
            data += [rng.random(states)] * (name == "occupancy")
            build = partial(getattr(lp, f"{name}_model"), *data)
            ours, solver = side_by_side(
                lambda build=build: certify_model(build()),
                lambda build=build: build().problem.solve(cp.CLARABEL),
                repeats=max(1, min(20, 3_000 // states)),
            )
            assert ours.value.status == "optimal", ours.value.reason
            assert math.isclose(ours.value.value, solver.value, rel_tol=1e-4)
            ratio = ours.seconds / solver.seconds
            result = f"{ratio:.1f}× the time ({duration(ours.seconds)})"
            if most is None:
                result += f"; {ours.seconds / before:.0f}× that at 1,000"
            before = ours.seconds
            work = f"`certify_model`, {name}, {states:,} states"
            target, met = (f"≤ {most}×", ratio <= most) if most else ("", None)
            yield Row(work, "building and Clarabel", result, target, met)
