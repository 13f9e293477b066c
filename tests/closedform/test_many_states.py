"""On many states the L1 closed forms avoid a sort, and must give what a sort would."""

import numpy as np
import pytest

import closedform as cf
from closedform.occupancy import drain
from closedform.ties import rank
from crosscheck import Instance, certify

SIZE = 2_500
RNG = np.random.default_rng(0)
WEIGHTS = {
    "generic": RNG.random(SIZE),
    "ties and zeros": RNG.integers(0, 4, SIZE),
    "300 decades": 10 ** (-300 * RNG.random(SIZE)),
    "nearly uniform": 1 + 1e-15 * RNG.integers(0, 3, SIZE),
}
PAYOFFS = {
    "generic": RNG.normal(size=SIZE),
    "few levels": RNG.integers(0, 4, SIZE),
    "skewed": np.exp(50 * RNG.normal(size=SIZE)),
    "one ulp apart": 1 + 2.0**-52 * RNG.integers(0, 3, SIZE),
    "constant": np.ones(SIZE),
    "subnormal": 5e-324 * RNG.integers(0, 9, SIZE),
    "too wide to subtract": 1e308 * RNG.integers(-1, 2, SIZE),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sense", ["max", "min"])
@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
def test_occupancy(payoff, sense):
    for mu in (weights / weights.sum() for weights in WEIGHTS.values()):
        _, order, starts = rank(mu, payoff, sense)
        breakpoint = 2 * mu[payoff == payoff[order[0]]].sum()
        for radius in (0, 1e-12, 0.3, breakpoint, 1.999, 2, 7):
            keep, best, moved = drain(mu, radius, order, starts)
            nu = mu * keep
            nu[best] += moved / len(best)
            found = cf.solve_occupancy(mu, radius, payoff, sense=sense)
            assert abs(found.x - nu).sum() < 1e-14
            assert found.distance == pytest.approx(2 * moved, rel=1e-14)


@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_entropy(weights):
    for radius in (0, 1e-300, 1e-12, 0.3, 1.9):
        case = Instance(weights / weights.sum(), radius=radius)
        found = cf.solve_entropy(case.mu, radius)
        assert certify("entropy", case, found, tol=1e-13).verdict == "pass"
