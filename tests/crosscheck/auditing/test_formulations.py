"""A user's own problems. The examples of the docs run with their page."""

import functools
import inspect
import json

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import closedform as cf
import crosscheck
import lp_reference as lp
from crosscheck import Instance, Problem, strategies
from tests.crosscheck.subjects import formulations
from tests.crosscheck.subjects.formulations import euclidean, off_by, solve_euclidean

CASES = strategies.instances("occupancy", max_states=4)
CASE = Instance([0.5, 0.3, 0.2], radius=0.2, payoff=[3e9, 2e9, 1e9])
FEW = {"examples": 10, "min_states": 6, "max_states": 6}  # some fifty cases


def quick(candidate, problem, **options):
    return crosscheck.audit(
        candidate, problem, **{"seed": 0, "solvers": (), "strict": None} | options
    )


def said(report):
    return " ".join(str(report).split())


def nearest(b):
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(len(b)) - b)))


def least_trace(b):
    x = cp.Variable((2, 2), PSD=True)
    return cp.Problem(cp.Minimize(cp.trace(x)), [cp.diag(x) >= b])


def one_of(b):
    x = cp.Variable(2, boolean=True)
    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum(x) <= b])


def between(b):
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable() - b)))


def shares(b):
    x = cp.Variable(3)
    return cp.Problem(cp.Maximize(cp.min(x)), [cp.sum(x) == b])


def impossible(b):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(x), [x >= b, x <= b - 1])


@pytest.mark.parametrize(
    ("model", "b", "answer", "verdict"),
    [
        (nearest, [3000, 4000], [3003, 4003], "fail"),
        (nearest, [3000, 4000], [3000, 4000], "pass"),
        (least_trace, 1, [[1, 7], [-5, 1]], "fail"),
        (least_trace, 1, [[1, 0.5], [0.5, 1]], "pass"),
        (one_of, 1, [0.5, 0.5], "fail"),
        (one_of, 1, [0, 1], "pass"),
        (between, [1, 2], 1.5, "pass"),
        (between, [1, 2], 0.5, "fail"),
        (shares, 1e11, np.full(3, 1e11 / 3 * (1 + 4e-16)), "pass"),
        (impossible, 2, 1.5, "inconclusive"),
    ],
)
def test_verdicts(model, b, answer, verdict):
    report = quick(lambda b: answer, model, instances=[(b,)], solvers=["highs"], strict=False)
    assert report.verdict == verdict
    assert ("infeasible" in report.problems[0].reason) == (model is impossible)


def test_a_kl_ball_around_a_zero():
    assert quick(lambda *_: [0, 1], formulations.kl, instances=[([0, 1], 1, [1, 2])])


def with_slack_variables(mu, radius, payoff):
    nu, moved = cp.Variable(len(mu), nonneg=True), cp.Variable(len(mu))
    limits = {"up": nu - mu <= moved, "down": mu - nu <= moved, "budget": cp.sum(moved) <= radius}
    return lp.Model(nu, cp.Maximize(payoff @ nu), {"total": cp.sum(nu) == 1, **limits})


def with_an_attribute(mu, radius, payoff):
    nu = cp.Variable(len(mu), nonneg=True)
    return lp.Model(
        (nu,), cp.Minimize(-payoff @ nu), [cp.sum(nu) == 1, cp.norm1(nu - mu) <= radius]
    )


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
def test_the_default_tolerance(model, radius, answer, verdict):
    report = quick(lambda *_: answer, model, instances=[CASE.replace(radius=radius)])
    assert (report.verdict, report.tol, report.problems[0].proven) == (verdict, 1e-6, True)
    assert "tol 1e-06" in said(report)


def test_a_tolerance_that_is_given_is_used_printed_and_saved(tmp_path):
    near, strict = off_by(1e-7, solve_euclidean), Problem("fine", euclidean, tol=1e-9)
    assert quick(near, euclidean, instances=[CASE])
    assert quick(near, strict, instances=[CASE], tol=1e-5)
    for report in (
        quick(near, euclidean, instances=[CASE], tol=1e-9),
        quick(near, strict, instances=[CASE]),
    ):
        assert (report.verdict, report.tol) == ("fail", 1e-9)
    report.save_case(path := tmp_path / "case.json")
    assert not crosscheck.verify(path, problem=strict)
    # An earlier release wrote 1e-9 where it had used 1e-6.
    document = json.loads(path.read_text())
    del document["own_names"]
    path.write_text(json.dumps(document))
    assert crosscheck.verify(path, problem=strict)


