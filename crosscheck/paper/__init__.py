"""A review of the preprint arXiv:1410.3976, computed afresh on each call.

`printed` holds the formulas and tables as they stand, `claims` says what the paper asserts of them
and how each assertion is tried, and `review` tries them. Nothing here concerns the journal version.
"""

from collections.abc import Iterable
from numbers import Integral

from closedform import InputError
from closedform.progress import Progress, reporting
from crosscheck.paper.checks import Result
from crosscheck.paper.claims import preliminaries, reduction, transition, worked_examples
from crosscheck.paper.report import Claim, Counterexample, Proof, Review

__all__ = ["Claim", "Counterexample", "Proof", "Review", "review"]

_ASSERTIONS = {
    **preliminaries.ASSERTIONS,
    **transition.ASSERTIONS,
    **reduction.ASSERTIONS,
    **worked_examples.ASSERTIONS,
    **transition.APPENDIX,
}


def review(
    claims: Iterable[str] | None = None, *, seed: int = 0, progress: Progress | bool | None = None
) -> Review:
    """Try the claims of the preprint, in about half a minute.

    Parameters
    ----------
    claims
        The keys of the claims to try; all of them by default.
    seed
        Decides the random cases.
    progress
        True shows a bar on stderr. A function is called with the source of the next claim, the
        number of claims done, and their total.

    Examples
    --------
    >>> [claim.status for claim in review(["table-i-last-row", "table-ii"]).claims]
    ['refuted', 'holds']
    """
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    sources = dict(_ASSERTIONS.keys())
    keys = sources if claims is None else [claims] if isinstance(claims, str) else list(claims)
    if not keys or not sources.keys() >= set(keys):
        raise InputError(f"cannot review {list(keys)}; choose from {', '.join(sources)}")
    chosen, done = dict.fromkeys(keys), list[Claim]()
    with reporting(progress) as show:
        for key in chosen:
            show(sources[key], len(done), len(chosen))
            done.append(_tried(key, sources[key], int(seed)))
        if progress is True:
            show("done", len(done), len(chosen))
    return Review(tuple(done), int(seed))


def _tried(key: str, source: str, seed: int) -> Claim:
    assertion = _ASSERTIONS[key, source]
    try:
        result = assertion.check(seed)
    except (ArithmeticError, InputError) as error:  # the check failed, and not the paper
        result = Result("inconclusive", 0, "an unfinished check", note=f"It stopped: {error}.")
    fields = {name: value for name, value in vars(assertion).items() if name != "check"}
    if result.status != "refuted":
        fields |= {"kind": None, "follows": "", "correction": ""}
    return Claim(key, source, **fields, **vars(result))
