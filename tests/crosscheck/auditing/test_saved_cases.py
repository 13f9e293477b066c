"""The files in ../stored were written by released versions. Add to them; never change them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import closedform as cf
import crosscheck
from crosscheck import Instance
from crosscheck.auditing.problems import PAPER
from crosscheck.report.results.case_files import load_case
from tests.crosscheck.subjects.cases import instances
from tests.crosscheck.subjects.correct import rowwise_by_rows

pytestmark = pytest.mark.usefixtures("undiagnosed")

STORED = Path(__file__).parents[1] / "stored"


def keys(document, path=()):
    """Every path of keys, except into the maps whose keys are data."""
    if isinstance(document, list):
        return set().union(*(keys(item, path) for item in document))
    if not isinstance(document, dict) or path[-1:] in [("kinds",), ("counts",)]:
        return {path}
    return set().union({path}, *(keys(value, (*path, key)) for key, value in document.items()))


@pytest.mark.parametrize("name", ["case-v1.json", "audit-v1.json"])
def test_released_files_open(name):
    report = crosscheck.verify(STORED / name)
    case = report.counterexample
    assert (case.matrix.tolist(), case.radius) == ([[0.9, 0.1], [0.4, 0.6]], 0.4)
    assert "its value is 3.92, but the optimum is 4" in report.problems[0].reason
    assert crosscheck.verify(STORED / name, cf.solve_transition).verdict == "pass"


def test_a_report_keeps_its_released_keys():
    today = crosscheck.audit(rowwise_by_rows, "transition", seed=1).to_json()
    assert keys(json.loads((STORED / "audit-v1.json").read_text("utf-8"))) <= keys(today)


@pytest.mark.parametrize("name", PAPER)
@given(data=st.data())
def test_floats_come_back_exactly(name, tmp_path, data):
    case = data.draw(instances(name, zeros=True, stiff=True))
    if case.chain is not None and data.draw(st.booleans()):
        case = case.replace(matrix=sparse.csr_array(case.matrix))
    answer = np.full(PAPER[name].shape(case), np.pi)
    report = crosscheck.audit(lambda *_: answer, name, instances=[case], solvers=(), tol=1e-7)
    report.save_case(tmp_path / "case.json")
    saved = load_case(tmp_path / "case.json")
    assert (saved.tol, saved.answer.result.tolist()) == (1e-7, answer.tolist())
    assert saved.instance.data().keys() == case.data().keys()
    assert all(
        abs(saved.instance.data()[k] - v).sum() == 0
        for k, v in case.data().items()
        if k != "radius"
    )
    assert saved.instance.radius == case.radius


def test_of_several_cases_in_a_report_none_is_skipped_unasked(tmp_path):
    report = crosscheck.audit(lambda centre, *_: centre, ["occupancy", "entropy"], solvers=())
    (tmp_path / "report.json").write_text(json.dumps(report.to_json()))
    with pytest.raises(cf.InputError, match="cases of occupancy, entropy"):
        crosscheck.verify(tmp_path / "report.json")
    assert crosscheck.verify(tmp_path / "report.json", cf.solve_entropy, "entropy")


def edited(tmp_path, edit):
    document = json.loads((STORED / "case-v1.json").read_text("utf-8"))
    edit(document)
    (tmp_path / "case.json").write_text(json.dumps(document))
    return tmp_path / "case.json"


def test_the_stored_verdict_is_not_trusted(tmp_path):
    assert not crosscheck.verify(edited(tmp_path, lambda d: d["found"].update(verdict="pass")))
    assert crosscheck.verify(edited(tmp_path, lambda d: d.update(answer=[[1, 0], [1, 0]])))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(format_version=2), "format version is 2"),
        (lambda d: d.pop("format"), "not a case file"),
        (lambda d: d.pop("answer"), "'answer' is missing"),
        (lambda d: d.update(problem="run_me.py:X"), "no problem"),
        (lambda d: d.update(instance=3), "damaged"),
        (lambda d: d.update(tol=5), "tol"),
        (lambda d: d["instance"].update(mu=[0.5, 0.5]), "not the stationary distribution"),
        (lambda d: d["instance"].update(radius=-7), "radius"),
        (lambda d: d["instance"].update(sens="min"), "'sens'"),
        (lambda d: d["instance"].pop("payoff"), "needs payoff"),
        (lambda d: d.update(answer={"size": 10**12, "values": []}), "claims"),
    ],
)
def test_a_damaged_case_is_refused(tmp_path, edit, message):
    with pytest.raises(cf.InputError, match=message):
        crosscheck.verify(edited(tmp_path, edit))


def test_an_instance_is_read_only_and_checked():
    case = Instance([0.5, 0.5], radius=1)
    with pytest.raises(AttributeError, match="replace"):
        case.radius = 2
    for changes in ({"partition": [0, 2]}, {"invariant": [1]}, {"weights": [np.nan]}, {"data": 1}):
        with pytest.raises(cf.InputError):
            case.replace(**changes)
