"""Local search: move states between blocks while that raises I(Y_t; Y_t+1)."""

import copy
from typing import Self, cast

import numpy as np
from scipy import sparse
from scipy.special import entr

from closedform.arrays import Floats, Indices, Matrix
from closedform.balancing import GAP
from closedform.information import block_sums, indicator
from closedform.tolerances import TINY

LEAST_GAIN = GAP / 100
"""A smaller gain in nats could be rounding, and taking it could make the search cycle."""

_CHUNK = 1 << 16  # floats in one temporary array, so that it stays in the cache
_ROUNDS = 200
# Scores in one climb, a few seconds' worth. This cuts the rounds if there are many blocks.
_WORK = 2e8
# Stop when the improving moves add up to less than this share of I(Y): on a large chain the last
# millionths take most of the time.
_WORTHWHILE = 1e-7


def xlogx(values: Floats) -> Floats:
    """Return x log x, where a value at or below 0 is a sum that has cancelled to nothing."""
    logs = np.maximum(values, TINY)
    np.log(logs, out=logs)
    logs *= values
    return logs


def exits(flow: Matrix) -> Floats:
    """Return the columns beyond the square: the flows into the endings of a chain that ends."""
    beyond = flow[:, flow.shape[0] :]
    return beyond if isinstance(beyond, np.ndarray) else beyond.toarray()


def flow_information(flows: Floats) -> Floats:
    """Return I(Y_t; Y_t+1) for a matrix of flows between blocks, or for each of a stack."""
    before = entr(flows.sum(axis=-1)).sum(axis=-1)
    after = before if flows.shape[-1] == flows.shape[-2] else entr(flows.sum(axis=-2)).sum(axis=-1)
    return np.asarray(before + after - entr(flows).sum(axis=(-2, -1)))


class Steps:
    """The flows of a chain, split into self-loops (`stay`) and moves, by source and by target."""

    def __init__(self, flow: Matrix, mu: Floats) -> None:
        self.flow, self.mu, self.stay, self.exits = flow, mu, np.array(flow.diagonal()), exits(flow)
        flow = flow[:, : len(mu)] if self.exits.size else flow
        self.arrivals = np.asarray(flow.sum(axis=0)) if self.exits.size else mu
        self.forward: Matrix
        self.backward: Matrix
        if isinstance(flow, np.ndarray):
            self.forward = flow - np.diag(self.stay)
            self.backward = np.ascontiguousarray(self.forward.T)
        else:
            self.forward = sparse.csr_array(flow - sparse.diags_array(self.stay))
            self.backward = self.forward.T.tocsr()

    def merged(self, groups: Indices) -> "Steps":
        """Return the flows of the chain whose states are these groups."""
        columns = indicator(np.r_[groups, groups.max() + 1 + np.arange(self.exits.shape[1])])
        flow = cast(Matrix, indicator(groups).T.tocsr() @ self.flow @ columns)
        return Steps(flow, block_sums(self.mu, groups))


