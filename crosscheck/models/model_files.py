"""A model from FILE.py:NAME, or from an MPS or LP file."""

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.model.affine import ModelError
from crosscheck.certificate.model.files import is_model_file, read_table
from crosscheck.certificate.model.files.table import Limit, Table
from crosscheck.certificate.model.numbers import ONE, Form
from crosscheck.certificate.model.program import Program
from crosscheck.loading import describe, load


class FileModel(NamedTuple):
    """A file's model: exact for proofs, and rounded to floats for solvers, on the same variable."""

    program: Program
    model: lp.Model
    columns: tuple[str, ...]
    """The name of each entry of the variable. Entry j is in slot j + 1 of the program."""


def load_model(reference: str) -> cp.Problem | lp.Model | FileModel:
    """Return the model that a command's argument names."""
    if is_model_file(reference):
        try:
            table = read_table(reference)
            program = table.program()
        except ModelError as error:
            raise InputError(str(error)) from None
        return FileModel(program, _rounded(table, program.blocks[0].variable), tuple(table.columns))
    if ":" not in reference:
        raise InputError(f"{reference} must be FILE.py:NAME, FILE.mps, FILE.qps or FILE.lp")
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


def _rounded(table: Table, x: cp.Variable) -> lp.Model:
    columns = [({j: ONE}, *table.bounds(j)) for j in table.columns.values()]
    constraints = _between("rows", [row[1:] for row in table.rows], x)
    constraints |= _between("columns", columns, x)
    cost = _matrix([table.cost], x.size).toarray()[0]
    objective, sign = cost @ x + float(table.cost.get(0, 0)), -1 if table.maximise else 1
    if any(table.products.values()):
        places = tuple(np.array(list(table.products)).T - 1)
        values = [sign * float(c) / 2 for c in table.products.values()]
        half = sparse.csc_array((values, places), (x.size, x.size))
        objective += sign * cp.quad_form(x, cp.psd_wrap(half + half.T))  # the program checked it
    return lp.Model(x, (cp.Maximize if table.maximise else cp.Minimize)(objective), constraints)


def _matrix(forms: Sequence[Form], size: int) -> sparse.csr_array:
    """Return the coefficients of the columns, without the constants."""
    values = np.array([float(c) for form in forms for c in form.values()])
    places = np.array([j for form in forms for j in form], int), np.cumsum([0, *map(len, forms)])
    matrix = sparse.csr_array((values, *places), (len(forms), size + 1))[:, 1:]
    matrix.eliminate_zeros()
    return matrix


def _between(
    name: str, rows: Sequence[tuple[Form, Limit, Limit]], x: cp.Variable
) -> dict[str, cp.Constraint]:
    table, found = _matrix([form for form, _, _ in rows], x.size), {}
    low = np.array([-np.inf if end is None else float(end) for _, end, _ in rows])
    high = np.array([np.inf if end is None else float(end) for _, _, end in rows])
    if (fixed := low == high).any():
        found[f"fixed {name}"] = table[fixed] @ x == low[fixed]
    if (some := ~fixed & (low > -np.inf)).any():
        found[f"lower limits of {name}"] = table[some] @ x >= low[some]
    if (some := ~fixed & (high < np.inf)).any():
        found[f"upper limits of {name}"] = table[some] @ x <= high[some]
    return found
