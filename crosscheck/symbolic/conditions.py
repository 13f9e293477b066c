"""Trusted: each problem's inputs, and when a point is wrong. docs/proving.md has the proofs."""

import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import z3

from crosscheck.symbolic.paths import Fact, Tree
from crosscheck.symbolic.reals import Real, lift


class Conditions:
    """One problem at one size, over the audit's default domain. R may be a `vector`."""

    def __init__(self, problem: str, sense: str, size: int, tol: float, vector: bool) -> None:
        self.problem, self.sense, self.size, self.tol = problem, sense, size, tol
        chain = problem == "transition-rowwise"
        rows = size if chain else 1
        radii, payoffs = size if vector else 1, 0 if problem == "entropy" else size
        self.tree = tree = Tree(rows * (size - 1) + radii + payoffs)
        fresh = np.array([Real(u, tree.ring.constant(1)) for u in tree.ring.gens()])
        free, radius, payoff = np.split(fresh, [rows * (size - 1), len(fresh) - payoffs])
        centre = np.array([[*row, lift(1 - sum(row))] for row in free.reshape(rows, size - 1)])
        self.arguments: dict[str, Any] = {
            **({"matrix": centre} if chain else {"mu": centre[0]}),
            "radius": radius if vector else radius[0],
            **({"payoff": payoff} if payoffs else {}),
        }
        self.shape = centre.shape if chain else (size,)
        tree.assume([p.fact(operator.ge if chain else operator.gt) for p in centre.flat])
        tree.assume([each.fact(operator.ge) for each in (*radius, *(2 - radius), *payoff)])
        terms = np.frompyfunc(lambda real: tree.term(real.top), 1, 1)
        self._centre, self._payoff = terms(centre).tolist(), terms(payoff).tolist()
        self._radius = terms(np.broadcast_to(radius, size)).tolist()
        if chain:
            tree.assume(_irreducible(self._centre))
        self._x = [[z3.Real(f"x{i}_{j}") for j in range(size)] for i in range(rows)]
        self._made: dict[Any, Fact] = {}

    def answer(self, point: Any) -> list[Fact]:
        """Return formulas which state that x is the point that the candidate returned."""
        facts = []
        for x, entry in zip((x for row in self._x for x in row), point.flat, strict=True):
            if (key := (id(x), entry.key)) not in self._made:
                top, bottom = self.tree.term(entry.top), self.tree.term(entry.bottom)
                linear = entry.bottom.is_one() and entry.top.total_degree() <= 1
                self._made[key] = Fact(x == top if linear else x * bottom == top, linear)
            facts.append(self._made[key])
        return facts

    def right(self, answer: Sequence[Fact]) -> bool:
        """Whether the answer is feasible and optimal within tol, for every input on this path."""
        tol, n = self.tol, self.size
        shares = [(tol, 0), (tol / 2, tol / (2 * n * (1 + n * tol)))]
        return any(self.tree.solve(*answer, self.wrong(*share)) is None for share in shares)

    def wrong(self, mass: float, spread: float) -> Fact:
        """State that x is infeasible, or that more than `mass` can move to gain over `spread`."""
        if (mass, spread) not in self._made:
            slack, *margins = (
                z3.RealVal(str(Fraction(repr(m)))) for m in (max(mass, self.tol), mass, spread)
            )
            suboptimal = self._low_entropy if self.problem == "entropy" else self._low_payoff
            faults = []
            for mu, x in zip(self._centre, self._x, strict=True):
                faults += [excess > slack for excess in self._excesses(mu, x)]
                faults.append(suboptimal(mu, x, *margins))
            self._made[mass, spread] = Fact(z3.Or(faults))
        return self._made[mass, spread]

    def _excesses(self, mu: Any, x: Any) -> list[Any]:
        moves = _moves(mu, x)
        if self.problem == "occupancy-box":
            ball = [move - radius for move, radius in zip(moves, self._radius, strict=True)]
        else:
            ball = [sum(moves) - self._radius[0]]
        return [*(-entry for entry in x), sum(x) - 1, 1 - sum(x), *ball]

    def _low_payoff(self, mu: Any, x: Any, mass: Any, spread: Any) -> Any:
        """The states that pay at least some level hold less than they could; or more, for "min"."""
        gap, faults = spread * _largest(self._payoff), []
        for level in self._payoff:
            upper = [payoff >= level for payoff in self._payoff]
            clear = [z3.Or(below >= level, level - below > gap) for below in self._payoff]
            if self.sense == "max":
                missed = self._most(mu, upper) - _total(x, upper)
            else:
                missed = _total(x, upper) - 1 + self._most(mu, list(map(z3.Not, upper)))
            faults.append(z3.And(level > gap, *clear, missed > mass))
        return z3.Or(faults)

    def _most(self, mu: Any, chosen: Any) -> Any:
        """No feasible point gives the chosen states more than this."""
        if self.problem != "occupancy-box":
            return z3.If(z3.Or(chosen), _least([1, _total(mu, chosen) + self._radius[0] / 2]), 0)
        floors = [_largest([0, m - r]) for m, r in zip(mu, self._radius, strict=True)]
        rest = _total(floors, list(map(z3.Not, chosen)))
        return _least([_total(mu, chosen) + _total(self._radius, chosen), 1 - rest])

    def _low_entropy(self, mu: Any, x: Any, mass: Any, spread: Any) -> Any:
        """x is not uniform, yet it fails the KKT conditions, which docs/proving.md gives."""
        low, high = _least(x), _largest(x)
        faults = [self._radius[0] - sum(_moves(mu, x)) > 2 * mass]
        for before, after in zip(mu, x, strict=True):
            faults.append(z3.And(after - before > mass, after - low > mass))
            faults.append(z3.And(before - after > mass, high - after > mass))
        flat = z3.RealVal(str(Fraction(f"{math.sqrt(self.tol) / self.size:.3g}")))
        return z3.And(high - low > flat, high - low > spread, z3.Or(faults))


def _irreducible(matrix: Any) -> list[Fact]:
    """Some transition leaves each proper set of states."""
    states = range(len(matrix))
    sets = (inside for count in states[1:] for inside in combinations(states, count))
    exits = ([matrix[i][j] > 0 for i in own for j in states if j not in own] for own in sets)
    return [Fact(z3.Or(each)) for each in exits]


def _moves(mu: Any, x: Any) -> list[Any]:
    return [z3.Abs(after - before) for before, after in zip(mu, x, strict=True)]


def _total(terms: Any, chosen: Any) -> Any:
    return sum(z3.If(flag, term, 0) for term, flag in zip(terms, chosen, strict=True))


def _largest(terms: Any) -> Any:
    return reduce(lambda a, b: z3.If(a >= b, a, b), terms)


def _least(terms: Any) -> Any:
    return reduce(lambda a, b: z3.If(a <= b, a, b), terms)
