"""Pictures of reductions: the KL rate of each method, and the matrices as heat maps."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import sparse

import closedform as cf
from closedform.arrays import Floats, Indices
from closedform.chain import ChainLike, as_chain
from closedform.information import indicator, shares
from closedform.labels import ByState
from closedform.validation import check_choice
from crosscheck.plots import style
from crosscheck.report.reduction import group_name

_FITTED = 40  # states, up to which Φ is fitted at every breakpoint
_SEARCHED = (2000, 1_000_000)  # states and transitions, up to which a few searches take seconds
_CELLS = 200  # along a side, so that each has a pixel or more
_NAMED = 25  # states whose labels fit along a side
_NUMBERED = 6  # states whose probabilities fit in their cells
_OUTLINED = 25  # blocks
_FAINTEST = 1e-4  # of the largest entry; a longer scale would flatten the entries that matter


def kl_rate(
    chain: ChainLike,
    payoff: ByState | None = None,
    *,
    against: str = "states",
    search: Iterable[int] | None = None,
    mark: cf.Reduction | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the KL rate of every method, against "states" or "radius".

    Up to 40 states the curves are what `reduce` gives at each breakpoint. Above that they are
    those of `reduction_path`, and the legend says which are only lower bounds.

    Parameters
    ----------
    search
        The sizes at which to run method "kl", which has no radius. By default a few, and none on
        a chain of over 2,000 states or a million transitions.
    mark
        A reduction of this chain, to draw as a star.
    """
    check_choice(against, "against", ("states", "radius"))
    chain, by_size = as_chain(chain), against == "states"
    if mark is not None and not isinstance(mark, cf.Reduction):
        raise cf.InputError(f"mark must be a Reduction, not a {type(mark).__name__}")
    if search is not None and not isinstance(search, Iterable):
        raise cf.InputError(f"search must be a list of sizes, not {search!r}")
    curves = {method: _curve(chain, method, payoff) for method in style.METHODS if method != "kl"}
    sizes = sorted(_default_sizes(chain) if search is None else search) if by_size else []
    found = [cf.reduce(chain, method="kl", states=size).kl for size in sizes]
    xlabel = "states of the reduced chain" if by_size else style.RADIUS
    ax = style.prepare(ax, "What each method loses", xlabel, "KL rate, nats a step")
    for method, (path, rates, label) in curves.items():
        # A line across a jump would suggest sizes that the method does not offer.
        jumps = 1 + np.flatnonzero(path.sizes[:-1] > 1 + 1.25 * path.sizes[1:])
        places = path.sizes.astype(float) if by_size else path.radii
        x, y = (np.insert(values, jumps, np.nan) for values in (places, rates))
        ends = np.isnan(np.roll(x, 1)) | np.isnan(np.roll(x, -1))
        ax.plot(
            x,
            y,
            label=label,
            markersize=4,
            markevery=None if len(path) <= _FITTED else ends.tolist(),
            linewidth=3 if method == "occupancy" else 1.5,  # other curves often coincide with it
            **style.METHODS[method],
        )
    if sizes:
        ax.plot(sizes, found, label="kl", markersize=4, **style.METHODS["kl"])
    if mark is not None and (place := len(mark.chain) if by_size else mark.radius) is not None:
        label = "this reduction" + " (infinite)" * bool(np.isinf(mark.kl))
        ax.plot(place, mark.kl, "k*", markersize=13, markeredgecolor="white", label=label)
    if by_size and len(chain) > _FITTED:
        ax.set_xscale("log")
    elif by_size:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return style.legend(ax)


def _curve(
    chain: cf.MarkovChain, method: str, payoff: ByState | None
) -> tuple[cf.ReductionPath, Floats, str]:
    """Return a method's breakpoints, its KL rate at each, and a label that says which rate."""
    payoff = None if method == "entropy" else payoff
    path = cf.reduction_path(chain, method=method, payoff=payoff)
    if method == "occupancy":
        return path, path.kl, method
    if len(chain) <= _FITTED:
        with suppress(cf.AccuracyError):  # if a fit fails, draw the lower bound
            fits = [cf.reduce(chain, method=method, states=k, payoff=payoff) for k in path.sizes]
            rates = np.array([fit.kl for fit in fits])
            infinite = np.isinf(rates).sum()
            return path, rates, f"{method} ({infinite} infinite)" if infinite else method
    return path, path.kl, f"{method} (at least)"


def _default_sizes(chain: cf.MarkovChain) -> list[int]:
    states, transitions = _SEARCHED
    if len(chain) > states or sparse.csr_array(chain.matrix).nnz > transitions:
        return []
    recurrent = len(chain.closed_class)
    if recurrent > _FITTED:
        return [1, 2, 4, 8, 16]
    # Every size of a small chain; of a larger one, those near 1, where the curve bends most.
    sizes = range(1, recurrent + 1) if recurrent <= 10 else np.geomspace(1, recurrent, 9)
    return sorted({round(size) for size in sizes})


