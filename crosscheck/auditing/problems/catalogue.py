"""The built-in problems."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import closedform as cf
import lp_reference as lp
from closedform.arrays import Ball, Floats
from crosscheck.auditing.cases import balls, breakpoints
from crosscheck.auditing.cases.families import BallCases, LumpingCases
from crosscheck.auditing.problems import hints, kinship, laws
from crosscheck.auditing.problems.problem import Lookalike, Problem
from crosscheck.certificate.balls import Entropy, Linear
from crosscheck.certificate.lumping import Lumping
from crosscheck.report.results.outcome import DEFAULT_TOL

_built_in = partial(Problem, tol=DEFAULT_TOL)


def _transition(name: str, ball: Ball, about: str, lookalike: Lookalike) -> Problem:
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
        cases=BallCases(has_matrix=True, has_payoff=True, breakpoints=aim),
        closed_form=lambda c: cf.solve_transition(
            c.chain, c.radius, c.payoff, ball=ball, sense=c.sense
        ),
        laws=(*laws.CHAIN, *laws.BALL, *laws.PAYOFF, *own_laws),
        reference=lambda c, **how: lp.solve_transition(
            c.matrix, c.radius, c.payoff, ball=ball, sense=c.sense, mu=c.mu, **how
        ),
        checker=lambda c: Linear(c.matrix, c.mu, c.radius, c.payoff, c.sense, rowwise),
        hint=hints.linear,
        lookalikes=[lookalike],
    )


_TRANSITION = _transition(
    "transition",
    "average",
    "Problem 1: the best transition matrix in an L1 ball averaged over μ",
    Lookalike("uses the row-wise ball, as Theorem III.1 does", "transition-rowwise"),
)
_ROWWISE = _transition(
    "transition-rowwise",
    "rowwise",
    "the same, with each row in its own L1 ball",
    Lookalike("uses the average ball of Problem 1", "transition"),
)

_OCCUPANCY = _built_in(
    name="occupancy",
    about="Problem 2, step 1: the best payoff in an L1 ball around μ",
    model=lambda mu, radius, payoff, *, sense: lp.occupancy_model(mu, radius, payoff, sense=sense),
    l1=True,
    cases=BallCases(has_matrix=False, has_payoff=True, breakpoints=breakpoints.draining),
    closed_form=lambda c: cf.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense),
    laws=(*laws.BALL, *laws.PAYOFF, laws.reported_distance(), laws.pinsker),
    reference=lambda c, **how: lp.solve_occupancy(c.mu, c.radius, c.payoff, sense=c.sense, **how),
    checker=lambda c: Linear(c.mu, np.ones(1), c.radius, c.payoff, c.sense),
    hint=hints.linear,
    lookalikes=[kinship.BOX_FOR_L1, kinship.ON_SUPPORT],
)

_ENTROPY = _built_in(
    name="entropy",
    about="Problem 3, step 1: the largest entropy in an L1 ball around μ",
    model=lp.entropy_model,
    l1=True,
    cases=BallCases(has_matrix=False, has_payoff=False, breakpoints=breakpoints.levelling),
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
    cases=LumpingCases(),
    closed_form=lambda c: cf.solve_lumping(c.chain, c.partition, c.invariant),
    laws=(*laws.CHAIN, laws.reported_value, laws.relabelling, laws.constraint_costs),
    reference=lambda c, **how: lp.solve_lumping(c.matrix, c.partition, c.invariant, mu=c.mu, **how),
    checker=lambda c: Lumping(c.matrix, c.mu, c.partition, c.invariant),
    hint=hints.lumping,
)

PAPER = {p.name: p for p in (_TRANSITION, _ROWWISE, _OCCUPANCY, _ENTROPY, _LUMPING)}
"""What an audit runs when it is given no problem."""


def _in_ball(
    ball: str,
    about: str,
    cases: balls.OtherBallCases,
    law: laws.Law,
    lookalikes: Sequence[Lookalike],
) -> Problem:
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
        lookalikes=lookalikes,
    )


_OTHER_BALLS = (
    _in_ball(
        "kl",
        "Σ ν log(ν/μ) ≤ R",
        balls.OtherBallCases(balls.kl_saturation),
        kinship.PINSKER,
        [kinship.other_way_round("reverse-kl"), kinship.IN_BITS],
    ),
    _in_ball(
        "reverse-kl",
        "Σ μ log(μ/ν) ≤ R, as in KL-UCRL",
        balls.OtherBallCases(balls.leaving_support),
        kinship.PINSKER,
        [kinship.other_way_round("kl"), kinship.ON_SUPPORT, kinship.IN_BITS],
    ),
    _in_ball(
        "chi-square",
        "Σ (ν − μ)²/μ ≤ R",
        balls.OtherBallCases(balls.chi_square_emptying),
        kinship.JENSEN,
        [kinship.HALF_CHI_SQUARE],
    ),
    _in_ball(
        "box",
        "|ν_i − μ_i| ≤ R_i for each state",
        balls.OtherBallCases(balls.box_emptying, after_radius=balls.with_widths),
        kinship.WIDTHS,
        [kinship.L1_FOR_BOX, kinship.ON_SUPPORT],
    ),
    _in_ball(
        "wasserstein",
        "μ moved to ν at a cost ≤ R",
        balls.OtherBallCases(balls.rerouting, before_radius=balls.with_cost),
        kinship.FLAT_COST,
        [kinship.TRANSPOSED, kinship.ON_SUPPORT],
    ),
)

BUILT_IN = PAPER | {p.name: p for p in _OTHER_BALLS}
