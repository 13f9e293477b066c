"""`certify_model`."""

import math
import time
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
from flint import ctx

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.model.numbers import BITS, rational
from crosscheck.certificate.verdict import Verdict
from crosscheck.models import findings
from crosscheck.models.findings import ModelCertificate
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Prover, Ruling
from crosscheck.report.results.outcome import MODEL_TOL, check_tol

TIME_LIMIT = 60.0


def certify_model(
    model: cp.Problem | lp.Model,
    answer: Any = None,
    *,
    tol: float = MODEL_TOL,
    time_limit: float = TIME_LIMIT,
) -> ModelCertificate:
    """Bracket the optimum of a convex model as it is written, and judge an answer to it.

    Parameters
    ----------
    model
        It is left as it was: values, duals and status.
    answer
        ``{variable: value}``, or an array if there is one variable. Variables that are left out
        are solved for. By default, what the last solve claimed: a point, or a status. For an
        unsolved model, the verdict says whether the model was settled to `tol`.
    tol
        Relative: each entry may be off by this times the largest entry of its variable.
    time_limit
        Seconds, after which the bounds reached so far are returned.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> disc = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.norm2(x) <= 1])
    >>> print(certify_model(disc, [0.8, 0.6]))
    fail: The answer is not optimal: its value is 4.8, but the optimum is 5.
    """
    certifier = Certifier(model, tol, time_limit)
    return certifier.judge(certifier.last_claim() if answer is None else answer)


class Certifier:
    """One model, read once, for any number of answers."""

    def __init__(self, model: cp.Problem | lp.Model, tol: float, time_limit: float) -> None:
        check_tol(tol)
        if not isinstance(time_limit, Real) or not time_limit > 0:
            raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
        deadline = time.monotonic() + min(float(time_limit), 1e9)
        self.model: cp.Problem | lp.Model = model
        self.statement: Statement = Statement.of(model)
        with ctx.workprec(BITS):
            self.prover: Prover = Prover(self.statement.read(deadline), float(tol), deadline)

    def last_claim(self) -> Any:
        """Return the point or the status that the last solve left, or None."""
        problem, model = self.statement.problem, self.model
        said = problem.status
        if isinstance(model, lp.Model):  # it is solved as a scaled copy, on the same variables
            said = (
                said or getattr(vars(model).get("_scaled"), "status", None) or model.problem.status
            )
        if said in cp.settings.INF_OR_UNB:
            return _Status(said.removesuffix("_inaccurate"))
        point = self.statement.values()
        solved = said in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        return point if solved and point and all(v is not None for v in point.values()) else None

    def judge(self, claim: Any) -> ModelCertificate:
        """Judge a point, a status or, given None, the model alone."""
        prover, statement = self.prover, self.statement
        with ctx.workprec(BITS), np.errstate(all="ignore"):
            if claim is None or isinstance(claim, _Status):
                prover.settle()
                return self._on_status(claim)
            if isinstance(claim, Real) and not statement.takes_number:
                if not math.isfinite(claim):
                    raise InputError("the answer is NaN or infinite")
                ruling = prover.value(float(claim))
                value = prover.program.sign * rational(float(claim))
            else:
                prover.start_from(given := statement.entries(prover.program, claim))
                prover.settle()
                ruling = prover.point(given)
                value = prover.objective_at(ruling, exactly=True)
            shown = findings.in_users_sense(prover, value)
            passed = ruling.verdict == "pass"
            amounts = findings.violations(ruling.trial, passed) if ruling.trial else {}
            return ModelCertificate(
                ruling.verdict,
                shown,
                findings.optimum(prover.exact),
                {name: amount for name, (amount, _) in amounts.items()},
                findings.gap(ruling, value),
                findings.better(statement, ruling, shown),
                status=findings.status(prover),
                reason=f"The answer {findings.about_answer(prover, ruling, shown)}.",
            )

    def _on_status(self, claim: str | None) -> ModelCertificate:
        prover, exact = self.prover, self.prover.exact
        status, known = findings.status(prover), findings.about_model(prover)
        verdict: Verdict = "inconclusive" if status == "unknown" else "pass"
        reason, rival = f"{known[0].upper()}{known[1:]}.", None
        if prover.program.unproven:
            reason = f"Nothing was proven: {known}."
        if claim is not None:
            possible = {"infeasible": not exact.points}
            possible["unbounded"] = not exact.infeasible and exact.dual is None
            claimed = claim.split("_or_")
            verdict = "pass" if status in claimed else "inconclusive"
            if not any(possible[each] for each in claimed):
                verdict = "fail"
                rival = (
                    findings.as_answer(self.statement, exact.points[0]) if exact.points else None
                )
            link = {"pass": "rightly:", "fail": "but"}.get(verdict, "which was not settled:")
            reason = f"The solver called the model {' or '.join(claimed)}, {link} {known}."
        value = findings.in_users_sense(prover, exact.high) if exact.points else math.nan
        if status in ("infeasible", "unbounded"):
            value = findings.optimum(exact)[0]
        gap = findings.gap(Ruling(verdict, exact), exact.high)
        return ModelCertificate(
            verdict, value, findings.optimum(exact), {}, gap, rival, status=status, reason=reason
        )


class _Status(str):
    """A solver's claim that there is no optimum."""
