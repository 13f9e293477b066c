"""`reduce` and `lump`: choose a partition, or take the user's, and fit a chain to it."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from operator import index
from typing import Any, SupportsIndex

import numpy as np

from closedform.arrays import Ball, Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.chain import ChainLike, MarkovChain, as_chain, by_label
from closedform.entropy import solve_entropy
from closedform.errors import InputError, listed
from closedform.information import (
    block_sums,
    divergence,
    indicator,
    information,
    lumped_matrix,
    shares,
)
from closedform.labels import ByState
from closedform.lumping import constrain, match_stationary
from closedform.occupancy import solve_occupancy
from closedform.progress import Progress, reporting
from closedform.reduction.endings import Start, as_start, best_with_endings
from closedform.reduction.path import BALL_METHODS, Stages, stages
from closedform.reduction.recurrent import Recurrent, recurrent
from closedform.reduction.refine import refine_partition
from closedform.reduction.result import Reduction, averaged, block_names, row_weights
from closedform.reduction.search import best_partition
from closedform.rows import normalise_rows, weighted
from closedform.structure import by_first_appearance
from closedform.transition import solve_transition
from closedform.validation import as_radius, check_choice

METHODS = (*BALL_METHODS, "kl")
FITS = ("invariant", "paper")
_MERGING = ("occupancy", "entropy")  # the paper's Method 2


def reduce(
    chain: ChainLike,
    *,
    method: str,
    states: SupportsIndex | None = None,
    radius: float | None = None,
    payoff: ByState | None = None,
    fit: str = "invariant",
    refine: bool = False,
    seed: SupportsIndex = 0,
    progress: Progress | bool | None = None,
    start: Start | None = None,
) -> Reduction:
    """Approximate a chain by one with fewer states.

    Without `start`, only the closed class is reduced. Each transient state then joins the block
    that its likeliest path leads to.

    Parameters
    ----------
    chain : MarkovChain, array-like or scipy.sparse
    method : {"kl", "occupancy", "entropy", "transition", "transition-rowwise"}
        "kl" searches for the partition that loses least. "occupancy" (Problem 2) merges the states
        of worst payoff into the best, and "entropy" (Problem 3) merges states of extreme μ.
        The last two (Method 1) drop the states that `solve_transition` drains.
    states : int, optional
        The size wanted. The radius is then the smallest that gives it.
    radius : float, optional
        R, 0 or more. Give either this or `states`.
    payoff : array-like, optional
        ℓ, μ by default; not for "entropy" or "kl". A Series or a dict is matched by label.
    fit : {"invariant", "paper"}
        For "occupancy" and "entropy": the Φ of least KL rate with ν̄Φ = ν̄, or the formulas of
        Theorems IV.5 and IV.10.
    refine : bool
        For "occupancy" and "entropy": search for a better partition with the same ν̄, among
        those that lump μ to within R of it.
    seed : int
        Seeds the search, where the chain is too large to try every partition.
    progress : bool or callable, optional
        True draws a bar on stderr. A function is given the step's name, the steps done, and 3.
    start : "uniform", a state or a distribution, optional
        For "kl" on a chain that ends: weight each row by its expected visits from here, in place
        of μ. Each closed class is one of the `states`. "uniform" is over the transient states.

    Examples
    --------
    >>> chain = MarkovChain([[0.1, 0.2, 0.7], [0.1, 0.2, 0.7], [0.5, 0.4, 0.1]], states="abc")
    >>> reduce(chain, method="kl", states=2).groups
    (('a', 'b'), ('c',))
    """
    check_options(method, states, radius, payoff, fit, refine, seed, start)
    size, rng = index(states or 0), np.random.default_rng(index(seed))
    with reporting(progress) as show:
        if start is not None:
            show("counting the visits", 0, 3)
            chain = as_chain(chain, multichain=True)
            initial = as_start(start, chain)
            weights = row_weights(chain, initial)
            show("choosing the partition", 1, 3)
            blocks, proven = best_with_endings(chain, weights, size, rng)
            show("reduced", 3, 3)
            return averaged(chain, blocks, initial, weights, "kl", None, proven)
        show("finding the stationary distribution", 0, 3)
        core = recurrent(as_chain(chain), payoff)
        _check_size(size, len(core.chain), len(core.mu))
        show("choosing the partition", 1, 3)
        if method == "kl":
            fitted = _Fitted(*best_partition(weighted(core.matrix, core.mu), core.mu, size, rng))
        else:
            plan = stages(core, method)
            radius = float(plan.radius_for(size, method) if radius is None else radius)
            if method in _MERGING:
                fitted = _merge(core, method, plan, radius, fit)
            else:
                fitted = _drop(core, method, plan, radius)
            if refine and fitted.invariant is not None:
                fitted.partition, fitted.proven = refine_partition(
                    core, fitted.partition, fitted.invariant, radius, rng
                )
        show("fitting the reduced chain", 2, 3)
        reduction = _assemble(core, method, radius, fitted)
        show("reduced", 3, 3)
    return reduction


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
    initial = None if start is None else as_start(start, chain)
    if initial is None and len(chain.closed_class) == 1 < len(chain):
        raise InputError(f"μ sits on the absorbing state {chain.closed_class[0]!r}; give a start")
    for k, closed in enumerate(() if initial is None else chain.closed_classes):
        inside = chain._ending == k
        if (inside != (partition == partition[inside.argmax()])).any():
            raise InputError(f"the closed class {{{listed(closed)}}} must be a group of its own")
    return averaged(chain, partition, initial, row_weights(chain, initial), "groups", [*number])


def check_options(
    method: str,
    states: SupportsIndex | None,
    radius: float | None,
    payoff: ByState | None,
    fit: str,
    refine: bool,
    seed: SupportsIndex,
    start: Start | None = None,
) -> None:
    """Refuse the arguments of `reduce` that are wrong whatever the chain."""
    check_choice(method, "method", METHODS)
    check_choice(fit, "fit", FITS)
    if start is not None and method != "kl":
        raise InputError(f"a start is for the method 'kl'; {method!r} needs μ")
    if method == "kl" and (radius is not None or states is None):
        raise InputError("method 'kl' has no radius; give only the number of states")
    if (states is None) == (radius is None):
        given = "neither was" if states is None else "both were"
        raise InputError(f"give exactly one of states and radius, but {given} given")
    if radius is not None:
        as_radius(radius)
    for name, value, least in ("states", 1 if states is None else states, 1), ("seed", seed, 0):
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if payoff is not None and method in ("entropy", "kl"):
        raise InputError(f"method {method!r} takes no payoff")
    if fit == "paper" and method not in _MERGING:
        raise InputError(
            f"fit 'paper' is for the methods 'occupancy' and 'entropy', not {method!r}"
        )
    if refine and method.startswith("transition"):
        raise InputError(f"method {method!r} drops states, so it has no partition to refine")
    if refine and fit == "paper":
        raise InputError(
            "refine needs fit 'invariant'; the paper's formulas are for its partitions"
        )


def _check_size(size: int, states: int, recurring: int) -> None:
    if size > states:
        raise InputError(f"cannot reduce to {size:,} states: the chain has {states:,}")
    if size > recurring:
        raise InputError(
            f"cannot reduce to {size:,} states: μ sits on only {recurring:,} of the chain's "
            f"{states:,}, and the others are transient. To group those, give a start"
        )


@dataclass
class _Fitted:
    """A reduction of the closed class, with blocks in any order."""

    partition: Indices
    proven: bool = False
    phi: "Matrix | None" = None  # None stands for the KL optimum
    invariant: Floats | None = None
    survivors: Indices | None = None  # Method 1: the state that stands for each block
    maps: Callable[[Indices], tuple[Floats, Floats]] | None = None  # Q† and Q, given block order


def _drop(core: Recurrent, method: str, plan: Stages, radius: float) -> _Fitted:
    """Method 1: Φ† without its empty columns and their rows."""
    stage = plan.at_radius(radius)
    whole = core.chain if len(core.mu) == len(core.chain) else core.matrix
    ball: Ball = "average" if method == "transition" else "rowwise"
    phi = solve_transition(whole, max(radius, plan.radii[stage]), core.payoff, ball=ball).x
    partition = plan.partition(stage)
    survivors = np.flatnonzero((plan.joins == 0) | (plan.joins > stage))
    survivors = survivors[np.argsort(partition[survivors])]
    return _Fitted(partition, phi=normalise_rows(phi[survivors][:, survivors]), survivors=survivors)


def _merge(core: Recurrent, method: str, plan: Stages, radius: float, fit: str) -> _Fitted:
    """Method 2: the paper's partition and ν̄, which is ν* lumped."""
    stage = plan.at_radius(radius)
    nu, partition, phi = core.mu, plan.partition(stage), None
    if method == "entropy":
        nu = solve_entropy(core.mu, radius).x
        phi = lumped_matrix(core.matrix, nu, partition) if fit == "paper" else None
    # At a breakpoint, mass has moved only within a block, and Theorem IV.5 is the optimum.
    elif plan.sizes[stage] > 1 and not plan.at_breakpoint(stage, radius):
        if fit == "paper":
            raise InputError(
                f"Theorem IV.5's matrix is not stochastic at radius {radius:.12g}: between "
                "breakpoints ν̄ is not the lumped μ, so rows do not sum to 1. Use the "
                f"breakpoint {plan.radii[stage]:.12g} or {plan.radii[stage + 1]:.12g}, "
                "a number of states, or fit 'invariant'."
            )
        nu = solve_occupancy(core.mu, radius, core.payoff).x
    maps = partial(_maps, core, method, plan, radius)
    return _Fitted(partition, phi=phi, invariant=block_sums(nu, partition), maps=maps)


