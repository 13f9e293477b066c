import gzip
import random
import tempfile
from fractions import Fraction
from pathlib import Path

import highspy
import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from crosscheck.certificate.model.affine import ModelError
from crosscheck.certificate.model.files import read_table, table
from crosscheck.certificate.model.program import Point
from crosscheck.models.model_files import load_model

PUBLIC = sorted((Path(__file__).parents[4] / "shared" / "data").glob("*/*.mps*"))
MPS = """NAME demo
ROWS
 N c
 L r
 G s
COLUMNS
 x c 3 r 0.1
 y c 2 s 1
RHS
 A r 4 s 1
BOUNDS
 UP A x 5
ENDATA
"""
LP = "min\n c: 3 x + 2 y\nst\n r: 0.1 x <= 4\n s: y >= 1\nbounds\n x <= 5\nend\n"
FIXED = """NAME          TWO WORDS
ROWS
 N  c         $ the cost, in $
 L  r
 G  s
COLUMNS
    x         c                    3   $ a remark
              r                  0.1
    y         c                    2   s                    1
RHS
    A         r                    4
              s                    1
BOUNDS
 UP           x                    5
ENDATA
"""


def read_file(path):
    return read_table(path).program()


@pytest.fixture
def file(tmp_path):
    def write(text, suffix=None):
        path = tmp_path / f"model{suffix or ('.mps' if 'ROWS' in text else '.lp')}"
        path.unlink(missing_ok=True)  # to overwrite it would wait for the disk
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return str(path)

    return write


def stated(path):
    """Return what a file states, with exact numbers as strings and None for no limit."""
    found = read_table(path)
    names = ["1", *found.columns]

    def terms(form):
        return {names[j]: str(c) for j, c in form.items() if c}

    def ends(limits):
        return tuple(None if end is None else str(end) for end in limits)

    return {
        "max" if found.maximise else "min": terms(found.cost),
        "rows": {name: (terms(form), *ends(limits)) for name, form, *limits in found.rows},
        "bounds": {name: ends(found.bounds(j)) for name, j in found.columns.items()},
        "integers": sorted(names[j] for j in found.integers),
    }


def before_end(more):
    return MPS.replace("ENDATA", f"{more}\nENDATA")


@pytest.mark.parametrize(
    "text",
    [
        MPS,
        MPS.replace("\n ", "\n"),
        MPS.replace(" ", "\t").replace("\n", "\r"),
        MPS.replace(" y c", " * c -1\n  *note to self\n*y c 7\n y c"),
        MPS.replace(" A ", " "),
        MPS.replace("0.1", "1D-1").replace("r 4", "r +.4e1"),
        MPS.replace(" N c", " N unused\n N c").replace("ROWS", "OBJNAME\n c\nROWS"),
        MPS.replace(" L r", " N d\n L r").replace("s 1\n", "s 1 d 9\n"),
        MPS + "\x1a",
        FIXED,
        FIXED.replace("    A ", "    A B").replace("B  ", "B "),
        LP,
        LP.replace("end", "End \\ done\n\\* eof *\\"),
        LP.replace("\n", " "),
        LP.replace(" x +", " * x + [ 0 * x * y ] +"),
        LP.replace("3 x + 2 y", "x - -2x\n+ 2y").replace("y >= 1", "y + 2 => 3"),
        LP.replace("x <= 5", "5 >= x >= 0\n y < +Inf\nsemi\ngenerals"),
    ],
)
def test_every_spelling_states_the_same_model(file, text):
    assert stated(file(text)) == {
        "min": {"x": "3", "y": "2"},
        "rows": {"r": ({"x": "1/10"}, None, "4"), "s": ({"y": "1"}, "1", None)},
        "bounds": {"x": ("0", "5"), "y": ("0", None)},
        "integers": [],
    }


