"""`certify_duals`: multipliers are judged as an answer to the model's Lagrangian dual."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

import cvxpy as cp

import lp_reference as lp
from closedform import InputError
from crosscheck.certificate.arithmetic import precision
from crosscheck.certificate.model.affine import ModelError, NoProofError
from crosscheck.certificate.model.dual import DualReader, Multiplier
from crosscheck.certificate.model.numbers import BITS, ZERO
from crosscheck.certificate.model.program import Program
from crosscheck.models.api import TIME_LIMIT, Certifier
from crosscheck.models.findings import Account, title
from crosscheck.models.intake import Statement
from crosscheck.models.proof import ModelCertificate
from crosscheck.models.prover import Prover
from crosscheck.models.search.start import CHILDREN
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

    `duals` is ``{constraint or its name: value}``, with CVXPY's signs and shapes; by default, the
    last solve's. Those that are left out are solved for. docs/duals.md has the rule.
    """
    return judge_duals(Certifier(model, tol, time_limit, atol), duals)


def judge_duals(certifier: Certifier, duals: Mapping[Any, Any] | None) -> ModelCertificate:
    """Judge multipliers, or given None the last solve's. Unusable ones raise an InputError."""
    statement, primal, program = certifier.statement, certifier.prover, certifier.program
    if program.integers or program.geometric:
        raise InputError("the multipliers of an integer or a geometric program cannot be judged")
    given, values, others = [], dict[cp.Variable, Any](), dict(statement.constraints)
    for name, value in _by_name(certifier, duals).items():
        given.append(multiplier := Multiplier(title(statement, name), others.pop(name)))
        parts = value if (count := len(multiplier.variables)) > 1 else [value]
        if not (isinstance(parts, list | tuple) and len(parts) == count):
            raise InputError(f"the multiplier of {name} must be a list of {count} arrays")
        for y, x in zip(multiplier.variables, parts, strict=True):  # CVXPY may give a column
            values[y] = x.ravel() if getattr(x, "shape", ()) == (*y.shape, 1) else x
    with precision(BITS), CHILDREN[primal.exact], ExitStack() as children:
        moved = primal.prove(primal.question._replace(value=ZERO)).record.evidence.shifted
        reader, at = DualReader([*values], deadline := primal.deadline), moved and moved.anchor
        dual = Program([*reader.blocks], (), (), {}, -program.sign, (), program.unproven)
        try:
            dual = dual if dual.unproven else reader.dual(statement.problem, given, others, at)
        except (ModelError, NoProofError) as error:
            dual = replace(dual, unproven=str(error))
        unknowns = Statement.of(cp.Problem(cp.Minimize(0), [y == 0 for y in values]))
        prover = Prover(dual, float(primal.question.tol), float(primal.question.atol), deadline)
        children.enter_context(CHILDREN[prover.exact])
        question = prover.question._replace(answer=unknowns.entries(dual, values))
        prover.start_from(question)
        account = Account(statement, prover, prover.prove(question))
        found, reason = account.found, f"The dual solution {account.about_answer()}."
        # The dual's optimum bounds the model's, but only the model's own proof shows them equal.
        claim = primal.question._replace(value=-(found.judged.high or ZERO))
        own = Account(statement, primal, primal.prove(claim))
        empty, verdict = found.cause == "no optimum" and not own.hopeless, cast(Any, found.verdict)
        if (apart := empty or verdict == "pass" != own.found.verdict) or own.hopeless:
            reason = f"The multipliers were not shown to prove an optimum: {own.about_model()}."
        facts = account.value, own.optimum(own.found.exact), account.violations(False), account.gap
        more: Any = {"status": own.found.status, "reason": reason, "record": account.record}
        return ModelCertificate("inconclusive" if apart else verdict, *facts, **more)


def _by_name(certifier: Certifier, duals: Mapping[Any, Any] | None) -> Mapping[str, Any]:
    statement, model, names = certifier.statement, certifier.model, dict[Any, list[str]]()
    for name, constraint in statement.constraints.items():
        for key in {name, title(statement, name), constraint}:
            names.setdefault(key, []).append(name)
    if duals is None:
        scale = model.scale if isinstance(model, lp.Model) and not model.problem.status else 1
        duals, solved = {}, isinstance(certifier.last_claim(), Mapping)
        for c in statement.constraints.values() if solved else ():
            # CVXPY keeps only one of the multipliers of a constraint that is listed twice.
            if c.size and not names[c][1:] and c.dual_variables[0].value is not None:
                parts = [scale * y.value for y in c.dual_variables]
                duals[c] = parts if parts[1:] else parts[0]
    if not (isinstance(duals, Mapping) and duals):
        raise InputError("there are no multipliers: solve the model, or give {constraint: value}")
    named = {names[key][0]: y for key, y in duals.items() if len(names.get(key, ())) == 1}
    if len(named) < len(duals):
        key = next((repr(str(k)[:60]) for k in duals if len(names.get(k, ())) != 1), "each key")
        raise InputError(f"in duals, {key} must name one constraint of the model, and only once")
    return named
