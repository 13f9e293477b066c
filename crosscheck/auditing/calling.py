"""Other signatures that a failing function may have, and the adaptor for each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import permutations

from crosscheck.answer import Answer
from crosscheck.auditing.job import Job
from crosscheck.instance import Instance

_MOST_ARGUMENTS = 4  # whose 24 orders are tried
_RANKS = {
    "{}": "",
    "{}.argsort()": "takes the payoff as a rank (an argsort), worst state first",
    "{}.argsort()[::-1]": "takes the payoff as a rank (an argsort), best state first",
}


@dataclass(frozen=True)
class Call:
    """How a function takes our `names`, and which part of what it returns is the answer."""

    names: tuple[str, ...]
    order: tuple[str, ...]
    rank: str = "{}"
    part: str = ""

    @property
    def words(self) -> list[str]:
        """What is unusual about it."""
        ordered = f"takes its arguments as ({', '.join(self.order)})" * (self.order != self.names)
        several = f"returns several things, of which {self.part} is the answer" * bool(self.part)
        return list(filter(None, [ordered, _RANKS[self.rank], several]))

    def adaptor(self, function: str = "f", changes: Mapping[str, str] | None = None) -> str:
        """Return the lambda. `changes` has an expression to pass in place of an argument."""
        given = {name: name for name in self.order} | dict(changes or {})
        if "payoff" in given:
            given["payoff"] = self.rank.format(given["payoff"])
        return f"lambda {', '.join(self.names)}: {function}({', '.join(given.values())}){self.part}"

    def of(self, job: Job) -> Job:
        """Return the job that calls this way."""
        return replace(job, adaptor=self.adaptor()) if self.words else job


def other_calls(job: Job, case: Instance) -> Iterator[tuple[Call, Answer]]:
    """Yield each unusual way to call that gives an answer to `case`, with that answer."""
    names = job.problem.signature.given(case)
    if not job.adaptable:
        return
    for order in permutations(names) if len(names) <= _MOST_ARGUMENTS else [names]:
        for rank in _RANKS if "payoff" in names else ["{}"]:
            call = Call(names, order, rank)
            answers = {call: (whole := call.of(job).ask(case))}
            if whole.hung:
                break
            if whole.error.endswith("not an array of real numbers"):
                parts = (replace(call, part=f"[{i}]") for i in range(3))
                answers = {each: each.of(job).ask(case) for each in parts}
            usable = [(c, a) for c, a in answers.items() if c.words and a.result is not None]
            # If it returns a point and a value, check the point: the value alone shows less.
            yield from [x for x in usable if not isinstance(x[1].result, float)] or usable
