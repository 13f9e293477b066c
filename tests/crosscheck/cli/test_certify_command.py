import gzip
import json
import re
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from closedform import InputError
from crosscheck import cli

PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "models"
MODELS = """
import cvxpy as cp
import numpy as np

print("loading")
nu = cp.Variable(2, nonneg=True)
ball = cp.sum(cp.rel_entr(nu, np.array([0.5, 0.5]))) <= 1e-10
robust = cp.Problem(cp.Maximize(np.array([-1e4, 1e4]) @ nu), [cp.sum(nu) == 1, ball])
number = 3

class Own(cp.abs):
    pass

def own():
    return cp.Problem(cp.Minimize(Own(cp.Variable())))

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
    status, printed = run("mine.py:own", "--solver", "none")
    assert status == 3
    assert re.search(r"no proof for \S*Own", printed)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("small.mps", MPS.encode()),
        ("SMALL.MPS", MPS.replace("\n", "\r\n").encode("utf-8-sig")),
        ("wide.mps", MPS.encode("utf-16")),
        ("small.mps.gz", gzip.compress(MPS.encode())),
        ("small.qps", MPS.encode()),
        ("small.lp", LP.encode()),
        ("small.lp.gz", gzip.compress(LP.replace("wood", "b\xf6k").encode("latin-1"))),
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
    assert json.loads(run("a.mps", "--json")[1])["optimum"] == [1e21, 1e21]


def test_quadratic_and_integer_files(run):
    Path("q.lp").write_text(
        "min\n obj: - x + [ 4 x^2 + 2 x*y + 6 y^2 ] / 2\nBounds\n y free\nEnd\n"
    )
    report = json.loads(run("q.lp", "--json", "--solver", "highs")[1])
    assert (report["verdict"], report["optimum"]) == ("pass", pytest.approx([-3 / 23] * 2))
    Path("i.lp").write_text(LP.replace("End", "General\n y\nEnd"))
    assert "pass: The optimum is 22.5" in run("i.lp")[1]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.mps", MPS[:200], "cut short"),
        ("a.mps", MPS.replace("1.25", "1,25"), "line 11: '1,25' is not a number"),
        ("a.mps", MPS.replace("STEEL     1.0\n    Y", "IRON      1.0\n    Y"), "IRON"),
        ("a.qps", MPS.replace("ENDATA", "QUADOBJ\n X X 1\nENDATA"), "not concave"),
        ("a.mps", "", "cut short"),
        ("a.lp", "hello\nEnd\n", "line 1: expected .* but found 'hello'"),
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
@pytest.mark.parametrize("name", ["etamacro.mps", "klein1.mps", "capri.mps"])
def test_a_public_lp(run, name):
    known = {
        row[0]: row[1:]
        for row in (line.split(",") for line in (PUBLIC / "optima.csv").read_text().splitlines())
    }
    status, optimum = known[name]
    report = json.loads(run(str(PUBLIC / name), "--json", "--solver", "none", "--tol", "1e-9")[1])
    assert report["status"] == status
    if optimum:  # it is known for the data as doubles, which are within 1e-16 of the decimals
        assert report["optimum"] == pytest.approx([float(Fraction(optimum))] * 2, rel=1e-9)


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public models are not here")
def test_a_public_lp_that_is_infeasible_once_rounded_to_doubles(run):
    report = json.loads(run(str(PUBLIC / "scorpion.mps"), "--json", "--solver", "none")[1])
    low, high = report["optimum"]
    assert low <= 1878.1248227381066 <= high <= low + 1e-6


def test_a_solver_is_not_blamed_for_the_rounding_of_decimals(run):
    Path("a.lp").write_text("max\n x\nst\n x = 0.1\n y = 0.2\n x + y = 0.3\nend")
    report = json.loads(run("a.lp", "--json", "--solver", "highs")[1])
    assert (report["status"], report["verdict"]) == ("optimal", "pass")


def test_an_unbounded_file_names_its_own_columns(run):
    Path("free.lp").write_text("Maximize\n ship\nSubject To\n ship - stock <= 4\n idle <= 3\nEnd\n")
    assert "unbounded in ship and stock." in run("free.lp", "--solver", "none")[1]


def test_a_model_with_no_variables_passes(run):
    Path("nothing.py").write_text("import cvxpy as cp\nproblem = cp.Problem(cp.Minimize(0))\n")
    assert run("nothing.py:problem", "--solver", "scs", "--save", "nothing.json")[0] == 0
