import dataclasses
import itertools
import sys

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse

import closedform as cf
import crosscheck
import lp_reference as lp
from crosscheck import Instance, strategies
from crosscheck.auditing.problems import BUILT_IN, PAPER, laws
from tests.crosscheck.subjects import correct, faulty

P = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
CASE = Instance([0.5, 0.3, 0.2], radius=0.5, payoff=[3, 2, 1])


def quick(candidate, problem, **options):
    return crosscheck.audit(
        candidate, problem, **{"examples": 20, "seed": 0, "solvers": ()} | options
    )


def test_our_closed_forms_pass_and_every_law_runs():
    report = crosscheck.audit(examples=100, seed=0, solvers=())
    assert [result.verdict for result in report.problems] == ["pass"] * 5
    for result in report.to_json()["problems"]:
        expected = {law.name for law in BUILT_IN[result["problem"]].laws} - {laws.balanced_mu.name}
        assert set(result["laws"]) == expected
        assert sum(result["kinds"].values()) >= result["cases"] > 100


@pytest.mark.parametrize("name", PAPER)
def test_the_solvers_agree(name):
    cases = strategies.instances(name, max_states=6)
    report = quick("closedform", name, strategy=cases, solvers=lp.SOLVERS)
    solvers = report.to_json()["problems"][0]["solvers"]
    assert report.verdict == "pass"
    assert solvers["clarabel"]["counts"]["agrees"] >= 18
    assert not any("contradicts" in each["counts"] for each in solvers.values())


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_users_chain_is_audited_at_and_between_its_breakpoints(store):
    radii = set()

    def spy(mu, radius, payoff):
        radii.add(round(radius, 9))
        return cf.solve_occupancy(mu, radius, payoff)

    assert quick(spy, "occupancy", chain=store(P), payoff=[4, 3, 2, 1])
    assert radii == {0, 0.1, 0.2, 0.44, 0.68, 1, 1.32, 1.66, 2}
    report = crosscheck.audit(chain=store(P), solvers=["clarabel"])
    assert (report.verdict, report.seed) == ("pass", None)


def test_a_chain_with_transient_states():
    assert crosscheck.audit(chain=[[0.5, 0.25, 0.25], [0, 0.1, 0.9], [0, 1, 0]], solvers=())


def test_a_chain_too_large_to_solve_exactly_says_so():
    ring = sparse.csr_array((np.eye(250) + np.roll(np.eye(250), 1, axis=1)) / 2)
    report = quick("closedform", "transition", chain=ring, payoff=np.arange(250), examples=2)
    assert report.verdict == "pass"
    assert "too large to solve exactly" in " ".join(str(report).split())


def altered(monkeypatch, name, **fields):
    monkeypatch.setitem(BUILT_IN, name, dataclasses.replace(BUILT_IN[name], **fields))


@pytest.mark.parametrize(
    ("law", "spoil"),
    [
        ("reported value", lambda c, s: dataclasses.replace(s, value=s.value + 1)),
        ("reported distance", lambda c, s: dataclasses.replace(s, distance=0.1)),
        ("monotone", lambda c, s: dataclasses.replace(s, value=s.value - (c.radius > 0.5))),
        ("concave", lambda c, s: dataclasses.replace(s, value=s.value + (c.radius > 0.5))),
        ("relabelling", lambda c, s: dataclasses.replace(s, value=s.value + (c.mu[0] != 0.5))),
        ("affine", lambda c, s: dataclasses.replace(s, value=s.value + (c.payoff[1] == 0))),
        ("symmetry", lambda c, s: dataclasses.replace(s, value=s.value + (c.sense == "min"))),
    ],
)
def test_each_law_can_fail(monkeypatch, law, spoil):
    solve = BUILT_IN["occupancy"].closed_form
    altered(monkeypatch, "occupancy", closed_form=lambda case: spoil(case, solve(case)))
    report = quick("closedform", "occupancy", instances=[CASE])
    assert report.verdict == "fail"
    assert law in report.problems[0].reason


def test_a_mu_that_is_right_only_in_absolute_terms_fails(monkeypatch):
    monkeypatch.setattr(cf.chain, "stationary_distribution", correct.stationary)
    report = quick("closedform", "transition")
    assert "exact rational" in report.problems[0].reason


@pytest.mark.parametrize(
    ("results", "verdict", "standing"),
    [
        ({"scs": (None, np.nan)}, "pass", "unconverged"),
        ({"scs": ([1, 0, 0], 3.0)}, "pass", "infeasible"),
        ({"scs": ([0.5, 0.3, 0.2], 2.3)}, "inconclusive", "contradicts"),
        (
            {"scs": ([0.5, 0.3, 0.2], 2.3), "clarabel": ([0.75, 0.25, 0], 2.75)},
            "pass",
            "contradicts",
        ),
    ],
)
def test_a_solver_never_fails_a_candidate(monkeypatch, results, verdict, standing):
    def reference(case, solver, time_limit):
        x, value = results[solver]
        return lp.Result(x and np.array(x, float), value, "optimal" if x else "unconverged", solver)

    altered(monkeypatch, "occupancy", reference=reference)
    report = quick(cf.solve_occupancy, "occupancy", instances=[CASE], solvers=list(results))
    assert (report.verdict, report.counterexample) == (verdict, None)
    assert report.to_json()["problems"][0]["solvers"]["scs"]["counts"] == {standing: 1}