def test_a_value_beside_an_auxiliary_variable_is_exact():
    case = Instance([0.4, 0.6], radius=1, payoff=[1, 2])
    report = quick(lambda mu, *_: mu, with_slack_variables, instances=[case])
    assert "its value is 1.6," in report.problems[0].reason


@pytest.mark.parametrize(("value", "verdict"), [(2.5e9, "pass"), (2.6e9, "fail"), (2.4e9, "fail")])
def test_a_bare_value(value, verdict):
    assert quick(lambda *_: value, lp.occupancy_model, instances=[CASE]).verdict == verdict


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

    assert crosscheck.audit(lambda mu: [0.5, 1 / 3, 1 / 3], model, instances=[CASE])
    assert crosscheck.audit(lambda mu: [0.6, 0.2, 0.2], model, instances=[CASE]).verdict == "fail"


def test_a_sloppy_solver_cannot_refute_a_right_answer():
    """In a KL ball of radius 0, a violation of 1e-10 buys 1e-5 of payoff."""
    problem = Problem("kl", formulations.kl, CASES.map(lambda case: case.replace(radius=0)))
    assert crosscheck.audit(lambda mu, *_: mu, problem, examples=15, seed=0)


@pytest.mark.parametrize(("model", "solver"), formulations.EXACT)
def test_exact_solvers_pass_on_our_cases(model, solver):
    assert quick(solver, model, zeros=True, examples=15, min_states=12)
    planted = quick(lambda *case: solver(*case) * (1 - 1e-8), model, instances=[CASE], tol=1e-9)
    assert planted.verdict == "fail"


def test_an_atom_with_no_proof_is_judged_by_the_solvers(monkeypatch):
    monkeypatch.setattr("crosscheck.certificate.model.hidden._SPECTRAL", set())

    def volume(b):
        x = cp.Variable((2, 2), symmetric=True)
        return cp.Problem(cp.Maximize(cp.log_det(x)), [cp.trace(x) <= b])

    for share, verdict in ((0.5, "pass"), (0.4, "fail")):
        report = quick(lambda b, share=share: share * b * np.eye(2), volume, instances=[4.0])
        assert (report.verdict, report.to_json()["problems"][0]["proven"]) == (verdict, False)
        assert "unproven" in said(report)
        assert "log_det" in said(report)


def test_known_names_get_corners_and_a_small_round_counterexample():
    report = quick(cf.solve_occupancy, euclidean)
    case = report.counterexample
    assert (len(case.mu), case.mu.round(2).tolist()) == (2, case.mu.tolist())


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        (lambda m, r, p: solve_euclidean(m, r / 2, p), "It uses half the radius. "),
        (lambda m, r, p: solve_euclidean(m, r, -p), "It minimises instead of maximising. "),
        (lambda m, r, p: solve_euclidean(m, r, p).round(5), "It is accurate only to"),
    ],
)
def test_diagnosis_in_words_that_fit(solver, words):
    assert quick(solver, euclidean, **FEW).diagnosis.startswith(words)


def test_a_chain_the_sense_and_workers():
    chain = [[0.9, 0.1], [0.4, 0.6]]
    assert quick(solve_euclidean, euclidean, chain=chain, workers=2)
    assert not quick(lambda mu, *_: mu, euclidean, chain=chain)
    lowest = lambda m, r, p: cf.solve_occupancy(m, r, p, sense="min")  # noqa: E731
    assert quick(lowest, lp.occupancy_model, chain=chain, sense="min")


def test_a_model_gets_only_the_fields_that_it_names():
    def best_row(matrix, payoff, slack=0.0):
        row = cp.Variable(len(matrix), nonneg=True)
        return cp.Problem(cp.Maximize(row @ matrix @ payoff), [cp.sum(row) == 1 + slack])

    assert quick(
        lambda matrix, payoff: (matrix @ payoff).max(), best_row, examples=5, min_states=12
    )
    case = quick(lambda matrix, payoff: payoff.max(), best_row).counterexample
    assert set(case.data()) == {"matrix", "mu", "payoff"}


def capped(mu, radius, payoff, cap):
    base = lp.occupancy_model(mu, radius, payoff)
    return base.subject_to(cap=base.variable <= cap)


