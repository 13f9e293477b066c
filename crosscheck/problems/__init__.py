"""Each problem, described once. A new problem is a new object and no ``if`` anywhere else."""

from closedform import InputError
from crosscheck.candidates.loading import load
from crosscheck.problems.catalogue import BUILT_IN, PAPER
from crosscheck.problems.problem import Problem

__all__ = ["BUILT_IN", "PAPER", "Problem", "built_in", "find"]


def built_in(name: str) -> Problem:
    """Return the built-in problem of that name."""
    if not isinstance(name, str) or name not in BUILT_IN:
        room = max(map(len, BUILT_IN))
        listed = "".join(f"\n  {p.name:<{room}}  {p.about}" for p in BUILT_IN.values())
        raise InputError(f"there is no problem {name!r}; choose from:{listed}")
    return BUILT_IN[name]


def find(problem: "str | Problem") -> Problem:
    """Return the problem meant by a name, by FILE.py:NAME or module:name, or by itself."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str) or ":" not in problem:
        return built_in(problem)
    if not isinstance(found := load(problem), Problem):
        raise InputError(f"{problem} is a {type(found).__name__}, not a crosscheck.Problem")
    return found
