import gzip
import json
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from closedform import InputError
from crosscheck import certify_model, cli
from crosscheck.models.model_files import load_model

PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "models"
MODELS = """
import cvxpy as cp
import numpy as np

print("loading")
nu = cp.Variable(2, nonneg=True)
ball = cp.sum(cp.rel_entr(nu, np.array([0.5, 0.5]))) <= 1e-10
robust = cp.Problem(cp.Maximize(np.array([-1e4, 1e4]) @ nu), [cp.sum(nu) == 1, ball])
number = 3

def volume():
    x = cp.Variable((2, 2), symmetric=True)
    return cp.Problem(cp.Maximize(cp.log_det(x)), [cp.trace(x) <= 2])

def needs(radius):
    pass
"""
MPS = """NAME          SMALL
OBJSENSE
    MAX
ROWS
 N  GAIN
 L  WOOD
 G  STEEL
COLUMNS
    X         GAIN      3.0        WOOD      1.5
    X         STEEL     1.0
    Y         GAIN      2.0        WOOD      1.25
RHS
    RHS       WOOD      10.0       STEEL     1.0
    RHS       GAIN      -5.0
BOUNDS
 UP BND       X         2.5
ENDATA
"""
LP = """Maximize
 gain: 3 x + 2 y + 5
Subject To
 wood: 1.5 x + 1.25 y <= 10
 steel: x >= 1
Bounds
 x <= 2.5
End
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(MODELS)

    def run(*arguments):
        status = cli.app(["certify", *arguments], standalone_mode=False)
        return status, capsys.readouterr().out

    return run


def test_a_solver_is_caught_and_fails_the_command_only_if_named(run):
    status, printed = run("mine.py:robust", "--json")
    report = json.loads(printed)
    assert (status, report["verdict"], report["status"]) == (0, "pass", "optimal")
    assert report["optimum"] == pytest.approx([0.14142135623] * 2)
    claims = {claim["solver"]: claim for claim in report["solvers"]}
    assert set(claims) == {"clarabel", "scs"}
    assert claims["scs"]["verdict"] == "fail"
    status, printed = run("mine.py:robust", "--solver", "SCS")
    assert status == 1
    assert printed.endswith("fail: What scs said is false, at tol 1e-06.\n")
    assert run("mine.py:robust", "--solver", "highs")[0] == 3


def test_a_report_keeps_the_keys_of_version_1(run):
    stored = json.loads((Path(__file__).parent / "certify-report-1.json").read_text())
    report = json.loads(run("mine.py:robust", "--json")[1])
    assert report["format_version"] == stored["format_version"]
    assert report.keys() >= stored.keys()
    assert report["solvers"][0].keys() >= stored["solvers"][0].keys()


def test_no_proof_is_inconclusive(run):
    status, printed = run("mine.py:volume", "--solver", "none")
    assert status == 3
    assert "no proof for log_det" in printed


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("small.mps", MPS.encode()),
        ("SMALL.MPS", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        ("wide.mps", MPS.encode("utf-16")),
        ("small.mps.gz", gzip.compress(MPS.encode())),
        ("small.lp", LP.encode()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_is_read(run, name, data):
    Path(name).write_bytes(data)
    status, printed = run(name, "--json", "--solver", "highs")
    assert (status, json.loads(printed)["optimum"]) == (0, [22.5, 22.5])


def test_a_sense_on_one_line_a_range_and_a_large_limit_are_read(run):
    Path("a.mps").write_text(
        "OBJSENSE MAXIMIZE\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRANGES\n R r 1e21\nENDATA\n"
    )
    assert certify_model(load_model("a.mps")).optimum == (1e21, 1e21)


def test_quadratic_and_integer_files(run):
    Path("q.lp").write_text(
        "min\n obj: - x + [ 4 x^2 + 2 x*y + 6 y^2 ] / 2\nBounds\n y free\nEnd\n"
    )
    assert certify_model(load_model("q.lp")).value == pytest.approx(-3 / 23)
    Path("i.lp").write_text(LP.replace("End", "General\n y\nEnd"))
    assert "only feasibility" in run("i.lp")[1]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.mps", MPS[:200], "cut short"),
        ("a.mps", MPS.replace("1.25", "1,25"), "line 11: '1,25' is not a number"),
        ("a.mps", MPS.replace("1.25", "1e-13"), "exactly"),
        ("a.mps", MPS.replace("STEEL     1.0\n    Y", "IRON      1.0\n    Y"), "IRON"),
        ("a.mps", MPS.replace("ENDATA", "BOUNDS\n UP B Z 1\nENDATA"), "no column"),
        ("a.mps", "ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n UP B x -1\nENDATA", "MI or LO"),
        ("a.mps", MPS.replace("ROWS", "OBJNAME\n STEEL\nROWS"), "OBJNAME"),
        ("a.mps", MPS.replace("STEEL", "ST EL"), "free format"),
        ("a.mps", MPS.replace("    Y ", "    name "), "take the name 'name' for a section"),
        ("a.mps", MPS.replace("ROWS", "OBJSENS\n MAX\nROWS"), "'OBJSENS' is not a section"),
        ("a.mps", "OBJSENS MAX\n" + MPS, "'OBJSENS' is not a section"),
        ("a.mps", MPS.replace("\nRHS", "\nRANGES\n R STEEL 1\nRHS"), "after RHS"),
        ("a.mps", "", "cut short"),
        ("a.lp", "hello\nEnd\n", "cannot read"),
        ("a.mps.gz", MPS, "cannot read"),
        ("absent.lp", None, "cannot read absent.lp"),
        ("a.txt", MPS, "must be FILE.py:NAME"),
        ("mine.py:number", None, "gives a int"),
        ("mine.py:needs", None, "called with no arguments"),
    ],
)
def test_bad_input_is_named(run, name, text, words):
    if text is not None:
        Path(name).write_text(text)
    with pytest.raises(InputError, match=words):
        run(name)


def test_an_unknown_solver_is_refused(run):
    with pytest.raises(InputError, match="no solver 'gurobbi'"):
        run("mine.py:robust", "--solver", "gurobbi")


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public models are not here")
@pytest.mark.parametrize("name", ["etamacro.mps", "scorpion.mps", "klein1.mps", "capri.mps"])
def test_a_public_lp(name):
    known = {
        row[0]: row[1:]
        for row in (line.split(",") for line in (PUBLIC / "optima.csv").read_text().splitlines())
    }
    status, optimum = known[name]
    proof = certify_model(load_model(str(PUBLIC / name)), tol=1e-9)
    assert proof.status == status
    assert not optimum or proof.optimum[0] <= Fraction(optimum) <= proof.optimum[1]