def _assemble(core: Recurrent, method: str, radius: float | None, fitted: _Fitted) -> Reduction:
    """Find Φ and the KL rate, bring back the transient states, and number and name the blocks."""
    mass = block_sums(core.mu, fitted.partition)
    lumped = lumped_matrix(core.matrix, core.mu, fitted.partition)
    phi, invariant = fitted.phi, fitted.invariant
    if phi is None:
        phi = lumped if invariant is None else constrain(lumped, mass, invariant)
        if invariant is not None and phi is not lumped:
            phi = match_stationary(phi, invariant, lumped, mass)
    kl = 0.0 if len(mass) == len(core.mu) else max(0, core.information - information(lumped, mass))
    if phi is not lumped:
        kl += divergence(lumped, mass, phi)
    blocks = core.extend(fitted.partition)
    partition, order = by_first_appearance(blocks), np.empty(len(mass), dtype=np.intp)
    order[partition] = blocks
    if fitted.survivors is None:
        names = block_names(core.chain, partition, core.chain.stationary)
    else:
        names = [core.chain.states[i] for i in core.places[fitted.survivors[order]].tolist()]
    return Reduction(
        chain=MarkovChain(phi[order][:, order], names),
        partition=partition,
        radius=radius,
        kl=float(kl),
        information=core.information,
        invariant=None if invariant is None else invariant[order],
        proven_best=bool(fitted.proven or len(mass) == 1 or kl <= GAP),
        method=method,
        original=core.chain,
        _maps=fitted.maps and partial(fitted.maps, order),
    )


