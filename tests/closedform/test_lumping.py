import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import rel_entr

import closedform as cf
from closedform import balancing

PAPER = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]


def hard_case(seed):
    """A chain with zeros, tiny entries or weak coupling, a partition, and a ν̄ near or far."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    weights = rng.random((n, n)) * (rng.random((n, n)) < rng.choice([0, 0.3, 1]))
    weights += np.roll(np.eye(n), 1, axis=1)
    side = rng.integers(2, size=n)
    weak = np.where(side[:, None] == side, 1, 1e-14)
    weights *= [1, weak, 10.0 ** -rng.integers(13, size=n)][seed % 3]
    chain = cf.MarkovChain(weights / weights.sum(axis=1, keepdims=True))
    partition = np.unique(rng.integers(n, size=n), return_inverse=True)[1]
    mass = np.bincount(partition, chain.stationary)
    noise = rng.random(len(mass))
    nu = [noise, 1e-12**noise, mass * (1 + 1e-6 * noise), mass][seed % 4]
    return chain, partition, nu / nu.sum()


@pytest.mark.parametrize("seed", range(120))
def test_hard_cases_are_feasible_and_valued_by_the_definition(seed):
    chain, partition, nu = hard_case(seed)
    found = cf.solve_lumping(chain, partition, nu)
    mu = chain.stationary
    lifted = found.x[partition][:, partition] * mu / np.bincount(partition, mu)[partition]
    assert found.x.min() >= 0
    np.testing.assert_allclose(found.x.sum(axis=1), 1, rtol=1e-14)
    np.testing.assert_allclose(nu @ found.x, nu, rtol=1e-11)
    assert found.value == pytest.approx(mu @ rel_entr(chain.matrix, lifted).sum(axis=1), abs=1e-12)


@pytest.mark.parametrize("seed", range(0, 360, 12))
def test_no_feasible_direction_improves_the_answer(seed):
    chain, partition, nu = hard_case(seed)
    joint = nu[:, None] * cf.solve_lumping(chain, partition, nu).x
    member, one, ones = np.eye(len(nu))[partition], np.eye(len(nu)), np.ones(len(nu))
    flow = member.T @ (chain.stationary[:, None] * chain.matrix) @ member
    slope = np.divide(flow, joint, out=np.zeros_like(flow), where=flow > 0)
    marginals = np.vstack([np.kron(one, ones), np.kron(ones, one)])
    best = linprog(-slope.ravel(), A_eq=marginals, b_eq=np.tile(nu, 2))
    # The objective is concave, so its tangent plane bounds what any other flow can gain.
    assert -best.fun - flow.sum() < 1e-9


def test_the_constrained_optimum_of_the_papers_chain():
    found = cf.solve_lumping(PAPER, [0, 0, 1, 1], [0.52, 0.48])
    np.testing.assert_allclose(found.x, [[0.607951, 0.392049], [0.42472, 0.57528]], atol=1e-6)
    assert found.value == pytest.approx(0.102958, abs=1e-6)
    assert cf.solve_lumping(PAPER, [0, 0, 1, 1]).value == pytest.approx(0.0732881, abs=1e-7)


def test_blocks_keep_the_callers_numbers():
    forward = cf.solve_lumping(PAPER, [0, 0, 1, 1], [0.9, 0.1]).x
    backward = cf.solve_lumping(PAPER, [1, 1, 0, 0], [0.1, 0.9]).x
    np.testing.assert_allclose(backward, forward[::-1, ::-1])


def test_mass_goes_where_the_chain_has_none():
    found = cf.solve_lumping([[0, 1], [1, 0]], [0, 1], [0.75, 0.25])
    np.testing.assert_allclose(found.x, [[2 / 3, 1 / 3], [1, 0]], atol=1e-14)
    assert found.value == pytest.approx(np.log(3) / 2)


def test_a_zero_in_the_invariant_on_a_recurrent_block_costs_infinity():
    found = cf.solve_lumping(PAPER, [0, 1, 2, 2], [0.5, 0.5, 0])
    np.testing.assert_allclose([0.5, 0.5, 0] @ found.x, [0.5, 0.5, 0])
    assert found.value == np.inf


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("invariant", [None, [0, 0.5, 0.5], [1, 0, 0], [0.2, 0.4, 0.4]])
def test_a_transient_block_costs_nothing(invariant, storage):
    matrix = storage([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])
    found = cf.solve_lumping(matrix, [0, 1, 2], invariant)
    np.testing.assert_allclose(found.x.sum(axis=1), 1)
    assert found.value == pytest.approx(0, abs=1e-12)
    if invariant:
        np.testing.assert_allclose(np.array(invariant) @ found.x, invariant)


@pytest.mark.parametrize("jump", [False, True])
def test_a_large_sparse_chain_stays_sparse(jump):
    rng, n = np.random.default_rng(0), 1500
    states = np.arange(n)
    targets = np.r_[states + 1, rng.integers(n, size=n) if jump else states - 1] % n
    matrix = sparse.csr_array((np.full(2 * n, 0.5), (np.tile(states, 2), targets)))
    nu = rng.dirichlet(np.full(n, 3))
    phi = cf.solve_lumping(matrix, states, nu).x
    assert phi.nnz <= 100_000
    np.testing.assert_allclose(nu @ phi, nu, rtol=1e-11)


def test_an_unfinished_solve_raises(monkeypatch):
    monkeypatch.setattr(balancing, "_STEPS", 2)
    with pytest.raises(cf.AccuracyError, match="duality gap"):
        cf.solve_lumping(PAPER, [0, 0, 1, 1], [0.9, 0.1])


@pytest.mark.parametrize(
    ("partition", "invariant", "message"),
    [
        ([0, 0, 2, 2], None, "no state in block 1"),
        ([1, 1, 2, 2], None, "no state in block 0"),
        ([0, 0, 1, -1], None, r"partition\[3\] is -1"),
        ([0, 0.5, 1, 1], None, r"partition\[1\] is 0.5"),
        ([0, 0, 1, 1e18], None, "without gaps"),
        ([0, 1], None, "each of 4 states"),
        (list("aabb"), None, "real numbers"),
        ([0, 0, 1, 1], [1], "each of 2 blocks"),
        ([0, 0, 1, 1], [0.5, 0.6], "invariant sums to 1.1"),
    ],
)
def test_bad_input_is_named(partition, invariant, message):
    with pytest.raises(cf.InputError, match=message):
        cf.solve_lumping(PAPER, partition, invariant)
