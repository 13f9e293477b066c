"""The share of the solves in CVXPY's own tests that get a verdict, and the rest by cause.

``python -m benchmarks.cvxpy_suite [PYTEST ARGUMENTS]`` runs a sample, such as ``test_dgp.py``, and
also lists each solve that did not pass.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cvxpy as cp

from benchmarks.harness import Row

ROOT, SUITE = Path(__file__).parent.parent, Path(cp.__file__).parent / "tests"
ACCURATE = ("CLARABEL", "HIGHS", "SCIPY")
AGREEMENT = 1e-4
"""Of 1 + |value|. These solvers aim for 1e-8, which a set with no interior turns into its root."""


def rows() -> Iterator[Row]:
    yield from summary(solves())


def solves(arguments: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Run the tests under ``pytest --certify``, and return its record of each claim."""
    chosen = [str(SUITE / each) if each.startswith("test_") else each for each in arguments]
    with tempfile.TemporaryDirectory() as folder:  # some of the tests write files
        report, settings = Path(folder, "solves.jsonl"), Path(folder, "pytest.ini")
        settings.write_text(
            "[pytest]\ncertify_time_limit = 60\ncertify_budget = 1e6\ncertify_max_solves = 1e6\n"
        )
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "--tb=no",
            "--noconftest",
            "-c",
            str(settings),
        ]
        command += ["-p", "crosscheck.plugin", f"--certify-report={report}"]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        run = subprocess.run(
            [*command, *(chosen or [str(SUITE)])], cwd=folder, env=environment, capture_output=True
        )
        if run.returncode not in (0, 1):  # 1 says that a test failed, as each false claim makes it
            raise RuntimeError(
                f"pytest did not finish: {(run.stdout + run.stderr).decode()[-999:]}"
            )
        records = map(json.loads, report.read_text().splitlines())
        return [record for record in records if record["verdict"] != "no claim"]


def cause(record: dict[str, Any]) -> str:
    named = re.search(r"no proof for [^.;]*|not convex|too large", record["reason"] or "")
    return re.sub(r" in (constraint|the objective).*", "", named[0]) if named else record["cause"]


def excluded(record: dict[str, Any]) -> bool:
    """Whether an accurate solver's optimal value is well outside the bracket."""
    if record["solver"] not in ACCURATE or record["status"] != "optimal" or not record["optimum"]:
        return False
    value, (low, high) = float(record["value"]), map(float, record["optimum"])
    return max(low - value, value - high) > AGREEMENT * (1 + abs(value))


def summary(records: list[dict[str, Any]]) -> Iterator[Row]:
    convex = [record for record in records if not (record["integer"] or record["quasiconvex"])]
    verdicts = Counter(record["verdict"] for record in convex)
    share = (verdicts["pass"] + verdicts["fail"]) / len(convex)
    yield Row(
        f"{len(convex):,} solves in the tests of CVXPY {cp.__version__}",
        f"{len(records) - len(convex)} integer or quasiconvex ones left aside",
        f"{share:.1%} get a verdict: {verdicts['pass']:,} pass and {verdicts['fail']} fail",
        "97%",
        share >= 0.97,
    )
    rest = Counter(cause(record) for record in convex if record["verdict"] not in ("pass", "fail"))
    yield Row(
        "the rest, by cause", "", "; ".join(f"{n} {c}" for c, n in rest.most_common()), "", None
    )
    crashes = sum(record["cause"] == "checker crashed" for record in records)
    yield Row("errors other than `InputError`", "", str(crashes), "0", not crashes)
    outside = sum(map(excluded, records))
    beside = f"Clarabel and HiGHS, to {AGREEMENT:g}"
    yield Row("brackets that exclude a solver's value", beside, str(outside), "0", not outside)


if __name__ == "__main__":
    found = solves(sys.argv[1:])
    for record in found:
        if record["verdict"] != "pass" or excluded(record):
            keys = "test", "solver", "value", "optimum", "verdict", "cause", "reason"
            print(*(record[key] for key in keys), sep=" | ")
    for row in summary(found):
        print(f"{row.work}: {row.result}")
