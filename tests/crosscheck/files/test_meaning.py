"""What the numbers of a table are taken for. `|` ends a line."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from closedform import ClosedClassesError
from crosscheck.files import load_chain


def lines(text):
    return text.replace("|", "\n")


def numbers(text):
    return np.array([row.split(",") for row in text.split("|")], dtype=float)


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (".3333,.3333,.3333|.3333,.3333,.3333|.3333,.3333,.3333", ["rescaled"]),
        (".33,.33,.33|.125,.375,.5|.2,.1,.7", ["rescaled"]),
        (".13,.88|.5,.5", ["rescaled"]),
        (".333333,.666666|.5,.5", ["rescaled"]),
        (".9999,1.235e-4|.25,.75", ["rescaled"]),
        ("50,50|10,90", ["percentages"]),
        ("33.3,33.3,33.3|10,80,10|5,5,90", ["percentages", "rescaled"]),
        ("3,1|2,2", ["counts"]),
        ("5.7e+001,1.0e+000|2.0e+000,0.0e+000", ["counts"]),
        (".3,.7|.7,.3", []),
    ],
)
def test_each_step_is_one_note(read, text, notes):
    read(lines(text)).check(numbers(text), notes=notes)


@pytest.mark.parametrize("form", ["%.2f", "%.4f", "%.7f", "%.3g", "%.5g", "%.4e"])
@pytest.mark.parametrize("unit", [1, 100])
def test_printed_rounding_is_forgiven_and_a_slip_is_not(read, refusal, form, unit):
    random = np.random.default_rng(5)
    for size in range(2, 9):
        matrix = random.dirichlet(np.full(size, 0.8), size) * unit
        text = "\n".join(" ".join(form % entry for entry in row) for row in matrix)
        printed = np.loadtxt(text.splitlines())
        found = read(text, layout="rows").matrix
        np.testing.assert_allclose(found, printed / printed.sum(axis=1, keepdims=True), rtol=1e-15)
        matrix[1, matrix[1].argmax()] -= unit * (0.09 if (form, unit) == ("%.2f", 1) else 0.011)
        text = "\n".join(" ".join(form % entry for entry in row) for row in matrix)
        assert "line 2: the row of state 1 sums to" in refusal(text)


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        (".9,.5|.1,.5", ["transposed"]),
        ("90,50|10,50", ["transposed", "percentages"]),
        (".333,.5,.8|.333,.2,.1|.333,.3,.1", ["transposed", "rescaled"]),
    ],
)
def test_columns_that_sum_to_one_are_transposed(read, text, notes):
    read(lines(text)).check(numbers(text).T, notes=notes)


def test_counts_by_column_need_saying_so(read):
    read(lines("3,1|2,5"), layout="columns").check([[3, 2], [1, 5]], notes=["counts"])
    found = read(lines("to\\from,a,b|a,3,1|b,2,5"))
    found.check([[3, 2], [1, 5]], "ab", ["transposed", "counts"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            ",sun,rain|sun,.5,.5|rain,.5,.4",
            'chain.csv, line 3: row "rain" sums to 0.9, not 1. If these are counts, add --counts.',
        ),
        (".3,.3,.3|.3,.3,.3|.3,.3,.3", "sums to 0.9"),
        (".5000,.4900|.3000,.7000", "sums to 0.99"),
        (".5,.49|.1234,.8766", "sums to 0.99"),
        ("1.5,2|3,4", "--counts"),
        ("50,50,0|10,80,10|20,30,40", "line 3: the row of state 2 sums to 90, not 100"),
        ("100%,100%|100%,0%", "sums to 2"),
        (",a,b|a,.5,.5|b,0,0", 'line 3: row "b" sums to 0'),
        (",a,b|a,5,5|b,,", "--largest-class"),
        ("0,0|0,0", "all 0"),
        ("1e308,1e308|1,1", "too large"),
        ("1.5,-.5|.5,.5", "has -0.5"),
        ("-2,2|1,-1", "rates"),
        (".61,.4|.39,.6", "--layout rows or --layout columns"),
        ("80,30|21,70", "--layout rows or --layout columns"),
    ],
)
def test_numbers_in_doubt_are_refused(refusal, text, cause):
    assert cause in refusal(lines(text))


def test_counts_divides_any_row_by_its_sum(read, refusal):
    read(lines("1.5,2|.5,.4"), counts=True).check([[1.5, 2], [0.5, 0.4]])
    assert "sums to 0" in refusal(lines("1.5,2|0,0"), counts=True)
    assert "--layout" in refusal(lines(".9,.5|.1,.5"), counts=True)


def test_largest_class_says_what_it_dropped(read):
    text = lines(",a,b,D|a,.6,.2,.2|b,.3,.6,.1|D,0,0,1")
    read(text).check([[6, 2, 2], [3, 6, 1], [0, 0, 1]], "abD", ["2 states are transient: a, b"])
    read(text, largest_class=True).check([[6, 2], [3, 6]], "ab", ["dropped 1 state: D; rows"])


def test_largest_class_keeps_the_states_numbers_and_prefers_a_closed_class(read):
    found = read(lines("1,1,1,0|1,1,0,0|0,0,1,2|0,0,3,4"), largest_class=True, counts=True)
    found.check([[1, 2], [3, 4]], (2, 3), ["one of 2 of that size"])


def test_largest_class_does_not_excuse_a_wrong_sum(refusal):
    assert "sums to 0.9" in refusal(lines(".5,.4|.2,.8"), largest_class=True)
    assert "no class" in refusal(lines("0,1|0,0"), largest_class=True)


def test_several_closed_classes_are_named(tmp_path):
    (tmp_path / "two.csv").write_text(lines("1,0,0|.5,0,.5|0,0,1"))
    with pytest.raises(ClosedClassesError, match=r"two\.csv: .*\{0\}, \{2\}.*--largest-class"):
        load_chain(tmp_path / "two.csv")


@pytest.mark.parametrize("kind", [np.array, sparse.coo_array])
def test_what_rounding_left_negative_is_0(read, refusal, kind):
    matrix = kind([[0.3, 0.7, -2.8e-17], [0.2, 0.3, 0.5], [1, 0, 0]])
    read(matrix).check([[3, 7, 0], [2, 3, 5], [1, 0, 0]], notes=["1 number, down to -2.8e-17"])
    assert matrix.min() < 0
    assert "has -1e-09" in refusal(kind([[1, -1e-9], [1, 0]]))
    assert "rates" in refusal(kind([[-1e-14, 1e-14], [1e-14, -1e-14]]))


@pytest.mark.parametrize(
    "rows",
    [".5,.3,.2|.2,.7,.1", ".2,.3,.5|.4,.1,.5", "50,30,20|20,70,10", ".01,.97,.02|.02,.02,.96"],
)
def test_an_absorbing_last_row_may_be_left_out(read, refusal, rows):
    notes = ["percentages"] * rows.startswith("50") + ["dropped 1 state"]
    for source, states in (
        (lines(rows), None),
        (numbers(rows), None),
        (lines("current,past due,default|" + rows), ("current", "past due")),
        (pd.DataFrame(numbers(rows), columns=list("abD")), "ab"),
    ):
        read(source, largest_class=True).check(numbers(rows)[:, :2], states, notes)
        assert "--largest-class" in refusal(source)
