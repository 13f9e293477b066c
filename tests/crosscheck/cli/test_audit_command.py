import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree as ET

import psutil
import pytest
import typer

from crosscheck import cli
from crosscheck.auditing import api
from crosscheck.auditing.problems import BUILT_IN
from tests.crosscheck.auditing.candidates.survivors import survivors

SOLVERS = """
import os
import closedform as cf
print("loading")

def right(mu, radius):
    print("thinking")
    os.write(1, b"in C too")
    return cf.solve_entropy(mu, radius)

def meddling(mu, radius):
    mu[:] = cf.solve_entropy(mu, radius).x
    return mu

def wrong(mu, radius):
    raise ValueError("<b>\\x1b[2J\\x00[/red]")

def model(mu, radius):
    import lp_reference as lp  # here, or each start of a candidate would wait for CVXPY
    print("modelling")
    return lp.entropy_model(mu, radius)
"""
OWN = """
import crosscheck, cvxpy as cp, lp_reference as lp

def unprovable(mu, radius):  # the checker has no rule for this atom, and HiGHS no cone
    model = lp.entropy_model(mu, radius)
    entropy = cp.von_neumann_entr(cp.diag(model.variable))
    return lp.Model(model.variable, cp.Maximize(entropy), model.constraints)

cases = crosscheck.strategies.instances("entropy", max_states=3)
MINE = crosscheck.Problem("mine", unprovable, cases)
"""
QUICK = ("--problem", "entropy", "--examples", "5", "--solver", "none", "--max-states", "3")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    Path("mine.py").write_text(SOLVERS)
    Path("chain.csv").write_text("0.9,0.1\n0.4,0.6\n")


def launch(*arguments, stdout=subprocess.PIPE, **how):
    command = [sys.executable, "-m", "crosscheck", *arguments]
    return subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, encoding="utf-8", **how)


@pytest.fixture
def run(capsys, monkeypatch):
    """Run the command in this process, which saves importing CVXPY each time."""

    def call(*arguments):
        with monkeypatch.context() as patch, warnings.catch_warnings():
            patch.setattr(signal, "signal", lambda *_: None)
            patch.setattr(os, "environ", dict(os.environ))
            patch.setattr(sys, "argv", ["crosscheck", *arguments])
            for name in ("stdout", "stderr"):
                patch.setattr(sys, name, getattr(sys, name))
            with pytest.raises(SystemExit) as end:
                cli.main()
        return subprocess.CompletedProcess(arguments, end.value.code, *capsys.readouterr())

    return call


@pytest.mark.parametrize("workers", ["1", "2"])
def test_printing_spoils_no_json_and_no_file_is_left(workers):
    problems = ("--problem", "mine.py:model", "--problem", "entropy", "--max-states", "2")
    options = ("--examples", "5", "--solver", "clarabel", "--seed", "0", "--workers", workers)
    done = launch("audit", "--candidate", "mine:right", *problems, *options, "--json")
    report = json.loads(done.communicate()[0])
    assert (done.returncode, report["verdict"], report["seed"]) == (0, "pass", 0)
    assert [(p["problem"], p["proven"]) for p in report["problems"]] == [
        ("model", True),
        ("entropy", True),
    ]
    assert report["tol"] == 1e-6  # the model's own, and the looser of the two
    assert sorted(os.listdir()) == ["chain.csv", "mine.py"]


def test_fail_save_verify_mend(run):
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


def test_a_warning_fails_only_when_strict(run):
    words = ("audit", *QUICK, "--candidate", "mine.py:meddling", "--save", "c.json")
    lenient, strict = run(*words), run(*words, "--strict")
    assert (lenient.returncode, strict.returncode) == (0, 1)
    assert "changes mu in place" in lenient.stdout
    assert run("verify", "c.json", "--candidate", "mine.py:meddling", "--strict").returncode == 1


def test_the_laws_are_listed_only_when_verbose(run):
    assert "laws that held" not in run("audit", *QUICK, "--workers", "1").stdout
    assert "laws that held" in run("audit", *QUICK, "--workers", "1", "--verbose").stdout


