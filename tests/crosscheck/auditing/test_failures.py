"""Which failure a report leads with, and what it says of it."""

import numpy as np
import pytest

import crosscheck
from crosscheck import Instance
from tests.crosscheck.subjects import awkward
from tests.crosscheck.subjects.correct import occupancy_greedy

pytestmark = pytest.mark.usefixtures("proven_once")

NAMES = "lambda mu, radius, payoff: "


def quick(candidate, problem="occupancy", **options):
    return crosscheck.audit(
        candidate, problem, **{"examples": 0, "seed": 0, "solvers": ()} | options
    )


@pytest.mark.parametrize("solver", awkward.MASKED)
@pytest.mark.usefixtures("undiagnosed")
def test_the_grave_failure_leads_and_is_in_the_table(solver):
    report = quick(solver)
    (result,) = report.to_json()["problems"]
    assert result["worst_violations"]["total"] >= result["case"]["found"]["violations"]["total"]
    assert result["case"]["found"]["violations"]["total"] >= 0.05
    assert 0.1 < report.counterexample.payoff.max() < 100
    assert len(report.counterexample.mu) <= 5


@pytest.mark.usefixtures("undiagnosed")
def test_a_fault_that_is_only_extreme_is_still_reported():
    report = quick(lambda mu, radius, payoff: occupancy_greedy(mu, radius, payoff.round(9)))
    assert 0 < report.counterexample.payoff.max() < 1e-9


@pytest.mark.parametrize(("solver", "call"), awkward.MISCALLED)
def test_another_signature_gets_an_adaptor_that_passes(solver, call):
    report = quick(solver, max_states=3)
    line = report.diagnosis.splitlines()[-1]
    assert line == NAMES + solver.__name__ + call[1:]
    assert f"    {line}\n" in str(report)
    assert quick(eval(line, vars(awkward)), min_states=12)


def test_so_does_a_function_in_its_own_process():
    report = quick("tests.crosscheck.subjects.awkward:returns_the_value_too", max_states=2)
    assert report.diagnosis.endswith("returns_the_value_too(mu, radius, payoff)[1]")


def test_a_right_value_beside_a_wrong_point_gets_no_adaptor():
    report = quick(lambda *case: (awkward.returns_the_value_too(*case)[0], case[0]), max_states=3)
    assert (report.verdict, report.diagnosis) == ("fail", "")


def test_a_number_on_one_state_is_read_as_the_other_answers_are():
    def value(mu, radius, payoff):
        return occupancy_greedy(mu, radius, payoff) @ payoff if len(mu) > 1 else 1.0

    def point(mu, radius, payoff):
        return occupancy_greedy(mu, radius, payoff) if len(mu) > 1 else payoff[0]

    alone = [Instance([1], radius=1, payoff=[4])]
    assert quick(lambda *case: occupancy_greedy(*case).squeeze(), instances=alone)
    assert quick(value, instances=alone).verdict == quick(point, instances=alone).verdict == "fail"


def test_an_infinite_rate_names_its_entry():
    case = Instance(matrix=[[1 - 1e-12, 1e-12], [0.5, 0.5]], partition=[0, 1])
    reason = quick(lambda *_: [[1, 0], [0.5, 0.5]], "lumping", instances=[case]).problems[0].reason
    assert "within 1e-12 of an optimum" in reason
    assert "Φ[0, 1] is 0" in reason


def test_an_answer_that_beats_the_optimum_is_told_why():
    case = Instance(matrix=[[0.5, 0.5]] * 2, partition=[0, 1], invariant=[1 - 1e-12, 1e-12])
    report = quick(lambda *_: [[1 - 9e-10, 9e-10], [0.5, 0.5]], "lumping", instances=[case])
    assert report.verdict == "fail"
    assert "beats the proven optimum: its value is 4.86" in report.problems[0].reason


def test_a_failure_after_many_calls_is_said_to_depend_on_history():
    report = quick(awkward.wears_out(100))
    assert (report.verdict, report.problems[0].flaky) == ("fail", True)
    assert "depends on the history" in " ".join(str(report).split())


def test_so_is_one_that_a_fresh_process_does_not_repeat(tmp_path):
    (tmp_path / "stale.py").write_text(
        "import closedform as cf\n"
        "seen = {}\n"
        "def solve(mu, radius):\n"
        "    return seen.setdefault(mu.tobytes(), cf.solve_entropy(mu, radius).x)\n"
    )
    report = quick(f"{tmp_path}/stale.py:solve", "entropy")
    assert "started afresh" in " ".join(str(report).split())


def test_a_diagnosis_must_explain_the_case_that_is_shown():
    def candidate(mu, radius, payoff):  # the L1 ball for one radius, and nonsense for several
        return 1.15 * mu if np.ndim(radius) else occupancy_greedy(mu, radius, payoff)

    plain = [Instance([0.2, 0.3, 0.5], radius=r / 50, payoff=[1, 2, 3]) for r in range(1, 22)]
    widths = Instance([0.5, 0.5], radius=[1, 0.05], payoff=[1, 2])
    report = quick(candidate, "occupancy-box", instances=[widths, *plain])
    assert (np.ndim(report.counterexample.radius), report.diagnosis) == (1, "")
    plain = [Instance([0.1, 0.2, 0.3, 0.4], radius=c.radius, payoff=[1, 2, 4, 3]) for c in plain]
    alone = Instance([1], radius=[1], payoff=[1])  # less serious, for it has only one state
    report = quick(candidate, "occupancy-box", instances=[*plain[::-1], alone])
    assert "solves the L1 ball" in report.diagnosis
    assert "cases tried to which that applies" in report.diagnosis
