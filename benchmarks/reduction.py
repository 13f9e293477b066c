"""Lumping, the reduction path, and method "kl".

``CROSSCHECK_DATA`` names the folder of real chains (``../shared/data`` by default). PyDTMC needs an
older NumPy than this project, so ``PYDTMC_PYTHON`` names the Python of an environment that has it.
"""

import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import closedform as cf
import lp_reference as lp
from benchmarks.harness import Row, duration, peak_memory, require_agreement, side_by_side
from closedform.reduction.search import heuristic_partition
from crosscheck.files import ReadingNote, load_chain

# KL rates at 4 and 8 states from a plain local search with ten random starts, to five decimals.
TO_MATCH = {
    "msmbuilder_tProb.mtx": (0.19105, 0.11004),
    "deeptime_double_well.npz": (1.41197, 0.97213),
    "gpcca_count.txt": (0.14681, 0.06903),
}
PYDTMC_LIMIT = 60  # seconds
PYDTMC_SCRIPT = """
import sys, time, numpy, pydtmc
chain = pydtmc.MarkovChain(numpy.load(sys.argv[1]))
chain.pi
print("ready", flush=True)
start = time.perf_counter()
chain.aggregate(10, method="spectral-bottom-up")
print(time.perf_counter() - start)
"""


def rows() -> Iterator[Row]:
    """Measure each row in turn."""
    yield _lumping()
    yield from _million_states()
    yield from _beside_peers()
    yield from _real_chains()
    yield _heuristic()


def _normalised(weights):
    return sparse.diags_array(1 / weights.sum(axis=1)) @ weights


def _lumping() -> Row:
    rng = np.random.default_rng(0)
    chain = cf.MarkovChain(rng.dirichlet(np.ones(200), 200))
    problem = np.arange(200) % 50, rng.dirichlet(np.full(50, 5))
    reference = partial(lp.solve_lumping, chain.matrix, *problem, mu=chain.stationary)
    ours, *peers = side_by_side(
        partial(cf.solve_lumping, chain, *problem),
        *(partial(reference, solver=name) for name in ("clarabel", "scs")),
    )
    solved = [peer for peer in peers if peer.value.status == "optimal"]
    best = min(solved, key=lambda peer: peer.seconds)
    require_agreement("lumping", abs(ours.value.value - best.value.value), 1e-6)
    ratio = best.seconds / ours.seconds
    return Row(
        "`solve_lumping` with ν̄, 50 blocks",
        f"CVXPY with {best.value.solver}, {duration(best.seconds)}",
        f"{duration(ours.seconds)}, {ratio:.0f}× faster",
        "≥ 20×",
        ratio >= 20,
    )


def _random_graph(size: int) -> sparse.csr_array:
    """Ten transitions from each state, one of which closes a ring."""
    rng = np.random.default_rng(0)
    targets = rng.integers(size, size=(size, 10), dtype=np.int32)
    targets[:, 0] = (np.arange(size) + 1) % size
    bounds = np.arange(0, 10 * size + 1, 10, dtype=np.int32)
    return sparse.csr_array((rng.dirichlet(np.ones(10), size).ravel(), targets.ravel(), bounds))


def _whole_job(matrix: sparse.csr_array) -> None:
    chain = cf.MarkovChain(matrix)
    path = cf.reduction_path(chain, method="occupancy")
    middle = len(path) // 2
    result = cf.reduce(chain, method="occupancy", states=path.sizes[middle])
    require_agreement("the path and one reduction", abs(result.kl - path.kl[middle]), 1e-9)


def _million_states() -> Iterator[Row]:
    small, large = (partial(_whole_job, _random_graph(size)) for size in (10**5, 10**6))
    tenth, whole = side_by_side(small, large, repeats=2)
    work = "μ, the path and an occupancy reduction to half; 10⁶ states, 10⁷ transitions"
    ratio = whole.seconds / tenth.seconds
    beside = f"a tenth of the size, {duration(tenth.seconds)}"
    yield Row(work, beside, f"{duration(whole.seconds)}, {ratio:.1f}×", "≤ 20×", ratio <= 20)
    matrix = large.args[0]
    stored, peak = (
        matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes,
        peak_memory(large),
    )
    result = f"{peak / 1e6:.0f} MB, {peak / stored:.1f}×"
    beside = f"the matrix, {stored / 1e6:.0f} MB"
    yield Row("the same, peak memory", beside, result, "≤ 8×", peak <= 8 * stored)


