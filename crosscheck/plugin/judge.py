"""Certify copies of solved models in a child process.

There a proof cannot change a test's warnings, random state or output, a test's mocks cannot reach
a proof, and a proof that crashes or overruns does not end the run. The child keeps its own time
limit, so the tests' process needs no thread.
"""

import faulthandler
import os
import pickle
import sys
import time
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops.lin_utils import ID_COUNTER

import crosscheck
from closedform import InputError

GRACE = 10.0
"""Seconds past its limit at which a proof is killed. A solver may overrun by a whole step."""


class Judge:
    """Sends models to the child, which starts at the first solve, and again if it has died."""

    def __init__(self) -> None:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        environment = {**os.environ, "PYTHONPATH": path}
        self.how: dict[str, Any] = {"env": environment, "cwd": os.getcwd(), "stderr": DEVNULL}
        self.child: Popen[bytes] | None = None

    def ask(self, model: bytes, status: str, duals: bool, options: dict[str, float]) -> Any:
        """Return the fields that the proof adds to the solve's record."""
        start, command = time.monotonic(), [sys.executable, "-P", "-m", __name__]
        try:
            child = self.child or Popen(command, stdin=PIPE, stdout=PIPE, **self.how)
            self.child = child
            assert child.stdin is not None
            assert child.stdout is not None
            pickle.dump((model, status, duals, options), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except BaseException as error:
            self.close()  # even after an interrupt, or its late reply would answer the next request
            if not isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise
        seconds = time.monotonic() - start
        cause = "time limit" if seconds > options["time_limit"] + GRACE else "checker crashed"
        return {"verdict": "inconclusive", "cause": cause, "seconds": seconds}

    def close(self) -> None:
        child, self.child = self.child, None
        if child:
            with suppress(OSError), child:
                child.kill()


def judge(model: bytes, status: str, duals: bool, options: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {"verdict": "inconclusive"}
    start = time.monotonic()
    try:
        problem = cp.Problem(*pickle.loads(model))
        problem._status = status
        if not problem.variables():  # CVXPY calls no solver for these, and claims this value
            problem._value = problem.objective.value
        found["integer"] = bool(problem.is_mixed_integer())
        found["quasiconvex"] = bool(not problem.is_dcp() and problem.is_dqcp())
        if status == cp.OPTIMAL and not all(map(_has_value, problem.variables())):
            return found | {"verdict": "fail", "reason": "A value is missing, NaN or infinite."}
        proof = crosscheck.certify_model(problem, **options)
        found |= {"proven_status": proof.status, "optimum": list(map(float, proof.optimum))}
        # An integer model has no duals, and bisection gives none.
        has_duals = status == cp.OPTIMAL and not (found["integer"] or found["quasiconvex"])
        if duals and has_duals and problem.constraints and proof.verdict == "pass":
            proof = crosscheck.certify_duals(problem, **options)
        found |= {"verdict": proof.verdict, "reason": proof.reason}
        if proof.verdict == "inconclusive":
            late = time.monotonic() - start >= options["time_limit"]
            cause = "not supported" if "Nothing was proven" in proof.reason else "no proof found"
            found["cause"] = "time limit" if late else cause
    except (InputError, ImportError) as error:
        found |= {"cause": "not supported", "reason": str(error)}
    except Exception as error:
        found |= {"cause": "checker crashed", "reason": repr(error)}
    return found | {"seconds": time.monotonic() - start}


def _has_value(variable: cp.Variable) -> bool:
    value = variable.value  # perhaps sparse; 0 times an entry is 0 only if the entry is finite
    return not variable.size or (value is not None and bool(np.sum(0 * value) == 0))


if __name__ == "__main__":
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that what a solver prints is no part of a reply
    ID_COUNTER.count += 2**30  # the copies keep their ids, which a new variable must not take
    crosscheck.certify_model  # noqa: B018 (import it before any clock starts)
    while True:  # until the parent closes the pipe
        model, status, duals, options = pickle.load(sys.stdin.buffer)
        limit = min(options["time_limit"], 1e6) * (2 if duals else 1)
        faulthandler.dump_traceback_later(limit + GRACE, exit=True)
        pickle.dump(judge(model, status, duals, options), replies)
        faulthandler.cancel_dump_traceback_later()
        replies.flush()
