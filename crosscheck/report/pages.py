"""The pages that ``--html`` writes: verdict, evidence, figures, and how to get them again."""

import platform
from collections.abc import Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

from closedform import Reduction
from closedform.arrays import Floats
from crosscheck.report import audit, figures, markup, paper, reduction

if TYPE_CHECKING:
    from crosscheck.paper import Review

FORMAT_VERSION = 1

_ALWAYS = ("markov-crosscheck", "numpy", "scipy", "matplotlib")
_FOR_PROOFS = ("python-flint", "cvxpy", "clarabel", "scs", "highspy", "hypothesis")


def audit_page(report: audit.Report, command: str, read_as: Sequence[str] = ()) -> str:
    """Return the page of an audit. `read_as` has the notes on how its files were read."""
    return _page(
        "audit",
        command,
        report.seed,
        _FOR_PROOFS,
        read_as=read_as,
        figures=figures.of_audit(report),
        **audit.pieces(report),
    )


def reduce_page(
    result: Reduction,
    payoff: Floats | None,
    fit: str,
    refined: bool,
    seed: int,
    command: str,
    read_as: Sequence[str] = (),
) -> str:
    """Return the page of a reduction. `payoff`, `fit`, `refined` and `seed` are what made it."""
    return _page(
        "reduce",
        command,
        seed,
        (),
        read_as=read_as,
        result=result,
        facts=reduction.facts(result, fit, refined),
        groups=reduction.groups(result),
        matrix=reduction.matrix(result),
        remarks=reduction.remarks(result),
        heat_maps=figures.heat_maps(result),
        figures=figures.of_reduction(result, payoff),
    )


def paper_page(review: "Review", command: str) -> str:
    """Return the page of a review of the paper."""
    shown = figures.of_review(review)
    return _page("paper", command, review.seed, _FOR_PROOFS, figures=shown, **paper.pieces(review))


def _page(kind: str, command: str, seed: int | None, used: Sequence[str], **values: Any) -> str:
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


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:  # as when run from a checkout that is not installed
        return f"{package} (version unknown)"
