"""Cases from a user's Hypothesis strategy. Hypothesis shrinks them, so they stay in its range."""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, currently_in_test_context, given, settings
from hypothesis import seed as seeded
from hypothesis.control import current_build_context
from hypothesis.errors import FlakyFailure, StopTest
from hypothesis.strategies import DrawFn, SearchStrategy, composite

from closedform import InputError
from crosscheck.auditing.problems import Problem
from crosscheck.instance import FIELDS, Arguments, Instance
from crosscheck.report.results.case_files import encode_instance

_FEW = 0.1  # a share of the cases: too few to be distinct, or too many to lose


@dataclass
class Draws:
    """What happened while a strategy was drawn from."""

    dropped: int = 0
    """The number of draws that Hypothesis gave up as too large."""
    seeds: Counter[tuple[str, int]] = field(default_factory=Counter)
    """The number of draws that used each global generator, for each seed that it had."""

    def shortfalls(self, cases: list[Instance]) -> Iterator[tuple[str, str]]:
        """Yield each way in which `cases` test less than their number suggests.

        Each is a sentence and, if it is serious enough for a warning, the remedy.
        """
        total, distinct = len(cases), len({repr(encode_instance(case)) for case in cases})
        for (module, _), count in self.seeds.most_common(1):
            if 2 * count > max(self.seeds.total(), 2) or distinct == 1:
                yield (
                    f"The strategy uses {module}, which Hypothesis seeds alike for every case, so "
                    f"those numbers repeat (distinct cases: {distinct:,} of {total:,}).",
                    "np.random.default_rng(seed), with a seed drawn from st.integers(0, 2**32)",
                )
        if self.dropped:
            yield (
                f"Hypothesis dropped {self.dropped:,} of {self.dropped + total:,} draws as too "
                "large for its buffer, so the largest cases never ran.",
                "drawing a seed, and making large arrays from it" * (self.dropped > _FEW * total),
            )
        remedy = "a strategy that varies more, or instances= for fixed cases"
        if distinct == 1:
            yield "The strategy gave only one distinct case.", remedy
        elif distinct < (1 - _FEW) * total:
            words = f"Only {distinct:,} of the strategy's {total:,} cases are distinct."
            yield words, remedy * (distinct <= _FEW * total)


class _FoundError(Exception):
    """Tells Hypothesis to shrink this case."""


def explore(
    strategy: SearchStrategy[Any],
    prepare: Callable[[Any], Instance | None],
    examples: int,
    seed: int,
    fails: Callable[[Instance], object],
) -> Draws:
    """Call `fails` on up to `examples` cases and, once it returns true, on ever simpler ones."""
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

    draws = Draws()

    @composite
    def watched(draw: DrawFn) -> Any:
        before, data = _generators(), current_build_context().data
        try:
            drawn = draw(strategy)
        except StopTest:
            # Hypothesis also cuts short, on purpose, some draws that are far from its limit.
            full = getattr(data, "length", 0) > 0.9 * getattr(data, "max_length", 0)
            draws.dropped += full and data.status.name == "OVERRUN"
            raise
        used = _generators().items() - before.items()
        draws.seeds.update((module, words) for module, (words, _) in used)
        return drawn

    def run() -> None:
        @seeded(seed)
        @options
        @given(watched().map(prepare).filter(lambda case: case is not None))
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
    return draws


def _generators() -> dict[str, tuple[int, int]]:
    """Return a hash of each global generator's block of random words, and its place in them."""
    legacy: Any = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    *words, place = random.getstate()[1]
    block = legacy["key"].tobytes() if "key" in legacy else repr(legacy)
    return {"np.random": (hash(block), legacy.get("pos", 0)), "random": (hash((*words,)), place)}


def as_instance(drawn: Any, problem: Problem) -> Instance:
    """Accept an Instance, a tuple of the candidate's arguments, or a dict of them."""
    arguments, required = problem.arguments, problem.signature.required
    if len(arguments) == 1 and not isinstance(drawn, Instance | Mapping | tuple):
        drawn = (drawn,)
    if isinstance(drawn, tuple | list) and len(required) <= len(drawn) <= len(arguments):
        drawn = dict(zip(arguments, drawn, strict=False))
    case = drawn
    if isinstance(drawn, Mapping):
        # We give no meaning to a user's argument names, unless μ must be found from the matrix.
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
    omitted = problem.signature.parameters.keys() - case.data().keys()
    for name in case._extra.keys() - {*problem.signature.parameters, *FIELDS, "sense"}:
        for meant in get_close_matches(name, omitted, 1):
            raise InputError(f"a case gives {name}, which the model does not take; is it {meant}?")
    return case
