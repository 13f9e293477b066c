"""Running cases in shards: here, in local processes, or on a Dask cluster.

Shards are merged in order and each stops at its first failure, so a report does not depend on how
many workers there were.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from itertools import islice
from typing import Any, TypeAlias

import cloudpickle

from closedform import InputError
from crosscheck.auditing.candidates.command import Command
from crosscheck.auditing.candidates.workers import STARTED_AHEAD, UNAVAILABLE, Processes
from crosscheck.auditing.job import Job
from crosscheck.auditing.plans import Batch, Plan
from crosscheck.report.results.tally import Tally

_CONNECTING = 5.0  # seconds to wait for a scheduler to answer
_PATIENCE = 30.0  # seconds to wait for a scheduler that has no workers
# Solver templates, the arithmetic's precision and redirected output belong to a whole process.
_ONE_AT_A_TIME = threading.Lock()


class _Cluster:
    """A pool on Dask distributed, which itself reruns the tasks of a worker that it loses."""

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

    def submit(self, function: Callable[[Any], object], argument: object) -> Any:
        return self._client.submit(function, argument, pure=False)

    def result(self, future: Any) -> Any:
        had_workers = time.monotonic()
        while time.monotonic() - had_workers < _PATIENCE:
            with suppress(TimeoutError):  # from the wait, or raised by the shard itself
                future.result(timeout=1)
            if future.done():
                return future.result()
            if self._client.nthreads():
                had_workers = time.monotonic()
        raise ConnectionError(f"the scheduler had no workers for {_PATIENCE:g} s")

    def close(self) -> None:
        self._client.close()


Pool: TypeAlias = Processes | _Cluster


def open_pool(workers: int, scheduler: str | None) -> AbstractContextManager[Pool | None]:
    """Return the pool that the options ask for, to use in ``with``; None means this process."""
    if scheduler is not None:
        return closing(_Cluster(scheduler))
    if workers == 1:
        return nullcontext()
    return closing(STARTED_AHEAD.pop(workers, Processes(workers)))


def run_plan(job: Job, plan: Plan, pool: Pool | None) -> Generator[Tally, None, None]:
    """Yield each shard's totals, in order. A lost shard is run once more, and then reported."""
    if pool is None:
        yield from (_run(job, shard) for shard in _split(plan, 10))
        return
    if isinstance(pool, Processes) and job.candidate is None:
        yield from _run_here_too(job, plan, pool)
        return
    parts = 2 if isinstance(job.candidate, Command) else 16  # each shard starts a program anew
    size = min(max(len(plan) // (parts * pool.workers), 50), 1_000)
    shards = (_pickled(job, shard) for shard in _split(plan, size))
    running: deque[tuple[bytes, Any]] = deque()
    try:
        while True:
            more = islice(shards, 3 * pool.workers - len(running))
            running.extend((shard, pool.submit(_run_pickled, shard)) for shard in more)
            if not running:
                return
            shard, future = running.popleft()
            try:
                tally = pool.result(future)
            except InputError:
                raise
            except Exception:  # it was lost
                tally = pool.result(pool.submit(_run_pickled, shard))
            yield tally
    except InputError:
        raise
    except Exception as error:
        yield Tally(lost=f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}")


def _run_here_too(job: Job, plan: Plan, pool: Processes) -> Iterator[Tally]:
    """Run shards in this process as well as in the pool, which is safe with our closed forms.

    This process never waits for a worker: it runs any shard that is not done when it is needed.
    So a worker that starts slowly, dies or cannot be started only makes the audit slower.
    """
    pool.children = pool.workers - 1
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
                for _ in range(min(3 * pool.children, len(unclaimed)) - len(sent)):
                    future = pool.submit(_run_pickled, _pickled(job, shards[unclaimed[0]]))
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
