"""The page of a reduction."""

from collections.abc import Sequence
from functools import partial

from matplotlib.figure import Figure

from closedform import Reduction
from closedform.arrays import Floats
from crosscheck import plots
from crosscheck.cli.pages.frame import Picture, page, picture, saved, with_defaults
from crosscheck.report import reduction

_STATES_LISTED = 1000  # in a table that scrolls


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
    return page(
        "reduce",
        command,
        seed,
        (),
        read_as=read_as,
        result=result,
        facts=reduction.facts(result, fit, refined, best),
        groups=reduction.groups(result),
        matrix=reduction.matrix(result),
        remarks=reduction.remarks(result, best),
        endings=reduction.endings(result),
        worst=reduction.worst(result, _STATES_LISTED),
        heat_maps=_heat_maps(result),
        figures=_figures(result, payoff) if result.start is None else [],
    )


def _heat_maps(result: Reduction) -> list[Picture]:
    """Return P, Φ and the lifted Φ as three pictures, so that a narrow screen can stack them."""
    captions = (
        "The original chain, with its states in order of their groups.",
        "The reduced chain, on the same colour scale. White is exactly 0.",
        "A step between groups, then a member picked by inflow. The KL rate compares P with it.",
    )
    with with_defaults():
        panels = [Figure((4.3, 3.6), layout="constrained") for _ in captions]
        plots.heat_maps(result, axes=[panel.add_subplot() for panel in panels])
        return [saved(panel, caption) for panel, caption in zip(panels, captions, strict=True)]


def _figures(result: Reduction, payoff: Floats | None) -> list[Picture]:
    """Return the loss of every method on this chain, and the water-filling of this one."""
    loss = partial(plots.kl_rate, result.original, payoff, mark=result)
    shown = [
        picture(loss, "The KL rate at each size, with the default fit; lower is better."),
        picture(
            partial(loss, against="radius"),
            "The same at each breakpoint, where a state goes. Method kl has no radius.",
        ),
    ]
    if result.method in ("occupancy", "entropy"):
        filling = partial(plots.water_filling, result.original, payoff, method=result.method)
        shown.append(picture(filling, "The optimum ν*, from which the groups are read."))
    return shown
