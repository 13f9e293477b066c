import numpy as np
import pandas as pd
import pytest

import closedform as cf
import lp_reference as lp

MU, PAYOFF = [0.5, 0, 0.3, 0.2], [1, 9, -2, 4]
COST = np.array([[0, 7, 1, 2], [1, 0, 1, 1], [3, 20, 0, 0.5], [0, 1, 4, 0]])
BALLS = [
    ("kl", 0.2, None),
    ("reverse-kl", 0.2, None),
    ("chi-square", 2.5, None),
    ("box", 0.25, None),
    ("box", [0.1, 0.05, 1, 0.3], None),
    ("wasserstein", 0.3, COST),
]


@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize(("ball", "radius", "cost"), BALLS)
def test_the_model_and_the_closed_form_agree(ball, radius, cost, sense):
    options = {"ball": ball, "cost": cost, "sense": sense}
    exact = cf.solve_occupancy(MU, radius, PAYOFF, **options)
    model = lp.occupancy_model(MU, radius, PAYOFF, **options)
    for found in model.solve("clarabel"), lp.solve_occupancy(MU, radius, PAYOFF, **options):
        assert found.value == pytest.approx(exact.value, abs=1e-6)
        assert found.x == pytest.approx(exact.x, abs=1e-4)


@pytest.mark.parametrize("ball", ["kl", "chi-square"])
def test_a_payoff_out_of_reach_does_not_swamp_the_others(ball):
    found = lp.solve_occupancy(MU, 0.1, [1, 1e30, -2, 4], ball=ball)
    assert found.value == pytest.approx(cf.solve_occupancy(MU, 0.1, PAYOFF, ball=ball).value)


@pytest.mark.parametrize(
    ("ball", "radius", "cost", "message"),
    [
        ("KL", 0.1, None, "ball must be one of"),
        ("kl", -1, None, "0 or more"),
        ("kl", [0.1] * 4, None, "shape"),
        ("box", [0.1] * 3, None, "shape"),
        ("box", 0.1, COST, "no other ball"),
        ("wasserstein", 0.1, None, "needs a cost"),
        ("wasserstein", 0.1, -COST, "0 or more"),
        ("wasserstein", 0.1, COST + 1, "diagonal"),
    ],
)
def test_bad_input_is_named(ball, radius, cost, message):
    with pytest.raises(lp.InputError, match=message):
        lp.occupancy_model(MU, radius, PAYOFF, ball=ball, cost=cost)


@pytest.mark.parametrize("call", [lp.solve_occupancy, lp.occupancy_model])
def test_labels_out_of_order_are_refused(call):
    mu, other = pd.Series({"a": 0.8, "b": 0.2}), pd.Series({"b": 0, "a": 1})
    with pytest.raises(lp.InputError, match="payoff must have the labels"):
        call(mu, 0.2, other)
    with pytest.raises(lp.InputError, match="radius must have the labels"):
        call(mu, other, [1, 2], ball="box")