class Blocks:
    """A partition, with the flow from each state to each block (`out`) and back (`into`)."""

    def __init__(self, steps: Steps, partition: Indices, count: int) -> None:
        self.steps, self.partition, self.count = steps, partition, count
        member = self._member(partition)
        self.out = np.asarray(steps.forward @ member)
        self.into = np.asarray(steps.backward @ member)
        self._total(member.T @ self.out + np.diag(block_sums(steps.stay, partition)))

    def _member(self, blocks: Indices) -> Floats:
        return np.asarray(blocks[:, None] == np.arange(self.count), dtype=np.float64)

    def _total(self, flows: Floats) -> None:
        self.flows = np.maximum(flows, 0)
        self.exits = np.zeros((self.count, self.steps.exits.shape[1]))
        np.add.at(self.exits, self.partition, self.steps.exits)
        self.information = float(flow_information(np.hstack([self.flows, self.exits])))

    def moved(self, states: Indices, targets: Indices) -> Self:
        """Return the partition after these moves, reading only the flows of the states moved."""
        new, steps = copy.copy(self), self.steps
        new.partition = self.partition.copy()
        new.partition[states] = targets
        after, before = self._member(targets), self._member(self.partition[states])
        change = after - before
        new.out = self.out + steps.backward[states].T @ change
        new.into = self.into + steps.forward[states].T @ change
        stay = np.diag(steps.stay[states] @ change)
        new._total(self.flows + self.into[states].T @ change + change.T @ new.out[states] + stay)
        return new

    def gains(self) -> Floats:
        """Return the exact change in I(Y) from moving any one state to any block."""
        step = max(1, _CHUNK // (self.count * min(self.count, 16)))
        parts = range(0, len(self.partition), step)
        gain = np.concatenate([self._gains(slice(start, start + step)) for start in parts])
        gain[np.bincount(self.partition)[self.partition] == 1] = 0  # a block may not be emptied
        return gain

    def _gains(self, part: slice) -> Floats:
        """Take each state out of its block, and score putting it into each block."""
        home, out, into = self.partition[part], self.out[part], self.into[part]
        mu, stay = self.steps.mu[part, None], self.steps.stay[part, None]
        at_home = self._member(home)
        added = out + into + stay
        inner = self.flows.diagonal() - at_home * added

        def joining(totals: Floats, own: Floats) -> Floats:
            others = totals - at_home * own
            return xlogx(others + own) - xlogx(others)

        margins = joining(self.flows.sum(axis=1) + self.exits.sum(axis=1), mu)
        if self.exits.size:  # then a block's inflow is not its outflow
            margins += joining(self.flows.sum(axis=0), self.steps.arrivals[part, None])
            margins -= sum(map(joining, self.exits.T, self.steps.exits[part].T[:, :, None]))
        else:
            margins *= 2
        score = xlogx(inner + added) - xlogx(inner) - margins
        for by_other, there, back in (self.flows.T, out, into), (self.flows, into, out):
            # One row for each state and each other block that it has flow with.
            state, other = np.nonzero(there > 0)
            if not len(state):
                continue
            rows, amount, own = np.arange(len(state)), there[state, other], home[state]
            base = by_other[other]
            base[rows, own] -= amount
            base[own == other] -= back[state[own == other]]
            terms = xlogx(base + amount[:, None])
            terms -= xlogx(base)
            terms[rows, other] = 0
            first = np.flatnonzero(np.diff(state, prepend=-1))
            score[state[first]] += np.add.reduceat(terms, first)
        return np.asarray(score - score[np.arange(len(home)), home, None])

    def fills_every_block(self, states: Indices, targets: Indices) -> bool:
        """Say whether every block would still have a state after these moves."""
        after = self.partition.copy()
        after[states] = targets
        return bool(np.bincount(after, minlength=self.count).all())


def ranked_moves(gain: Floats) -> tuple[Indices, Indices, Floats]:
    """Return the states that gain from a move, best first, with their best targets and gains."""
    targets = gain.argmax(axis=1)
    best = gain[np.arange(len(gain)), targets]
    states = np.flatnonzero(best > LEAST_GAIN)
    states = states[np.argsort(-best[states], kind="stable")]
    return states, targets[states], best[states]


def climb(blocks: Blocks) -> Blocks:
    """Make all the improving moves at once, or the better half, and so on, until none is left."""
    scores = max(1, int(np.count_nonzero(blocks.out))) * blocks.count
    for _ in range(int(np.clip(_WORK / scores, 3, _ROUNDS))):
        states, targets, gain = ranked_moves(blocks.gains())
        take = len(states) if gain.sum() > _WORTHWHILE * blocks.information else 0
        while take:
            if blocks.fills_every_block(states[:take], targets[:take]):
                trial = blocks.moved(states[:take], targets[:take])
                # Moves can undo each other. Together they must beat the best one alone.
                if trial.information - blocks.information > (gain[0] if take > 1 else 0):
                    break
            take //= 2
        if not take:
            break
        blocks = trial
    return blocks