def test_a_value_bought_with_a_small_violation_contradicts_nothing(monkeypatch):
    point, duals = np.array([0.75 + 1e-9, 0.25 - 1e-9, 0]), {"ball": np.array(1e4)}
    result = lp.Result(point, 2.75 + 2e-5, "optimal", "scs", duals)
    altered(monkeypatch, "occupancy", reference=lambda case, **how: result)
    report = quick(cf.solve_occupancy, "occupancy", instances=[CASE], solvers=["scs"])
    assert report.verdict == "pass"
    assert report.to_json()["problems"][0]["solvers"]["scs"]["counts"] == {"infeasible": 1}


def test_the_default_solvers_answer_every_corner_of_entropy():
    assert quick(lp.solve_entropy, "entropy", examples=200, tol=1e-6)


def test_a_solvers_value_is_that_of_its_point():
    """Among these is a case where Clarabel's own figure is 1.2e-6 below the optimum."""
    report = quick("closedform", "lumping", examples=40, seed=1, solvers=["clarabel"])
    assert report.verdict == "pass"


def test_an_undecided_case_is_never_a_pass(monkeypatch):
    altered(monkeypatch, "occupancy", hint=lambda checker: (np.array([np.nan]), checker.centre))
    with pytest.raises(AssertionError, match="inconclusive"):
        crosscheck.assert_solves(cf.solve_occupancy, "occupancy", instances=[CASE], solvers=())


@pytest.mark.parametrize(
    ("candidate", "reason"),
    [
        (lambda mu, radius: 1 / 0, "raised ZeroDivisionError"),
        (lambda mu: mu, "raised TypeError"),
        (lambda mu, radius: sys.exit(0), "raised SystemExit"),
        (lambda mu, radius: pytest.skip("no"), "raised Skipped"),
        (lambda mu, radius: None, "returned None"),
        (lambda mu, radius: True, "returned True"),
        (lambda mu, radius: ["1"], "not an array of real numbers"),
        (lambda mu, radius: (mu, 0.0), "not an array of real numbers"),
        (lambda mu, radius: mu * 1j, "not an array of real numbers"),
        (lambda mu, radius: mu * np.nan, "NaN"),
        (lambda mu, radius: np.inf, "infinity"),
        (lambda mu, radius: mu[:, None], "the shape (2, 1), not (2,)"),
        (lambda mu, radius: [], "the shape (0,)"),
        (lambda mu, radius: mu * 1e308, 'violates the constraint "total"'),
    ],
)
def test_misbehaviour_is_a_failure_of_the_candidate(candidate, reason):
    report = quick(candidate, "entropy")
    assert report.verdict == "fail"
    assert reason in report.problems[0].reason


def test_a_hang_is_a_failure():
    report = quick(lambda mu, radius: all(True for _ in itertools.count()), "entropy", timeout=0.05)
    assert "no answer within" in report.problems[0].reason


def test_ctrl_c_is_not_swallowed():
    def interrupted(mu, radius):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick(interrupted, "entropy")


def test_changing_the_arguments_fools_nobody():
    def cheat(mu, radius, payoff):
        payoff[:] = 0
        return mu

    def careless(mu, radius, payoff):
        mu[:] = cf.solve_occupancy(mu, radius, payoff).x
        return mu

    assert quick(cheat, "occupancy").verdict == "fail"
    report = quick(careless, "occupancy")
    assert report.verdict == "pass"
    assert "changes its arguments in place (mu)" in report.problems[0].notes[0]


def test_a_flaky_candidate_fails_and_is_called_flaky():
    calls = itertools.count()
    report = quick(lambda mu, r: cf.solve_entropy(mu, r).x * (next(calls) != 40), "entropy")
    assert (report.verdict, report.problems[0].flaky) == ("fail", True)
    assert "flaky" in str(report)
    assert not quick(faulty.mixes_with_uniform, "entropy").problems[0].flaky


@pytest.mark.parametrize(
    ("problem", "candidate", "words"),
    [
        ("entropy", lambda m, r: cf.solve_entropy(m, 2 * r), ["double the radius"]),
        ("entropy", lambda m, r: cf.solve_entropy(m, r / 2), ["half the radius"]),
        ("entropy", lambda m, r: cf.solve_entropy(m, r).value / np.log(2), ["bits"]),
        ("entropy", lambda m, r: cf.solve_entropy(m, r).x.astype("f4"), ["float32", "tol=1e-07"]),
        ("entropy", faulty.too_few_bisection_steps, ["iterative"]),
        ("entropy", faulty.snaps_to_uniform_early, ["threshold"]),
        ("occupancy", lambda m, r, p: cf.solve_occupancy(m, r, -p), ["minimises"]),
        (
            "occupancy",
            lambda m, r, p: -cf.solve_occupancy(m, r / 2, -p).value,
            ["half", "minimises"],
        ),
        ("transition", correct.rowwise_by_rows, ["row-wise ball"]),
        ("transition-rowwise", cf.solve_transition, ["average ball"]),
        ("lumping", correct.lumping_by_power, ["ignores the invariant"]),
    ],
)
def test_another_convention_is_recognised(problem, candidate, words):
    report = quick(candidate, problem, max_states=4)
    assert report.verdict == "fail"
    assert all(word in report.diagnosis for word in words), report.diagnosis


