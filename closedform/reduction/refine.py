"""The minimum over φ in Problems 2 and 3: the best partition for a given ν̄, within the ball.

A partition is *feasible* if it lumps μ to within R of ν̄. Exactly then does some ν within R of μ
lump to ν̄, which is the guarantee of these methods.

The *loss* of a partition is its constrained KL rate less the constant I(X_t; X_t+1). Finding it
takes a Newton solve, but any dual prices a, b bound it from below, for many partitions at once. So
few of the candidates are ever solved.
"""

import math
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from closedform.arrays import Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.errors import InputError
from closedform.information import block_sums, divergence
from closedform.lumping import constrain
from closedform.reduction.moves import Blocks, Steps, flow_information, ranked_moves, xlogx
from closedform.reduction.recurrent import Recurrent
from closedform.reduction.search import best_partition, block_flows, partition_count, partitions
from closedform.rows import weighted
from closedform.tolerances import TIE, TINY

_EXHAUSTIVE_WORK = 8e6  # numbered partitions × blocks²; enough for any 8-state chain
_MOST_BLOCKS = 200  # each candidate is a dense blocks × blocks problem
_ROUNDS = 300
_DESCENT_WORK = 200_000  # rounds × blocks²
_SWEEPS = (
    9  # each solves twice as many candidates as the last; thousands of near ties would need more
)
_SMALL_MOVES = 24  # of one state, and as many of two, tried in a round
_PAIRED = 200  # the single moves from which those are chosen
_FLOOR = 1e-150  # a floor on masses and prices, whose ratios must not overflow


def refine_partition(
    core: Recurrent, partition: Indices, invariant: Floats, radius: float, rng: np.random.Generator
) -> tuple[Indices, bool]:
    """Return a feasible partition, no worse than `partition`, and whether it is proven best.

    Block k of either partition is the one that must have the probability ``invariant[k]``.
    """
    flow, mu, count = weighted(core.matrix, core.mu), core.mu, len(invariant)
    if count == 1:
        return partition, True
    if count > _MOST_BLOCKS:
        raise InputError(f"refine handles up to {_MOST_BLOCKS} blocks, not {count:,}")
    loss = _loss(_flows(flow, partition[None], count)[0], invariant)
    numbered = partition_count(len(mu), count) * math.factorial(count) if count <= 8 else math.inf
    if numbered * count**2 <= _EXHAUSTIVE_WORK:
        return _try_all(flow, partition, loss, invariant, radius)
    # The best partition without the constraint, its blocks matched to ν̄ in order of mass.
    free = best_partition(flow, mu, count, rng)[0]
    free = np.argsort(invariant)[np.argsort(np.argsort(block_sums(mu, free)))][free]
    steps = Steps(flow, mu)
    found = [_descend(Blocks(steps, partition, count), invariant, radius)]
    if other := _make_feasible(Blocks(steps, free, count), invariant, radius):
        found.append(_descend(other, invariant, radius))
    # Score them again: flows updated move by move can lose an entry that is tiny but not 0.
    losses = [_loss(flows, invariant) for flows in _flows(flow, np.array(found), count)]
    return found[np.argmin(losses)] if min(losses) < loss - GAP else partition, False


def _try_all(
    flow: Matrix, partition: Indices, loss: float, invariant: Floats, radius: float
) -> tuple[Indices, bool]:
    count = len(invariant)
    table = partitions(len(partition), count)
    flows = _flows(flow, table, count)
    promising = np.flatnonzero(-flow_information(flows) < loss - GAP)
    orders = np.array(list(permutations(range(count))))
    numbered = flows[promising][:, orders[:, :, None], orders[:, None, :]].reshape(-1, count, count)
    winner, _, proven = _best_candidate(numbered, invariant, radius, loss)
    if winner is None:
        return partition, proven
    row, order = divmod(winner, len(orders))
    return np.argsort(orders[order])[table[promising[row]]], proven


