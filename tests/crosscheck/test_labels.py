"""Labelled arguments are matched by label in every route, and any finite radius is valid."""

import numpy as np
import pytest
from pandas import DataFrame, Series

import closedform as cf
import lp_reference as lp
from crosscheck import Instance, audit, load_chain, load_payoff

P = [[0.1, 0.2, 0.7], [0.3, 0.1, 0.6], [0.25, 0.35, 0.4]]
FRAME = DataFrame(P, index=list("abc"), columns=list("abc"))
MU = {"a": 0.8, "b": 0.2}
labelled = pytest.mark.parametrize("kind", [Series, dict])


@labelled
def test_a_payoff_is_matched_to_mu(kind):
    best = cf.solve_occupancy(kind(MU), 0.2, kind({"b": 0, "a": 1}))
    assert (best.value, *best.x) == pytest.approx([0.9, 0.9, 0.1])
    numbered = cf.solve_occupancy(Series([0.8, 0.2]), 0.2, kind({1: 0, 0: 1}))
    assert numbered.value == pytest.approx(0.9)
    assert cf.solve_entropy(kind(MU), 0.2).x == pytest.approx([0.7, 0.3])


@labelled
def test_a_payoff_and_a_partition_are_matched_to_the_chain(kind):
    payoff, plain = kind({"c": 1, "a": 5, "b": 2}), [5, 2, 1]
    assert cf.solve_transition(FRAME, 0.3, payoff).value == cf.solve_transition(P, 0.3, plain).value
    small = cf.reduce(FRAME, method="occupancy", states=2, payoff=payoff)
    assert small.groups == (("a", "c"), ("b",))
    lumped = cf.solve_lumping(FRAME, kind({"c": 1, "a": 0, "b": 0}), kind({1: 0.3, 0: 0.7}))
    assert lumped.value == cf.solve_lumping(P, [0, 0, 1], [0.7, 0.3]).value
    seen = []
    audit(lambda mu, r, payoff: seen.append(list(payoff)), "occupancy", chain=FRAME, payoff=payoff)
    assert seen[0] == plain


@labelled
@pytest.mark.parametrize("labels", [["a", "x"], ["a"], ["a", "b", "c"], [1, 0]])
def test_other_labels_are_refused(kind, labels):
    payoff = kind(dict.fromkeys(labels, 1.0))
    with pytest.raises(cf.InputError, match="payoff has"):
        cf.solve_occupancy(kind(MU), 0.2, payoff)
    with pytest.raises(cf.InputError, match="payoff has"):
        Instance(kind(MU), payoff=payoff)


@pytest.mark.parametrize("route", [cf, lp])
def test_numbers_that_were_chosen_are_labels(route):
    for mu, payoff in ([0, 1], [1, 2]), ([1, 2], [0, 1]), ([0, 1], ["a", "b"]):
        with pytest.raises(route.InputError, match="payoff"):
            route.solve_occupancy(Series([0.8, 0.2], mu), 0.2, Series([1, 0], payoff))
    assert route.solve_occupancy(Series([0.8, 0.2], [1, 2]), 0, Series([1, 0])).value > 0.79


def test_what_has_no_labels_goes_by_position():
    for mu, payoff in (Series(MU), Series([1, 0])), ([0.8, 0.2], Series({"x": 1, "y": 0})):
        assert cf.solve_occupancy(mu, 0.2, payoff).value == pytest.approx(0.9)
    with pytest.raises(cf.InputError, match="no entry for the state 0"):
        cf.solve_occupancy([0.8, 0.2], 0.2, {"x": 1, "y": 0})
    with pytest.raises(cf.InputError, match="no entry for the block 0"):
        cf.solve_lumping(FRAME, Series({"a": 0, "b": 0, "c": 1}), Series({"x": 0.5, "y": 0.5}))


