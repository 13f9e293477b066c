"""The five built-in problems."""

import numpy as np

import closedform as cf
import lp_reference as lp
from closedform.arrays import Ball
from crosscheck.cases import breakpoints
from crosscheck.cases.families import Balls, Lumpings
from crosscheck.certificate.balls import Entropy, Linear
from crosscheck.certificate.lumping import Lumping
from crosscheck.hints import built_in as hints
from crosscheck.problems import laws
from crosscheck.problems.proven import ProvenProblem


def _transition(name: str, ball: Ball, lookalike: tuple[str, str]) -> ProvenProblem:
    rowwise = ball == "rowwise"
    aim = breakpoints.draining_by_row if rowwise else breakpoints.draining
    own_laws = [laws.reported_distance(rowwise=rowwise), *[laws.below_average] * rowwise]
    return ProvenProblem(
        name=name,
        arguments=("matrix", "radius", "payoff"),
        shape=lambda c: c.matrix.shape,
        cases=Balls(has_matrix=True, has_payoff=True, breakpoints=aim),
        closed_form=lambda c: cf.solve_transition(
            c.chain, c.radius, c.payoff, ball=ball, sense=c.sense
        ),
        laws=(*laws.CHAIN, *laws.BALL, *laws.PAYOFF, *own_laws),
        reference=lambda c, **how: lp.solve_transition(
            c.matrix, c.radius, c.payoff, ball=ball, sense=c.sense, mu=c.mu, **how
        ),
        checker=lambda c: Linear(c.matrix, c.mu, c.radius, c.payoff, c.sense, rowwise),
        hint=hints.linear,
        lookalike=lookalike,
    )


_TRANSITION = _transition(
    "transition", "average", ("transition-rowwise", "uses the row-wise ball, as Theorem III.1 does")
)
_ROWWISE = _transition(
    "transition-rowwise", "rowwise", ("transition", "uses the average ball of Problem 1")
)

_OCCUPANCY = ProvenProblem(
    name="occupancy",
    arguments=("mu", "radius", "payoff"),
    shape=lambda c: c.mu.shape,
    cases=Balls(has_matrix=False, has_payoff=True, breakpoints=breakpoints.draining),
    closed_form=lambda c: cf.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense),
    laws=(*laws.BALL, *laws.PAYOFF, laws.reported_distance(), laws.pinsker),
    reference=lambda c, **how: lp.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense, **how),
    checker=lambda c: Linear(c.mu, np.ones(1), c.radius, c.payoff, c.sense),
    hint=hints.linear,
)

_ENTROPY = ProvenProblem(
    name="entropy",
    arguments=("mu", "radius"),
    shape=lambda c: c.mu.shape,
    cases=Balls(has_matrix=False, has_payoff=False, breakpoints=breakpoints.levelling),
    closed_form=lambda c: cf.solve_entropy(c.mu, c.radius),
    laws=(*laws.BALL, laws.reported_distance(), laws.pinsker),
    reference=lambda c, **how: lp.solve_entropy(c.mu, c.radius, **how),
    checker=lambda c: Entropy(c.mu, c.radius),
    hint=hints.entropy,
)

_LUMPING = ProvenProblem(
    name="lumping",
    arguments=("matrix", "partition", "invariant"),
    shape=lambda c: (int(c.partition.max()) + 1,) * 2,
    cases=Lumpings(),
    closed_form=lambda c: cf.solve_lumping(c.chain, c.partition, c.invariant),
    laws=(*laws.CHAIN, laws.reported_value, laws.relabelling, laws.constraint_costs),
    reference=lambda c, **how: lp.solve_lumping(c.matrix, c.partition, c.invariant, mu=c.mu, **how),
    checker=lambda c: Lumping(c.matrix, c.mu, c.partition, c.invariant),
    hint=hints.lumping,
)

BUILT_IN = {p.name: p for p in (_TRANSITION, _ROWWISE, _OCCUPANCY, _ENTROPY, _LUMPING)}
