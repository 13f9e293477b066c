"""Each problem, described once. Adding one needs a new `Problem` and no other change."""

from collections.abc import Callable, Mapping
from typing import Any

from closedform import InputError
from crosscheck.auditing.cases.families import Derived, Family
from crosscheck.auditing.problems.catalogue import BUILT_IN, PAPER
from crosscheck.auditing.problems.problem import Problem
from crosscheck.instance import FIELDS
from crosscheck.loading import load

__all__ = ["BUILT_IN", "PAPER", "Problem", "built_in", "cases_for", "find"]


def built_in(name: str) -> Problem:
    """Return the built-in problem of that name."""
    if not isinstance(name, str) or name not in BUILT_IN:
        room = max(map(len, BUILT_IN))
        listed = "".join(f"\n  {p.name:<{room}}  {p.about}" for p in BUILT_IN.values())
        raise InputError(f"there is no problem {name!r}; choose from:{listed}")
    return BUILT_IN[name]


def find(problem: object) -> Problem:
    """Return the problem meant by a name, by FILE.py:NAME or module:name, by a model or itself."""
    if problem is None or (isinstance(problem, str) and ":" not in problem):
        return built_in(str(problem))
    found = load(problem) if isinstance(problem, str) else problem
    if isinstance(found, Problem):
        return found
    if not callable(found):
        kind = f"{type(found).__module__.partition('.')[0]}.{type(found).__name__}"
        raise InputError(
            "a problem is a name, a crosscheck.Problem, or a function that builds a model from a "
            f"case's data; {problem if isinstance(problem, str) else 'this'} is a "
            + kind.removeprefix("builtins.")
        )
    name = getattr(found, "__name__", "")
    return Problem(name if name.isidentifier() else "model", found)


def cases_for(problem: Problem, makers: Mapping[str, Callable[..., Any]]) -> Family:
    """Return our cases for a problem, by the names of its arguments. `makers` add fields."""
    if unused := [name for name in makers if name not in problem.signature.parameters]:
        raise InputError(f"{problem.name!r} has no parameter {unused[0]!r}")
    if problem.cases is not None:
        return Derived(problem.cases, (), makers) if makers else problem.cases
    # A parameter with a default keeps it, unless it is one of our fields.
    wanted = set(problem.arguments) & {*problem.signature.required, *FIELDS} - {*makers, "sense"}
    fitting = [each for each in BUILT_IN.values() if wanted <= {*each.arguments, "mu"}]
    if not fitting or not problem.arguments:
        lacking = " and ".join(sorted(wanted - set(FIELDS)) or problem.arguments) or "parameters"
        raise InputError(
            f"the model of {problem.name!r} needs {lacking}, which our cases do not have. Give "
            "strategy= or instances= with tuples or dicts of its arguments; or add a field to "
            "our cases with strategy={NAME: lambda case, rng: ...}"
        )
    nearest = min(fitting, key=lambda each: (len(each.arguments), "matrix" in each.arguments))
    assert nearest.cases is not None
    spare = tuple(name for name in nearest.arguments if name not in (*wanted, "mu", "matrix"))
    return Derived(nearest.cases, spare, makers) if spare or makers else nearest.cases
