"""One chain, in the ways that people and programs type a matrix. `|` ends a line."""

import numpy as np
import pandas as pd
import pytest

from closedform import InputError
from crosscheck import load_chain

P = [[0.5, 0.25, 0.25], [0.1, 0.9, 0], [0.2, 0.3, 0.5]]
COUNTS = [[20, 10, 10], [1, 9, 0], [4, 6, 10]]
ABC = ("a", "b", "c")
BARE = ".5,.25,.25|.1,.9,0|.2,.3,.5"
SIDE = "a,.5,.25,.25|b,.1,.9,0|c,.2,.3,.5"
BOTH = ",a,b,c|" + SIDE


def lines(text):
    return text.replace("|", "\n") + "\n"


def named(one, two, three, corner=""):
    return f"{corner},{one},{two},{three}|{one},.5,.25,.25|{two},.1,.9,0|{three},.2,.3,.5"


SAME = {
    "bare": (BARE, None),
    "top": ("a,b,c|" + BARE, ABC),
    "side": (SIDE, ABC),
    "both": (BOTH, ABC),
    "corner": (named(*ABC, corner="from \\ to"), ABC),
    "corner that is a label": (named(*ABC, corner="a"), ABC),
    "labels at the right": ("c,b,a,|.25,.25,.5,a|0,.9,.1,b|.5,.3,.2,c", ABC),
    "columns in another order": (",c,a,b|a,.25,.5,.25|b,0,.1,.9|c,.5,.2,.3", ABC),
    "columns in another case": (",C,A,B|a,.25,.5,.25|b,0,.1,.9|c,.5,.2,.3", ABC),
    "columns with a prefix": (",to c,to a,to b|a,.25,.5,.25|b,0,.1,.9|c,.5,.2,.3", ABC),
    "numbered top": ("0,1,2|" + BARE, None),
    "numbered side": ("1,.5,.25,.25|2,.1,.9,0|3,.2,.3,.5", (1, 2, 3)),
    "numbered both": (named(1, 2, 3), (1, 2, 3)),
    "numbered both, named corner": (named(10, 20, 5, corner="age"), (10, 20, 5)),
    "numbered both, 0 in the corner": (named(10, 20, 5, corner=0), (10, 20, 5)),
    "numbers in another order": (",3,1,2|1,.25,.5,.25|2,0,.1,.9|3,.5,.2,.3", (1, 2, 3)),
    "labels like numbers": (named("007", "1/2", "1e3"), ("007", "1/2", "1e3")),
    "labels like probabilities": (named("0.2", "0.3", "0.5"), ("0.2", "0.3", "0.5")),
    "some labels like numbers": (named(1, 2, "3+"), ("1", "2", "3+")),
    "labels like missing values": (named("NA", "nan", "inf"), ("NA", "nan", "inf")),
    "labels like a header": (named("start", "count", "end"), ("start", "count", "end")),
    "top labels like a header": ("source,p,target|" + BARE, ("source", "p", "target")),
    "a state called Total": (named("a", "b", "Total"), ("a", "b", "Total")),
    "labels like comments": (named("#x", "%y", "c"), ("#x", "%y", "c")),
    "quoted labels": (named('"a,1"', '"b;""2"""', '"c\n# 3"'), ("a,1", 'b;"2"', "c\n# 3")),
    "labels with spaces": (named("Age 1 a", "Age 2 a", "x y"), ("Age 1 a", "Age 2 a", "x y")),
    "title": ("Weather in 2020, from Jan to May||" + BOTH, ABC),
    "title over bare numbers": ("Weather|" + BARE, None),
    "title over aligned numbers": ("My chain|" + BARE.replace(",", " "), None),
    "details above": ("Exported,2024-05-01,,|Rows,3,,|,,,|" + BOTH, ABC),
    "two header rows": (",to,,|from,a,b,c|" + SIDE, ABC),
    "pandas with named axes": ("to,a,b,c|from,,,|" + SIDE, ABC),
    "captions": (",,To,,|,,c,b,a|From,a,.25,.25,.5|,b,0,.9,.1|,c,.5,.3,.2", ABC),
    "units": (",a,b,c|,(p),(p),(p)|" + SIDE, ABC),
    "footnote": (BOTH + "||Source: my diary", ABC),
    "comments": ('# one, "two|% three|.5,.25,.25 # sun|// four|.1,.9,0|.2,.3,.5', None),
    "numpy.savetxt header": ("# a,b,c|" + BARE, ABC),
    "blank rows and cells": ("|,a,b,c|a,.5,.25,.25|,,,|b,.1,.9,| |c,.2,.3,.5", ABC),
    "dash for 0": (".5,.25,.25|.1,.9,-|.2,.3,.5", None),
    "offset": (",,,,,|,,a,b,c,|,a,.5,.25,.25,|,b,.1,.9,0,|,c,.2,.3,.5,", ABC),
    "trailing commas below the header": ("a,b,c|.5,.25,.25,|.1,.9,0,|.2,.3,.5,", ABC),
    "space after commas": (BOTH.replace(",", ", "), ABC),
    "tab after commas": (BARE.replace(",", ",\t"), None),
    "tabs": (BOTH.replace(",", "\t"), ABC),
    "declared delimiter": ("sep=;|" + BOTH.replace(",", ";"), ABC),
    "aligned": ("     a    b    c|a  .5   .25  .25|b  .1\t.9   0|c  .2   .3   .5", ABC),
    "R write.table": ('"a" "b" "c"|"a" 0.5 0.25 0.25|"b" 0.1 0.9 0|"c" 0.2 0.3 0.5', ABC),
    "R write.table, numbered": ('"1" "2" "3"|"1" .5 .25 .25|"2" .1 .9 0|"3" .2 .3 .5', (1, 2, 3)),
    "R write.csv": ('"","V1","V2","V3"|"1",.5,.25,.25|"2",.1,.9,0|"3",.2,.3,.5', (1, 2, 3)),
    "R write.csv2": ('"";"a";"b";"c"|"a";0,5;0,25;0,25|"b";0,1;0,9;0|"c";0,2;0,3;0,5', ABC),
    "decimal commas and spaces": ("0,5 0,25 0,25|0,1 0,9 0|0,2 0,3 0,5", None),
    "quoted decimal commas": ('"0,5","0,25","0,25"|"0,1","0,9",0|"0,2","0,3","0,5"', None),
    "three decimals": ("0,500;0,250;0,250|0,100;0,900;0,000|0,200;0,300;0,500", None),
    "fractions": ("1/2,1/4,¼|1/10,9 / 10,0|1/5,3/10,1/2", None),
    "Fortran": ("5.0D-01 2.5D-01 2.5D-01|1.0D-01 9.0D-01 0.0D+00|.2 .3 ０.５", None),
    "Octave": ("# name: P|# type: matrix|# rows: 3|# columns: 3| " + BARE.replace(",", " "), None),
    "code fence": ("```csv|" + BOTH + "|```", ABC),
}

