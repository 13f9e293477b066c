"""Edge lists, and the files of model checkers. `|` ends a line."""

import pytest
from scipy import sparse

P = [[0.25, 0.75], [1, 0]]
AB = "a,a,.25|a,b,.75|b,a,1"


def lines(text):
    return text.replace("|", "\n") + "\n"


SAME = {
    "bare": (AB, "ab"),
    "header": ("from,to,probability|" + AB, "ab"),
    "header in a comment": ("# to from p|a a .25|b a .75|a b 1", "ab"),
    "title": ("Moves from one state to the next||Source,Target,Weight|" + AB, "ab"),
    "other order": ("p,state_to,state_from|.25,a,a|.75,b,a|1,a,b", "ab"),
    "more columns": ("id,from,to,count,prob,note|1,a,a,1,.25,x|2,a,b,3,.75|3,b,a,9,1,", "ab"),
    "pandas without names": ("0,1,2|" + AB, "ab"),
    "pandas index": (",from,to,p|0,a,a,.25|1,a,b,.75|2,b,a,1", "ab"),
    "R write.table": ('"from" "to" "p"|"1" "a" "a" .25|"2" "a" "b" .75|"3" "b" "a" 1', "ab"),
    "decimal commas": ("a;a;0,25|a;b;0,75|b;a;1", "ab"),
    "fractions, blanks and totals": ("from,to,p|a,a,1/4||a, b ,3/4,|,,|b,a,1|Total,,2", "ab"),
    "numbers are sorted": ("10 2 1|2 2 .25|2 10 .75", (2, 10)),
    "numpy.savetxt": ("0.0e+00 0.0e+00 2.5e-01|0.0e+00 1.0e+00 7.5e-01|1.0e+00 0.0e+00 1", None),
    "labels like numbers": ("from,to,p|007,007,.25|007,7,.75|7,007,1", ("007", "7")),
    "labels like probabilities": ("from,to,p|.1,.1,.25|.1,.5,.75|.5,.1,1", (".1", ".5")),
    "a label like a comment": ("#x,#x,.25|#x,b,.75|b,#x,1", ("#x", "b")),
}

REFUSED = {
    "a,a,n/a|a,b,3|b,a,1|b,b,2": 'line 1: "n/a" is not a finite number',
    "from,to,n|a,b,3|b,a,|b,b,1": "line 3: a number is missing",
    "from,to,n|a,b,3|,a,1|b,a,1": "line 3: a state's label is missing",
    "from,to,n|a,b,3|b,a|b,b,1": "line 3: it has 2 cells",
    "from,to,p|a,b,1|b,a,0,5|b,b,0,5": "line 3: it has 4 cells",
    "from,to,n|a,b,3|b,a,-1|b,a,2": 'row "b" has -1 in column "a"',
    "from,to,p|a,b,1|b,a,.5|b,c,.5": 'line 4: row "c" sums to 0',
    "from,to,p|a,b,1|b,a,.9": 'line 3: row "b" sums to 0.9',
    "from,to,rate|a,b,3|b,a,2": "rates",
    "a,a,.25|b,a,.75|a,b,1": "wrong way round",
    "from,to,n|Sun,rain,3|sun,rain,1|rain,sun,2": 'line 2: "Sun" and "sun" look like one state',
    "a,,5|a,b,3|b,a,1|b,b,2|a,a,1": "line 1: a state's label is missing",
    "0 0 1|1 0 1": "--layout rows or --layout edges",
    "0 0 5|0 1 2|1 0 3": "--layout rows or --layout edges",
}


@pytest.mark.parametrize("case", SAME)
def test_an_edge_list_reads_as_its_matrix(read, case):
    text, states = SAME[case]
    found = read(lines(text))
    found.check(P, states)
    assert sparse.issparse(found.chain.matrix)


@pytest.mark.parametrize("text", REFUSED)
def test_a_faulty_list_is_refused_with_its_cause(refusal, text):
    assert REFUSED[text] in refusal(lines(text))


def test_layout_settles_a_list_of_three_lines(read):
    text = lines("0 0 5|0 1 2|1 0 3")
    read(text, layout="edges").check([[5, 2], [3, 0]], notes=["counts"])
    rows = read(text, layout="rows", counts=True)
    rows.check([[0, 0, 5], [0, 1, 2], [1, 0, 3]], notes=["transient"])


