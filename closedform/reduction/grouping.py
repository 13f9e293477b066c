"""`lump`: the reduction to groups that the user names."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from closedform.chain import ChainLike, as_chain, by_label
from closedform.errors import InputError, listed
from closedform.reduction.endings import Start, as_start
from closedform.reduction.result import Reduction, averaged, row_weights


def lump(chain: ChainLike, groups: Iterable[Any], *, start: Start | None = None) -> Reduction:
    """Reduce a chain to the given groups, whose names become the small chain's states.

    `groups` is a dict or a Series from each state to its group's name, or the names in the order
    of the states. `start` is as in `reduce`; each closed class must then be a group of its own.

    >>> lump([[0, 0, 1], [0, 0, 1], [0.25, 0.25, 0.5]], ["dry", "dry", "wet"]).chain
    MarkovChain([[0.0, 1.0], [0.5, 0.5]], states=['dry', 'wet'])
    """
    chain = as_chain(chain, multichain=start is not None)
    names, number = by_label(groups, chain, "groups"), dict[Hashable, int]()
    try:
        partition = np.array([number.setdefault(name, len(number)) for name in names], np.intp)
    except TypeError as error:
        raise InputError("groups must give each state one name, as in {state: name}") from error
    shares = None if start is None else as_start(start, chain)
    if shares is None and len(chain.closed_class) == 1 < len(chain):
        raise InputError(f"μ sits on the absorbing state {chain.closed_class[0]!r}; give a start")
    for k, closed in enumerate(() if shares is None else chain.closed_classes):
        inside = chain._ending == k
        if (inside != (partition == partition[inside.argmax()])).any():
            raise InputError(f"the closed class {{{listed(closed)}}} must be a group of its own")
    return averaged(chain, partition, shares, row_weights(chain, shares), "groups", [*number])
