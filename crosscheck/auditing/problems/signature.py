"""Which fields of a case a model function takes. A candidate is called with the same ones."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from crosscheck.answer import Question
from crosscheck.instance import Arguments, Instance


class Signature:
    """The parameters of the model function of the problem `name`."""

    def __init__(self, name: str, model: Callable[..., Any], *, built_in: bool) -> None:
        self._name, self._built_in = name, built_in
        self.parameters = dict(inspect.signature(model).parameters)
        listed = self.parameters.values()
        self._positional = tuple(p.name for p in listed if p.kind <= p.POSITIONAL_OR_KEYWORD)
        keywords = (p.name for p in listed if p.kind == p.KEYWORD_ONLY and p.default is p.empty)
        self.arguments = (*self._positional, *(name for name in keywords if name != "sense"))
        self.required = tuple(
            n for n in self.arguments if self.parameters[n].default is inspect.Parameter.empty
        )
        self.fixed = set(model.keywords if isinstance(model, partial) else ())
        self.has_sense = "sense" in self.parameters

    def given(self, instance: Instance) -> tuple[str, ...]:
        """Return the arguments, without those that have a default and that the case lacks."""
        implied = () if isinstance(instance, Arguments) else ("invariant", "sense")
        present = (*instance.data(), *self.required, *implied)
        # A keyword with a default takes a field of the user's, but not one that we supply.
        needed = (n for n, p in self.parameters.items() if n == "sense" and p.default is p.empty)
        own = () if self._built_in else {*instance._extra, *needed} - self.fixed
        return tuple(n for n in self.parameters if n in (present if n in self.arguments else own))

    def question(self, instance: Instance, adaptor: str = "") -> Question:
        """An argument goes by name if it is a keyword, or follows one that is left out."""
        names = self.given(instance)
        in_place = sum(map(str.__eq__, names, self._positional))
        return Question(self._name, names, instance, adaptor, names[in_place:])
