"""Audit a solver, and certify an answer to a convex model with a proof that others can recheck.

Names are imported when first used, so that reading a chain loads neither CVXPY nor Hypothesis.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crosscheck import paper, plots, strategies
    from crosscheck.auditing.api import assert_solves, audit, certify, verify
    from crosscheck.auditing.candidates.command import Command
    from crosscheck.auditing.problems import Problem
    from crosscheck.certificate.verdict import Certificate
    from crosscheck.files import ReadingNote, load_chain, load_payoff, save_chain
    from crosscheck.instance import Instance
    from crosscheck.models.api import certify_model
    from crosscheck.models.duals import certify_duals
    from crosscheck.report.audit import Report
    from crosscheck.report.findings import ProblemReport
    from crosscheck.symbolic.api import prove

__all__ = [
    "Certificate",
    "Command",
    "Instance",
    "Problem",
    "ProblemReport",
    "ReadingNote",
    "Report",
    "assert_solves",
    "audit",
    "certify",
    "certify_duals",
    "certify_model",
    "load_chain",
    "load_payoff",
    "paper",
    "plots",
    "prove",
    "save_chain",
    "strategies",
    "verify",
]

_HOMES = {
    **dict.fromkeys(("assert_solves", "audit", "certify", "verify"), "auditing.api"),
    **dict.fromkeys(("ReadingNote", "load_chain", "load_payoff", "save_chain"), "files"),
    "Certificate": "certificate.verdict",
    "Command": "auditing.candidates.command",
    "Instance": "instance",
    "Problem": "auditing.problems",
    "ProblemReport": "report.findings",
    "Report": "report.audit",
    "certify_duals": "models.duals",
    "certify_model": "models.api",
    "prove": "symbolic.api",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'crosscheck' has no attribute {name!r}")
    module = import_module(f"crosscheck.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return __all__
