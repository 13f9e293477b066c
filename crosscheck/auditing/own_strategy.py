"""Cases from a user's Hypothesis strategy. Hypothesis shrinks them, so they stay in its range."""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, currently_in_test_context, given, settings
from hypothesis import seed as seeded
from hypothesis.control import current_build_context
from hypothesis.errors import FlakyFailure, StopTest
from hypothesis.strategies import DrawFn, SearchStrategy, composite

from closedform import InputError
from crosscheck.auditing.cases.shrinking import FEW_STATES, Fails, complexity
from crosscheck.instance import Instance, size_of
from crosscheck.report.results.case_files import encode_instance

_FEW = 0.1  # a share of the cases: too few to be distinct, or too many to lose


class _FoundError(Exception):
    """Tells Hypothesis to shrink this case."""


class Draws:
    """The `cases` of a strategy. All are drawn here, so they do not depend on the workers."""

    def __init__(
        self, strategy: object, prepare: Callable[[Any], Instance | None], examples: int, seed: int
    ) -> None:
        if not isinstance(strategy, SearchStrategy):
            kind = type(strategy).__name__
            raise InputError(f"a strategy must come from Hypothesis, not be a {kind}")
        self._strategy = composite(self._draw)(strategy).map(prepare).filter(bool)
        self._examples, self._seed = examples, seed
        self._dropped = 0  # draws that Hypothesis gave up as too large
        self._seeds = Counter[tuple[str, int]]()  # draws that used a global generator, by its seed
        self.cases: list[Instance] = []
        self._explore(examples, seed, self.cases.append)

    def shrink(self, failed: Instance, fails: Fails) -> None:
        """Call `fails` on ever simpler cases of the strategy."""
        # Hypothesis knows nothing of round numbers, so first try the simplest of the draws.
        simpler = [case for case in self.cases if complexity(case) < complexity(failed)]
        found = next(filter(fails, sorted(simpler, key=complexity)), failed)
        # It then draws the same cases again, of which only that one needs judging.
        skipped = set(map(repr, self.cases)) - {repr(found)}
        self._explore(self._examples, self._seed, lambda c: repr(c) not in skipped and fails(c))
        if size_of(found) > FEW_STATES:  # a case made from a seed cannot shrink, so draw others
            more = 5 * self._examples
            self._explore(more, ~self._seed, lambda c: size_of(c) <= FEW_STATES and fails(c))

    def shortfalls(self) -> Iterator[tuple[str, str]]:
        """Yield each way in which the cases test less than their number suggests.

        Each is a sentence and, if it is serious enough for a warning, the remedy.
        """
        if self._examples == 1:
            yield "With examples=0 or 1, only the strategy's simplest case ran.", "examples=200"
            return
        total, distinct = len(self.cases), len({repr(encode_instance(c)) for c in self.cases})
        for (module, _), count in self._seeds.most_common(1):
            if 2 * count > max(self._seeds.total(), 2) or distinct == 1:
                yield (
                    f"The strategy uses {module}, which Hypothesis seeds alike for every case, so "
                    f"those numbers repeat (distinct cases: {distinct:,} of {total:,}).",
                    "np.random.default_rng(seed), with a seed drawn from st.integers(0, 2**32)",
                )
        if self._dropped:
            yield (
                f"Hypothesis dropped {self._dropped:,} of {self._dropped + total:,} draws as too "
                "large for its buffer, so the largest cases never ran.",
                "drawing a seed, and making large arrays from it" * (self._dropped > _FEW * total),
            )
        remedy = "a strategy that varies more, or instances= for fixed cases"
        if distinct == 1:
            yield "The strategy gave only one distinct case.", remedy
        elif distinct < (1 - _FEW) * total:
            words = f"Only {distinct:,} of the strategy's {total:,} cases are distinct."
            yield words, remedy * (distinct <= _FEW * total)

    def _explore(self, examples: int, seed: int, fails: Callable[[Instance], object]) -> None:
        """Call `fails` on up to `examples` cases and, once it is true, on ever simpler ones."""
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

        def check(case: Instance) -> None:
            if fails(case):
                raise _FoundError

        def run() -> None:
            seeded(seed)(options(given(self._strategy)(check)))()

        try:
            if currently_in_test_context():
                # Hypothesis refuses to run inside one of its own tests, which it knows by thread.
                with ThreadPoolExecutor(1) as thread:
                    thread.submit(run).result()
            else:
                run()
        except (_FoundError, FlakyFailure):
            pass
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"the strategy gave no cases: {cause}") from error

    def _draw(self, draw: DrawFn, strategy: SearchStrategy[Any]) -> Any:
        """Draw once, and record whether that overflowed or used a global generator."""
        before, data = _generators(), current_build_context().data
        try:
            drawn = draw(strategy)
        except StopTest:
            # Hypothesis also cuts short, on purpose, some draws that are far from its limit.
            full = getattr(data, "length", 0) > 0.9 * getattr(data, "max_length", 0)
            self._dropped += full and data.status.name == "OVERRUN"
            raise
        used = _generators().items() - before.items()
        self._seeds.update((module, words) for module, (words, _) in used)
        return drawn


def _generators() -> dict[str, tuple[int, int]]:
    """Return a hash of each global generator's block of random words, and its place in them."""
    legacy: Any = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    *words, place = random.getstate()[1]
    block = legacy["key"].tobytes() if "key" in legacy else repr(legacy)
    return {"np.random": (hash(block), legacy.get("pos", 0)), "random": (hash((*words,)), place)}
