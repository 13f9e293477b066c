"""The paper's problems in CVXPY, each written as the paper states it.

``*_model`` returns a problem unsolved, to read or extend; ``solve_*`` solves it. Nothing here uses
a closed form.
"""

from lp_reference.entropy import coding_model, entropy_model, solve_coding, solve_entropy
from lp_reference.inputs import InputError
from lp_reference.lumping import lumping_model, solve_lumping
from lp_reference.model import Model, Result
from lp_reference.occupancy import occupancy_model, solve_occupancy
from lp_reference.solvers import SOLVERS
from lp_reference.transition import solve_transition, transition_model

__all__ = [
    "SOLVERS",
    "InputError",
    "Model",
    "Result",
    "coding_model",
    "entropy_model",
    "lumping_model",
    "occupancy_model",
    "solve_coding",
    "solve_entropy",
    "solve_lumping",
    "solve_occupancy",
    "solve_transition",
    "transition_model",
]
