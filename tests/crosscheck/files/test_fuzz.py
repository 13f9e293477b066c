"""Whatever is done to a file, the readers give a chain or our own error."""

import contextlib
import io
import json
import random
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from closedform import InputError, MarkovChain
from crosscheck.files import load_payoff

pytestmark = pytest.mark.filterwarnings("ignore::crosscheck.files.ReadingNote")

HERE = Path(__file__).parent
CELLS = [
    *("", "", "0", "0", "1", "1", "2", "3", ".5", "0,5", "50%", "1/2", "1,000", "-1", "1e308", "-"),
    *("a", "a", "b", "b", "A", "from", "to", "p", "Total", "nan", "#", "#a", '"', "'1", "é", "²"),
]
PIECES = [*(cell.encode() for cell in CELLS), *(bytes([byte]) for byte in b"\n\r\t ,;|[]{}:\0\xff")]
OPTIONS = [{}, {}, {"counts": True}, {"largest_class": True}, {"layout": "edges"}]
CHAIN = MarkovChain([[0.5, 0.5], [1, 0]], "ab")


def matlab(**options):
    variables = {"P": sparse.csc_array(CHAIN.matrix), "states": np.array(["a", "b"], dtype=object)}
    scipy.io.savemat(stream := io.BytesIO(), variables, **options)
    return b"MATLAB 5.0".ljust(116) + stream.getvalue()[116:]  # without the time of writing


SEEDS = {
    "table.csv": b'Title\n,a,"b",Total\na,.5,.5,1 # x\nb,1,,1\n',
    "edges.csv": b"from;to;n\na;b;1.000\nb;a;2,5\n",
    "prism.tra": b"# Transitions (DTMC)\n2 2\n0 1 1/1 go\n1 0 1\n",
    "sparse.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 .5\n2 1 1e0\n",
    "plain.mat": matlab(),
    "packed.mat": matlab(do_compression=True),
    **{path.name: path.read_bytes() for path in HERE.glob("saved/dense-1.*")},
}


def attempt(read, data, name, options, tmp_path):
    with contextlib.suppress(InputError):
        np.testing.assert_allclose(read(data, name, **options).matrix.sum(axis=1), 1)
    with contextlib.suppress(InputError):
        assert np.isfinite(load_payoff(tmp_path / name, CHAIN)).sum() == 2


@pytest.mark.parametrize("name", sorted(SEEDS))
def test_damaged_files(read, tmp_path, name):
    chance = random.Random(name)
    for _ in range(150):
        data = bytearray(SEEDS[name])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            if chance.random() < 0.5:
                data[at] = chance.randrange(256)
            else:
                data[at : at + chance.randint(0, 4)] = chance.choice(PIECES)
        attempt(read, bytes(data), name, chance.choice(OPTIONS), tmp_path)


def test_random_grids(read, tmp_path):
    chance = random.Random(0)
    for _ in range(1000):
        cells, width = chance.sample(CELLS, 5), chance.randint(1, 5)
        rows = [
            chance.choices(cells, k=width + (chance.random() < 0.1))
            for _ in range(chance.randint(1, 6))
        ]
        text = "\n".join(map(chance.choice(",;\t ").join, rows))
        attempt(read, text, "grid.csv", chance.choice(OPTIONS), tmp_path)


def test_random_json(read, tmp_path):
    keys = st.sampled_from(["a", "b", "states", "from", "to", "p", "data", "indices", "indptr"])
    values = st.recursive(
        st.sampled_from([0, 1, 0.5, 10**400, None, True, "a", "b", "\0", "\ud800"]),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
        max_leaves=12,
    )

    @settings(max_examples=300)
    @given(values, st.sampled_from(OPTIONS))
    def check(document, options):
        attempt(read, json.dumps(document), "chain.json", options, tmp_path)

    check()


@given(st.text("ab=,; []/.01e-\0", max_size=10))
def test_random_payoff_lists(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(load_payoff(text, CHAIN)).sum() == 2
