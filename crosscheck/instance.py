"""One case of a problem."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from closedform import InputError, MarkovChain
from closedform.arrays import Floats, Indices, Matrix, Sense
from closedform.chain import ChainLike, as_chain
from closedform.validation import (
    as_distribution,
    as_floats,
    as_partition,
    as_payoff,
    as_radius,
    check_choice,
)
from crosscheck.certificate.stationary import EXACT_STATES, exact_stationary

FIELDS = ("matrix", "mu", "radius", "payoff", "partition", "invariant")


class Instance:
    """The data of one case, validated and read-only. What its problem does not use is None.

    Parameters
    ----------
    mu, matrix
        μ, or else P. Given P, μ is solved for in exact rationals, up to 200 states.
    radius, payoff, partition, invariant
        R, ℓ, φ and ν̄.
    sense : {"max", "min"}
    kinds
        Tags such as "payoff: ties", which a report counts.
    **extra
        The numbers or arrays that a formulation of your own needs. They become attributes.

    Examples
    --------
    >>> Instance(mu=[0.5, 0.5], radius=1).replace(weights=[1, 2])
    Instance(mu=[0.5, 0.5], radius=1.0, weights=[1, 2])
    """

    # Typed as present, since each problem reads only the fields that it has.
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

    def __init__(
        self,
        mu: ArrayLike | None = None,
        *,
        matrix: "ChainLike | None" = None,
        radius: float | None = None,
        payoff: ArrayLike | None = None,
        partition: ArrayLike | None = None,
        invariant: ArrayLike | None = None,
        sense: Sense = "max",
        kinds: Iterable[str] = (),
        **extra: Any,
    ) -> None:
        if (mu is None) == (matrix is None):
            raise InputError("an instance takes either mu or matrix, whose mu is then computed")
        chain = None if matrix is None else as_chain(matrix)
        if chain is not None:
            mu = exact_stationary(chain.matrix) if len(chain) <= EXACT_STATES else chain.stationary
        vars(self).update(dict.fromkeys(FIELDS), chain=chain, _extra={})
        vars(self)["matrix"] = None if chain is None else chain.matrix
        self._set(mu=mu, radius=radius, payoff=payoff, partition=partition, invariant=invariant)
        self._set(sense=sense, kinds=kinds, **extra)

    def replace(self, **changes: Any) -> "Instance":
        """Return a copy with some fields changed, or with extra ones."""
        if "mu" in changes or "matrix" in changes:
            kept = {name: value for name, value in self.data().items() if name not in FIELDS[:2]}
            return Instance(**{"sense": self.sense, "kinds": self.kinds, **kept, **changes})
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
        return f"Instance({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _set(self, **fields: Any) -> None:
        for name, given in fields.items():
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
                return as_radius(value)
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
        if hasattr(Instance, name) or name in ("chain", "problem", "arguments"):
            raise InputError(f"the name {name!r} is taken; call this field something else")
        if not np.isfinite(as_floats(value, name)).all():
            raise InputError(f"{name} holds NaN or infinity")
        return np.asarray(value) if np.ndim(value) else np.asarray(value).item()
