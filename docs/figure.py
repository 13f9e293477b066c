"""Draw the README's figure: ``python docs/figure.py [FILE.png]``."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import closedform as cf
from crosscheck import plots
from crosscheck.cli.pages import paper_example


def clustered_chain(states: int, clusters: int) -> cf.MarkovChain:
    """Return a seeded chain that lingers in clusters of unequal size."""
    rng = np.random.default_rng(0)
    cluster = rng.integers(clusters, size=states)
    weights = rng.gamma(2, size=(states, states)) * np.where(cluster[:, None] == cluster, 30, 1)
    weights *= rng.gamma(6, size=states)
    return cf.MarkovChain(weights / weights.sum(axis=1, keepdims=True))


def draw() -> Figure:
    """Return the paper's example above, and a reduction of a larger chain below."""
    figure = Figure((12, 8.2), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.07)
    above, below = figure.subfigures(2, height_ratios=(1.15, 1), hspace=0.03)
    example, payoff = paper_example()
    above.suptitle("The paper's four-state chain: solved, and checked against CVXPY")
    first, second, third = above.subplots(1, 3)
    plots.water_filling(example, payoff, ax=first)
    plots.optimal_value(example, payoff, ax=second)
    plots.kl_rate(example, payoff, ax=third)
    result = cf.reduce(clustered_chain(60, 5), method="kl", states=5)
    below.suptitle(
        f"A chain of {len(result.original)} states reduced to {len(result.chain)} by method kl, "
        f"which keeps {result.kept:.0%} of its step-to-step information"
    )
    plots.heat_maps(result, axes=below.subplots(1, 3))
    return figure


if __name__ == "__main__":
    target = sys.argv[1] if sys.argv[1:] else Path(__file__).with_suffix(".png")
    draw().savefig(target, dpi=130, metadata={"Software": None})
