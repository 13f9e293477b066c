"""Problems with no certificate. The three examples of the docs run with that page."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import strategies as st

import closedform as cf
import crosscheck
import lp_reference as lp
from crosscheck import Instance, Problem, strategies

CASES = strategies.instances("occupancy", max_states=4)
CASE = Instance([0.5, 0.3, 0.2], radius=0.2, payoff=[3e9, 2e9, 1e9])


def with_slack_variables(mu, radius, payoff):
    nu, moved = cp.Variable(len(mu), nonneg=True), cp.Variable(len(mu))
    limits = {"up": nu - mu <= moved, "down": mu - nu <= moved, "budget": cp.sum(moved) <= radius}
    return lp.Model(nu, cp.Maximize(payoff @ nu), {"total": cp.sum(nu) == 1, **limits})


def with_an_attribute(mu, radius, payoff):
    nu = cp.Variable(len(mu), nonneg=True)
    constraints = {"total": cp.sum(nu) == 1, "ball": cp.norm1(nu - mu) <= radius}
    return lp.Model(nu, cp.Minimize(-payoff @ nu), constraints)


@pytest.mark.parametrize("model", [lp.occupancy_model, with_slack_variables, with_an_attribute])
@pytest.mark.parametrize(
    ("radius", "answer", "verdict"),
    [
        (0.2, [0.6, 0.3, 0.1], "pass"),
        (0.2, [0.6 - 1e-7, 0.3, 0.1 + 1e-7], "pass"),
        (0.2, [0.6 - 1e-5, 0.3, 0.1 + 1e-5], "fail"),
        (0.2, [0.6 + 1e-5, 0.3, 0.1 - 1e-5], "fail"),
        (2, [1.2, -0.2, 0], "fail"),
        (0.2, [0.6, 0.4], "fail"),
    ],
)
def test_verdicts_at_the_solvers_accuracy(model, radius, answer, verdict):
    problem, case = Problem("mine", model, CASES), CASE.replace(radius=radius)
    report = crosscheck.audit(lambda *_: answer, problem, instances=[case])
    assert report.verdict == verdict


@pytest.mark.parametrize(("value", "verdict"), [(2.5e9, "pass"), (2.6e9, "fail"), (2.4e9, "fail")])
def test_a_bare_value(value, verdict):
    problem = Problem("mine", lp.occupancy_model, CASES)
    assert crosscheck.audit(lambda *_: value, problem, instances=[CASE]).verdict == verdict


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_a_payoff_that_is_not_in_the_objective_does_not_scale_the_tolerance(size):
    problem = Problem("mine", lambda mu, radius, payoff: lp.entropy_model(mu, radius), CASES)
    cases = [CASE.replace(payoff=[size] * 3)]
    assert crosscheck.audit(lambda mu, *_: mu, problem, instances=cases).verdict == "fail"
    assert crosscheck.audit(lambda *a: cf.solve_entropy(*a[:2]), problem, instances=cases)


@pytest.mark.parametrize("norm", [cp.norm_inf, cp.sum_squares, cp.norm1])
def test_an_objective_that_is_flat_at_the_uniform_point(norm):
    def model(mu):
        nu = cp.Variable(3)
        return lp.Model(nu, cp.Minimize(norm(nu - 1 / 3)), {"first": nu[0] >= mu[0]})

    problem = Problem("nearest", model, CASES)
    assert crosscheck.audit(lambda mu: [0.5, 1 / 3, 1 / 3], problem, instances=[CASE])
    assert crosscheck.audit(lambda mu: [0.6, 0.2, 0.2], problem, instances=[CASE]).verdict == "fail"


def test_a_sloppy_solver_cannot_refute_a_right_answer():
    """In a KL ball of radius 0, a violation of 1e-10 buys 1e-5 of payoff."""

    def kl(mu, radius, payoff):
        base = lp.occupancy_model(mu, radius, payoff)
        return base.subject_to(ball=cp.sum(cp.rel_entr(base.variable, mu)) <= radius)

    problem = Problem("kl", kl, CASES.map(lambda case: case.replace(radius=0)))
    assert crosscheck.audit(lambda mu, *_: mu, problem, examples=30, seed=0).verdict != "fail"


def test_without_a_converged_solver_nothing_passes():
    problem = Problem("cone", lp.entropy_model, CASES)
    report = crosscheck.audit(cf.solve_entropy, problem, instances=[CASE], solvers=["highs"])
    assert (report.verdict, report.counterexample) == ("inconclusive", None)


def test_a_conjecture_is_diagnosed_and_its_case_is_saved(tmp_path):
    def model(mu, radius, payoff, cap):
        base = lp.occupancy_model(mu, radius, payoff)
        return base.subject_to(cap=base.variable <= cap)

    problem = Problem("capped", model, CASES.map(lambda c: c.replace(cap=np.ones(len(c.mu)))))

    def halved(mu, radius, payoff, cap):
        return cf.solve_occupancy(mu, radius / 2, payoff)

    report = crosscheck.audit(halved, problem, examples=30, seed=0)
    assert "half the radius" in report.diagnosis
    report.save_case(tmp_path / "case.json")
    assert crosscheck.verify(tmp_path / "case.json", problem=problem).verdict == "fail"
    assert crosscheck.verify(tmp_path / "case.json", lambda *a: cf.solve_occupancy(*a[:3]), problem)
    with pytest.raises(cf.InputError, match="not built in"):
        crosscheck.verify(tmp_path / "case.json")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda mu, weights: None, {}, "needs weights"),
        (lambda mu: None, {}, "returned a NoneType"),
        (lambda mu: 1 / 0, {}, "raised ZeroDivisionError"),
        (lp.entropy_model, {"max_states": 3}, "no effect"),
        (lp.entropy_model, {"candidate": "closedform"}, "no closed form"),
    ],
)
def test_a_fault_in_the_problem_is_not_blamed_on_the_candidate(model, options, message):
    options = {"candidate": lambda *_: [1.0], "examples": 3} | options
    with pytest.raises(cf.InputError, match=message):
        crosscheck.audit(problem=Problem("odd", model, st.just(CASE)), **options)


@pytest.mark.parametrize("seed", range(8))
def test_a_reused_strategy_reaches_a_corner_on_any_seed(seed):
    """The fault needs a zero of μ at the best payoff, and a radius above 0."""

    def on_support(mu, radius, payoff):
        return cf.solve_occupancy(mu, radius, np.where(mu > 0, payoff, -1))

    cases = strategies.instances("occupancy", zeros=True)
    report = crosscheck.audit(on_support, "occupancy", strategy=cases, seed=seed, solvers=())
    assert report.verdict == "fail"
    assert len(report.counterexample.mu) <= 4
