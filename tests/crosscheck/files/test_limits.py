"""A file that claims an absurd size is refused for its claim, in a process short of memory."""

import gzip
import io
import json
import os
import struct
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

from crosscheck.files import reading

MARKET = b"%%MatrixMarket matrix "
CAPPED = """
import json, resource, sys, warnings
import h5py, openpyxl, scipy.io
from crosscheck.files import load_chain

pages = int(open("/proc/self/statm").read().split()[0])
cap = pages * resource.getpagesize() + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
warnings.simplefilter("ignore")
outcomes = {}
for name in sys.argv[1:]:
    try:
        outcomes[name] = repr(load_chain(name))
    except ValueError as error:
        outcomes[name] = str(error)
print(json.dumps(outcomes))
"""


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(lambda stream: np.lib.format.write_array_header_1_0(stream, header))


def npz(member, stated=None):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("P.npy", member)
        archive.filelist[0].file_size = stated or len(member)
    return stream.getvalue()


def mat(matrix, old, new):
    data = written(lambda stream: scipy.io.savemat(stream, {"P": matrix}))
    assert struct.pack("<II", *old) in data
    return data.replace(struct.pack("<II", *old), struct.pack("<II", *new), 1)


def mat_73(shape):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        file.create_dataset("P", shape, "f8", chunks=True).attrs["MATLAB_class"] = b"double"
    return b"MATLAB 7.3".ljust(124) + b"\0\2IM" + stream.getvalue()[128:]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_claims_are_refused_before_anything_is_allocated(tmp_path, rezipped):
    book = openpyxl.Workbook()
    book.active.append([0, 1])
    book.active.append([1, 0])
    book.save(sheet := tmp_path / "book")
    big, zeros = 10**12, gzip.compress(b"0\n" * 10**6) * 256
    empty = {"format": "coo", "data": [1.0], "row": [0], "col": [0]}
    cases = {
        "states.mtx": (MARKET + b"coordinate real general\n%d %d 1\n1 1 1\n" % (big, big), "limit"),
        "unused.mtx": (MARKET + b"coordinate real general\n49000000 49000000 1\n1 1 1\n", "limit"),
        "entries.mtx": (MARKET + b"coordinate real general\n9 9 99000000\n1 1 1\n", "cut off"),
        "dense.mtx": (MARKET + b"array real general\n14000 14000\n1\n", "cut off"),
        "sizes.tra": (b"%d 1\n0 0 1\n" % big, "limit"),
        "index.tra": (b"dtmc\n0 %d 1\n" % big, "limit"),
        "labels.csv": (b"from,to,p\n0,%d,1\n%d,0,1\n" % (big, big), "2 states"),
        "ragged.csv": (b"1," * 14000 + b"\n1,1" * 14000, "different lengths"),
        "zeros.csv.gz": (gzip.compress((b"0," * 14999 + b"0\n") * 100) * 150, "limit"),
        "zeros.npy.gz": (gzip.compress(npy_header((16000, 16000))) + zeros, "limit"),
        "zeros.mtx.gz": (
            gzip.compress(MARKET + b"array real general\n16000 16000\n") + zeros,
            "limit",
        ),
        "huge.npy": (npy_header((10**6, 10**6)), "limit"),
        "short.npy": (npy_header((14000, 14000)), "has only"),
        "short.npz": (npz(npy_header((14000, 14000))), "has only"),
        "bomb.npz": (npz(b"", stated=2**32 - 2), "limit"),
        "shape.npz": (written(lambda to: np.savez(to, shape=(big, big), **empty)), "limit"),
        "dense.mat": (mat(np.eye(3), (3, 3), (10**6, 10**6)), "limit"),
        "sparse.mat": (mat(sparse.eye_array(3), (3, 3), (10**9, 10**9)), "limit"),
        "element.mat": (mat(np.eye(3), (9, 72), (9, 2**31)), "wrong type or size"),
        "huge-73.mat": (mat_73((10**6, 10**6)), "limit"),
        "unwritten-73.mat": (mat_73((14000, 14000)), "stores no numbers"),
        "row.xlsx": (rezipped(sheet, b'<row r="2"', b'<row r="%d"' % big), "limit"),
        "range.xlsx": (rezipped(sheet, b"A1:B2", b"A1:XFD1048576"), "[[0.0, 1.0], [1.0, 0.0]]"),
    }
    for name, (data, _) in cases.items():
        (tmp_path / name).write_bytes(data)
    with (tmp_path / "long.csv").open("wb") as stream:
        stream.truncate(reading.MAX_BYTES + 1)
    with (tmp_path / "wide.npy").open("wb") as stream:
        stream.truncate(stream.write(npy_header((16000, 16000))) + 8 * 16000**2)
    cases |= dict.fromkeys(["long.csv", "wide.npy"], (None, "limit"))
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *cases],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    outcomes = json.loads(run.stdout)
    assert {n: outcomes[n] for n, (_, cause) in cases.items() if cause not in outcomes[n]} == {}


def test_gzip_is_measured_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 10_000)
    assert "limit of 10,000" in refusal(gzip.compress(b"0," * 6000))


@pytest.mark.parametrize("gap", [",", ";", "\t", " ", ", ", "  ", "    ", "     "])
def test_the_cells_of_wide_rows_are_counted_as_they_are_unpacked(refusal, monkeypatch, gap):
    packed = gzip.compress((gap.join(["0.5"] * 2000) + "\n").encode() * 10)
    monkeypatch.setattr(reading, "MAX_ENTRIES", 19_000)
    assert "too many cells" in refusal(packed)
    monkeypatch.setattr(reading, "MAX_ENTRIES", 20_000)
    assert "10 rows of 2,000" in refusal(packed)
