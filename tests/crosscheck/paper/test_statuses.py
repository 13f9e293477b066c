"""What the review finds."""

import dataclasses

import numpy as np
import pytest

import crosscheck
from crosscheck.paper import review

pytestmark = pytest.mark.xdist_group("review")  # which one worker then computes, once

HOLD = """pinsker not-markov coding transition-reduced water-filling equal-split equal-split-warning
example-iv-3 theorem-iv-5 example-iv-8 example-text table-i table-ii table-ii-partitions table-iii
lemma distance-spent"""
AMENDED = """transition-rowwise transition-in-step minimum-rowwise algorithm-iv-2-strict
algorithm-iv-7 algorithm-iv-7-ties"""
ERRORS = """transition transition-ties minimum algorithm-iv-2-ties definition-iv-4 definition-iv-9
theorem-iv-10 table-i-optimal table-iii-invariance table-iii-partitions"""
TYPOS = """q-stochastic algorithm-iv-2 example-iv-3-indicators algorithm-iv-7-counts
algorithm-iv-7-column table-i-last-row final-invariant support-sets transition-divisor"""


def test_every_status(report):
    assert {c.key: (c.status, c.amended, c.kind) for c in report.claims} == {
        **dict.fromkeys(HOLD.split(), ("holds", False, None)),
        **dict.fromkeys(AMENDED.split(), ("holds", True, None)),
        **dict.fromkeys(ERRORS.split(), ("refuted", False, "mathematical error")),
        **dict.fromkeys(TYPOS.split(), ("refuted", False, "typo")),
    }
    assert report.conclusive


def test_exactly_the_refuted_claims_have_a_counterexample_and_a_correction(report):
    for claim in report.claims:
        refuted = claim.status == "refuted"
        assert (claim.counterexample is not None) == refuted == bool(claim.correction), claim.key
        assert not claim.follows or report[claim.follows].kind == claim.kind


def test_an_audit_that_holds_saw_many_cases(report):
    audits = [c for c in report.claims if c.status == "holds" and "audit" in c.basis and not c.note]
    assert len(audits) == 10
    assert min(claim.cases for claim in audits) >= 100


@pytest.mark.parametrize(
    ("key", "states"),
    [
        ("transition", 2),
        ("minimum", 2),
        ("transition-ties", 3),  # a tie below the top
        ("transition-divisor", 4),  # a tie between the top and the bottom
        ("algorithm-iv-2", 2),
        ("algorithm-iv-2-ties", 4),  # three tied below the top
        ("algorithm-iv-7-counts", 3),
        ("algorithm-iv-7-column", 3),
        ("definition-iv-4", 3),  # two states reduce to one block, which leaves no choice
        ("definition-iv-9", 3),
        ("theorem-iv-10", 3),
    ],
)
def test_counterexamples_are_smallest_and_meet_the_assumptions(report, key, states):
    case = report[key].counterexample.proofs[0].instance
    assert len(case.mu) == states
    assert case.mu.all()
    assert case.chain is None or case.chain.period == 1
    if key.startswith(("algorithm-iv-7", "definition-iv-9", "theorem-iv-10")):
        assert len(set(case.mu)) == states


@pytest.mark.parametrize("key", ["definition-iv-4", "definition-iv-9", "table-iii-partitions"])
def test_a_better_partition_is_better_by_the_definition_of_the_kl_rate(report, key):
    own, rival = report[key].counterexample.proofs
    p, mu, nu = own.instance.matrix, own.instance.mu, own.instance.invariant
    blocks, phi = rival.instance.partition, rival.answer
    lifted = phi[blocks][:, blocks] * mu / np.bincount(blocks, mu)[blocks]
    rate = sum(mu[i] * p[i, j] * np.log(p[i, j] / lifted[i, j]) for i, j in np.argwhere(p))
    np.testing.assert_allclose(nu @ phi, nu)
    assert abs(np.bincount(blocks, mu) - nu).sum() <= own.instance.radius + 1e-15
    assert rate == pytest.approx(rival.certificate.value)
    assert rate < own.certificate.optimum[0] - 0.003


def test_each_proof_can_be_repeated(report):
    proofs = [p for c in report.claims if c.counterexample for p in c.counterexample.proofs]
    assert len(proofs) == 16
    for proof in proofs:
        again = crosscheck.certify(proof.problem, proof.instance, proof.answer)
        assert (again.verdict, again.value) == (proof.certificate.verdict, proof.certificate.value)


def test_a_claim_alone_is_as_in_the_whole_report(report):
    keys = ["transition-ties", "lemma", "theorem-iv-10"]
    assert [repr(claim) for claim in review(keys).claims] == [repr(report[key]) for key in keys]


def test_the_seed_changes_the_cases_but_not_the_status(report):
    other = review("lemma", seed=1)["lemma"]
    assert other.status == "holds"
    assert other.cases != report["lemma"].cases


def test_progress_names_each_claim():
    calls = []
    review(["table-ii", "pinsker"], progress=lambda *call: calls.append(call))
    assert calls == [("Table II", 0, 2), ("Section II-A", 1, 2)]


def test_records_are_read_only(report):
    with pytest.raises(dataclasses.FrozenInstanceError):
        report["transition"].status = "holds"
    with pytest.raises(ValueError, match="read-only"):
        report["transition"].counterexample.values["P"][0, 0] = 0


@pytest.mark.parametrize(
    "options", [{"claims": ["x"]}, {"claims": []}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=r"choose from|seed must"):
        review(**options)


@pytest.mark.parametrize("progress", [True, False])
def test_a_bar_is_drawn_only_when_asked_for(progress, capsys):
    review(["table-ii", "table-iii"], progress=progress)
    out, err = capsys.readouterr()
    assert (out, bool(err), "Table III" in err, "2/2" in err) == ("", *[progress] * 3)