@pytest.mark.parametrize("route", [cf, lp])
@pytest.mark.parametrize("index", [[0, 2, 1], [2, 0, 1], [5, 1, 3], list("cab")])
def test_beside_an_array_any_index_goes_by_position(route, index):
    mu, payoff, radii, blocks = np.array([0.1, 0.7, 0.2]), [1, 2, 3], [0.01, 0.2, 0.05], [0, 0, 1]
    cost = [[0, 1, 5], [2, 0, 1], [3, 7, 0]]

    def values(row, table):
        return [
            route.solve_occupancy(mu, 0.2, row(payoff)).value,
            route.solve_occupancy(row(mu), 0.2, payoff).value,
            route.solve_occupancy(mu, row(radii), Series(payoff), ball="box").value,
            route.solve_occupancy(mu, Series(radii), row(payoff), ball="box").value,
            route.solve_occupancy(mu, 0.2, payoff, ball="wasserstein", cost=table(cost)).value,
            route.solve_transition(P, 0.2, row(payoff)).value,
            route.solve_transition(cf.MarkovChain(P), 0.2, row(payoff)).value,
            route.solve_transition(table(P), 0.2, payoff).value,
            route.solve_lumping(P, row(blocks), [0.6, 0.4]).value,
        ]

    found = values(lambda x: Series(x, index), lambda x: DataFrame(x, index, index))
    assert found == values(np.array, np.array)
    assert found[0] == pytest.approx(2.3)


@pytest.mark.parametrize("centre", [{"mu": [0.1, 0.7, 0.2]}, {"matrix": P}])
def test_an_instance_without_labels_reorders_nothing(centre):
    payoff, blocks = Series([1, 2, 3], [0, 2, 1]), Series([0, 0, 1])
    case = Instance(**centre, payoff=payoff, partition=blocks, other=Series([4, 5], [1, 0]))
    assert [*case.payoff, *case.partition, *case.other] == [1, 2, 3, 0, 0, 1, 4, 5]
    assert case.replace(payoff=Series([4, 5, 6])).payoff.tolist() == [4, 5, 6]
    assert Instance(**centre).replace(payoff=payoff).payoff.tolist() == [1, 2, 3]
    assert Instance(**centre, payoff={2: 3, 0: 1, 1: 2}).payoff.tolist() == [1, 2, 3]
    # Two arguments with labels are still matched to each other.
    assert case.replace(radius=Series([3, 1, 2], [1, 0, 2])).radius.tolist() == [1, 2, 3]


def test_numbers_that_name_a_chains_states_are_labels():
    payoff, listed = Series([1, 2, 3], [0, 2, 1]), dict(np.ndenumerate(P))
    for chain in cf.MarkovChain(P, [0, 1, 2]), DataFrame(P), load_chain(listed):
        assert Instance(matrix=chain, payoff=payoff).payoff.tolist() == [1, 3, 2]
        with pytest.raises(lp.InputError, match="in that order"):
            lp.solve_transition(chain, 0.2, payoff)
    assert Instance(matrix=load_chain(P), payoff=payoff).payoff.tolist() == [1, 2, 3]
    assert load_payoff(payoff, load_chain(P)).tolist() == [1, 2, 3]


@pytest.mark.parametrize("route", [cf, lp])
@pytest.mark.parametrize("names", [("from_{}", "to_{}"), ("{} (prev)", "{} (next)")])
def test_labels_may_say_from_and_to(route, names):
    frame = FRAME[["b", "c", "a"]].rename(index=names[0].format, columns=names[1].format)
    for solve in (
        lambda matrix: route.solve_transition(matrix, 0.2, [1, 2, 3]),
        lambda matrix: route.solve_lumping(matrix, [0, 0, 1]),
    ):
        assert solve(frame).value == pytest.approx(solve(P).value)
    with pytest.raises(route.InputError):
        route.solve_transition(FRAME.rename(index="to_{}".format, columns="from_{}".format), 0.2)


def test_the_models_pair_unrelated_rows_and_columns_by_position():
    found = lp.solve_transition(FRAME.set_axis(list("xyz"), axis=1), 0.2)
    assert found.value == pytest.approx(lp.solve_transition(P, 0.2).value)


def test_states_that_a_frame_has_already_put_it_in_order():
    assert cf.MarkovChain(FRAME, states="cab").matrix[0].tolist() == [0.4, 0.25, 0.35]
    assert cf.MarkovChain(FRAME, states="xyz").matrix.tolist() == P


