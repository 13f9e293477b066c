"""The checker, tested against itself being wrong."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.special import entr

import closedform as cf
from crosscheck import Instance, certify
from crosscheck.auditing.problems import BUILT_IN, PAPER
from crosscheck.certificate.balls import Entropy
from crosscheck.certificate.stationary import exact_stationary
from crosscheck.certificate.verdict import decide
from tests.crosscheck.subjects.cases import instances

P = np.array(
    [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
)
TOL = 1e-9
nudges = pytest.mark.parametrize(("nudge", "verdict"), [(0.99 * TOL, "pass"), (1.01 * TOL, "fail")])
every_problem = pytest.mark.parametrize("name", PAPER)
linear_problems = pytest.mark.parametrize("name", ["occupancy", "transition", "transition-rowwise"])


def example(name, radius=0.3, scale=1.0, sense="max"):
    """A case and its optimum. The first state is the best and the last the worst."""
    payoff = scale * np.array([4.0, 3, 2, 1]) * (1 if sense == "max" else -1)
    case = Instance(matrix=P, radius=radius, payoff=payoff, sense=sense)
    case = case.replace(partition=[0, 0, 1, 1], invariant=[0.52, 0.48])
    return case, BUILT_IN[name].closed_form(case)


def moved(x, source, target, amount):
    x = x.copy()
    x[..., source] -= amount
    x[..., target] += amount
    return x


@nudges
@linear_problems
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_linear_objective_at_the_edge_of_the_tolerance(name, sense, scale, nudge, verdict):
    case, best = example(name, 0.1, scale, sense)
    proof = certify(name, case, moved(best.x, 0, 3, nudge * 4 / 3))  # loses 3 in 4 of max |ℓ|
    assert proof.verdict == verdict
    assert proof.gap == pytest.approx(nudge, rel=1e-5)
    assert max(proof.violations.values()) < 1e-15
    assert (proof.better is None) == (verdict == "pass")


@nudges
def test_entropy_at_the_edge_of_the_tolerance(nudge, verdict):
    case, best = example("entropy", 0.02)
    worse = moved(best.x, 3, 0, nudge / np.log(best.x[0] / best.x[3]))
    assert certify("entropy", case, worse).verdict == verdict


@nudges
def test_a_kl_rate_at_the_edge_of_the_tolerance(nudge, verdict):
    case = Instance(matrix=np.full((2, 2), 0.5), partition=[0, 1])
    step = np.sqrt(nudge / 2)  # KL((½, ½) ‖ (½ + s, ½ − s)) = 2s², and the result is invariant
    phi = 0.5 + step * np.array([[1, -1], [-1, 1]])
    for invariant in (None, [0.5, 0.5]):
        assert certify("lumping", case.replace(invariant=invariant), phi).verdict == verdict


@nudges
@pytest.mark.parametrize("name", ["occupancy", "transition", "transition-rowwise", "entropy"])
def test_the_ball_at_the_edge_of_the_tolerance(name, nudge, verdict):
    case, best = example(name, 0.02)
    proof = certify(
        name, case, moved(best.x, *((0, 3) if name == "entropy" else (3, 0)), nudge / 2)
    )
    assert (proof.verdict, proof.violations["ball"]) == (verdict, pytest.approx(nudge, rel=1e-5))


@nudges
@linear_problems
def test_a_negative_entry_at_the_edge_of_the_tolerance(name, nudge, verdict):
    case, best = example(name, 2)
    proof = certify(name, case, moved(best.x, 1, 0, nudge))
    assert (proof.verdict, proof.violations["nonnegative"]) == (verdict, pytest.approx(nudge))


@nudges
@every_problem
@pytest.mark.parametrize("sign", [1, -1])
def test_a_total_at_the_edge_of_the_tolerance(name, sign, nudge, verdict):
    case, best = example(name, 2)
    proof = certify(name, case, best.x * (1 + sign * nudge))
    assert (proof.verdict, proof.violations["total"]) == (verdict, pytest.approx(nudge, rel=1e-5))


@nudges
def test_the_invariant_at_the_edge_of_the_tolerance(nudge, verdict):
    case, best = example("lumping")
    proof = certify("lumping", case, moved(best.x, 1, 0, nudge))
    assert (proof.verdict, proof.violations["invariant"]) == (
        verdict,
        pytest.approx(nudge, rel=1e-5),
    )


@nudges
@every_problem
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bare_value_at_the_edge_of_the_tolerance(name, sign, nudge, verdict):
    case, best = example(name)
    scale = 4 if "payoff" in BUILT_IN[name].arguments else 1
    proof = certify(name, case, best.value + sign * nudge * scale)
    assert (proof.verdict, proof.gap) == (verdict, pytest.approx(nudge, rel=1e-3))


def test_one_bad_row_is_enough():
    case, best = example("transition-rowwise", 0.1)
    phi = best.x.copy()
    phi[3] = moved(phi[3], 1, 0, 1e-8)
    assert certify("transition-rowwise", case, phi).violations["ball"] == pytest.approx(2e-8)


def test_errors_cannot_hide_in_float_cancellation():
    case = Instance([0.25] * 4, radius=2, payoff=[1, 1, 1, 1])
    assert certify("occupancy", case, [1e30, 5, -1e30, 1]).violations["total"] == 5


def test_a_zero_where_there_is_flow_is_infinitely_bad():
    case = Instance(matrix=[[1 - 1e-30, 1e-30], [0.5, 0.5]], partition=[0, 1])
    proof = certify("lumping", case, [[1, 0], [0.5, 0.5]])
    assert (proof.verdict, proof.value, proof.gap) == ("fail", np.inf, np.inf)


def test_a_negative_entry_of_a_lumping_is_seen_where_there_is_no_flow():
    case = Instance(matrix=[[0, 1], [1, 0]], partition=[0, 1])
    proof = certify("lumping", case, [[-0.5, 1.5], [1, 0]])
    assert (proof.verdict, proof.violations["nonnegative"]) == ("fail", 0.5)


@every_problem
@given(data=st.data())
@settings(max_examples=150)
def test_hostile_hints_never_move_a_bound_past_the_optimum(name, data):
    problem = BUILT_IN[name]
    case = data.draw(instances(name, max_states=4, zeros=True, negative_payoffs=True))
    checker, best = problem.checker(case), problem.closed_form(case)
    dual, point = problem.hint(checker)

    def hostile(honest):
        wild = arrays(float, honest.shape, elements=st.floats() | st.floats(-2, 2))
        noise = arrays(float, honest.shape, elements=st.floats(-0.1, 0.1))
        return data.draw(st.lists(wild | noise.map(lambda e: honest * (1 + e) + e**3), max_size=3))

    proof = decide(checker, best.x, hostile(dual), hostile(point), TOL)
    low, high = proof.optimum
    assert proof.verdict != "fail"
    assert low - 1e-11 * checker.scale <= best.value <= high + 1e-11 * checker.scale


@linear_problems
@pytest.mark.parametrize("dual", [[np.nan], [np.inf], [-np.inf], [1e300], [9.0] * 4, [], [[2.0]]])
def test_hostile_duals_cannot_pass_a_poor_answer(name, dual):
    case, _ = example(name, 2)
    _, poor = example(name, 0.5)
    proof = decide(BUILT_IN[name].checker(case), poor.x, [np.array(dual)], [], TOL)
    assert proof.verdict == "inconclusive"


def test_row_wise_duals_do_not_bound_the_average_ball():
    case, rowwise = example("transition-rowwise", 0.5)
    dual, _ = BUILT_IN["transition-rowwise"].hint(BUILT_IN["transition-rowwise"].checker(case))
    proof = decide(BUILT_IN["transition"].checker(case), rowwise.x, [dual], [], TOL)
    assert proof.verdict == "inconclusive"


@every_problem
def test_the_best_of_several_hints_is_used(name):
    case, best = example(name)
    checker = BUILT_IN[name].checker(case)
    dual, point = BUILT_IN[name].hint(checker)
    duals, points = [dual * 0.5, dual, dual * 0.7], [point + 0.1, point, point + 0.2]
    proof = decide(checker, best.x, duals, points, TOL)
    assert proof.optimum == pytest.approx((best.value, best.value), abs=1e-12)
    assert decide(checker, best.x, [], [], TOL).verdict == "inconclusive"


def test_bounds_that_cross_prove_nothing(monkeypatch):
    case, best = example("occupancy")
    checker = BUILT_IN["occupancy"].checker(case)
    monkeypatch.setattr(checker, "upper", lambda dual: arb(0))
    assert decide(checker, best.x, [np.zeros(1)], [best.x], TOL).verdict == "inconclusive"


@every_problem
@given(data=st.data())
@settings(max_examples=40)
def test_any_point_is_repaired_into_a_feasible_one_that_reaches_the_bound(name, data):
    case = data.draw(instances(name, max_states=4))
    checker = BUILT_IN[name].checker(case)
    point = data.draw(arrays(float, BUILT_IN[name].shape(case), elements=st.floats(0.01, 2)))
    reached, repaired = checker.lower(point)
    assert max(map(float, checker.violations(repaired).values())) < 1e-13
    assert float(checker.value(repaired)) >= float(reached) - 1e-12 * checker.scale


@every_problem
def test_a_point_of_another_shape_is_refused(name):
    case, best = example(name)
    with pytest.raises(cf.InputError, match="shape"):
        certify(name, case, best.x[:-1])
    with pytest.raises(ValueError, match="shape"):
        BUILT_IN[name].checker(case).value(best.x[:1])


@pytest.mark.parametrize("name", ["transition", "transition-rowwise", "lumping"])
def test_storage_makes_no_difference(name):
    case, best = example(name, 1)
    stored = case.replace(matrix=sparse.csr_array(P))
    poor = np.full(best.x.shape, 1 / len(best.x))
    for each in (case, stored):
        assert certify(name, each, sparse.coo_matrix(best.x)).verdict == "pass"
        assert certify(name, each, best.x).verdict == "pass"
        assert certify(name, each, sparse.csr_array(poor)).verdict == "fail"


def test_values_match_their_definitions():
    case, _ = example("entropy")
    nu, phi = np.array([0.5, 0.25, 0.25, 0]), np.array([[0.7, 0.3], [0.6, 0.4]])
    assert certify("entropy", case, nu).value == pytest.approx(entr(nu).sum())
    share = case.mu / np.bincount(case.partition, case.mu)[case.partition]
    lifted = phi[case.partition][:, case.partition] * share
    rate = case.mu @ (P * np.log(P / lifted)).sum(axis=1)
    assert certify("lumping", case, phi).value == pytest.approx(rate)


def test_exact_mu_is_correctly_rounded():
    matrix = np.diag([0.125] * 19, 1) + np.diag([0.375] * 19, -1)
    total = sum(Fraction(1, 3**i) for i in range(20))
    assert exact_stationary(matrix).tolist() == [float(1 / total / 3**i) for i in range(20)]


@pytest.mark.parametrize(
    ("name", "dual"),
    [
        ("entropy", [np.nan] * 4),
        ("entropy", [0.0]),
        ("entropy", [0.0] * 5),
        ("lumping", [[np.inf, 1], [1, 1]]),
        ("lumping", [[1.0], [1.0]]),
    ],
)
def test_a_malformed_dual_bounds_nothing(name, dual):
    case, best = example(name)
    proof = decide(BUILT_IN[name].checker(case), best.x, [np.array(dual)], [], TOL)
    assert proof.optimum == (-np.inf, np.inf)


def test_column_prices_do_not_bound_a_lumping_without_an_invariant():
    problem, case = BUILT_IN["lumping"], example("lumping")[0].replace(invariant=[0.5, 0.5])
    dual, doubly_stochastic = problem.hint(problem.checker(case))
    free = problem.checker(case.replace(invariant=None))
    assert decide(free, 2 * doubly_stochastic, [dual / 2], [], TOL).verdict == "inconclusive"


@linear_problems
def test_a_point_of_zeros_reaches_nothing(name):
    case, best = example(name, 2)
    checker = BUILT_IN[name].checker(case.replace(payoff=case.payoff - 9))
    assert decide(checker, best.x, [], [0 * best.x], TOL).optimum[0] == -np.inf


@every_problem
@pytest.mark.parametrize("bits", [4, 8, 12, 20, 28])
def test_too_little_precision_is_never_wrong(name, bits, monkeypatch):
    monkeypatch.setattr("crosscheck.certificate.verdict.PRECISION", bits)
    for radius in (0.01, 0.1, 0.3, 0.7):
        case, best = example(name, radius)
        proof = certify(name, case, best.x)
        assert proof.verdict != "fail"
        assert proof.optimum[0] <= best.value + 1e-14
        assert proof.optimum[1] >= best.value - 1e-14
        spoilt = certify(name, case, best.x * (1 + 2 * TOL))
        assert spoilt.verdict != "pass"
        assert spoilt.violations["total"] > 1.9 * TOL


def test_an_error_of_exactly_the_tolerance_passes():
    case, tol = Instance([0.5, 0.5], radius=0.5, payoff=[1, 0]), 2.0**-30
    for answer in ([0.75 - tol, 0.25 + tol], [0.75 + tol / 2, 0.25 - tol / 2], 0.75 + tol):
        assert certify("occupancy", case, answer, tol=tol).verdict == "pass"


def test_the_better_point_of_a_sparse_chain_is_sparse():
    case = Instance(matrix=sparse.csr_array(P), radius=1, payoff=[4, 3, 2, 1])
    assert sparse.issparse(certify("transition", case, P).better)


def test_an_answer_whose_value_has_no_enclosure_is_not_shown_as_optimal():
    class Unsure(Entropy):
        def value(self, x):
            return arb("nan")

    mu = np.array([0.5, 0.5])
    found = decide(Unsure(mu, 1.0), mu, [np.zeros(2)], [mu], 1e-9)
    assert (found.verdict, found.gap) == ("inconclusive", np.inf)