def _maps(
    core: Recurrent, method: str, plan: Stages, radius: float, order: Indices
) -> tuple[Floats, Floats]:
    """Return Q† and Q on all the states; a transient state's row and column are 0."""
    stage, size = plan.at_radius(radius), len(core.chain)
    partition, joins = plan.partition(stage), plan.joins[plan.cell]
    if method == "entropy":  # Algorithm IV.7: average each block, and move R/2 from the top
        share = shares(np.ones(len(partition)), partition)
        inner = (indicator(partition) @ indicator(partition, share).T).toarray()
        if plan.sizes[stage] > 1:
            inner += radius / 2 * (joins <= stage) * (1 - 2 * plan.side[plan.cell]) * share
    else:
        inner = _occupancy_map(core.mu, joins, stage, radius)
    q_dagger, q = np.zeros((size, size)), np.zeros((size, len(order)))
    q_dagger[np.ix_(core.places, core.places)] = inner
    q[core.places] = np.asarray(inner @ indicator(partition))[:, order]
    return q_dagger, q


def _occupancy_map(mu: Floats, joins: Indices, stage: int, radius: float) -> Floats:
    """Return the Q† with ν* = μQ† for Problem 2 (Algorithm IV.2). It has negative entries.

    Tied states drain in proportion to μ, which keeps ν* in the ball.
    """
    best, drained, draining = joins == 0, (joins > 0) & (joins <= stage), joins == stage + 1
    if not draining.any():
        return np.diag(best * (1 + mu[drained].sum() / best.sum() / np.where(best, mu, 1)))
    q: Floats = np.diag(1.0 - drained)
    q[:, best] += radius / 2 / best.sum()
    q[:, draining] += np.outer(drained - radius / 2, mu[draining] / mu[draining].sum())
    return q
