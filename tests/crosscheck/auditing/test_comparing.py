"""A candidate that returns a model, or multipliers."""

import json
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import crosscheck
import lp_reference as lp
from closedform import InputError
from crosscheck.strategies import arrays, instances
from tests import forked

MODELS = """
import time
import cvxpy as cp

def old(c, r):
    x = cp.Variable(len(c), name="x")
    return cp.Problem(cp.Maximize(c @ x), [cp.norm1(x) <= r])

def new(c, r, sides=(1, -1)):
    x, t = cp.Variable(len(c), name="x"), cp.Variable(len(c))
    rows = [x >= -3 * t, *(s * x <= t for s in sides)]
    return cp.Problem(cp.Maximize(c @ x), [cp.sum(t) <= r, t >= 0, *rows])

def wrong(c, r):
    return new(c, r, [1])

def slow(c, r):
    time.sleep(60)
"""
exec(MODELS, scope := {})
old, new, wrong = scope["old"], scope["new"], scope["wrong"]
CASES = [([1.0, -2.0, 0.5], 2.0), ([3.0], 0.0), ([1.0, 1.0], -1.0)]  # the last is infeasible
audit = partial(crosscheck.audit, solvers=(), strict=None)


def line(sense=cp.Minimize, low=1, high=None, name="x", sign=1, offset=0):
    """Return the model that optimises sign * x + offset between low and high."""

    def model(a):
        x = cp.Variable(name=name)
        sides = [x >= low] * (low is not None) + ([] if high is None else [x <= high])
        return cp.Problem(sense(sign * x + offset), sides)

    return model


def test_the_same_model_passes_and_says_what_was_compared():
    report = audit(new, old, strategy=arrays(c="n", r=()), examples=25, seed=0)
    assert report.verdict == "pass"
    assert "in optimum and in x." in report.problems[0].notes[0]


def test_a_difference_is_shrunk_saved_and_verified(tmp_path):
    c = np.random.default_rng(0).normal(size=9)
    report = audit(wrong, old, instances=[(c, 1.2345)])
    case = report.counterexample
    assert (len(case.c), case.r) == (2, 1)
    report.save_case(path := tmp_path / "case.json")
    stored = crosscheck.verify(path, problem=old)
    assert (stored.verdict, stored.problems[0].reason) == ("fail", report.problems[0].reason)
    assert crosscheck.verify(path, wrong, old).verdict == "fail"
    assert crosscheck.verify(path, new, old).verdict == "pass"
    document = json.loads(path.read_text())
    for damage in ({"ends": []}, {"ends": [1, "nan"]}, {"ends": None}, {"other": 1}):
        model = document["returned_model"] | damage
        path.write_text(json.dumps(document | {"returned_model": model}))
        with pytest.raises(InputError, match="damaged"):
            crosscheck.verify(path, problem=old)


INFEASIBLE, UNBOUNDED = {"high": 0}, {"low": None}
MAXIMISED = {"sense": cp.Maximize}


@pytest.mark.parametrize(
    ("first", "second", "verdict", "words"),
    [
        (INFEASIBLE, INFEASIBLE, "pass", ""),
        (INFEASIBLE | MAXIMISED, INFEASIBLE, "pass", ""),
        ({"high": 1 - 1e-11}, {"high": 1 - 1e-11}, "pass", ""),
        (UNBOUNDED, UNBOUNDED, "pass", ""),
        ({"high": 1 - 2**-53}, {}, "pass", ""),  # infeasible only by rounding
        ({}, {"high": 1 - 2**-53}, "pass", ""),
        (INFEASIBLE, {}, "fail", "infeasible"),
        ({}, INFEASIBLE, "fail", "infeasible"),
        ({}, UNBOUNDED, "fail", "unbounded"),
        (UNBOUNDED, INFEASIBLE, "fail", "unbounded"),
        (MAXIMISED, UNBOUNDED, "fail", "One of them is maximised"),
        (MAXIMISED | {"sign": -1}, {}, "fail", "One of them is maximised"),
        ({"offset": 1e-8}, {}, "pass", ""),
        ({"offset": 1e-5}, {}, "fail", "the optimum is 1.00001"),
        ({"low": 0, "offset": 1}, {}, "fail", "its optimal point, as an answer, violates"),
        ({"low": 2, "offset": -1}, {}, "fail", "its optimal point, as an answer, is not optimal"),
        ({"low": 0, "offset": 1, "name": "y"}, {}, "pass", "in no variable"),
        ({"name": None}, {"name": None}, "pass", "in no variable"),
    ],
)
def test_statuses_senses_and_names(first, second, verdict, words, tmp_path):
    report = audit(line(**first), line(**second), instances=[(1,)])
    assert report.verdict == verdict
    assert words in " ".join(str(report).split())
    if verdict == "fail":
        report.save_case(tmp_path / "case.json")
        assert crosscheck.verify(tmp_path / "case.json", problem=line(**second)).verdict == "fail"


