import json
import math

import cvxpy as cp
import numpy as np
import pytest

import crosscheck
from closedform import InputError
from crosscheck.auditing.problems import problem as problems
from tests import forked

MINE = """
import cvxpy as cp

def model(floor):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= floor])

def wrong(floor):
    return [floor - 1, floor]
"""


def model(floor):
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= floor])


def wrong(floor):
    return np.array([floor - 1, floor])


def audit(problem=model, candidate=wrong, **options):
    return crosscheck.audit(candidate, problem, instances=[(3.0,)], solvers=(), **options)


@pytest.fixture
def seen(monkeypatch):
    """The values of atol that reach the judge."""
    values, real = set(), problems.judge_by_model

    def judge(*arguments, atol):
        values.add(atol)
        return real(*arguments, atol=atol)

    monkeypatch.setattr(problems, "judge_by_model", judge)
    return values


@pytest.mark.parametrize(
    ("own", "given", "used"),
    [(None, None, 0), (None, 1e-3, 1e-3), (0.01, None, 0.01), (0.01, 0, 0)],
)
def test_it_reaches_the_judge_and_is_saved(own, given, used, seen, tmp_path):
    problem = crosscheck.Problem("mine", model, atol=own)
    report = audit(problem, atol=given)
    report.save_case(path := tmp_path / "case.json")
    again = crosscheck.verify(path, problem=problem, solvers=())
    assert seen == {used}
    kept = own is not None or given is not None
    for document in (json.loads(path.read_text()), report.to_json(), again.to_json()):
        assert document["format_version"] == 1
        assert document.get("atol", "absent") == (used if kept else "absent")
    assert (f"atol={float(used)!r})" in str(report)) == kept
    crosscheck.verify(path, problem=problem, solvers=(), atol=0.125)
    assert seen == {used, 0.125}


@pytest.mark.parametrize("atol", [-1, math.nan, math.inf, "1", True, 10**400, [1]], ids=type)
def test_a_bad_one_is_refused(atol, tmp_path):
    audit().save_case(path := tmp_path / "case.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"atol": atol}))
    for call in (
        lambda: audit(atol=atol),
        lambda: crosscheck.Problem("mine", model, atol=atol),
        lambda: crosscheck.assert_solves(wrong, model, atol=atol),
        lambda: crosscheck.verify(path, problem=model),
    ):
        with pytest.raises(InputError, match="atol must be"):
            call()


@pytest.mark.parametrize("problem", [None, "entropy", "occupancy-kl"])
def test_a_built_in_problem_takes_none(problem):
    with pytest.raises(InputError, match="model of your own"):
        crosscheck.audit(problem=problem, atol=1e-3)


def test_the_commands_take_it(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    audit(atol=0.25).save_case(tmp_path / "case.json")
    verify = ["verify", "case.json", "--problem", "mine.py:model", "--solver", "none", "--json"]
    assert json.loads(forked.crosscheck([*verify, "--atol", "0.5"], tmp_path).stdout)["atol"] == 0.5
    refused = forked.crosscheck(["audit", "--problem", "entropy", "--atol", "0.5"], tmp_path)
    assert (refused.returncode, "set tol instead" in refused.stderr) == (2, True)


def test_it_loosens_the_verdict_by_that_much():
    def near(floor):
        return np.array([floor - 1e-3, floor])

    verdicts = [audit(candidate=near, atol=atol).verdict for atol in (None, 5e-4, 2e-3)]
    assert verdicts == ["fail", "fail", "pass"]
