"""`certify_duals`: multipliers are judged as an answer to the model's Lagrangian dual."""

from collections.abc import Mapping
from typing import Any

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
    statement, primal = certifier.statement, certifier.prover
    if primal.program.integers or primal.program.geometric:
        raise InputError("the multipliers of an integer or a geometric program cannot be judged")
    given, others = [], dict(statement.constraints)
    values: dict[cp.Variable, Any] = {}
    for name, value in _by_name(certifier, duals).items():
        given.append(multiplier := Multiplier(title(statement, name), others.pop(name)))
        count = len(multiplier.variables)
        parts = value if count > 1 else [value]
        if not (isinstance(parts, list | tuple) and len(parts) == count):
            raise InputError(f"the multiplier of {name} must be a list of {count} arrays")
        for y, x in zip(multiplier.variables, parts, strict=True):  # CVXPY may give a column
            values[y] = x.ravel() if getattr(x, "shape", ()) == (*y.shape, 1) else x
    with precision(BITS), CHILDREN[primal.exact]:
        dual = _dual_program(certifier, given, others)
        unknowns = Statement.of(cp.Problem(cp.Minimize(0), [y == 0 for y in values]))
        tol, atol = primal.question[:2]
        prover = Prover(dual, float(tol), float(atol), primal.deadline)
        with CHILDREN[prover.exact]:
            question = prover.question._replace(answer=unknowns.entries(dual, values))
            prover.start_from(question)
            return _certificate(Account(statement, prover, prover.prove(question)), primal)


def _dual_program(
    certifier: Certifier, given: list[Multiplier], others: Mapping[str, cp.Constraint]
) -> Program:
    """Return the dual. If it cannot be formed, return only its variables, and the reason."""
    primal, problem = certifier.prover, certifier.statement.problem
    # Judging any value finds the shifts for a model that only rounding makes infeasible.
    shifted = primal.prove(primal.question._replace(value=ZERO)).record.evidence.shifted
    reader = DualReader([y for each in given for y in each.variables], primal.deadline)
    blocks, unproven = [*reader.blocks], primal.program.unproven
    if not unproven:
        try:
            return reader.dual(problem, given, others, shifted and shifted.anchor)
        except (ModelError, NoProofError) as error:
            unproven = str(error)
    return Program(blocks, (), (), {}, -primal.program.sign, (), unproven)


def _certificate(dual: Account, primal: Prover) -> ModelCertificate:
    """The dual's optimum bounds the model's, but only the model's own proof shows them equal."""
    verdict, reason = dual.found.verdict, f"The dual solution {dual.about_answer()}."
    claim = primal.question._replace(value=-(dual.found.judged.high or ZERO))
    own = Account(dual.statement, primal, primal.prove(claim))
    only_dual_lacks_optimum = dual.found.cause == "no optimum" and not own.has_no_optimum
    gap_is_open = only_dual_lacks_optimum or (verdict == "pass" and own.found.verdict != "pass")
    if gap_is_open or own.has_no_optimum:
        reason = f"The multipliers were not shown to prove an optimum: {own.about_model()}."
    return ModelCertificate(
        "inconclusive" if gap_is_open else verdict,
        dual.value,
        own.optimum(own.found.exact),
        dual.violations(relative=False),
        dual.gap,
        status=own.found.status,
        reason=reason,
        record=dual.record,
    )


def _by_name(certifier: Certifier, duals: Mapping[Any, Any] | None) -> Mapping[str, Any]:
    """Return the multipliers by the names of their constraints; given None, the last solve's."""
    statement, model, names = certifier.statement, certifier.model, dict[Any, list[str]]()
    for name, constraint in statement.constraints.items():
        for key in {name, title(statement, name), constraint}:
            names.setdefault(key, []).append(name)
    # CVXPY keeps only one multiplier of a constraint that is listed twice, so that is no key.
    name_of = {key: found[0] for key, found in names.items() if len(found) == 1}
    if duals is None and isinstance(certifier.last_claim(), Mapping):
        scale = model.scale if isinstance(model, lp.Model) and not model.problem.status else 1
        duals = {}
        for c in statement.constraints.values():
            if c.size and c in name_of and c.dual_variables[0].value is not None:
                parts = [scale * y.value for y in c.dual_variables]
                duals[c] = parts if len(parts) > 1 else parts[0]
    if not (isinstance(duals, Mapping) and duals):
        raise InputError("there are no multipliers: solve the model, or give {constraint: value}")
    named = {name_of[key]: y for key, y in duals.items() if key in name_of}
    if len(named) < len(duals):
        key = next((repr(str(k)[:60]) for k in duals if k not in name_of), "each key")
        raise InputError(f"in duals, {key} must name one constraint of the model, and only once")
    return named
