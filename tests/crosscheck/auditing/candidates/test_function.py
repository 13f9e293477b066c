import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import crosscheck

CASES = [crosscheck.Instance([0.5, 0.5], radius=1)]


def audit(candidate, timeout=0.05):
    return crosscheck.audit(candidate, "entropy", instances=CASES, solvers=(), timeout=timeout)


def in_a_thread(*arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(audit, *arguments).result()


@pytest.mark.parametrize("run", [audit, in_a_thread])
def test_a_right_answer_that_is_late_fails_in_any_thread(run):
    def stubborn(mu, radius):
        with suppress(BaseException):
            time.sleep(2)
        return mu

    assert "no answer within 0.15 s" in run(stubborn).problems[0].reason
    assert run(lambda mu, radius: mu, 10).verdict == "pass"


def test_an_endless_loop_in_a_thread_is_ended():
    threads = []

    def endless(mu, radius):
        threads.append(threading.current_thread())
        while True:
            pass

    assert in_a_thread(endless).verdict == "fail"
    threads[0].join(10)
    assert not threads[0].is_alive()
