"""A candidate's answer, converted to one form, and the question that it was asked."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from closedform import InputError
from closedform.arrays import Floats, Matrix
from closedform.labels import match
from crosscheck.instance import Instance

_DENSE_STATES = 5_000  # 200 MB as a dense matrix
_MODELS = {("cvxpy.problems.problem", "Problem"), ("lp_reference.model", "Model")}


class Optimum(NamedTuple):
    """What is proven of a model. It is `settled` if it has `ends`, or clearly has no optimum."""

    status: str
    settled: bool
    maximises: bool
    ends: tuple[float, ...]
    words: str


@dataclass(frozen=True, eq=False)
class Answer:
    """A finite point, perhaps a dict of variables, or a finite optimal value, or else an error."""

    result: "Matrix | dict[str, Floats] | float | None" = None
    error: str = ""
    detail: str = ""
    """A traceback, or the end of a program's stderr."""
    changed: tuple[str, ...] = ()
    """The arguments that the candidate changed in place."""
    hung: bool = False
    as_value: bool = False
    """Whether a number is the optimal value, though the model's variable is one number too."""
    model: Any = None
    """A returned model, or its pickle. An audit replaces it by its `optimum` and its point."""
    optimum: Optimum | None = None


@dataclass(frozen=True)
class Question:
    """An instance, with the name of its problem and of the arguments that a function takes."""

    problem: str
    arguments: tuple[str, ...]
    instance: Instance
    adaptor: str = ""
    """A line for `function.adapted`, to call a Python function through."""
    keywords: tuple[str, ...] = ()
    """The last of the arguments, which a Python function is given by name."""

    def values(self) -> dict[str, Any]:
        """Return fresh, dense copies of the arguments."""
        fields = {"sense": self.instance.sense} | self.instance.data()
        return {name: _own_copy(fields.get(name)) for name in self.arguments}


class Candidate(Protocol):
    """Code under audit."""

    @property
    def name(self) -> str:
        """What a report calls it."""

    @property
    def source(self) -> tuple[str, str]:
        """An import line, perhaps empty, and a Python expression that `audit` takes for it."""

    def ask(self, question: Question, timeout: float) -> Answer:
        """Return its answer. Whatever goes wrong in the candidate is an answer with an error."""

    def close(self) -> None:
        """End any process that it started. It may be asked again afterwards."""


def read_answer(returned: Any) -> Answer:
    """Accept an array-like, a sparse matrix, an object with ``.x``, a number, a dict or a model."""
    if any((kind.__module__, kind.__name__) in _MODELS for kind in type(returned).__mro__):
        return Answer(error="returned a model", model=returned)  # known without importing CVXPY
    given = getattr(returned, "x", returned)
    if isinstance(given, Mapping) and given and all(isinstance(name, str) for name in given):
        return _read_variables(given)
    result: Matrix | float
    try:
        if hasattr(given, "tocsr"):
            table = sparse.csr_array(given, copy=True)
            table.sum_duplicates()
            table.data = _real(table.data)
            result, entries = table, table.data
        else:
            labelled = hasattr(given, "iloc")  # by the states' numbers, perhaps out of order
            entries = _real(match(given, range(0), "", loose=True)[0] if labelled else given)
            result = entries if entries.ndim else float(entries)
    except (TypeError, ValueError, OverflowError):
        return Answer(error=f"returned {reprlib.repr(given)}, not an array of real numbers")
    if not np.isfinite(entries).all():
        return Answer(error=f"returned NaN or infinity: {reprlib.repr(entries.tolist())}")
    return Answer(result)


def _read_variables(given: Mapping[str, Any]) -> Answer:
    variables = {}
    for name, value in given.items():
        part = read_answer(value.toarray() if hasattr(value, "toarray") else value)
        if part.result is None or isinstance(part.result, dict):
            return Answer(error=f"{part.error or 'returned a dict'}, as its {reprlib.repr(name)}")
        variables[name] = np.asarray(part.result)
    return Answer(variables)


def _real(values: Any) -> Any:
    array = np.asarray(values)
    if array.dtype.kind == "c" and not array.imag.any():  # as from an eigenvector
        array = array.real
    if array.dtype.kind == "O" and any(isinstance(v, str | None) for v in array.flat):
        raise TypeError
    if array.dtype.kind not in "iufO" or np.ma.is_masked(values):
        raise TypeError
    return array.astype(np.float64)


def _own_copy(value: Any) -> Any:
    if not isinstance(value, sparse.csr_array):
        return value.copy() if isinstance(value, np.ndarray) else value
    if value.shape[0] > _DENSE_STATES:
        raise InputError(
            f"a candidate is given dense arrays, and this chain has {value.shape[0]:,} states "
            f"(the limit is {_DENSE_STATES:,}); audit it on a smaller chain"
        )
    return value.toarray()