class Unknown(cp.exp):
    """An atom that has no proof."""

    def numeric(self, values):
        return np.exp(values[0])


def test_an_unproven_side_is_inconclusive():
    def model(atom, a):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Minimize(atom(x)), [x >= a])

    for first, second in (Unknown, cp.exp), (cp.exp, Unknown), (Unknown, Unknown), (cp.log, cp.exp):
        report = audit(partial(model, first), partial(model, second), instances=[(1,)])
        assert report.verdict == "inconclusive"


def test_a_model_of_a_built_in_problem():
    how = {"strategy": instances("occupancy", max_states=4), "examples": 30, "seed": 0}
    assert audit(lp.occupancy_model, "occupancy", **how).verdict == "pass"
    report = audit(lambda mu, r, pay: lp.occupancy_model(mu, 2 * r, pay), "occupancy", **how)
    assert "double the radius" in report.diagnosis


def test_in_other_processes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = f"from hypothesis import strategies\ncases = strategies.sampled_from({CASES})"
    (tmp_path / "both.py").write_text(MODELS + cases)
    assert audit("both.py:new", old, instances=CASES, workers=2).verdict == "pass"
    hung = audit("both.py:slow", old, instances=CASES, timeout=0.05)
    assert "no answer within" in hung.problems[0].reason
    problem = ["--problem", "both.py:old"]
    options = ["--candidate", "both.py:wrong", "--strategy", "both.py:cases", "--save", "case.json"]
    for command in (["audit", *options], ["verify", "case.json"]):
        run = forked.crosscheck([*command, *problem])
        assert run.returncode == 1
        assert "returned a model for which the optimum is 12" in run.stdout


def priced(b):
    x = cp.Variable(len(b), name="x")
    return lp.Model(x, cp.Minimize(cp.sum_squares(x)), {"floor": x >= b})


@pytest.mark.parametrize(
    ("answer", "verdict", "words"),
    [
        ({"x": [1, 0], "floor": [2, 0]}, "pass", ""),
        ({"floor": [2, 0]}, "pass", ""),
        ({"x": [1, 0], "floor": [1, 0]}, "fail", "wrong multipliers"),
        ({"floor": [2, -1]}, "fail", "wrong multipliers"),
        ({"x": [2, 0], "floor": [2, 0]}, "fail", "is not optimal"),
        ({"x": [1, 0], "floor": [2, 0, 0]}, "fail", "unusable multipliers"),
        ({"x": [1, 0], "flor": [2, 0]}, "fail", "the answer gives flor"),
    ],
)
def test_multipliers(answer, verdict, words, tmp_path):
    report = audit(lambda b: answer, priced, instances=[([1, -1],)], where=lambda c: len(c.b) == 2)
    assert report.verdict == verdict
    assert words in report.problems[0].reason
    if verdict == "fail":
        report.save_case(tmp_path / "case.json")
        assert words in crosscheck.verify(tmp_path / "case.json", problem=priced).problems[0].reason


def test_multipliers_of_a_model_with_no_optimum_are_not_judged():
    report = audit(lambda a: {"constraint 1": 1}, line(high=0), instances=[(1,)])
    assert report.verdict == "inconclusive"
