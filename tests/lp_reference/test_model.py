import cvxpy as cp
import numpy as np
import pytest

import lp_reference as lp

X, Y = cp.Variable(2), cp.Variable()
MOST = cp.Maximize(cp.sum(X))


@pytest.mark.parametrize("variable", [X, (X,), [X], {"x": X}])
@pytest.mark.parametrize(
    ("constraints", "names"),
    [
        ([X <= 1, X >= 0], ["constraint 1", "constraint 2"]),
        (X <= 1, ["constraint"]),
        ({"box": (X[0] <= 1, X[1] <= 1), "none": None}, ["box 1", "box 2"]),
    ],
)
def test_a_model_is_accepted_where_its_meaning_is_plain(variable, constraints, names):
    result = lp.Model(variable, MOST, constraints).solve()
    assert result.x == pytest.approx([1, 1], abs=1e-7)
    assert list(result.duals) == names


def test_constraints_may_be_generated_or_left_out():
    model = lp.Model(X, MOST, (entry <= 1 for entry in X))
    assert model.subject_to(more=[X[0] <= 0.5]).solve().value == pytest.approx(1.5)
    assert lp.Model(Y, cp.Minimize(cp.abs(Y - 2))).solve().x == pytest.approx(2)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (((X, Y), MOST, []), "one variable that is the answer, not 2"),
        ((MOST, [X <= 1], X), "in that order"),
        (((), MOST, []), "cannot be a tuple"),
        ((Y, MOST, [X <= 1]), "neither the objective nor a constraint"),
        ((X, cp.sum(X), []), r"cp\.Maximize"),
        ((X, MOST, [X <= 1, cp.sum(X)]), "'constraint 2' of a Model is a Sum"),
        ((X, MOST, {"data": np.ones(2) >= 0}), "'data' of a Model is a ndarray"),
        ((X, MOST, [True]), "is a bool"),
        ((X, MOST, {"a": [X <= 1], "a 1": X >= 0}), "same name"),
        ((X, MOST, [X <= 1], -1), "scale"),
    ],
)
def test_other_mistakes_in_a_model_are_named(parts, message):
    with pytest.raises(lp.InputError, match=message):
        lp.Model(*parts).solve()
