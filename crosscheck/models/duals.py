"""`certify_duals`: multipliers are judged as an answer to the model's Lagrangian dual."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.affine import ModelError, NoProofError
from crosscheck.certificate.model.dual import DualReader, Multiplier, Relaxation
from crosscheck.certificate.model.numbers import BITS
from crosscheck.certificate.model.program import Program
from crosscheck.models.api import TIME_LIMIT, Certifier
from crosscheck.models.conflict import title
from crosscheck.models.findings import Account
from crosscheck.models.intake import Statement
from crosscheck.models.proof import ModelCertificate
from crosscheck.models.prover import Prover
from crosscheck.report.results.outcome import MODEL_TOL


def certify_duals(
    model: cp.Problem | lp.Model,
    duals: Mapping[Any, Any] | None = None,
    *,
    tol: float = MODEL_TOL,
    atol: float | None = None,
    time_limit: float = TIME_LIMIT,
) -> ModelCertificate:
    """Judge whether multipliers lie in their cones, and together prove a convex model's optimum.

    `duals` is ``{constraint or its name: value}``, with the signs and shapes of CVXPY's
    ``dual_value``; by default, the last solve's. Those that are left out are solved for. The
    other arguments are those of `certify_model`, and docs/duals.md has the rule.

    Examples
    --------
    >>> x = cp.Variable()
    >>> print(certify_duals(cp.Problem(cp.Minimize(x**2), [x >= 1]), {"constraint 1": 4}))
    fail: The dual solution is not optimal: its value is 0, but the optimum is 1.
    """
    return judge_duals(Certifier(model, tol, time_limit, atol), duals)


def judge_duals(certifier: Certifier, duals: Mapping[Any, Any] | None) -> ModelCertificate:
    """Judge multipliers, or given None the last solve's. Unusable ones raise an InputError."""
    statement, primal, program = certifier.statement, certifier.prover, certifier.program
    if program.integers or program.geometric:
        kind = "an integer model" if program.integers else "a geometric program"
        raise InputError(f"the multipliers of {kind} cannot be judged")
    named, (tol, atol) = _by_name(certifier, duals), primal.question[:2]
    with precision(BITS):
        multipliers = [Multiplier(title(statement, n), statement.constraints[n]) for n in named]
        values = {}
        for multiplier, value in zip(multipliers, named.values(), strict=True):
            values |= _parts(multiplier.variables, value)
        try:
            if program.unproven:
                raise NoProofError(program.unproven)
            reader = Relaxation(statement.problem.variables(), primal.deadline)
            reader.relax(multipliers)
            rest = {n: c for n, c in statement.constraints.items() if n not in named}
            relaxed = reader.program(statement.problem.objective, rest)
            if relaxed.unproven:
                raise NoProofError(relaxed.unproven)
            dual = DualReader([*values], primal.deadline).dual(relaxed, multipliers)
        except (ModelError, NoProofError) as error:
            blocks = DualReader([*values], primal.deadline).blocks
            dual = Program(blocks, (), (), {}, -program.sign, (), str(error))
        prover = Prover(dual, float(tol), float(atol), primal.deadline)
        unknowns = Statement.of(cp.Problem(cp.Minimize(0), [y == 0 for y in values]))
        question = prover.question._replace(answer=unknowns.entries(dual, values))
        prover.start_from(question)
        account = Account(statement, prover, prover.prove(question))
        found, reason = account.found, f"The dual solution {account.about_answer()}."
        verdict, known = found.verdict, found.judged
        # The dual's optimum bounds the model's, but only the model's own proof shows them equal.
        claim = primal.question._replace(value=-(known.high or 0))
        own = Account(statement, primal, primal.prove(claim))
        if verdict == "pass" and own.found.verdict != "pass":
            verdict = "inconclusive"
            reason = f"{reason} It was not shown to prove the optimum, as {own.about_model()}."
        elif own.hopeless or known.infeasible or known.unbounded:
            reason = f"No multipliers prove an optimum: {own.about_model()}."
        return ModelCertificate(
            verdict,  # type: ignore[arg-type]
            account.value,
            own.optimum(own.found.exact),
            account.violations(relative=False),
            account.gap,
            status=own.found.status,  # type: ignore[arg-type]
            reason=reason,
            record=account.record,
        )


def _by_name(certifier: Certifier, duals: Mapping[Any, Any] | None) -> dict[str, Any]:
    statement, model, named = certifier.statement, certifier.model, dict[str, Any]()
    names: dict[Any, list[str]] = {}
    for name, constraint in statement.constraints.items():
        for key in {name, title(statement, name), constraint}:
            names.setdefault(key, []).append(name)
    if duals is None:
        scale = model.scale if isinstance(model, lp.Model) and not model.problem.status else 1
        solved = isinstance(certifier.last_claim(), Mapping)
        for name, c in statement.constraints.items() if solved else ():
            parts = [y.value for y in c.dual_variables]
            # CVXPY keeps only one of the multipliers of a constraint that is listed twice.
            if len(names[c]) == 1 and c.size and all(part is not None for part in parts):
                named[name] = [scale * y for y in parts] if parts[1:] else scale * parts[0]
    elif not isinstance(duals, Mapping):
        raise InputError(f"duals must be a dict by constraint, not a {type(duals).__name__}")
    for key, value in (duals or {}).items():
        if len(found := names.get(key, [])) != 1 or found[0] in named:
            fault = "names several constraints, or one twice" if found else "is not in the model"
            raise InputError(f"the key {str(key)[:60]!r} of duals {fault}")
        named[found[0]] = value
    if not named:
        raise InputError(f"{'the last solve left' if duals is None else 'duals has'} no multiplier")
    return named


def _parts(variables: list[cp.Variable], value: Any) -> dict[cp.Variable, Any]:
    """A cone has a multiplier for each argument: in a list, or joined as in `Result.duals`."""
    sizes, parts = [y.size for y in variables], value if variables[1:] else [value]
    if variables[1:] and isinstance(value, np.ndarray) and value.shape == (sum(sizes),):
        pieces = zip(np.split(value, np.cumsum(sizes[:-1])), variables, strict=True)
        parts = [piece.reshape(y.shape) for piece, y in pieces]
    if not (isinstance(parts, list | tuple) and len(parts) == len(sizes)):
        raise InputError(f"{variables[0].name()} must be a list of {len(sizes)} arrays")
    return {  # CVXPY adds or drops axes of length 1
        y: x.reshape(y.shape)
        if isinstance(x, np.ndarray) and x.squeeze().shape == tuple(n for n in y.shape if n != 1)
        else x
        for y, x in zip(variables, parts, strict=True)
    }
