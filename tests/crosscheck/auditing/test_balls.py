"""Audits in the other balls. The benchmark `balls` runs twenty seeds, and every corner."""

from functools import partial
from itertools import islice

import numpy as np
import pytest

import crosscheck
from crosscheck import Instance
from crosscheck.auditing.cases import breakpoints
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.families import fixed_cases
from crosscheck.auditing.plans import Drawn
from crosscheck.auditing.problems import BUILT_IN
from tests.crosscheck.subjects.balls import CORRECT, FAULTY, ours, stays_on_the_support

pytestmark = pytest.mark.usefixtures("proven_once")

WIDEST = Domain(zeros=True, negative_payoffs=True, stiff=True, max_states=6)
every_ball = pytest.mark.parametrize("name", CORRECT)


def drawn(name, count, senses=("max",), domain=WIDEST):
    return [
        case for case, _ in Drawn(BUILT_IN[name].cases, domain, senses, (0, name), range(count))
    ]


@every_ball
def test_the_closed_form_is_proven_and_obeys_its_laws(name):
    cases = drawn(name, 30, ("max", "min"))
    report = crosscheck.audit("closedform", name, instances=cases, solvers=())
    (result,) = report.to_json()["problems"]
    assert (result["verdict"], result["proven"], report.tol) == ("pass", True, 1e-9)
    assert len(result["laws"]) >= len(BUILT_IN[name].laws) - 1  # few payoffs are μ


@every_ball
def test_an_independent_solver_passes(name):
    crosscheck.assert_solves(CORRECT[name], name, instances=drawn(name, 15), solvers=())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "solver", "options"), FAULTY, ids=[f[1].__name__ for f in FAULTY])
def test_a_small_corner_refutes_each_faulty_solver(name, solver, options):
    """Only a few corners on which it differs from a right answer are judged, to save time."""
    problem = BUILT_IN[name]

    def differs(case):
        nu = solver(*(getattr(case, argument) for argument in problem.arguments))
        error = nu - problem.closed_form(case).x
        if name in ("occupancy-box", "occupancy-wasserstein"):  # whose optima are often not unique
            error = error @ case.payoff / (abs(case.payoff).max() or 1)
        return not abs(error).max() <= 1e-5

    corners = filter(Domain(max_states=4, **options).allows, fixed_cases(problem.cases, "max"))
    cases = list(islice(filter(differs, corners), 6))
    assert crosscheck.audit(solver, name, instances=cases, solvers=()).verdict == "fail"


def chi_square_with_a_half(mu, radius, payoff):
    return ours("chi-square", mu, 2 * radius, payoff)


def transposed(mu, radius, payoff, cost):
    return ours("wasserstein", mu, radius, payoff, cost.T)


@pytest.mark.parametrize(
    ("name", "solver", "words"),
    [
        ("occupancy-kl", partial(ours, "reverse-kl"), "the KL ball the other way round"),
        ("occupancy-reverse-kl", partial(ours, "kl"), "the KL ball the other way round"),
        ("occupancy-reverse-kl", stays_on_the_support, "never leaves the support of μ"),
        ("occupancy-kl", lambda mu, r, payoff: ours("kl", mu, r * np.log(2), payoff), "in bits"),
        ("occupancy-chi-square", chi_square_with_a_half, "a factor ½"),
        ("occupancy", partial(ours, "box"), "the box, not the L1 ball"),
        ("occupancy-wasserstein", transposed, "from j to i"),
    ],
)
def test_a_neighbouring_convention_is_named(name, solver, words):
    cases = drawn(name, 24, domain=Domain(zeros=True, min_states=3, max_states=4))
    assert words in crosscheck.audit(solver, name, instances=cases, solvers=()).diagnosis


@every_ball
def test_a_large_payoff_where_mu_is_zero_is_common(name):
    cases = drawn(name, 200, domain=Domain(zeros=True))
    ahead = [
        c.payoff.max() - c.payoff[c.mu > 0].max() > 30 * np.ptp(c.payoff[c.mu > 0]) for c in cases
    ]
    assert sum(ahead) >= 15


@pytest.mark.parametrize(
    ("find", "mu", "expected"),
    [
        (breakpoints.kl_saturation, [0.5, 0.5, 0], [np.log(2)]),
        (breakpoints.leaving_support, [0.5, 0.5, 0], [np.log(9 / 8) / 2]),
        (breakpoints.leaving_support, [0.5, 0.25, 0.25], []),
        (breakpoints.chi_square_emptying, [0.5, 0.25, 0.25], [11 / 9, 3]),
        (breakpoints.box_emptying, [0.5, 0.2, 0.3], [0.2, 0.25, 0.3, 0.5, 0.7]),
        (breakpoints.rerouting, [0.5, 0.25, 0.25], [0.75, 1.75]),
    ],
)
def test_breakpoints(find, mu, expected):
    case = Instance(mu, payoff=[0, 1, 2], cost=[[0, 1, 3], [1, 0, 1], [3, 1, 0]])
    assert find(case) == pytest.approx(expected)


def test_a_plan_on_a_large_chain_keeps_to_its_likeliest_states():
    chain = np.random.default_rng(0).dirichlet(np.ones(40), 40)
    given = Instance(matrix=chain, payoff=np.arange(40) % 7)
    cases, covered = BUILT_IN["occupancy-wasserstein"].cases.on_chain(given, 5)
    assert {case.cost.shape for case in cases} == {(30, 30)}
    assert covered.endswith("on the 30 likeliest states")
