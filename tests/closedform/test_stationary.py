"""μ of small and middling chains, dense and sparse alike, against exact values."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import sparse

from closedform import MarkovChain
from closedform.stationary import stationary_distribution
from closedform.stationary.gth import gth

storages = pytest.mark.parametrize("storage", [np.array, sparse.csr_array], ids=["dense", "sparse"])


def assert_entrywise(found, expected):
    """Each entry is right to 1e-12, or to the spacing of the floats where those run out."""
    spacing = np.finfo(np.float64).smallest_subnormal
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=2 * spacing, equal_nan=False)


def exact(matrix):
    """Solve the balance equations in rationals."""
    size = len(matrix)
    rows = [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in matrix.tolist()]
    for i, row in enumerate(rows):
        row[i] -= sum(row)
        row[0] = 1
    mu = fmpq_mat(rows).transpose().solve(fmpq_mat(size, 1, [1] + [0] * (size - 1)))
    return [int(entry.p) / int(entry.q) for entry in mu.entries()]


def walk(heights):
    """Return a walk whose μ_i ∝ 9^−height_i, for heights that change by 1 a step, and that μ."""
    uphill = np.diff(heights) > 0
    forward, backward = np.where(uphill, 1 / 16, 9 / 16), np.where(uphill, 9 / 16, 1 / 16)
    matrix = (np.diag(forward, 1) + np.diag(backward, -1)) / 2
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    weights = [9**depth for depth in (heights.max() - heights).tolist()]
    total = sum(weights)
    return matrix, np.array([weight / total for weight in weights])


def random_chain(rng, size, decades):
    """A cycle through all states and some other edges, with entries of many magnitudes."""
    edges = rng.random((size, size)) < rng.choice([1 / size, 0.3, 1])
    order = rng.permutation(size)
    edges[order, np.roll(order, 1)] = True
    matrix = edges * 10 ** -rng.uniform(0, decades, (size, size)) / size
    np.fill_diagonal(matrix, 0)
    return matrix + np.diag(1 - matrix.sum(axis=1))


@storages
@pytest.mark.parametrize(
    ("matrix", "mu"),
    [
        ([[1.0]], [1]),
        ([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], [1 / 4, 1 / 2, 1 / 4]),
        (np.roll(np.eye(300), 1, axis=1), np.full(300, 1 / 300)),
        *(([[1 - e, e], [2 * e, 1 - 2 * e]], [2 / 3, 1 / 3]) for e in (1e-13, 1e-17, 1e-300)),
        ([[1, 5e-324], [1e-323, 1]], [2 / 3, 1 / 3]),
    ],
)
def test_known_chains(storage, matrix, mu):
    assert_entrywise(MarkovChain(storage(matrix)).stationary, mu)


@storages
def test_birth_death_chain_of_thirty_states(storage):
    matrix = 0.1 * np.eye(30, k=1) + 0.9 * np.eye(30, k=-1)
    matrix[0, 0], matrix[-1, -1] = 0.9, 0.1
    weights = [Fraction(1, 9**i) for i in range(30)]
    mu = MarkovChain(storage(matrix)).stationary
    assert_entrywise(mu, [float(weight / sum(weights)) for weight in weights])
    assert f"{mu[-1]:.3e}" == "1.887e-28"


@storages
@pytest.mark.parametrize("decades", [1, 20, 150, 320])
def test_small_chains_match_rational_arithmetic(storage, decades):
    rng = np.random.default_rng(decades)
    for _ in range(60):
        matrix = random_chain(rng, rng.integers(2, 13), decades)
        assert_entrywise(stationary_distribution(storage(matrix)), exact(matrix))


@pytest.mark.parametrize(("size", "decades"), [(49, 1), (50, 30), (131, 1)])
def test_blocked_elimination_matches_rational_arithmetic(size, decades):
    matrix = random_chain(np.random.default_rng(size), size, decades)
    assert_entrywise(gth(matrix), exact(matrix))


@pytest.mark.parametrize("coupling", [1, 1e-17, 1e-300])
@pytest.mark.parametrize("shuffled", [False, True])
def test_full_blocks_with_a_weak_coupling(coupling, shuffled):
    rng = np.random.default_rng(0)
    flows = rng.random((400, 400))
    flows[:150, 150:] *= coupling
    flows = np.triu(flows) + np.triu(flows, 1).T
    order = rng.permutation(400) if shuffled else np.arange(400)
    flows = flows[order][:, order]
    totals = flows.sum(axis=1)
    assert_entrywise(stationary_distribution(flows / totals[:, None]), totals / totals.sum())


@storages
@pytest.mark.parametrize("arrangement", ["forward", "backward", "shuffled"])
@pytest.mark.parametrize(
    "heights",
    [np.arange(300), np.arange(400), -np.abs(np.arange(-400, 402))],
    ids=["slope in range", "slope beyond range", "two wells"],
)
def test_range_beyond_float64(storage, arrangement, heights):
    matrix, mu = walk(heights)
    order = np.arange(len(mu))[:: -1 if arrangement == "backward" else 1]
    if arrangement == "shuffled":
        order = np.random.default_rng(0).permutation(order)
    assert_entrywise(stationary_distribution(storage(matrix[order][:, order])), mu[order])


@storages
@pytest.mark.parametrize("size", [5, 300])
def test_the_diagonal_is_not_used_and_the_input_is_not_changed(storage, size):
    matrix = random_chain(np.random.default_rng(1), size, 3)
    stored = storage(matrix)
    mu = stationary_distribution(stored)
    assert (stored != storage(matrix)).sum() == 0
    np.fill_diagonal(matrix, 0.123)
    assert np.array_equal(stationary_distribution(storage(matrix)), mu)
