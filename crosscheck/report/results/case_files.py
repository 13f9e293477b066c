"""Case files: one instance and the answer that it got, as versioned JSON with exact floats."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from closedform import InputError
from crosscheck.answer import Answer, Optimum, read_answer
from crosscheck.instance import FIELDS, Arguments, Instance
from crosscheck.report.results.outcome import SOLVER_ACCURACY, check_atol

FORMAT = "markov-crosscheck case"
FORMAT_VERSION = 1
_LARGEST_FILE = 2**31  # bytes
_SAME_MU = 1e-9  # far above any change in how μ is rounded, so a difference means an edit


@dataclass(frozen=True)
class Case:
    """What `crosscheck verify` needs."""

    problem: str
    custom: bool
    tol: float
    instance: Instance
    answer: Answer
    strict: bool = False
    """Whether it fails only when warnings count."""
    atol: float | None = None
    others: tuple[Instance, ...] = ()
    """Further cases that a candidate must pass; see `Finding.others`."""


def case_document(case: Case) -> dict[str, Any]:
    """Return the JSON form of a case. Python writes each float so that it reads back exactly."""
    optional = {
        "atol": case.atol,
        "as_value": case.answer.as_value or None,
        "returned_model": case.answer.optimum and case.answer.optimum._asdict(),
        "other_instances": [*map(encode_instance, case.others)] or None,
    }
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "problem": case.problem,
        "custom": case.custom,
        "tol": case.tol,
        "strict": case.strict,
        "own_names": isinstance(case.instance, Arguments),
        "instance": encode_instance(case.instance),
        "answer": encode(case.answer.result),
        "error": case.answer.error,
    } | {key: value for key, value in optional.items() if value is not None}


def encode_instance(instance: Instance) -> dict[str, Any]:
    """Return the JSON form of an instance."""
    sense = {} if isinstance(instance, Arguments) else {"sense": instance.sense}
    return {k: encode(value) for k, value in instance.data().items()} | sense


def encode(value: Any) -> Any:
    """Return an array as lists, a sparse matrix as its entries, and a dict as its "variables"."""
    if isinstance(value, dict):
        return {"variables": {str(name): encode(each) for name, each in value.items()}}
    if not isinstance(value, sparse.csr_array):
        return value.tolist() if isinstance(value, np.ndarray) else value
    entries = value.tocoo()
    rows, columns = entries.row.tolist(), entries.col.tolist()
    return {
        "size": value.shape[0],
        "rows": rows,
        "columns": columns,
        "values": entries.data.tolist(),
    }


def load_case(path: Path, problem: str | None = None) -> Case:
    """Read a case file, or the case in a JSON report of an audit; `problem` picks among several."""
    document = _read(path)
    try:
        if isinstance(document, dict) and "problems" in document:
            _check_version(document)
            cases = {each["problem"]: each["case"] for each in document["problems"] if each["case"]}
            if not cases:
                raise InputError("this report holds no failing case")
            if len(cases) > 1 and problem not in cases:
                raise InputError(f"it holds cases of {', '.join(cases)}; pick one with --problem")
            document = cases.get(problem, next(iter(cases.values())))
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("this is not a case file; `crosscheck audit --save` writes one")
        _check_version(document)
        stored = document["answer"]
        answer = (
            Answer(error=f"gave no usable answer when it was saved: it {document['error']}")
            if stored is None
            else read_answer(_decode(stored))
        )
        if (model := document.get("returned_model")) is not None:
            ends = tuple(sorted(map(float, model["ends"])))
            if len(ends) != 2 * (model["status"] == "optimal") or not np.isfinite(ends).all():
                raise ValueError("the ends of the returned model's optimum do not fit its status")
            answer = Answer(answer.result, optimum=Optimum(**model | {"ends": ends}))
        name, custom, tol = str(document["problem"]), bool(document["custom"]), document["tol"]
        if not custom and (unknown := document["instance"].keys() - {*FIELDS, "sense", "cost"}):
            raise InputError(f"the instance has an unknown key, {min(unknown)!r}")
        # Before this key existed, only solvers judged a model, and a number was always a value.
        if early := custom and "own_names" not in document:
            tol = max(tol, SOLVER_ACCURACY)
        answer = replace(answer, as_value=early or document.get("as_value") is True)
        check_atol(atol := document.get("atol"))
        build = Arguments if custom and document.get("own_names") else _instance
        strict = document.get("strict") is True
        instance, *others = map(build, [document["instance"], *document.get("other_instances", ())])
        return Case(name, custom, float(tol), instance, answer, strict, atol, tuple(others))
    except KeyError as error:
        raise InputError(f"{path}: the key {error} is missing") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: the case is damaged ({error})") from error


def _read(path: Path) -> Any:
    try:
        if path.stat().st_size > _LARGEST_FILE or path.is_char_device():
            raise InputError(f"{path} is too large to be a case file")
        return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} is given twice")
        found[key] = value
    return found


def _check_version(document: dict[str, Any]) -> None:
    if (version := document["format_version"]) != FORMAT_VERSION:
        raise InputError(
            f"its format version is {version!r}, and this release reads {FORMAT_VERSION}; "
            "a later release may read it"
        )


def _instance(stored: dict[str, Any]) -> Instance:
    fields = {name: _decode(value) for name, value in stored.items()}
    mu = fields.pop("mu", None) if "matrix" in fields else None
    instance = Instance(**fields)
    if mu is not None and not np.allclose(mu, instance.mu, rtol=_SAME_MU, atol=1e-300):
        raise InputError('"mu" is not the stationary distribution of "matrix"; delete "mu"')
    return instance


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "variables" in value:
        return dict(value["variables"])
    size, values = value["size"], value["values"]
    if size > len(values) + 10**6:
        raise InputError(f"a matrix claims {size} rows but has {len(values)} entries")
    return sparse.csr_array((values, (value["rows"], value["columns"])), shape=(size, size))
