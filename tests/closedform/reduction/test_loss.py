"""What a reduction lost: each state's part of the KL rate, and the relaxation time."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import rel_entr

import closedform as cf
from closedform import relaxation

both_storages = pytest.mark.parametrize("store", [np.array, sparse.csr_array])


def dense(matrix):
    return sparse.csr_array(matrix).toarray()


def from_eigenvalues(matrix):
    return -1 / np.log(np.sort(np.abs(np.linalg.eigvals(dense(matrix))))[-2])


def time_of(matrix):
    return relaxation.relaxation_time(cf.MarkovChain(matrix))


@both_storages
@pytest.mark.parametrize("method", ["kl", "occupancy", "entropy", "transition"])
@pytest.mark.parametrize("seed", range(3))
def test_both_agree_with_their_definitions(random_chain, store, method, seed):
    matrix = np.pad(random_chain(7, seed, 0.6).matrix, (0, 2))
    matrix[7, [0, 8]] = matrix[8, [1, 7]] = 0.3 * seed + 0.1, 0.9 - 0.3 * seed  # transient
    result = cf.reduce(store(matrix), method=method, states=4)
    assert not {"loss_by_state", "relaxation"} & vars(result).keys()
    rows = rel_entr(matrix, dense(result.lift())).sum(axis=1)
    expected = np.r_[result.original.stationary[:7] * rows[:7], 0, 0]
    assert result.loss_by_state == pytest.approx(expected, abs=1e-13)
    assert result.loss_by_state.sum() == pytest.approx(result.kl, abs=1e-13)
    assert result.relaxation == pytest.approx(
        [*map(from_eigenvalues, (matrix, result.chain.matrix))]
    )


def test_an_infinite_loss_is_traced_to_its_states(paper):
    result = cf.reduce(paper, method="transition-rowwise", radius=1.4, payoff=[4, 3, 2, 1])
    assert result.kl == result.loss_by_state.sum() == np.inf


def test_times_at_the_extremes():
    assert cf.lump([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], "aab").relaxation[0] == np.inf
    assert cf.lump(np.full((4, 4), 0.25), "aaaa").relaxation == (0, 0)
    assert time_of([[1, 1e-17], [2e-17, 1]]) == pytest.approx(1 / 3e-17)


@pytest.mark.parametrize("size", [30, 200, 400])  # μ underflows in the last
def test_a_drift_does_not_move_the_eigenvalue(size):
    matrix = 0.1 * np.eye(size, k=1) + 0.9 * np.eye(size, k=-1)
    matrix += np.diag(1 - matrix.sum(axis=1))
    assert time_of(matrix) == pytest.approx(-1 / np.log(0.6 * np.cos(np.pi / size)))


def test_a_large_chain_is_iterated_within_a_budget(random_chain, monkeypatch):
    small = random_chain(40, 0, 0.1).matrix
    large = sparse.csr_array(sparse.kron(small, sparse.csr_array(small)))
    assert time_of(large) == pytest.approx(from_eigenvalues(small))
    monkeypatch.setattr(relaxation, "_SECONDS", 0)
    with pytest.warns(RuntimeWarning, match="left out"):
        assert cf.lump(large, [0] * 1600).relaxation == (None, 0)


@pytest.mark.parametrize(
    "groups",
    [
        {"d": "x", "c": "y", "b": "y", "a": "x"},
        pd.Series(list("xyyx"), list("dcba"), dtype="category"),
        pd.Series(list("xyyx")),
        np.array(list("xyyx")),
    ],
)
def test_groups_keep_their_names(paper, groups):
    result, expected = cf.lump(paper, groups), cf.solve_lumping(paper, [0, 1, 1, 0])
    assert (result.chain.states, result.groups) == (("x", "y"), (("a", "d"), ("b", "c")))
    assert result.chain.matrix == pytest.approx(expected.x)
    assert result.kl == pytest.approx(expected.value)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": 1, "b": 1, "e": 2}, "nothing for 'c', 'd'; has the unknown states 'e'"),
        (pd.Series([1, 1, 2, 2, 1], list("abcdb")), "repeats 'b'"),
        (pd.Series(["x", None, "y", np.nan], list("abcd")), "nothing for 'b', 'd'"),
        (["x", "y"], "2 entries for 4 states"),
        ([["a"], ["b"], ["c"], ["d"]], "one name"),
        (set("wxyz"), "a dict, a Series"),
        (3, "a dict, a Series"),
    ],
)
def test_faulty_groups_are_named(paper, groups, message):
    with pytest.raises(cf.InputError, match=message):
        cf.lump(paper, groups)
