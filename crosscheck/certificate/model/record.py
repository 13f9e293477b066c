"""A program, a question and the evidence: all that a verdict rests on, and all that is saved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from flint import arb, fmpq

from crosscheck import checker
from crosscheck.certificate.model import atoms
from crosscheck.certificate.model.numbers import Number, maximum, rational
from crosscheck.certificate.model.program import Program
from crosscheck.checker import Dual, Evidence, Finding, Question, Row, Shifted, Split

_NONE: tuple[object, ...] = None, (), "", {}
_TREES = "tree", "guard", "restricted"
_LONGEST = 4_000  # characters of an end of the bracket; Python's `int` refuses many more


@dataclass(frozen=True, eq=False)
class Record:
    program: Program
    question: Question
    evidence: Evidence

    def judge(self) -> Finding:
        return checker.judge(self.program, self.question, self.evidence)

    def to_json(self) -> dict[str, Any]:
        """Return the proof file. It claims just what `judge` finds."""
        program, question, evidence = self.program, self.question, self.evidence
        kinds = (checker.kind(atom) for atom, _ in program.atoms)
        tops = {k: TopEigenvalue() for k, kind in enumerate(kinds) if kind == "TopEigenvalue"}
        noting = [(tops.get(k, atom), t) for k, (atom, t) in enumerate(program.atoms)]
        found = checker.judge(replace(program, atoms=noting), question, evidence)
        notes = {k: atom.notes for k, atom in tops.items() if atom.notes}
        claim = {
            "status": found.status,
            "verdict": found.verdict,
            "optimum": [*map(_short, checker.optimum(program, found.exact), (-1, 1))],
            **{key: part for key, part in question._asdict().items() if part not in _NONE},
        }
        if question.value is not None:
            claim["value"] *= program.sign
        return {
            "format": checker.FORMAT,
            "format_version": checker.FORMAT_VERSION,
            "claim": _plain(claim),
            "model": describe(program),
            "evidence": _plain(evidence) | ({"eigenvalues": _plain(notes)} if notes else {}),
        }


def describe(program: Program) -> dict[str, Any]:
    """Return the `model` of a proof file."""
    return {
        "sense": "minimize" if program.sign > 0 else "maximize",
        "variables": [
            {"name": name, "size": len(slots), "hidden": variable is None}
            for variable, name, slots in program.blocks
        ],
        "integers": sorted(program.whole),
        "objective": _plain(program.objective),
        "rows": _plain(program.rows),
        "atoms": [_atom(atom, arguments) for atom, arguments in program.atoms],
        "geometric": program.geometric,
        "unproven": program.unproven,
    }


def _atom(atom: Any, arguments: Any) -> Any:
    parameters = [getattr(atom, f.name) for f in fields(atom)] if is_dataclass(atom) else []
    return _plain({"kind": checker.kind(atom), "parameters": parameters, "arguments": arguments})


def _short(end: fmpq | None, side: int) -> Any:
    """Round an end outward to 30 digits if it is very long, or is the binary end of a ball."""
    if end is None:
        return None
    inexact = end.q.bit_length() > 128 and int(end.q).bit_count() == 1
    if not inexact and len(str(end)) <= _LONGEST:
        return end
    return checker.shown(end, "ROUND_FLOOR" if side < 0 else "ROUND_CEILING", 30)


def _plain(value: Any) -> Any:
    """Return numbers, rows and evidence as the proof file has them."""
    match value:
        case fmpq():
            return str(value)
        case Mapping():
            return {str(key): _plain(part) for key, part in value.items()}
        case Row():
            return _plain(value._asdict())
        case Split(slot, below):
            return {"split": slot, "below": below}
        case Dual(multipliers, slopes, farkas):
            y, s = ({i: x for i, x in enumerate(each) if x} for each in (multipliers, slopes))
            return _plain({"multipliers": y, "slopes": s, "farkas": farkas})
        case Evidence() | Shifted():
            parts = {key: part for key, part in value._asdict().items() if part is not None}
            return {key: _plain(part) for key, part in parts.items() if part or key not in _TREES}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value


class TopEigenvalue(atoms.TopEigenvalue):
    """The atom of this name, with notes that let the stand-alone checker enclose it as closely."""

    def __init__(self) -> None:
        self.notes: list[Any] = []  # for each matrix, its top eigenvector and an upper bound

    def value(self, t: atoms.Vector) -> Number:
        if limits := Program.limits(found := super().value(t)):
            size, unit = math.isqrt(len(t)), arb(maximum([abs(entry) for entry in t])).upper()
            scaled = np.reshape([float(e / unit) if unit > 0 else 0 for e in t], (size, size))
            note = [[*map(rational, np.linalg.eigh(scaled)[1][:, -1].tolist())], limits[1]]
            self.notes = [*(other for other in self.notes if other != note), note]
        return found
