"""What each solver says of a model, at its own default settings, and whether that is true."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from flint import ctx

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.model.numbers import BITS
from crosscheck.certificate.verdict import Verdict
from crosscheck.models.api import TIME_LIMIT, Certifier
from crosscheck.models.findings import ModelCertificate
from crosscheck.models.intake import Statement
from crosscheck.models.model_files import FileModel
from crosscheck.models.prover import Prover
from crosscheck.output.text import json_number, printable
from crosscheck.report.results.outcome import check_tol
from lp_reference.solvers import at_defaults

FORMAT_VERSION = 1
_TRUTH = {"pass": "true", "fail": "false", "inconclusive": "undecided"}


@dataclass(frozen=True)
class Claim:
    """`proof` is None for a solver that claimed nothing."""

    solver: str
    status: str
    value: float
    proof: ModelCertificate | None

    @property
    def verdict(self) -> Verdict:
        return self.proof.verdict if self.proof else "inconclusive"


@dataclass(frozen=True)
class Hearing:
    """The model's bounds and the solvers' claims. Only solvers that were `named` can fail it."""

    model: str
    tol: float
    proof: ModelCertificate
    claims: Sequence[Claim]
    named: bool

    @property
    def verdict(self) -> Verdict:
        verdicts = [claim.verdict for claim in self.claims] if self.named else [self.proof.verdict]
        return max(verdicts, key=("pass", "inconclusive", "fail").index)

    def to_json(self) -> dict[str, Any]:
        solvers = [
            {
                "solver": claim.solver,
                "status": claim.status,
                "value": json_number(claim.value),
                "verdict": claim.verdict,
                "reason": claim.proof.reason if claim.proof else "It gave no answer.",
            }
            for claim in self.claims
        ]
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "tol": self.tol,
            "verdict": self.verdict,
            "status": self.proof.status,
            "optimum": [json_number(end) for end in self.proof.optimum],
            "reason": self.proof.reason,
            "solvers": solvers,
        }

    def __str__(self) -> str:
        lines = [f"status    {self.proof.status}"]
        if self.proof.status not in ("infeasible", "unbounded"):
            lines.append("optimum   in [{!r}, {!r}]".format(*self.proof.optimum))
        for claim in self.claims:
            said = claim.status + f" at {claim.value:.12g}" * math.isfinite(claim.value)
            truth = _TRUTH[claim.verdict] if claim.proof else "no claim"
            lines.append(f"{claim.solver:<9} {said}: {truth}")
            if claim.proof and claim.verdict != "pass":
                lines.append(f"{'':<10}{claim.proof.reason}")
        names = [claim.solver for claim in self.claims if claim.verdict == self.verdict]
        summary = self.proof.reason
        if self.named:
            summary = (
                f"What {' and '.join(names)} said is {_TRUTH[self.verdict]}, at tol {self.tol:g}."
            )
        return "\n".join(map(printable, [*lines, f"{self.verdict}: {summary}"]))


class _FileCertifier(Certifier):
    """Proofs are about the file's exact program, and solvers are given the rounded model."""

    def __init__(self, file: FileModel, tol: float) -> None:
        check_tol(tol)
        self.model, self.statement = file.model, Statement.of(file.model)
        with ctx.workprec(BITS):
            self.prover = Prover(file.program, float(tol), time.monotonic() + TIME_LIMIT)


def hear(
    name: str, model: cp.Problem | lp.Model | FileModel, solvers: Sequence[str], tol: float
) -> Hearing:
    """Settle a model, and judge these solvers: by default, each of ours that can take it."""
    asked = list(dict.fromkeys(solver.lower() for solver in solvers))
    installed = [solver.lower() for solver in cp.installed_solvers()] if asked else []
    if unknown := [solver for solver in asked if solver not in installed and asked != ["none"]]:
        raise InputError(f"there is no solver {unknown[0]!r}; choose from {', '.join(installed)}")
    certifier = (
        _FileCertifier(model, tol)
        if isinstance(model, FileModel)
        else Certifier(model, tol, TIME_LIMIT)
    )
    problem, claims = certifier.statement.problem, []
    certifier.judge(None)
    for solver in [] if asked == ["none"] else asked or ("clarabel", "scs", "highs"):
        status = at_defaults(problem, solver, TIME_LIMIT)
        if status == "unsupported" and not asked:
            continue
        certifier.prover.deadline = time.monotonic() + TIME_LIMIT
        claim = certifier.last_claim() if status not in ("unsupported", cp.SOLVER_ERROR) else None
        value = problem.value if isinstance(claim, dict) else math.nan
        proof = None if claim is None else certifier.judge(claim)
        claims.append(Claim(solver, status.replace("_", " "), float(value), proof))
    return Hearing(name, tol, certifier.judge(None), claims, bool(asked and claims))
