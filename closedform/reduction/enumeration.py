"""Every partition of a few states, and the flows between the blocks of many partitions at once."""

from collections.abc import Iterator

import numpy as np
from scipy.special import entr, stirling2

from closedform.arrays import Floats, Indices, Matrix

_BATCH = 1 << 19  # floats in one temporary array


def partition_count(states: int, blocks: int) -> float:
    """Return the number of partitions, or infinity where that is far too many to list."""
    return float(min(stirling2(states, blocks, exact=True), 10**18)) if states <= 100 else np.inf


def partitions(states: int, blocks: int) -> Indices:
    """Return every partition into exactly `blocks` blocks, one to a row, by first appearance."""
    table, used = np.zeros((1, 1), dtype=np.intp), np.ones(1, dtype=np.intp)
    for left in range(states - 2, -1, -1):
        block = np.arange(blocks)
        after = np.maximum(used[:, None], block + 1)
        rows, chosen = np.nonzero((block <= used[:, None]) & (after + left >= blocks))
        table, used = np.column_stack([table[rows], chosen]), after[rows, chosen]
    return table


def block_flows(flow: Matrix, table: Indices, blocks: int) -> Iterator[Floats]:
    """Yield Uᵀ flow U for each row of `table`, stacked in batches."""
    states = table.shape[1]
    step = max(1, _BATCH // (states * (blocks + flow.shape[1] - states)))
    for start in range(0, len(table), step):
        member = (table[start : start + step].T[:, :, None] == np.arange(blocks)).astype(float)
        into = np.asarray(flow[:, :states] @ member.reshape(states, -1)).reshape(member.shape)
        into = np.dstack([into, np.repeat(exits(flow)[:, None], member.shape[1], axis=1)])
        yield member.transpose(1, 2, 0) @ into.transpose(1, 0, 2)


def exits(flow: Matrix) -> Floats:
    """Return the columns beyond the square: the flows into the endings of a chain that ends."""
    beyond = flow[:, flow.shape[0] :]
    return beyond if isinstance(beyond, np.ndarray) else beyond.toarray()


def flow_information(flows: Floats) -> Floats:
    """Return I(Y_t; Y_t+1) for a matrix of flows between blocks, or for each of a stack."""
    before = entr(flows.sum(axis=-1)).sum(axis=-1)
    after = before if flows.shape[-1] == flows.shape[-2] else entr(flows.sum(axis=-2)).sum(axis=-1)
    return np.asarray(before + after - entr(flows).sum(axis=(-2, -1)))
