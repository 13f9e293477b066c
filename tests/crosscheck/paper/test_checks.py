"""Every kind of check can come out the other way, and none turns doubt into a status."""

import sys
from dataclasses import replace

import numpy as np
import pytest

import closedform as cf
from crosscheck import Instance
from crosscheck.auditing.problems import BUILT_IN
from crosscheck.paper import checks, review, samples
from crosscheck.paper.claims import preliminaries
from crosscheck.paper.printed import (
    algorithm_iv_7,
    examples,
    lemma,
    tables,
    theorem_iii_1,
    theorem_iv_5,
    water_filling,
)


def status(key):
    return review(key)[key].status


@pytest.mark.parametrize(
    ("key", "row", "column", "entry", "expected"),
    [
        ("table-i", tables.TABLE_I["1"], "Φ", ".9 .1; .7 .3", "refuted"),
        ("table-i", tables.TABLE_I["1"], "Φ", ".9 .1", "refuted"),
        ("table-ii", tables.TABLE_II[".68"], "Φ", ".7647 .2352; .5 .5", "refuted"),
        ("table-ii", tables.TABLE_II[".68"], "Φ", ".8 .2; .5 .5", "refuted"),
        ("table-ii", tables.TABLE_II[".68"], "Φ", ".765 .235; .5 .5", "holds"),
        ("table-ii", tables.TABLE_II["1.32"], "Q", "2.95; 0; 0; 0", "refuted"),
        ("table-iii", tables.TABLE_III[".28"], "φ", "1 2 1 2", "refuted"),
        ("example-text", tables.IN_THE_TEXT, "entropy breakpoints", ".04 .28 .33", "refuted"),
    ],
)
def test_an_edited_entry(monkeypatch, key, row, column, entry, expected):
    monkeypatch.setitem(row, column, entry)
    assert status(key) == expected


def test_mended_numbers_hold(monkeypatch):
    last = {"Φ†": "1 0 0 0; 1 0 0 0; .9 .1 0 0; 1 0 0 0", "Φ": "1 0; 1 0"}
    monkeypatch.setitem(tables.TABLE_I, "1.4", last)
    monkeypatch.setattr(tables, "FINAL_INVARIANT", "1")
    monkeypatch.setattr(tables, "SUPPORT_SETS", tables.SUPPORT_SETS.replace("18", "18 17"))
    monkeypatch.setattr(tables, "TABLE_III", {"0": tables.TABLE_III["0"]})
    keys = ["table-i-last-row", "final-invariant", "support-sets", "table-iii-invariance"]
    for claim in review(keys).claims:
        assert (claim.status, claim.kind, claim.correction) == ("holds", None, "")


def test_table_i_is_optimal_but_for_one_row(monkeypatch):
    monkeypatch.delitem(tables.TABLE_I, "1")
    assert status("table-i-optimal") == "holds"


def _halved(bounds):
    return (bound._replace(smaller=bound.smaller / 2) for bound in bounds)


def _reversed(bounds):
    return (bound._replace(smaller=bound.larger, larger=bound.smaller) for bound in bounds)


@pytest.mark.parametrize(
    ("key", "module", "name", "spoil"),
    [
        ("water-filling", water_filling, "totals", lambda found: found[:1]),
        ("equal-split", water_filling, "totals", lambda found: found[:1]),
        ("transition-rowwise", theorem_iii_1, "largest_radii", lambda radii: radii / 2),
        ("distance-spent", theorem_iii_1, "largest_radii", lambda radii: radii * 2),
        ("transition-reduced", theorem_iii_1, "reduced", lambda phi: phi[1:, 1:]),
        ("theorem-iv-5", theorem_iv_5, "lumped", lambda phi: phi @ phi),
        ("algorithm-iv-7", algorithm_iv_7, "q_dagger", np.transpose),
        ("algorithm-iv-7-ties", algorithm_iv_7, "q_dagger", np.transpose),
        ("example-iv-3", examples, "example_iv_3", lambda pair: (pair[0], pair[0])),
        ("example-iv-8", examples, "example_iv_8", lambda pair: (pair[0].T, pair[1])),
        ("lemma", lemma, "bounds", _halved),
        ("lemma", lemma, "bounds", _reversed),
        ("coding", preliminaries, "solve_entropy", lambda best: replace(best, x=best.x**2)),
    ],
)
def test_a_spoiled_formula_is_refuted(monkeypatch, key, module, name, spoil):
    formula = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: spoil(formula(*args, **options)))
    assert status(key) == "refuted"


