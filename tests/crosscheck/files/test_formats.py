"""Workbooks, arrays, JSON and DataFrames, as their own libraries write them."""

import datetime
import gzip
import io
import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

P = np.array([[0.5, 0.25, 0.25], [0.1, 0.9, 0], [0.2, 0.3, 0.5]])
ABC = ["a", "b", "c"]
FRAME = pd.DataFrame(P, ABC, ABC)
TABLE = [["", *ABC], *([label, *row] for label, row in zip(ABC, P.tolist(), strict=True))]
EDGES = [(ABC[i], ABC[j], P[i, j].item()) for i, j in np.argwhere(P)]
MARKET = "%%MatrixMarket matrix coordinate "


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "chain.xlsx")
    return path / "chain.xlsx"


def matlab_73(path, matrix, labels):
    """Write the HDF5 layout of ``save -v7.3``."""
    with h5py.File(path, "w", userblock_size=512) as file:
        if sparse.issparse(matrix):
            item = file.create_group("P")
            item.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
            item["data"] = matrix.data
            item["ir"], item["jc"] = matrix.indices.astype("u8"), matrix.indptr.astype("u8")
        else:
            item = file.create_dataset("P", data=matrix.T, compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_("double")
        cells = file.create_dataset("states", (len(labels), 1), dtype=h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
        for i, label in enumerate(labels):
            text = file.create_dataset(f"#refs#/{i}", data=np.array([[ord(label)]], "u2"))
            text.attrs["MATLAB_class"] = np.bytes_("char")
            cells[i, 0] = text.ref
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("name", ["named", "plain"])
@pytest.mark.parametrize("suffix", ["csv", "json", "txt"])
def test_files_written_by_pydtmc_8_7(read, name, suffix):
    found = read(Path(__file__).parent / "pydtmc" / f"{name}.{suffix}")
    states = ("sun", "rain", "fog") if name == "named" else (1, 2, 3)
    found.check([[2, 1, 1], [1, 9, 0], [1, 1, 1]], states)


def test_a_workbook_with_a_title_an_offset_and_a_sheet_of_notes(read, tmp_path):
    rows = [["Weather"], [], *([None, *row] for row in TABLE)]
    path = workbook(tmp_path, notes=[["Made in", 2024]], data=rows)
    read(path).check(P, ABC, ['sheet "data"'])


def test_one_of_several_sheets_is_picked_by_name(read, refusal, tmp_path):
    path = workbook(tmp_path, summer=TABLE, winter=[["from", "to", "p"], *EDGES])
    assert '"summer", "winter". Pick one with --table' in refusal(path)
    assert 'no table "spring"; it holds "summer", "winter"' in refusal(path, table="spring")
    read(path, table="winter").check(P, ABC)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=A2+1", "no saved value"),
        ("#DIV/0!", "#DIV/0!"),
        (True, '"True"'),
        (datetime.date(2024, 1, 3), "is a date"),
    ],
)
def test_a_cell_without_a_number_is_not_read_as_zero(refusal, tmp_path, cell, cause):
    message = refusal(workbook(tmp_path, counts=[[3, 4], [5, cell]]))
    assert "row 2" in message
    assert cause in message


def test_a_formula_gives_its_saved_value(read, rezipped, tmp_path):
    path = workbook(tmp_path, shares=[[0.5, "=1-A1"], [1, 0]])
    data = rezipped(path, rb"(<f>1-A1</f>)<v ?(/>|></v>)", rb"\1<v>0.5</v>")
    read(data).check([[1, 1], [1, 0]])


