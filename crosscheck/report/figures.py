"""The figures of each page, with their captions. They need no display, and leave pyplot alone."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import matplotlib.style
from matplotlib.figure import Figure

from closedform import MarkovChain, Reduction
from closedform.arrays import Floats
from crosscheck import plots
from crosscheck.plots.style import SIZE

if TYPE_CHECKING:
    from crosscheck.paper import Review
    from crosscheck.report.audit import Report

_DPI = 180  # about twice the size at which a page shows them

# A user's matplotlibrc, which may ask for LaTeX or a black background, is set aside meanwhile.
_with_defaults = partial(matplotlib.style.context, "default")


@dataclass(frozen=True)
class Picture:
    """A PNG as a data URI, its title, and what to see in it."""

    source: str
    title: str
    caption: str


def of_audit(report: "Report") -> list[Picture]:
    """Return the errors of the candidate and of each solver."""
    lanes = len(report.problems) * (1 + len(report.solvers))
    draw = partial(_picture, height=1.9 + 0.25 * max(lanes, 3))
    return [
        draw(
            partial(plots.errors, report, kind="gap"),
            "How far at most each value is from the optimum, in units of max |ℓ| or in nats; at "
            "the far right if there is no bound. A bar is thicker the more cases fell in its "
            "decade. A small gap counts only if the answer is also feasible.",
        ),
        draw(
            partial(plots.errors, report, kind="violation"),
            "By how much each point breaks its worst constraint. A solver's point that is past "
            "the solvers' limit is set aside, and counted against that solver.",
        ),
    ]


def heat_maps(result: Reduction) -> list[Picture]:
    """Return P, Φ and the lifted Φ as three pictures, so that a narrow screen can stack them."""
    captions = (
        "The original chain, with its states in order of their groups.",
        "The reduced chain, on the same colour scale. White is exactly 0.",
        "A step between groups, and then a member picked by μ. The KL rate compares P with this.",
    )
    with _with_defaults():
        panels = [Figure((4.3, 3.6), layout="constrained") for _ in captions]
        plots.heat_maps(result, axes=[panel.add_subplot() for panel in panels])
        return [_saved(panel, caption) for panel, caption in zip(panels, captions, strict=True)]


def of_reduction(result: Reduction, payoff: Floats | None) -> list[Picture]:
    """Return the loss of every method on this chain, and the water-filling of this one."""
    loss = partial(plots.kl_rate, result.original, payoff, mark=result)
    shown = [
        _picture(loss, "The KL rate at each size, with the default fit; lower is better."),
        _picture(
            partial(loss, against="radius"),
            "The same at each breakpoint, where a state goes. Method kl has no radius.",
        ),
    ]
    if result.method in ("occupancy", "entropy"):
        filling = partial(plots.water_filling, result.original, payoff, method=result.method)
        shown.append(_picture(filling, "The optimum ν*, from which the groups are read."))
    return shown


def paper_example() -> tuple[MarkovChain, tuple[int, ...]]:
    """Return the paper's four-state chain, and a payoff in the order that the paper fixes."""
    from crosscheck.paper.printed import tables

    matrix = [[float(entry) for entry in row] for row in tables.cells(tables.P)]
    return MarkovChain(matrix, states=(1, 2, 3, 4)), (4, 3, 2, 1)


def of_review(review: "Review") -> list[Picture]:
    """Return the pictures of the paper's own example that bear on the claims that were tried."""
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
    return [_picture(draw, caption) for sources, draw, caption in offered if sources & tried]


def _picture(draw: Callable[..., Any], caption: str, height: float = SIZE[1]) -> Picture:
    with _with_defaults():
        figure = Figure((SIZE[0], height), layout="constrained")
        draw(ax=figure.add_subplot())
        return _saved(figure, caption)


def _saved(figure: Figure, caption: str) -> Picture:
    figure.savefig(stream := io.BytesIO(), format="png", dpi=_DPI)
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return Picture(source, figure.axes[0].get_title("left"), caption)