def test_pinsker_is_tried_where_it_is_tight(monkeypatch):
    monkeypatch.setattr(preliminaries, "PINSKER_FACTOR", 1.999999)
    assert status("pinsker") == "refuted"


def test_the_lemma_is_tried_in_every_part_with_and_without_equality(monkeypatch):
    seen, bounds = [], lemma.bounds
    monkeypatch.setattr(lemma, "bounds", lambda *case: seen.extend(bounds(*case)) or bounds(*case))
    assert status("lemma") == "holds"
    assert len({(bound.part, bool(bound.tight)) for bound in seen}) == 6


CASE = Instance([0.75, 0.25], radius=0.2, payoff=[1, 0])


def audited(formula, **options):
    return checks.audited(formula, "occupancy", instances=lambda seed: [CASE], **options)


def unmoved(mu, radius, payoff):
    return mu


def test_an_audit_decides_both_ways():
    assert audited(cf.solve_occupancy)(0).status == "holds"
    assert audited(unmoved)(0).status == "refuted"


def test_a_formula_that_raises_refutes_nothing():
    result = audited(lambda mu, radius, payoff: 1 / 0)(0)
    assert (result.status, result.counterexample) == ("inconclusive", None)
    assert "ZeroDivisionError" in result.note


def test_another_fault_does_not_refute_a_claim_about_one_constraint():
    assert audited(unmoved, constraint="total")(0).status == "inconclusive"


def test_periodic_chains_are_left_out():
    cases = [([[0, 1], [1, 0]], 0, [1, 0]), ([[0.5, 0.5], [0.5, 0.5]], 0, [1, 0])]
    check = checks.audited(lambda *_: [[0.5, 0.5]] * 2, "transition", instances=lambda seed: cases)
    assert check(0) == checks.Result("holds", 1, "audit of transition")


def test_a_warning_needs_an_example():
    assert checks.not_always(audited(unmoved))(0).status == "holds"
    assert checks.not_always(audited(cf.solve_occupancy))(0).status == "inconclusive"


@pytest.mark.parametrize("key", ["table-ii-partitions", "table-iii-partitions", "theorem-iv-5"])
def test_without_a_dual_bound_there_is_no_status(monkeypatch, key):
    problem = BUILT_IN["lumping"]
    blind = replace(problem, hint=lambda checker: (np.empty(0), problem.hint(checker)[1]))
    monkeypatch.setitem(BUILT_IN, "lumping", blind)
    chains = samples.chains(0)[:2]
    monkeypatch.setattr(samples, "chains", lambda seed: chains)
    found = review(key)
    assert (found[key].status, found.conclusive) == ("inconclusive", False)
    assert found[key].note


@pytest.mark.parametrize("key", ["transition-reduced", "theorem-iv-5", "definition-iv-4"])
def test_without_a_case_there_is_no_status(monkeypatch, key):
    monkeypatch.setattr(samples, "chains", lambda seed: [])
    assert status(key) == "inconclusive"


def test_a_best_partition_is_recognised():
    matrix = [[0.6, 0.3, 0.1], [0.6, 0.3, 0.1], [0.1, 0.3, 0.6]]
    best = Instance(matrix=matrix, radius=0.2, partition=[0, 0, 1], invariant=[0.8, 0.2])
    upheld, refuted = checks.best_partition([best, best.replace(partition=[0, 1, 0])])
    assert upheld is None
    assert refuted.values["better φ"].tolist() == [1, 1, 2]


def test_a_rival_outside_the_ball_refutes_nothing():
    matrix = np.array(tables.cells(tables.P), dtype=float)
    case = Instance(matrix=matrix, partition=[0, 0, 1, 2], invariant=[0.64, 0.24, 0.12])
    found = checks.best_partition(case.replace(radius=r) for r in (0.04, 0.159, 0.16))
    assert [failure is None for failure in found] == [True, True, False]


def test_a_proof_finds_a_fault_that_the_cases_miss(monkeypatch):
    def formula(mu, radius, payoff):
        return water_filling.proportional_split(mu, radius * (radius != 0.7312005), payoff)

    monkeypatch.setattr(checks, "EXAMPLES", 0)
    result = checks.proved(formula, "occupancy", where=lambda case: len(case.mu) == 2)(0)
    assert (result.status, result.proved_states) == ("refuted", 0)
    assert result.counterexample.values["R"] == 0.7312005


def test_without_z3_nothing_is_called_proved(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    report = review("algorithm-iv-7-ties")
    assert (report.claims[0].status, report.claims[0].proved_states) == ("holds", 0)
    assert "proved for" not in repr(report)