def test_an_instance_matches_every_field():
    cost = DataFrame([[0, 2], [1, 0]], index=["b", "a"], columns=["b", "a"])
    features = DataFrame({"x": [1, 2], "y": [3, 4], "z": [5, 6]}, index=["b", "a"])
    case = Instance(Series(MU), radius={"b": 3, "a": 0.1}, cost=cost, features=features)
    case = case.replace(payoff=Series({"b": 0, "a": 1}), other=Series({"x": 1, "y": 2, "z": 3}))
    assert (case.radius.tolist(), case.payoff.tolist()) == ([0.1, 3], [1, 0])
    assert (case.cost.tolist(), case.features[0].tolist()) == ([[0, 1], [2, 0]], [2, 4, 6])
    turned = case.replace(mu=Series({"b": 0.5, "a": 0.5}), features=None)
    assert (turned.payoff.tolist(), turned.cost.tolist()) == ([0, 1], [[0, 2], [1, 0]])
    with pytest.raises(cf.InputError, match="other labels"):
        case.replace(mu={"x": 0.5, "y": 0.5})
    bare = Instance([0.8, 0.2], payoff=Series({"a": 1, "b": 0}), cost=cost)
    assert bare.cost.tolist() == [[0, 1], [2, 0]]


def test_the_models_match_a_frame_and_refuse_another_order():
    frame = DataFrame({"b": [0.1, 0.6], "a": [0.9, 0.4]}, index=["a", "b"])
    for payoff in [1, 0], Series([1, 0]), {"a": 1, "b": 0}:
        assert lp.solve_transition(frame, 0, payoff).value == pytest.approx(0.8)
    for wrong in {"payoff": Series({"b": 0, "a": 1})}, {"mu": {"b": 0.2, "a": 0.8}}:
        with pytest.raises(lp.InputError, match="in that order"):
            lp.solve_transition(frame, 0, **wrong)
    with pytest.raises(lp.InputError, match="labels"):
        lp.solve_transition(frame.rename(columns={"a": "x"}), 0)


@pytest.mark.parametrize("radius", [2.5, 1e17, 1e300, np.finfo(float).max])
def test_a_radius_past_2_is_the_whole_simplex(radius):
    mu, payoff = [0.5, 0.3, 0.2], [1, 3, 2]
    for solve in (
        lambda r: cf.solve_occupancy(mu, r, payoff),
        lambda r: cf.solve_entropy(mu, r),
        lambda r: cf.solve_transition(P, r, payoff),
        lambda r: cf.solve_transition(P, r, payoff, ball="rowwise"),
    ):
        far, near = solve(radius), solve(2)
        assert (far.x.tolist(), far.value, far.distance) == (
            near.x.tolist(),
            near.value,
            near.distance,
        )
    for method in "occupancy", "entropy", "transition", "transition-rowwise":
        far, near = (cf.reduce(P, method=method, radius=r) for r in (radius, 2))
        assert (far.groups, far.kl, far.radius) == (near.groups, near.kl, radius)
        if far.invariant is not None:
            assert far.q_dagger().tolist() == near.q_dagger().tolist()
    assert lp.solve_occupancy(mu, radius, payoff).value == pytest.approx(3)
    assert Instance(mu, radius=radius).radius == radius


@pytest.mark.parametrize("route", [cf, lp])
@pytest.mark.parametrize("radius", [-1e-300, np.inf, np.nan, [0.1, 0.1]])
def test_other_radii_are_refused(route, radius):
    with pytest.raises(route.InputError, match="radius"):
        route.solve_occupancy([0.5, 0.5], radius)


def test_the_models_do_not_ignore_a_chains_states():
    chain = cf.MarkovChain([[0.9, 0.1], [0.4, 0.6]], states="ab")
    assert lp.solve_transition(chain, 0, Series({"a": 1, "b": 0})).value == pytest.approx(0.8)
    with pytest.raises(lp.InputError, match="in that order"):
        lp.solve_transition(chain, 0, Series({"b": 0, "a": 1}))
    with pytest.raises(lp.InputError, match="in that order"):
        lp.solve_lumping(chain, {"b": 0, "a": 1})


def test_a_series_that_a_candidate_returns_is_read_by_its_index():
    how = {"instances": [([0.8, 0.2], 0.2, [1, 0])], "solvers": ()}
    assert audit(lambda *_: Series([0.1, 0.9], index=[1, 0]), "occupancy", **how)
    assert not audit(lambda *_: Series([0.9, 0.1], index=[1, 0]), "occupancy", **how)


def test_the_columns_of_an_extra_field_need_not_be_states():
    features = DataFrame([[3, 4], [1, 2]], index=["b", "a"], columns=["x", "y"])
    assert Instance(MU, features=features, adaptor=1).features.tolist() == [[1, 2], [3, 4]]
