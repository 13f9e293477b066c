"""What holds for every chain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import rel_entr

import closedform as cf
from closedform.reduction import path as path_module
from crosscheck.strategies import irreducible_chains

BALL_METHODS = ["transition", "transition-rowwise", "occupancy", "entropy"]
CHAINS = irreducible_chains(min_states=2, max_states=7)
RADII = st.floats(0, 2) | st.integers(0, 40).map(lambda k: k / 20)
FEW = settings(max_examples=25)


def mutual_information(flow):
    return rel_entr(flow, np.outer(flow.sum(axis=1), flow.sum(axis=0))).sum()


def draw_payoff(data, chain, method):
    tied = st.lists(st.integers(0, 3), min_size=len(chain), max_size=len(chain))
    return None if method == "entropy" else data.draw(st.none() | tied)


@pytest.mark.parametrize("method", BALL_METHODS)
@FEW
@given(CHAINS, RADII, st.data())
def test_the_lift_is_stochastic_and_gives_the_kl_rate(method, chain, radius, data):
    result = cf.reduce(chain, method=method, radius=radius, payoff=draw_payoff(data, chain, method))
    lifted = result.lift()
    assert lifted.min() >= 0
    assert_allclose(lifted.sum(axis=1), 1)
    direct = chain.stationary @ rel_entr(chain.matrix, lifted).sum(axis=1)
    assert result.kl == pytest.approx(direct, abs=1e-12)
    assert list(dict.fromkeys(result.partition)) == list(range(len(result.chain)))


@FEW
@given(CHAINS, st.data())
def test_the_kl_rate_is_the_information_lost(chain, data):
    result = cf.reduce(chain, method="kl", states=data.draw(st.integers(1, len(chain))))
    flow = chain.stationary[:, None] * chain.matrix
    member = np.eye(len(result.chain))[result.partition]
    lost = mutual_information(flow) - mutual_information(member.T @ flow @ member)
    assert result.kl == pytest.approx(lost, abs=1e-12)
    assert result.information == pytest.approx(mutual_information(flow), abs=1e-12)


@FEW
@given(CHAINS, st.data())
def test_splitting_blocks_never_raises_the_kl_rate(chain, data):
    labels = st.lists(st.integers(0, 2), min_size=len(chain), max_size=len(chain)).map(np.array)
    coarse, cut = data.draw(labels), data.draw(labels)
    before, after = (
        cf.solve_lumping(chain, np.unique(blocks, return_inverse=True)[1]).value
        for blocks in (coarse, 3 * coarse + cut)
    )
    assert after <= before + 1e-13


@pytest.mark.parametrize("method", BALL_METHODS)
@FEW
@given(CHAINS, st.data())
def test_the_path_agrees_with_one_reduction_at_a_time(method, chain, data):
    options = {"method": method, "payoff": draw_payoff(data, chain, method)}
    path = cf.reduction_path(chain, **options)
    assert path.radii[0] == 0
    assert (np.diff(path.radii) > 0).all()
    for radius, size, kl in zip(path.radii, path.sizes, path.kl, strict=True):
        result = cf.reduce(chain, radius=radius, **options)
        assert len(result.chain) == size
        assert cf.reduce(chain, states=size, **options).radius == radius
        assert kl == pytest.approx(cf.solve_lumping(chain, result.partition).value, abs=1e-12)
        if radius:
            assert len(cf.reduce(chain, radius=radius / 2.001, **options).chain) > size


@pytest.mark.parametrize("method", BALL_METHODS)
def test_a_sparse_path_in_many_chunks(method, random_chain, monkeypatch):
    monkeypatch.setattr(path_module, "_CHUNK", 1)
    dense = random_chain(40, 0, density=0.15)
    chain = cf.MarkovChain(sparse.csr_array(dense.matrix))
    path = cf.reduction_path(chain, method=method)
    for size, kl in zip(path.sizes[::3], path.kl[::3], strict=True):
        one, other = (cf.reduce(each, method=method, states=size) for each in (chain, dense))
        assert kl == pytest.approx(cf.solve_lumping(dense, one.partition).value, abs=1e-12)
        assert_allclose(one.lift().toarray(), other.lift(), atol=1e-10)


@pytest.mark.parametrize("method", ["occupancy", "entropy"])
@FEW
@given(CHAINS, RADII, st.booleans(), st.data())
def test_q_maps_mu_to_the_optimum(method, chain, radius, refine, data):
    mu, payoff = chain.stationary, draw_payoff(data, chain, method)
    if data.draw(st.booleans()):
        breakpoints = cf.reduction_path(chain, method=method, payoff=payoff).radii
        radius = data.draw(st.sampled_from(breakpoints.tolist()))
    refine = refine and len(chain) <= 5
    result = cf.reduce(chain, method=method, radius=radius, payoff=payoff, refine=refine)
    if method == "entropy":
        optimum = cf.solve_entropy(mu, radius).x
    else:
        optimum = cf.solve_occupancy(mu, radius, payoff).x
    assert_allclose(mu @ result.q_dagger(), optimum, atol=1e-10)
    assert_allclose(mu @ result.q(), result.invariant, atol=1e-10)
    assert_allclose(result.chain.stationary, result.invariant, atol=1e-10)


@pytest.mark.parametrize("ball", ["average", "rowwise"])
@pytest.mark.parametrize("radius", [0, 0.3, 0.9, 1.5, 2])
def test_method_one_drops_exactly_the_empty_columns(ball, radius, random_chain):
    chain, payoff = random_chain(12, 1, density=0.4), np.arange(12) % 5
    full = cf.solve_transition(chain, radius, payoff, ball=ball).x
    method = "transition" if ball == "average" else "transition-rowwise"
    small = cf.reduce(chain, method=method, radius=radius, payoff=payoff).chain
    kept = list(small.states)
    assert sorted(kept) == np.flatnonzero(full.any(axis=0)).tolist()
    assert_allclose(small.matrix, full[kept][:, kept])


@pytest.mark.parametrize("size", [6, 20])
@pytest.mark.parametrize(
    ("method", "refine"), [*((m, False) for m in [*BALL_METHODS, "kl"]), ("entropy", True)]
)
def test_relabelling_changes_nothing(method, refine, size, random_chain):
    chain, order = random_chain(size, 2), np.random.default_rng(0).permutation(size)
    shuffled = cf.MarkovChain(chain.matrix[order][:, order], order)
    one, other = (cf.reduce(c, method=method, states=3, refine=refine) for c in (chain, shuffled))
    assert set(map(frozenset, one.groups)) == set(map(frozenset, other.groups))
    assert_allclose(one.lift()[order][:, order], other.lift(), atol=1e-12)


@pytest.mark.parametrize("method", BALL_METHODS)
@FEW
@given(CHAINS, st.data())
def test_relabelling_keeps_the_breakpoints_even_with_ties(method, chain, data):
    order = data.draw(st.permutations(range(len(chain))))
    one, other = (
        cf.reduction_path(each, method=method) for each in (chain, chain.matrix[order][:, order])
    )
    assert one.sizes.tolist() == other.sizes.tolist()
    assert_allclose(one.radii, other.radii, atol=1e-10)
