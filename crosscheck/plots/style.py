"""The look that all plots share. It is set on each Axes, and never in matplotlib's settings."""

from collections.abc import Hashable, Sequence
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from closedform import InputError
from crosscheck.output.text import printable

SIZE = (5.0, 4.2)  # inches; at this width the text can still be read on a phone
RADIUS = "radius R"
_UNDER_LABEL = 0.47  # inches, which the ticks and the label of an x axis take

# Okabe and Ito's palette. Series also differ in their dashes or markers, for print.
BLUE, RED, GREEN, AMBER, PINK = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
GREY = "#767676"
METHODS: dict[str, dict[str, Any]] = {
    "occupancy": {"color": BLUE, "linestyle": "-", "marker": "o"},
    "entropy": {"color": GREEN, "linestyle": "-.", "marker": "s"},
    "transition": {"color": AMBER, "linestyle": (0, (1.5, 1.5)), "marker": "^"},
    "transition-rowwise": {"color": RED, "linestyle": "--", "marker": "v"},
    "kl": {"color": PINK, "linestyle": "-", "marker": "D"},
}
SOLVERS: dict[str, dict[str, Any]] = {
    "clarabel": {"color": GREEN, "marker": "s"},
    "scs": {"color": AMBER, "marker": "^"},
    "highs": {"color": PINK, "marker": "D"},
}


def checked(ax: object) -> Axes:
    """Return `ax`, if it is one Axes."""
    if not isinstance(ax, Axes):
        raise InputError(f"expected a matplotlib Axes, not a {type(ax).__name__}")
    return ax


def prepare(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or a new pyplot Axes, with its labels and a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    checked(ax).set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    ax.grid(color=GREY, alpha=0.2, linewidth=0.6)
    return ax


def legend(ax: Axes, columns: int = 2) -> Axes:
    """Put the legend under the axes, where it can cover no data."""
    below = ax.transAxes + ScaledTranslation(0, -_UNDER_LABEL, ax.figure.dpi_scale_trans)
    box = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        borderaxespad=0,
    )
    for text in box.get_texts():
        text.set(parse_math=False, usetex=False)
    return ax


def short_names(labels: Sequence[Hashable], longest: int) -> list[str] | None:
    """Return labels cut to fit; None if that confuses two of them, or the font lacks a letter."""
    names = [printable(label) for label in labels]
    names = [name if len(name) <= longest else name[: longest - 1] + "…" for name in names]
    letters = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    drawable = set(map(ord, "".join(names))) <= letters.get_charmap().keys()
    return names if drawable and len(set(names)) == len(names) else None
