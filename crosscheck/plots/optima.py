"""The optimum against the radius: its distribution, its value and the distance that it spends."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

import closedform as cf
from closedform.arrays import Floats, Matrix
from closedform.chain import ChainLike, as_chain, by_state
from closedform.labels import ByState
from closedform.reduction.recurrent import recurrent
from closedform.ties import rank
from closedform.validation import check_choice
from crosscheck.auditing.cases.families import spaced
from crosscheck.plots import style

_SERIES = 6  # the most that a legend and a colour ramp can tell apart
_RULED = 12  # breakpoints that get a line each; more become ticks
_SAMPLED = 60  # breakpoints at which ν* is computed
_POINTS = 6  # for each solver
_MATRIX_STATES = 40  # above this, a linear program with n² variables is too slow for a plot
_TIME_LIMIT = 5.0


def water_filling(
    chain: ChainLike,
    payoff: ByState | None = None,
    *,
    method: str = "occupancy",
    ax: Axes | None = None,
) -> Axes:
    """Draw ν* against R on the closed class of a chain, with the breakpoints.

    For "occupancy" the states are stacked by payoff, in bands if there are more than six. For
    "entropy" each line is a state; of a larger chain, six are taken evenly in order of μ.
    """
    check_choice(method, "method", ("occupancy", "entropy"))
    chain = as_chain(chain)
    breakpoints = cf.reduction_path(chain, method=method, payoff=payoff).radii[1:]
    core = recurrent(chain, payoff)
    order = np.argsort(-(core.mu if core.payoff is None else core.payoff), kind="stable")
    labels = [chain.states[i] for i in core.places[order]]
    end = min(2.0, 1.15 * breakpoints[-1]) if breakpoints.any() else 2.0
    kinks = breakpoints[spaced(len(breakpoints), _SAMPLED)]
    radii = np.union1d(np.linspace(0, end, 41), kinks)
    ax = style.prepare(ax, f"Water-filling for {method}", style.RADIUS, "probability ν*")
    if method == "entropy":
        optima = (cf.solve_entropy(core.mu, radius).x[order] for radius in radii)
        _lines(ax, radii, optima, labels, core.mu)
    else:
        optima = (cf.solve_occupancy(core.mu, radius, core.payoff).x[order] for radius in radii)
        _stack(ax, radii, optima, labels)
    if len(breakpoints):
        # Ticks that would fall on the same pixel are drawn once.
        places = breakpoints[np.unique(np.round(breakpoints / end, 3), return_index=True)[1]]
        ruled = len(breakpoints) <= _RULED
        ax.vlines(
            places,
            0 if ruled else 0.97,
            1,
            transform=ax.get_xaxis_transform(),
            color=style.RED,
            linestyle=":" if ruled else "-",
            linewidth=1.2 if ruled else 0.6,
            label="breakpoints",
        )
    ax.set_xlim(0, end)
    return style.legend(ax, 3)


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
    # Each solver gets different radii, so that no point hides another.
    spread = np.linspace(0, 2, _POINTS * len(solvers) + 2)[1:-1]
    for first, solver in enumerate(solvers):
        _solver_points(ax, chain, values, solver, spread[first :: len(solvers)])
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


def _stack(ax: Axes, radii: Floats, optima: Iterable[Floats], labels: list[Hashable]) -> None:
    """Stack each ν*, whose entries come best first: the best state, and then bands of the rest."""
    ranks = np.arange(len(labels))
    bands = [ranks[:1], *filter(len, np.array_split(ranks[1:], _SERIES - 1))]
    names = _state_names(labels) or [_ranks(band[0] + 1, band[-1] + 1) for band in bands]
    mass = np.transpose([[nu[band].sum() for band in bands] for nu in optima])
    colours = colormaps["Blues"](np.linspace(0.95, 0.25, len(bands)))
    ax.stackplot(radii, mass, labels=names, colors=colours, edgecolor="white", linewidth=0.6)
    ax.set(ylim=(0, 1.06), ylabel="ν*, stacked from the best payoff up")


def _lines(
    ax: Axes, radii: Floats, optima: Iterable[Floats], labels: list[Hashable], mu: Floats
) -> None:
    """Draw a few entries of ν*, evenly spaced in rank."""
    shown = spaced(len(mu), _SERIES)
    names = _state_names(labels) or [_ranks(rank, rank) for rank in shown + 1]
    heights = np.transpose([nu[shown] for nu in optima])
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for height, name, colour in zip(heights, names, colours, strict=True):
        ax.plot(radii, height, color=colour, linewidth=2, label=name)
    if mu.max() > 100 * mu.min():
        ax.set_yscale("log")
        ax.set_ylim(max(mu.min(), 1e-12) / 2, mu.max() * 2)
    else:
        ax.set_ylim(0, 1.1 * mu.max())


def _state_names(labels: list[Hashable]) -> list[str]:
    """Return a name for each state, or none if the legend cannot show them all."""
    names = style.short_names(labels, 10) if len(labels) <= _SERIES else None
    return [f"state {name}" for name in names or ()]


def _ranks(first: int, last: int) -> str:
    if first == last:
        return f"rank {first:,}"
    return f"ranks {first:,}–{last:,}" if last < 10_000 else f"to rank {last:,}"


def _moved(chain: cf.MarkovChain, phi: Matrix) -> float:
    """Return Σ μ_i ‖Φ_i − P_i‖₁."""
    change = cast(Matrix, abs(phi - chain.matrix))
    return float(chain.stationary @ change.sum(axis=1))


def _radii(chain: cf.MarkovChain, payoff: ByState | None) -> Floats:
    """Return an even grid, with a few breakpoints, so that the corners of a curve are sharp."""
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
