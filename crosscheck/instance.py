"""One case of a problem."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from closedform import InputError, MarkovChain
from closedform.arrays import Floats, Indices, Matrix, Sense
from closedform.chain import ChainLike, as_chain
from closedform.labels import ByState, States, axes, by_block, is_numbering, match, places
from closedform.validation import (
    as_distribution,
    as_floats,
    as_partition,
    as_payoff,
    as_radii,
    check_choice,
)
from crosscheck.certificate.stationary import EXACT_STATES, exact_stationary

FIELDS = ("matrix", "mu", "radius", "payoff", "partition", "invariant")
_RESERVED = ("problem", "arguments")  # keys of the line that a program reads


class Instance:
    """The data of one case, validated and read-only. What its problem does not use is None.

    Parameters
    ----------
    mu, matrix
        μ, or else P. Given P, μ is solved for in exact rationals, up to 200 states.
    radius, payoff, partition, invariant
        R, ℓ, φ and ν̄. R is one number or, for the box ball, one for each state.
    sense : {"max", "min"}
    kinds
        Tags such as "payoff: ties", which a report counts.
    **extra
        The numbers or arrays that a formulation of your own needs. They become attributes.

    A Series, a DataFrame or a dict is stored as an array in the order of μ. It is matched by label
    if μ or P has labels. Otherwise it goes by position, and a dict's keys are the states' numbers.

    Examples
    --------
    >>> Instance(mu=[0.5, 0.5], radius=1).replace(weights=[1, 2])
    Instance(mu=[0.5, 0.5], radius=1.0, weights=[1, 2])
    """

    # None is left out of these types, since each problem reads only the fields that it uses.
    chain: MarkovChain
    matrix: Matrix
    mu: Floats
    radius: float
    payoff: Floats
    partition: Indices
    invariant: Floats | None
    sense: Sense
    kinds: tuple[str, ...]
    _extra: dict[str, Any]
    _states: States

    def __init__(
        self,
        mu: ByState | None = None,
        *,
        matrix: "ChainLike | None" = None,
        radius: ByState | None = None,
        payoff: ByState | None = None,
        partition: ByState | None = None,
        invariant: ByState | None = None,
        sense: Sense = "max",
        kinds: Iterable[str] = (),
        **extra: Any,
    ) -> None:
        if (mu is None) == (matrix is None):
            raise InputError(
                "an instance takes either mu or matrix, whose mu is then computed; "
                "a case with neither is a tuple or a dict"
            )
        chain = None if matrix is None else as_chain(matrix)
        if chain is not None:
            mu = exact_stationary(chain.matrix) if len(chain) <= EXACT_STATES else chain.stationary
        mu, states = match(mu, None if chain is None else chain._labels, "mu")
        vars(self).update(dict.fromkeys(FIELDS), chain=chain, _extra={}, _states=states)
        vars(self)["matrix"] = None if chain is None else chain.matrix
        self._set(mu=mu, radius=radius, payoff=payoff, partition=partition, invariant=invariant)
        self._set(sense=sense, kinds=kinds, **extra)

    def replace(self, **changes: Any) -> "Instance":
        """Return a copy with some fields changed, or with extra ones."""
        if "mu" in changes or "matrix" in changes:
            kept = {name: value for name, value in self.data().items() if name not in FIELDS[:2]}
            centre = {name: changes.pop(name) for name in FIELDS[:2] if name in changes}
            new = Instance(**centre, sense=self.sense, kinds=self.kinds)
            kept = {name: value for name, value in kept.items() if name not in changes}
            new._set(**self._carried(kept, new) | changes)
            return new
        copy = object.__new__(Instance)
        vars(copy).update(vars(self), _extra=dict(self._extra))
        copy._set(**changes)
        return copy

    def data(self) -> dict[str, Any]:
        """Return the fields that are present, by name."""
        fields = {name: getattr(self, name) for name in FIELDS}
        return {name: value for name, value in (fields | self._extra).items() if value is not None}

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_extra", ()):
            raise AttributeError(f"this instance has no {name!r}")
        return self._extra[name]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an instance is read-only; use .replace()")

    def __repr__(self) -> str:
        """Python that builds the same instance, exactly, unless its matrix is sparse."""
        data = self.data() | ({"sense": self.sense} if self.sense != "max" else {})
        if self.chain is not None:
            del data["mu"]
        shown = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in data.items()}
        listed = ", ".join(f"{name}={value!r}" for name, value in shown.items())
        return f"{type(self).__name__}({listed})"

    def _carried(self, fields: dict[str, Any], new: "Instance") -> dict[str, Any]:
        """Return fields of this instance in the order of the states of `new`."""
        if isinstance(new._states, range) and len(new.mu) == len(self.mu):
            vars(new)["_states"] = self._states
        if isinstance(self._states, range) or isinstance(new._states, range):
            return fields
        order, size = places(self._states, new._states), len(self.mu)
        for name, value in fields.items():
            if name == "invariant" or np.shape(value) not in ((size,), (size, size)):
                continue
            if order is not None:
                fields[name] = value[np.ix_(*[order] * value.ndim)]
            elif not is_numbering(self._states) and not is_numbering(new._states):
                raise InputError(f"the new states have other labels, so replace {name} as well")
        return fields

    def _set(self, **fields: Any) -> None:
        if "invariant" in fields:
            fields["invariant"] = by_block(fields["invariant"], fields.get("partition"))
        for name, given in fields.items():
            if axes(given):
                given, vars(self)["_states"] = match(given, self._states, name, name not in FIELDS)
            value = None if given is None and name != "sense" else self._checked(name, given)
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            known = name in (*FIELDS, "sense", "kinds")
            (vars(self) if known else self._extra)[name] = value
        if self.invariant is not None and (
            self.partition is None or len(self.invariant) != self.partition.max() + 1
        ):
            raise InputError("invariant needs one entry for each block of the partition")

    def _checked(self, name: str, value: Any) -> Any:
        match name:
            case "mu":
                return as_distribution(value)
            case "radius":
                return as_radii(value, len(self.mu))
            case "payoff":
                return as_payoff(value, len(self.mu))
            case "partition":
                return as_partition(value, len(self.mu))
            case "invariant":
                if not (invariant := as_distribution(value, name)).all():
                    raise InputError("every entry of an instance's invariant must be positive")
                return invariant
            case "sense":
                check_choice(value, name, ("max", "min"))
                return value
            case "kinds":
                return tuple(value)
        if hasattr(Instance, name) or name in ("chain", *_RESERVED):
            raise InputError(f"the name {name!r} is taken; call this field something else")
        if not np.isfinite(as_floats(value, name)).all():
            raise InputError(f"{name} holds NaN or infinity")
        return np.asarray(value) if np.ndim(value) else np.asarray(value).item()


class Arguments(Instance):
    """A case under a user's own names, to which we give no meaning: `mu` may be a mean return."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        own = {name: _argument(name, value) for name, value in fields.items()}
        sense = "min" if str(own.get("sense")) == "min" else "max"
        vars(self).update({name: own.get(name) for name in FIELDS if name in own or name != "mu"})
        vars(self).update(chain=None, sense=sense, kinds=(), _extra=own)

    @cached_property
    def mu(self) -> Any:  # type: ignore[override]
        """Unless it is given: that of the matrix, if this is a chain."""
        with suppress(InputError):
            return Instance(matrix=self.matrix).mu
        return None

    def replace(self, **changes: Any) -> "Arguments":
        return Arguments(self._extra | changes)

    def data(self) -> dict[str, Any]:
        return dict(self._extra)


def size_of(instance: Instance) -> int:
    """Return the number of states or, under a user's own names, the longest side of any array."""
    if not isinstance(instance, Arguments):
        return len(instance.mu)
    return max((side for value in instance.data().values() for side in np.shape(value)), default=1)


def _argument(name: str, value: Any) -> Any:
    if name in _RESERVED:
        raise InputError(f"the name {name!r} is taken; call this field something else")
    if value is None or isinstance(value, str):
        return value
    value = value.toarray() if hasattr(value, "toarray") else value
    if not np.isfinite(floats := as_floats(value, name)).all():
        raise InputError(f"{name} holds NaN or infinity")
    # Whole numbers may be counts or indices, except under the names that always mean reals.
    whole = np.asarray(value).dtype.kind in "biu" and (name == "partition" or name not in FIELDS)
    array = np.array(value if whole else floats)
    array.flags.writeable = False
    return array if array.ndim else array.item()