def test_a_field_is_added_to_our_cases_and_saved(tmp_path):
    problem = Problem("capped", capped, {"cap": lambda case, rng: rng.integers(1, 3, len(case.mu))})
    report = quick(lambda mu, r, p, cap: cf.solve_occupancy(mu, r / 2, p), problem, **FEW)
    assert "half the radius" in report.diagnosis
    assert "fixed: corner" in report.to_json()["problems"][0]["kinds"]
    report.save_case(tmp_path / "case.json")
    assert crosscheck.verify(tmp_path / "case.json", problem=problem).verdict == "fail"
    assert crosscheck.verify(tmp_path / "case.json", lambda *a: cf.solve_occupancy(*a[:3]), problem)
    with pytest.raises(cf.InputError, match="not built in"):
        crosscheck.verify(tmp_path / "case.json")


def test_an_undecided_case_is_shrunk():
    report = quick(
        lambda mu, *_: mu, capped, strategy={"cap": lambda case, rng: case.mu / 2}, **FEW
    )
    (result,) = report.to_json()["problems"]
    assert (report.verdict, "infeasible" in result["reason"]) == ("inconclusive", True)
    assert len(json.dumps(result["case"]["instance"])) < 200


MINE = """
import cvxpy as cp
import numpy as np

def model(mu, radius, data, norm="two"):
    x, t = cp.Variable(len(mu), name="x"), cp.Variable(name="t")
    size = cp.norm2(x) if norm == "two" else cp.norm1(x)
    return cp.Problem(cp.Maximize(mu @ x + data * t), [size <= radius, t <= 1])

def right(mu, radius, data, norm="two"):
    return {"x": radius * mu / np.linalg.norm(mu), "t": 1}

def wrong(mu, radius, data, norm="two"):
    return right(mu, radius, data) | {"t": 0.5}
"""


def test_own_names_and_dict_answers_from_files_to_saved_cases(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    model, wrong = (f"{tmp_path}/mine.py:{name}" for name in ("model", "wrong"))
    cases = [([0.3, -0.4], 50, 2), {"mu": [-3, 4, 12], "radius": 7, "data": 1, "norm": "two"}]
    report = quick(wrong, model, instances=cases)
    case = report.counterexample
    assert (case.mu.tolist(), case.radius, case.data()["data"]) == ([0.3, -0.4], 50, 2)
    assert "case = dict(mu=[0.3, -0.4], radius=50.0, data=2)" in str(report)
    report.save_case(path := tmp_path / "case.json")
    assert crosscheck.verify(path, problem=model).problems[0].reason == report.problems[0].reason
    scope = {}
    exec(MINE, scope)
    assert crosscheck.verify(path, scope["right"], model)
    assert quick(scope["right"], model, instances=cases, strict=True)
    assert not quick(lambda *_: {"y": [1, 2]}, model, instances=cases)


def lasso(b, penalty):
    x = cp.Variable(len(b))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + penalty * cp.norm1(x)))


def soft(b, penalty):
    return np.sign(b) * (abs(b) - penalty).clip(min=0)


NUMBERS = st.floats(-100, 100)
LASSO = st.tuples(st.lists(NUMBERS, min_size=1, max_size=5), NUMBERS.map(abs))


def test_a_strategy_with_no_mu():
    assert quick(lambda *case: soft(*case).squeeze(), lasso, strategy=LASSO, examples=30)
    report = quick(lambda b, penalty: (b - penalty).clip(min=0), lasso, strategy=LASSO)
    assert len(report.counterexample.b) <= 2
    assert report.counterexample.b.min() < 0


@settings(
    max_examples=3, suppress_health_check=[HealthCheck.too_slow]
)  # but not the one on nesting
@given(st.floats(0, 5))
def test_an_audit_inside_a_hypothesis_test(penalty):
    cases = st.tuples(st.sampled_from([[3.0, -9.0], [1.0, 2.0]]), st.just(penalty))
    crosscheck.assert_solves(soft, lasso, strategy=cases, solvers=())
    with pytest.raises(AssertionError, match="not optimal"):
        crosscheck.assert_solves(lambda b, penalty: -b, lasso, strategy=cases, solvers=())


def ridge(b, weight=0, shift=0, *, scale=1):
    x = cp.Variable(len(b))
    fit = cp.sum_squares(x - scale * b - shift)
    return cp.Problem(cp.Minimize(fit + weight * cp.sum_squares(x)))


def shrunk(b, weight=0, shift=0, *, scale=1):
    return (scale * b + shift) / (1 + weight)


