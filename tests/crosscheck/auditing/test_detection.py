"""One seed of the detection benchmark."""

import pytest

import crosscheck
from tests.crosscheck.subjects.correct import CORRECT
from tests.crosscheck.subjects.faulty import FAULTY

pytestmark = pytest.mark.usefixtures("proven_once")


def named(value):
    return getattr(value, "__name__", None)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("problem", "solver", "states"), FAULTY, ids=named)
@pytest.mark.usefixtures("undiagnosed")
def test_each_faulty_solver_is_refuted_by_a_small_case(problem, solver, states):
    report = crosscheck.audit(solver, problem, seed=0, solvers=())
    assert report.verdict == "fail"
    assert len(report.counterexample.mu) <= states
    assert not crosscheck.audit(solver, problem, instances=[report.counterexample])
    assert crosscheck.audit("closedform", problem, instances=[report.counterexample])


@pytest.mark.parametrize(("problem", "solver", "options"), CORRECT, ids=named)
def test_each_correct_solver_passes(problem, solver, options):
    crosscheck.assert_solves(solver, problem, seed=0, solvers=(), **options)


def test_a_slightly_graver_slight_failure_does_not_displace_a_small_one():
    (solver,) = (solver for _, solver, _ in FAULTY if named(solver) == "too_few_bisection_steps")
    assert len(crosscheck.audit(solver, "entropy", seed=4, solvers=()).counterexample.mu) <= 4