def test_labels_that_look_alike_are_pointed_out(read):
    read(lines(AB.replace("b", "A"))).check(P, "aA", ['"a" and "A" look alike'])
    read(lines("from,to,p|1.5,1.5,.25|1.5,15,.75|15,1.5,1")).check(P, ["1.5", "15"])


def test_a_permutation_matrix_is_not_a_list(read):
    read(lines("0 1 0|0 0 1|1 0 0")).check([[0, 1, 0], [0, 0, 1], [1, 0, 0]])


def test_lines_without_weights_are_counted(read):
    found = read(lines("state,next_state|a,b|a,a|b,a|a,b|a,b"))
    found.check(P, "ab", ["each line counts", "listed again: 2", "counts"])


def test_a_list_longer_than_a_batch_loses_nothing(read, refusal):
    size = 9000
    text = "".join(f"s{i};s{(i + 1) % size};1,0\n\n" for i in range(size))
    assert read(text).chain.period == size
    assert f"line {2 * size + 1}:" in refusal(text + "s0;s0;?\n")


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("2 3|0 0 0.25|0 1 0.75|1 0 1", None),
        ("# Transitions (DTMC)|2 3|0 0 1/4 stay|0 1 3/4 go|1 0 1", None),
        ("dtmc|0 0 0.25|0 1 0.75|1 0 1", None),
        ("STATES 2|TRANSITIONS 3|1 1 0.25|1 2 0.75|2 1 1", (1, 2)),
    ],
)
def test_model_checkers(read, text, states):
    read(lines(text), "chain.tra").check(P, states)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ctmc|0 1 1|1 0 1", "rates"),
        ("# Transitions (CTMC)|2 2|0 1 2|1 0 3", "rates"),
        ("2 2|0 1 2|1 0 3", "rates"),
        ("mdp|0 0 1 1|1 0 0 1", "choices"),
        ("2 2 2|0 0 1 1|1 0 0 1", "choices"),
        ("2 3|0 1 1|1 0 1", "claims 3 transitions but has 2"),
        ("2 2|0 1 1|1 2 1", 'line 3: "2" is not the number of a state'),
        ("3 2|0 1 1|1 0 1", "state 2 sums to 0"),
        ("dtmc|0 1 [0.4,0.6]|1 0 1", "line 2"),
    ],
)
def test_what_a_model_checker_writes_that_is_no_chain(refusal, text, cause):
    assert cause in refusal(lines(text), "chain.tra")


def test_counts_does_not_make_declared_rates_a_chain(refusal):
    assert "rates" in refusal(lines("ctmc|0 1 2|1 0 3"), "chain.tra", counts=True)


@pytest.mark.parametrize("states", ["ab", (0, 1)])
@pytest.mark.parametrize("name", ["", "id", "customer_id", "timestamp", "reward"])
def test_what_a_log_records_beside_its_transitions_is_no_weight(read, name, states):
    pairs = [(0, 1), (0, 0), (1, 0), (0, 1), (1, 0)]
    rows = [f"{i},{states[a]},{states[b]}" for i, (a, b) in enumerate(pairs)]
    found = read("\n".join([f"{name},from,to", *rows]))
    found.check([[1, 2], [2, 0]], states, ["counts as one", "added", "counts"])


def test_remarks_are_no_weights(read):
    found = read("from,to,remark\na,a,late\na,b,ok\nb,a,ok\n")
    found.check([[1, 1], [1, 0]], "ab", ["counts as one", "counts"])


def test_an_id_is_no_weight_under_a_header_of_unknown_words(read):
    found = read("x,y,id\na,a,1\na,b,2\nb,a,3\n")
    found.check([[1, 1], [1, 0]], "ab", ['as "from"', "counts as one", "counts"])


def test_an_unfamiliar_column_that_is_taken_for_the_weights_is_named(read):
    found = read("from,to,euros\na,a,.25\na,b,.75\nb,a,1\n")
    found.check([[1, 3], [1, 0]], "ab", ['"euros" as the weights'])