NOTED = {
    "totals column": (",a,b,c,Total|a,.5,.25,.25,1|b,.1,.9,0,1|c,.2,.3,.5,1", ABC, "totals"),
    "bare totals column": (".5,.25,.25,1|.1,.9,0,1|.2,.3,.5,1", None, "totals"),
    "numbered top and totals": ("1,2,3,Sum|.5,.25,.25,1|.1,.9,0,1|.2,.3,.5,1", (1, 2, 3), "totals"),
    "numbered side and totals": ("0,.5,.25,.25,1|1,.1,.9,0,1|2,.2,.3,.5,1", None, "totals"),
    "totals row": (BOTH + "|Total,.8,1.45,.75", ABC, "totals"),
    "bare totals row": (BARE + "|.8,1.45,.75", None, "totals"),
    "sample sizes": (",n,a,b,c|a,40,.5,.25,.25|b,10,.1,.9,0|c,20,.2,.3,.5", ABC, "not states: n"),
    "remarks": (".5 .25 .25 sum = 1|.1 .9 0 sum = 1|.2 .3 .5 sum = 1", None, '"sum = 1"'),
    "years on top": ("1990,2000,2010|" + BARE, (1990, 2000, 2010), "as labels"),
    "abbreviations": (
        ",a,b,c|ash,.5,.25,.25|b,.1,.9,0|cedar,.2,.3,.5",
        ("ash", "b", "cedar"),
        "differ",
    ),
    "row numbers under labels": (",a,b,c|0,.5,.25,.25|1,.1,.9,0|2,.2,.3,.5", ABC, "differ"),
    "percent signs": ("50%;25 %;25,0%|10%;90%;0%|20%;30%;50%", None, "percentages"),
    "commented-out row": (".5,.25,.25|#.2,.8,0|.1,.9,0|.2,.3,.5", None, "line 2"),
}

