"""Solvers with the faults that people really write. Most are wrong only in a corner."""

import numpy as np

import closedform as cf
from tests.crosscheck.subjects import correct
from tests.crosscheck.subjects.correct import flows, occupancy_greedy, stationary

FAULTY = []


def faulty(problem, states=4):
    """Register a solver; `states` bounds the size of its smallest counterexample."""

    def register(solver):
        FAULTY.append((problem, solver, states))
        return solver

    return register


def drain(mu, budget, order, best, floor=0.0):
    nu = mu.copy()
    for state in order:
        if state != best and budget > floor:
            taken = min(nu[state], budget)
            nu[state] -= taken
            nu[best] += taken
            budget -= taken
    return nu


@faulty("occupancy")
def no_cap_at_one(mu, radius, payoff):
    nu, best = occupancy_greedy(mu, radius, payoff), np.argmax(payoff)
    nu[best] = mu[best] + radius / 2 if len(mu) > 1 else 1
    return nu


@faulty("occupancy")
def sorts_back_with_the_same_permutation(mu, radius, payoff):
    order = np.argsort(payoff)
    return occupancy_greedy(mu[order], radius, payoff[order])[order]


@faulty("occupancy")
def every_tied_best_gets_it_all(mu, radius, payoff):
    nu = cf.solve_occupancy(mu, radius, payoff).x
    top = payoff == payoff.max()
    return np.where(top, mu + (nu - mu)[top].sum(), nu)


@faulty("occupancy")
def ties_drain_equally(mu, radius, payoff):
    nu = cf.solve_occupancy(mu, radius, payoff).x
    return np.array([m + (nu - mu)[payoff == p].mean() for m, p in zip(mu, payoff, strict=True)])


@faulty("occupancy")
def close_payoffs_are_ties(mu, radius, payoff):
    merged = np.array([payoff[np.isclose(payoff, p, atol=0)].max() for p in payoff])
    return occupancy_greedy(mu, radius, merged)


@faulty("occupancy")
def payoffs_rounded_to_ten_places(mu, radius, payoff):
    return occupancy_greedy(mu, radius, payoff.round(10))


@faulty("occupancy")
def payoffs_sorted_in_float32(mu, radius, payoff):
    return occupancy_greedy(mu, radius, payoff.astype(np.float32))


@faulty("occupancy")
def normalises_by_the_payoff_range(mu, radius, payoff):
    spread = float(np.ptp(payoff)) if len(mu) > 1 else 1.0
    return occupancy_greedy(mu, radius, np.array([float(p) / spread for p in payoff]))


@faulty("occupancy")
def stops_when_little_budget_is_left(mu, radius, payoff):
    return drain(mu, radius / 2, np.argsort(payoff), np.argmax(payoff), floor=1e-6)


@faulty("occupancy")
def skips_rare_states(mu, radius, payoff):
    order = [i for i in np.argsort(payoff) if mu[i] > 1e-7]
    return drain(mu, radius / 2, order, np.argmax(payoff))


@faulty("occupancy")
def best_state_must_be_likely(mu, radius, payoff):
    best = np.argmax(np.where(mu > 1e-10, payoff, -np.inf))
    return drain(mu, radius / 2, np.argsort(payoff), best)


@faulty("occupancy")
def misses_an_exact_breakpoint(mu, radius, payoff):
    order = np.argsort(payoff)
    after = np.cumsum(mu[order])[:-1]
    nu = occupancy_greedy(mu, radius, payoff)
    hit = order[:-1][after == radius / 2]  # neither "emptied" nor "partly drained"
    nu[hit] = mu[hit]
    return nu


@faulty("occupancy")
def zero_payoff_means_missing(mu, radius, payoff):
    order = [i for i in np.argsort(payoff) if payoff[i]]
    return drain(mu, radius / 2, order, np.argmax(payoff))


@faulty("occupancy")
def large_number_for_infinity(mu, radius, payoff):
    return occupancy_greedy(mu, radius, np.minimum(payoff, 1e10))


@faulty("occupancy")
def radius_zero_means_default(mu, radius, payoff):
    return occupancy_greedy(mu, radius or 0.1, payoff)


@faulty("occupancy")
def a_radius_close_to_zero_is_zero(mu, radius, payoff):
    return mu if np.isclose(radius, 0) else occupancy_greedy(mu, radius, payoff)


@faulty("occupancy")
def refuses_radius_two(mu, radius, payoff):
    assert 0 <= radius < 2
    return occupancy_greedy(mu, radius, payoff)


@faulty("occupancy")
def needs_a_second_best(mu, radius, payoff):
    order = np.argsort(payoff)
    return drain(mu, radius / 2, [*order[:-2], order[-2]], order[-1])


@faulty("occupancy")
def value_by_the_span_bound(mu, radius, payoff):
    return min(mu @ payoff + radius / 2 * np.ptp(payoff), payoff.max())


@faulty("occupancy", states=11)
def sorts_states_by_name(mu, radius, payoff):
    by_name = np.array(sorted(range(len(mu)), key=str))
    return occupancy_greedy(mu, radius, payoff[by_name])


@faulty("entropy")
def mixes_with_uniform(mu, radius):
    towards = 1 / len(mu) - mu
    return mu + min(1, radius / (abs(towards).sum() or 1)) * towards


@faulty("entropy")
def too_few_bisection_steps(mu, radius):
    return correct.entropy_bisection(mu, radius, steps=25)


@faulty("entropy")
def nearly_uniform_is_uniform(mu, radius):
    return cf.solve_entropy(mu, 2 if np.allclose(mu, 1 / len(mu)) else radius)


