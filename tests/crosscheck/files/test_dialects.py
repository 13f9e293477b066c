"""Valid files that the formats' usual libraries refuse or misread."""

import io
import struct

import numpy as np
import openpyxl
import pytest
import scipy.io

P = [[0.5, 0.5], [1, 0]]


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def array(family, name, kind, data, size):
    head = element(6, struct.pack("<II", family, 0)) + element(5, struct.pack("<II", *size))
    return element(14, head + element(1, name) + element(kind, data))


@pytest.mark.parametrize("first", [True, False])
def test_a_matlab_string_beside_the_matrix(read, first):
    """MATLAB stores an object as a reference, with its contents in a last, nameless array."""
    scipy.io.savemat(stream := io.BytesIO(), {"P": P})
    head, matrix = stream.getvalue()[:128], stream.getvalue()[128:]
    names = b"".join(element(1, text) for text in (b"states", b"MCOS", b"string"))
    reference = array(13, b"", 6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1), (6, 1))
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)
    data = head + (string + matrix if first else matrix + string) + array(9, b"", 2, b"ab", (1, 2))
    assert np.array_equal(scipy.io.loadmat(io.BytesIO(data))["P"], P)
    read(data, "chain.mat").check(P, notes=["cellstr"])


def workbook(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path := tmp_path / "chain.xlsx")
    return path


@pytest.mark.parametrize("rows", [[[0.5, 0.5], [1, '=""']], [[0.5, 0.5, '=""'], [1, 0], ['=""']]])
def test_a_formula_whose_value_is_empty_text_is_a_blank(read, refusal, rezipped, tmp_path, rows):
    path, formula = workbook(tmp_path, rows), rb'>(<f>""</f>)<v ?(?:/>|></v>)'
    for value in b"<v></v>", b"<v/>":
        read(rezipped(path, formula, rb' t="str">\1' + value)).check(P)
    if len(rows) == 2:
        assert "no saved value" in refusal(path)
        assert "no saved value" in refusal(rezipped(path, formula, rb' t="str">\1'))


def test_a_strict_workbook(read, rezipped, tmp_path):
    path = workbook(tmp_path, [["a", "b"], *P])
    usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
    read(rezipped(path, usual, rb"http://purl.oclc.org/ooxml/\1/")).check(P, "ab")


@pytest.mark.parametrize("body", ["0 0.5:0 0.5:1\n1 1:0\n", "0 1/2:1:go 5e-1:0:stay\n1 1:0:go\n"])
def test_prism_rows(read, refusal, body):
    read("2 3\n" + body, "chain.tra").check(P)
    assert "claims 4 transitions but has 3" in refusal("2 4\n" + body, "chain.tra")
    assert "has choices" in refusal("2 2 3\n" + body, "chain.tra")
    assert "line 3" in refusal("2 3\n" + body.replace("1 1:0", "1 0.5 1:0"), "chain.tra")


def test_matrix_market_numerals_as_fortran_writes_them(read):
    banner = "%%MatrixMarket matrix "
    read(banner + "array real general\n2 2\n+0.5\n1.0d0\n0.05D+01\n+0E+00\n").check(P)
    read(banner + "coordinate real general\n2 2 3\n1 1 +.5\n1 2 5D-1\n2 1 +1\n").check(P)
    read(banner + "array integer general\n2 2\n+0\n+1\n+1\n0\n").check([[0, 1], [1, 0]])