@pytest.mark.parametrize("more", [{"shift": 2}, {"scale": 3}, {"weight": 1, "scale": 3}])
def test_keywords_and_what_follows_a_default_arrive_by_name(more, tmp_path):
    (tmp_path / "mine.py").write_text(inspect.getsource(shrunk))
    how = {"instances": [{"b": [1.0, 2.0], **more}], "solvers": (), "strict": True}
    crosscheck.assert_solves(shrunk, ridge, **how)
    crosscheck.assert_solves(f"{tmp_path}/mine.py:shrunk", ridge, **how)
    assert crosscheck.audit(lambda b, *_, **__: b, ridge, **how).verdict == "fail"


def test_required_keywords_take_our_cases_and_tuples():
    def model(*, mu, radius):
        return lp.entropy_model(mu, radius)

    def solver(*, mu, radius):
        return cf.solve_entropy(mu, radius)

    crosscheck.assert_solves(solver, model, max_states=2, examples=2, solvers=())
    crosscheck.assert_solves(solver, model, instances=[([0.8, 0.2], 0.1)], solvers=())


def test_a_sense_of_ones_own_is_just_an_argument(tmp_path):
    def model(b, sense):
        x = cp.Variable()
        return cp.Problem((cp.Minimize if sense == "down" else cp.Maximize)(x), [cp.abs(x) <= b])

    report = crosscheck.audit(lambda b, sense: b, model, instances=[(2.0, "up"), (2.0, "down")])
    assert report.counterexample.data()["sense"] == "down"
    report.save_case(tmp_path / "case.json")
    assert crosscheck.verify(tmp_path / "case.json", lambda b, sense: -b, model)


def either_way(b, *, sense="min"):
    x = cp.Variable(len(b), bounds=[0, 1])
    return cp.Problem((cp.Maximize if sense == "max" else cp.Minimize)(b @ x))


def test_a_sense_that_a_case_gives_overrules_the_default():
    def verdict(candidate, model=either_way, case=None, **options):
        cases = [{"b": [3, -1], **(case or {})}]
        return crosscheck.audit(candidate, model, instances=cases, solvers=(), **options).verdict

    lowest, upward = (lambda b, sense=None: 1.0 * (b < 0)), {"sense": "max"}
    assert verdict(lowest) == "pass"
    assert verdict(lowest, case=upward) == verdict(lowest, sense="max") == "fail"
    assert verdict(lambda b: 1.0 * (b > 0), case=upward) == "pass"
    assert verdict(lambda b, *, sense: 1.0 * ((b > 0) == (sense == "max")), case=upward) == "pass"
    assert verdict(lowest, lambda b, sense="min": either_way(b, sense=sense)) == "pass"


def test_what_would_be_ignored_is_refused():
    with pytest.raises(cf.InputError, match=r"gives shfit, .* is it shift"):
        crosscheck.audit(shrunk, ridge, instances=[{"b": [1.0], "shfit": 2}])
    with pytest.raises(cf.InputError, match="fixed its sense"):
        crosscheck.audit(shrunk, lambda mu, *, sense="min": either_way(mu), sense="max")
    with pytest.raises(cf.InputError, match="fixed its sense"):
        crosscheck.audit(shrunk, functools.partial(lp.occupancy_model, sense="max"), sense="min")


@pytest.mark.parametrize(("shipped", "verdict"), [([0, 4], "pass"), ([4, 0], "fail")])
def test_a_big_m_magnifies_no_tolerance_of_an_integer(shipped, verdict):
    def model(big):
        x, z = cp.Variable(2, name="x", nonneg=True), cp.Variable(2, name="z", boolean=True)
        limits = [x <= big * z, cp.sum(x) >= 4, z[1] >= z[0]]
        return cp.Problem(cp.Minimize([1, 3] @ x + [10, 5] @ z), limits)

    report = crosscheck.audit(lambda big: {"x": shipped, "z": [0, 1]}, model, instances=[(1e7,)])
    assert report.verdict == verdict


@pytest.mark.parametrize(("k", "verdict"), [(0, "pass"), (5, "fail"), (-5, "fail"), (0.5, "fail")])
def test_an_integer_at_zero_borrows_no_size(k, verdict):
    def model(need):
        x, k = cp.Variable(name="x"), cp.Variable(name="k", integer=True)
        return cp.Problem(cp.Minimize(x + 1e6 * k), [x + k >= need, k >= 0])

    report = crosscheck.audit(lambda need: {"x": need, "k": k}, model, instances=[(1e7,)])
    assert report.verdict == verdict


