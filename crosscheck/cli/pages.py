"""The pages that ``--html`` writes. Their figures need no display, and do not touch pyplot."""

import base64
import io
import platform
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from closedform import MarkovChain, Reduction
from closedform.arrays import Floats
from crosscheck import plots
from crosscheck.plots.style import SIZE
from crosscheck.report import markup, reduction
from crosscheck.report.audit import Report, pieces

if TYPE_CHECKING:
    from crosscheck.paper import Review

FORMAT_VERSION = 1

# The packages whose versions a page gives.
_PACKAGES = ("markov-crosscheck", "numpy", "scipy", "matplotlib")
_WITH_PROOFS = (*_PACKAGES, "python-flint", "cvxpy", "clarabel", "scs", "highspy", "hypothesis")
_DPI = 180  # about twice the size at which a page shows a figure
_STATES_LISTED = 1000  # in a table that scrolls

# A user's matplotlibrc, which may ask for LaTeX or a black background, is ignored meanwhile.
_default_style = partial(matplotlib.style.context, "default")


class _Picture(NamedTuple):
    source: str  # a PNG, as a data URI
    title: str
    caption: str


def audit_page(report: Report, command: str, read_as: Sequence[str] = ()) -> str:
    """Return the page of an audit. `read_as` has the notes on how its files were read."""
    captions = {
        "gap": "How far at most each value is from the optimum, in units of max |ℓ| or in nats; at "
        "the far right if there is no bound. A bar is thicker the more cases fell in its "
        "decade. A small gap counts only if the answer is also feasible.",
        "violation": "By how much each point breaks its worst constraint. A solver's point that is "
        "past the solvers' limit is set aside, and counted against that solver.",
    }
    bars = len(report.problems) * (1 + len(report.solvers))
    figures = [
        _draw(partial(plots.errors, report, kind=kind), caption, 1.9 + 0.25 * max(bars, 3))
        for kind, caption in captions.items()
    ]
    values = pieces(report) | {"read_as": read_as, "figures": figures}
    return _page("audit", command, report.seed, _WITH_PROOFS, values)


def reduce_page(
    result: Reduction,
    payoff: Floats | None,
    fit: str,
    refined: bool,
    seed: int,
    command: str,
    read_as: Sequence[str] = (),
    best: Reduction | None = None,
) -> str:
    """Return the page of a reduction. `payoff`, `fit`, `refined` and `seed` are what made it."""
    values = {
        "read_as": read_as,
        "result": result,
        "facts": reduction.facts(result, fit, refined, best),
        "groups": reduction.groups(result),
        "matrix": reduction.matrix(result),
        "remarks": reduction.remarks(result, best),
        "endings": reduction.endings(result),
        "worst": reduction.worst(result, _STATES_LISTED),
        "heat_maps": _heat_maps(result),
        "figures": _other_reductions(result, payoff) if result.start is None else [],
    }
    return _page("reduce", command, seed, _PACKAGES, values)


def _heat_maps(result: Reduction) -> list[_Picture]:
    """Return P, Φ and the lifted Φ as three pictures, so that a narrow screen can stack them."""
    captions = (
        "The original chain, with its states in order of their groups.",
        "The reduced chain, on the same colour scale. White is exactly 0.",
        "A step between groups, then a member picked by inflow. The KL rate compares P with it.",
    )
    with _default_style():
        panels = [Figure((4.3, 3.6), layout="constrained") for _ in captions]
        plots.heat_maps(result, axes=[panel.add_subplot() for panel in panels])
        return list(map(_saved, panels, captions))


def _other_reductions(result: Reduction, payoff: Floats | None) -> list[_Picture]:
    """Return the loss of every method on this chain, and the water-filling of this one."""
    loss = partial(plots.kl_rate, result.original, payoff, mark=result)
    by_size = "The KL rate at each size, with the default fit; lower is better."
    by_radius = "The same at each breakpoint, where a state goes. Method kl has no radius."
    shown = [_draw(loss, by_size), _draw(partial(loss, against="radius"), by_radius)]
    if result.method in ("occupancy", "entropy"):
        filling = partial(plots.water_filling, result.original, payoff, method=result.method)
        shown.append(_draw(filling, "The optimum ν*, from which the groups are read."))
    return shown


def paper_example() -> tuple[MarkovChain, tuple[int, ...]]:
    """Return the paper's four-state chain, and a payoff in the order that the paper fixes."""
    from crosscheck.paper.printed import tables

    matrix = [[float(entry) for entry in row] for row in tables.cells(tables.P)]
    return MarkovChain(matrix, states=(1, 2, 3, 4)), (4, 3, 2, 1)


def paper_page(review: "Review", command: str) -> str:
    """Return the page of a review, with those figures of the example that bear on its claims."""
    from crosscheck.paper import report  # which loads CVXPY, unlike the other pages

    chain, payoff = paper_example()
    offered = (
        (
            {"Theorem III.1", "Table I"},
            partial(plots.optimal_value, chain, payoff),
            "With ℓ = (4, 3, 2, 1): the optimum, two solvers, and the theorem as printed.",
        ),
        (
            {"Theorem III.1", "Appendix"},
            partial(plots.distance_spent, chain, payoff),
            "The theorem gives each row the same radius. Once a row is full, its share is unspent.",
        ),
        (
            {"Section IV", "Algorithm IV.2", "Table II"},
            partial(plots.water_filling, chain),
            "Table II's method: the rarest state is emptied into the commonest, and then the next.",
        ),
        (
            {"Algorithm IV.7", "Table III"},
            partial(plots.water_filling, chain, method="entropy"),
            "Table III's method: the highest level falls and the lowest rises, until they meet.",
        ),
        (
            {"Definition IV.4", "Definition IV.9", "Theorem IV.10"},
            partial(plots.kl_rate, chain),
            "The paper's partitions, each with a Φ that meets its constraints, and the best "
            "partition of each size (kl).",
        ),
    )
    tried = {claim.source for claim in review.claims}
    figures = [_draw(plot, caption) for sources, plot, caption in offered if sources & tried]
    values = report.pieces(review) | {"figures": figures}
    return _page("paper", command, review.seed, _WITH_PROOFS, values)


def _page(
    kind: str, command: str, seed: int | None, packages: Sequence[str], values: dict[str, Any]
) -> str:
    """Fill in the template of this kind. Its footer says how to reproduce the page."""
    versions = [f"Python {platform.python_version()}", *map(_version, packages)]
    footer = {"versions": versions, "seed": seed, "command": command}
    values = {"kind": kind, "format_version": FORMAT_VERSION, **footer, **values}
    return markup.render(f"{kind}.html", **values)


def _draw(plot: Callable[..., Any], caption: str, height: float = SIZE[1]) -> _Picture:
    """Return what `plot` puts on the Axes that it is given as `ax`."""
    with _default_style():
        figure = Figure((SIZE[0], height), layout="constrained")
        plot(ax=figure.add_subplot())
        return _saved(figure, caption)


def _saved(figure: Figure, caption: str) -> _Picture:
    figure.set_dpi(_DPI)  # and use the canvas directly, since savefig would draw twice
    FigureCanvasAgg(figure).print_png(stream := io.BytesIO())  # type: ignore[no-untyped-call]
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return _Picture(source, figure.axes[0].get_title("left"), caption)


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:  # as when run from a checkout that is not installed
        return f"{package} (version unknown)"
