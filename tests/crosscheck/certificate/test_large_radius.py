import numpy as np
import pytest

from crosscheck import Instance, certify

P = [[0.5, 0.5, 0], [0.1, 0.2, 0.7], [0, 0.9, 0.1]]


@pytest.mark.parametrize("radius", [2.0000001, 50, 1e308])
@pytest.mark.parametrize(
    ("problem", "best"),
    [
        ("occupancy", [0, 1, 0]),
        ("entropy", [1 / 3] * 3),
        ("transition", [[0, 1, 0]] * 3),
        ("transition-rowwise", [[0, 1, 0]] * 3),
    ],
)
def test_past_2_the_ball_is_the_whole_simplex_and_no_more(problem, best, radius):
    case = Instance(matrix=P, radius=radius, payoff=[1, 3, 2])
    assert certify(problem, case, best).verdict == "pass"
    for step in (1e-6, -1e-6):
        moved = np.add(best, [step, -step, 0]) if problem != "entropy" else [0.4, 0.3, 0.3]
        assert certify(problem, case, moved).verdict == "fail"
