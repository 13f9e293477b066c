"""An irreducible infeasible subset: constraints are dropped while the rest is proven infeasible."""

import time
from dataclasses import replace
from itertools import chain, compress

from crosscheck.checker import Dual, Tree
from crosscheck.models.prover import Prover
from crosscheck.models.search.search import pruned


def support(tree: Tree) -> set[int]:
    return {i for leaf in tree if isinstance(leaf, Dual) for i, y in enumerate(leaf[0]) if y}


def irreducible(prover: Prover) -> tuple[list[str], set[int], bool]:
    """Return the names and the rows of a conflict, and whether no name can be dropped."""
    program, deadline, minimal = prover.program, prover.deadline, True
    rows, integers, groups = program.rows, program.integers, dict[str, list[int]]()
    own = [not r.exact for r in rows] + [j not in program.hidden for _, j in integers]
    for i, (name, *_) in compress(enumerate([*rows, *integers]), own):
        groups.setdefault(str(name), []).append(i)
    kept, definitions = {*chain(*groups.values())}, [i for i, r in enumerate(rows) if r.exact]
    hidden = {j: {j} for j in program.hidden}  # the hidden entries that each slot depends on
    for slot, (_, forms) in enumerate(program.atoms if hidden else (), program.first_atom):
        hidden[slot] = {h for form in forms for j in form for h in hidden.get(j, ())}
    needs = [{h for j in row.form for h in hidden.get(j, ())} for row in rows]

    def infeasible(chosen: set[int], single: bool) -> bool:
        nonlocal minimal
        used = {h for i in chosen if i < len(rows) for h in needs[i]}
        while more := {i for i in definitions if needs[i] & used or not needs[i]} - chosen:
            chosen, used = chosen | more, used.union(*(needs[i] for i in more))
        some = [row for i, row in enumerate(rows) if i in chosen]
        whole = [w for i, w in enumerate(integers, len(rows)) if i in chosen or w[1] in used]
        part = pruned(replace(program, rows=some, integers=whole, objective={}))
        trial = Prover(part, 0.5, 0, (3 * time.monotonic() + deadline) / 4)
        known = trial.prove(trial.question).finding.exact
        minimal &= not single or known.infeasible or known.high is not None
        # A conflict that is due to rounding must not hide one that is not.
        return known.infeasible and bool(prover.exact.near or not trial.exact.near)

    def drop(some: list[list[int]]) -> None:
        nonlocal kept, minimal
        if time.monotonic() > deadline:
            minimal = False
        elif some and infeasible(rest := kept.difference(*some), len(some) == 1):
            kept = rest
        elif len(some) > 1:
            drop(some[: len(some) // 2])
            drop(some[len(some) // 2 :])

    used = support(prover.exact.evidence.tree)
    for idle in (True, False):  # those that the proof does not use can mostly go at once
        drop([group for group in groups.values() if used.isdisjoint(group) == idle])
    left = {name: group for name, group in groups.items() if group[0] in kept}
    proven, deadline = minimal, min(deadline, time.monotonic() + 2)  # entries are only for show
    for idle in (True, False):
        drop([[i] for g in left.values() if g[1:] for i in g if (i not in used) == idle])
    return [*left], kept, proven
