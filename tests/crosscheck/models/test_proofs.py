"""Proof files, and the checker that stands alone."""

import copy
import dataclasses
import json
import pickle
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from closedform import InputError
from crosscheck import certify_model, checker
from crosscheck.models.api import Certifier
from tests import forked
from tests.crosscheck.subjects import models, proofs

SOURCE = Path(checker.__file__).read_text("utf-8")
PUBLIC = Path(__file__).parents[4] / "shared" / "data" / "models"


@pytest.mark.parametrize("check", [*proofs.CHECKS, proofs.check_deep_nesting_stays_short])
def test_the_checker_passes(check):
    check(checker)


def test_every_kind_of_claim_is_saved_accepted_and_stored(tmp_path):
    kinds = proofs.kinds()
    assert kinds.keys() == proofs.stored().keys()
    for name, (proof, verdict) in kinds.items():
        proof.save(path := tmp_path / f"{name}.json")
        code, _, saved = checker.run(str(path))
        claim = saved["claim"]
        assert (code, claim["verdict"], claim["status"]) == (0, verdict, proof.status), name
        for end, shown in zip(claim["optimum"], proof.optimum, strict=True):
            assert np.isinf(shown) if end is None else Fraction(end) == pytest.approx(shown)


@pytest.mark.parametrize("name", [name for name in models.MODELS if name != "nested"])
def test_both_checkers_agree(name):
    certifier = Certifier(models.problem(name)[0], 1e-6, 60)
    found = [certifier.judge(None)]
    for best in certifier.prover.exact.points[:1]:
        point = certifier.statement.arrays(best.program, best.x)
        found += [certifier.judge({v: x * k for v, x in point.items()}) for k in (1, 1.01)]
    for proof in found:
        saved = proofs.document(proof)
        assert checker.check(saved)[0]
        assert (saved["claim"]["verdict"], saved["claim"]["status"]) == (
            proof.verdict,
            proof.status,
        )


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public models are not here")
def test_both_checkers_agree_on_the_public_models():
    from benchmarks.certifying import public_models

    for name, problem, _ in public_models():
        if name != "VALUES":  # it is not convex
            proof = certify_model(problem)
            assert proof.status != "unknown", name
            assert checker.check(proofs.document(proof))[0], name


