"""The closed forms and the certificate, beside the solvers and beside a sort."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import closedform as cf
import crosscheck
import lp_reference as lp
from benchmarks.harness import Row, Timing, duration, require_agreement, side_by_side
from crosscheck.report.results.outcome import SOLVER_ACCURACY

RADIUS = 0.3
_FIRST_LIMIT = 120.0


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)

    def data(size: int) -> tuple[np.ndarray, np.ndarray]:
        return rng.dirichlet(np.ones(size)), rng.random(size)

    mu, payoff = data(10_000)
    yield beside_solvers("entropy", "10,000 states", 2_000, mu, RADIUS)
    yield beside_solvers("occupancy", "10,000 states", 500, mu, RADIUS, payoff)
    chain = cf.MarkovChain(rng.dirichlet(np.ones(200), 200))
    arguments = chain, RADIUS, rng.random(200)
    yield beside_solvers(
        "transition", "200 states, μ known", 1_000, *arguments, mu=chain.stationary
    )

    mu, payoff = data(1_000_000)
    case = crosscheck.Instance(mu, radius=RADIUS, payoff=payoff)
    yield _beside_sort("entropy", case, (mu, RADIUS), np.sort, mu, 4)
    yield _beside_sort("occupancy", case, (mu, RADIUS, payoff), np.argsort, payoff, 2.5)

    mu, payoff = data(100_000)
    case = crosscheck.Instance(mu, radius=RADIUS, payoff=payoff)
    yield _certificate("occupancy", case, (mu, RADIUS, payoff))
    yield _certificate("entropy", case, (mu, RADIUS))


def _fastest(solve: Callable[..., lp.Result], repeats: int) -> Timing | None:
    """Time the solvers, compilation included. Each gets only as long as the best so far took."""
    best = None
    for solver in ("clarabel", "scs", "highs"):
        call = partial(solve, solver=solver, time_limit=best.seconds if best else _FIRST_LIMIT)
        (run,) = side_by_side(call, repeats=1)
        if run.value.converged:
            runs = [run, *(side_by_side(call, repeats=1)[0] for _ in range(repeats - 1))]
            timely = [r for r in (*runs, best) if r and r.value.converged]
            best = min(timely, key=lambda r: r.seconds)
    return best


def beside_solvers(name: str, size: str, target: int, *arguments, **options) -> Row:
    """Time `solve_{name}` by both routes. Only CVXPY's takes the option `mu`."""
    work, goal = f"`solve_{name}`, {size}", f"≥ {target:,}×"
    theirs = _fastest(partial(getattr(lp, f"solve_{name}"), *arguments, **options), repeats=3)
    options.pop("mu", None)
    solve = partial(getattr(cf, f"solve_{name}"), *arguments, **options)
    (ours,) = side_by_side(solve, repeats=50)
    if theirs is None:
        return Row(work, "no solver converged", duration(ours.seconds), goal, False)
    error = abs(ours.value.value - theirs.value.value)
    require_agreement(work, error, SOLVER_ACCURACY * max(1, abs(ours.value.value)))
    ratio = theirs.seconds / ours.seconds
    result = f"{ratio:,.0f}× faster ({duration(ours.seconds)})"
    return Row(work, f"fastest CVXPY solver ({theirs.value.solver})", result, goal, ratio >= target)


def _beside_sort(name: str, case, arguments: tuple, sort, values, target: float) -> Row:
    solve = partial(getattr(cf, f"solve_{name}"), *arguments)
    ours, theirs = side_by_side(solve, partial(sort, values), repeats=15)
    work, ratio = f"`solve_{name}`, a million states", ours.seconds / theirs.seconds
    _require_proof(work, crosscheck.certify(name, case, ours.value))
    result = f"{ratio:.1f}× its time ({duration(ours.seconds)})"
    return Row(work, f"one `np.{sort.__name__}`", result, f"≤ {target}×", ratio <= target)


def _certificate(name: str, case, arguments: tuple) -> Row:
    answer = getattr(cf, f"solve_{name}")(*arguments)
    work = f"certificate, {name}, 100,000 states"
    (ours,) = side_by_side(partial(crosscheck.certify, name, case, answer), repeats=3)
    _require_proof(work, ours.value)
    theirs = _fastest(partial(getattr(lp, f"solve_{name}"), *arguments), repeats=1)
    if theirs is None:
        return Row(work, "no solver converged", duration(ours.seconds), "≥ 5×", None)
    error = abs(answer.value - theirs.value.value)
    ratio = theirs.seconds / ours.seconds
    result = f"{ratio:.1f}× faster ({duration(ours.seconds)}); the solver is off by {error:.0e}"
    return Row(work, f"fastest CVXPY solver ({theirs.value.solver})", result, "≥ 5×", ratio >= 5)


def _require_proof(work: str, proof: crosscheck.Certificate) -> None:
    if proof.verdict != "pass":
        raise AssertionError(f"{work}: the certificate says {proof.verdict}")
