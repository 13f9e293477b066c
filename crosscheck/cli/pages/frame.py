"""What every page has: a footer, and pictures that need no display and leave pyplot alone."""

import base64
import io
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from crosscheck.plots.style import SIZE
from crosscheck.report import markup

FORMAT_VERSION = 1

_ALWAYS = ("markov-crosscheck", "numpy", "scipy", "matplotlib")
FOR_PROOFS = ("python-flint", "cvxpy", "clarabel", "scs", "highspy", "hypothesis")
_DPI = 180  # about twice the size at which a page shows them

# A user's matplotlibrc, which may ask for LaTeX or a black background, is set aside meanwhile.
with_defaults = partial(matplotlib.style.context, "default")


@dataclass(frozen=True)
class Picture:
    """A PNG as a data URI, its title, and what to see in it."""

    source: str
    title: str
    caption: str


def page(kind: str, command: str, seed: int | None, used: Sequence[str], **values: Any) -> str:
    """Fill in the template of this kind. `used` has the packages that only some pages need."""
    versions = [f"Python {platform.python_version()}", *map(_version, (*_ALWAYS, *used))]
    return markup.render(
        f"{kind}.html",
        kind=kind,
        format_version=FORMAT_VERSION,
        versions=versions,
        seed=seed,
        command=command,
        **values,
    )


def picture(draw: Callable[..., Any], caption: str, height: float = SIZE[1]) -> Picture:
    """Return what `draw` puts on the Axes that it is given as `ax`."""
    with with_defaults():
        figure = Figure((SIZE[0], height), layout="constrained")
        draw(ax=figure.add_subplot())
        return saved(figure, caption)


def saved(figure: Figure, caption: str) -> Picture:
    """Return a finished figure as a picture."""
    figure.savefig(stream := io.BytesIO(), format="png", dpi=_DPI)
    source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return Picture(source, figure.axes[0].get_title("left"), caption)


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:  # as when run from a checkout that is not installed
        return f"{package} (version unknown)"
