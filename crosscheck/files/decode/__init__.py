"""The first stage: from a file's bytes to rows of cells, or to an array where it holds one.

The contents decide the format, since extensions such as .dat and .mat are used for anything.
"""

import gzip
import io
import re
import stat
import zipfile
from pathlib import Path
from typing import BinaryIO

from crosscheck.files.decode import arrays, delimited, documents, market, matlab, prism, workbook
from crosscheck.files.decode.encoding import as_utf8
from crosscheck.files.decode.library import blamed_on_file
from crosscheck.files.limits import check_bytes
from crosscheck.files.stages import Cells, Reading, Table

_BLOCK = 2**24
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
    data, suffix = _contents(path, reading), Path(path.name.lower().removesuffix(".gz")).suffix
    for signature, what in _REFUSED.items():
        if re.match(signature, data):
            raise reading.error(f"this is {what}.")
    if data.startswith(b"PK\x03\x04"):
        return _archive(data, reading)
    if matlab.is_matlab(data, suffix):
        return matlab.read(data, reading)
    if data.startswith(b"\x93NUMPY"):
        _refuse_choice(reading)
        return arrays.read_npy(data, reading)
    data = as_utf8(data, reading)
    if fenced := _FENCED.fullmatch(data):
        data = fenced[1]
    if not data or data.isspace():
        raise reading.error("the file is empty")
    if suffix == ".json" or _JSON.match(data):
        return documents.read(data, reading)
    _refuse_choice(reading)
    if suffix == ".mtx" or market.BANNER.match(data):
        return market.read(data, reading)
    if suffix == ".tra" or prism.HEADING.match(data):
        return prism.read(data, reading)
    return delimited.read(data, reading)


def _contents(path: Path, reading: Reading) -> bytes:
    if "\0" in str(path):
        raise reading.error("that is not a file name")
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise reading.error("it is a folder" if path.is_dir() else "it is not a regular file")
        check_bytes(status.st_size, reading)
        with path.open("rb") as stream:
            data = _read_within_limit(stream, reading)
    except OSError as error:
        raise reading.error(f"cannot read it: {error.strerror}") from error
    if not data.startswith(b"\x1f\x8b"):
        return data
    with blamed_on_file("gzip", reading), gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
        # gzip states its size only modulo 4 GiB, so it is measured first, with nothing kept.
        while packed.read(_BLOCK):
            check_bytes(packed.tell(), reading)
        packed.rewind()
        return packed.read()


def _read_within_limit(stream: BinaryIO, reading: Reading) -> bytes:
    """Read a file whose size may be unknown, as a pipe's is."""
    contents = io.BytesIO()
    while contents.write(stream.read(_BLOCK)):
        check_bytes(contents.tell(), reading)
    return contents.getvalue()


def _archive(data: bytes, reading: Reading) -> Cells | Table:
    with blamed_on_file("xlsx or npz", reading), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), reading)
        if "[Content_Types].xml" in archive.namelist():
            return workbook.read(data, reading)
        if any(name.endswith(".npy") for name in archive.namelist()):
            return arrays.read_npz(archive, reading)
    raise reading.error("this archive is neither .xlsx nor .npz. Unpack it, or save it as .xlsx.")


def _refuse_choice(reading: Reading) -> None:
    if reading.table is not None:
        raise reading.error("this format has no named tables; leave out --table")