def test_numpy_arrays(read, refusal, tmp_path):
    np.save(path := tmp_path / "chain.npy", np.asfortranarray(P).astype(">f8"))
    read(path).check(P)
    assert "leave out --table" in refusal(path, table="P")
    np.save(path, [[0, 0, 0.5], [0, 1, 0.5], [1, 0, 1], [1, 1, 0]])
    assert "4 × 3" in refusal(path)
    read(path, layout="edges").check([[1, 1], [1, 0]])
    np.savez_compressed(path := tmp_path / "chain.npz", P=P, walk=np.arange(9), states=ABC)
    read(path).check(P, ABC)
    np.savez(path, P=P, Q=P @ P, walk=np.arange(9))
    assert '"P" (3 × 3), "Q" (3 × 3), "walk" (9). Pick one' in refusal(path)
    read(path, table="Q").check(P @ P)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "dia", "bsr"])
def test_scipy_sparse_archives(read, tmp_path, kind):
    sparse.save_npz(tmp_path / "chain.npz", sparse.csr_array(P).asformat(kind))
    found = read(tmp_path / "chain.npz")
    found.check(P)
    assert sparse.issparse(found.chain.matrix)


@pytest.mark.parametrize(("indices", "pointers"), [([0, 9**9], [0, 1, 2]), ([0, 1], [0, 9**9, 0])])
def test_indices_outside_a_sparse_matrix_are_refused(refusal, tmp_path, indices, pointers):
    parts = {"data": [1.0, 1.0], "indices": indices, "indptr": pointers}
    np.savez(tmp_path / "chain.npz", format="csr", shape=(2, 2), **parts)
    assert "chain.npz" in refusal(tmp_path / "chain.npz")


@pytest.mark.parametrize(
    ("part", "damaged", "cause"),
    [((0, 1, 2), (0, 9**9, 2), "pointers"), ((1, 0), (1, 9**9), "indices")],
)
def test_a_damaged_sparse_matlab_matrix_is_refused(refusal, part, damaged, cause):
    scipy.io.savemat(stream := io.BytesIO(), {"P": sparse.csc_array([[0.0, 1], [1, 0]])})
    old, new = (np.int32([5, 4 * len(x), *x]).tobytes() for x in (part, damaged))  # 5 is int32
    assert stream.getvalue().count(old) == 1
    assert cause in refusal(stream.getvalue().replace(old, new), "chain.mat")