def test_a_chain_with_a_payoff(run):
    done = run("audit", "chain.csv", "--payoff", "1,2", "--save", "c.json")
    assert done.returncode == 0
    assert done.stdout.count(" pass\n") == 5
    assert "1 of 1 breakpoints" in done.stdout
    assert not Path("c.json").exists()


def test_inconclusive_exits_with_3_and_is_an_error_in_junit(run):
    Path("own.py").write_text(OWN)
    options = ("--candidate", "mine.py:right", "--solver", "highs", "--examples", "2")
    assert run("audit", "--problem", "own.py:MINE", *options, "--junit", "j.xml").returncode == 3
    assert ET.parse("j.xml").find("testsuite/testcase/error") is not None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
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
def test_bad_input_is_one_line_and_status_2(arguments, message, run):
    done = run(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert Path("mine.py").read_text() == SOLVERS


def test_an_unknown_problem_lists_them_all(run):
    done = run("audit", "--problem", "nope")
    first, *listed = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert "no problem 'nope'" in first
    assert [line.split()[0] for line in listed] == list(BUILT_IN)


def test_the_version(run):
    assert run("--version").stdout == f"crosscheck {version('markov-crosscheck')}\n"


@pytest.mark.parametrize("command", ["", *typer.main.get_command(cli.app).commands])
def test_help_is_in_the_usual_notation(command, run):
    shown = run(*command.split(), "--help").stdout
    assert "Usage" in shown
    assert not re.search(r"<bool>|\[\[|\{| \n", shown)


def test_a_piped_table_has_no_spaces_at_its_ends(run):
    for words in (["inspect", "chain.csv"], ["reduce", "chain.csv", "--states", "1"]):
        done = run(*words)
        assert done.stdout.count("\n") > 3
        assert " \n" not in done.stdout


@pytest.mark.parametrize(
    ("candidate", "verdict", "status"), [("right", "pass", 2), ("wrong", "fail", 1)]
)
def test_a_file_that_cannot_be_written_at_the_end_loses_nothing_else(
    candidate, verdict, status, run, monkeypatch
):
    Path("gone").mkdir()
    real = api.audit
    monkeypatch.setattr(api, "audit", lambda **how: (real(**how), Path("gone").rmdir())[0])
    monkeypatch.setattr("crosscheck.cli.pages.audit_page", lambda *_: "page")
    files = ("--junit", "gone/j.xml", "--html", "page.html")
    done = run("audit", *QUICK, "--candidate", f"mine.py:{candidate}", *files, "--json")
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (status, verdict)
    assert "cannot write gone/j.xml" in done.stderr
    assert Path("page.html").exists()


def test_a_closed_pipe_leaves_the_status_as_it_is(run, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        done = run("audit", *QUICK)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line():
    with open("/dev/full", "w") as full:
        done = launch("inspect", "chain.csv", stdout=full)
        complaint = done.communicate()[1]
    assert done.returncode == 2
    assert complaint == "error: cannot write to standard output: No space left on device\n"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    ("name", "workers"), [("SIGINT", "1"), ("SIGINT", "2"), ("SIGHUP", "1"), ("SIGKILL", "2")]
)
def test_a_signal_is_no_pass_and_leaves_no_process(name, workers):
    Path("slow.py").write_text("def solve(mu, radius):\n open('asked', 'w')\n while True: pass")
    options = ("--candidate", "slow.py:solve", "--workers", workers, "--timeout", "100", "--json")

    def heed():  # a test run that a script put in the background hands down ignored signals
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with launch("audit", *QUICK, *options, preexec_fn=heed) as audit:
        while not Path("asked").exists() and audit.poll() is None:
            time.sleep(0.05)
        children = psutil.Process(audit.pid).children(recursive=True)
        audit.send_signal(getattr(signal, name))
        printed, complaints = audit.communicate(timeout=60)
    assert (audit.returncode, printed) == (-9 if name == "SIGKILL" else 130, "")
    assert "Traceback" not in complaints
    assert name == "SIGKILL" or re.search(r"after 0 cases.* --seed \d+", complaints)
    assert children
    assert not survivors(child.pid for child in children)
