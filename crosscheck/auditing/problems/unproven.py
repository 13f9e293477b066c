"""Judging an answer to a model that has no proof: the same rule, in floats, on solvers' word."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import lp_reference as lp
from closedform.arrays import Floats
from crosscheck.answer import Answer
from crosscheck.certificate.model.affine import dense
from crosscheck.certificate.model.judging import Trial
from crosscheck.certificate.model.numbers import rational
from crosscheck.certificate.model.program import Program
from crosscheck.certificate.model.sizes import unit
from crosscheck.certificate.verdict import Certificate, Verdict
from crosscheck.instance import Instance
from crosscheck.models.intake import Statement
from crosscheck.models.prover import Prover, unproven_zeros
from crosscheck.report.results.outcome import SOLVER_ACCURACY, Outcome, Standing, Witness, explain

TIME_LIMIT = 10.0
"""Seconds for one solve or one proof. Only large instances come near it."""

_TAME = 1e-4, 1e7  # data of these sizes are far from the absolute tolerances of solvers
_NOISE = rational(1e-8)  # what a solver leaves of a 0, on such data


def windfall(result: lp.Result, violations: Mapping[str, float]) -> float:
    """Return how much of a solver's value its own small violations could account for.

    To first order that is multiplier × violation, and twice that where the feasible set has no
    interior. The multipliers are estimates too, hence the margin.
    """
    terms = (float(abs(dual).sum()) * violations.get(k, 0) for k, dual in result.duals.items())
    return 10 * sum(term for term in terms if not math.isnan(term))  # integers have no multipliers


class _Rival(NamedTuple):
    """A solver's feasible point. The objective's size there is `least` to `most`, by its noise."""

    result: lp.Result
    windfall: float
    least: float
    most: float
    answer: Any


def judge_by_solvers(
    statement: Statement,
    prover: Prover,
    trial: Trial | None,
    instance: Instance,
    answer: Answer,
    solvers: Sequence[str],
) -> Outcome:
    """Fail what is infeasible, or beaten by a feasible point. Pass what matches a trusted solver.

    Solvers' tolerances are partly absolute, so on data far from 1 they are trusted only together.
    """
    problem, program, tol = statement.problem, prover.program, float(prover.tol)
    loose, tame = max(tol, SOLVER_ACCURACY), bool(finest := _finest(problem))
    names = ["highs"] if problem.is_mixed_integer() else solvers or ("clarabel", "scs")
    found = {name: _consult(statement, program, name, loose, finest) for name in names}
    rivals = {name: rival for name, rival in found.items() if isinstance(rival, _Rival)}
    optima = [rival.result.value for rival in rivals.values()]
    if not rivals and (said := {"infeasible", "unbounded"}.intersection(map(str, found.values()))):
        reason = f"could not be judged, as a solver finds the model {min(said)}"
        return Outcome(instance, answer, "inconclusive", reason)
    trusted = tame
    if len(rivals) > 1:
        trusted |= max(optima) - min(optima) <= loose * min(r.least for r in rivals.values())

    value, violations = answer.result, dict[str, float]()
    if trial is not None:
        value, violations = _Box(statement, trial).measure(next(iter(rivals), names[0]))
    assert isinstance(value, float)
    witnesses, refuted, better = {}, False, None
    for name, rival in found.items():
        if not isinstance(rival, _Rival):
            witnesses[name] = Witness("unsupported" if rival == "unsupported" else "unconverged")
            continue
        lead, size = program.sign * (value - rival.result.value), rival.least
        # An answer may rightly be a little ahead of a solver.
        close = -(tol if trial is None else loose) * size <= lead <= tol * size
        gap = 0.0 if close and not size else abs(lead) / (size or rival.most or 1)
        standing: Standing = "agrees" if close else "contradicts"
        witnesses[name] = Witness(standing, {}, math.inf if math.isnan(gap) else gap)
        if (abs(lead) if trial is None and trusted else lead) > loose * rival.most + rival.windfall:
            refuted, better = True, rival.answer if lead > 0 else None

    agreed = any(witness.standing == "agrees" for witness in witnesses.values())
    verdict: Verdict = "inconclusive"
    if (worst := max(violations.values(), default=0)) > tol or (refuted and not agreed):
        completed = trial is not None and len(trial.given) < program.first_atom - 1
        undefined = worst == math.inf and not rivals  # perhaps everywhere, as by a log 0
        verdict = "inconclusive" if (completed and not tame) or undefined else "fail"
    elif agreed and trusted and not refuted:
        verdict = "pass"
    gap = min((w.gap for w in witnesses.values() if w.gap is not None), default=math.inf)
    optimum = (min(optima, default=-math.inf), max(optima, default=math.inf))
    evidence = Certificate(verdict, value, optimum, violations, gap, better)
    reason = explain(evidence, answer, tol)
    if verdict == "inconclusive" and not (rivals and tame):
        hint = "" if tame else "; data nearer to 1 would help"
        reason = f"could not be judged, as no solver found an optimum that can be trusted{hint}"
    return Outcome(instance, answer, verdict, reason, evidence, witnesses)


def _finest(problem: cp.Problem) -> float:
    """Return the size of the smallest data, up to 1; or 0 if some data are not tame."""
    values = (dense(leaf.value) for leaf in (*problem.constants(), *problem.parameters()))
    sizes = [float(abs(value[np.isfinite(value)]).max(initial=0)) or 1.0 for value in values]
    return min([*sizes, 1.0]) if all(_TAME[0] <= size <= _TAME[1] for size in sizes) else 0.0


def _consult(
    statement: Statement, program: Program, solver: str, tol: float, finest: float
) -> _Rival | str:
    """Return a solver's point if it is feasible, or else a status. The objective is scaled to 1."""
    rival: _Rival | str = "unconverged"
    scale = 1.0
    for _ in range(3):
        result = statement.model(scale).solve(solver, time_limit=TIME_LIMIT)
        if result.x is None or len(point := statement.values()) < len(program.blocks):
            return rival if scale != 1 else result.status
        own = {name: _violation(each) for name, each in statement.constraints.items()}
        trial = Trial(program, statement.entries(program, point), rational(tol))
        floors = unproven_zeros(trial)
        for block in program.blocks if finest else ():
            if trial.sizes[block.slots.start] < _NOISE:  # the data may suggest no size at all
                natural = min(unit(block, trial.point), floors.get(block.slots.start, _NOISE))
                floors[block.slots.start] = natural if natural > _NOISE else rational(finest)
        box = _Box(statement, Trial(program, trial.given, trial.tol, floors))
        most = abs(result.value) + box.swing(box.objective)
        least = most if finest else abs(result.value) + _Box(statement, trial).swing(box.objective)
        if not box.trial.broken and max(box.violations().values(), default=0) <= tol:
            answer = point if statement.main is None else point[statement.main]
            rival = _Rival(result, windfall(result, own), least, most, answer)
        if not 0 < (size := least or most) < math.inf or 1 / 64 < size / scale < 64:
            break
        scale = size
    return rival


