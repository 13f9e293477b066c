import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree as ET

import psutil
import pytest

SOLVERS = """
import os
import closedform as cf
import crosscheck, lp_reference as lp
print("loading")

def right(mu, radius):
    print("thinking")
    os.write(1, b"in C too")
    return cf.solve_entropy(mu, radius)

def wrong(mu, radius):
    raise ValueError("<b>\\x1b[2J\\x00[/red]")

cases = crosscheck.strategies.instances("entropy", max_states=3)
def model(mu, radius):
    print("modelling")
    return lp.entropy_model(mu, radius)

MINE = crosscheck.Problem("mine", model, cases)
"""
QUICK = ("--problem", "entropy", "--examples", "5", "--solver", "none")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    Path("mine.py").write_text(SOLVERS)
    Path("chain.csv").write_text("0.9,0.1\n0.4,0.6\n")


def run(*arguments):
    command = [sys.executable, "-m", "crosscheck", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("workers", ["1", "2"])
def test_printing_spoils_no_json_and_no_file_is_left(workers):
    problems = ("--problem", "mine.py:MINE", "--problem", "entropy")
    options = ("--examples", "5", "--solver", "clarabel", "--seed", "0", "--workers", workers)
    done = run("audit", "--candidate", "mine:right", *problems, *options, "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["verdict"], report["seed"]) == (0, "pass", 0)
    assert [(p["problem"], p["proven"]) for p in report["problems"]] == [
        ("mine", False),
        ("entropy", True),
    ]
    assert sorted(os.listdir()) == ["chain.csv", "mine.py"]


def test_fail_save_verify_mend():
    done = run(
        "audit", *QUICK, "--candidate", "mine.py:wrong", "--save", "c.json", "--junit", "j.xml"
    )
    assert done.returncode == 1
    assert r"<b>\x1b[2J\x00[/red]" in done.stdout
    suite = ET.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("1", "1")
    assert "ValueError: <b>" in suite.find("testcase/failure").get("message")
    assert run("verify", "c.json").returncode == 1
    assert run("verify", "c.json", "--candidate", "mine.py:right").returncode == 0


def test_a_chain_with_a_payoff():
    done = run("audit", "chain.csv", "--payoff", "1,2", "--save", "c.json")
    assert done.returncode == 0
    assert done.stdout.count(" pass\n") == 5
    assert "1 of 1 breakpoints" in done.stdout
    assert not Path("c.json").exists()


def test_inconclusive_exits_with_3_and_is_an_error_in_junit():
    options = ("--candidate", "mine.py:right", "--solver", "highs", "--examples", "2")
    assert run("audit", "--problem", "mine.py:MINE", *options, "--junit", "j.xml").returncode == 3
    assert ET.parse("j.xml").find("testsuite/testcase/error") is not None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("audit", "--problem", "nope"), "no problem 'nope'"),
        (("audit", *QUICK, "--candidate", "gone.py:f"), "there is no file gone.py"),
        (("audit", *QUICK, "--candidate", "mine.py:right", "--command", "x"), "not both"),
        (("audit", *QUICK, "--candidate", "mine.py:wrong", "--save", "mine.py"), "also an input"),
        (("audit", "chain.csv", "--junit", "./chain.csv"), "also an input"),
        (("audit", "--save", "a", "--junit", "a"), "another output"),
        (("audit", "--junit", "nowhere/j.xml"), "no folder"),
        (("audit", "--counts"), "need a CHAIN"),
        (("verify", "chain.csv"), "not valid JSON"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, message):
    done = run(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert Path("mine.py").read_text() == SOLVERS


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_is_no_pass_and_leaves_no_process(workers):
    Path("slow.py").write_text("def solve(mu, radius):\n open('asked', 'w')\n while True: pass")
    options = ("--candidate", "slow.py:solve", "--workers", workers, "--timeout", "100", "--json")
    pipe = subprocess.PIPE
    command = [sys.executable, "-m", "crosscheck", "audit", *QUICK, *options]

    def heed():  # a test run that a script put in the background hands down an ignored SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, preexec_fn=heed) as audit:
        while not Path("asked").exists() and audit.poll() is None:
            time.sleep(0.1)
        children = psutil.Process(audit.pid).children(recursive=True)
        audit.send_signal(signal.SIGINT)
        printed, complaints = audit.communicate(timeout=60)
    assert (audit.returncode, printed) == (130, "")
    assert "Traceback" not in complaints
    _, alive = psutil.wait_procs(children, timeout=2)
    assert children
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
