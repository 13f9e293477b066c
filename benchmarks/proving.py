"""What a proof for all inputs costs, and which faults it finds."""

import time
import warnings
from collections import Counter
from collections.abc import Iterator
from unittest.mock import patch

import crosscheck
from benchmarks.harness import Row, duration
from crosscheck.paper import checks, review
from crosscheck.symbolic.api import PROBLEMS, prove
from tests.crosscheck.subjects import balls, correct, provable
from tests.crosscheck.subjects.faulty import FAULTY

_SOLVERS = (
    ("the UCRL2 step", correct.occupancy_ucrl, "occupancy", (4, 5)),
    ("a vectorised step", provable.vectorised, "occupancy", (4, 5)),
    ("a sort-and-clip solver", provable.sort_and_clip, "entropy", (4, 5)),
    ("a greedy solver", provable.box, "occupancy-box", (3,)),
    ("the UCRL2 step by rows", correct.rowwise_by_rows, "transition-rowwise", (3,)),
)
_CLAIMS = ("water-filling", "algorithm-iv-2-strict", "algorithm-iv-7", "algorithm-iv-7-ties")
_STATES = 4  # for the faulty solvers and the paper


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", RuntimeWarning)  # the faulty solvers divide by zero
    for name, solver, problem, sizes in _SOLVERS:
        for states in sizes:
            start = time.perf_counter()
            report = prove(solver, problem, states=states, time_limit=600)
            seconds = time.perf_counter() - start
            aimed = (states, *sizes) == (4, 4, 5)
            yield Row(
                f"prove {name}, `{problem}`, {states} states",
                "",
                f"{report.verdict}, {report.paths:,} paths in {duration(seconds)}",
                "under 60 s" * aimed,
                bool(report) and seconds < 60 if aimed else None,
            )
    yield _faults()
    yield _paper()
    missed = [(p, f) for p, f in provable.NEEDLES if crosscheck.audit(f, p, seed=0, solvers=())]
    found = sum(prove(solver, problem).verdict == "fail" for problem, solver in missed)
    beside = f"the audit passes {len(missed)}"
    work = f"prove {len(provable.NEEDLES)} solvers with a needle"
    yield Row(work, beside, f"{found} of those refuted", "all", 0 < found == len(missed))


def _faults() -> Row:
    """An audit goes over each size that was proved. Even a fault of rounding would count."""
    verdicts, contradicted = Counter[str](), 0
    for problem, solver, *_ in (entry for entry in FAULTY + balls.FAULTY if entry[0] in PROBLEMS):
        report = prove(solver, problem, states=_STATES, time_limit=20)
        verdicts[report.verdict] += 1
        if size := report.proved_states:
            audited = crosscheck.audit(solver, problem, seed=0, solvers=(), max_states=size)
            contradicted += audited.verdict == "fail"
    return Row(
        f"prove {verdicts.total()} faulty solvers, {_STATES} states",
        f"the audit refutes {contradicted} at a size that was proved",
        f"{verdicts['fail']} refuted, {verdicts['inconclusive']} inconclusive, "
        f"{verdicts['pass']} wrong only at larger sizes",
        "none proved wrongly",
        contradicted == 0,
    )


def _paper() -> Row:
    with patch.object(checks, "PROVED_STATES", _STATES):
        proved = sum(claim.proved_states == _STATES for claim in review(_CLAIMS).claims)
    work = f"prove the paper's water-filling and amended Algorithms IV.2 and IV.7, {_STATES} states"
    return Row(work, "", f"{proved} of {len(_CLAIMS)} claims", "all", proved == len(_CLAIMS))
