"""The first stage: from a file's bytes to rows of cells, or to an array where it holds one.

The contents decide the format, since extensions such as .dat and .mat are used for anything.
"""

import gzip
import io
import re
import stat
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from crosscheck.files.decode import arrays, documents, market, matlab, prism, text, workbook
from crosscheck.files.reading import MAX_ENTRIES, Cells, Reading
from crosscheck.files.table import Table

_BLOCK, _SIGNATURE = 2**22, 2**12  # bytes
_WIDE = 1000  # cells in a row
_NPY = b"\x93NUMPY"
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which is never opened because it can run code. Use numpy.save",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as .xlsx or .csv",
    rb"\x89HDF": "an HDF5 file that MATLAB did not write. Save the matrix as .npy or .mtx",
    rb"RD[AX][23]\n|X\n\0\0": "R data. Save the matrix with write.csv",
    rb"\s*<(\?xml|!DOCTYPE|html)": "XML or HTML. Save the chain as .csv or .json",
}
_JSON = re.compile(rb'\s*(\{\s*"|\[\s*[\[{]|\[[-+\d.,eE\s]*\]\s*$)')
_FENCED = re.compile(rb"\s*```\w*(\n.*\n)```\s*", re.DOTALL)


def decode(path: Path, reading: Reading) -> Cells | Table:
    """Read a file in any of the formats."""
    if "\0" in str(path):
        raise reading.error("that is not a file name")
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise reading.error("it is a folder" if path.is_dir() else "it is not a regular file")
        reading.check_bytes(status.st_size)
        with path.open("rb") as file:
            suffix = Path(path.name.lower().removesuffix(".gz")).suffix
            return _by_signature(_unpacked(file, reading), suffix, reading)
    except OSError as error:
        raise reading.error(f"cannot read it: {error.strerror}") from error


def _unpacked(file: IO[bytes], reading: Reading) -> IO[bytes]:
    """Return contents that can be read more than once, and that are within the limits."""
    if not file.seekable():
        pipe, file = file, io.BytesIO()
        while file.write(pipe.read(_BLOCK)):
            reading.check_bytes(file.tell())
    if _head(file, 2) != b"\x1f\x8b":
        if file.seek(0, io.SEEK_END) > MAX_ENTRIES:
            _measure(file, reading)
        return file
    with reading.parsing("gzip"), gzip.GzipFile(fileobj=file) as packed:
        _measure(packed, reading)
        packed.rewind()
        return io.BytesIO(packed.read())


def _measure(stream: Any, reading: Reading) -> None:
    """Count the bytes and cells without keeping them. gzip states its size only modulo 4 GiB."""
    head = _head(stream, _BLOCK)
    if head.startswith(_NPY):
        with reading.parsing("npy"):
            reading.check_dense(arrays.read_header(io.BytesIO(head))[0])
    market.check_size(head, reading)
    # Rows far wider than an edge list's are a dense table's, with a cell for each delimiter.
    marks = [b"\t", b";", b",", b"|", b" "]
    wide = [mark for mark in marks if _gaps(head, mark) > _WIDE * max(1, head.count(b"\n"))]
    cells = 0
    while (wide or isinstance(stream, gzip.GzipFile)) and (block := stream.read(_BLOCK)):
        reading.check_bytes(stream.tell())
        cells += _gaps(block, wide[0]) if wide else 0
        reading.check_dense([cells], "has too many cells")


def _gaps(data: bytes, mark: bytes) -> int:
    """Count the delimiters. A run of spaces is one."""
    found = np.frombuffer(data, np.uint8) == ord(mark)
    return int(np.count_nonzero(found[:-1] & ~found[1:] if mark == b" " else found))


def _head(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def _by_signature(stream: IO[bytes], suffix: str, reading: Reading) -> Cells | Table:
    size, head = stream.seek(0, io.SEEK_END), _head(stream, _SIGNATURE)
    for signature, what in _REFUSED.items():
        if re.match(signature, head):
            raise reading.error(f"this is {what}.")
    if head.startswith(b"PK\x03\x04"):
        return _archive(stream, reading)
    if matlab.is_matlab(head, suffix):
        with reading.parsing("MATLAB"):
            return matlab.read(stream, head, reading)
    if head.startswith(_NPY):
        _refuse_choice(reading)
        with reading.parsing("npy"):
            return Table(arrays.read_array(stream, size, reading))
    data = text.as_utf8(stream.read(), reading)
    if fenced := _FENCED.fullmatch(data):
        data = fenced[1]
    if not data or data.isspace():
        raise reading.error("the file is empty")
    if suffix == ".json" or _JSON.match(data):
        return documents.read_json(data, reading)
    _refuse_choice(reading)
    if suffix == ".mtx" or market.BANNER.match(data):
        return market.read(data, reading)
    if suffix == ".tra" or prism.HEADING.match(data):
        return prism.read(data, reading)
    return text.read(data, reading)


def _archive(stream: IO[bytes], reading: Reading) -> Cells | Table:
    with reading.parsing("xlsx or npz"), zipfile.ZipFile(stream) as archive:
        reading.check_bytes(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in archive.namelist():
            return workbook.read(archive, stream, reading)
        if any(name.endswith(".npy") for name in archive.namelist()):
            return arrays.read_npz(archive, reading)
    raise reading.error("this archive is neither .xlsx nor .npz. Unpack it, or save it as .xlsx.")


def _refuse_choice(reading: Reading) -> None:
    if reading.table is not None:
        raise reading.error("this format has no named tables; leave out --table")
