"""The options of ``pytest --certify``. Every run of pytest loads this, so it imports little."""

from typing import Any

import pytest

SETTINGS: dict[str, tuple[Any, str]] = {
    "tol": (1e-4, "relative tolerance"),  # solvers at their defaults promise little more
    "atol": (None, "absolute tolerance"),
    "time_limit": (5, "seconds for the proof of one solve"),
    "budget": (10, "seconds for all the proofs of one test"),
    "max_solves": (100, "most solves to check from one line in one test"),
    "duals": (False, "check the dual values too"),
    "strict": (False, "also fail a test if a claim was left undecided"),
}
"""The default and the meaning of each. Each is a flag, an ini option and a key of the marker."""


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("certify", "checking CVXPY's solves").addoption
    add("--certify", action="store_true", help="fail a test in which a solver makes a false claim")
    add("--certify-report", metavar="FILE", help="write a line of JSON for each solve")
    for name, (default, meaning) in SETTINGS.items():
        flag = f"--certify-{name.replace('_', '-')}"
        if default is False:
            add(flag, action="store_true", default=None, help=meaning)
            parser.addini(f"certify_{name}", meaning, type="bool")
        else:
            add(flag, type=float, metavar="NUMBER", help=f"{meaning} (default: {default})")
            parser.addini(f"certify_{name}", meaning, default=default)


def pytest_configure(config: pytest.Config) -> None:
    keys = ", ".join(SETTINGS)
    config.addinivalue_line("markers", f"certify(skip, {keys}): settings of --certify for a test")
    flags = (config.getoption(f"certify_{name}") for name in (*SETTINGS, "report"))
    if config.getoption("certify") or any(flag is not None for flag in flags):
        from crosscheck.plugin.hooks import Hooks

        config.pluginmanager.register(Hooks(config, SETTINGS), "crosscheck-certify")
