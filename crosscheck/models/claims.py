"""What each solver says of a model, at its own default settings, and whether that is true."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions.solution import Solution

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.model.record import describe
from crosscheck.certificate.verdict import Verdict
from crosscheck.models.api import Certifier
from crosscheck.models.model_files import FileModel, load_model
from crosscheck.models.proof import ModelCertificate
from crosscheck.models.search.start import CHILDREN, Child, forks
from crosscheck.output.text import json_number, printable
from crosscheck.report.results.outcome import MODEL_TOL
from lp_reference.solvers import SOLVERS, at_defaults

FORMAT_VERSION = 1
_TRUTH = {"pass": "true", "fail": "false", "inconclusive": "undecided"}


class Claim(NamedTuple):
    """`proof` is None for a solver that claimed nothing."""

    solver: str
    status: str
    value: float
    proof: ModelCertificate | None

    @property
    def verdict(self) -> Verdict:
        return "inconclusive" if self.proof is None else self.proof.verdict


class SolverReport(NamedTuple):
    """The model's bounds and the solvers' claims. Only solvers that were `named` can fail it."""

    model: str
    tol: float
    atol: float | None
    proof: ModelCertificate
    claims: Sequence[Claim]
    named: bool

    @property
    def verdict(self) -> Verdict:
        verdicts = [claim.verdict for claim in self.claims] if self.named else [self.proof.verdict]
        return max(verdicts, key=("pass", "inconclusive", "fail").index)

    @property
    def decisive(self) -> ModelCertificate:
        """The proof of the verdict: on the first named solver that has it, or on the model."""
        proofs = (c.proof for c in self.claims if self.named and c.verdict == self.verdict)
        return next((proof for proof in proofs if proof is not None), self.proof)

    def to_json(self) -> dict[str, Any]:
        solvers = [
            {
                "solver": claim.solver,
                "status": claim.status,
                "value": json_number(claim.value),
                "verdict": claim.verdict,
                "reason": "It gave no answer." if claim.proof is None else claim.proof.reason,
            }
            for claim in self.claims
        ]
        return {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "tol": self.tol,
            "atol": self.atol,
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
            at = f" at {claim.value:.12g}" if math.isfinite(claim.value) else ""
            truth = "no claim" if claim.proof is None else _TRUTH[claim.verdict]
            lines.append(f"{claim.solver:<9} {claim.status}{at}: {truth}")
            if claim.proof is not None and claim.verdict != "pass":
                lines.append(f"{'':<10}{claim.proof.reason}")
        names = " and ".join(c.solver for c in self.claims if c.verdict == self.verdict)
        summary = self.proof.reason
        if self.named:
            summary = f"What {names} said is {_TRUTH[self.verdict]}, at tol {self.tol:g}."
        return "\n".join(map(printable, [*lines, f"{self.verdict}: {summary}"]))


def is_about(proof: Mapping[str, Any], reference: str) -> bool:
    """Whether a proof file's model is what reading this model gives."""
    program = Certifier(load_model(reference), MODEL_TOL, math.inf).program
    return bool(describe(program) == proof["model"])


def judge_solvers(
    name: str,
    model: cp.Problem | lp.Model | FileModel,
    solvers: Sequence[str],
    tol: float,
    atol: float | None,
    time_limit: float,
) -> SolverReport:
    """Bracket the optimum, and judge these solvers: by default, ours that can take the model."""
    asked = list(dict.fromkeys(solver.lower() for solver in solvers))
    installed = [solver.lower() for solver in cp.installed_solvers()] if asked else []
    if unknown := [solver for solver in asked if solver not in installed and asked != ["none"]]:
        raise InputError(f"there is no solver {unknown[0]!r}; choose from {', '.join(installed)}")
    certifier = Certifier(model, tol, time_limit, atol)
    problem, claims = certifier.statement.problem, []
    with CHILDREN[certifier.prover.exact]:
        certifier.judge(None)
        for solver in [] if asked == ["none"] else asked or ("clarabel", "scs", "highs"):
            certifier.prover.deadline = time.monotonic() + time_limit
            status = _solve(certifier, solver, time_limit)
            if status == "unsupported" and not asked:
                continue
            claimed = status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, *cp.settings.INF_OR_UNB)
            claim = certifier.last_claim() if claimed else None
            value = problem.value if isinstance(claim, dict) else math.nan
            proof = None if claim is None else certifier.judge(claim)
            claims.append(Claim(solver, status.replace("_", " "), float(value), proof))
        return SolverReport(name, tol, atol, certifier.judge(None), claims, bool(asked and claims))


def _solve(certifier: Certifier, solver: str, seconds: float) -> str:
    """Return a solver's status, or why it gave none. Only `SOLVERS` heed a time limit."""
    problem, prover = certifier.statement.problem, certifier.prover

    def work(link: Any) -> None:
        status, solution = at_defaults(problem, *link.recv()), problem.solution
        link.send((status, solution and vars(solution) | {"attr": {}}))  # those may not pickle

    if not forks(prover.program, solver not in SOLVERS or prover.program.unproven != ""):
        return at_defaults(problem, solver, seconds)
    try:
        status, solution = Child(work, prover.exact, prover.deadline).ask((solver, seconds))
    except OSError as error:
        return str(error)
    if solution:
        problem.unpack(Solution(**solution))
    return str(status)