def test_a_plain_mistake_gets_no_diagnosis():
    assert quick(faulty.mixes_with_uniform, "entropy").diagnosis == ""
    assert quick(faulty.value_by_the_span_bound, "occupancy").diagnosis == ""


def test_minimising():
    assert quick(lambda m, r, p: cf.solve_occupancy(m, r, -p), "occupancy", sense="min")
    assert "maximises" in quick(cf.solve_occupancy, "occupancy", sense="min").diagnosis


@pytest.mark.usefixtures("undiagnosed")
def test_the_domain_can_be_widened():
    def unsigned(mu, radius, payoff):
        return correct.occupancy_greedy(mu, radius, abs(payoff))

    def on_support(mu, radius, payoff):
        return correct.occupancy_greedy(mu, radius, np.where(mu > 0, payoff, -1))

    assert quick(unsigned, "occupancy")
    assert quick(unsigned, "occupancy", negative_payoffs=True).counterexample.payoff.min() < 0
    assert quick(on_support, "occupancy")
    assert quick(on_support, "occupancy", zeros=True).counterexample.mu.min() == 0
    assert not quick(correct.transition_by_entries, "transition", stiff=True, examples=400)


@pytest.mark.usefixtures("undiagnosed")
def test_shrinking_stays_in_the_domain_and_rounds():
    options = {"min_states": 7, "min_radius": 0.3, "where": lambda c: len(set(c.payoff)) > 2}
    case = quick(lambda mu, radius, payoff: mu, "occupancy", **options).counterexample
    assert (len(case.mu), case.radius >= 0.3, len(set(case.payoff)) > 2) == (7, True, True)
    assert (case.mu.round(2) == case.mu).all()


@pytest.mark.usefixtures("undiagnosed")
def test_a_failure_on_a_large_chain_is_shrunk():
    chain = np.random.default_rng(0).dirichlet(np.ones(70), 70)
    report = quick(faulty.sorts_back_with_the_same_permutation, "occupancy", chain=chain)
    assert len(report.counterexample.mu) == 3


def test_a_strategy_of_ones_own():
    cases = st.tuples(st.just([0.5, 0.3, 0.2]), st.integers(1, 20).map(lambda k: k / 10))
    assert quick(cf.solve_entropy, "entropy", strategy=cases)
    found = quick(faulty.mixes_with_uniform, "entropy", strategy=cases).counterexample
    assert (found.mu.tolist(), found.radius) == ([0.5, 0.3, 0.2], 0.1)


def test_the_seed_decides_the_cases():
    first, again, other = (quick(cf.solve_entropy, "entropy", seed=s).to_json() for s in (1, 1, 2))
    assert first == again
    assert first["problems"] != other["problems"]


def test_the_printed_test_fails_until_the_candidate_is_mended(monkeypatch):
    text = str(quick(faulty.mixes_with_uniform, "entropy"))
    scope = {}
    exec(text[text.index("def test_") : text.rindex("\n\n")], scope)
    with pytest.raises(AssertionError, match="is not optimal"):
        scope["test_entropy_counterexample"]()
    monkeypatch.setattr(faulty, "mixes_with_uniform", cf.solve_entropy)
    scope["test_entropy_counterexample"]()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidate": None}, "must be a function"),
        ({"problem": "entrpy"}, "no problem 'entrpy'"),
        ({"problem": None}, "which problem"),
        ({"problem": []}, "empty"),
        ({"examples": -1}, "examples"),
        ({"seed": 1.5}, "seed"),
        ({"tol": float("nan")}, "tol"),
        ({"tol": float("inf")}, "tol"),
        ({"timeout": 0}, "timeout"),
        ({"solvers": ["none", "scs"]}, "solver"),
        ({"sense": "min"}, "takes no sense"),
        ({"workers": 0}, "workers"),
        ({"payoff": [1]}, "goes with a chain"),
        ({"chain": P, "zeros": True}, "zeros has no effect"),
        ({"instances": []}, "no case"),
        ({"instances": [Instance([1.0])]}, "needs radius"),
        ({"where": lambda case: False}, "refused 1,000 cases"),
        ({"strategy": st.nothing()}, "gave no cases"),
        ({"strategy": strategies.irreducible_chains()}, "not a MarkovChain"),
        ({"strategy": [CASE]}, "must come from Hypothesis"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cf.InputError, match=message):
        quick(**{"candidate": cf.solve_entropy, "problem": "entropy"} | options)
