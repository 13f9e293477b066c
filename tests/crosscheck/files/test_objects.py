"""Chains in memory. Other libraries' objects are stood in for by their attributes."""

from collections import Counter
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from closedform import MarkovChain

P = np.array([[0.25, 0.75], [1, 0]])
EDGES = [("a", "a", 0.25), ("a", "b", 0.75), ("b", "a", 1)]
WALK = list("aabababa")


def graph(edges, directed=True):
    nodes = dict.fromkeys(end for edge in edges for end in edge[:2])
    return SimpleNamespace(is_directed=lambda: directed, nodes=nodes, edges=lambda data: edges)


SAME = {
    "array": (P, None),
    "lists": (P.tolist(), None),
    "fractions": ([[Fraction(1, 4), Fraction(3, 4)], [1, 0]], None),
    "sparse": (sparse.lil_matrix(P), None),
    "triples": (EDGES, "ab"),
    "dict": ({"a": {"b": 0.75, "a": 0.25}, "b": {"a": 1}}, "ab"),
    "dict of tuples": ({(0, 1): {(0, 1): 0.25, 7: 0.75}, 7: {(0, 1): 1}}, [(0, 1), 7]),
    "dict of pairs": ({(a, b): weight for a, b, weight in EDGES}, "ab"),
    "dict of columns": (pd.DataFrame(EDGES, columns=["from", "to", "p"]).to_dict(), "ab"),
    "document": ({"states": ["a", "b"], "matrix": P}, "ab"),
    "NetworkX": (graph([(a, b, {"weight": w, "cost": 5}) for a, b, w in EDGES]), "ab"),
    "polars": (SimpleNamespace(columns=["from", "to", "p"], iter_rows=lambda: EDGES), "ab"),
    "QuantEcon": (SimpleNamespace(P=P, state_values=np.array([-0.5, 0.5])), [-0.5, 0.5]),
    "deeptime": (SimpleNamespace(transition_matrix=P, state_symbols=lambda: np.r_[2, 5]), [2, 5]),
    "deeptime without counts": (SimpleNamespace(transition_matrix=P), None),
    "PyDTMC": (SimpleNamespace(p=P, states=["a", "b"]), "ab"),
    "ours": (MarkovChain(P, "ab"), "ab"),
}


@pytest.mark.parametrize("case", SAME)
def test_what_people_hold_is_read(read, case):
    source, states = SAME[case]
    read(source).check(P, states)


def test_a_graph_says_what_it_took_for_weights(read, refusal):
    read(graph([(a, b, {"prob": w, "id": 1}) for a, b, w in EDGES])).check(P, "ab", ['"prob"'])
    plain = graph([("a", "a", {}), ("a", "b", {})], directed=False)
    read(plain).check([[1, 1], [1, 0]], "ab", ["took 1", "both ways", "counts"])
    assert "x, y" in refusal(graph([("a", "a", {"x": 1, "y": 2})]))
    assert "has nan" in refusal(graph([("a", "b", {"weight": 1}), ("b", "a", {})]))


@pytest.mark.parametrize(
    "walk",
    [
        WALK,
        np.array(WALK),
        pd.Series(WALK),
        pd.DataFrame({"s": [0, 1, 1]}),
        [0, 1, 1],
        "\n".join(WALK),
        "1 2 2 1 2",
    ],
)
def test_a_sequence_of_states_is_told_how_to_count(read, refusal, walk):
    assert "Counter(itertools.pairwise(states))" in refusal(walk)
    read(Counter(pairwise(WALK))).check(P, "ab", ["counts"])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({}, "a number for each transition"),
        ({"a": {"a": None}}, "a number for each transition"),
        ({"a": {"a": "x"}}, "real numbers"),
        ({"a": {"b": 1}}, 'row "b" sums to 0'),
        ({"a": {"a": 0.9, "b": 0.5}, "b": {"a": 0.1, "b": 0.5}}, "wrong way round"),
        (np.ma.masked_equal(P, 0), "masked"),
        ([[0.5, 0.5], [1]], "other rows have 2"),
        ([], "size is 0"),
        (P + 0j, "complex"),
        (np.ones((2, 2, 2)), "2 × 2 × 2"),
        (None, "not NoneType"),
    ],
)
def test_what_is_no_chain_is_refused(refusal, source, cause):
    assert cause in refusal(source)
