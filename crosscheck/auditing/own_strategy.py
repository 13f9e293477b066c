"""Cases from a user's Hypothesis strategy. Hypothesis also shrinks them, so they stay inside it."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from difflib import get_close_matches
from typing import Any

from hypothesis import HealthCheck, Phase, Verbosity, currently_in_test_context, given, settings
from hypothesis import seed as seeded
from hypothesis.errors import FlakyFailure
from hypothesis.strategies import SearchStrategy

from closedform import InputError
from crosscheck.auditing.problems import Problem
from crosscheck.instance import FIELDS, Arguments, Instance


class _FoundError(Exception):
    """Tells Hypothesis to shrink this case."""


def explore(
    strategy: SearchStrategy[Any],
    prepare: Callable[[Any], Instance | None],
    examples: int,
    seed: int,
    fails: Callable[[Instance], object],
) -> None:
    """Show `fails` up to `examples` cases; once it says yes, show it ever simpler ones."""
    if not isinstance(strategy, SearchStrategy):
        raise InputError(
            f"a strategy must come from Hypothesis, not be a {type(strategy).__name__}"
        )

    options = settings(
        max_examples=examples,
        phases=(Phase.generate, Phase.shrink),
        database=None,
        derandomize=False,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )

    def run() -> None:
        @seeded(seed)
        @options
        @given(strategy.map(prepare).filter(lambda case: case is not None))
        def check(case: Instance) -> None:
            if fails(case):
                raise _FoundError

        check()

    try:
        if currently_in_test_context():
            # Hypothesis refuses to run inside one of its own tests, which it knows by the thread.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(run).result()
        else:
            run()
    except (_FoundError, FlakyFailure):
        pass
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the strategy gave no cases: {type(error).__name__}: {error}") from error


def as_instance(drawn: Any, problem: Problem) -> Instance:
    """Accept an Instance, a tuple of the candidate's arguments, or a dict of them."""
    arguments, required = problem.arguments, problem._required
    if len(arguments) == 1 and not isinstance(drawn, Instance | Mapping | tuple):
        drawn = (drawn,)
    if isinstance(drawn, tuple | list) and len(required) <= len(drawn) <= len(arguments):
        drawn = dict(zip(arguments, drawn, strict=False))
    case = drawn
    if isinstance(drawn, Mapping):
        # A model's names are its author's own, unless it counts on us to find μ from the matrix.
        ours = problem.cases or ("matrix" in drawn and "mu" in set(required) - drawn.keys())
        case = Instance(**drawn) if ours else Arguments(drawn)
    elif isinstance(drawn, Arguments) and problem.cases:
        case = Instance(**drawn.data())
    if not isinstance(case, Instance):
        kind = type(drawn).__name__ + (f" of {len(drawn)}" if isinstance(drawn, tuple) else "")
        raise InputError(
            f"a case must be an Instance, or a tuple or dict of ({', '.join(arguments)}), "
            f"not a {kind}"
        )
    needed = arguments if problem.cases else required
    if missing := [name for name in needed if name not in (*case.data(), "invariant", "sense")]:
        raise InputError(f"the problem needs {' and '.join(missing)}, which a case lacks")
    omitted = problem._parameters.keys() - case.data().keys()
    for name in case._extra.keys() - {*problem._parameters, *FIELDS, "sense"}:
        for meant in get_close_matches(name, omitted, 1):
            raise InputError(f"a case gives {name}, which the model does not take; is it {meant}?")
    return case
