"""Iterative refinement of μ for a large sparse chain, until its error is proven small."""

import numpy as np

from closedform.arrays import Floats, Indices
from closedform.stationary.balance import error_bound, imbalance, with_entries
from closedform.stationary.blocks import Blocks
from closedform.stationary.correction import (
    DAMPING,
    Corrector,
    by_krylov,
    by_lu,
    inflow_matrix,
    separator_size,
)
from closedform.stationary.graph import Rates
from closedform.stationary.gth import ALLOWED_ERROR
from closedform.stationary.wide import Wide
from closedform.tolerances import ROUNDING

_FIRST_SWEEPS = 40  # take a random graph to the rounding level, and cost little beside an LU
_SETTLED = 1e-4  # a grid still changes by more than this in the last of those sweeps
_PLANAR = 16  # separator² / states is below this on a plane, where LU beats iteration
_WIDEST = 3000  # separator beyond which LU takes minutes
_ROUNDS = 40  # enough for an entry to fall through float64's whole range, by _STEEPEST a round
_STEEPEST = 1e-9  # a smaller ratio is lost in the error of the correction
_CLOSE = 1e-9  # after a larger change, the bound is not worth computing
_FAINTEST = 1e-280  # below this flow, an imbalance in twice the precision would underflow


def refine(rates: Rates, guess: Floats, settled: bool) -> Wide | None:
    """Improve on `first_guess`. Return multiples of μ, or None if they could not be proven."""
    blocks = Blocks.of(rates)
    anchors = blocks.heaviest(guess)
    if settled or (separator := separator_size(rates, anchors)) > _WIDEST:
        methods = [by_krylov]
    else:
        methods = [by_lu] if separator**2 <= _PLANAR * len(guess) else [by_krylov, by_lu]
    for method in methods:
        weights = _improve(rates, guess, blocks, anchors, method(rates, anchors))
        if weights is not None:
            return Wide.of(weights)
    return None


def first_guess(rates: Rates) -> tuple[Floats, bool]:
    """Return x after some damped Jacobi sweeps, and whether the chain seems to mix fast."""
    gain, entering = DAMPING / rates.sum(axis=1), inflow_matrix(rates)
    # An uneven start, since a uniform one may be stationary and so show nothing of the mixing.
    x = previous = gain * (1 + np.random.default_rng(0).random(len(gain)))
    for _ in range(_FIRST_SWEEPS):
        x, previous = gain * (entering @ x) + (1 - DAMPING) * x, x
    return x, bool(np.abs(x / previous - 1).max() < _SETTLED)


def _improve(
    rates: Rates, x: Floats, blocks: Blocks, anchors: Indices, correct: Corrector
) -> Floats | None:
    """Correct x within the blocks and balance them, in turn, until the error bound is met."""
    for _ in range(_ROUNDS):
        x = x / x.max()
        # Rounding these products is a change of P in its last bit. All that follows treats them
        # as exact, and x(1 + change) as a number of twice the precision.
        flows = with_entries(rates, np.repeat(x, np.diff(rates.indptr)) * rates.data)
        outflow: Floats = flows.sum(axis=1)
        if not outflow.min() > _FAINTEST:
            return None
        excess = imbalance(flows)
        change = correct(x, excess)
        if change is None or not np.isfinite(change).all():
            return None
        # Far from μ a correction may overshoot through 0; its size is still a fair guess.
        ratio = np.maximum(np.abs(1 + change), _STEEPEST)
        crossing = flows.data[blocks.crossing] * ratio[blocks.sources]
        if (crossing < np.finfo(np.float64).smallest_normal).any():  # they have lost digits
            return None
        factors = blocks.factors(crossing)
        x = x * ratio * factors
        if max(np.abs(change).max(), 1 - factors.min()) < _CLOSE:
            # The imbalance that is left, and the rounding in working it out.
            left = np.abs(excess + change @ flows - change * outflow)
            left += ROUNDING * (np.abs(change) @ flows + (np.abs(change) + ROUNDING) * outflow)
            # Scaling a whole block unbalances only the states at the ends of its crossing edges.
            upset = crossing * (ROUNDING + 1 - factors.min())
            for ends in (blocks.sources, blocks.targets):
                left += np.bincount(ends, upset, len(x))
            flows.data[blocks.crossing] = 0
            if error_bound(flows, left, anchors) < ALLOWED_ERROR:
                return np.asarray(x)
    return None
