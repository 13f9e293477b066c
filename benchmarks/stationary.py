"""The stationary distribution, beside QuantEcon, LAPACK and deeptime.

Every chain here is made from a circulation: whole-number flows that enter each state as fast as
they leave it. Its μ is then known, as each state's share of the flow, and errors can be shown.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from deeptime.markov.tools.analysis import stationary_distribution as deeptime_solve
from quantecon import gth_solve
from scipy import sparse

from benchmarks.harness import Row, duration, peak_memory, require_agreement, side_by_side, within
from closedform import MarkovChain
from closedform.arrays import Floats, Indices
from closedform.stationary import stationary_distribution

ACCURACY = 1e-12  # relative, in each entry: what the product promises
TIME_LIMIT = 30  # seconds for a peer

Known = tuple[sparse.csr_array, Floats]


def rows() -> Iterator[Row]:
    """Measure the dense solve, the three sparse ones, and the growth to a million states."""
    yield from _dense(2000)
    yield _sparse("a random graph", *random_graph(100_000))
    yield _sparse("a grid", *grid(250, 400))
    yield _sparse("a slowly mixing ring", *ring(100_000))
    yield from _growth()


def random_graph(size: int, degree: int = 10) -> Known:
    """Return a chain that is not reversible, and its μ. The size is a multiple of 10."""
    rng = np.random.default_rng(size)
    cycles = np.concatenate([rng.permutation(size) for _ in range(degree)]).reshape(-1, 10)
    flows = np.repeat(rng.integers(1, 100, len(cycles)), 10)
    return _chain(cycles.ravel(), np.roll(cycles, 1, axis=1).ravel(), flows)


def grid(height: int, width: int) -> Known:
    """Return a walk on a grid with random weights, and its μ."""
    state = np.arange(height * width).reshape(height, width)
    return _walk(np.append(state[1:], state[:, 1:]), np.append(state[:-1], state[:, :-1]))


def ring(size: int) -> Known:
    """Return a walk on a ring with random weights, and its μ."""
    return _walk(np.arange(size), np.roll(np.arange(size), 1))


def _walk(ends: Indices, other_ends: Indices) -> Known:
    weights = np.random.default_rng(0).integers(1, 100, len(ends))
    return _chain(np.append(ends, other_ends), np.append(other_ends, ends), np.tile(weights, 2))


def _chain(sources: Indices, targets: Indices, flows: Indices) -> Known:
    places = sources.astype(np.int32), targets.astype(np.int32)
    matrix = sparse.csr_array((flows.astype(np.float64), places))
    totals = matrix.sum(axis=1)
    matrix.data /= np.repeat(totals, np.diff(matrix.indptr))
    return matrix, totals / totals.sum()


def _error(found: Floats, mu: Floats) -> float:
    return float(np.abs(found / mu - 1).max())


def _checked(work: str, found: Floats, mu: Floats) -> float:
    require_agreement(work, error := _error(found, mu), ACCURACY)
    return error


def _solve(matrix: sparse.csr_array) -> Floats:
    """Validate the matrix too, as deeptime does."""
    return MarkovChain(matrix).stationary


def _lu_solve(matrix: Floats) -> Floats:
    system = matrix.T.copy(order="F")
    system[np.diag_indices(len(matrix))] -= 1
    system[0] = 1
    return np.linalg.solve(system, np.eye(1, len(matrix))[0])


def _dense(size: int) -> Iterator[Row]:
    stored, mu = random_graph(size, degree=size)
    matrix, work = stored.toarray(), f"μ, dense, {size:,} states"
    solvers = (stationary_distribution, gth_solve, _lu_solve)
    ours, peer, lu = side_by_side(*(partial(solver, matrix) for solver in solvers))
    error, peer_error = _checked(work, ours.value, mu), _checked("gth_solve", peer.value, mu)
    require_agreement("LU", lu_error := _error(lu.value, mu), size * ACCURACY)  # it subtracts
    own = f"{duration(ours.seconds)}, error {error:.0e}"
    yield Row(
        work,
        f"QuantEcon's `gth_solve`: {duration(peer.seconds)}, error {peer_error:.0e}",
        f"{own}: {peer.seconds / ours.seconds:.1f}× faster",
        "≥ 6× faster",
        peer.seconds >= 6 * ours.seconds,
    )
    yield Row(
        work,
        f"LAPACK's LU: {duration(lu.seconds)}, error {lu_error:.0e}",
        f"{own}: {ours.seconds / lu.seconds:.2f}× its time",
        "≤ 2× its time",
        ours.seconds <= 2 * lu.seconds,
    )


def _sparse(kind: str, matrix: sparse.csr_array, mu: Floats) -> Row:
    work = f"μ, sparse, {kind}, {len(mu):,} states"
    own, theirs = partial(_solve, matrix), partial(deeptime_solve, sparse.csr_matrix(matrix))
    if within(TIME_LIMIT, theirs) is None:
        (ours,), peer = side_by_side(own), None
        beside = f"deeptime: unfinished after {TIME_LIMIT} s"
    else:
        ours, peer = side_by_side(own, theirs, repeats=15)
        # It promises no accuracy, so its error is shown and not required.
        beside = f"deeptime: {duration(peer.seconds)}, error {_error(peer.value, mu):.0e}"
    gain = (peer.seconds if peer else TIME_LIMIT) / ours.seconds
    result = (
        f"{duration(ours.seconds)}, error {_checked(work, ours.value, mu):.0e}: "
        f"{'' if peer else 'over '}{gain:.1f}× its speed"
    )
    return Row(work, beside, result, "faster", gain > 1)


def _growth() -> Iterator[Row]:
    work = "μ, a million states, ten million transitions"
    (small, small_mu), (large, mu) = random_graph(100_000), random_graph(1_000_000)
    tenth, whole = side_by_side(partial(_solve, small), partial(_solve, large), repeats=3)
    _checked(work, tenth.value, small_mu)
    ratio = whole.seconds / tenth.seconds
    yield Row(
        work,
        f"a tenth of the size: {duration(tenth.seconds)}",
        f"{duration(whole.seconds)}, error {_checked(work, whole.value, mu):.0e}: "
        f"{ratio:.1f}× the time",
        "≤ 20× the time",
        ratio <= 20,
    )
    stored = large.data.nbytes + large.indices.nbytes + large.indptr.nbytes
    peak = peak_memory(partial(_solve, large))
    yield Row(
        work,
        f"the matrix: {stored / 1e6:.0f} MB",
        f"peak {peak / 1e6:.0f} MB: {peak / stored:.1f}× the matrix",
        "≤ 8× the matrix",
        peak <= 8 * stored,
    )