def numerals(node, path=()):
    """Yield the path to each number that is written as a string."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from numerals(node[key], (*path, key))
    elif isinstance(node, str) and checker.NUMBER.fullmatch(node):
        yield path


def mutated(proof, part, rng):
    proof = copy.deepcopy(proof)
    paths = list(numerals(proof[part], (part,)))
    for k in rng.integers(len(paths), size=rng.integers(1, 3)):
        *way, key = paths[k]
        node = proof
        for step in way:
            node = node[step]
        factor = Fraction(int(rng.choice([-1000, 0, 500, 999, 1001, 2000])), 1000)
        node[key] = str(Fraction(node[key]) * factor + int(rng.choice([0, 0, 1, -1])))
    return proof


@pytest.mark.parametrize("name", ["free_lp", "ball_2", "lasso", "most_entropy", "not_semidefinite"])
def test_no_change_to_the_claim_or_the_evidence_proves_a_false_claim(name):
    problem, known = models.problem(name)
    rng, solved = np.random.default_rng(0), not isinstance(known, str)
    proof = proofs.document(certify_model(problem, known * 1.01 if solved else None))
    rejected = 0
    for _ in range(100):
        changed = mutated(mutated(proof, "evidence", rng), "claim", rng)
        claim = changed["claim"]
        claim["optimum"] = claim["optimum"] if rng.integers(2) else [None, None]
        claim["verdict"] = str(rng.choice(["pass", "fail", "inconclusive"]))
        claim["status"] = str(rng.choice(["optimal", "unknown", "infeasible", "unbounded"]))
        if proofs.outcome(checker, changed)[0]:
            rejected += 1
            continue
        assert claim["status"] in ("unknown", "optimal" if solved else known)
        low, high = (end and Fraction(end) for end in claim["optimum"])
        assert not solved or low is None or low <= known + 1e-14 * abs(known)
        assert not solved or high is None or high >= known - 1e-14 * abs(known)
        if solved and claim["verdict"] != "inconclusive":
            off = abs(Fraction(claim["value"]) - Fraction(known))
            allowed = max(Fraction(claim["atol"]), Fraction(claim["tol"]) * max(1, abs(known)))
            assert off <= allowed if claim["verdict"] == "pass" else off > allowed / 1000
    assert 50 < rejected < 100


def test_a_proof_of_a_changed_model_is_accepted_only_if_it_is_true_of_that_model():
    """The box model has its optimum by formula, whatever its numbers are changed to."""
    x, rng = cp.Variable(3), np.random.default_rng(0)
    problem = cp.Problem(cp.Minimize(np.array([3, -2, 0.5]) @ x + 1), [x >= -2, x <= 3])
    proof, accepted = proofs.document(certify_model(problem)), 0
    for _ in range(300):
        model = (changed := mutated(proof, "model", rng))["model"]
        if proofs.outcome(checker, changed)[0] == 0:
            accepted, optimum = accepted + 1, Fraction(model["objective"]["0"])
            for j in "123":
                forms = [row["form"] for row in model["rows"] if j in row["form"]]
                terms = [(Fraction(form["0"]), Fraction(form[j])) for form in forms]
                ends = [-b / a for b, a in terms if a]
                inside = [e for e in ends if all(b + a * e >= 0 for b, a in terms)]
                optimum += min(Fraction(model["objective"][j]) * e for e in inside)
            assert [*map(Fraction, proof["claim"]["optimum"])] == [optimum] * 2
    assert 0 < accepted < 200


@pytest.mark.parametrize(
    ("right", "wrong", "check"),
    [
        ("DOWN.add(self.low, other.low)", "UP.add(self.low, other.low)", "arithmetic"),
        ("self.high < lowest(other)", "self.low < lowest(other)", "arithmetic"),
        (" - len(matrix) * (2**bits + 1)", " + len(matrix) * (2**bits + 1)", "semidefinite"),
        ("pivot == 0 and any(row.values())", "False", "semidefinite"),
        (" and sum(s) == self.count", "", "atoms"),
        ("dual <= 1 if", "dual <= 2 if", "atoms"),
        ("exp(s[0] - 1) + s[1] <= 0", "True", "atoms"),
        ("sum(s[:: n + 1]) == 1 and ", "", "atoms"),
        (".equality or y > 0}", ".equality or y}", "agreement_on_spoiled_evidence"),
        ("if weight < 0 or ", "if ", "trees"),
        ("ends.get(side, UNKNOWN)", "ends.get(side, ZERO)", "agreement_on_spoiled_evidence"),
        ("s == 0 if equality else s >= 0 for", "s >= 0 for", "agreement_on_spoiled_evidence"),
        ("slots[j].denominator == 1", "True", "trees"),
        ("else rate >= 0 and", "else", "agreement_on_spoiled_evidence"),
        ("node.slot not in model.whole or ", "", "trees"),
        ("if boxes or not bounds:", "if not bounds:", "trees"),
        ("not limits[0] > 0", "not limits[0] >= 0", "trees"),
        ("model.objective.keys() <= model.whole | {0}", "True", "stored_proofs"),
        ("max(-16 * abs(p), min(x, 16 * abs(p)))", "x", "forged_shifts"),
        ("value + gain", "value", "forged_completions"),
        ("max(size, min(1, change))", "max(size, 1)", "allowances"),
        ("terms, first + len(atoms))", "terms, first + len(atoms) + 1)", "damaged_files"),
        ("return not faults,", "return True,", "forged_shifts"),
    ],
)
def test_a_broken_checker_is_noticed(right, wrong, check):
    """benchmarks/mutants.py breaks every line."""
    assert SOURCE.count(right) == 1
    assert proofs.is_noticed(SOURCE.replace(right, wrong), [getattr(proofs, f"check_{check}")])


def test_the_checker_runs_alone(tmp_path):
    shutil.copy(checker.__file__, tmp_path)
    proof = proofs.stored()["answer-infeasible"]
    proof["model"]["rows"][0]["name"] = "\x1b[2J\naccepted é"
    wrong = proof | {"claim": proof["claim"] | {"verdict": "pass"}}
    for code, text in enumerate([json.dumps(proof), json.dumps(wrong), "{"]):
        (tmp_path / "proof.json").write_text(text)
        command = [sys.executable, "-I", "-S", "checker.py", "proof.json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == code
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
        assert done.stdout.splitlines().count("accepted") == (code == 0)


def test_nothing_is_written_unless_the_checker_accepts_it(tmp_path, monkeypatch):
    proof, path = certify_model(models.problem("ball_2")[0]), tmp_path / "proof.json"
    path.write_text("mine")
    monkeypatch.setattr(checker.Norm, "conjugate", lambda atom, s: checker.UNKNOWN)
    with pytest.raises(InputError, match="was not written"):
        proof.save(path)
    with pytest.raises(InputError, match="no folder"):
        proof.save(tmp_path / "absent" / "proof.json")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(path.name, "mine")]


def test_a_certificate_is_still_plain_data(tmp_path):
    proof = certify_model(models.problem("most_entropy")[0])
    assert json.loads(json.dumps(dataclasses.asdict(proof)))["verdict"] == "pass"
    pickle.loads(pickle.dumps(proof)).save(tmp_path / "proof.json")
    assert checker.run(str(tmp_path / "proof.json"))[0] == 0


def test_the_commands_save_and_verify_a_proof_of_a_model(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cvxpy as cp\n"
        "def build(k=1):\n"
        "    x, y = cp.Variable(2), cp.Variable()\n"
        "    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm2(x) <= y, y <= k])\n"
        "first, again, other = build(), build(), build(2)\n"
    )

    def run(*arguments):
        return forked.crosscheck(arguments, tmp_path)

    assert run("certify", "mine.py:first", "--solver", "none", "--save", "p.json").returncode == 0
    assert run("certify", "mine.py:first", "--save", "mine.py").returncode == 2
    assert run("verify", "p.json").stdout.endswith("accepted\n")
    assert run("verify", "p.json", "--model", "mine.py:again").returncode == 0
    other = run("verify", "p.json", "--model", "mine.py:other", "--json")
    assert (other.returncode, json.loads(other.stdout)["accepted"]) == (1, False)
    (tmp_path / "p.json").write_text((tmp_path / "p.json").read_text()[:-9])
    assert run("verify", "p.json").returncode == 2
