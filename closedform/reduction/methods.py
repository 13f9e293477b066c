"""`reduce`: choose a partition by one of the five methods, and fit a chain to it."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import SupportsIndex

import numpy as np

from closedform.arrays import Ball, Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.chain import ChainLike, MarkovChain, as_chain
from closedform.entropy import solve_entropy
from closedform.errors import InputError
from closedform.information import block_sums, divergence, indicator, information, lump
from closedform.labels import ByState
from closedform.lumping import anchor, constrain
from closedform.occupancy import solve_occupancy
from closedform.progress import Progress, reporting
from closedform.reduction.endings import Start, as_start, search
from closedform.reduction.path import check_payoff_applies
from closedform.reduction.recurrent import Recurrent, recurrent
from closedform.reduction.refine import refine_partition
from closedform.reduction.result import Reduction, averaged, block_names, row_weights
from closedform.reduction.search import best_partition
from closedform.reduction.stages import BALL_METHODS, Stages, entropy_map, occupancy_map, stages
from closedform.rows import normalise_rows
from closedform.structure import by_first_appearance
from closedform.transition import solve_transition
from closedform.validation import as_radius, check_choice

METHODS = (*BALL_METHODS, "kl")
FITS = ("invariant", "paper")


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
    rng = np.random.default_rng(seed.__index__())
    with reporting(progress) as show:
        if start is not None and states is not None:
            show("counting the visits", 0, 3)
            shares = as_start(start, chain := as_chain(chain, multichain=True))
            weights = row_weights(chain, shares)
            show("choosing the partition", 1, 3)
            blocks, proven = search(chain, weights, states.__index__(), rng)
            show("reduced", 3, 3)
            return averaged(chain, by_first_appearance(blocks), shares, weights, "kl", None, proven)
        show("finding the stationary distribution", 0, 3)
        core = recurrent(as_chain(chain), payoff)
        size = 0 if states is None else _as_size(states, core)
        show("choosing the partition", 1, 3)
        if method == "kl":
            partition, proven = best_partition(core.flow(), core.mu, size, rng)
            fitted = _Fitted(partition, proven=proven)
        else:
            radius, fitted = _by_ball(core, method, size, radius, fit)
            if refine:
                assert fitted.invariant is not None
                fitted.partition, fitted.proven = refine_partition(
                    core.flow(), core.mu, fitted.partition, fitted.invariant, radius, rng
                )
        show("fitting the reduced chain", 2, 3)
        reduction = _assemble(core, method, radius, fitted)
        show("reduced", 3, 3)
    return reduction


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
    check_payoff_applies(method, payoff)
    if fit == "paper" and method not in ("occupancy", "entropy"):
        raise InputError(
            f"fit 'paper' is for the methods 'occupancy' and 'entropy', not {method!r}"
        )
    if refine and method.startswith("transition"):
        raise InputError(f"method {method!r} drops states, so it has no partition to refine")
    if refine and fit == "paper":
        raise InputError(
            "refine needs fit 'invariant'; the paper's formulas are for its partitions"
        )


def _as_size(states: SupportsIndex, core: Recurrent) -> int:
    size, recurring = states.__index__(), len(core.mu)
    if size > len(core.chain):
        raise InputError(f"cannot reduce to {size:,} states: the chain has {len(core.chain):,}")
    if size > recurring:
        raise InputError(
            f"cannot reduce to {size:,} states: μ sits on only {recurring:,} of the chain's "
            f"{len(core.chain):,}, and the others are transient. To group those, give a start"
        )
    return size


@dataclass
class _Fitted:
    """A reduction of the closed class, with blocks in any order."""

    partition: Indices
    phi: "Matrix | None" = None  # None stands for the KL optimum
    invariant: Floats | None = None
    proven: bool = False
    survivors: Indices | None = None  # Method 1: the state that stands for each block
    q_dagger: tuple["partial[Floats]", Indices] | None = None  # and the block of each column


def _by_ball(
    core: Recurrent, method: str, size: int, radius: float | None, fit: str
) -> tuple[float, _Fitted]:
    """Return the radius, given or else the least for `size`, and the paper's reduction there."""
    plan = stages(core, method)
    stage = plan.with_size(size, method) if radius is None else plan.at_radius(as_radius(radius))
    radius = float(plan.radii[stage] if radius is None else radius)
    if method in ("occupancy", "entropy"):
        return radius, _merge(core, method, plan, stage, radius, fit)
    return radius, _drop(core, method, plan, stage, radius)


def _drop(core: Recurrent, method: str, plan: Stages, stage: int, radius: float) -> _Fitted:
    """Method 1: Φ† without its empty columns and their rows."""
    whole = core.chain if len(core.mu) == len(core.chain) else core.matrix
    ball: Ball = "average" if method == "transition" else "rowwise"
    phi = solve_transition(whole, max(radius, plan.radii[stage]), core.payoff, ball=ball).x
    partition = plan.partition(stage)
    survivors = np.flatnonzero((plan.joins == 0) | (plan.joins > stage))
    survivors = survivors[np.argsort(partition[survivors])]
    return _Fitted(partition, normalise_rows(phi[survivors][:, survivors]), survivors=survivors)


def _merge(
    core: Recurrent, method: str, plan: Stages, stage: int, radius: float, fit: str
) -> _Fitted:
    """Method 2: ν*, its partition, and ν̄."""
    mu, partition, phi = core.mu, plan.partition(stage), None
    if method == "entropy":
        nu, q_dagger = solve_entropy(mu, radius).x, partial(entropy_map, plan, stage, radius)
        if fit == "paper":
            phi = lump(core.matrix, nu, partition)
    else:
        nu, q_dagger = mu, partial(occupancy_map, mu, plan, stage, radius)
        # At a breakpoint, mass has moved only within a block, and Theorem IV.5 is the optimum.
        if plan.sizes[stage] > 1 and not plan.at_breakpoint(stage, radius):
            nu = solve_occupancy(mu, radius, core.payoff).x
            if fit == "paper":
                raise InputError(
                    f"Theorem IV.5's matrix is not stochastic at radius {radius:.12g}: between "
                    "breakpoints ν̄ is not the lumped μ, so rows do not sum to 1. Use the "
                    f"breakpoint {plan.radii[stage]:.12g} or {plan.radii[stage + 1]:.12g}, "
                    "a number of states, or fit 'invariant'."
                )
    return _Fitted(partition, phi, block_sums(nu, partition), q_dagger=(q_dagger, partition))


def _assemble(core: Recurrent, method: str, radius: float | None, fitted: _Fitted) -> Reduction:
    """Find Φ and the KL rate, bring back the transient states, and number and name the blocks."""
    mass = block_sums(core.mu, fitted.partition)
    lumped = lump(core.matrix, core.mu, fitted.partition)
    phi, invariant = fitted.phi, fitted.invariant
    if phi is None:
        phi = lumped if invariant is None else constrain(lumped, mass, invariant)
        if invariant is not None and phi is not lumped:
            phi = anchor(phi, invariant, lumped, mass)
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
        _maps=fitted.q_dagger and partial(_maps, core, *fitted.q_dagger, order),
    )


def _maps(
    core: Recurrent, build: "partial[Floats]", columns: Indices, order: Indices
) -> tuple[Floats, Floats]:
    """Return Q† and Q on all the states; a transient state's row and column are 0."""
    inner, size = build(), len(core.chain)
    q_dagger, q = np.zeros((size, size)), np.zeros((size, len(order)))
    q_dagger[np.ix_(core.places, core.places)] = inner
    q[core.places] = np.asarray(inner @ indicator(columns))[:, order]
    return q_dagger, q
