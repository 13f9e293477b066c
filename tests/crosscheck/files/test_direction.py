"""Which end of a transition is "from". `|` ends a line."""

import numpy as np
import pandas as pd
import pytest

import closedform as cf
import lp_reference as lp

BACKWARDS = "b,a,3|c,a,1|c,b,2|a,c,4|b,c,1"
COUNTS = [[0, 3, 1], [0, 0, 2], [4, 1, 0]]
LATER_FIRST = """current,previous state,prev_state rating,previous_rating state,lag_state
    new,old after,before state,last_state last,first next,current NextState,State t,t-1
    x_t+1,x_t rating,prior_grade year_end,prior_year_end state,prevstate final,initial
    today,yesterday lead_state,state current_period_end,previous_period_end"""


def lines(text):
    return text.replace("|", "\n") + "\n"


@pytest.mark.parametrize("header", LATER_FIRST.split())
def test_the_words_of_a_header_give_its_direction(read, header):
    found = read(lines(f"{header},count|{BACKWARDS}"))
    found.check(COUNTS, "abc", ["counts"])
    assert found.chain.stationary == pytest.approx(np.array([4, 4, 5]) / 13)
    later, earlier = header.split(",")
    forwards = "|".join(f"{row[2]},{row[0]},{row[4]}" for row in BACKWARDS.split("|"))
    read(lines(f"{earlier},{later},count|{forwards}")).check(COUNTS, "abc", ["counts"])


def test_the_two_ends_are_found_among_other_columns(read):
    rows = "|".join(f"2020,{row}" for row in BACKWARDS.split("|"))
    for header in "year,rating,prev_rating,n", "last_seen,to,from,n":
        read(lines(f"{header}|{rows}")).check(COUNTS, "abc", ["counts"])


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("mistä,mihin,osuus|a,a,.25|a,b,.75|b,a,1", "mistä"),
        ('"","Var1","Var2","Freq"|"1","a","a",.25|"2","b","a",1|"3","a","b",.75', "Var1"),
        ("y2020,y2019,share|a,a,.25|b,a,.75|a,b,1", "y2019"),
        ("lag2,lag1,share|a,a,.25|a,b,.75|b,a,1", "lag2"),
    ],
)
def test_a_direction_that_was_guessed_has_a_note(read, text, source):
    note = f'took the column "{source}" as "from"'
    found = read(lines(text))
    found.check([[1, 3], [1, 0]], "ab", [note])
    assert f'rename "{source}" as "to"' in found.notes[0]


def test_states_may_be_named_as_times_are(read, refusal):
    read(lines("new,old|3,1|2,5")).check([[3, 1], [2, 5]], ["new", "old"], ["counts"])
    assert "--layout" in refusal('{"new": [3, 1], "old": [2, 5]}')


@pytest.mark.parametrize("names", [("to", "from"), ("state", "previous"), ("y2020", "y2019")])
def test_the_names_of_the_axes_give_a_tables_direction(read, names):
    frame = pd.DataFrame([[1, 3], [1, 1]], list("ab"), list("ab"))
    frame = frame.rename_axis(index=names[0], columns=names[1])
    corner = frame.to_csv(index_label="\\".join(names))
    for source in frame, frame.astype(object), frame.to_string(), corner:
        read(source).check([[1, 1], [3, 1]], "ab", ["transposed", "counts"])
    read(frame.T).check([[1, 1], [3, 1]], "ab", ["counts"])
    read(frame.stack()).check(
        [[1, 1], [3, 1]], "ab", ['as "from"'] * (names[0] == "y2020") + ["counts"]
    )


def test_a_caption_gives_the_direction_and_a_lone_corner_a_note(read):
    read(lines(",From,|To,a,b|a,1,3|b,1,1")).check([[1, 1], [3, 1]], "ab", ["transposed", "counts"])
    read(lines("b,a,to/from|3,1,a|1,1,b")).check([[1, 1], [3, 1]], "ab", ["transposed", "counts"])
    read(lines("to,a,b|a,1,3|b,1,1")).check([[1, 3], [1, 1]], "ab", ["--layout columns", "counts"])
    read(lines("to,a,b|a,.25,.75|b,.5,.5")).check([[1, 3], [1, 1]], "ab")


def test_the_solvers_obey_the_names_of_the_axes():
    cycle = pd.DataFrame(np.roll(np.eye(3), 1, axis=1)).rename_axis(index="to", columns="from")
    assert cf.MarkovChain(cycle).matrix[0].tolist() == [0, 0, 1]
    with pytest.raises(lp.InputError, match="transpose"):
        lp.solve_transition(cycle, 0)


def test_a_table_that_sums_to_1_both_ways_is_read_by_rows_with_a_note(read):
    text = lines("0.97,0.02,0.02|0.02,0.96,0.01|0.01,0.01,0.97")
    weights = np.loadtxt(text.splitlines(), delimiter=",")
    read(text).check(weights, notes=["--layout columns", "rescaled"])
    read(text, layout="columns").check(weights.T, notes=["rescaled"])


@pytest.mark.parametrize(
    ("header", "notes"),
    [
        ("estado_inicial,estado_de_destino", ['as "from"']),
        ("depart,etat_de_fin", ['as "from"']),
        ("end_2019,start_2020", ['"end_2019" as "from"']),
        ("start_2019,end_2020", []),
        ("de,vers", []),
    ],
)
def test_a_word_that_only_looks_like_a_direction_turns_nothing_round(read, header, notes):
    found = read(lines(f"{header},n|a,b,3|a,c,1|b,c,2|c,a,4|c,b,1"))
    found.check(COUNTS, "abc", [*notes, "counts"])


@pytest.mark.parametrize("header", ["from,to,count|", "current,next,count|", ""])
@pytest.mark.parametrize("states", [("current", "past_due"), ("old", "new"), ("next", "prev")])
def test_a_first_transition_is_not_taken_for_a_header(read, header, states):
    text = "{0},{1},10|{0},{0},80|{1},{0},30|{1},{1},50".format(*states)
    read(lines(header + text)).check([[80, 10], [30, 50]], states, ["counts"])


def test_a_log_keeps_a_first_transition_of_time_words(read):
    found = read(lines("from,to|new,old|old,old|old,new|new,new|new,old"))
    assert found.matrix[0].tolist() == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("header", "more", "notes"),
    [
        ("from,to,trips_per_year", "", ["as the weights"]),
        ("from,to,T", "", ["as the weights"]),
        ("state,next_state,last_year", "", ["as the weights"]),
        ("state,next_state,count,last_year", ",7", []),
        ("from_last,to_first,n", "", []),
        ("lead_source,destination,n", "", []),
        ("lead,opportunity,n", "", ['"lead" as "from"']),
        ("post,reply,n", "", ['"post" as "from"']),
    ],
)
def test_plain_words_outrank_those_that_may_mean_something_else(read, header, more, notes):
    rows = "|".join(row + more for row in ["a,b,3", "a,c,1", "b,c,2", "c,a,4", "c,b,1"])
    read(lines(f"{header}|{rows}")).check(COUNTS, "abc", [*notes, "counts"])


def test_a_slash_in_the_corner_need_not_part_the_axes(read):
    for corner in "2019/20", "Q4/Q1":
        read(lines(f"{corner},a,b|a,1,3|b,1,1")).check([[1, 3], [1, 1]], "ab", ["counts"])
    read(lines("from/to,a,b|a,.9,.4|b,.1,.6")).check([[9, 1], [4, 6]], "ab", ["transposed"])
