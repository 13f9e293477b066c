"""Reading a sparse chain of a million transitions, and one of ten million.

Each read runs in a fresh process, whose peak resident memory covers the compiled parsers too.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.harness import Row, duration, require_agreement, within
from closedform import MarkovChain
from crosscheck.files import load_chain, save_chain

SIZES = (10**6, 10**7)
PER_STATE = 10
# Ten times the file, with half as much again for caches that the larger one overflows.
LINEAR = 15
PATIENCE = 600  # seconds


def rows() -> Iterator[Row]:
    """Yield the growth of time and of memory, for each format that can be sparse."""
    chains = [_chain(size) for size in SIZES]
    for name, suffix in (("edge list", "csv"), ("Matrix Market", "mtx"), ("npz", "npz")):
        with tempfile.TemporaryDirectory() as folder:
            small, large = (_measure(chain, Path(folder, f"chain.{suffix}")) for chain in chains)
        for i, (what, shown) in enumerate((("time", duration), ("peak memory", _megabytes))):
            growth = large[i] / small[i]
            yield Row(
                f"{name}, 10⁷ transitions, {what}: {shown(large[i])}",
                f"10⁶ transitions: {shown(small[i])}",
                f"{growth:.1f}× for {large[2] / small[2]:.1f}× the file",
                f"≤ {LINEAR}×",
                growth <= LINEAR,
            )


def _chain(transitions: int) -> MarkovChain:
    """Return a ring with jumps, whose states are numbered in random order."""
    random, size = np.random.default_rng(0), transitions // PER_STATE
    steps = np.r_[1, 2 + random.choice(size - 2, PER_STATE - 1, replace=False)]
    names = random.permutation(size)
    targets = names[(np.arange(size)[:, None] + steps) % size]
    weights = random.dirichlet(np.ones(PER_STATE), size)
    places = np.repeat(names, PER_STATE), targets.ravel()
    return MarkovChain(sparse.coo_array((weights.ravel(), places), shape=(size, size)))


def _measure(chain: MarkovChain, path: Path) -> tuple[float, float, float]:
    """Return the seconds and bytes that reading takes, and the size of the file."""
    save_chain(chain, path)
    if (run := within(PATIENCE, partial(_read, path))) is None:
        raise TimeoutError(f"{path.name} was not read in {PATIENCE} s")
    seconds, memory, product = run.value
    require_agreement(path.name, np.abs(product - chain.matrix @ np.arange(len(chain))).max(), 0)
    return seconds, memory, path.stat().st_size


def _read(path: Path) -> tuple[float, int, np.ndarray]:
    import scipy.io  # noqa: F401  (so that the import is not counted against the smaller file)

    before, start = _resident("VmRSS"), time.process_time()
    chain = load_chain(path)
    seconds, memory = time.process_time() - start, _resident("VmHWM") - before
    return seconds, memory, chain.matrix @ np.arange(len(chain))


def _resident(field: str) -> int:
    """Return bytes from Linux's account of this process; getrusage would count its parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"
