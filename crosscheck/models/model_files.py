"""A model from FILE.py:NAME, or from an MPS or LP file, which HiGHS reads."""

import gzip
import re
import tempfile
from pathlib import Path
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

import lp_reference as lp
from closedform import InputError
from crosscheck.loading import describe, load

_LARGEST = 50 * 2**20  # bytes of text; more than any model within the size limit needs
_LIMITS = {"large_matrix_value": np.inf, "infinite_cost": np.inf, "infinite_bound": 1e30}
_NUMBER = re.compile(rb"(?i)[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)")
_SECTIONS = b"NAME OBJSENSE ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION ENDATA".split()
# To HiGHS these open a section whatever follows on the line.
_TITLED = b"NAME", b"OBJSENSE", b"QCMATRIX", b"QSECTION", b"CSECTION"
_LAST_WORDS = {".mps": b"endata", ".lp": b"end"}


def load_model(reference: str) -> cp.Problem | lp.Model:
    """Return the model that a command's argument names."""
    if reference.lower().removesuffix(".gz").endswith(tuple(_LAST_WORDS)):
        return _as_problem(_read(Path(reference)))
    if ":" not in reference:
        raise InputError(f"{reference} must be FILE.py:NAME, FILE.mps or FILE.lp")
    found = load(reference)
    if callable(found):
        try:
            found = found()
        except (Exception, SystemExit) as error:
            cause = describe(error, reference.rpartition(":")[0])
            raise InputError(f"{reference}, called with no arguments, raised {cause}") from error
    if not isinstance(found, cp.Problem | lp.Model):
        raise InputError(f"{reference} gives a {type(found).__name__}, not a cvxpy.Problem")
    return found


