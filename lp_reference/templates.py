"""Compiling a formulation once for each shape of data.

On a small instance CVXPY takes several times longer to compile than a solver takes to solve, and an
audit solves thousands of them.
"""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from lp_reference.inputs import Floats
from lp_reference.model import Model, Result, rescale

Data: TypeAlias = Floats | cp.Parameter
Scalar: TypeAlias = float | cp.Parameter
Values: TypeAlias = dict[str, Any]  # arrays and numbers, by the names of a formulation's arguments

# Compiling with parameters grows faster than the data, and soon costs more than it saves.
_LARGEST = 400
_SIGNED = {"payoff", "reward", "offset"}


def solve(
    formulate: Callable[..., Model],
    data: Values,
    options: tuple[Hashable, ...],
    solver: str | None,
    time_limit: float | None,
    scale: float = 1.0,
) -> Result:
    """Solve ``formulate(*options, **data)``, whose objective has been divided by `scale`."""
    if max(map(np.size, data.values())) > _LARGEST:
        model = formulate(*options, **data)
    else:
        shapes = tuple((name, np.shape(value)) for name, value in data.items())
        model, parameters = _template(formulate, shapes, options, solver, threading.get_ident())
        for name, value in data.items():
            parameters[name].save_value(np.asarray(value))  # validated at the door already
    result = rescale(model.solve(solver, time_limit=time_limit), scale)
    # These points are probabilities, and a -1e-12 in one would make a caller's logarithm NaN.
    return result if result.x is None else replace(result, x=result.x.clip(min=0))


@lru_cache(maxsize=512)
def _template(
    formulate: Callable[..., Model],
    shapes: tuple[tuple[str, tuple[int, ...]], ...],
    options: tuple[Hashable, ...],
    *_owner: Hashable,  # CVXPY keeps one solver's compilation, and a problem serves one thread
) -> tuple[Model, dict[str, cp.Parameter]]:
    parameters = {name: cp.Parameter(shape, nonneg=name not in _SIGNED) for name, shape in shapes}
    return formulate(*options, **parameters), parameters
