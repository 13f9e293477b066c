"""The optimal value and the distance spent, against the radius."""

from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np
from matplotlib.axes import Axes

import closedform as cf
from closedform.arrays import Floats, Matrix
from closedform.chain import ChainLike, as_chain, by_state
from closedform.labels import ByState
from closedform.ties import rank
from closedform.validation import check_choice
from crosscheck.auditing.cases.families import spaced
from crosscheck.plots import style

_POINTS = 6  # for each solver
_MATRIX_STATES = 40  # above this, a linear program with n² variables keeps a plot waiting
_TIME_LIMIT = 5.0


def optimal_value(
    chain: ChainLike,
    payoff: ByState | None = None,
    *,
    solvers: Sequence[str] = ("clarabel", "scs"),
    ax: Axes | None = None,
) -> Axes:
    """Draw the optimal value of Problem 1 against R, the solvers' points, and Theorem III.1.

    The theorem's curve is the row-wise optimum, which it is for distinct payoffs. With ties it is
    not stochastic, and the legend does not name it. Above 40 states the solvers are given the
    occupancy problem, which has the same value. A solve that does not converge is counted in the
    legend and not drawn.
    """
    solvers = [solvers] if isinstance(solvers, str) else solvers
    for solver in solvers:
        check_choice(solver, "a solver", tuple(style.SOLVERS))
    chain = as_chain(chain)
    payoff = by_state(payoff, chain, "payoff")
    radii, mu = _radii(chain, payoff), chain.stationary
    values, _, starts = rank(mu, payoff)
    best = np.array([cf.solve_transition(chain, r, payoff).value for r in radii])
    rows = np.array([cf.solve_transition(chain, r, payoff, ball="rowwise").value for r in radii])
    ax = style.prepare(ax, "The optimal value of Problem 1", style.RADIUS, "mean payoff")
    ax.plot(radii, best, color=style.BLUE, linewidth=2, label="closed form")
    printed = "Theorem III.1" if starts.all() else "row-wise ball"
    ax.plot(radii, rows, color=style.RED, linestyle="--", label=printed)
    # Where the two agree, they still differ by rounding.
    shortfall = (best - rows).max()
    words = f"up to about {shortfall:.2g}" if shortfall > 1e-12 * np.abs(values).max() else "none"
    ax.fill_between(
        radii, rows, best, color=style.RED, alpha=0.25, linewidth=0, label=f"shortfall: {words}"
    )
    # The solvers take turns, so that no point hides another.
    turns = np.linspace(0, 2, _POINTS * len(solvers) + 2)[1:-1]
    for turn, solver in enumerate(solvers):
        _solver_points(ax, chain, values, solver, turns[turn :: len(solvers)])
    ax.set_xlim(0, 2)
    return style.legend(ax)


def distance_spent(
    chain: ChainLike, payoff: ByState | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw how much of the radius each optimum uses.

    The row-wise optimum is measured twice: by its furthest row, and by Problem 1's average over
    rows, which shows the budget that a full row wastes.
    """
    chain = as_chain(chain)
    payoff = by_state(payoff, chain, "payoff")
    radii, mu = _radii(chain, payoff), chain.stationary
    rowwise = (cf.solve_transition(chain, radius, payoff, ball="rowwise") for radius in radii)
    furthest, average = np.transpose([(each.distance, _moved(chain, each.x)) for each in rowwise])
    shared = np.array([cf.solve_occupancy(mu, radius, payoff).distance for radius in radii])
    entropy = np.array([cf.solve_entropy(mu, radius).distance for radius in radii])
    ax = style.prepare(ax, "Distance spent", style.RADIUS, "L1 distance moved")
    for spent, name, look in (
        (shared, "transition, occupancy", style.METHODS["occupancy"] | {"linewidth": 2.5}),
        (entropy, "entropy", style.METHODS["entropy"]),
        (average, "row-wise, average row", style.METHODS["transition-rowwise"]),
        (furthest, "row-wise, furthest row", {"color": style.RED, "linestyle": ":"}),
    ):
        ax.plot(radii, spent, label=name, **look | {"marker": ""})
    ax.set(xlim=(0, 2), ylim=(0, 2.05))
    return style.legend(ax)


def _moved(chain: cf.MarkovChain, phi: Matrix) -> float:
    """Return Σ μ_i ‖Φ_i − P_i‖₁."""
    change = cast(Matrix, abs(phi - chain.matrix))
    return float(chain.stationary @ change.sum(axis=1))


def _radii(chain: cf.MarkovChain, payoff: ByState | None) -> Floats:
    """Return an even grid, and the kinks that would show if it stepped over them."""
    paths = [
        cf.reduction_path(chain, method="transition", payoff=payoff),
        cf.reduction_path(chain, method="entropy"),
    ]
    kinks = [path.radii[spaced(len(path), 8)] for path in paths]
    return np.unique(np.concatenate([np.linspace(0, 2, 101 if len(chain) < 200 else 31), *kinks]))


def _solver_points(
    ax: Axes, chain: cf.MarkovChain, payoff: Floats, solver: str, radii: Floats
) -> None:
    import lp_reference as lp

    if len(chain) <= _MATRIX_STATES:
        solve, label = partial(lp.solve_transition, chain.matrix, mu=chain.stationary), solver
    else:
        solve, label = partial(lp.solve_occupancy, chain.stationary), f"{solver}, on occupancy"
    values = [solve(r, payoff, solver=solver, time_limit=_TIME_LIMIT).value for r in radii]
    if lost := np.isnan(values).sum():
        label += f" ({lost} unsolved)"
    ax.plot(radii, values, linestyle="", markersize=5.5, label=label, **style.SOLVERS[solver])
