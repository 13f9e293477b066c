"""`certify_model`: bounds on the optimum of a model, and a verdict on an answer to it."""

import math
import time
from dataclasses import replace
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
from flint import arb

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.affine import dense
from crosscheck.certificate.model.numbers import BITS, rational
from crosscheck.certificate.model.program import Program
from crosscheck.checker import Question
from crosscheck.models.findings import Account
from crosscheck.models.intake import OutsideDomain, Statement
from crosscheck.models.model_files import FileModel
from crosscheck.models.proof import ModelCertificate
from crosscheck.models.prover import Prover
from crosscheck.models.search.start import CHILDREN, trouble
from crosscheck.report.results.outcome import MODEL_TOL, as_seconds, check_atol, check_tol

TIME_LIMIT = 60.0


def certify_model(
    model: cp.Problem | lp.Model,
    answer: Any = None,
    *,
    tol: float = MODEL_TOL,
    atol: float | None = None,
    time_limit: float = TIME_LIMIT,
) -> ModelCertificate:
    """Bracket the optimum of a convex model as it is written, and judge an answer to it.

    The result is true only for a pass, and its ``save(path)`` writes a proof file.

    Parameters
    ----------
    model
        It is left as it was: values, duals and status.
    answer
        ``{variable: value}``, or an array if there is one variable. Variables that are left out
        are solved for. By default, what the last solve left: a point, or a status. For an
        unsolved model, a pass means that the optimum is bracketed to `tol`, or proven not to exist.
    tol
        A constraint may be missed by this times the sum of the sizes of its terms, and the optimum
        by this times its size. docs/certifying.md has the whole rule.
    atol
        An allowance in the model's units, which takes the place of any that is smaller.
    time_limit
        Seconds, after which the bounds reached so far are returned. See docs/limits.md.

    Examples
    --------
    >>> x = cp.Variable(2)
    >>> disc = cp.Problem(cp.Maximize(3 * x[0] + 4 * x[1]), [cp.norm2(x) <= 1])
    >>> print(certify_model(disc, [0.8, 0.6]))
    fail: The answer is not optimal: its value is 4.8, but the optimum is 5.
    """
    certifier = Certifier(model, tol, time_limit, atol)
    with CHILDREN[certifier.prover.exact]:
        return certifier.judge(certifier.last_claim() if answer is None else answer)


class SolverStatus(str):
    """How a solve ended that left no point."""


class Certifier:
    """One model, read once, for any number of answers.

    For a file, proofs are about its exact program, and solvers are given the rounded model.
    """

    def __init__(
        self,
        model: cp.Problem | lp.Model | FileModel,
        tol: float,
        time_limit: float,
        atol: float | None = None,
    ) -> None:
        check_tol(tol)
        check_atol(atol)
        began, limit = time.monotonic(), as_seconds(time_limit, "time_limit")
        exact, columns = None, tuple[str, ...]()
        if isinstance(model, FileModel):
            exact, model, columns = model
        self.model: cp.Problem | lp.Model = model
        self.statement: Statement = replace(Statement.of(model), columns=columns)
        with precision(BITS):
            self.program: Program = exact or self.statement.read(began + limit)
            spent = time.monotonic() - began
            # The last check takes about three times as long as reading did. The search stops
            # early by what that would overrun, beyond a tenth of the limit and a second.
            limit -= min(max(3 * spent - limit / 10 - 1, 0), (limit - spent) / 2)
            self.prover: Prover = Prover(self.program, float(tol), float(atol or 0), began + limit)

    def last_claim(self) -> Any:
        """Return the point that the last solve left, or else its status, or else None."""
        problem, model = self.statement.problem, self.model
        said = problem.status
        if isinstance(model, lp.Model):  # it is solved as a scaled copy, on the same variables
            scaled = vars(model).get("_scaled")
            said = said or getattr(scaled, "status", None) or model.problem.status
        if said is None or said in cp.settings.INF_OR_UNB:
            return said and SolverStatus(said.removesuffix("_inaccurate"))
        point = {v: value for v, value in self.statement.values().items() if value is not None}
        if not problem.variables():  # then the value is all that was claimed
            return float(problem.value) if np.isfinite(problem.value) else SolverStatus(said)
        usable = all(np.isfinite(dense(x)).all() for x in point.values())
        return point if point and usable else SolverStatus(said)

    def ask(self, claim: Any, as_value: bool = False) -> Question:
        """Return the question for the checker about a point, a value, a status or None."""
        question, program = self.prover.question, self.program
        if claim is None or isinstance(claim, SolverStatus):
            said = claim.split("_or_") if claim in cp.settings.INF_OR_UNB else ()
            return question._replace(said=tuple(said))
        if isinstance(claim, Real) and (as_value or not self.statement.takes_number):
            if not math.isfinite(value := float(claim)):
                raise InputError("the answer is NaN or infinite")
            if not program.geometric or value > 0:
                exact = rational(arb(value).log() if program.geometric else value)
                return question._replace(value=program.sign * exact)
            if value == 0 and program.sign > 0:
                return question._replace(said=("unbounded",))
            return question._replace(outside=f"is {value:g}, but a geometric program's is positive")
        try:
            return question._replace(answer=self.statement.entries(program, claim))
        except OutsideDomain as error:
            return question._replace(outside=error.clause)

    def judge(self, claim: Any) -> ModelCertificate:
        """Judge a point, a claimed value, a status or, given None, the model alone."""
        with precision(BITS):
            self.prover.start_from(question := self.ask(claim))
            self.prover.settle()
            account = Account(self.statement, self.prover, self.prover.prove(question))
            found = account.found
            # A solve that left nothing to judge must not look as if it had passed.
            empty = isinstance(claim, SolverStatus) and not question.said
            lost = trouble(self.prover.exact) if found.verdict == "inconclusive" else ""
            reason = f"{_reason(account, claim)} {lost}".rstrip()
            conflict, sentence = account.conflict()
            return ModelCertificate(
                "inconclusive" if empty else found.verdict,
                account.value,
                account.optimum(found.exact),
                account.violations(relative=False),
                account.gap,
                account.better,
                status=found.status,
                reason=reason + sentence,
                conflict=conflict,
                record=account.record,
            )


def _reason(account: Account, claim: Any) -> str:
    known, said, verdict = account.about_model(), account.question.said, account.found.verdict
    if said:
        links = {"pass": "rightly:", "fail": "but", "inconclusive": "which was not settled:"}
        who = "The solver" if isinstance(claim, SolverStatus) else "The answer"
        return f"{who} called the model {' or '.join(said)}, {links[verdict]} {known}."
    if isinstance(claim, SolverStatus):
        return f"The last solve ended with the status {claim}, and left no point to judge; {known}."
    if claim is not None:
        return f"The answer {account.about_answer()}."
    known = f"nothing was proven: {known}" if account.program.unproven else known
    return f"{known[0].upper()}{known[1:]}."
