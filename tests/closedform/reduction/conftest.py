import numpy as np
import pytest

import closedform as cf


@pytest.fixture
def paper():
    rows = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
    return cf.MarkovChain(rows, states="abcd")


@pytest.fixture
def random_chain():
    def make(size, seed, density=1.0):
        rng = np.random.default_rng(seed)
        weights = rng.random((size, size)) ** 3 * (rng.random((size, size)) < density)
        weights += 0.05 * np.roll(np.eye(size), 1, axis=1)
        return cf.MarkovChain(weights / weights.sum(axis=1, keepdims=True))

    return make
