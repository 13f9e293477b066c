"""The paper's tables and examples, and chains whose reductions can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import closedform as cf

BALL_METHODS = ["transition", "transition-rowwise", "occupancy", "entropy"]


def independent(mu):
    return np.tile(mu, (len(mu), 1))


@pytest.mark.parametrize(
    ("radius", "phi"),
    [
        (0.2, [[0.5, 0.2, 0.3], [0.4, 0.5, 0.1], [0.3, 0.3, 0.4]]),
        (1, [[0.9, 0.1], [0.8, 0.2]]),
        (1.4, [[1, 0], [1, 0]]),  # Table I prints one state, but row c still leads to b
        (1.6, [[1]]),
    ],
)
def test_table_one(paper, radius, phi):
    result = cf.reduce(paper, method="transition-rowwise", radius=radius, payoff=[4, 3, 2, 1])
    assert_allclose(result.chain.matrix, phi, atol=1e-15)
    assert result.chain.states == tuple("abc"[: len(phi)])
    assert (result.kl == np.inf) == bool(result.chain.transient) == (radius == 1.4)


@pytest.mark.parametrize("fit", ["paper", "invariant"])
@pytest.mark.parametrize(
    ("radius", "partition", "kl", "phi", "q"),
    [
        (
            0.2,
            [0, 1, 2, 0],
            0.014324023,
            [[0.5455, 0.2, 0.2545], [0.4, 0.5, 0.1], [0.3, 0.3, 0.4]],
            [[1.1, 0, -0.1], [0.1, 1, -0.1], [0.1, 0, 0.9], [0.1, 0, 0.9]],
        ),
        (
            0.68,
            [0, 1, 0, 0],
            0.045066808,
            [[0.7647, 0.2353], [0.5, 0.5]],
            [[1.34, -0.34], [0.34, 0.66], [0.34, 0.66], [0.34, 0.66]],
        ),
        (1.32, [0, 0, 0, 0], 0.0791248576, [[1]], [[1 / 0.34], [0], [0], [0]]),
    ],
)
def test_table_two(paper, fit, radius, partition, kl, phi, q):
    result = cf.reduce(paper, method="occupancy", radius=radius, fit=fit)
    assert result.partition.tolist() == partition
    assert result.kl == pytest.approx(kl, abs=1e-9)
    assert_allclose(result.chain.matrix, phi, atol=5e-5)
    assert_allclose(result.q(), q, atol=1e-14)


@pytest.mark.parametrize(
    ("radius", "nu", "phi", "q", "rates"),
    [
        (
            0.04,
            [0.64, 0.24, 0.12],
            [[0.7, 0.2, 0.1], [0.5, 0.4, 0.1], [0.8, 0.1, 0.1]],
            [[0.98, 0, 0.02], [0.98, 0, 0.02], [-0.02, 1, 0.02], [-0.02, 0, 1.02]],
            [0.0541308, 0.0562599, 0.0562599],  # a partition 0.16 from ν̄ would reach 0.052611
        ),
        (
            0.28,
            [0.52, 0.48],
            [[0.7, 0.3], [0.65, 0.35]],
            [[0.86, 0.14], [0.86, 0.14], [-0.14, 1.14], [-0.14, 1.14]],
            [0.0760861, 0.102958, 0.0635234],
        ),
        (0.32, [1], [[1]], [[1]] * 4, [0.0791249] * 3),
    ],
)
def test_table_three_and_what_beats_it(paper, radius, nu, phi, q, rates):
    printed, fitted, refined = (
        cf.reduce(paper, method="entropy", radius=radius, **options)
        for options in ({"fit": "paper"}, {}, {"refine": True})
    )
    assert_allclose(printed.chain.matrix, phi)
    assert_allclose(printed.q(), q, atol=1e-14)
    assert_allclose(fitted.chain.stationary, nu)
    assert_allclose([printed.kl, fitted.kl, refined.kl], rates, atol=1e-7)
    assert refined.proven_best
    assert fitted.proven_best == (len(nu) == 1)


def test_the_papers_occupancy_formula_is_refused_between_breakpoints(paper):
    with pytest.raises(cf.InputError, match=r"not stochastic.*breakpoint 0\.2 or 0\.68"):
        cf.reduce(paper, method="occupancy", radius=0.5, fit="paper")


def test_tied_states_go_together_and_the_error_names_the_sizes():
    matrix = independent([0.4, 0.3, 0.15, 0.15])
    assert cf.reduce(matrix, method="occupancy", states=2).radius == pytest.approx(0.6)
    with pytest.raises(cf.InputError, match="on offer: 1, 2, 4"):
        cf.reduce(matrix, method="occupancy", states=3)


@pytest.mark.parametrize(
    ("method", "mu", "sizes"),
    [
        ("entropy", [0.4, 0.3, 0.2, 0.1], [4, 2, 1]),  # both levels merge at once
        ("entropy", [0.5, 1 / 3, 1 / 6], [3, 1]),  # a state sits where the levels meet
        ("entropy", [0.4, 0.4, 0.1, 0.1], [2, 1]),
        ("entropy", [0.2] * 5, [1]),
        ("occupancy", [0.4, 0.4, 0.2], [2, 1]),
        ("occupancy", [0.2] * 5, [1]),
        ("transition", [0.4, 0.4, 0.2], [3, 2]),
        ("transition-rowwise", [0.2] * 5, [5]),
    ],
)
def test_sizes_with_ties(method, mu, sizes):
    assert cf.reduction_path(independent(mu), method=method).sizes.tolist() == sizes


@pytest.mark.parametrize("method", BALL_METHODS)
def test_tiny_probabilities_are_not_ties(method):
    matrix = 0.1 * np.eye(30, k=1) + 0.9 * np.eye(30, k=-1) + np.diag([0.9, *[0] * 28, 0.1])
    path = cf.reduction_path(matrix, method=method)
    result = cf.reduce(matrix, method=method, states=path.sizes[1])
    assert (path.sizes[0], len(result.chain)) == (30, path.sizes[1])
    assert path.sizes[1] == 29 or method == "transition-rowwise"


@pytest.mark.parametrize("method", ["occupancy", "entropy", "kl"])
def test_a_stationary_distribution_that_underflows(method):
    matrix = 1e-9 * np.eye(50, k=1) + 0.5 * np.eye(50, k=-1)
    result = cf.reduce(matrix + np.diag(1 - matrix.sum(axis=1)), method=method, states=2)
    assert len(result.chain) == 2
    assert np.isfinite(result.kl)


@pytest.mark.parametrize("coupling", [1e-6, 1e-10, 1e-14, 1e-18])
def test_a_nearly_decomposable_result_has_the_invariant_as_its_stationary(coupling):
    matrix = [[1 - coupling, coupling], [9 * coupling, 1 - 9 * coupling]]
    result = cf.reduce(matrix, method="entropy", radius=0.4)
    assert_allclose(result.chain.stationary, [0.7, 0.3], rtol=1e-10)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array])
@pytest.mark.parametrize("method", [*BALL_METHODS, "kl"])
def test_transient_states_follow_their_likeliest_path(method, storage):
    matrix = storage([[0, 1, 0, 0], [0, 0, 0.1, 0.9], [0, 0, 0.9, 0.1], [0, 0, 0.3, 0.7]])
    result = cf.reduce(matrix, method=method, states=2)
    assert result.partition.tolist() == [0, 0, 1, 0]
    assert_allclose(result.chain.stationary, [0.25, 0.75])
    with pytest.raises(cf.InputError, match="transient"):
        cf.reduce(matrix, method=method, states=3)


def test_blocks_have_distinct_names(paper):
    assert cf.reduce(paper, method="occupancy", states=3).chain.states == ("a+d", "b", "c")
    assert cf.reduce(paper, method="occupancy", states=1).chain.states == ("a and 3 more",)
    clash = cf.MarkovChain(paper.matrix, ["a", "a+d", "c", "d"])
    assert len(set(cf.reduce(clash, method="occupancy", states=3).chain.states)) == 3


def test_reprs_are_short(random_chain):
    chain = random_chain(60, 0)
    assert len(repr(cf.reduce(chain, method="occupancy", states=40))) < 120
    assert len(repr(cf.reduction_path(chain, method="entropy")).splitlines()) == 13


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "neither"),
        ({"states": 2, "radius": 1}, "both"),
        ({"states": 0}, "1 or more"),
        ({"states": 2.5}, "whole number"),
        ({"states": True}, "whole number"),
        ({"states": 5}, "the chain has 4"),
        ({"radius": -3}, "0 or more"),
        ({"states": 2, "seed": -1}, "seed"),
        ({"states": 2, "fit": "best"}, "fit must be"),
        ({"states": 2, "payoff": [1, 2]}, "each of 4 states"),
        ({"states": 2, "fit": "paper", "refine": True}, "refine needs"),
        ({"method": "pcca", "states": 2}, "method must be"),
        ({"method": "kl", "radius": 1}, "no radius"),
        ({"method": "kl", "states": 2, "fit": "paper"}, "fit 'paper'"),
        ({"method": "entropy", "states": 2, "payoff": [1, 2, 3, 4]}, "no payoff"),
        ({"method": "transition", "states": 2, "refine": True}, "no partition to refine"),
    ],
)
def test_bad_arguments_are_named(paper, options, message):
    with pytest.raises(cf.InputError, match=message):
        cf.reduce(paper, **{"method": "occupancy", **options})


def test_method_kl_has_no_path_and_no_q(paper):
    with pytest.raises(cf.InputError, match="no path"):
        cf.reduction_path(paper, method="kl")
    with pytest.raises(cf.InputError, match="Q†"):
        cf.reduce(paper, method="kl", states=2).q()


def test_a_path_matches_a_payoff_by_label(paper):
    path = cf.reduction_path(paper, method="occupancy", payoff={"d": 4, "c": 3, "b": 2, "a": 1})
    assert_allclose(path.radii, [0, 0.68, 1.32, 1.8])


@pytest.mark.parametrize("method", ["kl", "occupancy", "transition"])
def test_progress_is_shown_only_when_asked_for(method, capsys):
    matrix, steps = [[0.1, 0.2, 0.7], [0.2, 0.2, 0.6], [0.5, 0.4, 0.1]], []
    cf.reduce(matrix, method=method, states=2)
    cf.reduce(matrix, method=method, states=2, progress=lambda *step: steps.append(step[1:]))
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]
    assert capsys.readouterr() == ("", "")
    cf.reduce(matrix, method=method, states=2, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "stationary distribution" in err
    assert err.rstrip().endswith("3/3")
