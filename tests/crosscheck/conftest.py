from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pytest

import crosscheck
from crosscheck.auditing import inquiry

PASSED, NAMES = {}, WeakKeyDictionary()


@pytest.fixture
def undiagnosed(monkeypatch):
    """Leave out the search for a convention, a third of a failing audit, where nothing reads it."""
    monkeypatch.setattr(inquiry, "diagnose", lambda *_: "")


@pytest.fixture
def proven_once(monkeypatch):
    """Prove each right answer once. On most cases, many solvers give the very same one."""
    judge = crosscheck.Problem.judge

    def remembering(problem, case, answer, *options):
        if not isinstance(point := answer.result, np.ndarray) or not problem.closed_form:
            return judge(problem, case, answer, *options)
        name = NAMES.get(case) or NAMES.setdefault(case, repr(case))
        key = problem, name, point.shape, point.tobytes(), repr(options)
        if key in PASSED:
            return replace(PASSED[key], instance=case, answer=answer)
        if (outcome := judge(problem, case, answer, *options)).verdict == "pass":
            PASSED[key] = outcome
        return outcome

    monkeypatch.setattr(crosscheck.Problem, "judge", remembering)
