"""Hypothesis strategies that aim at corners: the same generators that an audit uses.

>>> from hypothesis import given
>>> @given(irreducible_chains(max_states=5))
... def test_every_state_is_visited(chain):
...     assert chain.stationary.min() > 0
>>> test_every_state_is_visited()
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from hypothesis import strategies as st
from numpy.typing import ArrayLike

from closedform import MarkovChain
from closedform.arrays import Floats, Sense
from closedform.validation import as_distribution, as_floats, check_choice
from crosscheck.auditing.cases import chains, vectors
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.families import fixed_cases
from crosscheck.instance import Instance

__all__ = ["CHAIN_KINDS", "distributions", "instances", "irreducible_chains", "payoffs", "radii"]

T = TypeVar("T")

CHAIN_KINDS = tuple(chains.KINDS)
"""Dense, sparse, periodic, reversible, doubly stochastic, nearly decomposable, tied and tiny."""


def irreducible_chains(
    min_states: int = 1,
    max_states: int | None = None,
    *,
    kinds: Sequence[str] = CHAIN_KINDS,
    stiff: bool = False,
) -> st.SearchStrategy[MarkovChain]:
    """Return chains of the given `kinds`, irreducible by construction; up to 12 states by default.

    "tied" chains have equal entries in μ, and "tiny" ones entries down to about 1e-12. Nearly
    decomposable chains are coupled by 1e-4 or more; with `stiff`, by 1e-14 or more.
    """
    domain = Domain(min_states=min_states, max_states=max_states, stiff=stiff)
    kinds = (kinds,) if isinstance(kinds, str) else tuple(kinds)
    for kind in kinds or ("",):
        check_choice(kind, "kinds", CHAIN_KINDS)
    return _built(
        lambda c: chains.draw_chain(c, chains.draw_size(c, domain), domain, kinds)[0]
    ).map(MarkovChain)


def distributions(
    min_states: int = 1, max_states: int | None = None, *, zeros: bool = False
) -> st.SearchStrategy[Floats]:
    """Return probability vectors: stationary, tied, nearly tied, uniform, tiny or dominant."""
    domain = Domain(min_states=min_states, max_states=max_states, zeros=zeros)
    return _built(lambda c: vectors.draw_distribution(c, chains.draw_size(c, domain), domain)[0])


def payoffs(mu: ArrayLike, *, negative: bool = False) -> st.SearchStrategy[Floats]:
    """Return payoffs for the states of `mu`: ties, near ties, zeros, constants, extreme scales."""
    centre, domain = as_distribution(mu), Domain(negative_payoffs=negative)
    return _built(lambda c: vectors.draw_payoff(c, centre, domain)[0].copy())


def radii(breakpoints: ArrayLike = ()) -> st.SearchStrategy[float]:
    """Return radii: 0, 2, tiny ones, each of `breakpoints`, a hair to either side, and between."""
    points = as_floats(breakpoints, "breakpoints").ravel().copy()
    points.sort()
    return _built(lambda c: vectors.draw_radius(c, points, Domain())[0])


def instances(problem: str, *, sense: Sense = "max", **domain: Any) -> st.SearchStrategy[Instance]:
    """Return whole instances of a built-in problem, with radii aimed at their own breakpoints.

    `domain` takes the options of `crosscheck.audit` that widen or narrow the instances, such as
    ``max_states``, ``zeros`` and ``min_radius``.
    """
    from crosscheck.auditing.problems import built_in  # which loads CVXPY, as the others need not

    family, inside = built_in(problem).cases, Domain(**domain)
    assert family is not None
    check_choice(sense, "sense", ("max", "min"))
    corners = list(filter(inside.allows, fixed_cases(family, sense)))
    # Hypothesis's own choices shrink well but cluster: 200 of them miss corners that 200 seeded
    # draws hit many times. So a third come from a seed, and a third from the fixed corners.
    seeded = st.integers().map(Choices.seeded)
    return st.one_of(
        _built(lambda c: family.draw(c, inside, sense)),
        seeded.map(lambda c: c.pick(corners)) if corners else st.nothing(),
        seeded.map(lambda c: family.draw(c, inside, sense)),
    ).filter(inside.allows)


@st.composite
def _built(draw: st.DrawFn, build: Callable[[Choices], T]) -> T:
    return build(Choices(lambda low, high: draw(st.integers(low, high))))