def _feasible(mass: Floats, invariant: Floats, radius: float) -> NDArray[np.bool_]:
    """Say which rows of block masses are feasible. The paper's are often on the boundary."""
    return np.asarray(np.abs(mass - invariant).sum(axis=-1) <= radius + TIE)


def _make_feasible(blocks: Blocks, invariant: Floats, radius: float) -> Blocks | None:
    """Reach feasibility, if possible, by the moves that lose least for their mass."""
    mu = blocks.steps.mu[:, None]
    for _ in range(min(_ROUNDS, _DESCENT_WORK // blocks.count**2)):
        home, mass = blocks.partition, blocks.flows.sum(axis=1)
        if _feasible(mass, invariant, radius):
            return blocks
        over, under = (mass - invariant)[home, None], invariant - mass
        nearer = np.minimum(mu, over) + np.minimum(mu, under) - mu
        useful = (nearer > TIE) & (np.bincount(home)[home, None] > 1)
        if not useful.any():
            break
        worth = np.where(useful, blocks.gains() / np.maximum(nearer, TIE), -np.inf)
        states = np.argsort(-worth.max(axis=1))[: useful.any(axis=1).sum()]
        targets = worth[states].argmax(axis=1)
        # Light states go many at a time, so long as they cannot overshoot even together.
        taken = np.cumsum(mu[states]) < np.minimum(over[states, 0], under[targets]) / 2
        taken[0] = True
        blocks = blocks.moved(states[taken], targets[taken])
    return None


def _descend(blocks: Blocks, invariant: Floats, radius: float) -> Indices:
    """Take the best of the most promising changes, until none of them helps."""
    count, loss = blocks.count, _loss(blocks.flows, invariant)
    swaps = np.tile(np.arange(count), (min(math.comb(count, 2), 2 * count), 1))
    # Blocks worth exchanging have similar ν̄, so the pairs are taken by their distance in rank.
    by_rank = np.argsort(invariant)
    pairs = sorted(combinations(range(count), 2), key=lambda pair: pair[1] - pair[0])
    for swap, pair in zip(swaps, pairs, strict=False):
        swap[by_rank[list(pair)]] = by_rank[list(pair[::-1])]
    for _ in range(min(_ROUNDS, _DESCENT_WORK // count**2)):
        estimate = _estimated_gains(blocks, invariant)
        moves = _small_moves(blocks, estimate, invariant, radius)
        states, targets, _ = ranked_moves(estimate)
        moves += [(states[: 2**i], targets[: 2**i]) for i in range(1, len(states).bit_length())]
        moves = [move for move in moves if blocks.fills_every_block(*move)]
        flows = [blocks.moved(*move).flows for move in moves]
        flows += [blocks.flows[swap][:, swap] for swap in swaps]
        winner, loss, _ = _best_candidate(np.array(flows), invariant, radius, loss, first=True)
        if winner is None:
            break
        partition = blocks.partition.copy()
        if winner < len(moves):
            partition[moves[winner][0]] = moves[winner][1]
        else:
            partition = swaps[winner - len(moves)][partition]
        blocks = Blocks(blocks.steps, partition, count)
    return blocks.partition


def _small_moves(
    blocks: Blocks, estimate: Floats, invariant: Floats, radius: float
) -> list[tuple[Indices, Indices]]:
    """Return the most promising moves that stay feasible, of one state and of two.

    On the boundary of the ball, often a state can move only if another makes room.
    """
    best = np.argsort(-estimate, axis=None)[: min(_PAIRED, np.isfinite(estimate).sum())]
    states, targets = np.divmod(best, blocks.count)
    unit, mass = np.eye(blocks.count), blocks.flows.sum(axis=1)
    shift = blocks.steps.mu[states, None] * (unit[targets] - unit[blocks.partition[states]])
    moves: list[tuple[Indices, Indices]] = []
    for sets in np.arange(len(best))[:, None], np.argwhere(states[:, None] < states):
        sets = sets[_feasible(mass + shift[sets].sum(axis=1), invariant, radius)]
        chosen = sets[np.argsort(-estimate.flat[best][sets].sum(axis=1))[:_SMALL_MOVES]]
        moves += zip(states[chosen], targets[chosen], strict=True)
    return moves


def _estimated_gains(blocks: Blocks, invariant: Floats) -> Floats:
    """Return how much each single move would lower the bound on the loss, at the present prices."""
    flows, steps, home = blocks.flows[None], blocks.steps, blocks.partition
    prices = _improve_prices(flows, _first_prices(flows, invariant), invariant, 50)
    cost = np.log(prices[0, 0, :, None] + prices[0, 1])
    mu = steps.mu[:, None]
    rest = blocks.flows.sum(axis=1) - (home[:, None] == np.arange(blocks.count)) * mu
    charge = blocks.out @ cost.T + blocks.into @ cost + steps.stay[:, None] * cost.diagonal()
    charge += mu * np.log(invariant) - xlogx(rest + mu) + xlogx(rest)
    states = np.arange(len(home))
    estimate = blocks.gains() - (charge - charge[states, home, None])
    estimate[states, home] = estimate[np.bincount(home)[home] == 1] = -np.inf
    return np.asarray(estimate)


def _best_candidate(
    flows: Floats, invariant: Floats, radius: float, loss: float, first: bool = False
) -> tuple[int | None, float, bool]:
    """Find the feasible candidate of least loss, or the `first` that beats `loss`.

    Returns it, its loss, and whether all the others were ruled out.
    """
    mass, free = flows.sum(axis=2), -flow_information(flows)
    winner, left = None, np.flatnonzero(_feasible(mass, invariant, radius))
    offset = free - (xlogx(mass) - mass * np.log(invariant)).sum(axis=1)
    flows = flows[left]
    prices = _first_prices(flows, invariant)
    for sweep in range(_SWEEPS):
        if not len(left):
            break
        prices = _improve_prices(flows, prices, invariant, 5 * (sweep + 1))
        dual = (flows * np.log(prices[:, 0, :, None] + prices[:, 1, None, :])).sum(axis=(1, 2))
        bound = np.maximum(free[left], offset[left] + dual - np.log(prices.sum(1) @ invariant))
        for top in np.argsort(bound)[: 2**sweep]:
            if bound[top] < loss - GAP and (exact := _loss(flows[top], invariant)) < loss - GAP:
                winner, loss = int(left[top]), exact
                if first:
                    return winner, loss, False
            bound[top] = np.inf
        keep = bound < loss - GAP
        left, flows, prices = left[keep], flows[keep], prices[keep]
    return winner, loss, not len(left)


def _first_prices(flows: Floats, invariant: Floats) -> Floats:
    half = np.maximum(flows.sum(axis=2), _FLOOR) / np.maximum(2 * invariant, _FLOOR)
    return np.stack([half, half], axis=1)


def _improve_prices(flows: Floats, prices: Floats, invariant: Floats, rounds: int) -> Floats:
    """Raise the price of each row and column that is over ν̄. No round weakens the bound."""
    for _ in range(rounds):
        joint = flows / (prices[:, 0, :, None] + prices[:, 1, None, :])
        use = np.stack([joint.sum(axis=2), joint.sum(axis=1)], axis=1)
        prices = np.maximum(prices * use / np.maximum(invariant, _FLOOR), _FLOOR)
    return prices


def _flows(flow: Matrix, table: Indices, count: int) -> Floats:
    return np.concatenate([*block_flows(flow, table, count)])


def _loss(flows: Floats, invariant: Floats) -> float:
    mass = np.maximum(flows.sum(axis=1), TINY)
    lumped = flows / mass[:, None]
    phi = constrain(lumped, mass, invariant)
    return divergence(lumped, mass, phi) - float(flow_information(flows))