def _beside_peers() -> Iterator[Row]:
    from deeptime.markov import pcca

    # A reversible walk on points scattered around ten overlapping centres in the plane.
    rng = np.random.default_rng(0)
    points = rng.random((10, 2))[np.arange(1000) % 10] + 0.06 * rng.standard_normal((1000, 2))
    weights = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 0.01)
    chain = cf.MarkovChain(_normalised(weights))
    ours, theirs = side_by_side(
        partial(cf.reduce, chain, method="kl", states=10),
        partial(pcca, chain.matrix.copy(), 10, chain.stationary.copy()),
        repeats=2,
    )
    sets = np.unique(theirs.value.assignments, return_inverse=True)[1]
    kl, their_kl = ours.value.kl, cf.solve_lumping(chain, sets).value
    work = '`method="kl"`, 1,000 dense states to 10'
    yield Row(
        work,
        f"deeptime's PCCA+, {duration(theirs.seconds)}, KL rate {their_kl:.4f}",
        f"{duration(ours.seconds)}, KL rate {kl:.4f}",
        "lower KL rate, ≤ 2× the time",
        kl < their_kl and ours.seconds <= 2 * theirs.seconds,
    )
    seconds, outcome = _pydtmc(chain.matrix)
    met = None if seconds is None else ours.seconds < seconds
    yield Row(
        work, f"PyDTMC's spectral-bottom-up, {outcome}", duration(ours.seconds), "faster", met
    )


def _pydtmc(matrix: np.ndarray) -> tuple[float | None, str]:
    """Return a lower bound on PyDTMC's time, if there is one, and the outcome in words."""
    if not (python := os.environ.get("PYDTMC_PYTHON")):
        return None, "skipped: PYDTMC_PYTHON is not set"
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "chain.npy"), matrix)
        command = [python, "-c", PYDTMC_SCRIPT, str(file)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
            child.stdout.readline()  # imports and μ are not held against it
            try:
                if child.wait(PYDTMC_LIMIT):
                    return None, "which failed"
            except subprocess.TimeoutExpired:
                child.kill()
                return PYDTMC_LIMIT, f"stopped after {PYDTMC_LIMIT} s"
            seconds = float(child.stdout.read())
    return seconds, duration(seconds)


def _real_chains() -> Iterator[Row]:
    folder = Path(os.environ.get("CROSSCHECK_DATA", Path(__file__).parents[2] / "shared" / "data"))
    for name, targets in TO_MATCH.items():
        if not (folder / name).is_file():
            yield Row(f'`method="kl"`, {name}', "", "skipped: not in CROSSCHECK_DATA", "", None)
            continue
        with warnings.catch_warnings(action="ignore", category=ReadingNote):
            chain = load_chain(folder / name)
        for states, target in zip((4, 8), targets, strict=True):
            (ours,) = side_by_side(partial(cf.reduce, chain, method="kl", states=states), repeats=1)
            yield Row(
                f'`method="kl"`, {name} to {states}',
                "a plain local search, ten starts",
                f"KL rate {ours.value.kl:.5f} in {duration(ours.seconds)}",
                f"≤ {target}",
                round(ours.value.kl, 5) <= target,
            )


def _heuristic(chains: int = 500) -> Row:
    rng, hits = np.random.default_rng(0), 0
    for trial in range(chains):
        chain = cf.MarkovChain(rng.dirichlet(np.full(8, (1, 0.2)[trial % 2]), 8))
        mu, states = chain.stationary, 2 + trial % 5
        found = heuristic_partition(mu[:, None] * chain.matrix, mu, states, rng)
        best = cf.reduce(chain, method="kl", states=states).kl
        hits += cf.solve_lumping(chain, found).value <= best + 1e-12
    return Row(
        f"the heuristic forced on, {chains} random 8-state chains to 2–6 states",
        "exhaustive search",
        f"optimal on {hits / chains:.1%}",
        "≥ 98%",
        hits >= 0.98 * chains,
    )
