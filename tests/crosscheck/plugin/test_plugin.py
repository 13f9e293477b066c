import json
import os
import pickle
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import cvxpy as cp
import pytest

from crosscheck.plugin.judge import Judge

ROOT = Path(__file__).parents[3]
SUITE = Path(__file__).with_name("suite.txt").read_text("utf-8")
ENTRY = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["entry-points"]
pytestmark = pytest.mark.xdist_group("plugin")


def run(folder, source, *flags):
    (folder / "test_it.py").write_text(source, "utf-8")
    plugin = ["-p", ENTRY["pytest11"]["crosscheck.plugin"], "--strict-markers"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *plugin, *flags],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    flags = "--certify --certify-report=r.jsonl --junitxml=j.xml -p xdist.plugin -n 1"
    output = run(folder, SUITE, *flags.split()).stdout
    records = defaultdict(list)
    for line in (folder / "r.jsonl").read_text().splitlines():
        record = json.loads(line, parse_constant=pytest.fail)
        records[record["test"].split("::")[-1]].append(record)
    cases = ElementTree.parse(folder / "j.xml").iter("testcase")
    failures = {case.get("name"): case[0].text for case in cases if len(case)}
    return SimpleNamespace(output=output, records=records, failures=failures)


@pytest.mark.parametrize(
    ("name", "verdicts", "fails"),
    [
        ("right", ["pass"] * 4, False),  # with the solve that was made at import
        ("no_variables", ["pass"] * 2, False),
        ("sparse_value", ["pass"], False),
        ("complex_value", ["pass"], False),
        ("sloppy_solver", ["fail"], True),
        *[(f"false[claim{i}]", ["fail"], True) for i in range(4)],
        ("no_claim[user_limit]", ["no claim"], False),
        ("no_claim[optimal_inaccurate]", ["no claim"], False),
        ("no_claim[infeasible_inaccurate]", ["no claim"], False),
        ("raises", [], False),
        ("loose", ["pass"], False),
        ("tight", ["fail"], True),
        ("absolute", ["pass", "fail"], True),
        ("exempt", [], False),
        ("misspelt", [], True),
        ("parameter_changed_in_place", ["pass", "fail", "pass"], True),
        ("undecided[0]", ["inconclusive"], False),
        ("undecided[1]", ["inconclusive"], True),
        ("loop", ["pass"] * 2 + ["skipped"] * 3 + ["fail"], True),
        ("fixture", ["fail"], True),
        ("own_failure", ["fail"], True),
        ("thread", ["fail"], True),
        ("case", ["fail"], True),
        ("hypothesis", ["pass"] * 4, False),
        ("warning_names_this_file", ["no claim"], False),
        ("nothing_changes", ["pass"], False),
        ("duals_not_asked_for", ["pass"], False),
        ("duals", ["pass", "pass", "fail"], True),
    ],
)
def test_each_solve_is_judged_and_only_a_false_claim_fails(suite, name, verdicts, fails):
    assert [record["verdict"] for record in suite.records[f"test_{name}"]] == verdicts
    assert (f"test_{name}" in suite.failures) == fails, suite.output


def test_a_failure_gives_the_line_the_solver_and_the_reason(suite):
    line = next(i for i, text in enumerate(SUITE.splitlines(), 1) if "tol_feas" in text)
    start = f"test_it.py:{line}: CLARABEL said optimal, which is false. The answer"
    assert suite.failures["test_sloppy_solver"].startswith(start)
    assert "\n" not in suite.failures["test_sloppy_solver"]
    assert "its own" in suite.failures["test_own_failure"]
    assert "only the keywords" in suite.failures["test_misspelt"]


def test_the_report_says_what_was_claimed_and_what_was_proven(suite):
    keys = ("solver", "status", "proven_status", "integer")
    assert [tuple(map(record.get, keys)) for record in suite.records["test_right"][1:]] == [
        ("CLARABEL", "optimal", "optimal", False),
        ("CLARABEL", "infeasible", "infeasible", False),
        ("CLARABEL", "unbounded", "unbounded", False),
    ]
    (wrong,) = suite.records["test_false[claim0]"]
    assert (wrong["value"], wrong["optimum"]) == (2, [1, 1])
    assert suite.records["test_right"][2]["value"] == "Infinity"
    assert suite.records["test_integer"][0]["integer"]
    (outer,) = suite.records["test_inner_solves"]
    assert outer["quasiconvex"]


def test_the_summary_counts_by_cause(suite):
    verdicts = [record["verdict"] for records in suite.records.values() for record in records]
    passed, failed = map(verdicts.count, ("pass", "fail"))
    assert f"{len(verdicts)} solves: {passed} passed, {failed} failed" in suite.output
    for line in ("3 skipped: over max_solves", "2 skipped: over budget", "2 no claim: user_limit"):
        assert line in suite.output


def test_unless_asked_for_it_imports_nothing_heavy(tmp_path):
    source = """
import sys, pytest
@pytest.mark.certify(skip=True)
def test_it():
    assert not {"numpy", "cvxpy", "closedform", "crosscheck.plugin.hooks"} & set(sys.modules)
"""
    done = run(tmp_path, source, "-o", "certify_tol=1e-3")
    assert (done.returncode, "certify ==" in done.stdout) == (0, False), done.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--certify -o certify_tol=2", "tol must be a number between 0 and 1, not '2'"),
        ("--certify-report test_it.py", "is not an earlier report"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, flags, message):
    done = run(tmp_path, "# mine", *flags.split())
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert message in done.stderr
    assert (tmp_path / "test_it.py").read_text() == "# mine"


def test_a_dead_child_leaves_one_solve_undecided():
    x = cp.Variable(value=1.0)
    request = pickle.dumps((cp.Minimize(x), [x >= 1])), "optimal", False, {"time_limit": 60}
    judge = Judge()
    judge.child = subprocess.Popen([sys.executable, "-c", ""], stdin=-1, stdout=-1)
    try:
        assert judge.ask(*request)["cause"] == "checker crashed"
        assert judge.ask(*request)["verdict"] == "pass"
    finally:
        judge.close()
