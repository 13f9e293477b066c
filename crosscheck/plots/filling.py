"""The optimal distribution as the radius grows."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

import closedform as cf
from closedform.arrays import Floats, Indices
from closedform.chain import ChainLike, as_chain
from closedform.labels import ByState
from closedform.reduction.recurrent import recurrent
from closedform.validation import check_choice
from crosscheck.auditing.cases.families import spaced
from crosscheck.plots import style

_SERIES = 6  # that a legend and a colour ramp can tell apart
_RULED = 12  # breakpoints that get a line each; more become ticks
_SAMPLED = 60  # breakpoints at which ν* is computed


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
    labels = [chain.states[i] for i in core.places]
    end = min(2.0, 1.15 * breakpoints[-1]) if breakpoints.any() else 2.0
    kinks = breakpoints[spaced(len(breakpoints), _SAMPLED)]
    radii = np.union1d(np.linspace(0, end, 41), kinks)
    ax = style.prepare(ax, f"Water-filling for {method}", style.RADIUS, "probability ν*")
    if method == "entropy":
        _levels(ax, core.mu, labels, radii)
    else:
        _stack(ax, core.mu, core.payoff, labels, radii)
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


def _stack(
    ax: Axes, mu: Floats, payoff: Floats | None, labels: Sequence[Hashable], radii: Floats
) -> None:
    order = np.argsort(-(mu if payoff is None else payoff), kind="stable")
    bands = [order[:1], *filter(len, np.array_split(order[1:], _SERIES - 1))]
    if len(mu) <= _SERIES:
        names = _state_names(order, labels)
    else:
        ends = np.cumsum([len(band) for band in bands])
        names = [_ranks(end - len(band) + 1, end) for band, end in zip(bands, ends, strict=True)]
    optima = (cf.solve_occupancy(mu, radius, payoff).x for radius in radii)
    mass = np.transpose([[nu[band].sum() for band in bands] for nu in optima])
    colours = colormaps["Blues"](np.linspace(0.95, 0.25, len(bands)))
    ax.stackplot(radii, mass, labels=names, colors=colours, edgecolor="white", linewidth=0.6)
    ax.set(ylim=(0, 1.06), ylabel="ν*, stacked from the best payoff up")


def _levels(ax: Axes, mu: Floats, labels: Sequence[Hashable], radii: Floats) -> None:
    places = spaced(len(mu), _SERIES)
    shown = np.argsort(-mu, kind="stable")[places]
    ranks = [_ranks(place + 1, place + 1) for place in places]
    names = _state_names(shown, labels) if len(mu) <= _SERIES else ranks
    heights = np.transpose([cf.solve_entropy(mu, radius).x[shown] for radius in radii])
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for height, name, colour in zip(heights, names, colours, strict=True):
        ax.plot(radii, height, color=colour, linewidth=2, label=name)
    if mu.max() > 100 * mu.min():
        ax.set_yscale("log")
        ax.set_ylim(max(mu.min(), 1e-12) / 2, mu.max() * 2)
    else:
        ax.set_ylim(0, 1.1 * mu.max())


def _state_names(states: Indices, labels: Sequence[Hashable]) -> list[str]:
    names = style.short_names([labels[i] for i in states], 10)
    if names is None:
        return [_ranks(place, place) for place in range(1, len(states) + 1)]
    return [f"state {name}" for name in names]


def _ranks(first: int, last: int) -> str:
    if first == last:
        return f"rank {first:,}"
    return f"ranks {first:,}–{last:,}" if last < 10_000 else f"to rank {last:,}"
