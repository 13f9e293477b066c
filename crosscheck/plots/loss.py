"""What each method of reduction loses."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import sparse

import closedform as cf
from closedform.arrays import Floats
from closedform.chain import ChainLike, as_chain
from closedform.labels import ByState
from closedform.validation import check_choice
from crosscheck.plots import style

_WITH_RADIUS = [method for method in style.METHODS if method != "kl"]
_FITTED = 40  # states, up to which Φ is fitted at every breakpoint
_SEARCHED = (2000, 1_000_000)  # states and transitions, up to which a few searches take seconds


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
    curves = {method: _curve(chain, method, payoff) for method in _WITH_RADIUS}
    sizes = sorted(_affordable(chain) if search is None else search) if by_size else []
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
            linewidth=3 if method == "occupancy" else 1.5,  # which others often lie on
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
        with suppress(cf.AccuracyError):  # the bound needs no fit, so it is always to be had
            fits = [cf.reduce(chain, method=method, states=k, payoff=payoff) for k in path.sizes]
            rates = np.array([fit.kl for fit in fits])
            infinite = np.isinf(rates).sum()
            return path, rates, f"{method} ({infinite} infinite)" if infinite else method
    return path, path.kl, f"{method} (at least)"


def _affordable(chain: cf.MarkovChain) -> list[int]:
    states, transitions = _SEARCHED
    if len(chain) > states or sparse.csr_array(chain.matrix).nnz > transitions:
        return []
    recurrent = len(chain.closed_class)
    if recurrent > _FITTED:
        return [1, 2, 4, 8, 16]
    # Every size of a small chain; of a larger one, those near 1, where the curve bends most.
    sizes = range(1, recurrent + 1) if recurrent <= 10 else np.geomspace(1, recurrent, 9)
    return sorted({round(size) for size in sizes})
