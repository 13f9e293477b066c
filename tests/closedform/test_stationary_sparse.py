"""μ of chains too large to make dense. Each is built so that its μ is known."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from closedform import MarkovChain
from closedform.errors import AccuracyError
from closedform.stationary import refinement, stationary_distribution
from closedform.stationary.censoring import Graph
from closedform.stationary.gth import by_levels
from closedform.stationary.refinement import error_bound, imbalance
from closedform.ties import tie_starts

SIZE = 6000


def assert_solved(matrix, mu):
    spacing = np.finfo(np.float64).smallest_subnormal
    found = MarkovChain(matrix).stationary
    np.testing.assert_allclose(found, mu, rtol=1e-12, atol=2 * spacing, equal_nan=False)


def circulation(*parts):
    """Return a chain and its μ, from edges whose flows enter each state as fast as they leave."""
    sources, targets, flows = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((flows.astype(float), (sources, targets)))
    totals = matrix.sum(axis=1)
    matrix.data /= np.repeat(totals, np.diff(matrix.indptr))
    return matrix, totals / totals.sum()


def cycles(states, degree=5, period=None):
    """Random cycles of ten states, or cycles that pass through `period` layers in turn."""
    rng = np.random.default_rng(states[0])
    layers = [
        rng.permuted(states.reshape(period or 1, -1), axis=1).reshape(period or 10, -1)
        for _ in range(degree)
    ]
    tours = np.hstack(layers)
    flows = np.tile(rng.integers(1, 100, tours.shape[1]), len(tours))
    return tours.ravel(), np.roll(tours, -1, axis=0).ravel(), flows


def both_ways(ends, other_ends, scale=1.0):
    flows = scale * np.random.default_rng(0).integers(1, 100, len(ends))
    return np.append(ends, other_ends), np.append(other_ends, ends), np.tile(flows, 2)


def lattice(*shape):
    state = np.arange(math.prod(shape)).reshape(shape)
    return [
        np.concatenate([np.delete(state, end, axis).ravel() for axis in range(len(shape))])
        for end in (0, -1)
    ]


def landscape(heights):
    """Return the Metropolis walk on a lattice with μ ∝ 2^−height, and that μ."""
    sources, targets, _ = both_ways(*lattice(*heights.shape))
    heights = heights.astype(np.intc).ravel()
    rates = np.ldexp(1 / 8, np.minimum(heights[sources] - heights[targets], 0))
    matrix = sparse.csr_array((rates, (sources, targets)))
    depths = heights.min() - heights
    mu = np.ldexp(1 / np.ldexp(1.0, depths).sum(), depths)
    return matrix + sparse.diags_array(1 - matrix.sum(axis=1)), mu


def wells(barrier, shape=(60, 60)):
    x, y = np.meshgrid(*(np.linspace(-1.2, 1.2, side) for side in shape), indexing="ij")
    return barrier * (x**2 - 1) ** 2 + 3 * x + 2 * y**2


def coupled(coupling, parts=2, links=1):
    """Random graphs in a row, each joined to the next by weak edges."""
    groups = np.arange(SIZE).reshape(parts, -1)
    bridges = both_ways(groups[:-1, :links].ravel(), groups[1:, -links:].ravel(), coupling)
    return circulation(*map(cycles, groups), bridges)


STATES = np.arange(SIZE)
CHAINS = {
    "random graph": lambda: circulation(cycles(STATES)),
    "thin random graph": lambda: circulation(cycles(STATES, degree=2)),
    "period 2": lambda: circulation(cycles(STATES, period=2)),
    "period 30": lambda: circulation(cycles(STATES, period=30)),
    "grid": lambda: circulation(both_ways(*lattice(70, 80))),
    "cube": lambda: circulation(both_ways(*lattice(18, 18, 18))),
    "ring": lambda: circulation(both_ways(np.arange(50_000), np.roll(np.arange(50_000), 1))),
    "band": lambda: circulation(*(both_ways(STATES, np.roll(STATES, k)) for k in (1, 2))),
    "star": lambda: circulation(both_ways(STATES[1:], 0 * STATES[1:])),
    "hub": lambda: circulation(cycles(STATES), both_ways(STATES[1:], 0 * STATES[1:])),
    "tree": lambda: circulation(both_ways(STATES[1:], STATES[:-1] // 8)),
    "long slope": lambda: landscape(3 * np.arange(50_000)),
    "sloping grid": lambda: landscape(np.add.outer(np.arange(60), np.arange(60))),
    "grid sloping beyond range": lambda: landscape(12 * np.add.outer(*[np.arange(60)[::-1]] * 2)),
    "shallow wells": lambda: landscape(wells(20)),
    "deep wells": lambda: landscape(wells(200)),
    "wells beyond range": lambda: landscape(wells(3000, (800, 4))),
}


@pytest.mark.parametrize("name", CHAINS)
def test_each_entry_is_right(name):
    assert_solved(*CHAINS[name]())


@pytest.mark.parametrize("coupling", [1e-4, 1e-7, 1e-13, 1e-17, 1e-300])
@pytest.mark.parametrize(("parts", "links"), [(2, 1), (2, 3000), (6, 2)])
def test_nearly_decomposable_chains_are_solved_by_iteration(coupling, parts, links):
    # Called directly, since at a larger size no elimination could take over from it.
    matrix, mu = coupled(coupling, parts, links)
    rates, units = Graph.of(matrix).scaled()
    with np.errstate(all="ignore"):
        weights = refinement.refine(rates, *refinement.first_guess(rates))
    np.testing.assert_allclose((weights / units).shares(), mu, rtol=1e-12)


def test_a_chain_beyond_the_cache_is_solved_in_bands_that_round_alike():
    matrix, mu = circulation(cycles(np.arange(270_000), degree=8))
    banded = refinement.inflow_matrix(matrix)
    assert banded.format == "coo"
    np.testing.assert_array_equal(banded @ mu, matrix.T.tocsr() @ mu)
    assert_solved(matrix, mu)


def test_a_state_between_two_blocks():
    left, right = cycles(STATES[:3000]), cycles(STATES[3000:])
    bridge = both_ways(np.arange(2995, 3005), np.full(10, SIZE), 1e-13)
    assert_solved(*circulation(left, right, bridge))


def test_a_random_graph_with_a_short_tail_that_leaves_the_range():
    size = 24_000  # too many to eliminate
    body, mu = circulation(cycles(np.arange(size), degree=10))
    tail = np.arange(size - 1, size + 100)
    rates = np.append(np.full(100, 2.0**-14), np.full(100, 1 / 4))
    matrix = sparse.csr_array((rates, both_ways(tail[:-1], tail[1:])[:2]))
    matrix += sparse.block_diag((body / 2, sparse.csr_array((100, 100))))
    weights = np.append(mu, np.ldexp(mu[-1], -12 * np.arange(1, 101, dtype=np.intc)))
    assert_solved(matrix + sparse.diags_array(1 - matrix.sum(axis=1)), weights / weights.sum())


def test_rounding_does_not_add_up_along_a_queue():
    size, up, down = 100_000, 0.3, 0.3001
    hold = np.concatenate(([1 - up], np.full(size - 2, 1 - up - down), [1 - down]))
    diagonals = [np.full(size - 1, down), hold, np.full(size - 1, up)]
    weights = np.exp(np.arange(size) * math.log1p((up - down) / down))
    assert_solved(sparse.diags_array(diagonals, offsets=[-1, 0, 1]), weights / weights.sum())


@pytest.mark.parametrize("shape", [(30_000,), (80, 80), "random"])
def test_a_doubly_stochastic_chain_comes_out_tied(shape):
    if shape == "random":
        sources, targets, _ = cycles(STATES, degree=3)
        rates = np.tile(np.repeat([0.1, 0.2, 0.3], SIZE // 10), 10)
    else:
        sources, targets, rates = both_ways(*lattice(*shape), 1 / 401)
    matrix = sparse.csr_array((rates, (sources, targets)))
    mu = MarkovChain(matrix + sparse.diags_array(1 - matrix.sum(axis=1))).stationary
    assert tie_starts(np.sort(mu)).sum() == 1


def test_the_answer_is_repeatable_and_takes_little_memory():
    matrix, _ = circulation(cycles(np.arange(20_000), degree=10))
    first = stationary_distribution(matrix)
    tracemalloc.start()
    try:
        second = stationary_distribution(matrix)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(first, second)
    assert peak < 8 * (matrix.data.nbytes + matrix.indices.nbytes)


def test_a_chain_that_defeats_every_method_is_refused(monkeypatch):
    monkeypatch.setattr("closedform.stationary._EDGES_HELD", 2_000_000)  # to give up sooner
    # Couplings with a few bits left cannot weigh the blocks, and a random graph fills in.
    left, right = cycles(np.arange(10_000), 40), cycles(np.arange(10_000, 20_000), 40)
    matrix, _ = circulation(left, right, both_ways(np.array([0]), np.array([10_000]), 1e-318))
    with pytest.raises(AccuracyError, match="could not be found accurately"):
        stationary_distribution(matrix)


def test_a_tiny_residual_with_wrong_block_weights_is_not_accepted(monkeypatch):
    matrix, mu = coupled(1e-13)
    wrong = mu * np.where(STATES < SIZE // 2, 1, 2)
    assert np.abs(wrong @ matrix / wrong - 1).max() < 1e-12
    # With no blocks and a corrector that sees nothing to do, only the bound stands in the way.
    monkeypatch.setattr(refinement, "_WEAK", 0)
    monkeypatch.setattr(refinement, "by_krylov", lambda *_: lambda x, excess: 0 * x)
    assert refinement.refine(Graph.of(matrix).scaled()[0], wrong, settled=True) is None


@pytest.mark.parametrize("coupling", [1, 1e-6, 1e-13])
def test_the_error_bound_covers_the_error(coupling):
    matrix, mu = coupled(coupling)
    flows = sparse.csr_array(sparse.diags_array(mu * (1 + 1e-3 * (STATES < SIZE // 2))) @ matrix)
    assert error_bound(flows, np.abs(imbalance(flows)), np.array([0])) >= 1e-3


def test_the_imbalance_has_twice_the_precision():
    matrix, mu = circulation(cycles(np.arange(100)))
    flows = mu[:, None] * matrix.toarray()
    expected = [math.fsum([*flows[:, j], *-flows[j]]) for j in range(100)]
    assert 0 < np.abs(expected).max() < 1e-16
    np.testing.assert_allclose(imbalance(sparse.csr_array(flows)), expected, rtol=0, atol=1e-32)


def test_elimination_by_levels_declines_a_well_behind_a_barrier_beyond_range():
    matrix, mu = landscape(wells(1200, (100, 4)))
    with np.errstate(all="ignore"):
        assert by_levels(Graph.of(matrix).scaled()[0], int(mu.argmax())) is None
