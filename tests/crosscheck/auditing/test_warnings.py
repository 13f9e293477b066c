"""What a pass says of what it did not try, and passes that would mean nothing."""

import json
import time
from collections import namedtuple
from xml.etree import ElementTree as ET

import numpy as np
import pytest

import closedform as cf
import crosscheck
from crosscheck import Instance, strategies
from crosscheck.cli.pages import audit_page
from crosscheck.report.junit import junit
from tests.crosscheck.subjects import awkward
from tests.crosscheck.subjects.correct import occupancy_greedy

pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
    pytest.mark.usefixtures("proven_once"),
]
FEW = {"min_states": 3, "max_states": 3}
UNIFORM = [[0.2, 0.3, 0.5], [0.5, 0.2, 0.3], [0.3, 0.5, 0.2]]


def quick(candidate, problem="occupancy", **options):
    return crosscheck.audit(
        candidate, problem, **{"examples": 0, "seed": 0, "solvers": ()} | options
    )


def kinds(report):
    return [warning.kind for warning in report.warnings]


@pytest.mark.parametrize(("problem", "make", "kind"), awkward.LURKING)
@pytest.mark.usefixtures("undiagnosed")
def test_a_fault_just_outside_is_a_warning_with_a_small_case(problem, make, kind):
    sizes = (
        {"min_states": 12}
        if kind in ("states", "history")
        else FEW | {"max_states": 3 + (kind == "stiff")}
    )
    report = quick(make(), problem, **sizes)
    assert (report.verdict, kinds(report)) == ("pass", [kind])
    (warning,) = report.warnings
    assert len(warning.instance.mu) <= {"states": 65, "history": 12}.get(kind, 4)
    if kind != "history":
        assert not quick(make(), problem, instances=[warning.instance], strict=True)
    if warning.option:
        assert not quick(make(), problem, **sizes, **eval(f"dict({warning.option.split()[0]})"))


@pytest.mark.parametrize(("problem", "solver"), awkward.BLAMELESS)
def test_correct_code_gets_no_warning(problem, solver):
    assert quick(solver, problem, strict=True, where=lambda c: len(c.mu) == 1 or len(c.mu) > 4)


def test_a_warning_is_in_every_form_of_the_report():
    report = quick(awkward.stays_on_the_support, max_states=2)
    (warning,) = report.warnings
    assert "zeros=True (--zeros)" in warning.message
    (written,) = json.loads(json.dumps(report.to_json(), allow_nan=False))["warnings"]
    assert (written["kind"], written["instance"]["mu"]) == ("zeros", warning.instance.mu.tolist())
    assert warning.message in ET.fromstring(junit(report)).find(".//system-out").text
    for shown in (str(report), report._repr_html_(), audit_page(report, "crosscheck audit")):
        assert "With zeros in μ, it is not optimal" in shown
        assert "Not covered: zeros in μ, negative payoffs, radii above 2, more than 2" in shown


def test_strict_makes_a_warning_a_failure_whose_test_fails():
    report = quick(awkward.works_in_place, max_states=2, strict=True)
    assert (report.verdict, report.counterexample) == ("fail", report.warnings[0].instance)
    text, scope = str(report), {}
    exec(text[text.index("def test_") : text.rindex("\n\n")], scope)
    with pytest.raises(AssertionError, match="changes mu in place"):
        scope["test_occupancy_counterexample"]()


def test_assert_solves_probes_only_when_strict():
    def within(mu, radius, payoff):
        seen.append(radius)
        return awkward.trusts_the_radius(mu, radius, payoff)

    seen, options = [], {"examples": 0, "solvers": (), "max_states": 2}
    crosscheck.assert_solves(within, "occupancy", **options)
    assert max(seen) == 2
    with pytest.raises(AssertionError, match="radii above 2"):
        crosscheck.assert_solves(within, "occupancy", strict=True, **options)


def test_probes_respect_the_limits_that_were_set():
    def fussy(mu, radius, payoff):
        assert len(mu) <= 3
        assert radius <= 1
        assert payoff[0] >= 0
        return occupancy_greedy(mu, radius, payoff)

    assert quick(fussy, max_states=3, max_radius=1, where=lambda c: c.payoff[0] >= 0, strict=True)


def test_a_function_in_its_own_process_is_probed_there():
    name = "tests.crosscheck.subjects.awkward:reads_memory_in_order"
    assert kinds(quick(name, "transition-rowwise", max_states=2)) == ["fortran-order"]


def test_wearing_out_during_the_probes_is_blamed_on_history_alone():
    planned = quick(occupancy_greedy, max_states=2).problems[0].cases
    assert kinds(quick(awkward.wears_out(planned + 20), max_states=2)) == ["history"]


def test_a_pass_is_short_unless_verbose():
    report = quick("closedform", "entropy", max_states=2)
    assert len(str(report).splitlines()) == 5
    assert "laws that held" in report.text(verbose=True)
    assert all(line == line.rstrip() for line in report.text(verbose=True).splitlines())


def test_a_progress_bar(capsys):
    quick(cf.solve_entropy, "entropy", max_states=2, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, f"entropy [{'#' * 30}]" in printed.err) == ("", True)


@pytest.mark.parametrize("payoff", [None, [7, 7, 7]])
def test_on_a_chain_payoffs_tell_the_states_apart(payoff):
    options = {"chain": UNIFORM, "payoff": payoff, "examples": 200}
    assert quick(lambda mu, radius, payoff: mu, **options).verdict == "fail"
    assert quick(occupancy_greedy, strict=True, **options)