@faulty("entropy")
def levels_only_distinct_masses(mu, radius):
    nu = cf.solve_entropy(mu, radius).x
    first = np.unique(mu, return_index=True)[1]
    repeated = np.setdiff1d(np.arange(len(mu)), first)
    nu[repeated] = mu[repeated]
    return nu


@faulty("entropy")
def floors_mu_to_keep_logs_finite(mu, radius):
    floored = np.maximum(mu, 1e-8)
    return cf.solve_entropy(floored / floored.sum(), radius)


@faulty("entropy")
def snaps_to_uniform_early(mu, radius):
    full = abs(mu - 1 / len(mu)).sum()
    return cf.solve_entropy(mu, 2 if radius > full - 1e-6 else radius)


@faulty("entropy")
def forgets_a_state_at_the_mean(mu, radius):
    either_side = (mu > 1 / len(mu)) | (mu < 1 / len(mu))
    return cf.solve_entropy(mu, radius).x * either_side if either_side.any() else mu


@faulty("entropy")
def value_with_a_guarded_log(mu, radius):
    nu = cf.solve_entropy(mu, radius).x
    return -nu @ np.log(nu + 1e-8)


def power_iteration(matrix, steps):
    return np.full(len(matrix), 1 / len(matrix)) @ np.linalg.matrix_power(matrix, steps)


@faulty("transition")
def same_radius_for_every_row(matrix, radius, payoff):
    return correct.rowwise_by_rows(matrix, radius, payoff)


@faulty("transition")
def power_iteration_on_a_periodic_chain(matrix, radius, payoff):
    limit = matrix
    for _ in range(40):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return correct.transition_by_entries(matrix, radius, payoff, limit.mean(axis=0))


@faulty("transition")
def power_iteration_on_a_slow_chain(matrix, radius, payoff):
    mu = power_iteration((matrix + np.eye(len(matrix))) / 2, 20_000)
    return correct.transition_by_entries(matrix, radius, payoff, mu)


@faulty("transition")
def takes_the_eigenvalue_of_largest_modulus(matrix, radius, payoff):
    values, vectors = np.linalg.eig(matrix.T)
    mu = vectors[:, np.argmax(abs(values))].real
    return correct.transition_by_entries(matrix, radius, payoff, mu / float(mu.sum()))


@faulty("transition")
def keeps_the_sparsity_pattern(matrix, radius, payoff):
    phi = cf.solve_transition(matrix, radius, payoff).x
    return np.where((phi[matrix == 0] > 0).any(), matrix, phi)


@faulty("transition")
def small_entries_are_no_edges(matrix, radius, payoff):
    pruned = np.where(matrix > 1e-7, matrix, 0)
    pruned /= pruned.sum(axis=1, keepdims=True)
    return correct.transition_by_entries(pruned, radius, payoff, stationary(matrix))


@faulty("transition-rowwise")
def one_cap_for_all_rows(matrix, radius, payoff):
    cap = 2 * (1 - matrix[:, np.argmax(payoff)].max())
    return correct.rowwise_by_rows(matrix, min(radius, cap), payoff)


@faulty("transition-rowwise")
def stops_at_an_empty_entry(matrix, radius, payoff):
    order = np.argsort(payoff)
    ends = [np.argmin(np.append(row[order], 0) > 0) for row in matrix]
    return [drain(r, radius / 2, order[:e], order[-1]) for r, e in zip(matrix, ends, strict=True)]


@faulty("transition-rowwise")
def caches_rows_by_their_sorted_entries(matrix, radius, payoff):
    cache = {}
    return [cache.setdefault(tuple(sorted(r)), occupancy_greedy(r, radius, payoff)) for r in matrix]


@faulty("lumping")
def divides_by_the_invariant(matrix, partition, invariant):
    flow = flows(matrix, partition, stationary(matrix))
    return flow / (flow.sum(axis=1) if invariant is None else invariant)[:, None]


@faulty("lumping")
def averages_rows_without_weights(matrix, partition, invariant):
    if invariant is not None:
        return cf.solve_lumping(matrix, partition, invariant)
    flow = flows(matrix, partition, np.ones(len(matrix)))
    return flow / flow.sum(axis=1, keepdims=True)


@faulty("lumping")
def proportional_fitting(matrix, partition, invariant):
    """Sinkhorn scaling minimises the divergence the other way round."""
    joint = flows(matrix, partition, stationary(matrix))
    for _ in range(0 if invariant is None else 200):
        joint *= invariant / joint.sum(axis=0)
        joint *= (invariant / joint.sum(axis=1))[:, None]
    return joint / joint.sum(axis=1, keepdims=True)


@faulty("lumping")
def no_mass_where_there_is_no_flow(matrix, partition, invariant):
    phi = cf.solve_lumping(matrix, partition, invariant).x
    phi = phi * (flows(matrix, partition, np.ones(len(matrix))) > 0)
    return phi / phi.sum(axis=1, keepdims=True)


@faulty("lumping")
def renumbers_the_blocks(matrix, partition, invariant):
    seen = list(dict.fromkeys(partition))
    return cf.solve_lumping(matrix, [seen.index(block) for block in partition], invariant)


@faulty("lumping")
def close_invariant_is_dropped(matrix, partition, invariant):
    lumped = np.bincount(partition, stationary(matrix))
    close = invariant is not None and np.allclose(invariant, lumped)
    return cf.solve_lumping(matrix, partition, None if close else invariant)


@faulty("lumping")
def zeroes_small_probabilities(matrix, partition, invariant):
    phi = cf.solve_lumping(matrix, partition, invariant).x
    return np.where(phi < 1e-10, 0, phi)
