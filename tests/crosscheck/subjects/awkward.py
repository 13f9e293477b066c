"""Solvers whose faults lie just outside the default cases, and right ones with other signatures.

Some keep state, so each is made afresh by a function.
"""

from functools import lru_cache
from itertools import count

import numpy as np

import closedform as cf
from tests.crosscheck.subjects.correct import (
    entropy_bisection,
    occupancy_greedy,
    occupancy_ucrl,
    rowwise_by_rows,
    transition_by_entries,
)


def stays_on_the_support(mu, radius, payoff):
    return occupancy_greedy(mu, radius, np.where(mu > 0, payoff, -np.inf))


def takes_the_log_of_zero(mu, radius):
    nu = entropy_bisection(mu, radius)
    return nu + 0 * np.log(mu)


def ignores_transient_columns(matrix, radius, payoff):
    visited = cf.MarkovChain(matrix).stationary > 0
    return rowwise_by_rows(matrix, radius, np.where(visited, payoff, -np.inf))


def starts_its_maximum_at_zero(mu, radius, payoff):
    return occupancy_greedy(mu, radius, payoff.clip(min=0))


def has_room_for_64_states(mu, radius, payoff):
    nu = mu.copy()
    nu[:64] = occupancy_greedy(mu[:64], radius, payoff[:64])
    return nu


def drains_at_most_20_states(mu, radius, payoff):
    return occupancy_greedy(mu, min(radius, 2 * mu[np.argsort(payoff)[:20]].sum()), payoff)


def merges_blocks_past_12(matrix, partition, invariant):
    phi = cf.solve_lumping(matrix, partition, invariant).x
    return phi if len(phi) <= 12 else np.full_like(phi, 1 / len(phi))


def trusts_the_radius(mu, radius, payoff):
    return occupancy_ucrl(mu, radius, payoff) * max(1, radius / 2)


def writes_into_the_payoffs_type(mu, radius, payoff):
    nu = np.zeros_like(payoff)
    nu[:] = occupancy_greedy(mu, radius, payoff)
    return nu


def reads_memory_in_order(matrix, radius, payoff):
    return rowwise_by_rows(matrix.ravel("K").reshape(matrix.shape), radius, payoff)


def works_in_place(mu, radius, payoff):
    mu[:] = occupancy_ucrl(mu, radius, payoff)
    return mu


def keeps_a_buffer():
    buffer = np.zeros(200)

    def solve(mu, radius, payoff):
        buffer[: len(mu)] = occupancy_greedy(mu, radius, payoff)
        return buffer[: len(mu)]

    return solve


def remembers_the_order_of_an_array():
    last = {"payoff": None}

    def solve(mu, radius, payoff):
        if payoff is not last["payoff"]:
            last.update(payoff=payoff, ranks=payoff.argsort().argsort())
        return occupancy_greedy(mu, radius, last["ranks"])

    return solve


def caches_on_a_rounded_radius():
    last = {}

    def solve(mu, radius, payoff):
        key = (mu.tobytes(), payoff.tobytes(), float(f"{radius:.5g}"))
        if last.get("key") != key or len(mu) < 12:
            last.update(key=key, nu=occupancy_greedy(mu, radius, payoff))
        return last["nu"].copy()

    return solve


def wears_out(calls):
    made = count()
    return lambda mu, radius, payoff: occupancy_greedy(mu, radius * (next(made) < calls), payoff)


LURKING = [
    ("occupancy", lambda: stays_on_the_support, "zeros"),
    ("entropy", lambda: takes_the_log_of_zero, "zeros"),
    ("transition-rowwise", lambda: ignores_transient_columns, "zeros"),
    ("occupancy", lambda: starts_its_maximum_at_zero, "negative-payoffs"),
    ("transition", lambda: transition_by_entries, "stiff"),
    ("occupancy", lambda: has_room_for_64_states, "states"),
    ("occupancy", lambda: drains_at_most_20_states, "states"),
    ("lumping", lambda: merges_blocks_past_12, "states"),
    ("occupancy", lambda: trusts_the_radius, "radius"),
    ("occupancy", lambda: writes_into_the_payoffs_type, "integer-payoff"),
    ("transition-rowwise", lambda: reads_memory_in_order, "fortran-order"),
    ("occupancy", lambda: works_in_place, "changes-arguments"),
    ("occupancy", keeps_a_buffer, "reused-buffer"),
    ("occupancy", remembers_the_order_of_an_array, "history"),
    ("occupancy", caches_on_a_rounded_radius, "history"),
]
"""Each passes, with one warning of the kind given."""


@lru_cache(maxsize=10_000)
def _cached(mu, radius, payoff):
    return occupancy_greedy(np.array(mu), radius, np.array(payoff))


def caches(mu, radius, payoff):
    return _cached(tuple(mu), radius, tuple(payoff))


def breaks_ties_at_random(mu, radius, payoff):
    order = np.random.default_rng().permutation(len(mu))
    return occupancy_greedy(mu[order], radius, payoff[order])[order.argsort()]


BLAMELESS = [
    ("occupancy", caches),
    ("occupancy", breaks_ties_at_random),
    ("occupancy", lambda *case: np.squeeze(occupancy_ucrl(*case))),
    ("entropy", entropy_bisection),
    ("transition-rowwise", rowwise_by_rows),
    ("transition", cf.solve_transition),
    ("lumping", lambda *case: np.squeeze(cf.solve_lumping(*case).x)),
]
"""Each passes, with no warning."""


def takes_a_rank(mu, radius, rank):
    nu = mu.copy()
    nu[rank[-1]] = min(1, nu[rank[-1]] + radius / 2)
    for state in rank[:-1]:
        nu[state] = max(0, nu[state] - max(0, nu.sum() - 1))
    return nu


def takes_the_best_first(rank, mu, radius):
    return takes_a_rank(mu, radius, rank[::-1])


def takes_the_payoff_first(payoff, mu, radius):
    return occupancy_greedy(mu, radius, payoff)


def returns_the_value_too(mu, radius, payoff):
    nu = occupancy_greedy(mu, radius, payoff)
    return nu @ payoff, nu


def does_all_that_and_moves_the_radius(mu, rank, radius):
    return takes_a_rank(mu, 2 * radius, rank), len(mu)


MISCALLED = [
    (takes_a_rank, "f(mu, radius, payoff.argsort())"),
    (takes_the_best_first, "f(payoff.argsort()[::-1], mu, radius)"),
    (takes_the_payoff_first, "f(payoff, mu, radius)"),
    (returns_the_value_too, "f(mu, radius, payoff)[1]"),
    (does_all_that_and_moves_the_radius, "f(mu, payoff.argsort(), radius / 2)[0]"),
]
"""Each solves `occupancy`, through the call given."""


def slight_at_first(mu, radius, payoff):
    """Off by 2e-6 everywhere, and by half from five states on."""
    return occupancy_greedy(mu, radius, payoff) * (0.5 if len(mu) > 4 else 1 - 2e-6)


def extreme_at_first(mu, radius, payoff):
    nu = occupancy_greedy(mu, radius, payoff.round(9))
    return nu / 2 if len(mu) > 3 and radius > 1 else nu


def large_where_there_is_much_to_move(mu, radius, payoff):
    """Its error is the mass moved, so a round, small case can make it slight."""
    nu = occupancy_greedy(mu, radius, payoff)
    return nu if len(mu) < 5 else np.maximum(nu, mu)


MASKED = [slight_at_first, extreme_at_first, large_where_there_is_much_to_move]
"""Each has a large fault of `occupancy` on ordinary numbers, and smaller ones."""
