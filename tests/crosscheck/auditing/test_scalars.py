"""A bare number, where the model's variable is a scalar."""

import json

import cvxpy as cp
import pytest

import crosscheck
import lp_reference as lp

CASES = [(0.0,), (1.0,), (3.0,), (-2.0,)]


def model(mu):
    t = cp.Variable()
    return lp.Model(t, cp.Minimize(2 * t), {"a": t >= mu})


def plain(mu):
    t = cp.Variable()
    return cp.Problem(cp.Minimize(2 * t), [t >= mu])


def audit(candidate, problem=model, **options):
    return crosscheck.audit(candidate, problem, solvers=(), **{"instances": CASES} | options)


def verify(path, candidate=None):
    return crosscheck.verify(path, candidate, model, solvers=())


@pytest.mark.parametrize(("factor", "reading"), [(1, "point"), (2, "optimal value")])
def test_either_reading_passes_and_is_named(factor, reading):
    report = audit(lambda mu: factor * mu, strict=True)
    assert (report.verdict, report.problems[0].cases) == ("pass", len(CASES))
    assert report.problems[0].notes == [
        f"Where the answer was one number, it was checked as the {reading}."
    ]


def test_for_a_cvxpy_problem_it_is_always_the_point():
    assert audit(lambda mu: mu, plain)
    report = audit(lambda mu: 2 * mu, plain)
    assert (report.verdict, "checked as the point" in str(report)) == ("fail", True)


def test_the_value_passes_on_generated_cases():
    options = {"instances": None, "examples": 5, "max_states": 2, "strict": None}
    assert audit(lambda mu: 2 * mu.max(), **options)


@pytest.mark.parametrize(("factor", "reading"), [(1, "point"), (2, "optimal value")])
@pytest.mark.parametrize("wrong_at", [0, 3])
def test_a_fault_is_shown_under_the_reading_that_fits_the_rest(factor, reading, wrong_at, tmp_path):
    report = audit(lambda mu: factor * mu + (mu == wrong_at))
    assert report.counterexample.mu == wrong_at
    assert reading in report.problems[0].notes[0]
    report.save_case(path := tmp_path / "case.json")
    assert verify(path).problems[0].reason == report.problems[0].reason
    assert verify(path, lambda mu: factor * mu)


@pytest.mark.parametrize("odd", [(1, 2), (2, 1)])
def test_alternating_between_the_readings_fails_and_stays_failed(odd, tmp_path):
    def candidate(mu):
        return odd[mu == 3] * mu

    report = audit(candidate)
    assert report.verdict == "fail"
    report.save_case(path := tmp_path / "case.json")
    assert verify(path).verdict == verify(path, candidate).verdict == "fail"
    assert verify(path, lambda mu: mu)
    assert verify(path, lambda mu: 2 * mu)
    assert "instances=[case, dict(mu=" in str(report)


def test_a_stored_number_is_read_as_the_release_that_saved_it_did(tmp_path):
    case = {"format": "markov-crosscheck case", "format_version": 1, "problem": "model"}
    case |= {"custom": True, "tol": 1e-6, "instance": {"mu": [0.25, 0.75]}, "answer": 1.5}
    (path := tmp_path / "case.json").write_text(json.dumps(case))
    assert verify(path).verdict == "pass"
    path.write_text(json.dumps(case | {"own_names": False}))
    assert verify(path).verdict == "fail"
