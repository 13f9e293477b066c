"""The search in a child process. Faults are faked, and no test asserts how long one takes."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import psutil
import pytest
from flint import ctx

from crosscheck import certify_model
from crosscheck.certificate.model.bounds import Primal
from crosscheck.models import claims
from crosscheck.models.findings import Account
from crosscheck.models.search import start
from crosscheck.models.search.search import Search
from tests.crosscheck.auditing.candidates.survivors import survivors

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
SIZE = 250


def box(size=SIZE):
    x = cp.Variable(size)
    return cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1])


def curved():
    x = cp.Variable(SIZE)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), [cp.sum(x) == 1, x[0] >= 0.1])


def escaping():
    x = cp.Variable(SIZE)
    return cp.Problem(cp.Minimize(cp.sum(x)), [x <= 1])


def empty():
    x = cp.Variable(SIZE)
    return cp.Problem(cp.Minimize(0), [x >= 1, cp.sum(x) <= 1])


def hang():
    time.sleep(600)


def throw(error):
    raise error


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def after_a_point(monkeypatch):
    """Make the search of a large model find the point 0, and then call a function."""
    parent, real = os.getpid(), start.searcher

    def install(then):
        def hints():
            yield Primal([0] * SIZE)
            then()

        def searcher(bounds, guess, deadline):
            if os.getpid() == parent:
                return real(bounds, guess, deadline)
            search = Search(bounds, guess, deadline)
            search.stages = [hints()]
            return search

        monkeypatch.setattr(start, "searcher", searcher)

    return install


@pytest.mark.parametrize(
    ("build", "answer"),
    [(box, None), (box, np.zeros(SIZE)), (curved, None), (escaping, None), (empty, None)],
)
def test_a_child_proves_what_this_process_would(build, answer, monkeypatch):
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    there = certify_model(build(), answer)
    monkeypatch.setattr(start, "forks", lambda program: False)
    here = certify_model(build(), answer)
    assert forks
    assert there.status != "unknown"
    assert (there.verdict, there.optimum, there.reason) == (here.verdict, here.optimum, here.reason)


def test_a_small_model_needs_no_process_and_a_refused_fork_is_explained(monkeypatch):
    monkeypatch.setattr(os, "fork", lambda: throw(BlockingIOError(11, "no more processes")))
    assert certify_model(box(20))
    assert claims.judge_solvers("box", box(20), ["highs"], 1e-6, None, 60).verdict == "pass"
    assert certify_model(box()).reason.endswith("The search could not start: no more processes.")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "signal 9, perhaps for lack of memory"),
        (lambda: throw(MemoryError()), "ran out of memory"),
        (lambda: throw(SystemExit("panic")), "crashed with SystemExit('panic')"),
    ],
)
def test_a_crash_keeps_the_evidence_and_is_named(after_a_point, fault, words):
    after_a_point(fault)
    proof = certify_model(box())
    assert (proof.verdict, proof.optimum) == ("inconclusive", (0, np.inf))
    assert words in proof.reason
    assert certify_model(box(), -np.ones(SIZE)).verdict == "fail"


def test_a_hung_search_is_ended_and_a_terminal_shows_the_bracket(after_a_point, monkeypatch, capfd):
    after_a_point(hang)
    monkeypatch.setattr(os, "isatty", lambda descriptor: True)
    proof = certify_model(box(), time_limit=3)
    assert proof.reason == "The optimum is in [0, inf], and the time limit was reached."
    shown = capfd.readouterr().err
    assert "the optimum is in [0, inf]" in shown
    assert shown.endswith("\r\x1b[K")


def test_an_interrupt_while_the_child_waits_ends_it(monkeypatch):
    before = psutil.Process().children()
    monkeypatch.setattr(Account, "about_model", lambda account: throw(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt) as held:  # a notebook holds the traceback too
        certify_model(box())
    assert held.traceback
    assert psutil.Process().children() == before


def test_an_interrupt_during_the_fork_leaves_no_child(monkeypatch):
    def fork(real=os.fork):
        if pid := real():
            signal.raise_signal(signal.SIGINT)
        return pid

    monkeypatch.setattr(os, "fork", fork)
    with pytest.raises(KeyboardInterrupt):
        certify_model(box())


SCRIPT = """
import os, time, cvxpy as cp, crosscheck
from crosscheck.models.search import start
x = cp.Variable(250)
problem = cp.Problem(cp.Maximize(cp.sum(x)), [x <= 1])
assert crosscheck.certify_model(problem)
out = os.dup(1)
start.searcher = lambda *_: os.write(out, b"%d\\n" % os.getpid()) and time.sleep(600)
crosscheck.certify_model(problem, time_limit=600)
"""


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_script_with_no_guard_takes_its_child_with_it(ending, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        child = int(parent.stdout.readline())
        parent.send_signal(getattr(signal, ending))
        assert parent.wait(60) == -getattr(signal, ending)
    assert not survivors([child])


def test_a_waiting_thread_holds_up_no_other(after_a_point):
    waiting, go = os.pipe(), os.pipe()
    after_a_point(lambda: os.write(waiting[1], b".") and os.read(go[0], 1))
    bits = ctx.prec
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(certify_model, box())
        os.read(waiting[0], 1)
        assert certify_model(box(20))
        assert not slow.done()
        os.write(go[1], b".")
        assert slow.result().optimum == (0, np.inf)
    assert ctx.prec == bits
    for descriptor in (*waiting, *go):
        os.close(descriptor)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_daemonic_worker_may_search():
    context = multiprocessing.get_context("fork")
    worker = context.Process(target=lambda: os._exit(not certify_model(box())), daemon=True)
    worker.start()
    worker.join()
    assert worker.exitcode == 0


def test_solvers_that_have_used_threads_work_in_the_child():
    x, weights = cp.Variable(30, boolean=True), np.random.default_rng(0).integers(1, 99, (4, 30))
    knapsack = cp.Problem(cp.Maximize(weights[0] @ x), [weights[1:] @ x <= 600])
    matrix = cp.Variable((30, 30), PSD=True)
    cut = cp.Problem(cp.Minimize(cp.sum(matrix)), [cp.diag(matrix) == 1])

    def run():  # in a thread, as HiGHS keeps its number of workers for each
        knapsack.solve(cp.HIGHS, threads=2)
        cut.solve(cp.CLARABEL)
        for problem, solver in ((knapsack, "highs"), (cut, "clarabel")):
            statuses.append(claims._solve(claims.Certifier(problem, 1e-6, 30), solver, 30))

    statuses = []
    (thread := threading.Thread(target=run)).start()
    thread.join()
    assert statuses == ["optimal", "optimal"]


@pytest.mark.parametrize(
    ("build", "status"), [(box, "optimal"), (empty, "infeasible"), (escaping, "unbounded")]
)
def test_a_solver_hands_back_its_claim(build, status):
    (claim,) = claims.judge_solvers("model", build(), ["scipy"], 1e-6, None, 60).claims
    assert (claim.status, claim.verdict) == (status, "pass")


@pytest.mark.parametrize(
    ("fault", "status"), [(hang, "ran out of time"), (lambda: throw(MemoryError()), "memory")]
)
def test_a_solver_that_heeds_no_limit_is_ended(fault, status, monkeypatch):
    monkeypatch.setattr(claims, "at_defaults", lambda *_: fault())
    limit = 0.2 if fault is hang else 60
    report = claims.judge_solvers("box", box(2), ["scipy"], 1e-6, None, limit)
    assert status in report.claims[0].status
    assert report.verdict == "inconclusive"
