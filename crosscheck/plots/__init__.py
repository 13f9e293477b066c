"""Pictures of solutions, reductions and audits, readable at 4 states and at 1,000.

Each function draws on the Axes that it is given and returns it. Only when it is given none does it
open a pyplot figure. Legends go under the axes, so make your own with ``layout="constrained"``.
"""

from crosscheck.plots.accuracy import errors
from crosscheck.plots.optima import distance_spent, optimal_value, water_filling
from crosscheck.plots.reductions import heat_maps, kl_rate

__all__ = ["distance_spent", "errors", "heat_maps", "kl_rate", "optimal_value", "water_filling"]
