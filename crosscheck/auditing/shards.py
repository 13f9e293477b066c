"""Running cases in shards: here, in local processes, or on a Dask cluster.

Shards are merged in order and each stops at its first failure, so a report does not depend on how
many workers there were.
"""

import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from typing import Any, Protocol

import cloudpickle

from closedform import InputError
from crosscheck.auditing.candidates.command import Command
from crosscheck.auditing.candidates.guard import children_allowed
from crosscheck.auditing.candidates.workers import UNAVAILABLE, executor
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Batch, Plan
from crosscheck.report.results.tally import Tally

_CONNECTING = 5.0  # seconds to wait for a scheduler to answer
_PATIENCE = 30.0  # seconds to wait for a scheduler that has no workers
# Solver templates, the arithmetic's precision and redirected output belong to a whole process.
_ONE_AT_A_TIME = threading.Lock()


class Pool(Protocol):
    """Somewhere to run shards."""

    @property
    def workers(self) -> int:
        """How many shards can run at once."""

    def submit(self, shard: bytes) -> Any:
        """Start a pickled shard, and return its future."""

    def result(self, future: Any) -> Tally:
        """Wait for a shard. Any exception but InputError means that it was lost."""

    def close(self) -> None:
        """Release the workers."""


def run_plan(job: Job, plan: Plan, pool: Pool | None) -> Generator[Tally, None, None]:
    """Yield each shard's totals, in order. A lost shard is run once more, and then reported."""
    if pool is None:
        yield from (_run(job, shard) for shard in _split(plan, 10))
        return
    if isinstance(pool, _Processes) and job.candidate is None:
        yield from _run_with_help(job, plan, pool)
        return
    parts = 2 if isinstance(job.candidate, Command) else 16  # each shard starts a program anew
    size = min(max(len(plan) // (parts * pool.workers), 50), 1_000)
    shards = (_pickled(job, shard) for shard in _split(plan, size))
    running: deque[tuple[bytes, Any]] = deque()
    try:
        while True:
            more = islice(shards, 3 * pool.workers - len(running))
            running.extend((shard, pool.submit(shard)) for shard in more)
            if not running:
                return
            shard, future = running.popleft()
            try:
                tally = pool.result(future)
            except InputError:
                raise
            except Exception:
                tally = pool.result(pool.submit(shard))
            yield tally
    except InputError:
        raise
    except Exception as error:
        yield Tally(lost=f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}")


@contextmanager
def open_pool(workers: int, scheduler: str | None) -> Iterator[Pool | None]:
    """Yield the pool that the options ask for; None means this process."""
    if scheduler is None and workers == 1:
        yield None
    else:
        with closing(_Processes(workers) if scheduler is None else _Cluster(scheduler)) as pool:
            yield pool


def _run_with_help(job: Job, plan: Plan, pool: "_Processes") -> Iterator[Tally]:
    """Run shards in this process as well as in the pool, which is safe with our closed forms.

    This process never waits for a worker: it runs any shard that is not done when it is needed.
    So a worker that starts slowly, dies or cannot be started only makes the audit slower.
    """
    pool.helpers = pool.workers - 1
    shards = list(_split(plan, min(max(len(plan) // (32 * pool.workers), 20), 1_000)))
    unclaimed = deque(range(len(shards)))
    futures: dict[int, Future[Tally]] = {}

    def run_here(number: int) -> None:
        futures[number] = Future()
        try:
            futures[number].set_result(_run(job, shards[number]))
        except Exception as error:  # raised in its turn, below, unless an earlier shard fails
            futures[number].set_exception(error)

    for head in range(len(shards)):
        while head not in futures or not futures[head].done():
            sent = [number for number, future in futures.items() if not future.done()]
            mine = unclaimed.popleft() if unclaimed else sent[-1] if sent else head
            with suppress(*UNAVAILABLE):  # queues shorten toward the end, so all finish together
                for _ in range(min(3 * pool.helpers, len(unclaimed)) - len(sent)):
                    future = pool.submit(_pickled(job, shards[unclaimed[0]]))
                    futures[unclaimed.popleft()] = future
            run_here(mine)
        future = futures.pop(head)
        yield _run(job, shards[head]) if future.exception() else future.result()


def _split(plan: Plan, size: int) -> Iterator[Batch]:
    return (batch[i : i + size] for batch in plan.batches for i in range(0, len(batch), size))


def _run(job: Job, shard: Batch) -> Tally:
    tally = Tally()
    for instance, with_solvers in shard:
        tally.record(job.run(instance, with_solvers))
        if tally.failed:
            break
    return tally


def _pickled(job: Job, shard: Batch) -> bytes:
    try:
        return bytes(cloudpickle.dumps((job, shard)))
    except Exception as error:
        raise InputError(
            f"cannot send this audit to a worker: {error}; use FILE.py:FUNC"
        ) from error


def _run_pickled(shard: bytes) -> Tally:
    job, cases = cloudpickle.loads(shard)
    with _ONE_AT_A_TIME:
        try:
            return _run(job, cases)
        finally:
            if job.candidate is not None:
                job.candidate.close()


class _Processes:
    """Local processes, started by the first shard: `helpers` of them."""

    def __init__(self, workers: int) -> None:
        self.workers = self.helpers = workers
        self._executor: Any = None
        self._started = ExitStack()

    @children_allowed()
    def submit(self, shard: bytes) -> Any:
        from loky import BrokenProcessPool

        if self._executor is not None:
            with suppress(BrokenProcessPool):
                return self._executor.submit(_run_pickled, shard)
        self.close()
        self._executor = self._started.enter_context(executor(self.helpers))
        return self._executor.submit(_run_pickled, shard)

    def result(self, future: Any) -> Tally:
        tally: Tally = future.result()
        return tally

    def close(self) -> None:
        self._executor = None
        self._started.close()


class _Cluster:
    """Dask distributed, which itself reruns the tasks of a worker that it loses."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("a scheduler needs Dask: install the extra named dask") from error
        if not address.strip():
            raise InputError("the scheduler's address is empty")
        try:
            self._client = Client(address, timeout=_CONNECTING, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self.workers = max(len(self._client.nthreads()), 1)

    def submit(self, shard: bytes) -> Any:
        return self._client.submit(_run_pickled, shard, pure=False)

    def result(self, future: Any) -> Tally:
        staffed = time.monotonic()
        while time.monotonic() - staffed < _PATIENCE:
            with suppress(TimeoutError):  # from the wait, or raised by the shard itself
                future.result(timeout=1)
            if future.done():
                tally: Tally = future.result()
                return tally
            if self._client.nthreads():
                staffed = time.monotonic()
        raise ConnectionError(f"the scheduler had no workers for {_PATIENCE:g} s")

    def close(self) -> None:
        self._client.close()
