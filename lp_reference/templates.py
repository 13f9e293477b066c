"""Compiling a formulation once for each shape of data.

On a small instance CVXPY takes several times longer to compile than a solver takes to solve, and an
audit solves thousands of them.
"""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from lp_reference.conic import Conic
from lp_reference.inputs import Floats
from lp_reference.model import Model, Result, rescale
from lp_reference.quiet import quiet

Data: TypeAlias = Floats | cp.Parameter
Scalar: TypeAlias = float | cp.Parameter
Values: TypeAlias = dict[str, Any]  # arrays and numbers, by the names of a formulation's arguments

# Compiling with parameters grows faster than the data, and soon costs more than it saves.
_LARGEST = 400
_SIGNED = {"payoff", "reward"}
_COMPILING = threading.Lock()  # older releases of CVXPY compile with a flag that all threads share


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
        result = formulate(*options, **data).solve(solver, time_limit=time_limit)
    else:
        shapes = tuple((name, np.shape(value)) for name, value in data.items())
        model, parameters, conic, lock = _template(formulate, shapes, options)
        with lock:
            for name, value in data.items():
                parameters[name].save_value(np.asarray(value))  # already validated
            result = model._solve(solver, time_limit, conic)
    # These points are probabilities, and a -1e-12 in one would make a caller's logarithm NaN.
    if result.x is not None:
        np.maximum(result.x, 0, out=result.x)
    return rescale(result, scale)


@lru_cache(maxsize=512)
def _template(
    formulate: Callable[..., Model],
    shapes: tuple[tuple[str, tuple[int, ...]], ...],
    options: tuple[Hashable, ...],
) -> tuple[Model, dict[str, cp.Parameter], Conic, threading.Lock]:
    """Compile a formulation with parameters as its data. Hold the lock while you use it."""
    parameters = {
        name: cp.Parameter(shape, nonneg=name not in _SIGNED, value=np.ones(shape))
        for name, shape in shapes
    }
    model = formulate(*options, **parameters)
    with _COMPILING, quiet():
        return model, parameters, Conic(model.problem), threading.Lock()
