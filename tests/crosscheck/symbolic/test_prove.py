import builtins
import gc
import math
import sys
import time
from functools import partial

import numpy as np
import pytest

import crosscheck
from closedform import InputError
from crosscheck.symbolic import api, worker
from crosscheck.symbolic.api import prove
from crosscheck.symbolic.task import ProofReport
from tests import forked
from tests.crosscheck.subjects import correct, faulty, provable

pytestmark = pytest.mark.usefixtures("proven_once", "undiagnosed")

name = lambda value: getattr(value, "__name__", None)  # noqa: E731


def negated(solver):
    return lambda centre, radius, payoff: solver(centre, radius, -payoff)


@pytest.mark.parametrize(("problem", "solver"), provable.ORDINARY, ids=name)
def test_ordinary_code_is_proved(problem, solver):
    report = prove(solver, problem, states=2)
    assert report.verdict == "pass", report


@pytest.mark.parametrize(
    ("problem", "solver"),
    [("occupancy", provable.vectorised), ("transition-rowwise", provable.all_rows_at_once)],
    ids=name,
)
def test_a_squeezed_point_is_a_point(problem, solver):
    assert prove(lambda *case: np.squeeze(solver(*case)), problem, states=2)
    assert prove(lambda *case: np.squeeze(2 * solver(*case)), problem, states=1).verdict == "fail"


def test_a_function_of_a_script_is_proved():
    script = {"__name__": "__main__", "__builtins__": builtins, "solve": provable.with_lists}
    candidate = eval("lambda mu, r, payoff: solve(mu, r, [abs(p) for p in payoff])", script)
    assert prove(candidate, "occupancy", states=2)


def test_a_pass_says_what_it_covers():
    seen = []
    report = prove(correct.occupancy_ucrl, "occupancy", progress=lambda *now: seen.append(now))
    assert (
        f"right for every input of up to 3 states, in exact arithmetic ({report.paths} paths); "
        "rounding is not covered, so audit it too"
    ) in str(report)
    assert report.paths >= 1 + 2 * 2 + 6 * 3  # each ordering, with each state as the last drained
    assert {now[1:] for now in seen} >= {(1, 3), (2, 3), (3, 3)}
    assert report
    with pytest.raises(InputError, match="no failing case"):
        report.save_case("case.json")


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        ("occupancy", provable.vectorised),
        ("transition-rowwise", provable.all_rows_at_once),
        ("occupancy-box", provable.box),
    ],
    ids=name,
)
def test_each_sense_is_told_from_the_other(problem, solver):
    assert prove(solver, problem, states=2)
    assert prove(negated(solver), problem, states=2, sense="min")
    assert prove(negated(solver), problem, states=2).verdict == "fail"
    assert prove(solver, problem, states=2, sense="min").counterexample.sense == "min"


def test_a_box_is_proved_for_one_radius_and_for_a_vector():
    one_width = lambda mu, radius, payoff: provable.box(mu, np.max(radius), payoff)  # noqa: E731
    only_vectors = lambda mu, radius, payoff: provable.box(mu, radius[:], payoff)  # noqa: E731
    assert len(set(prove(one_width, "occupancy-box").counterexample.radius)) == 2
    assert np.ndim(prove(only_vectors, "occupancy-box").counterexample.radius) == 0


@pytest.mark.parametrize(("problem", "solver"), provable.NEEDLES, ids=name)
def test_a_needle_is_found_and_its_case_verifies(problem, solver, tmp_path):
    report = prove(solver, problem)
    assert not report
    report.save_case(tmp_path / "case.json")
    assert crosscheck.verify(tmp_path / "case.json", solver, solvers=()).verdict == "fail"


def test_a_counterexample_is_round():
    report = prove(provable.in_a_window_of_radii, "occupancy")
    case = report.counterexample
    assert f"radius       {case.radius}" in str(report)
    assert 0.7312 < case.radius == round(case.radius, 7) < 0.731201
    assert case.mu.tolist() == case.mu.round(1).tolist()
    assert case.payoff.tolist() == case.payoff.round().tolist()


@pytest.mark.parametrize(
    ("problem", "solver"),
    [
        ("occupancy", faulty.close_payoffs_are_ties),
        ("occupancy", faulty.best_state_must_be_likely),
        ("occupancy", faulty.misses_an_exact_breakpoint),
        ("occupancy", faulty.large_number_for_infinity),
        ("occupancy", faulty.a_radius_close_to_zero_is_zero),
        ("occupancy", faulty.refuses_radius_two),
        ("entropy", faulty.mixes_with_uniform),
        ("transition-rowwise", faulty.one_cap_for_all_rows),
    ],
    ids=name,
)
def test_a_planted_fault_is_refuted(problem, solver):
    assert prove(solver, problem).verdict == "fail"


