"""An irreducible infeasible subset: constraints are dropped while the rest is proven infeasible.

A *condition* is a row of the program or, numbered after the rows, the integrality of one entry.
"""

import time
from dataclasses import replace

from crosscheck.certificate.model.program import Program
from crosscheck.checker import Dual, Tree
from crosscheck.models.prover import Prover
from crosscheck.models.search.search import pruned

_ENTRY_SECONDS = 2  # for narrowing a conflict to entries, which only its message uses


def support(tree: Tree) -> set[int]:
    """Return the rows that have a nonzero multiplier at some leaf."""
    return {i for leaf in tree if isinstance(leaf, Dual) for i, y in enumerate(leaf[0]) if y}


def irreducible(prover: Prover) -> tuple[list[str], set[int], bool]:
    """Return the names and the conditions of a conflict, and whether no name can be dropped."""
    program, groups = prover.program, dict[str, list[int]]()
    for i, row in enumerate(program.rows):
        if not row.exact:
            groups.setdefault(row.name, []).append(i)
    for i, (name, j) in enumerate(program.integers, len(program.rows)):
        if j not in program.hidden:
            groups.setdefault(name, []).append(i)
    search = _DeletionFilter(prover, {i for group in groups.values() for i in group})
    search.drop([*groups.values()])
    left = {name: group for name, group in groups.items() if group[0] in search.kept}
    minimal = search.minimal
    search.deadline = min(search.deadline, time.monotonic() + _ENTRY_SECONDS)
    search.drop([[i] for group in left.values() if len(group) > 1 for i in group])
    return [*left], search.kept, minimal


class _DeletionFilter:
    """The conditions in `kept` are always proven infeasible."""

    def __init__(self, prover: Prover, kept: set[int]) -> None:
        self.prover, self.deadline, self.kept, self.minimal = prover, prover.deadline, kept, True
        program = prover.program
        hidden = {j: {j} for j in program.hidden}  # the hidden entries that each slot depends on
        for slot, (_, forms) in enumerate(program.atoms if hidden else (), program.first_atom):
            hidden[slot] = {h for form in forms for j in form for h in hidden.get(j, ())}
        self.needs = [{h for j in row.form for h in hidden.get(j, ())} for row in program.rows]
        self.definitions = [i for i, row in enumerate(program.rows) if row.exact]

    def drop(self, groups: list[list[int]]) -> None:
        """Drop each group that is not needed. Those that the proof does not use are tried first."""
        used = support(self.prover.exact.evidence.tree)
        self._bisect([group for group in groups if used.isdisjoint(group)])
        self._bisect([group for group in groups if not used.isdisjoint(group)])

    def _bisect(self, groups: list[list[int]]) -> None:
        if time.monotonic() > self.deadline:
            self.minimal = False
        elif groups and self._infeasible(rest := self.kept.difference(*groups), len(groups) == 1):
            self.kept = rest
        elif len(groups) > 1:
            self._bisect(groups[: len(groups) // 2])
            self._bisect(groups[len(groups) // 2 :])

    def _infeasible(self, chosen: set[int], single: bool) -> bool:
        """Spend a quarter of the time left. A `single` group is needed if the rest has a point."""
        trial = Prover(self._program(chosen), 0.5, 0, (3 * time.monotonic() + self.deadline) / 4)
        known = trial.prove(trial.question).finding.exact
        if single and not known.infeasible and known.high is None:
            self.minimal = False
        # A conflict that is due to rounding must not hide one that is not.
        return known.infeasible and bool(self.prover.exact.near or not trial.exact.near)

    def _program(self, chosen: set[int]) -> Program:
        """Return these conditions alone, with the rows that define their hidden entries."""
        program, needs = self.prover.program, self.needs
        used = {h for i in chosen if i < len(needs) for h in needs[i]}
        while more := {i for i in self.definitions if needs[i] & used or not needs[i]} - chosen:
            chosen, used = chosen | more, used.union(*(needs[i] for i in more))
        rows = [row for i, row in enumerate(program.rows) if i in chosen]
        numbered = enumerate(program.integers, len(program.rows))
        integers = [(name, j) for i, (name, j) in numbered if i in chosen or j in used]
        return pruned(replace(program, rows=rows, integers=integers, objective={}))
