import os
import socket
import time
from concurrent.futures import Future
from functools import partial

import loky
import pytest
from loky.process_executor import TerminatedWorkerError

import closedform as cf
import crosscheck
from crosscheck.auditing import shards
from crosscheck.auditing.candidates import workers
from tests import forked
from tests.crosscheck.subjects import faulty

OPTIONS = {"problem": "entropy", "examples": 60, "seed": 3, "solvers": (), "max_states": 4}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": 60,
}


def dying(marker=None):
    """A right solver that takes its worker down: once, or with no marker every time."""

    def solve(mu, radius):
        if len(mu) == 4 and not (marker and os.path.exists(marker)):
            if marker:
                open(marker, "w").close()
            os._exit(1)
        return cf.solve_entropy(mu, radius)

    return solve


@pytest.fixture
def forked_workers(monkeypatch):
    """Workers that have the libraries loaded already, which takes longer than their shards do."""
    pool = partial(loky.ProcessPoolExecutor, context=forked.CONTEXT)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", pool)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("distributed.process.get_mp_context", lambda: forked.CONTEXT)
        patch.setattr("distributed.nanny.get_mp_context", lambda: forked.CONTEXT)
        with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as started:
            yield started


def test_the_report_does_not_depend_on_the_workers():
    candidate = faulty.forgets_a_state_at_the_mean
    alone = crosscheck.audit(candidate, **OPTIONS).to_json()
    assert alone["verdict"] == "fail"
    assert crosscheck.audit(candidate, workers=2, **OPTIONS).to_json() == alone


@pytest.mark.parametrize("trouble", ["no pool", "never starts", "lost"])
def test_our_closed_forms_need_no_helper(trouble, monkeypatch):
    def submit(pool, *task):
        if trouble == "no pool":
            raise PermissionError
        future = Future()
        if trouble == "lost":
            future.set_exception(ConnectionError())
        return future

    monkeypatch.setattr(workers.Processes, "submit", submit)
    options = OPTIONS | {"examples": 20, "max_states": 2}
    assert crosscheck.audit(workers=3, **options).to_json() == crosscheck.audit(**options).to_json()


def test_a_helper_s_shards_count_as_our_own(monkeypatch, forked_workers):
    real, helped = workers.Processes.submit, []

    def submit(pool, *task):  # or else so short an audit would be over before the helper starts
        helped.append(real(pool, *task))
        helped[-1].result()
        return helped[-1]

    monkeypatch.setattr(workers.Processes, "submit", submit)
    options = OPTIONS | {"solvers": ("clarabel", "scs"), "max_states": 3}
    assert crosscheck.audit(workers=2, **options).to_json() == crosscheck.audit(**options).to_json()
    assert helped


def test_a_lost_shard_is_run_again(tmp_path, forked_workers):
    report = crosscheck.audit(dying(tmp_path / "died"), workers=2, **OPTIONS)
    assert (tmp_path / "died").exists()
    assert (
        report.to_json()["problems"]
        == crosscheck.audit(cf.solve_entropy, **OPTIONS).to_json()["problems"]
    )


def test_a_shard_that_is_lost_twice_is_not_a_pass(forked_workers):
    report = crosscheck.audit(dying(), workers=2, **OPTIONS)
    assert report.verdict == "inconclusive"
    assert "were not run" in report.problems[0].notes[0]


def test_dask_runs_the_same_cases_and_survives_a_lost_worker(cluster, tmp_path):
    alone = crosscheck.audit(cf.solve_entropy, **OPTIONS).to_json()
    spread = crosscheck.audit(
        dying(tmp_path / "died"), scheduler=cluster.scheduler_address, **OPTIONS
    )
    assert (tmp_path / "died").exists()
    assert spread.to_json()["problems"] == alone["problems"]


def test_dask_workers_find_a_candidate_by_its_relative_path(cluster, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def solve(mu, radius): return mu")
    monkeypatch.chdir(tmp_path)
    report = crosscheck.audit("mine.py:solve", scheduler=cluster.scheduler_address, **OPTIONS)
    assert "is not optimal" in report.problems[0].reason


def test_a_function_on_dask_has_a_time_limit(cluster):
    def slow(mu, radius):
        time.sleep(40)
        return cf.solve_entropy(mu, radius)

    report = crosscheck.audit(slow, scheduler=cluster.scheduler_address, timeout=0.1, **OPTIONS)
    assert "no answer within" in report.problems[0].reason


def test_a_scheduler_without_workers_is_not_a_pass(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(shards, "_PATIENCE", 0.5)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        report = crosscheck.audit(scheduler=empty.scheduler_address, **OPTIONS)
    assert (report.verdict, report.problems[0].cases) == ("inconclusive", 0)


def test_a_scheduler_that_is_not_there_is_bad_input(monkeypatch):
    monkeypatch.setattr(shards, "_CONNECTING", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(cf.InputError, match="Dask"):
            crosscheck.audit(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}", **OPTIONS)


def test_a_shard_that_raises_timeout_error_on_dask_is_lost(cluster):
    class Late(float):
        def __reduce__(self):  # unpickled on the worker, inside the shard
            return exec, ("raise TimeoutError('from the shard')",)

    late = Late()
    report = crosscheck.audit(lambda *_: late, scheduler=cluster.scheduler_address, **OPTIONS)
    assert report.verdict == "inconclusive"
    assert "TimeoutError: from the shard" in report.problems[0].reason


def test_a_worker_lost_at_start_up_costs_only_its_help(monkeypatch):
    def submit(*_):
        raise TerminatedWorkerError("a worker was killed")

    monkeypatch.setattr(loky.ProcessPoolExecutor, "submit", submit)
    options = OPTIONS | {"examples": 20, "max_states": 2}
    with workers.ahead(1, "math"):
        assert crosscheck.audit(workers=2, **options)
    assert crosscheck.audit(cf.solve_entropy, workers=2, **options).verdict == "inconclusive"