@pytest.mark.parametrize("head", ["*SENSE:Maximize", "OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE"])
def test_the_sense(file, head):
    assert read_file(file(f"{head}\n{MPS}")).sign == -1


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((MPS.replace(" x ", f" {name} "), name) for name in ("name", "RHS", "$x", "1", "é")),
        *(
            (LP.replace(" x", f" {name}"), name)
            for name in ("x[0,1]", "x[-1][a+b]", "e1", "bin", ".x")
        ),
        (FIXED.replace(" x  ", " x 1"), "x 1"),
    ],
)
def test_the_files_names_are_kept(file, text, name):
    loaded = load_model(file(text))
    assert loaded.columns == (name, "y")
    bounds = [f"the lower bound of {name}", f"the upper bound of {name}", "the lower bound of y"]
    assert [row.name for row in loaded.program.rows] == ["r", "s", *bounds]
    assert loaded.program.blocks[0].variable is loaded.model.variable


@pytest.mark.parametrize(
    ("kind", "width", "ends"),
    [
        ("L", "-3", ("1", "4")),
        ("G", "-3", ("4", "7")),
        ("E", "3", ("4", "7")),
        ("E", "-3", ("1", "4")),
        ("E", "0", ("4", "4")),
        ("E", "-1e30", (None, "4")),
    ],
)
def test_ranges_may_come_first_and_have_no_set(file, kind, width, ends):
    text = MPS.replace("L r", f"{kind} r").replace("RHS", f"RANGES\n r {width}\nRHS")
    assert stated(file(text))["rows"]["r"][1:] == ends


@pytest.mark.parametrize(
    ("lines", "ends", "integer"),
    [
        ("LO A x -2", ("-2", None), False),
        ("FX A x 2", ("2", "2"), False),
        ("FR A x", (None, None), False),
        ("FR x 0", (None, None), False),
        ("UP A x -1\n MI A x", (None, "-1"), False),
        ("PL A x", ("0", None), False),
        ("UP A x 1e999999999", ("0", None), False),
        ("UP A x 0e999999999", ("0", "0"), False),
        ("BV A x 1", ("0", "1"), True),
        ("LI A x 2\n UI A x 3", ("2", "3"), True),
    ],
)
def test_each_type_of_bound(file, lines, ends, integer):
    found = stated(file(MPS.replace("UP A x 5", lines)))
    assert (found["bounds"]["x"], found["integers"]) == (ends, ["x"] * integer)


def test_integers(file):
    text = MPS.replace(" x c", " M 'MARKER' 'INTORG'\n x c")
    path = file(text.replace("RHS", " M 'MARKER' 'INTEND'\n z c 1\nRHS"))
    assert stated(path)["bounds"] == {"x": ("0", "5"), "y": ("0", "1"), "z": ("0", None)}
    assert read_file(path).integers == [("x is integer", 1), ("y is integer", 2)]
    found = stated(file(LP.replace("end", "y = 1\nBinaries\n x y\nGenerals\n z\nend")))
    assert found["bounds"] == {"x": ("0", "1"), "y": ("1", "1"), "z": ("0", None)}
    assert found["integers"] == ["x", "y", "z"]


@pytest.mark.parametrize(
    "text",
    [
        before_end("QUADOBJ\n x x 0.2\n y x 0.1\n y y 4\nRHS\n A c -7"),
        before_end("QSECTION c\n x x 0.2 y 0.1\n y y 4\nRHS\n A c -7"),
        before_end("QMATRIX\n x x 0.2\n x y 0.1\n y x 0.1\n y y 4\nRHS\n A c -7"),
        LP.replace("2 y", "2 y + [ 0.2 x^2 + .2 x * y + 4 y ^ 2 ]/2 + 7"),
        LP.replace("2 y", "7 - [-.1x^2-.1y*x] + [4 y*y] / 2 + 2 y"),
    ],
)
def test_a_quadratic_objective_is_exact(file, text):
    loaded = load_model(file(text))
    assert Point(loaded.program, [1, 2]).value == fmpq(223, 10)
    loaded.model.variable.value = np.array([1.0, 2.0])
    assert loaded.model.objective.value == pytest.approx(22.3)


