"""Method "kl" and `refine`, against brute force and planted answers."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse

import closedform as cf
from closedform.reduction import refine, search
from closedform.reduction.moves import Blocks, Steps
from closedform.reduction.search import agglomerate


def onto(size, count):
    return (p for p in product(range(count), repeat=size) if len(set(p)) == count)


def distance(chain, partition, invariant):
    return abs(np.bincount(partition, chain.stationary) - invariant).sum()


def flow_of(chain):
    return chain.stationary[:, None] * chain.matrix


@pytest.mark.parametrize("count", [2, 3, 4])
def test_kl_equals_brute_force(count, random_chain):
    chain = random_chain(5, count, density=0.6)
    result = cf.reduce(chain, method="kl", states=count)
    assert result.proven_best
    assert result.kl == pytest.approx(min(cf.solve_lumping(chain, p).value for p in onto(5, count)))


@pytest.mark.parametrize("method", ["occupancy", "entropy"])
@pytest.mark.parametrize(("size", "count", "density"), [(6, 2, 1), (5, 3, 0.4), (4, 4, 0.5)])
def test_refine_equals_brute_force(method, size, count, density, random_chain):
    chain = random_chain(size, 3, density)
    radius = cf.reduction_path(chain, method=method).radii[size - count :][:2].mean()
    plain = cf.reduce(chain, method=method, radius=radius)
    result = cf.reduce(chain, method=method, radius=radius, refine=True)
    inside = (p for p in onto(size, count) if distance(chain, p, plain.invariant) <= radius + 1e-12)
    best = min(cf.solve_lumping(chain, p, plain.invariant).value for p in inside)
    assert result.proven_best
    assert result.kl == pytest.approx(best, abs=1e-10)
    assert sorted(result.invariant) == sorted(plain.invariant)


def test_the_papers_occupancy_partition_is_not_the_best():
    matrix = [[0.3, 0.2, 0.5], [0.4, 0.3, 0.3], [0.3, 0.6, 0.1]]
    rates = [cf.reduce(matrix, method="occupancy", states=2, refine=r).kl for r in (False, True)]
    assert rates == pytest.approx([0.084496, 0.039641], abs=1e-6)


@pytest.mark.parametrize("method", ["occupancy", "entropy"])
def test_refine_by_local_search_improves_and_claims_no_proof(method, random_chain):
    chain = random_chain(25, 0, density=0.2)
    plain, result = (cf.reduce(chain, method=method, states=4, refine=r) for r in (False, True))
    assert result.kl < plain.kl
    assert not result.proven_best
    assert result.kl == pytest.approx(
        cf.solve_lumping(chain, result.partition, result.invariant).value
    )


@pytest.mark.parametrize("method", ["occupancy", "entropy"])
@pytest.mark.parametrize(("size", "count"), [(4, 3), (5, 5), (7, 3), (8, 6), (12, 9), (16, 3)])
def test_refine_stays_in_the_ball(method, size, count, random_chain):
    chain = random_chain(size, size, density=0.4)
    plain, result = (cf.reduce(chain, method=method, states=count, refine=r) for r in (False, True))
    assert distance(chain, result.partition, result.invariant) <= result.radius + 1e-12
    assert result.kl <= plain.kl + 1e-12


def test_a_rival_on_the_edge_of_the_ball_counts():
    matrix = [[0.9, 0.1, 0], [0.1, 0.6, 0.3], [0.1, 0.1, 0.8]]
    result = cf.reduce(matrix, method="occupancy", radius=0.4, refine=True)
    assert result.partition.tolist() == [0, 1, 1]
    assert distance(result.original, result.partition, result.invariant) == pytest.approx(0.4)


def test_a_start_outside_the_ball_is_brought_in_or_given_up(random_chain):
    chain, nu = random_chain(60, 0), np.array([0.7, 0.2, 0.1])
    start = Blocks(Steps(flow_of(chain), chain.stationary), np.arange(60) % 3, 3)
    assert distance(chain, start.partition, nu) > 0.5
    assert 0.02 < distance(chain, refine._make_feasible(start, nu, 0.1).partition, nu) <= 0.1
    assert refine._make_feasible(start, nu, 0) is None


def test_two_states_change_places_where_neither_can_move_alone():
    group = np.arange(12) % 2
    chain = cf.MarkovChain(np.where(group[:, None] == group, 0.15, 0.1 / 6))
    start = Blocks(Steps(flow_of(chain), chain.stationary), np.r_[1, 0, group[2:]], 2)
    assert refine._descend(start, np.array([0.5, 0.5]), 0.01).tolist() == group.tolist()


def test_a_bound_on_a_move_never_hides_a_better_partition(random_chain):
    chain, partition, nu = random_chain(7, 0), np.arange(7) % 3, np.array([0.6, 0.3, 0.1])
    hope = refine._estimated_gains(
        Blocks(Steps(flow_of(chain), chain.stationary), partition, 3), nu
    )
    before = cf.solve_lumping(chain, partition, nu).value
    for state, block in zip(*np.nonzero(np.isfinite(hope)), strict=True):
        moved = np.where(np.arange(7) == state, block, partition)
        assert before - cf.solve_lumping(chain, moved, nu).value <= hope[state, block] + 1e-3


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
def test_incremental_updates_are_exact(storage, random_chain):
    chain, partition = random_chain(9, 0, density=0.4), np.arange(9) % 3
    blocks = Blocks(Steps(storage(flow_of(chain)), chain.stationary), partition, 3)
    before, gains = cf.solve_lumping(chain, partition).value, blocks.gains()
    for state, block in product(range(9), range(3)):
        after = cf.solve_lumping(chain, np.where(np.arange(9) == state, block, partition)).value
        assert gains[state, block] == pytest.approx(before - after, abs=1e-13)
    moved = blocks.moved(np.array([0, 1, 2, 4]), np.array([1, 2, 1, 0]))
    after = cf.solve_lumping(chain, moved.partition).value
    assert moved.information - blocks.information == pytest.approx(before - after, abs=1e-13)


def test_each_merge_of_the_agglomeration_is_the_cheapest(random_chain):
    chain = random_chain(8, 0, density=0.6)
    for count in range(8, 2, -1):
        before, after = (agglomerate(flow_of(chain), k) for k in (count, count - 1))
        merges = (np.where(before == b, a, before) for a, b in combinations(range(count), 2))
        rates = [
            cf.solve_lumping(chain, np.unique(m, return_inverse=True)[1]).value for m in merges
        ]
        assert cf.solve_lumping(chain, after).value == pytest.approx(min(rates))


def test_the_heuristic_finds_the_exhaustive_optimum(random_chain):
    for seed in range(20):
        chain, count = random_chain(8, seed, density=[1, 0.4][seed % 2]), 2 + seed % 5
        rng = np.random.default_rng(0)
        found = search.heuristic_partition(flow_of(chain), chain.stationary, count, rng)
        best = cf.reduce(chain, method="kl", states=count).kl
        assert cf.solve_lumping(chain, found).value == pytest.approx(best), seed


@pytest.mark.parametrize("shift", [0, 1])
def test_planted_groups_are_found_whether_they_trap_or_cycle(shift):
    rng, group = np.random.default_rng(0), np.arange(200) % 4
    weights = rng.random((200, 200)) * np.where((group[:, None] + shift) % 4 == group, 1, 0.05)
    result = cf.reduce(weights / weights.sum(axis=1, keepdims=True), method="kl", states=4)
    assert result.partition.tolist() == group.tolist()
    assert not result.proven_best


def test_a_sparse_ring_is_cut_into_arcs():
    step = sparse.eye_array(1000, k=1) + sparse.eye_array(1000, k=-999)
    partition = cf.reduce((step + step.T) / 2, method="kl", states=4).partition
    assert np.count_nonzero(partition != np.roll(partition, 1)) == 4
    assert np.bincount(partition).min() >= 240


def test_the_seed_fixes_the_answer_even_when_every_partition_is_as_good():
    matrix = np.full((20, 20), 1 / 20)
    one, other = (cf.reduce(matrix, method="kl", states=3, seed=5) for _ in range(2))
    assert one.partition.tolist() == other.partition.tolist()
    assert (len(one.chain), one.kept, one.proven_best) == (3, 1, True)
