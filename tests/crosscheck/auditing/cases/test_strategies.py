import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import closedform as cf
from crosscheck import Instance, audit, strategies
from crosscheck.auditing.cases import breakpoints
from crosscheck.auditing.problems import BUILT_IN
from tests.crosscheck.subjects.cases import instances


def gaps(values):
    return np.diff(np.sort(values))


def flows(chain):
    return chain.stationary[:, None] * chain.matrix


@given(strategies.irreducible_chains(stiff=True))
def test_every_chain_is_irreducible(chain):
    assert len(chain.classes) == 1
    assert 1 <= len(chain) <= 12
    assert chain.stationary.min() > 0


@given(strategies.irreducible_chains(min_states=3, max_states=4))
def test_sizes_are_kept(chain):
    assert np.asarray(chain).shape in {(3, 3), (4, 4)}


PROPERTIES = {
    "dense": lambda c: c.matrix.all(),
    "periodic": lambda c: c.period > 1,
    "reversible": lambda c: np.allclose(flows(c), flows(c).T),
    "doubly stochastic": lambda c: np.allclose(c.matrix.sum(axis=0), 1),
    "nearly decomposable": lambda c: c.matrix.min() < 0.1,
    "tied": lambda c: gaps(c.stationary).min() < 1e-14,
    "tiny": lambda c: c.stationary.min() < 0.01,
}


@pytest.mark.parametrize("kind", PROPERTIES)
@given(data=st.data())
def test_each_kind_is_what_it_says(kind, data):
    assert PROPERTIES[kind](data.draw(strategies.irreducible_chains(min_states=2, kinds=[kind])))


@pytest.mark.parametrize(
    ("strategy", "corner"),
    [
        (strategies.irreducible_chains(), lambda c: len(c) == 1),
        (strategies.irreducible_chains(3, 3, kinds="tiny"), lambda c: c.stationary.min() < 2e-12),
        (strategies.irreducible_chains(4, 4, kinds="sparse"), lambda c: (c.matrix > 0).sum() < 8),
        (strategies.distributions(2, 3, zeros=True), lambda mu: not mu.all()),
        (strategies.payoffs([0.2, 0.3, 0.5]), lambda p: 0 < gaps(p).min() < 1e-7 < p.min()),
        (strategies.payoffs([0.2, 0.3, 0.5]), lambda p: p.max() > 1e12),
        (strategies.payoffs([0.5, 0.5], negative=True), lambda p: p.max() < 0),
        (strategies.radii([0.37]), lambda r: r == 0.37),
        (strategies.arrays(A=("m", "n")), lambda c: c["A"].shape == (5, 1)),
        (strategies.arrays(A=(2, 2)), lambda c: c["A"].all() and np.linalg.det(c["A"]) == 0),
        (strategies.arrays(p=3, distributions="p"), lambda c: c["p"].max() == 1),
        (strategies.arrays(r=()), lambda c: c["r"] < -9),
        (strategies.radii([0.37]), lambda r: 0 < 0.37 - r < 1e-7),
    ],
)
def test_corners_are_reached(strategy, corner):
    unshrunk = settings(max_examples=2000, phases=[Phase.generate])
    assert corner(find(strategy, corner, settings=unshrunk))


@pytest.mark.parametrize("name", BUILT_IN)
@given(data=st.data())
def test_instances_stay_in_the_papers_domain_and_print_as_python(name, data):
    case = data.draw(instances(name))
    assert case.mu.min() > 0
    assert np.min(case.data().get("payoff", 0)) >= 0
    again = eval(repr(case), {"Instance": Instance})
    assert all(np.array_equal(again.data()[key], value) for key, value in case.data().items())


def test_the_breakpoints_of_the_papers_example():
    case = Instance([0.34, 0.32, 0.24, 0.1], payoff=[4, 3, 2, 1])
    np.testing.assert_allclose(breakpoints.draining(case), [0.2, 0.68, 1.32])
    np.testing.assert_allclose(breakpoints.draining(case.replace(sense="min")), [0.68, 1.32, 1.8])
    np.testing.assert_allclose(breakpoints.levelling(case), [0.04, 0.28, 0.32])


@pytest.mark.parametrize(
    "options", [{"min_states": 0}, {"min_states": 5, "max_states": 2}, {"kinds": ["odd"]}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(cf.InputError):
        strategies.irreducible_chains(**options)


@given(
    strategies.arrays(
        P=("s", "a", "s"),
        reward=("s", "a"),
        pair=("s", 2),
        radius=(),
        discount=st.just(0.9),
        distributions=["P"],
        nonnegative=["radius", "pair"],
        max_size=4,
    )
)
def test_arrays_agree_in_size_and_are_of_the_kind_asked_for(case):
    chain, reward, pair, radius, discount = case.values()
    states, actions = reward.shape
    assert (chain.shape, pair.shape) == ((states, actions, states), (states, 2))
    assert 1 <= min(states, actions) <= max(states, actions) <= 4
    assert min(chain.min(), pair.min(), radius) >= 0
    assert (chain.sum(axis=-1) == 1).all()
    assert (type(radius), discount) == (float, 0.9)
    assert all(abs(x) <= 10 and x == round(x, 2) for x in reward.ravel().tolist())


@settings(max_examples=5, suppress_health_check=[])
@given(strategies.arrays(x=strategies.MOST_ENTRIES))
def test_the_largest_case_suits_hypothesis(case):
    assert case["x"].shape == (strategies.MOST_ENTRIES,)


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_bug_shrinks_to_a_small_case(seed):
    def nonnegative_least_squares(matrix, target):
        x = cp.Variable(matrix.shape[1])
        return cp.Problem(cp.Minimize(cp.sum_squares(matrix @ x - target)), [x >= 0])

    def clipped(matrix, target):
        return np.linalg.lstsq(matrix, target)[0].clip(min=0)

    cases = strategies.arrays(matrix=("m", "n"), target="m")
    report = audit(clipped, nonnegative_least_squares, strategy=cases, seed=seed)
    assert report.verdict == "fail"
    assert report.counterexample.matrix.size <= 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "n", "nonnegative": ["y"]}, "'y' is not"),
        ({"x": (), "distributions": "x"}, "'x' is not"),
        ({"x": ("n", 0)}, "positive integers"),
        ({"x": 2.5}, "positive integers"),
        ({"x": "n", "max_size": 0}, "positive integers"),
        ({"x": ("n", "n"), "max_size": 100}, "lower max_size"),
    ],
)
def test_bad_shapes_are_refused(options, message):
    with pytest.raises(cf.InputError, match=message):
        strategies.arrays(**options)
