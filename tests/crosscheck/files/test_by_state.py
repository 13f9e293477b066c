"""Files of groups, and of starts."""

import pytest
from openpyxl import Workbook

from closedform import InputError, MarkovChain
from crosscheck.files import ReadingNote
from crosscheck.files.by_state import load_groups, load_start

ROWS = [[0.2, 0.3, 0.5]] * 3
PAGES = MarkovChain(ROWS, ["page 1", "page 2", "cart"])


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file").write_text(text.replace("|", "\n"), encoding)
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "page 1,zone 1|page 2,zone 1|cart,NA",
        "My groups;||state;group|Cart ; NA|page 2;zone 1|;|page 1;zone 1",
        "group\tstate|zone 1\tpage 1|zone 1\tpage 2|# a remark\tat length|NA\tcart",
        ",state,group|0,page 1,zone 1|1,page 2,zone 1|2,cart,NA",
        "Group,note,State|zone 1,new,page 1|zone\xa01,,page 2|NA,old,cart",
        '"page 1" "zone 1"|"page 2" "zone 1"|cart NA',
        '{"cart": "NA", "page 1": "zone 1", "page 2": "zone 1"}',
    ],
)
def test_groups_as_people_save_them(file, text, encoding):
    assert load_groups(file(text, encoding), PAGES) == ["zone 1", "zone 1", "NA"]


def test_numbered_states_and_groups(file, tmp_path):
    assert load_groups(file(",0|2,0|0,1|1.0,2"), MarkovChain(ROWS)) == [1, 2, 0]
    book = Workbook()
    for row in ["state", "group"], [0, "low"], [1, "low"], [2, "high"]:
        book.active.append(row)
    book.save(tmp_path / "groups.xlsx")
    assert load_groups(tmp_path / "groups.xlsx", MarkovChain(ROWS)) == ["low", "low", "high"]


def test_a_start_may_be_counts_of_some_states(file):
    assert load_start(file("state;p|cart;0,25|page 1;75%"), PAGES).tolist() == [0.75, 0, 0.25]
    with pytest.warns(ReadingNote, match="sum, 40"):
        assert load_start(file("page 2,30|cart,10"), PAGES).tolist() == [0, 0.75, 0.25]


@pytest.mark.parametrize(
    ("load", "text", "message"),
    [
        (load_groups, "page 1,a|page 3,a|cart,", "no value for page 2, cart; .* states page 3"),
        (load_groups, "home,a|page 1,a|page 2,a|cart,b|cart,a", "states home; repeats cart"),
        (load_groups, "page 1,a,x|page 2,a,y|cart,b,z", "line 1: expected a state and one value"),
        (load_groups, "a|a|b", "two columns"),
        (load_start, "hoem,0.5|cart,0.5", "unknown states hoem"),
        (load_start, "page 1,half|cart,0.5", 'line 1: "half" is not a finite number'),
        (load_start, "page 1,-1|cart,2", "negative"),
        (load_start, "page 1,0", "all 0"),
    ],
)
def test_faults_are_named(file, load, text, message):
    with pytest.raises(InputError, match=message):
        load(file(text), PAGES)
