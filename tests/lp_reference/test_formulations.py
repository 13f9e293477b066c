import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.special import entr

import lp_reference as lp

P = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
MU, PAYOFF = [0.34, 0.32, 0.24, 0.1], np.array([4.0, 3, 2, 1])
ENTROPY = entr([0.26, 0.26, 0.24, 0.24]).sum()

KNOWN = [
    ("transition", (P, 0.5, PAYOFF), {}, 3.5),
    ("transition", (sparse.csr_array(P), 0.5, PAYOFF), {"ball": "rowwise", "mu": MU}, 3.479),
    ("transition", (P, 0.2, PAYOFF), {"sense": "min"}, 2.6),
    ("occupancy", (MU, 0.5, PAYOFF), {}, 3.5),
    ("occupancy", (MU, 2), {"sense": "min"}, 0.1),
    ("entropy", (MU, 0.28), {}, ENTROPY),
    ("coding", (MU, 0.28), {}, ENTROPY),
    ("lumping", (P, [0, 1, 2, 0]), {}, 0.014324023),
    ("lumping", (P, [0, 0, 1, 1], [0.52, 0.48]), {}, 0.102958),
]


@pytest.mark.parametrize("solver", [None, *lp.SOLVERS])
@pytest.mark.parametrize(("name", "arguments", "options", "value"), KNOWN)
def test_known_values(name, arguments, options, value, solver):
    direct = getattr(lp, f"solve_{name}")(*arguments, solver=solver, **options)
    model = getattr(lp, f"{name}_model")(*arguments, **options)
    assert model.variable.value is None
    for result in (direct, model.solve(solver)):
        if solver == "highs" and name not in ("transition", "occupancy"):
            assert (result.status, result.x) == ("unsupported", None)
        else:
            assert result.value == pytest.approx(value, abs=1e-6)
            assert result.duals.keys() == model.constraints.keys()


@pytest.mark.parametrize("seed", range(10))
def test_the_coding_value_is_the_maximum_entropy(seed):
    rng = np.random.default_rng(seed)
    mu, radius = rng.dirichlet(np.ones(seed + 1)), rng.random()
    coding, entropy = lp.solve_coding(mu, radius), lp.solve_entropy(mu, radius)
    assert coding.value == pytest.approx(entropy.value, abs=1e-6)
    np.testing.assert_allclose(np.exp(-coding.x), entropy.x, atol=1e-4)


@pytest.mark.parametrize("solver", lp.SOLVERS)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_size_of_a_payoff_does_not_matter(scale, solver):
    for result in (
        lp.solve_occupancy(MU, 0.5, PAYOFF * scale, solver=solver),
        lp.solve_transition(P, 0.5, PAYOFF * scale, solver=solver),
        lp.occupancy_model(MU, 0.5, PAYOFF * scale).solve(solver),
    ):
        assert result.value / scale == pytest.approx(3.5, abs=1e-7)
        assert result.duals["ball"] / scale == pytest.approx((4 - 2) / 2, abs=1e-6)
        assert result.distance == pytest.approx(0.5, abs=1e-7)


def test_a_point_on_the_boundary_gives_no_nan():
    result = lp.solve_occupancy([0.5, 0.3, 0.2], 1, [3, 2, 1], solver="scs")
    assert result.value == pytest.approx(3, abs=1e-7)
    assert np.isfinite(entr(result.x)).all()
    assert lp.solve_entropy([1, 0, 0], 0).value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("solver", [None, *lp.SOLVERS])
def test_running_out_of_time_does_not_look_like_an_answer(solver):
    matrix = np.random.default_rng(0).dirichlet(np.ones(18), 18)
    late = lp.solve_transition(matrix, 0.5, solver=solver, time_limit=1e-9)
    assert (late.status, late.converged, late.x, late.duals) == ("unconverged", False, None, {})
    assert np.isnan(late.value)
    assert lp.solve_transition(matrix, 0.5, solver=solver).converged  # the limit is not kept


def test_clarabel_takes_over_when_scs_does_not_converge():
    assert lp.solve_occupancy(MU, 0.5).solver == "scs"
    awkward = [(MU, 10.0**-k) for k in range(5, 10)] + [([1e-8, 0.6, 0.4 - 1e-8], 1e-7)]
    stalled = [a for a in awkward if not lp.solve_entropy(*a, solver="scs").converged]
    assert stalled
    assert all(lp.solve_entropy(*a).solver == "clarabel" for a in stalled)


def test_results_do_not_depend_on_earlier_solves():
    first = lp.solve_occupancy(MU, 0.3, PAYOFF)
    kept = first.x.copy()
    lp.solve_occupancy(MU[::-1], 1.5, -PAYOFF)
    assert (first.x == kept).all()
    assert (lp.solve_occupancy(MU, 0.3, PAYOFF).x == kept).all()


def test_a_model_can_be_extended():
    model = lp.occupancy_model(MU, 0.5, PAYOFF)
    assert model.subject_to(cap=model.variable <= 0.34).solve().value == pytest.approx(3.02)
    assert model.subject_to(cap=model.variable <= 0.1).solve().status == "infeasible"
    with pytest.raises(lp.InputError, match="'odd' is not convex"):
        model.subject_to(odd=cp.norm1(model.variable) >= 1).solve()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.solve_entropy(MU, -3), "radius"),
        (lambda: lp.solve_entropy([0.5, 0.4], 1), "sums to 0.9"),
        (lambda: lp.solve_entropy(MU, 1, solver="gurobi"), "solver must be"),
        (lambda: lp.solve_entropy(MU, 1, time_limit=0), "time_limit"),
        (lambda: lp.solve_occupancy(MU, 1, [1, np.nan, 1, 1]), "payoff holds NaN"),
        (lambda: lp.solve_occupancy(MU, 1, sense="best"), "sense"),
        (lambda: lp.solve_transition([[2, -1], [0, 1]], 1), "row 0 has a negative"),
        (lambda: lp.solve_transition(np.eye(2), 1), "several closed classes"),
        (lambda: lp.solve_lumping(P, [0, 2, 2, 0]), "none left out"),
        (lambda: lp.solve_lumping(P, [0, 1, 1, 0], [1]), "invariant must have shape"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(lp.InputError, match=message):
        call()
