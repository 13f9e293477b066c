"""Each problem, described once. A new problem is a new object and no ``if`` anywhere else."""

from closedform import InputError
from crosscheck.candidates.loading import load
from crosscheck.problems.base import Problem
from crosscheck.problems.catalogue import BUILT_IN
from crosscheck.problems.proven import ProvenProblem

__all__ = ["BUILT_IN", "Problem", "ProvenProblem", "built_in", "find"]


def built_in(name: str) -> ProvenProblem:
    """Return the built-in problem of that name."""
    if not isinstance(name, str) or name not in BUILT_IN:
        raise InputError(f"there is no problem {name!r}; choose from {', '.join(BUILT_IN)}")
    return BUILT_IN[name]


def find(problem: "str | Problem") -> "Problem | ProvenProblem":
    """Return the problem meant by a name, by FILE.py:NAME or module:name, or by itself."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, str) or ":" not in problem:
        return built_in(problem)
    if not isinstance(found := load(problem), Problem):
        raise InputError(f"{problem} is a {type(found).__name__}, not a crosscheck.Problem")
    return found