def test_nothing_is_unpickled(refusal, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    objects = np.array([[Trap()] * 2] * 2)
    np.save(tmp_path / "chain.npy", objects)
    np.savez(tmp_path / "chain.npz", P=objects)
    for source in (tmp_path / "chain.npy", tmp_path / "chain.npz", pickle.dumps(Trap())):
        assert "can run code" in refusal(source)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("version", ["4", "5", "7", "7.3"])
def test_matlab(read, tmp_path, store, version):
    path, variables = tmp_path / "chain.mat", {"P": store(P), "lag": 5.0, "about": "weather"}
    if version == "7.3":
        matlab_73(path, store(P), ABC)
    elif version == "4":
        scipy.io.savemat(path, variables, format="4")
    else:
        variables["states"] = np.array(ABC, dtype=object)
        scipy.io.savemat(path, variables, do_compression=version == "7")
    found = read(path)
    found.check(P, None if version == "4" else ABC)
    assert sparse.issparse(found.chain.matrix) == (store is not np.asarray)


@pytest.mark.parametrize(
    ("stored", "states"),
    [
        (["sun", "rain", "x"], ["sun", "rain", "x"]),  # a char matrix, padded with spaces
        ([10.0, 20.0, 5.0], [10, 20, 5]),
        ([0.5, 1.5, 2.5], [0.5, 1.5, 2.5]),
        ([1.0, 1.0, 2.0], None),
        (["ab", "cd"], None),
    ],
)
@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_matlab_labels_are_used_or_noted(read, tmp_path, stored, states, version):
    path, text = tmp_path / "chain.mat", isinstance(stored[0], str)
    if version == "7.3":
        matlab_73(path, P, ABC)
        with h5py.File(path, "r+") as file:
            del file["states"]
            rows = [[ord(c) for c in x.ljust(4)] for x in stored] if text else [stored]
            file["states"] = np.array(rows, "u2" if text else "f8").T
            file["states"].attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    else:
        scipy.io.savemat(path, {"P": P, "states": stored}, format=version)
    found = read(path)
    found.check(P, states, [] if states else ["states was not used"])
    assert repr(found.chain.states) == repr(tuple(states or range(3)))


@pytest.mark.parametrize("end", ["", "\n\n", " \n\t\n"])
def test_a_symmetric_array_that_is_cut_short_is_refused(read, refusal, end):
    text = "%%MatrixMarket matrix array real symmetric\n2 2\n1\n\n3\n"
    assert "3 entries but has 2" in refusal(text + end)
    read(text + "2\n" + end).check([[1, 3], [3, 2]], notes=["counts"])


@pytest.mark.parametrize(
    "rows",
    [
        [["", "=N!A1", "=N!A2"], ["=N!A1", 3, 1], ["=N!A2", 2, 5]],
        [["", "=A2", "=A3"], ["a", 3, 1], ["b", 2, 5]],
        [["=N!A1", "=N!A2"], [3, 1], [2, 5]],
        [["from", "to", "n"], ["a", "=N!A1", 1], ["=N!A1", "a", 1]],
    ],
)
def test_a_label_that_was_never_calculated_is_refused(read, refusal, tmp_path, rows):
    assert "no saved value" in refusal(workbook(tmp_path, counts=rows))
    read(workbook(tmp_path, shares=[["=N!A1"], *TABLE])).check(P, ABC)


def test_matlab_choices(read, refusal, tmp_path):
    scipy.io.savemat(path := tmp_path / "chain.mat", {"P": P, "Z": P * 1j, "s": {"x": 1}})
    assert '"P" (3 × 3), "Z" (3 × 3), "s" (not numbers)' in refusal(path)
    assert "complex" in refusal(path, table="Z")
    assert "not an array of numbers" in refusal(path, table="s")
    np.savetxt(path, P)  # save -ascii
    read(path).check(P)


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("counts", [np.array([[1, 3], [2, 0]]), np.array([[1, 3], [3, 0]])])
def test_matrix_market(read, tmp_path, store, counts):
    scipy.io.mmwrite(path := tmp_path / "chain.mtx", store(counts))
    read(path).check(counts, notes=["counts"])
    windows = path.read_bytes().strip().replace(b"\n", b"\r\n")
    read(gzip.compress(windows), "chain.mtx.gz").check(counts, notes=["counts"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MARKET + "real general\n2 2 2\n1 2 1,5\n2 1 1\n", 'line 3: "1 2 1,5"'),
        (MARKET + "real general\n2 2 2\n1 2 1\n2 1 1/2\n", 'line 4: "2 1 1/2"'),
        (MARKET + "integer general\n2 2 2\n1 2 1.5\n2 1 1\n", "line 3"),
        (MARKET + "real general\n%\n2 2 2\n1 2 1\n2 1 .9\n", "line 5: the row of state 1"),
        (MARKET + "real general\n2 2 3\n1 2 1\n2 1 1\n", "cut off"),
        (MARKET + "real general\n2 2 1\n1 2 1\n2 1 1\n", "Too many"),
        (MARKET + "real general\n2 2 2\n0 1 1\n1 0 1\n", "out of bounds"),
        (MARKET + "complex general\n1 1 1\n1 1 1 0\n", "complex"),
        ("2 2 2\n1 2 1\n2 1 1\n", "%%MatrixMarket"),
    ],
)
def test_faulty_matrix_market(refusal, text, cause):
    assert cause in refusal(text, "chain.mtx")