def _read(path: Path) -> Any:
    """HiGHS skips what it does not understand, with at most a warning; that is refused here."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            text = file.read(_LARGEST + 1)
    except (OSError, EOFError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    if len(text) > _LARGEST:
        raise InputError(f"{path} is too large to prove: the limit is {_LARGEST >> 20} MB")
    if text.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = text.decode("utf-16", errors="replace").encode()
    text = b"\n".join(text.removeprefix(b"\xef\xbb\xbf").splitlines()) + b"\n"
    if not re.search(rb"(?im)(^|\s)" + _LAST_WORDS[suffix] + rb"\s*$", text):
        last = _LAST_WORDS[suffix].decode().upper()
        raise InputError(f"{path} has no {last} line, so it is cut short or is not a model")
    if suffix == ".mps":
        text = re.sub(rb"(?im)^OBJSENSE[ \t]+(?=\S)", b"OBJSENSE\n ", text)  # or it may be ignored
        _check_mps(path, text)
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model{suffix}"), Path(folder, "log")
        copy.write_bytes(text)
        options = {"log_to_console": False, "log_file": str(log), "small_matrix_value": 1e-12}
        for option in (options | _LIMITS).items():
            highs.setOptionValue(*option)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        lines = log.read_text(errors="replace").replace(str(copy), str(path)).splitlines()
    complaints = [line for line in lines if line.startswith(("WARNING", "ERROR"))]
    complaints = [
        " ".join(line.split()[1:]) for line in complaints if "inconsistent bou" not in line
    ]
    if complaints or status == highspy.HighsStatus.kError or not highs.getNumCol():
        cause = complaints[0] if complaints else "HiGHS finds no model in it"
        raise InputError(f"cannot read {path} exactly: {cause}")
    return highs.getModel()


def _check_mps(path: Path, text: bytes) -> None:
    """Refuse what HiGHS would misread in silence, as "1,5" for 1, or what readers disagree on."""
    section, sections, columns = b"", list[bytes](), set[bytes]()
    negative, floored = dict[bytes, str](), set[bytes]()
    for number, line in enumerate(text.splitlines(), 1):
        fields, place = line.split(), f"{path}, line {number}"
        if not fields or line.startswith(b"*") or b"'MARKER'" in fields:
            continue
        word, numbers = fields[0].upper(), []
        if word == b"OBJNAME" and line.startswith(fields[0]):
            raise InputError(f"{place}: OBJNAME is not read; make the objective the first N row")
        if section == b"OBJSENSE" and word.startswith((b"MAX", b"MIN")):
            continue
        if len(fields) == 1 or word in _TITLED or section in (b"", b"NAME", b"OBJSENSE"):
            _check_heading(fields, line, sections, place)
            sections.append(section := word)
        elif section == b"ROWS" and len(fields) > 2:
            raise InputError(f"{place}: a name holds a space; write the file in free format")
        elif section in (b"COLUMNS", b"RHS", b"RANGES", b"QUADOBJ", b"QMATRIX", b"QSECTION"):
            columns.update(fields[:1] if section == b"COLUMNS" else ())
            numbers = fields[::-2][: len(fields) // 2]
        elif section == b"BOUNDS":
            numbers = fields[-1:] if word in (b"UP", b"LO", b"FX", b"UI", b"LI") else []
            if not (named := columns.intersection(fields[1:3])):
                raise InputError(f"{place}: the bound is on no column of the model")
            if word not in (b"UP", b"UI", b"PL"):
                floored |= named
            elif numbers and re.match(rb"-[0.]*[1-9]", numbers[0]):
                negative[fields[-2]] = place
        for field in numbers:
            if not _NUMBER.fullmatch(field):
                raise InputError(f"{place}: {field.decode(errors='replace')!r} is not a number")
    for column in negative.keys() - floored:
        raise InputError(
            f"{negative[column]}: solvers differ on the lower bound of a column whose upper "
            "bound is negative; give it, with MI or LO"
        )


def _check_heading(fields: list[bytes], line: bytes, earlier: list[bytes], place: str) -> None:
    word, shown = fields[0].upper(), repr(fields[0].decode(errors="replace"))
    if word not in _SECTIONS:
        raise InputError(f"{place}: {shown} is not a section of a linear or quadratic program")
    if b"ROWS" in earlier and len(fields) > 1 and (word != b"QSECTION" or line[:1].isspace()):
        raise InputError(f"{place}: HiGHS would take the name {shown} for a section; rename it")
    if word == b"RHS" and b"RANGES" in earlier:
        raise InputError(f"{place}: HiGHS would misread RANGES, unless it comes after RHS")


def _as_problem(model: Any) -> lp.Model:
    data, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
    kinds = [kind.name for kind in data.integrality_]
    if not set(kinds) <= {"kContinuous", "kInteger"}:
        raise InputError("the model has semi-continuous variables, so it is not convex")
    whole = tuple(j for j, kind in enumerate(kinds) if kind == "kInteger")
    x = cp.Variable(size, name="x", integer=[whole] if whole else False)
    table = data.a_matrix_
    rows = sparse.csc_array((table.value_, table.index_, table.start_), (data.num_row_, size))
    constraints = _between("rows", rows.tocsr(), x, data.row_lower_, data.row_upper_)
    columns = sparse.eye_array(size, format="csr")
    constraints |= _between("columns", columns, x, data.col_lower_, data.col_upper_)
    objective = np.array(data.col_cost_) @ x + data.offset_
    maximise = data.sense_ == highspy.ObjSense.kMaximize
    if hessian.dim_:
        half = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (size, size))
        full = (half + sparse.tril(half, -1).T) * (-0.5 if maximise else 0.5)
        # The checker decides whether it is semidefinite, and exactly.
        objective += (-1 if maximise else 1) * cp.quad_form(x, cp.psd_wrap(full))
    return lp.Model(x, (cp.Maximize if maximise else cp.Minimize)(objective), constraints)


def _between(
    name: str, table: Any, x: cp.Variable, low: Any, high: Any
) -> dict[str, cp.Constraint]:
    low, high, found = np.array(low), np.array(high), {}
    if (fixed := low == high).any():
        found[f"fixed {name}"] = table[fixed] @ x == low[fixed]
    if (some := ~fixed & (low > -np.inf)).any():
        found[f"lower limits of {name}"] = table[some] @ x >= low[some]
    if (some := ~fixed & (high < np.inf)).any():
        found[f"upper limits of {name}"] = table[some] @ x <= high[some]
    return found
