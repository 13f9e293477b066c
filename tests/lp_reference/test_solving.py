import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import closedform as cf
import crosscheck
import lp_reference as lp
from lp_reference import templates
from lp_reference.quiet import quiet

P = [[0.4, 0.2, 0.3, 0.1], [0.3, 0.5, 0.1, 0.1], [0.2, 0.3, 0.4, 0.1], [0.6, 0.2, 0.1, 0.1]]
MU = [0.34, 0.32, 0.24, 0.1]


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("transition", (P, 0.1, [4, 3, 2, 1])),
        ("occupancy", (MU, 0.5, [4, 3, 2, 1])),
        ("entropy", (MU, 0.1)),
        ("lumping", (P, [0, 1, 2, 2])),
        ("lumping", (P, [0, 1, 2, 2], [0.2, 0.1, 0.7])),
    ],
)
def test_a_kept_compilation_gives_the_model_s_value_and_multipliers(name, arguments, solver):
    kept = getattr(lp, f"solve_{name}")(*arguments, solver=solver)
    fresh = getattr(lp, f"{name}_model")(*arguments).solve(solver)
    assert kept.value == pytest.approx(fresh.value, abs=1e-7)
    assert kept.distance == pytest.approx(fresh.distance, abs=1e-7)
    if "invariant" in kept.duals:  # only the differences of these are determined
        kept, fresh = (np.diff(each.duals["invariant"]) for each in (kept, fresh))
        np.testing.assert_allclose(kept, fresh, atol=1e-3)
    else:
        for constraint, dual in fresh.duals.items():
            np.testing.assert_allclose(kept.duals[constraint], dual, atol=1e-3)


def test_minimising_a_transition_gives_the_model_s_multipliers():
    given = {"matrix": P, "radius": 0.1, "payoff": [4, 3, 2, 1], "sense": "min"}
    kept, fresh = lp.solve_transition(**given), lp.transition_model(**given).solve()
    assert kept.value == pytest.approx(fresh.value, abs=1e-7)
    for constraint, dual in fresh.duals.items():
        np.testing.assert_allclose(kept.duals[constraint], dual, atol=1e-5)


def test_both_solvers_share_one_compilation():
    templates._template.cache_clear()
    for solver, radius in [("scs", 0.1), ("clarabel", 0.2)]:
        assert lp.solve_occupancy(MU, radius, solver=solver).distance == pytest.approx(radius)
    assert templates._template.cache_info().misses == 1


def test_an_uneven_invariant_costs_the_lumping_no_accuracy():
    found = lp.solve_lumping([[0.999, 0.001], [0.4, 0.6]], [1, 0], [0.9999, 0.0001])
    assert found.value == pytest.approx(0.0140146, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_a_lumping_that_converged_passes_the_audit(seed):
    rng = np.random.default_rng(seed)
    size = 2 + seed % 4
    matrix = rng.random((size, size)) * 10.0 ** -rng.choice([0, 0, 3, 9], (size, size))
    nu = 10.0 ** -rng.choice([0, 1, 4, 8, 12], size)
    case = crosscheck.Instance(
        matrix=matrix / matrix.sum(axis=1, keepdims=True),
        partition=np.arange(size),
        invariant=nu / nu.sum() if seed % 5 else None,
    )
    found = lp.solve_lumping(case.matrix, case.partition, case.invariant)
    proof = crosscheck.certify("lumping", case, found.x, tol=1e-6)
    assert proof.verdict == "pass"
    assert found.value == pytest.approx(proof.optimum[0], abs=1e-6)


@pytest.mark.parametrize("invariant", [[0.3, 0.7, 0, 0], [0, 0.5, 0.5, 0]])
def test_an_invariant_may_have_zeros(invariant):
    given = (
        [[0.9, 0.1, 0, 0], [0.4, 0.6, 0, 0], [0, 0.5, 0, 0.5], [1, 0, 0, 0]],
        range(4),
        invariant,
    )
    found = lp.solve_lumping(*given)
    assert found.value == pytest.approx(cf.solve_lumping(*given).value, abs=1e-7)
    np.testing.assert_allclose(invariant @ found.x, invariant, atol=1e-8)


def test_a_lumping_refuses_labels_in_another_order():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(P, index=list("abcd"), columns=list("abcd"))
    with pytest.raises(lp.InputError, match="partition must have the labels"):
        lp.solve_lumping(frame, pd.Series({"d": 1, "a": 0, "b": 0, "c": 0}))
    with pytest.raises(lp.InputError, match="invariant must have the labels"):
        lp.solve_lumping(frame, [0, 0, 0, 1], pd.Series({1: 0.3, 0: 0.7}))


def test_threads_get_their_own_answers_and_leave_output_as_it_was():
    stdout, filters = sys.stdout, list(warnings.filters)
    radii = np.linspace(0, 1, 100)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda radius: lp.solve_occupancy(MU, radius), radii))
        list(pool.map(lambda radius: lp.entropy_model(MU, radius).solve(), radii[::10]))
    assert [each.distance for each in found] == pytest.approx(radii, abs=1e-7)
    assert sys.stdout is stdout
    assert warnings.filters == filters


def test_only_the_solving_thread_is_silenced(capsys, recwarn):
    def speak(words):
        print(words)
        warnings.warn(words, stacklevel=1)

    with quiet():
        speak("solver")
        other = threading.Thread(target=speak, args=["other"])
        other.start()
        other.join()
    speak("later")
    assert (
        capsys.readouterr().out.split() == [str(w.message) for w in recwarn] == ["other", "later"]
    )
