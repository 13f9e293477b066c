"""Why a model has no optimum: the constraints that conflict, or the variables that run away."""

import re

from crosscheck.models.intake import Statement


def title(statement: Statement, name: str) -> str:
    """Return a constraint's CVXPY label, unless it has none or the user also chose its name."""
    label = getattr(statement.constraints.get(name), "label", None)
    return str(label) if label and re.fullmatch(r"constraint \d+", name) else name
