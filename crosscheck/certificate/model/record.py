"""A program, a question and the evidence: all that a verdict rests on, and all that is saved."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
from flint import arb, fmpq

from crosscheck import checker
from crosscheck.certificate.model.atoms import Atom
from crosscheck.certificate.model.numbers import maximum, rational
from crosscheck.certificate.model.program import Program
from crosscheck.checker import Bracket, Evidence, Finding, Question, Split, Tree

_NONE: tuple[object, ...] = None, (), "", {}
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
        suggestions: dict[int, list[Any]] = {}
        atoms = [(_noting(a, k, suggestions), t) for k, (a, t) in enumerate(program.atoms)]
        found = checker.judge(replace(program, atoms=atoms), question, evidence)
        claim = {
            "status": found.status,
            "verdict": found.verdict,
            "optimum": [*map(_short, ends(program, found.exact), (-1, 1))],
            **{key: part for key, part in question._asdict().items() if part not in _NONE},
        }
        if question.value is not None:
            claim["value"] *= program.sign
        shown = _evidence(evidence._asdict())
        if evidence.shifted:
            shown["shifted"] = _evidence(evidence.shifted._asdict())
        return {
            "format": checker.FORMAT,
            "format_version": checker.FORMAT_VERSION,
            "claim": _plain(claim),
            "model": describe(program),
            "evidence": _plain(shown | ({"eigenvalues": suggestions} if suggestions else {})),
        }


def describe(program: Program) -> dict[str, Any]:
    """Return the `model` of a proof file."""
    atoms = [
        {
            "kind": checker.kind(atom),
            "parameters": [getattr(atom, f.name) for f in fields(atom) if f.init]
            if is_dataclass(atom)
            else [],
            "arguments": arguments,
        }
        for atom, arguments in program.atoms
    ]
    return {
        "sense": "minimize" if program.sign > 0 else "maximize",
        "variables": [
            {"name": name, "size": len(slots), "hidden": variable is None}
            for variable, name, slots in program.blocks
        ],
        "integers": sorted(program.whole),
        "objective": _plain(program.objective),
        "rows": [_plain(row._asdict()) for row in program.rows],
        "atoms": _plain(atoms),
        "geometric": program.geometric,
        "unproven": program.unproven,
    }


def ends(program: Program, known: Bracket) -> list[fmpq | None]:
    """Return the proven ends of the optimum, in the user's sense and variables."""
    pair = checker.optimum(program, known)
    if not program.geometric:
        return pair
    limits = (None if end is None else program.limits(arb(end).exp()) for end in pair)
    return [both and both[side] for side, both in enumerate(limits)]


def _short(end: fmpq | None, side: int) -> Any:
    """Round outward to 30 digits what is not exact, which shows in a power of 2 below the line."""
    if end is None:
        return None
    inexact = end.q.bit_length() > 128 and int(end.q).bit_count() == 1
    if not inexact and len(str(end)) <= _LONGEST:
        return end
    return checker.shown(end, "ROUND_FLOOR" if side < 0 else "ROUND_CEILING", 30)


def _evidence(parts: Mapping[str, Any]) -> dict[str, Any]:
    trees = "tree", "guard", "restricted"
    return {
        key: _tree(part) if key in trees else part
        for key, part in parts.items()
        if (part if key in trees else part is not None)
    }


def _tree(tree: Tree) -> list[dict[str, Any]]:
    return [
        {"split": node.slot, "below": node.below}
        if isinstance(node, Split)
        else {
            "multipliers": {i: y for i, y in enumerate(node.multipliers) if y},
            "slopes": {k: slopes for k, slopes in enumerate(node.slopes) if slopes},
            "farkas": node.farkas,
        }
        for node in tree
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, fmpq):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value


def _noting(atom: Atom, k: int, notes: dict[int, list[Any]]) -> Any:
    """Make an eigenvalue note what the stand-alone checker needs to enclose it as closely."""
    if checker.kind(atom) != "TopEigenvalue":
        return atom

    class TopEigenvalue(type(atom)):  # type: ignore[misc]
        def value(self, t: Sequence[Any]) -> Any:
            if limits := Program.limits(found := atom.value(t)):
                note = [_top_vector(t), limits[1]]
                notes[k] = [*(other for other in notes.get(k, ()) if other != note), note]
            return found

    return TopEigenvalue()


def _top_vector(t: Sequence[Any]) -> list[fmpq]:
    size, unit = math.isqrt(len(t)), arb(maximum([abs(entry) for entry in t])).upper()
    scaled = np.reshape([float(entry / unit) if unit > 0 else 0 for entry in t], (size, size))
    return [*map(rational, np.linalg.eigh(scaled)[1][:, -1].tolist())]
