"""A saved chain reads back bit for bit, with its labels, in this release and in later ones."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from closedform import InputError, MarkovChain
from crosscheck.files import save_chain

FORMATS = ["csv", "tsv", "xlsx", "json", "mtx", "npz"]
AWKWARD = [
    *("=1+1", "<b>", "1/2", "007", "a+b", "#x", "%y", "@z", "-1", "+", "-", "", "7", "0.5", "1e3"),
    *("a,b", "a;b", 'say "hi"', '"', "'", "'=1", "a\nb", "a\r\nb", "a\n#b", "a\tb", " a", "a "),
    *("Total", "All", "from", "to", "p", "null", "nan", "TRUE", "SEPT2"),
    *("0+1", "1+2+3", "0 and 97 more", "1e+5", "50%"),
    *("a", "A", "é", "e\u0301", "雨", "\x1b[2J", "\0", "\ud800", "_x0041_", "---", "//", "sep=;"),
]
SAVED = Path(__file__).parent / "saved"


def random_chain(labels, seed, store=np.asarray):
    random, size = np.random.default_rng(seed), len(labels)
    weights = random.random((size, size)) ** 20 * (random.random((size, size)) < 3 / size)
    weights += np.roll(np.eye(size), 1, axis=1) * random.random((size, 1))
    return MarkovChain(store(weights / weights.sum(axis=1, keepdims=True)), labels)


def assert_same(found, chain):
    np.testing.assert_array_equal(found.matrix, sparse.csr_array(chain.matrix).toarray())
    assert found.chain.states == chain.states
    assert not found.notes


@pytest.mark.parametrize("suffix", FORMATS)
def test_round_trip(read, tmp_path, suffix):
    texts = st.sampled_from(AWKWARD) | st.text(max_size=4) | st.text("01.,/e+- ", max_size=3)
    labels = st.sampled_from([texts, st.integers(-1, 5)]).flatmap(
        lambda label: st.lists(label, min_size=1, max_size=5, unique=True)
    )

    @settings(max_examples=40 if suffix == "xlsx" else 120)
    @given(labels, st.integers(0, 99), st.sampled_from([np.asarray, sparse.csr_array]))
    def check(labels, seed, store):
        chain = random_chain(labels, seed, store)
        save_chain(chain, tmp_path / f"chain.{suffix}")
        assert_same(read(tmp_path / f"chain.{suffix}"), chain)

    check()


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("extra", [0, 200])
def test_every_awkward_label_survives_in_a_table_and_in_a_list(read, tmp_path, suffix, extra):
    chain = random_chain(AWKWARD + [f"s{i}" for i in range(extra)], 1, sparse.csr_array)
    save_chain(chain, tmp_path / f"chain.{suffix}")
    assert_same(read(tmp_path / f"chain.{suffix}"), chain)


@pytest.mark.parametrize("suffix", ["csv", "json", "mtx", "npz"])
def test_a_large_sparse_chain_stays_sparse(read, tmp_path, suffix):
    size = 70_000  # 39 GB if it were made dense
    up = np.random.default_rng(0).random(size)
    ring = sparse.diags_array([1 - up, up[:-1], up[-1:]], offsets=[0, 1, 1 - size])
    save_chain(chain := MarkovChain(ring), tmp_path / f"ring.{suffix}")
    assert (read(tmp_path / f"ring.{suffix}").chain.matrix != chain.matrix).nnz == 0


def test_a_spreadsheet_sees_labels_as_text(tmp_path):
    labels = ["=1+1", "+1", "-1", "@a", "1/2", "007", "TRUE", "MAR1", "#N/A"]
    for name in ("chain.csv", "chain.xlsx"):
        save_chain(random_chain(labels, 0), tmp_path / name)
    rows = list(csv.reader((tmp_path / "chain.csv").read_text().splitlines()))
    assert rows[0][1:] == [row[0] for row in rows[1:]] == ["'" + label for label in labels]
    sheet = openpyxl.load_workbook(tmp_path / "chain.xlsx").active
    for cells in (sheet[1][1:], sheet["A"][1:]):
        assert [(cell.value, cell.data_type) for cell in cells] == [(x, "s") for x in labels]


def test_scipy_opens_the_sparse_formats(tmp_path):
    chain = random_chain("abcd", 0, sparse.csr_array)
    for name, load in (("chain.npz", sparse.load_npz), ("chain.mtx", scipy.io.mmread)):
        save_chain(chain, tmp_path / name)
        np.testing.assert_array_equal(load(tmp_path / name).toarray(), chain.matrix.toarray())


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_dense_chain_saved_by_the_first_release_opens(read, suffix):
    rows = [[0.1, 0.2, 0.3, 0.4, 0], [1 / 3] * 3 + [0, 0], [0, 0, 0, 1, 0], [0, 0, 1e-300, 0, 1]]
    chain = MarkovChain([*rows, [1, 0, 0, 0, 0]], ["=1+1", "007", 'a,"b"\nc', " é ", "a+b"])
    assert_same(read(SAVED / f"dense-1.{suffix}"), chain)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "mtx", "npz"])
def test_a_sparse_chain_saved_by_the_first_release_opens(read, suffix):
    chain = MarkovChain(np.roll(np.eye(201), 1, axis=1), range(201, 0, -1))
    assert_same(read(SAVED / f"sparse-1.{suffix}"), chain)


@pytest.mark.parametrize(
    ("name", "labels", "cause"),
    [
        ("chain.pdf", "ab", ".csv, .tsv"),
        ("chain.csv", [1, "1"], "same as text"),
        ("chain.xlsx", ["a" * 40_000, "b"], "too long"),
    ],
)
def test_a_refused_save_leaves_the_old_file(tmp_path, name, labels, cause):
    (tmp_path / name).write_text("old")
    with pytest.raises(InputError, match=cause):
        save_chain(random_chain(labels, 0), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
