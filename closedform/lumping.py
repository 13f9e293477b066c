"""Problems 2 and 3, step 2: the chain on given blocks that is closest to P."""

import numpy as np
from scipy import sparse

from closedform.arrays import Floats, Matrix
from closedform.balancing import GAP, balance
from closedform.chain import ChainLike, as_chain, by_state
from closedform.errors import InputError
from closedform.information import block_sums, divergence, information, lumped_matrix
from closedform.labels import ByState, by_block
from closedform.rows import normalise_rows
from closedform.solution import Solution
from closedform.stationary import stationary_distribution
from closedform.validation import as_distribution, as_partition

# A flow that underflowed is still a step that Φ must allow. This admits dual prices up to 1e50.
_FLOW_FLOOR = 1e-250

_MATCHING_ROUNDS = 200
_MATCHING_BLOCKS = 300  # each round is a dense elimination


def solve_lumping(
    chain_or_matrix: ChainLike, partition: ByState, invariant: ByState | None = None
) -> Solution[Matrix]:
    """Minimise the KL rate of P against Φ lifted, over the stochastic Φ with ν̄Φ = ν̄.

    Without the constraint, Φ averages the rows of P by μ within each block, in one pass over P.
    With it, a few dozen Newton steps on the dual follow, O(k³) each for k dense blocks.
    Sparse in, sparse out.

    A block of transient states adds no KL rate, and its rows are averaged equally. The rate is
    infinite if ν̄ is 0 on some of the recurrent blocks but not all; Φ is then the best on the rest.

    Parameters
    ----------
    chain_or_matrix : MarkovChain, array-like or scipy.sparse
        P, whose stationary distribution is μ.
    partition : array-like of int
        φ, a block number for each state, from 0 and without gaps. Row k of Φ is block k.
        A Series or a dict is matched to the states by label. For named groups, use `lump`.
    invariant : array-like, optional
        ν̄, a probability for each block. None means no constraint. Its labels are block numbers.

    Raises
    ------
    AccuracyError
        If the duality gap does not prove Φ optimal to 1e-11 nats.

    Examples
    --------
    >>> solve_lumping([[0.1, 0.2, 0.7], [0.3, 0, 0.7], [0.25, 0.25, 0.5]], [0, 0, 1]).x
    array([[0.3, 0.7],
           [0.5, 0.5]])
    """
    chain = as_chain(chain_or_matrix)
    blocks = as_partition(by_state(partition, chain, "partition"), len(chain))
    if invariant is not None:
        invariant = as_distribution(by_block(invariant, partition), "invariant")
        if len(invariant) != blocks.max() + 1:
            raise InputError(
                f"invariant needs one probability for each of {blocks.max() + 1} blocks, "
                f"but has {len(invariant)}"
            )
    mu = chain.stationary
    mass, lumped = block_sums(mu, blocks), lumped_matrix(chain.matrix, mu, blocks)
    lost = max(0.0, information(chain.matrix, mu) - information(lumped, mass))
    if invariant is None:
        return Solution(lumped, lost)
    phi = constrain(lumped, mass, invariant)
    return Solution(phi, lost if phi is lumped else lost + divergence(lumped, mass, phi))


def constrain(lumped: Matrix, mass: Floats, invariant: Floats) -> Matrix:
    """Return the Φ with ν̄Φ = ν̄ that is closest to a chain with stationary distribution `mass`."""
    if np.all(np.abs(invariant - mass) <= GAP / 100 * invariant):
        return lumped
    rows, columns = lumped.nonzero()
    steps = np.asarray(lumped[rows, columns])
    # ν̄ rules out steps into the blocks where it is 0, and says nothing of the steps from them.
    live = invariant > 0
    kept, place = np.flatnonzero(live), np.cumsum(live) - 1
    bound, free = live[rows] & live[columns] & (mass[rows] > 0), ~live[rows]
    flow = np.maximum(mass[rows] * steps, _FLOW_FLOOR)[bound]
    sources, sinks, joint = balance(
        place[rows[bound]], place[columns[bound]], flow, invariant[kept]
    )
    places = np.r_[kept[sources], rows[free]], np.r_[kept[sinks], columns[free]]
    phi = sparse.coo_array((np.append(joint, steps[free]), places), lumped.shape)
    return normalise_rows(phi.toarray() if isinstance(lumped, np.ndarray) else phi.tocsr())


def match_stationary(phi: Matrix, invariant: Floats, lumped: Matrix, mass: Floats) -> Matrix:
    """Return a Φ as close to `lumped` as `phi` whose stationary distribution is ν̄, or `phi`.

    ν̄Φ = ν̄ to within 1e-16 says little about Φ's stationary distribution if some blocks exchange
    only 1e-14 of mass. Flows that small can be put right at no visible cost in KL rate.
    """
    if len(invariant) > _MATCHING_BLOCKS:
        return phi
    work = phi.copy() if isinstance(phi, np.ndarray) else phi.toarray()
    for done in range(_MATCHING_ROUNDS):
        excess = stationary_distribution(work) / invariant
        if np.abs(excess - 1).max() <= GAP:
            if done and divergence(lumped, mass, work) <= divergence(lumped, mass, phi) + GAP:
                return work if isinstance(phi, np.ndarray) else sparse.csr_array(work)
            break
        # Leave overweight blocks faster and enter them less: Newton's step for a reversible Φ.
        root = np.sqrt(np.clip(excess, GAP, 1 / GAP))
        work *= root[:, None] / root
        normalise_rows(work)
    return phi
