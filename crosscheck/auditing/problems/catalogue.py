"""The built-in problems."""

from typing import Any

import numpy as np

import closedform as cf
import lp_reference as lp
from closedform.arrays import Ball, Floats
from crosscheck.auditing.cases import breakpoints, families
from crosscheck.auditing.problems import hints, laws, lookalikes
from crosscheck.auditing.problems.problem import Problem
from crosscheck.certificate.balls import Entropy, Linear
from crosscheck.certificate.lumping import Lumping
from crosscheck.report.results.outcome import DEFAULT_TOL


def _built_in(name: str, **parts: Any) -> Problem:
    return Problem(name, tol=DEFAULT_TOL, lookalikes=lookalikes.BY_PROBLEM.get(name, ()), **parts)


def _transition(name: str, ball: Ball, about: str) -> Problem:
    rowwise = ball == "rowwise"
    aim = breakpoints.draining_by_row if rowwise else breakpoints.draining
    own_laws = [laws.reported_distance(rowwise=rowwise), *[laws.below_average] * rowwise]
    return _built_in(
        name=name,
        about=about,
        model=lambda matrix, radius, payoff, *, sense: lp.transition_model(
            matrix, radius, payoff, ball=ball, sense=sense
        ),
        l1=True,
        shape=lambda c: c.matrix.shape,
        cases=families.BallCases(aim, has_matrix=True),
        closed_form=lambda c: cf.solve_transition(
            c.chain, c.radius, c.payoff, ball=ball, sense=c.sense
        ),
        laws=(*laws.CHAIN, *laws.BALL, *laws.PAYOFF, *own_laws),
        reference=lambda c, **how: lp.solve_transition(
            c.matrix, c.radius, c.payoff, ball=ball, sense=c.sense, mu=c.mu, **how
        ),
        checker=lambda c: Linear(c.matrix, c.mu, c.radius, c.payoff, c.sense, rowwise),
        hint=hints.linear,
    )


_TRANSITION = _transition(
    "transition", "average", "Problem 1: the best transition matrix in an L1 ball averaged over μ"
)
_ROWWISE = _transition(
    "transition-rowwise", "rowwise", "the same, with each row in its own L1 ball"
)

_OCCUPANCY = _built_in(
    name="occupancy",
    about="Problem 2, step 1: the best payoff in an L1 ball around μ",
    model=lambda mu, radius, payoff, *, sense: lp.occupancy_model(mu, radius, payoff, sense=sense),
    l1=True,
    cases=families.BallCases(breakpoints.draining),
    closed_form=lambda c: cf.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense),
    laws=(*laws.BALL, *laws.PAYOFF, laws.reported_distance(), laws.pinsker),
    reference=lambda c, **how: lp.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense, **how),
    checker=lambda c: Linear(c.mu, np.ones(1), c.radius, c.payoff, c.sense),
    hint=hints.linear,
)

_ENTROPY = _built_in(
    name="entropy",
    about="Problem 3, step 1: the largest entropy in an L1 ball around μ",
    model=lp.entropy_model,
    l1=True,
    cases=families.BallCases(breakpoints.levelling, has_payoff=False),
    closed_form=lambda c: cf.solve_entropy(c.mu, c.radius),
    laws=(*laws.BALL, laws.reported_distance(), laws.pinsker),
    reference=lambda c, **how: lp.solve_entropy(c.mu, c.radius, **how),
    checker=lambda c: Entropy(c.mu, c.radius),
    hint=hints.entropy,
)

_LUMPING = _built_in(
    name="lumping",
    about="step 2: the chain on a partition with the least KL rate",
    model=lp.lumping_model,
    shape=lambda c: (int(c.partition.max()) + 1,) * 2,
    cases=families.LumpingCases(),
    closed_form=lambda c: cf.solve_lumping(c.chain, c.partition, c.invariant),
    laws=(*laws.CHAIN, laws.reported_value, laws.relabelling, laws.constraint_costs),
    reference=lambda c, **how: lp.solve_lumping(c.matrix, c.partition, c.invariant, mu=c.mu, **how),
    checker=lambda c: Lumping(c.matrix, c.mu, c.partition, c.invariant),
    hint=hints.lumping,
)

PAPER = {p.name: p for p in (_TRANSITION, _ROWWISE, _OCCUPANCY, _ENTROPY, _LUMPING)}
"""What an audit runs when it is given no problem."""


def _in_ball(ball: str, about: str, law: laws.Law, cases: families.Family) -> Problem:
    """The occupancy problem in another ball. With no checker of its own, its model proves it."""

    def plain(mu: Floats, radius: float, payoff: Floats, *, sense: str) -> lp.Model:
        return lp.occupancy_model(mu, radius, payoff, sense=sense, ball=ball)

    def priced(mu: Floats, radius: float, payoff: Floats, cost: Floats, *, sense: str) -> lp.Model:
        return lp.occupancy_model(mu, radius, payoff, sense=sense, ball=ball, cost=cost)

    has_cost = ball == "wasserstein"
    # Plans of equal cost and payoff may end in different states.
    relabelling = laws.relabelled_value if has_cost else laws.relabelling
    return _built_in(
        name=f"occupancy-{ball}",
        about=f"the best payoff with {about}",
        model=priced if has_cost else plain,
        cases=cases,
        closed_form=lambda c: cf.solve_occupancy(
            c.mu, c.radius, c.payoff, sense=c.sense, ball=ball, cost=c.cost if has_cost else None
        ),
        laws=(laws.reported_value, laws.monotone, laws.concave, relabelling, *laws.PAYOFF, law),
    )


_KL = families.OtherBallCases(breakpoints.kl_saturation)
_REVERSE_KL = families.OtherBallCases(breakpoints.leaving_support)
_CHI_SQUARE = families.OtherBallCases(breakpoints.chi_square_emptying)
_BOX = families.OtherBallCases(breakpoints.box_emptying, after_radius=families.with_widths)
_TRANSPORT = families.OtherBallCases(breakpoints.rerouting, before_radius=families.with_cost)
_OTHER_BALLS = (
    _in_ball("kl", "Σ ν log(ν/μ) ≤ R", laws.kl_inside_l1, _KL),
    _in_ball("reverse-kl", "Σ μ log(μ/ν) ≤ R, as in KL-UCRL", laws.kl_inside_l1, _REVERSE_KL),
    _in_ball("chi-square", "Σ (ν − μ)²/μ ≤ R", laws.chi_square_inside_kl, _CHI_SQUARE),
    _in_ball("box", "|ν_i − μ_i| ≤ R_i for each state", laws.box_inside_l1, _BOX),
    _in_ball("wasserstein", "μ moved to ν at a cost ≤ R", laws.flat_cost, _TRANSPORT),
)

BUILT_IN = PAPER | {p.name: p for p in _OTHER_BALLS}
