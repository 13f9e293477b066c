"""The text, the JSON and the command."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from rich.cells import cell_len
from typer.testing import CliRunner

import crosscheck
from crosscheck.cli import app
from crosscheck.paper import review, samples

pytestmark = pytest.mark.xdist_group("review")  # which one worker then computes, once


@pytest.fixture
def run(monkeypatch):
    # The command changes these for its own process.
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", sys.dont_write_bytecode)
    return lambda *words: CliRunner().invoke(app, ["paper", *words])


def test_the_text_fits_and_starts_with_the_summary(report, run, monkeypatch):
    monkeypatch.setattr("crosscheck.paper.review", lambda *args, **options: report)
    result = run()
    assert result.exit_code == 0
    assert max(map(cell_len, result.stdout.splitlines())) <= 100
    opening = " ".join(result.stdout.split("\nsource ")[0].split())
    assert "42 claims: 17 upheld as printed, 6 upheld once amended, and 19 refuted" in opening
    assert "6 mathematical errors and 8 typos" in opening
    assert "not the journal version" in opening
    assert "testing is not proof" in opening
    for claim in report.claims:
        assert result.stdout.count(repr(claim)) == 1


def test_a_fault_is_inherited_only_from_a_claim_in_the_review():
    assert "1 mathematical error and 0 typos" in review("table-iii-invariance").to_json()["summary"]


def assert_keeps(old, new):
    if isinstance(old, dict):
        for key in old:
            assert_keeps(old[key], new[key])
    elif isinstance(old, list) and old:
        assert_keeps(old[0], new[0])
    else:
        assert type(new) is type(old)


def test_json_keeps_the_keys_of_version_1(report):
    stored = json.loads((Path(__file__).parent / "report_v1.json").read_text(encoding="utf-8"))
    today = json.loads(json.dumps(report.to_json(), allow_nan=False))
    assert today["format_version"] == stored["format_version"] == 1
    assert stored.keys() <= today.keys()
    by_key = {claim["key"]: claim for claim in today["claims"]}
    for claim in stored["claims"]:
        assert_keeps(claim, by_key[claim["key"]])


def test_each_certificate_in_the_json_can_be_verified(report, tmp_path):
    examples = filter(None, (claim["counterexample"] for claim in report.to_json()["claims"]))
    verdicts = []
    for found in (each for example in examples for each in example["certificates"]):
        (path := tmp_path / "case.json").write_text(json.dumps(found["case"]))
        verdicts.append(crosscheck.verify(path, solvers=()).verdict)
        assert verdicts[-1] == found["verdict"]
    assert set(verdicts) == {"pass", "fail"}


def test_an_undecided_claim_exits_with_3(run, monkeypatch):
    monkeypatch.setattr(samples, "chains", lambda seed: [])
    result = run("--claim", "table-ii", "--claim", "distance-spent", "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 3
    assert [claim["status"] for claim in document["claims"]] == ["holds", "inconclusive"]
    assert "Not decided: Appendix" in document["summary"]


def test_a_fresh_process_prints_the_same_and_leaves_no_file(report, tmp_path):
    command = [sys.executable, "-m", "crosscheck", "paper", "--claim", "algorithm-iv-2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert (done.stdout.strip(), done.stderr) == (repr(report["algorithm-iv-2"]), "")
    assert not list(tmp_path.iterdir())
