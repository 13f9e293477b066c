"""Exact optima of the total-variation problems of Tzortzis et al. (arXiv:1410.3976).

Distance is the full L1 norm, so a radius R moves up to R/2 of probability. Logarithms are
natural. Labelled arguments are matched by label, and results are in the order of μ or of the chain.
This package needs only NumPy and SciPy, and does no I/O.
"""

from closedform.chain import MarkovChain
from closedform.entropy import solve_entropy
from closedform.errors import AccuracyError, ClosedClassesError, InputError
from closedform.lumping import solve_lumping
from closedform.occupancy import solve_occupancy
from closedform.reduction.methods import lump, reduce
from closedform.reduction.path import ReductionPath, reduction_path
from closedform.reduction.result import Reduction
from closedform.solution import Solution
from closedform.transition import solve_transition

__all__ = [
    "AccuracyError",
    "ClosedClassesError",
    "InputError",
    "MarkovChain",
    "Reduction",
    "ReductionPath",
    "Solution",
    "lump",
    "reduce",
    "reduction_path",
    "solve_entropy",
    "solve_lumping",
    "solve_occupancy",
    "solve_transition",
]