REFUSED = {
    "": "empty",
    "just words": "no numbers",
    ".5,.5|.5,n/a": 'line 2: "n/a" is not a finite number',
    ",a,b|a,NaN,.5|b,.5,.5": 'line 2: column "a": "NaN"',
    "NaN,.5,.5|.1,.9,0|.2,.3,.5": 'line 1: "NaN"',
    "a,x,.25,.25|b,.1,.9,0|c,.2,.3,.5": 'line 1: "x"',
    "#DIV/0!,.5|.5,.5": 'line 1: "#DIV/0!"',
    "1,1_0|1,1": '"1_0"',
    "1,1e999|1,1": '"1e999"',
    "1,1/0|1,1": '"1/0"',
    "1,1½|1,1": '"1½"',
    "03-Jan,2/3|1/2,1/2": "is a date",
    "5 1 1 1|2 3 1|1 1 1 1|4 1 1 2": "line 2: it has 3 cells, but other rows have 4",
    ".5,.5,0|.5,.5,0,0,1|0,0,1": "line 2: it has 5 cells",
    ".5,.25,.25|.1,.8,.1": "2 rows of 3 numbers",
    ".2,.3,.5|" + BARE: "4 rows of 3 numbers",
    "10,20|3,4|5,6": "3 rows of 2 numbers",
    BOTH + "|" + BOTH: "not one square table",
    ",a,a|a,.5,.5|b,.5,.5": '2 columns have the label "a"',
    ",a,b|a,.5,.5|,.5,.5": "line 3: this row has no label",
    ",a,b,d|a,1,2,3|b,4,5,6|c,7,8,9": 'line 4: it is not one square table: row "c" has no column',
    ",a,b,D|a,.8,.1,.1|b,.2,.7,.1": 'column "D" has no row',
    ",R,S|Sunny,.2,.8|Rainy,.6,.4": 'row "Sunny" has no column',
    ",1,2,3|0,.5,.25,.25|1,.1,.9,0|2,.2,.3,.5": 'row "0" has no column',
    ",b,a,c|a,1,2|b,3,4": "line 1: the header has more cells",
    ",a,b,Total|a,3,4,7|b,,2,9": "line 3: this row does not add up to its total",
    "0,1,2,3|1,5,1,1|2,1,5,1|3,1,1,5": "labels or counts",
    "1,234;56|7;8": '"1,234" may be 1234',
    "1.234;56|7;8": '"1.234" may be 1234',
    '"a,b|' + "x" * 200_000: "closing quote",
}


@pytest.mark.parametrize("case", SAME)
def test_a_typed_table_reads_as_the_clean_one(read, case):
    text, states = SAME[case]
    read(lines(text)).check(P, states)


@pytest.mark.parametrize("case", NOTED)
def test_what_is_left_out_or_assumed_is_noted(read, case):
    text, states, phrase = NOTED[case]
    read(lines(text)).check(P, states, [phrase])


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:40])
def test_a_faulty_or_ambiguous_table_is_refused_with_its_cause(refusal, text):
    assert REFUSED[text] in refusal(lines(text))


def test_markdown(read):
    rows = ["| |a|b|c|", "|---|:-:|---|---|", "|a|.5|.25|.25|", "|b|.1|.9|0|", "|c|.2|.3|.5|"]
    read("\n".join(rows)).check(P, ABC)


@pytest.mark.parametrize("name", ["All", "Yhteensä"])
def test_margins_of_a_crosstab_are_not_a_state(read, name):
    text = f",a,b,c,{name}|a,20,10,10,40|b,1,9,0,10|c,4,6,10,20|{name},25,25,20,70"
    read(lines(text)).check(COUNTS, ABC, ["totals in the last row and column", "counts"])


@pytest.mark.parametrize(
    "text",
    [
        '"1,200",34|56,"7,000"',
        "1.200,0;34|56;7.000",
        "1'200;34|56;7\u00a0000",
        "1,200\t34.0|56\t7,000",
    ],
)
def test_thousands_separators(read, text):
    read(lines(text)).check([[1200, 34], [56, 7000]], notes=["counts"])


