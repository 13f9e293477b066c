"""Known answers and promised tie-breaking. The audit proves optimality on thousands of cases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import closedform as cf
from closedform.ties import tie_starts
from crosscheck import Instance, assert_solves, certify, strategies

P = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
MU = [0.34, 0.32, 0.24, 0.1]


@pytest.mark.parametrize(
    ("radius", "average", "rowwise"),
    [(0, 2.9, 2.9), (0.4, 3.4, 3.4), (0.5, 3.5, 3.479), (1, 3.84, 3.83), (1.32, 4, 3.9536)],
)
def test_the_papers_chain(radius, average, rowwise):
    for ball, value in (("average", average), ("rowwise", rowwise)):
        solution = cf.solve_transition(P, radius, [4, 3, 2, 1], ball=ball)
        assert solution.value == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize(("radius", "left"), [(0.19, 4), (0.2, 3), (0.68, 2), (1.32, 1)])
def test_a_typed_breakpoint_empties_its_state_exactly(radius, left):
    assert np.count_nonzero(cf.solve_occupancy(cf.MarkovChain(P).stationary, radius).x) == left


@pytest.mark.parametrize("problem", ["occupancy", "entropy", "transition", "transition-rowwise"])
def test_every_fixed_corner_is_proven_to_rounding(problem):
    assert_solves("closedform", problem, examples=0, solvers=(), tol=1e-13)


def test_the_papers_entropy_example():
    np.testing.assert_allclose(cf.solve_entropy(MU, 0.04).x, [0.32, 0.32, 0.24, 0.12])
    np.testing.assert_allclose(cf.solve_entropy(MU, 0.28).x, [0.26, 0.26, 0.24, 0.24])
    saturated = cf.solve_entropy(MU, 2)
    assert (saturated.x.tolist(), saturated.distance) == ([0.25] * 4, pytest.approx(0.32))


def test_tied_states_drain_in_proportion_and_the_best_share_equally():
    solution = cf.solve_occupancy([0.1, 0.3, 0.6, 0], 0.4, [1, 1, 2, 2])
    np.testing.assert_allclose(solution.x, [0.05, 0.15, 0.7, 0.1])


def test_noise_in_mu_is_a_tie_but_a_given_payoff_is_exact():
    mu = 1 / 3 + np.array([0, 1, -1]) * 1e-16
    assert cf.solve_occupancy(mu, 1).distance == 0
    assert cf.solve_occupancy(mu, 1, mu).distance == 1


def test_small_steps_do_not_add_up_to_one_tie():
    values = 1e-4 * (1 + 4e-12 * np.arange(10_000))
    firsts = np.flatnonzero(tie_starts(values))
    assert (np.maximum.reduceat(values, firsts) - values[firsts]).max() <= 1.01e-14
    assert len(firsts) < len(values) / 20


def test_true_ties_are_never_cut():
    rng = np.random.default_rng(0)
    heights, counts = np.append(0, np.sort(rng.random(2_000))), rng.integers(1, 4, 2_001)
    values = np.sort(np.repeat(heights, counts) * (1 + 5e-12 * rng.random(counts.sum())))
    assert np.diff(np.flatnonzero(tie_starts(values)), append=len(values)).tolist() == list(counts)


@pytest.mark.parametrize("mu", [[0.1, 0.1, 0.1, 0.7], [1 / 3, 1 / 3, 1 - 2 / 3]])
def test_radius_zero_does_not_even_round(mu):
    assert cf.solve_entropy(mu, 0).x.tolist() == mu


@pytest.mark.parametrize("ball", ["average", "rowwise"])
def test_tied_best_columns_of_a_sparse_chain_share(ball):
    cycle = sparse.csr_array(np.roll(np.eye(3), 1, axis=1))
    assert cf.solve_transition(cycle, 2, [1, 1, 0], ball=ball).x.toarray()[1].tolist() == [
        0.5,
        0.5,
        0,
    ]
    assert abs(cf.solve_transition(cycle, 0, [1, 1, 0], ball=ball).x - cycle).sum() == 0


@given(strategies.instances("transition", zeros=True), st.sampled_from(["average", "rowwise"]))
def test_sparse_and_dense_agree(case, ball):
    dense = cf.solve_transition(case.matrix, case.radius, case.payoff, ball=ball)
    stored = cf.solve_transition(
        sparse.csr_matrix(case.matrix), case.radius, case.payoff, ball=ball
    )
    assert sparse.issparse(stored.x)
    np.testing.assert_allclose(case.mu @ abs(stored.x.toarray() - dense.x), 0, atol=1e-13)


@given(strategies.instances("transition", zeros=True), st.sampled_from(["average", "rowwise"]))
def test_radius_zero_changes_nothing(case, ball):
    assert (cf.solve_transition(case.chain, 0, case.payoff, ball=ball).x == case.matrix).all()
    assert (cf.solve_occupancy(case.mu, 0, case.payoff).x == case.mu).all()
    assert (cf.solve_entropy(case.mu, 0).x == case.mu).all()


@pytest.mark.parametrize("problem", ["transition", "transition-rowwise"])
def test_a_large_chain_with_many_best_states_stays_sparse(problem):
    size = 5_000
    ahead = np.arange(size)[:, None] + np.arange(3)
    entries = np.tile([0.2, 0.5, 0.3], size), ahead.ravel() % size, np.arange(size + 1) * 3
    case = Instance(matrix=sparse.csr_array(entries), radius=0.7, payoff=np.arange(size) % 5)
    ball = "average" if problem == "transition" else "rowwise"
    phi = cf.solve_transition(case.chain, case.radius, case.payoff, ball=ball).x
    assert phi.nnz <= 4 * size
    assert certify(problem, case, phi, tol=1e-13).verdict == "pass"


def test_many_states_lose_no_accuracy():
    mu = np.random.default_rng(0).dirichlet(np.ones(20_000))
    case = Instance(mu, radius=0.3, payoff=mu)
    assert certify("occupancy", case, cf.solve_occupancy(mu, 0.3), tol=1e-13).verdict == "pass"
    assert certify("entropy", case, cf.solve_entropy(mu, 0.3), tol=1e-13).verdict == "pass"


def test_inputs_are_never_changed_or_shared():
    mu = np.array(MU)
    mu.flags.writeable = False
    for radius in (0, 0.3, 2):
        for solve in (cf.solve_occupancy, cf.solve_entropy):
            assert not np.shares_memory(solve(mu, radius).x, mu)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.solve_entropy(MU, -0.1), "radius must be a finite number, 0 or more"),
        (lambda: cf.solve_entropy(MU, -0.1), "radius"),
        (lambda: cf.solve_entropy(MU, np.nan), "radius"),
        (lambda: cf.solve_entropy(MU, "1"), "radius"),
        (lambda: cf.solve_entropy(MU, [1, 1]), "radius"),
        (lambda: cf.solve_entropy([], 1), "non-empty vector"),
        (lambda: cf.solve_entropy([0.5, 0.4], 1), "sums to 0.9"),
        (lambda: cf.solve_entropy([1.5, -0.5], 1), r"mu\[1\] is -0.5"),
        (lambda: cf.solve_entropy([np.nan, 1], 1), r"mu\[0\] is nan"),
        (lambda: cf.solve_occupancy(MU, 1, [1, 2]), "each of 4 states"),
        (lambda: cf.solve_occupancy(MU, 1, [1, 2, np.inf, 0]), r"payoff\[2\] is inf"),
        (lambda: cf.solve_occupancy(MU, 1, sense="MAX"), "sense must be"),
        (lambda: cf.solve_transition(P, 1, ball="row"), "ball must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(cf.InputError, match=message):
        call()


def test_a_sparse_chain_whose_last_state_is_never_entered_keeps_its_shape():
    matrix = sparse.csr_array([[0.5, 0.5, 0], [1, 0, 0], [0, 1, 0]])
    found = cf.solve_transition(matrix, 0.5, payoff=[0, 0, 1], ball="rowwise")
    np.testing.assert_array_equal(
        found.x.toarray(), [[0.375, 0.375, 0.25], [0.75, 0, 0.25], [0, 0.75, 0.25]]
    )