def test_a_chain_on_which_doing_nothing_is_optimal():
    assert kinds(quick(lambda mu, radius: mu, "entropy", chain=UNIFORM)) == ["empty"]
    assert not kinds(quick(cf.solve_entropy, "entropy", chain=[[0.9, 0.1], [0.5, 0.5]]))


def test_a_tolerance_wider_than_the_objective():
    def minimiser(mu, radius, payoff):
        return occupancy_greedy(mu, radius, -payoff)

    blind = Instance([0.5, 0.5], radius=1, payoff=[1e6, 1e6 + 5e-4])
    assert kinds(quick(minimiser, instances=[blind, blind.replace(radius=0)])) == ["empty"]
    assert quick(minimiser, instances=[blind], strict=True).verdict == "fail"
    assert quick(minimiser, instances=[blind], tol=1e-12).verdict == "fail"
    for others in ([blind.replace(radius=0)], [blind, blind.replace(payoff=[1, 2])]):
        assert quick(occupancy_greedy, instances=others, strict=True)


def test_no_examples_of_a_strategy():
    report = quick(lambda mu, radius, payoff: mu, strategy=strategies.instances("occupancy"))
    assert kinds(report) == ["empty"]


@pytest.mark.parametrize(
    ("options", "wrong"),
    [
        ({"min_states": 12, "max_states": 30}, lambda mu, radius: len(mu) == 30),
        ({"min_states": 7, "max_states": 9}, lambda mu, radius: len(mu) == 7),
        ({"max_states": 2, "max_radius": 7.5}, lambda mu, radius: radius == 7.5),
        ({"max_states": 2, "min_radius": 0.123}, lambda mu, radius: radius == 0.123),
    ],
)
@pytest.mark.usefixtures("undiagnosed")
def test_the_corners_reach_the_edges_of_the_domain(options, wrong):
    report = quick(lambda m, r: cf.solve_entropy(m, r).x + wrong(m, r), "entropy", **options)
    assert report.verdict == "fail"


@pytest.mark.usefixtures("undiagnosed")
def test_the_corners_have_twelve_blocks():
    def solve(*case):
        phi = cf.solve_lumping(*case).x
        return phi if len(phi) < 12 else np.full_like(phi, 1 / 12)

    assert quick(solve, "lumping", min_states=12).verdict == "fail"


@pytest.mark.parametrize("radius", [2.5, 1e9, 1e300])
@pytest.mark.parametrize("problem", ["occupancy", "entropy", "transition", "transition-rowwise"])
def test_any_finite_radius(problem, radius):
    case = Instance(matrix=[[0.9, 0.1], [0.4, 0.6]], radius=radius, payoff=[1, 2])
    case = case if "transition" in problem else case.replace(mu=case.mu)
    assert quick("closedform", problem, instances=[case], solvers=["clarabel"])
    with pytest.raises(cf.InputError, match="radius"):
        quick("closedform", problem, instances=[case.replace(radius=[1, 1])])


@pytest.mark.parametrize("examples", [0, 1])
def test_an_assertion_warns_of_an_empty_pass(examples):
    how = {"strategy": strategies.instances("occupancy"), "examples": examples, "solvers": ()}
    with pytest.warns(UserWarning, match="simplest case"):
        crosscheck.assert_solves(lambda mu, radius, payoff: mu, "occupancy", **how)


def test_an_assertion_warns_when_the_worst_answer_would_pass():
    case = Instance([0.5, 0.5], radius=1, payoff=[1e6, 1e6 + 5e-4])
    with pytest.warns(UserWarning, match="whole range"):
        crosscheck.assert_solves(occupancy_greedy, "occupancy", instances=[case], solvers=())


def test_a_strict_failure_is_verified_strictly(tmp_path):
    def truncating(mu, radius, payoff):
        return occupancy_greedy(mu, radius, payoff).astype(payoff.dtype)

    quick(truncating, strict=True, **FEW).save_case(tmp_path / "case.json")
    assert crosscheck.verify(tmp_path / "case.json", truncating).verdict == "fail"
    assert crosscheck.verify(tmp_path / "case.json", occupancy_greedy).verdict == "pass"


def test_a_probe_has_the_whole_timeout():
    compiled = {np.dtype(float)}

    def compiling(mu, radius, payoff):
        time.sleep(1.5 * (payoff.dtype not in compiled))
        compiled.add(payoff.dtype)
        return occupancy_greedy(mu, radius, payoff)

    assert quick(compiling, strict=True, **FEW).verdict == "pass"


def test_a_fault_on_a_chain_is_not_shrunk_to_a_crash():
    def for_three_states(mu, radius, payoff):
        return occupancy_greedy(mu.reshape(3), 2 * radius, payoff)

    chain = [[0.1, 0.2, 0.7], [0.3, 0.1, 0.6], [0.25, 0.35, 0.4]]
    report = quick(for_three_states, chain=chain, examples=50)
    assert '"ball"' in report.problems[0].reason


def test_a_named_tuple_gets_its_adaptor():
    result = namedtuple("result", "value point")
    report = quick(lambda *case: result(0.0, occupancy_greedy(*case)), **FEW)
    assert report.diagnosis.endswith("f(mu, radius, payoff)[1]")


def test_a_box_of_half_the_radius_is_not_said_to_move_too_little():
    report = quick(lambda mu, r, payoff: cf.solve_occupancy(mu, r / 2, payoff, ball="box"))
    assert "half the radius" in report.diagnosis
    assert "box" in report.diagnosis
    assert "moving" not in report.diagnosis
