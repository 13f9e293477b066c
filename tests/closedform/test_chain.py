import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import closedform as cf

both_storages = pytest.mark.parametrize("store", [np.array, sparse.csr_array, sparse.coo_matrix])


@both_storages
def test_a_periodic_chain(store):
    chain = cf.MarkovChain(store([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]))
    assert chain.period == 2
    assert chain.stationary.tolist() == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(("lengths", "period"), [((4, 6), 2), ((3, 9), 3), ((2, 3), 1), ((7,), 7)])
def test_the_period_is_the_gcd_of_the_cycles(lengths, period):
    weights, start = np.zeros((sum(lengths) - len(lengths) + 1,) * 2), 1
    for length in lengths:
        cycle = [0, *range(start, start + length - 1)]
        weights[cycle, np.roll(cycle, -1)] = 1
        start += length - 1
    assert cf.MarkovChain(weights / weights.sum(axis=1, keepdims=True)).period == period


@both_storages
def test_transient_states(store):
    chain = cf.MarkovChain(store([[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]]), "abc")
    assert chain.classes == (("a",), ("b", "c"))
    assert (chain.transient, chain.closed_class, chain.period) == (("a",), ("b", "c"), 2)
    assert chain.stationary.tolist() == [0, 0.5, 0.5]


@both_storages
def test_several_closed_classes_are_named(store):
    with pytest.raises(cf.ClosedClassesError, match=r"2 closed classes.*\{win\}, \{lose\}") as info:
        cf.MarkovChain(store([[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]), ["win", "play", "lose"])
    assert pickle.loads(pickle.dumps(info.value)).classes == (("win",), ("lose",))


def test_a_stored_zero_is_no_edge_but_a_tiny_entry_is():
    with pytest.raises(cf.ClosedClassesError):
        cf.MarkovChain(sparse.csr_array(([1.0, 0, 0, 1], [0, 1, 0, 1], [0, 2, 4])))
    assert len(cf.MarkovChain([[1, 1e-300, 0], [0, 1, 1e-300], [1e-300, 0, 1]]).classes) == 1


@both_storages
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0], [np.nan, 1]], "row 'b' has nan in column 'a'"),
        ([[1, 0], [0.5, np.inf]], "row 'b' has inf in column 'b'"),
        ([[1.5, -0.5], [0, 1]], "row 'a' has -0.5 in column 'b'"),
        ([[1, 0], [0.4, 0.5]], "row 'b' sums to 0.9, not 1"),
        ([[0, 0], [0, 0]], "row 'a' sums to 0, not 1"),
        ([[1, 0, 0], [0, 1, 0]], "must be square"),
        ([[1j, 0], [0, 1]], "real numbers"),
        (np.empty((0, 0)), "empty"),
    ],
)
def test_bad_matrices_are_refused(store, matrix, message):
    with pytest.raises(cf.InputError, match=message):
        cf.MarkovChain(store(matrix), "ab")


@pytest.mark.parametrize("matrix", [[], [1.0], [[1], [0.5, 0.5]], [["1"]], None, "P", {}])
def test_other_things_are_refused(matrix):
    with pytest.raises(cf.InputError):
        cf.MarkovChain(matrix)


@pytest.mark.parametrize("states", ["a", "aa", [[1], [2]], 2])
def test_bad_labels_are_refused(states):
    with pytest.raises(cf.InputError, match="label"):
        cf.MarkovChain(np.full((2, 2), 0.5), states)


@both_storages
def test_float32_is_rescaled_once(store):
    weights = np.random.default_rng(0).random((300, 300), dtype=np.float32)
    chain = cf.MarkovChain(store(weights / weights.sum(axis=1, keepdims=True)))
    assert abs(chain.matrix.sum(axis=1) - 1).max() < 2e-15
    assert abs(cf.MarkovChain(chain.matrix).matrix - chain.matrix).max() == 0


def test_the_input_is_copied_and_the_chain_is_read_only():
    matrix = np.full((2, 2), 0.5)
    chain = cf.MarkovChain(matrix)
    matrix[0] = 7
    assert chain.matrix[0, 0] == 0.5
    for array in (chain.matrix, chain.stationary):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_dataframe_is_matched_by_label():
    frame = pd.DataFrame([[0.1, 0.9], [0.6, 0.4]], index=["a", "b"], columns=["b", "a"])
    chain = cf.MarkovChain(frame)
    assert (chain.states, chain.matrix.tolist()) == (("a", "b"), [[0.9, 0.1], [0.4, 0.6]])
    assert cf.MarkovChain(frame.reset_index(drop=True)).states == ("b", "a")
    with pytest.raises(cf.InputError, match="row 'c' but no column"):
        cf.MarkovChain(frame.rename(index={"b": "c"}))