def heat_maps(result: cf.Reduction, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw P, Φ and the lifted Φ on three Axes, on one colour scale.

    States are in order of their blocks. White is exactly 0, and the scale is logarithmic if most
    entries would otherwise be too faint. Above 200 states, a cell is the probability of stepping
    from one run of states to another, from a uniform start.
    """
    if not isinstance(result, cf.Reduction):
        raise cf.InputError(f"heat_maps takes a Reduction, not a {type(result).__name__}")
    if axes is None:
        from matplotlib import pyplot

        axes = list(pyplot.figure(figsize=(11, 3.5), layout="constrained").subplots(1, 3))
    panels = [style.checked(ax) for ax in np.ravel(np.asarray(axes, dtype=object))]
    if len(panels) != 3:
        raise cf.InputError(f"heat_maps needs three Axes, not {len(panels)}")
    order = np.argsort(result.partition, kind="stable")
    pictures = _pictures(result, order)
    scale = _scale(pictures)
    states = [result.original.states[i] for i in order]
    blocks = [group_name(result, k) for k in range(len(result.chain))]
    for ax, cells, title, labels in zip(
        panels, pictures, ("P", "Φ", "Φ, lifted"), (states, blocks, states), strict=True
    ):
        _draw(ax, cells, scale, labels, title, "group" if labels is blocks else "state")
        if labels is states and len(blocks) <= _OUTLINED:
            _outline(ax, np.bincount(result.partition))
    for figure in dict.fromkeys(ax.figure for ax in panels):
        own = [ax for ax in panels if ax.figure is figure]
        faint = any(cells[cells > 0].min() < (scale.vmin or 0) for cells in pictures)
        bar = figure.colorbar(
            own[0].images[-1], ax=own, shrink=0.75, pad=0.03, extend="min" if faint else "neither"
        )
        bar.set_label("probability")
        bar.ax.tick_params(labelsize=9)
    return panels


def _pictures(result: cf.Reduction, order: Indices) -> list[Floats]:
    """Return the cells of P, Φ and the lifted Φ. No large matrix is made dense."""
    partition, phi = result.partition, result.chain.matrix
    start, end = _pooling(np.argsort(order))
    block_start, block_end = _pooling(np.arange(len(result.chain)))
    members = indicator(partition, result._picks).T
    products = (
        start @ result.original.matrix @ end,
        block_start @ phi @ block_end,
        start @ indicator(partition) @ phi @ (members @ end),
    )
    return [sparse.csr_array(cells).toarray() for cells in products]


def _pooling(
    place: Indices,
) -> "tuple[sparse.csr_array[np.float64], sparse.csr_array[np.float64]]":
    """Return the matrices that average the rows of each run of states, and add its columns."""
    run = place // -(-len(place) // _CELLS)
    return indicator(run, shares(np.ones(len(run)), run)).T.tocsr(), indicator(run)


def _scale(pictures: list[Floats]) -> Normalize:
    entries = np.concatenate([cells[cells > 0] for cells in pictures])
    if np.median(entries) > entries.max() / 10:
        return Normalize(0, entries.max())
    return LogNorm(max(np.quantile(entries, 0.02), _FAINTEST * entries.max()), entries.max())


def _draw(
    ax: Axes, cells: Floats, scale: Normalize, labels: Sequence[Hashable], title: str, unit: str
) -> None:
    size = len(labels)
    run = -(-size // _CELLS)
    names = style.short_names(labels, 12) if size <= _NAMED else None
    unit += ", in order of groups" * (unit == "state" and names is None)
    title += f" ({run:,} to a cell)" * (run > 1)
    style.prepare(ax, title, f"to {unit}", f"from {unit}").grid(False)
    # The frame stands clear of the first column, which can be one pixel wide.
    ax.spines[:].set(visible=True, color=style.GREY, position=("outward", 1.5))
    edge = run * len(cells) - 0.5  # the last run can be short, and is cropped to its length
    ax.imshow(
        np.ma.masked_equal(cells, 0),
        cmap=colormaps["YlGnBu"].with_extremes(bad="white"),
        norm=scale,
        interpolation="nearest",
        origin="upper",
        aspect="auto",  # with a fixed aspect, constrained layout can cut off the labels
        extent=(-0.5, edge, edge, -0.5),
    )
    ax.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5))
    if names is None:
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(MaxNLocator(4, integer=True))
    else:
        plain = {"parse_math": False, "usetex": False, "fontsize": 9 if size <= 15 else 6.5}
        crowded = size * (1 + max(map(len, names))) > 26
        ax.set_xticks(range(size), names, minor=False, rotation=90 * crowded, **plain)
        ax.set_yticks(range(size), names, minor=False, **plain)
    if size <= _NUMBERED:
        for (row, column), value in np.ndenumerate(cells):
            ink = "white" if value and scale(value) > 0.55 else "black"
            text = "0" if not value else f"{value:.2f}" if value >= 0.005 else f"{value:.0e}"
            ax.text(column, row, text, color=ink, ha="center", va="center", size=12 - size)


def _outline(ax: Axes, sizes: Indices) -> None:
    """Frame each block of two or more states, on the diagonal."""
    for size, end in zip(sizes, np.cumsum(sizes) - 0.5, strict=True):
        if size > 1:
            corner = (end - size, end - size)
            ax.add_patch(Rectangle(corner, size, size, fill=False, color=style.RED, linewidth=1.2))
