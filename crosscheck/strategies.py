"""Hypothesis strategies that aim at corners: the same generators that an audit uses.

>>> from hypothesis import given
>>> @given(irreducible_chains(max_states=5))
... def test_every_state_is_visited(chain):
...     assert chain.stationary.min() > 0
>>> test_every_state_is_visited()
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from closedform import InputError, MarkovChain
from closedform.arrays import Floats, Sense
from closedform.validation import as_distribution, as_floats, check_choice
from crosscheck.auditing.cases import draws
from crosscheck.auditing.cases.choices import Choices
from crosscheck.auditing.cases.domain import Domain
from crosscheck.auditing.cases.families import fixed_cases
from crosscheck.instance import Instance

__all__ = [
    "CHAIN_KINDS",
    "arrays",
    "distributions",
    "instances",
    "irreducible_chains",
    "payoffs",
    "radii",
]

T = TypeVar("T")

CHAIN_KINDS = draws.CHAINS
"""Dense, sparse, periodic, reversible, doubly stochastic, nearly decomposable, tied and tiny."""

MOST_ENTRIES = 4000
"""Of `arrays`. An entry takes a byte, and Hypothesis objects once a case takes half of 8 kB."""


def arrays(
    *,
    max_size: int = 5,
    nonnegative: Sequence[str] = (),
    distributions: Sequence[str] = (),
    **shapes: Any,
) -> st.SearchStrategy[dict[str, Any]]:
    """Return dicts of arrays whose sizes agree, as in ``arrays(A=("m", "n"), b="m", x0=3, r=())``.

    A named size is from 1 to `max_size`. The shape ``()`` gives a float, and a strategy in place of
    a shape is drawn from as it is. Entries have at most two decimals, and lie between -10 and 10,
    or 0 and 10 in the arrays that `nonnegative` names. Those that `distributions` names are
    nonnegative and sum to exactly 1 along their last axis. A quarter of the cases have only
    whole numbers up to 2, and so many zeros and ties. A case shrinks toward those, and by losing
    any index of a named size in all arrays at once.
    """
    axes = {k: v for k, v in shapes.items() if not isinstance(v, st.SearchStrategy)}
    axes = {k: v if isinstance(v, tuple | list) else (v,) for k, v in axes.items()}
    names = dict.fromkeys(n for shape in axes.values() for n in shape if isinstance(n, str))
    nonneg, summed = ({x} if isinstance(x, str) else set(x) for x in (nonnegative, distributions))
    for name in sorted((nonneg - axes.keys()) | {x for x in summed if not axes.get(x)}):
        raise InputError(f"{name!r} is not one of the arrays that were given a shape")
    full = {k: [max_size if isinstance(n, str) else n for n in v] for k, v in axes.items()}
    for name, shape in full.items():
        if not all(isinstance(n, int | np.integer) and n > 0 for n in shape):
            raise InputError(f"the sizes of {name} must be names or positive integers, not {shape}")
    if (total := sum(map(math.prod, full.values()))) > MOST_ENTRIES:
        raise InputError(f"a case may have {MOST_ENTRIES} entries, not {total}: lower max_size")

    def build(drawn: bytes, case: dict[str, Any]) -> dict[str, Any]:
        stream = iter(drawn)
        # Each array is drawn at its full size and then cut, so that losing an index moves no entry.
        kept = {n: [i for i in range(max_size) if next(stream) % 3] or [0] for n in names}
        largest, decimals = [(2, 0), (10, 0), (10, 1), (10, 2)][next(stream) % 4]
        for name, shape in axes.items():
            codes = np.fromiter(stream, int, math.prod(full[name])).reshape(full[name])
            codes = codes[np.ix_(*(kept.get(n) or range(n) for n in shape))]
            sign = 1 if name in nonneg | summed else 1 - codes % 2 * 2
            array = np.round(sign * codes * largest / 255, decimals) + 0.0  # so no -0.0
            if name in summed:  # in multiples of a power of 1/2, which add without rounding
                ends = np.cumsum(array + ~array.any(axis=-1, keepdims=True), axis=-1)
                parts = 2 ** (array.shape[-1].bit_length() + 2 * decimals)
                array = np.diff(np.round(ends / ends[..., -1:] * parts), prepend=0) / parts
            case[name] = array if shape else float(array)
        return {name: case[name] for name in shapes}

    # A byte for each choice. Given separate draws, Hypothesis would mostly vary one at a time.
    length = len(names) * max_size + 1 + total
    own = st.fixed_dictionaries({k: v for k, v in shapes.items() if k not in axes})
    return st.builds(build, st.binary(min_size=length, max_size=length), own)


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
    matrices = _built(lambda c: draws.draw_chain(c, draws.draw_size(c, domain), domain, kinds)[0])
    return matrices.map(MarkovChain)


def distributions(
    min_states: int = 1, max_states: int | None = None, *, zeros: bool = False
) -> st.SearchStrategy[Floats]:
    """Return probability vectors: stationary, tied, nearly tied, uniform, tiny or dominant."""
    domain = Domain(min_states=min_states, max_states=max_states, zeros=zeros)
    return _built(lambda c: draws.draw_distribution(c, draws.draw_size(c, domain), domain)[0])


def payoffs(mu: ArrayLike, *, negative: bool = False) -> st.SearchStrategy[Floats]:
    """Return payoffs for the states of `mu`: ties, near ties, zeros, constants, extreme scales."""
    centre, domain = as_distribution(mu), Domain(negative_payoffs=negative)
    return _built(lambda c: draws.draw_payoff(c, centre, domain)[0].copy())


def radii(breakpoints: ArrayLike = ()) -> st.SearchStrategy[float]:
    """Return radii: 0, 2, tiny ones, each of `breakpoints`, just to either side, and between."""
    points = np.sort(as_floats(breakpoints, "breakpoints"), axis=None)
    return _built(lambda c: draws.draw_radius(c, points, Domain())[0])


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