def _violation(constraint: cp.Constraint) -> float:
    return _defined(lambda: np.max(constraint.violation(), initial=0))


def _defined(function: Callable[[], Any]) -> float:
    """Outside the domain of a function, a constraint is broken and the objective at its worst."""
    try:
        return math.inf if math.isnan(value := float(function())) else value
    except ValueError:
        return math.inf


class _Box:
    """A point, set as the values of the model's variables."""

    def __init__(self, statement: Statement, trial: Trial) -> None:
        self.statement, self.trial, self.tol = statement, trial, float(trial.tol)
        self.given: dict[cp.Variable, tuple[Floats, float]] = {}
        for variable, _, slots in trial.program.blocks:
            if slots.start in trial.given:
                x = np.reshape([float(trial.given[j]) for j in slots], variable.shape)
                size = float(trial.sizes[slots.start])
                # -1e-17 is within tolerance of 0, but would make a logarithm undefined.
                self.given[variable] = np.where((x < 0) & (x >= -self.tol * size), 0, x), size

    def objective(self) -> float:
        sign = self.trial.program.sign
        return _defined(lambda: sign * self.statement.problem.objective.value)

    def measure(self, solver: str) -> tuple[float, dict[str, float]]:
        """Return the objective and the relative violations, with the best other variables."""
        sign = self.trial.program.sign
        if len(self.given) == len(self.trial.program.blocks):
            self._place()
        elif apart := self._complete(solver):
            return math.nan, {"feasible set": apart} if apart < math.inf else {}
        return sign * self.objective(), self.violations()

    def violations(self) -> dict[str, float]:
        """Return the tolerance that each constraint on the given variables needs."""
        parts, violations = dict(self.statement.constraints), {}
        sides = (
            side
            for each in (self.statement.problem.objective, *parts.values())
            for side in each.args
        )
        domain = [each for side in sides for each in side.domain]
        parts |= {f"domain {i}": each for i, each in enumerate(domain, 1)}
        self._place()
        for name, constraint in parts.items():
            if all(variable in self.given for variable in constraint.variables()):
                amount = _violation(constraint)
                room = self.swing(partial(_violation, constraint)) if amount else 1
                violations[name] = amount / room if room else math.inf
        return violations

    def _place(self) -> None:
        for variable, (x, _) in self.given.items():
            variable.save_value(x)

    def swing(self, function: Callable[[], float]) -> float:
        """Return how much a function changes over the box, for each unit of tolerance."""
        self._place()
        here, total = function(), 0.0
        for variable, (x, size) in self.given.items() if here < math.inf else ():
            for index in np.ndindex(x.shape):
                changes = [0.0]
                for step in (self.tol * size, -self.tol * size):
                    (moved := x.copy())[index] += step
                    variable.save_value(moved)
                    changes.append(abs(function() - here))
                total += max(filter(math.isfinite, changes)) / self.tol
            variable.save_value(x)
        return total

    def _complete(self, solver: str) -> float:
        """Solve for the other variables. Return how far the feasible set is, if that is too far."""
        model, limit = self.statement.model(1.0), TIME_LIMIT
        away = cp.max(cp.hstack([cp.max(cp.abs(v - x)) / s for v, (x, s) in self.given.items()]))
        closest = lp.Model(model.variable, cp.Minimize(away), model.constraints)
        nearest = closest.solve(solver, time_limit=limit)
        if not nearest.converged or nearest.value > max(self.tol, SOLVER_ACCURACY):
            return nearest.value if nearest.converged else math.inf
        # Just enough room for the solver to find the nearest point again.
        near = model.subject_to(_near=away <= abs(nearest.value) + self.tol / 100)
        return 0 if near.solve(solver, time_limit=limit).converged else math.inf
