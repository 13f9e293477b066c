"""Payoffs as lists and files. `|` ends a line."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io

from closedform import InputError, MarkovChain
from crosscheck.files import ReadingNote, load_payoff
from crosscheck.files.by_state import payoff_path

PAYOFF = [3, -0.5, 0]


def chain(states="abc"):
    return MarkovChain(np.full((len(states),) * 2, 1 / len(states)), states)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "payoff.txt").write_text(text.replace("|", "\n"))
        return tmp_path / "payoff.txt"

    return write


@pytest.mark.parametrize(
    "text", ["3,-0.5,0", "3 -1/2 0", "[3, -5e-1, 0]", "3;-0,5;0", "c=0, a=3, b=-.5"]
)
def test_a_list(text):
    assert payoff_path(text) is None
    assert load_payoff(text, chain()).tolist() == PAYOFF


@pytest.mark.parametrize(
    "text",
    [
        "3|-0.5|0",
        "payoff|3|-0.5|0",
        "3,-0.5,0",
        "Prices|3 -0.5 0",
        "c,0|a,3|b,-.5",
        "state;value|C;0|A;3|B;-0,5",
        ",0|c,0|a,3|b,-.5",
        "c,a,b|0,3,-.5",
        ",c,a,b|0,0,3,-.5",
        "state,c,a,b|price,0,3,-.5",
        "[3, -0.5, 0]",
        '{"c": 0, "a": 3, "b": -0.5}',
        '{"states": ["c", "a", "b"], "payoff": [0, 3, -0.5]}',
    ],
)
def test_a_text_file(file, text):
    assert load_payoff(str(file(text)), chain()).tolist() == PAYOFF


def test_binary_files(tmp_path):
    np.save(tmp_path / "payoff.npy", PAYOFF)
    np.savez(tmp_path / "payoff.npz", P=np.eye(3), cost=PAYOFF[::-1], states=list("cba"))
    scipy.io.savemat(tmp_path / "payoff.mat", {"P": np.eye(3), "cost": PAYOFF})
    pd.Series(PAYOFF, list("abc"))[::-1].to_excel(tmp_path / "payoff.xlsx")
    for suffix in ("npy", "npz", "mat", "xlsx"):
        assert load_payoff(tmp_path / f"payoff.{suffix}", chain()).tolist() == PAYOFF


@pytest.mark.parametrize("text", ["5,7", "2,7|1,5", "state,x|2,7|1,5", "2,1|7,5"])
def test_two_numbered_states(file, text):
    assert load_payoff(file(text), chain([1, 2])).tolist() == [5, 7]


def test_labels_of_dropped_states_are_noted():
    with pytest.warns(ReadingNote, match="not in the chain: D"):
        assert load_payoff("a=3,b=-.5,c=0,D=9", chain()).tolist() == PAYOFF


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2", "2 numbers for 3 states"),
        ("1,,2,3", "item 2: a number is missing"),
        ("1,nan,3", 'item 2: "nan"'),
        ("a=1,b=2,x=3", "no payoff to c, and the chain has no state x"),
        ("a=1,b=2,c=3,a=4", "more than one"),
        ("a=1,2,3", "a label and a number"),
        ("absent.csv", "No such file"),
        ("payoff 2.csv", "No such file"),
        ("", "no numbers"),
    ],
)
def test_a_faulty_list(text, cause):
    with pytest.raises(InputError, match=cause):
        load_payoff(text, chain())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3|4,5,6|7,8,9", "one row or one column"),
        ("1,2,3|4,5,6", "no payoff to a, b, c"),
        ("a,n/a|b,1|c,2", 'line 1: "n/a"'),
        ("a,1|b,|c,2", "line 2"),
        ("x,y,z|1,2,3", "no payoff to a, b, c"),
        ("1|2|3|4", "4 numbers for 3 states"),
    ],
)
def test_a_faulty_file(file, text, cause):
    with pytest.raises(InputError, match=cause):
        load_payoff(file(text), chain())


def test_a_payoff_in_memory_is_matched_by_label():
    chain = MarkovChain([[0.5, 0.5], [1, 0]], states="ab")
    turned = pd.Series({"b": 0, "a": 1})
    for payoff in turned, dict(turned), turned.to_frame(), pd.Series([1, 0]), [1, 0]:
        assert load_payoff(payoff, chain).tolist() == [1, 0]
    assert load_payoff(pd.Series([1, 0]), MarkovChain(chain, [1, 0])).tolist() == [0, 1]
    with pytest.raises(InputError, match="no payoff to b"):
        load_payoff({"a": 1, "x": 0}, chain)


def test_the_labels_may_follow_the_numbers(file):
    assert load_payoff(file("payoff,state|0,c|3,a|-0.5,b"), chain()).tolist() == PAYOFF


def test_a_polars_frame_is_matched_by_label():
    across = SimpleNamespace(columns=["c", "a", "b"], iter_rows=lambda: [(0, 3, -0.5)])
    down = SimpleNamespace(columns=["payoff"], iter_rows=lambda: [(3,), (-0.5,), (0,)])
    assert [load_payoff(frame, chain()).tolist() for frame in (across, down)] == [PAYOFF] * 2