def test_a_blank_corner_can_be_a_zero(read):
    read(lines(",.3,.7|.3,,.7|.7,.3,")).check([[0, 3, 7], [3, 0, 7], [7, 3, 0]])


def test_a_first_row_with_one_number_is_not_a_title(read):
    read(lines(",a,b|a,,1|b,.5,.5")).check([[0, 1], [1, 1]], "ab")


def test_a_single_state_called_100(read):
    read(lines(",100|100,1")).check([[1]], [100])
    read(lines("1,0|0,1"), largest_class=True).check([[1]], notes=["dropped 1 state: 1"])
    read(lines(",1|,1")).check([[0, 1], [0, 1]], notes=["transient"])


def test_two_numbered_states_are_not_two_edges(read):
    read(lines(",0,1|0,0,1|1,1,1")).check([[0, 1], [1, 1]], notes=["counts"])
    read(lines('"1" "2"|"1" 1 0|"2" 1 2')).check([[1, 0], [1, 2]], (1, 2), ["counts", "transient"])


def test_layout_settles_labels_or_counts(read):
    counts = [[0, 1, 2, 3], [1, 5, 1, 1], [2, 1, 5, 1], [3, 1, 1, 5]]
    text = "\n".join(",".join(map(str, row)) for row in counts)
    read(text, layout="rows").check(counts, notes=["counts"])


def test_largest_class_drops_states_that_lack_a_row_or_a_column(read):
    found = read(lines(",a,b,d|a,1,2,3|b,4,5,6|c,7,8,9"), largest_class=True)
    found.check([[1, 2], [4, 5]], "ab", ["counts", "dropped 2 states: c, d"])


@pytest.mark.parametrize("text", ["1", "a|1", ",a|a,1", ",0|0,1.0"])
def test_a_single_state(read, text):
    read(lines(text)).check([[1]], "a" if "a" in text else None)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("utf-8-sig", ("é", "雨", "c")),
        ("utf-16", ("é", "雨", "c")),
        ("utf-16-be", ("é", "b", "c")),
        ("utf-32", ("é", "雨", "c")),
        ("cp1252", ("été", "Größe", "café")),
        ("cp1251", ("солнце", "дождь", "туман")),
        ("cp932", ("晴れ", "くもり", "あめ")),
    ],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, labels, newline):
    data = named(*labels).replace("|", newline).encode(encoding)
    read(data).check(P, labels, [encoding] if encoding.startswith("cp") else [])


def test_a_stray_byte_among_utf8_is_refused(refusal):
    data = lines(named("é", "b", "c")).encode().replace(b"\n\xc3\xa9", b"\n\xe9")
    assert "line 2: this line is not UTF-8" in refusal(data)


@pytest.mark.parametrize("size", [2, 3, 4, 5])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_whatever_pandas_writes_reads_back(read, size, whole, separator):
    random = np.random.default_rng(size)
    for labels in (range(size), range(1, size + 1), [f"s {i}" for i in range(size)]):
        weights = random.integers(5, 99, (size, size))
        matrix = weights if whole else weights / weights.sum(axis=1, keepdims=True)
        frame = pd.DataFrame(matrix, labels, labels)
        for index, header in np.ndindex(2, 2):
            text = frame.to_csv(sep=separator, index=bool(index), header=bool(header))
            states = labels if index or header else None
            read(text).check(weights, states, ["counts"] * whole)


@pytest.mark.filterwarnings("ignore::crosscheck.ReadingNote")
@pytest.mark.parametrize("text", ["0,1\n1,1\n", "0\t1\t\n1\t1\t\n", "0,5\n5,1\n"])
def test_four_counts_are_not_one_labelled_state(tmp_path, text):
    (tmp_path / "counts.csv").write_text(text)
    assert load_chain(tmp_path / "counts.csv").matrix[0].tolist() == [0, 1]


def test_row_numbers_or_totals_is_not_guessed(tmp_path):
    (tmp_path / "counts.csv").write_text("1,1,2\n2,3,5\n")
    with pytest.raises(InputError, match="numbers the rows, or the last holds their totals"):
        load_chain(tmp_path / "counts.csv")