def test_a_model_behind_a_decorator_or_a_partial():
    def model(mu, radius, *, scale=1):
        return lp.entropy_model(mu, scale * radius)

    case = crosscheck.Instance([0.8, 0.2], radius=0.2)
    wrapped = functools.wraps(model)(lambda *arguments: model(*arguments))
    for each, scale in (wrapped, None), (model, 1), (functools.partial(model, scale=1), 2):
        cases = [case if scale is None else case.replace(scale=scale)]
        crosscheck.assert_solves(cf.solve_entropy, each, instances=cases, solvers=())
    assert not crosscheck.audit(cf.solve_entropy, model, instances=[case.replace(scale=2)])


def test_a_tuple_with_a_chain_has_its_mu():
    def model(matrix, radius, payoff):
        return lp.transition_model(matrix, radius, payoff)

    how = {"instances": [([[0.9, 0.1], [0.4, 0.6]], 0.2, [1, 2])], "solvers": ()}
    report = crosscheck.audit(lambda matrix, *_: matrix, model, where=lambda c: c.mu.all(), **how)
    assert report.counterexample.mu == pytest.approx([0.8, 0.2])


def test_an_unproven_constraint_has_a_domain():
    def model(b):
        x = cp.Variable((2, 2), symmetric=True)
        return cp.Problem(cp.Minimize(cp.trace(x)), [cp.matrix_frac(b, x) <= 1])

    report = crosscheck.audit(lambda b: np.diag([3, -2.0]), model, instances=[([1.0, 0],)])
    assert report.verdict == "fail"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("ball", "distance"),
    [
        ("chi-square", lambda nu, mu: cp.quad_form(nu - mu, np.diag(1 / mu))),
        ("kl", lambda nu, mu: -cp.sum(cp.entr(nu)) - nu @ np.log(mu)),
    ],
)
def test_a_model_that_is_undefined_at_zeros_costs_no_warning(ball, distance):
    def model(mu, radius, payoff):
        nu = cp.Variable(len(mu), nonneg=True)
        return cp.Problem(cp.Maximize(payoff @ nu), [cp.sum(nu) == 1, distance(nu, mu) <= radius])

    def solver(mu, radius, payoff):
        return cf.solve_occupancy(mu, radius, payoff, ball=ball)

    report = crosscheck.audit(solver, model, max_states=2, examples=0, solvers=())
    assert (report.verdict, report.warnings) == ("pass", [])


def two_variables(mu):
    x, y = cp.Variable(), cp.Variable()
    return lp.Model((x, y), cp.Minimize(x + y), [x >= 0, y >= 0])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lambda mu, weights: None, {}, "needs weights"),
        (lambda mu, weights: None, {"instances": [CASE]}, "needs weights"),
        (lambda *case: None, {}, "needs parameters"),
        (lambda mu: None, {}, "returned a NoneType"),
        (lambda mu: nearest(mu).solve(), {}, "returned a float"),
        (lambda mu: 1 / 0, {}, "raised ZeroDivisionError"),
        (lambda mu: cp.Problem(cp.Maximize(cp.norm2(cp.Variable(len(mu))))), {}, "convex"),
        (two_variables, {}, "variable"),
        (nearest([1]), {}, "function that builds a model"),
        (lasso, {"instances": [([1], 2, 3)]}, "not a tuple of 3"),
        (lasso, {"instances": [([np.nan], 2)]}, "b holds NaN"),
        (lasso, {"strategy": LASSO, "max_states": 3}, "no effect"),
        (capped, {"strategy": {"caps": lambda case, rng: 1}}, "no parameter 'caps'"),
        (capped, {"strategy": {"cap": st.integers()}}, r"function of \(case, rng\)"),
        (lp.entropy_model, {"candidate": "closedform"}, "no closed form"),
    ],
)
def test_a_fault_in_the_problem_is_not_blamed_on_the_candidate(model, options, message):
    with pytest.raises(cf.InputError, match=message):
        quick(**{"candidate": lambda *_: [1.0], "problem": model} | options)


def test_an_unknown_name_lists_the_problems():
    with pytest.raises(cf.InputError, match=r"\n  entropy +Problem 3.*\n  lumping"):
        quick("closedform", "entrpy")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.usefixtures("undiagnosed")
def test_a_reused_strategy_reaches_a_corner_on_any_seed(seed):
    """The fault needs a zero of μ at the best payoff, and a radius above 0."""

    def on_support(mu, radius, payoff):
        return cf.solve_occupancy(mu, radius, np.where(mu > 0, payoff, -1))

    cases = strategies.instances("occupancy", zeros=True)
    report = crosscheck.audit(on_support, "occupancy", strategy=cases, seed=seed, solvers=())
    assert report.verdict == "fail"
    assert len(report.counterexample.mu) <= 4
