"""How far the candidate and each solver were from optimal and from feasible."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from closedform import InputError
from closedform.validation import check_choice
from crosscheck.plots import style
from crosscheck.report.audit import Report
from crosscheck.report.results.outcome import SOLVER_ACCURACY
from crosscheck.report.results.tally import SMALLEST_DECADE

_TITLES = {"gap": "Gap to the optimum", "violation": "Violation of the constraints"}
_FLOOR = 10.0 ** (SMALLEST_DECADE - 0.5)  # the middle of the bar that holds 0


def errors(report: Report, *, kind: str = "gap", ax: Axes | None = None) -> Axes:
    """Draw each case's "gap" or "violation" on a log scale, by problem and by solver.

    A bar covers a decade, and is thicker the more cases fell in it. A marker is the worst case.
    Cases with nothing to measure, such as an exception or an unconverged solve, are not drawn.
    """
    if not isinstance(report, Report):
        raise InputError(f"errors takes the Report of an audit, not a {type(report).__name__}")
    check_choice(kind, "kind", tuple(_TITLES))
    ax = style.prepare(ax, _TITLES[kind], f"{kind} of a case; a marker is the worst", "")
    ax.set_xscale("log")
    looks: dict[str, dict[str, Any]] = {"candidate": {"color": style.BLUE, "marker": "o"}}
    looks |= {name: style.SOLVERS[name] for name in report.solvers}
    height = 0.8 / len(looks)
    for place, (name, look) in enumerate(looks.items()):
        ax.plot([], [], linestyle="", markeredgecolor="black", label=name, **look)
        for row, result in enumerate(report.problems):
            seen = result.tally.solvers.get(name) if place else result.tally.candidate
            middle = row - 0.4 + (place + 0.5) * height
            if seen is None or (worst := getattr(seen, kind)) is None:
                words = f"{name}: nothing to measure"
                ax.text(_FLOOR, middle, words, color=style.GREY, size=7.5, va="center")
            else:
                _bars(ax, getattr(seen, f"{kind}_decades"), worst, middle, height, look)
    proven = [result.proven for result in report.problems]
    if any(proven):
        ax.axvline(report.tol, color=style.RED, linestyle="--", label=f"tol, {report.tol:g}")
    if report.solvers:
        label = f"solvers' limit, {SOLVER_ACCURACY:g}"
        ax.axvline(SOLVER_ACCURACY, color=style.GREY, linestyle=":", label=label)
    _label_axes(ax, [result.problem for result in report.problems])
    return style.legend(ax, 3)


def _bars(
    ax: Axes, counts: Counter[int], worst: float, y: float, height: float, look: dict[str, Any]
) -> None:
    tops = 10.0 ** np.array(list(counts))
    # A square root above a floor, so that one bad case in a million still shows.
    thickness = height * (0.12 + 0.8 * np.sqrt(np.array(list(counts.values())) / counts.total()))
    ax.barh(y, 0.9 * tops, thickness, tops / 10, color=look["color"], alpha=0.55, linewidth=0)
    ax.plot(np.clip(worst, _FLOOR, 1), y, markersize=5.5, markeredgecolor="black", **look)


def _label_axes(ax: Axes, problems: list[str]) -> None:
    decades = range(SMALLEST_DECADE, 0, 3)
    labels = [rf"$\leq 10^{{{k}}}$" if k == SMALLEST_DECADE else f"$10^{{{k}}}$" for k in decades]
    ax.set_xticks([*(10.0**k for k in decades), 1], [*labels, r"$\geq 1$"])
    ax.xaxis.set_minor_locator(NullLocator())
    names = style.short_names(problems, 20) or [f"problem {k + 1}" for k in range(len(problems))]
    names = [name.replace("-", "-\n", 1) if len(name) > 12 else name for name in names]
    ax.set_yticks(range(len(names)), names, parse_math=False, usetex=False)
    ax.grid(False, axis="y")
    for row in range(1, len(names)):
        ax.axhline(row - 0.5, color=style.GREY, alpha=0.3, linewidth=0.6)
    ax.set(xlim=(_FLOOR / 5, 3), ylim=(len(names) - 0.5, -0.5))
