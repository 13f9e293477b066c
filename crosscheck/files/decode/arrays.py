"""NumPy's .npy and .npz, dense or sparse, and how a matrix is chosen among named arrays."""

import json
import math
import zipfile
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from crosscheck.files.notes import dimensions, quoted
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table

LABEL_NAMES = ("states", "labels", "state_names", "names", "States", "Labels")
"""What an array of labels is called, beside the matrix."""
EXACT_LABELS = "states_json"
"""The member in which `save_chain` keeps labels, as NumPy's strings lose their types."""


def read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def read_array(stream: IO[bytes], size: int, reading: Reading) -> Any:
    """Return the array in an .npy file of `size` bytes."""
    _check_header(*read_header(stream), size, reading)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Table:
    """Return the chosen array, with its labels if an array beside it holds them."""
    files = (member for member in archive.infolist() if member.filename.endswith(".npy"))
    members = {member.filename.removesuffix(".npy"): member for member in files}

    def load(name: str) -> Any:
        with archive.open(members[name]) as stream:
            return read_array(stream, members[name].file_size, reading)

    headers = {name: read_header(archive.open(member)) for name, member in members.items()}
    if {"format", "shape", "data"} <= members.keys() and reading.table is None:
        for name in members:
            _check_header(*headers[name], members[name].file_size, reading)
        reading.check_sparse(int(load("shape").max()), math.prod(headers["data"][0]))
        weights = _sparse({name: load(name) for name in members}, reading)
    else:
        # An array of objects is a candidate, so that it is refused for what it is.
        shapes = {n: s if dtype.kind in "biufcO" else None for n, (s, dtype) in headers.items()}
        shapes.pop(EXACT_LABELS, None)
        weights = load(choose_array(shapes, reading))
    if EXACT_LABELS in members:
        return Table(weights, exact_labels(json.loads(load(EXACT_LABELS).tobytes()), reading))
    counts = {name: 0 if kind.hasobject else math.prod(s) for name, (s, kind) in headers.items()}
    return with_labels(weights, counts, lambda name: load(name).ravel().tolist(), reading)


def choose_array(shapes: Mapping[str, Sequence[int] | None], reading: Reading) -> str:
    """Choose among arrays by their shapes. One that does not hold numbers has None."""

    def fits(shape: Sequence[int]) -> bool:
        if reading.wants == "vector":
            return sum(size > 1 for size in shape) == 1
        return len(shape) == 2 and shape[0] == shape[1] > 1

    numeric = {name: shape for name, shape in shapes.items() if shape is not None}
    likely = [name for name, shape in numeric.items() if fits(shape) and name not in LABEL_NAMES]
    if not likely and len(unlabelled := numeric.keys() - LABEL_NAMES) == 1:
        likely = list(unlabelled)
    contents = dict.fromkeys(shapes, "(not numbers)")
    contents |= {name: f"({dimensions(shape)})" for name, shape in numeric.items()}
    if (name := reading.choose(contents, likely)) not in numeric:
        raise reading.error(f"{quoted(name)} is not an array of numbers")
    return name


def with_labels(
    weights: Any, counts: Mapping[str, int], load: Callable[[str], list[Any]], reading: Reading
) -> Table:
    """Return an array with the labels that another holds, given how many items each array has."""
    size = max(weights.shape, default=0)
    for name in filter(counts.__contains__, LABEL_NAMES):
        labels = load(name) if counts[name] == size else []
        labels = [x.decode() if isinstance(x, bytes) else x for x in labels]
        plain = all(isinstance(x, str | int | float) for x in labels)
        if plain and len(set(labels)) == len(labels) == size:
            return Table(weights, exact_labels(labels, reading))
        reading.note(f"the array {name} was not used: it is not one plain label for each state")
    return Table(weights)


def exact_labels(labels: object, reading: Reading) -> Sequence[Hashable]:
    """Return labels that a format holds with their types, as they are."""
    if not isinstance(labels, list) or not all(
        isinstance(x, str | int) or (isinstance(x, float) and math.isfinite(x)) for x in labels
    ):
        raise reading.error("the states must be a list of strings or finite numbers")
    return labels


def compressed(kind: str, parts: Sequence[Any], shape: Sequence[int], reading: Reading) -> Any:
    """Build a CSR, CSC or BSR array from data, indices and pointers that may be corrupt."""
    data, indices, pointers = map(np.asarray, parts)
    if indices.size and (indices.dtype.kind not in "iu" or pointers.dtype.kind not in "iu"):
        raise reading.error("the indices of its sparse matrix are not integers")
    reading.check_sparse(max(shape), data.size)
    matrix = getattr(sparse, f"{kind}_array")((data, indices, pointers), shape=tuple(shape))
    # SciPy's routines trust indices, and would read and write outside the arrays.
    if (np.diff(matrix.indptr) < 0).any() or matrix.indptr[-1] != len(data):
        raise reading.error("the pointers of its sparse matrix do not fit its entries")
    matrix.check_format(full_check=True)
    return matrix


def _sparse(parts: dict[str, Any], reading: Reading) -> Any:
    kind, shape = parts["format"].astype(str).item(), tuple(parts["shape"].tolist())
    if kind == "coo":
        places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return sparse.coo_array((parts["data"], tuple(places)), shape=shape)
    if kind == "dia":
        return sparse.dia_array((parts["data"], parts["offsets"]), shape=shape)
    if kind not in ("csr", "csc", "bsr"):
        raise reading.error(f"its sparse format {kind!r} is unknown")
    return compressed(kind, [parts["data"], parts["indices"], parts["indptr"]], shape, reading)


def _check_header(shape: Sequence[int], dtype: np.dtype[Any], size: int, reading: Reading) -> None:
    if dtype.hasobject:
        raise reading.error(
            "it holds pickled objects, which are never opened because they can run code. "
            "Save an array of floats, or use scipy.sparse.save_npz."
        )
    reading.check_dense(shape)
    if math.prod(shape) * dtype.itemsize > size:
        raise reading.error(f"it claims a size of {dimensions(shape)} but has only {size:,} bytes")