@pytest.mark.parametrize(
    "document",
    [
        TABLE,
        EDGES,
        {"title": "weather", "states": ABC, "P": P.tolist(), "start": [1, 0, 0]},
        {"model": {"labels": ABC, "rows": [["1/2", "1/4", "1/4"], *P[1:].tolist()]}},
        {"states": ABC, "transitions": [{"to": b, "from": a, "p": p} for a, b, p in EDGES]},
        {a: {b: p for source, b, p in EDGES if source == a} for a in ABC},
        dict(zip(ABC, P.tolist(), strict=True)),
        dict(zip(["from", "to", "p"], zip(*EDGES, strict=True), strict=True)),
        {
            "directed": True,
            "graph": {},
            "nodes": [{"id": label} for label in ABC],
            "links": [{"weight": p, "source": a, "target": b} for a, b, p in EDGES],
        },
    ],
)
def test_json_shapes(read, document):
    read(json.dumps(document), "chain.json").check(P, ABC)


@pytest.mark.parametrize("orient", ["split", "index", "columns", "records"])
def test_json_from_pandas(read, orient):
    found = read(FRAME.to_json(orient=orient), "chain.json")
    found.check(P, ABC, ["transposed"] * (orient == "columns"))
    edges = pd.DataFrame(EDGES, columns=["from", "to", "p"])
    if orient != "index":
        read(edges.to_json(orient=orient), "chain.json").check(P, ABC)


def test_json_keys_may_be_rows_or_columns(read, refusal):
    text = pd.DataFrame([[3, 1], [2, 5]], list("ab"), list("ab")).to_json()
    assert "--layout" in refusal(text)
    read(text, layout="columns").check([[3, 1], [2, 5]], "ab", ["counts"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1, 0],\n[1, 0],]", "line 2: it is not valid JSON"),
        ("[[3, 1], [2, null]]", "item 2: a number is missing"),
        ("[[3, 1], [2, true]]", '"True"'),
        ('[{"from": "a", "to": null, "n": 1}]', "item 1: a state's label is missing"),
        ('{"states": [NaN], "P": [[1]]}', "finite numbers"),
        ("[[3, 1], [2]]", "item 2"),
        ('{"a": {"a": 1}, "a": {"b": 1}}', '"a" appears twice'),
        ('{"states": ["a"], "P": [[0, 1], [1, 0]]}', "1 state"),
        ('{"P": [[0, 1], [1, 0]], "Q": [[1, 0], [1, 0]]}', '"P", "Q". Pick one'),
        ('{"format_version": 2, "matrix": [[1]]}', "newer"),
        ('{"directed": false, "links": [["a", "b", 1]]}', "undirected"),
        ("[" * 100_000, "JSON"),
    ],
    ids=lambda text: text[:30],
)
def test_faulty_json(refusal, text, cause):
    assert cause in refusal(text, "chain.json")


def test_a_dataframe_keeps_its_labels_and_is_not_changed(read, refusal):
    labels = [(1, "x"), 2.5, "007"]
    frame = pd.DataFrame(P * 100, labels, labels).iloc[:, ::-1]
    read(frame).check(P, labels, ["percentages"])
    np.testing.assert_array_equal(frame, P[:, ::-1] * 100)
    read(pd.DataFrame(P, columns=[1, 2, 3])).check(P, [1, 2, 3])
    read(FRAME.reset_index()).check(P, ABC)
    read(pd.DataFrame(EDGES, columns=["from", "to", "p"])).check(P, ABC)
    read(pd.DataFrame(EDGES)).check(P, ABC)
    assert 'row "b" has nan' in refusal(FRAME.replace(0, np.nan))


def test_a_crosstab_with_margins(read):
    walk = pd.Series(list("aabbbabaa"))
    table = pd.crosstab(walk[:-1].to_numpy(), walk[1:].to_numpy(), margins=True)
    read(table).check([[2, 2], [2, 2]], "ab", ["totals", "counts"])


def test_what_is_not_a_readable_file(refusal, tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)
    assert "Save it as .xlsx" in refusal(b"\xd0\xcf\x11\xe0" + bytes(99))
    assert "neither text nor" in refusal(bytes(range(32)) * 9)
    assert "not int" in refusal(3)
    assert "layout must be" in refusal("1", layout="diagonal")
