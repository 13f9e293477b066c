"""Grassmann–Taksar–Heyman elimination of a dense chain, in float64.

Removing a state and redirecting the flow through it leaves a chain with the same μ, up to scale.
Each pivot is the sum of a row's off-diagonal entries, never 1 − P_ii, so nothing cancels.
"""

import numpy as np

from closedform.arrays import Floats

ALLOWED_ERROR = 1e-13
"""Each method's bound on the relative error of μ_i, from underflow or from stopping an iteration,
must be below this. It leaves nine tenths of the promised 1e-12 to rounding."""

_FEW = 48  # up to here, a loop over the states costs less than setting up blocks
_BLOCK = 128  # wide enough for matrix products to run at full speed
_UNDERFLOW = float(np.finfo(np.float64).smallest_subnormal)


def gth(rates: Floats) -> Floats | None:
    """Return μ, or None if float64's range is too narrow to be sure of it.

    The diagonal is ignored, and the rates are of order 1 at most.
    """
    with np.errstate(all="ignore"):
        weights, stay = _by_states(rates) if len(rates) <= _FEW else _by_blocks(rates)
        mu: Floats = weights / weights.sum()
        return mu if underflow_bound(mu, stay) < ALLOWED_ERROR else None


def underflow_bound(mu: Floats, stay: Floats) -> float:
    """Bound the relative error that underflow in an elimination can have caused in any μ_i.

    Underflow misplaces a flow of at most n² of the smallest floats. That changes μ by no more than
    its share of the flow μ_k / stay_k out of each state at the time that it is eliminated.
    An overflow or a pivot of 0 makes the bound inf or NaN, which is below no limit.
    """
    return float((stay / mu).sum()) * (len(mu) ** 2 * _UNDERFLOW)


def _by_states(rates: Floats) -> tuple[Floats, Floats]:
    """Return multiples of μ, and each state's mean holding time when it is eliminated."""
    work = rates.copy()
    weights, leaving = np.ones(len(work)), np.ones(len(work))
    for k in range(len(work) - 1, 0, -1):
        exits = work[k, :k]
        leaving[k] = total = np.add.reduce(exits)
        work[:k, :k] += work[:k, k, None] * (exits / total)
    for k in range(1, len(work)):
        weights[k] = weights[:k].dot(work[:k, k]) / leaving[k]
    return weights, 1 / leaving


def _by_blocks(rates: Floats) -> tuple[Floats, Floats]:
    """Do the same a block at a time, in Crout's order, which writes each entry once."""
    size = len(rates)
    work = np.empty((size, size))
    blocks = []
    for start in range(0, size - 1, _BLOCK):
        stop = min(start + _BLOCK, size - 1)
        done, block, rest = slice(start), slice(start, stop), slice(stop, size)
        rows = work[block, done] @ work[done, start:]
        rows += rates[block, start:]
        np.add(work[rest, done] @ work[done, block], rates[rest, block], out=work[rest, block])
        inner, exits = rows[:, : stop - start], rows[:, stop - start :]
        times = occupation_times(inner, exits.sum(axis=1))
        np.matmul(times, exits, out=work[block, rest])
        blocks.append((block, rest, times))
    weights, stay = np.ones(size), np.ones(size)
    for block, rest, times in reversed(blocks):
        weights[block] = weights[rest] @ work[rest, block] @ times
        stay[block] = times.diagonal()
    return weights, stay


def occupation_times(inner: Floats, escape: Floats) -> Floats:
    """Return the expected time in each state of a block, from each, before the chain leaves it.

    `inner` holds the rates within the block, and loses its diagonal.
    """
    if len(inner) == 1:
        return 1 / escape[:, None]
    np.fill_diagonal(inner, 0)
    staying = inner.sum(axis=1)
    if (escape > staying).all():
        # LAPACK swaps no rows of this transpose. It subtracts only to form a pivot, and takes off
        # less than half, so it is as accurate here as GTH.
        return np.linalg.inv((np.diag(escape + staying) - inner).T).T
    head, tail = slice(len(inner) // 2), slice(len(inner) // 2, None)
    first = occupation_times(inner[head, head], escape[head] + inner[head, tail].sum(axis=1))
    onward, back = first @ inner[head, tail], inner[tail, head]
    times = np.empty(inner.shape)
    times[tail, tail] = occupation_times(
        inner[tail, tail] + back @ onward, escape[tail] + back @ (first @ escape[head])
    )
    times[tail, head] = times[tail, tail] @ back @ first
    times[head] = onward @ times[tail]
    times[head, head] += first
    return times