@pytest.mark.parametrize(
    ("problem", "solver"), [("occupancy", provable.vectorised), ("entropy", provable.sort_and_clip)]
)
@pytest.mark.parametrize(
    ("change", "tol", "verdict"),
    [(1e-10, 1e-9, "pass"), (5e-9, 1e-9, "fail"), (5e-9, 1e-7, "pass")],
)
def test_tol_is_allowed_and_no_more(problem, solver, change, tol, verdict):
    def shifted(shift, mu, radius, *payoff):
        return solver(mu, max(radius + shift, 0), *payoff)

    for shift in (change, -change):
        assert prove(partial(shifted, shift), problem, states=2, tol=tol).verdict == verdict


def test_payoffs_that_differ_by_less_than_tol_may_count_as_tied():
    def candidate(mu, radius, payoff):
        close = np.ptp(payoff) <= 1e-10 * payoff.max()
        return mu if close else provable.vectorised(mu, radius, payoff)

    assert prove(candidate, "occupancy", states=2)


def test_only_the_default_domain_is_covered():
    def vector(mu, radius, payoff):
        assert min(mu) > 0 <= min(payoff)
        assert 0 <= radius <= 2
        return provable.vectorised(mu, radius, payoff)

    def chain(matrix, radius, payoff):
        assert len(matrix) == 1 or matrix[0, 0] < 1
        return provable.all_rows_at_once(matrix, radius, payoff)

    assert prove(vector, "occupancy", states=2)
    assert prove(chain, "transition-rowwise", states=2)


def test_the_value_alone_is_not_proved():
    report = prove(correct.occupancy_dual_value, "occupancy", states=1)
    assert report.verdict == "inconclusive"
    assert "does not return the point" in report.reason


def test_the_time_limit_stops_compiled_code_and_names_the_size_proved():
    report = prove(lambda mu, r: mu if len(mu) == 1 else time.sleep(600), "entropy", time_limit=2)
    assert (report.verdict, report.proved_states) == ("inconclusive", 1)
    assert "time limit of 2 s" in report.reason
    assert "up to 1 state," in report.reason


def test_it_works_where_a_process_cannot_fork(monkeypatch):
    monkeypatch.setattr(worker, "FORKS", False)
    assert prove(negated(provable.vectorised), "occupancy", states=2, sense="min")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": "lumping"}, "occupancy-box"),
        ({"problem": "entropy", "sense": "min"}, "only maximised"),
        ({"sense": "up"}, "sense"),
        ({"states": 0}, "states"),
        ({"states": 2.5}, "states"),
        ({"time_limit": math.nan}, "time limit"),
        ({"tol": 0}, "tol"),
        ({"candidate": crosscheck.Command("true")}, "only a Python function"),
        ({"candidate": "missing.py:f"}, "no file missing.py"),
        ({"candidate": "math:pi"}, "not a function"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        prove(**{"candidate": provable.vectorised, "problem": "occupancy"} | changes)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(InputError, match=r"pip install 'path/to/markov-crosscheck\[prove\]'"):
        prove(provable.vectorised, "occupancy")


def test_code_that_the_garbage_collector_runs_is_not_the_candidates():
    """Hypothesis leaves such a callback behind."""

    def callback(phase, info):
        return phase

    thresholds = gc.get_threshold()
    gc.callbacks.append(callback)
    gc.set_threshold(20)
    try:
        assert prove(provable.vectorised, "occupancy", states=2)
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(callback)


def trusts_an_exact_zero(mu, radius, payoff):
    order = np.argsort(payoff)
    nu = mu.copy()
    left = min(radius / 2, 1 - mu[order[-1]])
    nu[order[-1]] += left
    for state in order[:-1]:
        taken = min(nu[state], left)
        nu[state], left = nu[state] - taken, left - taken
    return nu if left <= 0 else mu


def test_a_proof_in_exact_arithmetic_is_no_pass_if_floats_fail(monkeypatch, tmp_path):
    exact = lambda candidate, task, _: ProofReport("f", task, "pass", "", 3, 30)  # noqa: E731
    monkeypatch.setattr(api, "settle", exact)  # as when z3's float inputs all happen to be lucky
    report = prove(trusts_an_exact_zero, "occupancy")
    assert (report.verdict, report.proved_states) == ("fail", 0)
    assert "right in exact arithmetic, but fails an audit in floats" in str(report)
    report.save_case(path := tmp_path / "case.json")
    assert crosscheck.verify(path, trusts_an_exact_zero, solvers=()).verdict == "fail"


@pytest.mark.parametrize("states", [2, 3])
def test_a_rounding_fault_is_refuted(states):
    assert prove(trusts_an_exact_zero, "occupancy", states=states).verdict == "fail"


def test_a_serious_fault_is_shown_before_a_marginal_one():
    def candidate(mu, radius, payoff):
        if len(mu) == 3 and radius > 1:
            return mu
        return mu if radius < 1e-8 else provable.vectorised(mu, radius, payoff)

    case = prove(candidate, "occupancy").counterexample
    assert (len(case.mu), case.radius > 1) == (3, True)


def _verdict(states):
    return prove(provable.vectorised, "occupancy", states=states).verdict


def test_it_works_in_a_worker_of_a_pool():
    with forked.CONTEXT.Pool(1) as pool:
        assert pool.map(_verdict, [1]) == ["pass"]
