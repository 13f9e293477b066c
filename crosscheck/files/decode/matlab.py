"""MATLAB's .mat files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
import struct
import zlib
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

import numpy as np

from crosscheck.files.decode.arrays import LABEL_NAMES, choose_array, compressed, with_labels
from crosscheck.files.reading import Reading
from crosscheck.files.table import Table

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_HEADER = 128  # bytes, of which the last four are the version and the byte order
_MATRIX, _PACKED = 14, 15  # types of data element; these two hold other elements
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _SPARSE, _FLAT = 1, 5, range(4, 16)  # families of array; flat ones hold text or numbers


def is_matlab(data: bytes, suffix: str) -> bool:
    """Tell a binary .mat file from the text that ``save -ascii`` and Octave give that name."""
    version_4 = suffix == ".mat" and b"\0\0" in data[:4]
    return version_4 or (data.startswith(b"MATLAB") and data[126:_HEADER] in (b"IM", b"MI"))


def read(stream: Any, head: bytes, reading: Reading) -> Table:
    """Return the chosen variable, with its labels if a variable beside it holds them."""
    from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

    has_header = head.startswith(b"MATLAB")  # version 4 has none
    if has_header and head[124:_HEADER] in (b"\0\2IM", b"\2\0MI"):
        return _read_hdf5(stream, reading)
    try:
        listing = whosmat(stream)
    except TypeError:  # an object has no size, so list the variables one at a time
        listing = []
        for _, part in varmats_from_mat(stream):
            with suppress(TypeError):
                listing += whosmat(part)  # type: ignore[arg-type]
        if not any(name in LABEL_NAMES for name, *_ in listing):
            reading.note("left out a string or other MATLAB object; save labels with cellstr")
    # SciPy's name for the contents of objects starts with __, which no variable's can.
    variables = {name: (s, kind) for name, s, kind in listing if not name.startswith("__")}
    shapes = {name: s if kind in _NUMERIC else None for name, (s, kind) in variables.items()}
    name = choose_array(shapes, reading)
    shape, kind = variables[name]
    if kind in ("sparse", "logical"):  # a sparse logical array is listed as logical
        reading.check_sparse(max(shape))
    else:
        reading.check_dense(shape)
    plain = {"cell", "char", *_NUMERIC} - {"sparse", "logical"}
    counts = {x: math.prod(s) if kind in plain else 0 for x, (s, kind) in variables.items()}
    labels = [other for other in LABEL_NAMES if counts.get(other) == max(shape)]
    if has_header:
        stream.seek(_HEADER)
        order = "<" if head[126:_HEADER] == b"IM" else ">"
        _check_elements(memoryview(stream.read()), order, reading)
    # To return a spmatrix, SciPy 1.15 would follow the file's pointers before they are checked.
    loaded: Any = loadmat(stream, variable_names=[name, *labels], spmatrix=False)
    weights = loaded[name]
    if getattr(weights, "format", None) == "csc":
        parts = [weights.data, weights.indices, weights.indptr]
        weights = compressed("csc", parts, weights.shape, reading)
    return with_labels(weights, counts, lambda x: list(map(_label, loaded[x].flat)), reading)


def _label(cell: Any) -> object:
    """Return text without the spaces that pad a char matrix, or a number; otherwise None."""
    label = np.asarray(cell).item() if np.size(cell) == 1 else None
    if isinstance(label, float) and label.is_integer():  # MATLAB's numbers are doubles
        return int(label)
    return label.rstrip(" ") if isinstance(cell, str) and label else label


def _check_elements(data: memoryview, order: str, reading: Reading) -> list[int]:
    """Check the elements in `data` and all that they hold, and return their types.

    SciPy allocates whatever size an element claims, and crashes on a type it does not expect.
    """
    damaged = reading.error("it is damaged: an element has a wrong type or size")
    kinds, unpacked = [], 0
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        start = 8
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        if kind not in _PLAIN | {_MATRIX, _PACKED} or start + size > len(data):
            raise damaged
        body = data[start : start + size]
        if kind == _PACKED:
            stated = 8 + struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1]
            reading.check_bytes(unpacked := unpacked + stated)
            inner = memoryview(zlib.decompressobj().decompress(body, stated))
            if inner[:4] != struct.pack(f"{order}I", _MATRIX):
                raise damaged
            _check_elements(inner, order, reading)
        elif kind == _MATRIX and size:
            parts = _check_elements(body, order, reading)
            if not _is_complete(body, parts, order):
                raise damaged
        kinds.append(kind)
        data = data[start + size + (0 if kind == _PACKED else -(start + size) % 8) :]
    return kinds


def _is_complete(array: memoryview, parts: list[int], order: str) -> bool:
    """Return whether an array has the parts that its flags declare."""
    _, length, flags, _, _, size_bytes = struct.unpack_from(f"{order}6I", array)
    family, is_complex = flags & 0xFF, bool(flags & 0x800)
    if family not in (_CELL, *_FLAT):
        return bool(length == 8)
    if length != 8 or size_bytes < 8 or parts[1] not in _PLAIN:
        return False
    # After its flags, size and name come its cells, or its values and any sparse indices.
    if family == _CELL:
        shape = struct.unpack_from(f"{order}{size_bytes // 4}I", array, 24)
        return bool(len(parts) == 3 + math.prod(shape))
    return len(parts) == 4 + 2 * (family == _SPARSE) + is_complex and set(parts) <= _PLAIN


def _read_hdf5(stream: IO[bytes], reading: Reading) -> Table:
    h5py = import_module("h5py")  # which has no type hints

    def load(dataset: Any) -> Any:
        reading.check_dense(dataset.shape)
        reading.check_bytes(dataset.nbytes)
        if dataset.external or dataset.is_virtual:
            raise reading.error("it keeps its numbers in other files, which are not opened")
        if dataset.size and not dataset.id.get_storage_size():
            raise reading.error("it claims an array but stores no numbers")
        return dataset[()]

    def member(group: Any, name: str) -> Any:
        return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None

    def items(item: Any) -> list[Any]:
        if _hdf5_class(item) == "char":  # a column of the dataset is a row of characters
            return [row.astype("<u2").tobytes().decode("utf-16-le") for row in load(item).T]
        return list(load(item).flat) if _hdf5_class(item) in ("cell", *_NUMERIC) else []

    def labels(name: str) -> list[object]:
        cells = items(variables[name])
        if _hdf5_class(variables[name]) == "cell":
            cells = [items(file[reference]) for reference in cells]
        return list(map(_label, cells))

    with h5py.File(stream, "r") as file:
        found = {name: member(file, name) for name in file if not name.startswith("#")}
        variables = {name: item for name, item in found.items() if item is not None}
        shapes = {name: _hdf5_shape(item) for name, item in variables.items()}
        name = choose_array(shapes, reading)
        item, shape = variables[name], shapes[name] or ()
        if "MATLAB_sparse" in item.attrs:
            parts = [load(member(item, part)) for part in ("data", "ir", "jc")]
            weights = compressed("csc", parts, shape, reading)
        else:
            weights = load(item).T  # MATLAB stores columns where HDF5 has rows
        counts = {other: max(shape) if hasattr(x, "shape") else 0 for other, x in variables.items()}
        return with_labels(weights, counts, labels, reading)


def _hdf5_class(item: Any) -> str:
    return str(np.asarray(item.attrs.get("MATLAB_class", "")).astype(str))


def _hdf5_shape(item: Any) -> tuple[int, ...] | None:
    if _hdf5_class(item) not in _NUMERIC or "MATLAB_empty" in item.attrs:
        return None
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
    return tuple(reversed(item.shape))
