"""A log has a line for each observed step, and other columns that are not weights."""

import itertools

import pandas as pd
import pytest

OTHER = {
    "note": [None, None, "call 2; later", *[None] * 6],
    "comment": [None, "42", None] * 3,
    "why": ["late", *[None] * 8],
    "agent": ["x", None, "y"] * 3,
    "empty": [None] * 9,
    "id": range(9),
    "date": ["2020-01-02"] * 9,
}


@pytest.mark.parametrize("states", ["ab", (1, 2)])
@pytest.mark.parametrize("extra", ["", *OTHER, "id date", "id date note", "agent why"])
def test_the_lines_of_a_log_are_counted(read, tmp_path, states, extra):
    walk = [states[int(i)] for i in "0010110011"]
    steps, others = {"from": walk[:-1], "to": walk[1:]}, {x: OTHER[x] for x in extra.split()}
    sizes = {3: [[1, 1], [1, 0]], 9: [[2, 3], [2, 2]]}
    path = tmp_path / "log.csv"
    for columns, size, index in itertools.product([steps | others, others | steps], sizes, [0, 1]):
        pd.DataFrame(columns).head(size).to_csv(path, index=bool(index))
        for source in path, pd.read_csv(path):
            found = read(source)
            found.notes = found.notes[:1]
            found.check(sizes[size], states, ["each line counts as one"])


@pytest.mark.parametrize("names", [["from", "to", "share"], ["x", "y", "z"]])
def test_saved_row_numbers_are_not_the_weights(read, tmp_path, names):
    edges = [("a", "b", 1), ("b", "a", 0.25), ("b", "b", 0.75)]
    pd.DataFrame(edges, columns=names).to_csv(path := tmp_path / "edges.csv")
    assert read(pd.read_csv(path)).matrix.tolist() == [[0, 1], [0.25, 0.75]]


def test_a_matrix_with_the_states_start_and_end_is_no_log(read):
    assert read(",start,end\n1,0.5,0.5\n2,1,0\n").matrix.tolist() == [[0.5, 0.5], [1, 0]]
