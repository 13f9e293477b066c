"""Cases from a user's Hypothesis strategy. Hypothesis also shrinks them, so they stay inside it."""

from collections.abc import Callable, Mapping
from typing import Any

from hypothesis import HealthCheck, Phase, Verbosity, given, settings
from hypothesis import seed as seeded
from hypothesis.errors import FlakyFailure
from hypothesis.strategies import SearchStrategy

from closedform import InputError
from crosscheck.instance import Instance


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

    @seeded(seed)
    @settings(
        max_examples=examples,
        phases=(Phase.generate, Phase.shrink),
        database=None,
        derandomize=False,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    @given(strategy.map(prepare).filter(lambda case: case is not None))
    def run(case: Instance) -> None:
        if fails(case):
            raise _FoundError

    try:
        run()
    except (_FoundError, FlakyFailure):
        pass
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the strategy gave no cases: {type(error).__name__}: {error}") from error


def as_instance(drawn: Any, arguments: tuple[str, ...]) -> Instance:
    """Accept an Instance, a tuple of the candidate's arguments, or a dict of them."""
    if isinstance(drawn, tuple) and len(drawn) == len(arguments):
        drawn = dict(zip(arguments, drawn, strict=True))
    case = Instance(**drawn) if isinstance(drawn, Mapping) else drawn
    if not isinstance(case, Instance):
        raise InputError(
            f"a case must be an Instance, or a tuple or dict of ({', '.join(arguments)}), "
            f"not a {type(drawn).__name__}"
        )
    if missing := [name for name in arguments if name not in (*case.data(), "invariant", "sense")]:
        raise InputError(f"the problem needs {' and '.join(missing)}, which a case lacks")
    return case