def test_the_constant_that_glpk_writes_as_a_comment(file):
    text = LP.replace("\nst", "\n\\* constant term = -2.5 *\\\n\nSubject To")
    assert stated(file(text))["min"] == {"x": "3", "y": "2", "1": "-5/2"}


def test_numbers_mean_their_decimals():
    draw = random.Random(0)
    for _ in range(300):
        digits = str(draw.getrandbits(draw.randrange(1, 120)))
        point = draw.randint(0, len(digits))
        text = f"{draw.choice('+-')}{digits[:point]}.{digits[point:]}e{draw.randint(-200, 200)}"
        assert table.number(text) == fmpq(*Fraction(text).as_integer_ratio())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MPS.replace("0.1", "1_0"), "line 7: '1_0' is not a number"),
        (MPS.replace("0.1", "nan"), "not a number"),
        (MPS.replace("0.1", "1" * 5000), "not a number"),
        (MPS.replace("0.1", "1e999999999"), "too large"),
        (MPS.replace("0.1", "1e-999999999"), "too small"),
        (MPS.replace("r 4", "r -1e30"), "counts as infinite"),
        (MPS.replace("r 4 s", "r 4\n B s"), "line 11: RHS has a second set"),
        (MPS.replace("UP A x 5", "LO A x 1\n UP B x 0"), "BOUNDS has a second set"),
        (MPS.replace("r 4 s", "r 4 r"), "twice"),
        (MPS.replace("x 5", "x -1"), "MI or LO"),
        (MPS.replace("UP", "SC"), "semi-continuous"),
        (MPS.replace(" G s", " G r"), "two rows"),
        (MPS.replace(" G s", " G s t"), "line 5: a row needs"),
        (MPS.replace("3 r", "3 c"), "two entries"),
        (MPS.replace(" y c", " *y c"), "a name or a comment"),
        (MPS.replace(" y c", " c"), "line 8"),
        (MPS.replace("RHS", " x s 1\nRHS"), "together"),
        (MPS.replace("ROWS", "OBJNAME\n s\nROWS"), "OBJNAME"),
        (MPS.replace("ROWS", "OBJSENS\n MAX\nROWS"), "'OBJSENS' is not a section"),
        ("OBJSENS MAX\n" + MPS, "'OBJSENS' is not a section"),
        ("*SENSE:Maximize\nOBJSENSE MIN\n" + MPS, "both to maximise and to minimise"),
        (MPS + "QUADOBJ\n x x 1\nENDATA", "after ENDATA"),
        (before_end(" UP A z 1"), "no column named 'z'"),
        (before_end(" UP A x 6"), "twice"),
        (before_end("RANGES\n R c 1"), "no range"),
        (before_end("QUADOBJ\n x z 1"), "no column named 'z'"),
        (before_end("QUADOBJ\n z x 1"), "no column named 'z'"),
        (before_end("QUADOBJ\n x y 1\n y x 1"), "one triangle"),
        (before_end("QUADOBJ\n x y 1"), "not convex"),
        (before_end("QMATRIX\n x y 1"), "not symmetric"),
        (before_end("QCMATRIX r\n x x 1"), "quadratic constraint"),
        (before_end("QSECTION r\n x x 1"), "quadratic constraint"),
        (before_end("SOS\n S1 A"), "'SOS' is not a section"),
        ("max: 3a+2b;\nc1: a + b <= 4;\n", "lp_solve"),
        ("/* objective */\nmin: ;\nint a; // whole\nend", "lp_solve"),
        (LP.replace("end", ""), "cut short"),
        (LP + "x >= 2", "nothing after End"),
        (LP.replace("0.1", "0,1"), "line 4"),
        (LP.replace("2 y", "\u22122y"), "line 2"),
        (LP.replace("2 y", "2 y\0"), "line 2"),
        (MPS.replace(" y c", " *M 'MARKER' 'INTORG'\n y c"), "a name or a comment"),
        (LP.replace("+ 2 y", "2 y"), "line 2"),
        (LP.replace("2 y", "inf"), "too large"),
        (LP.replace("2 y", "[ y^3 ]"), "expected 2"),
        (LP.replace("2 y", "[ y^2 ] / 4"), "expected 2"),
        (LP.replace("2 y", "[ - y^2 ]"), "not convex"),
        (LP.replace("y >= 1", "[ y^2 ] <= 1"), "constraint is quadratic"),
        (LP.replace("y >= 1", "1 <= 3 x + y <= 5"), "one number on the right"),
        (LP.replace("y >= 1", "y = 1 -> x >= 2"), "one number on the right"),
        (LP.replace("x <= 5", "1 <= x >= 5"), "two relations"),
        (LP.replace("end", "semi-continuous\n x\nend"), "not part of"),
        (LP.replace(" y", " bin").replace("end", "generals\nbin\n x\nend"), "rename"),
        ("min\n 3\nend", "no variables"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_is_wrong_or_ambiguous_is_refused(file, text, words):
    with pytest.raises(ModelError, match=words):
        read_file(file(text))


def test_damage_is_a_model_error_or_leaves_a_model(file):
    draw, packed, refused = random.Random(0), gzip.compress(MPS.encode(), mtime=0), 0
    for place in range(10, len(packed) - 1):
        damaged = packed[:place] + bytes([packed[place] ^ 255]) + packed[place + 1 :]
        for data in (damaged, packed[:place]):
            with pytest.raises(ModelError, match="damaged"):
                read_file(file(data, ".mps.gz"))
    for text, suffix in [(MPS, ".mps"), (FIXED, ".mps"), (LP, ".lp")] * 100:
        place, new = draw.randrange(len(text)), draw.choice(["", *"\n $*[]:-e1x"])
        try:
            read_file(file(text[:place] + new + text[place + draw.randrange(9) :], suffix))
        except ModelError:
            refused += 1
    assert 150 < refused < 300


@pytest.mark.parametrize("text", [MPS.replace("x 5", "x five"), LP.replace("<= 5", "<= five")])
def test_reading_stops_at_the_size_limit(file, monkeypatch, text):
    monkeypatch.setattr(table, "MOST_ENTRIES", 5)
    with pytest.raises(ModelError, match="too large to prove"):
        read_file(file(text))


def test_a_very_long_file_is_refused_before_it_is_parsed(file):
    with pytest.raises(ModelError, match="too large to prove"):
        read_file(file("ROWS\n" + "?\n" * 1_500_000))


def test_no_temporary_folder_is_needed(file, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    assert load_model(file(MPS)).columns == ("x", "y")


@pytest.mark.parametrize("path", PUBLIC, ids=lambda path: path.name)
def test_a_public_file_is_read_as_highs_reads_it(path):
    highs, ours = highspy.Highs(), read_table(path)
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    theirs, slots = highs.getLp(), ours.columns.values()
    parts = theirs.a_matrix_.value_, theirs.a_matrix_.index_, theirs.a_matrix_.start_
    matrix = sparse.csc_array(parts, (theirs.num_row_, theirs.num_col_)).todok()
    rows = enumerate(ours.rows)
    assert {(i, j - 1): float(c) for i, r in rows for j, c in r[1].items() if c} == dict(matrix)
    assert [*ours.columns, *(r[0] for r in ours.rows)] == theirs.col_names_ + theirs.row_names_
    costs = [float(ours.cost.get(j, 0)) for j in (0, *slots)]
    assert costs == [theirs.offset_, *theirs.col_cost_]
    lows, highs = zip(*(r[2:] for r in ours.rows), *map(ours.bounds, slots), strict=True)
    assert [
        -np.inf if e is None else float(e) for e in lows
    ] == theirs.row_lower_ + theirs.col_lower_
    assert [
        np.inf if e is None else float(e) for e in highs
    ] == theirs.row_upper_ + theirs.col_upper_
    assert ours.integers == {
        j for j, k in enumerate(theirs.integrality_, 1) if k.name == "kInteger"
    }
