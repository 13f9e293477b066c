"""Draw the figure of docs/balls.md: ``python docs/balls_figure.py [FILE.png]``."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import closedform as cf
from crosscheck.plots.style import BLUE, GREY, RED

MU, PAYOFF = np.array([0.6, 0.3, 0.1]), np.array([0.0, 2.0, 3.0])
CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
BALLS = {
    "l1": ("Σ |ν − μ| ≤ 0.5", 0.5, None),
    "kl": ("Σ ν log(ν/μ) ≤ 0.2", 0.2, None),
    "reverse-kl": ("Σ μ log(μ/ν) ≤ 0.2", 0.2, None),
    "chi-square": ("Σ (ν − μ)²/μ ≤ 0.4", 0.4, None),
    "box": ("|ν − μ| ≤ (0.3, 0.2, 0.15)", [0.3, 0.2, 0.15], None),
    "wasserstein": ("cost |i − j|, at most 0.35", 0.35, [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
}


def panel(ax: Axes, ball: str) -> None:
    """Draw one ball. Its edge is traced by the optima for payoffs in every direction."""
    constraint, radius, cost = BALLS[ball]
    angles = np.linspace(0, 2 * np.pi, 720)
    payoffs = np.column_stack((np.cos(angles), np.sin(angles))) @ CORNERS.T
    edge = [cf.solve_occupancy(MU, radius, each, ball=ball, cost=cost).x for each in payoffs]
    best = cf.solve_occupancy(MU, radius, PAYOFF, ball=ball, cost=cost)
    ax.fill(*CORNERS.T, facecolor="none", edgecolor=GREY)
    ax.fill(*(edge @ CORNERS).T, facecolor=(BLUE, 0.2), edgecolor=BLUE, label="the ball")
    level = ax.tricontour(*CORNERS.T, PAYOFF, [best.value], colors=RED, linestyles="--")
    level.set_linewidth(1)
    ax.plot(*MU @ CORNERS, "o", color="black", label=f"μ = {tuple(MU.tolist())}")
    ax.plot(*best.x @ CORNERS, "*", color=RED, markersize=13, label="the optimum")
    ax.plot([], [], "--", color=RED, linewidth=1, label="points of the same payoff")
    for (x, y), payoff in zip(CORNERS, PAYOFF, strict=True):
        ax.text(x, y + (0.05 if y else -0.05), f"ℓ = {payoff:g}", ha="center", va="center")
    ax.text(0.5, -0.06, f"ℓ·ν = {best.value:.3f}", ha="center", va="center", color=RED)
    ax.set(aspect="equal", xlim=(-0.1, 1.1), ylim=(-0.14, 0.97))
    ax.set_title(f"{ball}:  {constraint}", fontsize=11)
    ax.set_axis_off()


def draw() -> Figure:
    """Return the six balls around one μ."""
    figure = Figure((10.5, 7.6), layout="constrained")
    for ax, ball in zip(figure.subplots(2, 3).flat, BALLS, strict=True):
        panel(ax, ball)
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False, fontsize=11)
    return figure


if __name__ == "__main__":
    target = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("balls.png")
    draw().savefig(target, dpi=110, metadata={"Software": None})
