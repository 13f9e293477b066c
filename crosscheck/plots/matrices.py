"""P, Φ and the lifted Φ as heat maps. A large matrix is pooled, and is never made dense."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from closedform import InputError, Reduction
from closedform.arrays import Floats, Indices
from closedform.information import indicator, shares
from crosscheck.plots import style
from crosscheck.report.reduction import group_name

_CELLS = 200  # along a side, so that each has a pixel or more
_NAMED = 25  # states whose labels fit along a side
_NUMBERED = 6  # states whose probabilities fit in their cells
_OUTLINED = 25  # blocks
_FAINTEST = 1e-4  # of the largest entry; a longer scale would flatten the entries that matter


def heat_maps(result: Reduction, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw P, Φ and the lifted Φ on three Axes, on one colour scale.

    States are in order of their blocks. White is exactly 0, and the scale is logarithmic if most
    entries would otherwise be too faint. Above 200 states, a cell is the probability of stepping
    from one run of states to another, from a uniform start.
    """
    if not isinstance(result, Reduction):
        raise InputError(f"heat_maps takes a Reduction, not a {type(result).__name__}")
    if axes is None:
        from matplotlib import pyplot

        axes = list(pyplot.figure(figsize=(11, 3.5), layout="constrained").subplots(1, 3))
    panels = [style.checked(ax) for ax in np.ravel(np.asarray(axes, dtype=object))]
    if len(panels) != 3:
        raise InputError(f"heat_maps needs three Axes, not {len(panels)}")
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


def _pictures(result: Reduction, order: Indices) -> list[Floats]:
    """Return the cells of P, Φ and the lifted Φ. The last is pooled factor by factor."""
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
