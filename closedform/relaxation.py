"""The slowest relaxation time of a chain, −1/log|λ₂| steps."""

import time
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from closedform.arrays import Floats, Indices, Sparse
from closedform.chain import MarkovChain
from closedform.errors import AccuracyError
from closedform.stationary import stationary_distribution
from closedform.structure import members
from closedform.tolerances import ROUNDING

_SECONDS = 3.0  # of CPU time for one chain, after which no further iteration or class is begun
_DENSE = 1000  # states of a class whose whole spectrum takes about a second
_RESIDUAL = 1e-10  # of an eigenvector found by iteration; the rest of the digits cost too much
_MARGIN = 1000  # 1 − |λ| must be this many times its error, so that three digits are right


def relaxation_time(chain: MarkovChain, among: Indices | None = None) -> float | None:
    """Return the time, or None if it is not found. `among` keeps only those transient classes.

    The spectrum is the union of those of the communicating classes, which are solved one by one.
    """
    if among is None and chain.period > 1:
        return np.inf
    deadline, class_of = time.thread_time() + _SECONDS, chain._class_of
    places = np.arange(len(chain)) if among is None else among
    moves = sparse.csr_array(chain.matrix) - sparse.diags_array(chain.matrix.diagonal())
    leaving, alone = moves.sum(axis=1), np.bincount(class_of)[class_of[places]] == 1
    gap = leaving[places[alone & (chain._ending[places] < 0)]].min(initial=1)
    places = places[~alone]
    try:
        for group in members(class_of[places]):
            own = places[group]
            rates = moves if len(own) == len(chain) else moves[own][:, own]
            mu = chain.stationary[own] if chain._ending[own[0]] >= 0 else None
            gap = min(gap, _gap(sparse.csr_array(rates), leaving[own], mu, deadline))
    except (AccuracyError, ArpackError):
        return None
    return 0.0 if gap > 1 - _MARGIN * ROUNDING else float(-1 / np.log1p(-gap))


def _gap(rates: Sparse, leaving: Floats, mu: Floats | None, deadline: float) -> float:
    """Return 1 − |λ| for the slowest mode of one class. A closed class comes with its μ."""
    size, root = len(leaving), np.sqrt(stationary_distribution(rates) if mu is None else mu)
    # With a drift, rounding moves P's eigenvalues far, but not those of diag(μ)^½ P diag(μ)^-½.
    if root.all():
        rates.data *= np.repeat(root, np.diff(rates.indptr)) / root[rates.indices]
    elif rates.nnz == 2 * size - 2 == (both_ways := rates.sqrt() * rates.sqrt().T).nnz:
        rates = both_ways  # a tree is reversible, so that matrix is known although μ underflows
    else:
        raise AccuracyError("μ underflows")

    def step(vector: Floats) -> Floats:
        if time.thread_time() > deadline:
            raise AccuracyError("out of time")
        stationary = 0 if mu is None else root * (root @ vector)  # takes the eigenvalue 1 to 0
        return np.asarray(rates @ vector + (1 - leaving) * vector - stationary)

    if size > _DENSE or time.thread_time() > deadline:
        operator = LinearOperator((size, size), step, dtype=np.float64)
        guess = step(np.random.default_rng(0).random(size)) + root
        # A transient class's slowest mode is real and positive. Asking for more values would wait
        # for clustered ones, long after the slowest mode has converged.
        which: Literal["LR", "LM"] = "LR" if mu is None else "LM"
        values = eigs(operator, 1, which=which, v0=guess, ncv=40, tol=_RESIDUAL)[0]
        gap, error = 1 - np.abs(values).max(), _RESIDUAL
    else:  # the eigenvalues of P − I keep their digits even where P's diagonal rounds to 1
        values = np.linalg.eigvals(rates.toarray() - np.diag(leaving)).astype(complex)
        values = values if mu is None else np.delete(values, np.abs(values).argmin())
        gaps = -(2 * values.real + np.abs(values) ** 2) / (1 + np.abs(1 + values))
        gap, error = gaps.min(), ROUNDING * leaving.max()
    if gap < _MARGIN * error:
        raise AccuracyError("|λ| cannot be told from 1")
    return float(gap)
