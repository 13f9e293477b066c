"""Run the benchmarks and print one Markdown table, with the hardware and the versions."""

import argparse
import importlib
import os
import platform
import sys
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

MODULES = (
    *("stationary", "closed_forms", "reduction", "audit", "files", "detection"),
    *("certifying", "formulations", "balls", "proving", "mutants", "cvxpy_suite"),
    *("midsize", "integers", "limits"),
)
PACKAGES = (
    *("numpy", "scipy", "cvxpy", "clarabel", "scs", "highspy", "hypothesis", "python-flint"),
    *("quantecon", "deeptime", "pydtmc", "z3-solver"),
)
MARKS = {True: "met", False: "**missed**", None: ""}


def main() -> None:
    """Print each row as soon as it is measured. A missed target is a result, not an error."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=", ".join(MODULES))
    names = parser.parse_args().modules or MODULES
    if unknown := [name for name in names if name not in MODULES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(MODULES)}")
    modules = [importlib.import_module(f"benchmarks.{name}") for name in names]
    print("| work | beside | result | target | |\n|---|---|---|---|---|")
    for module in modules:
        for row in module.rows():
            cells = (row.work, row.beside, row.result, row.target, MARKS[row.met])
            print("|", " | ".join(cell.replace("|", r"\|") for cell in cells), "|", flush=True)
    print(f"\n{_hardware()}.\n{_versions()}.")


def _hardware() -> str:
    processor = platform.processor() or platform.machine()
    if sys.platform == "linux":
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
        processor = next(models, processor)
    kernels = {
        f"{pool['internal_api']} ({pool.get('architecture', 'default')} kernel, "
        f"threads: {pool['num_threads']})"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; {', '.join(sorted(kernels))}"


def _versions() -> str:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    found = [f"{name} {installed[name]}" for name in PACKAGES if name in installed]
    return ", ".join([f"Python {platform.python_version()}", *found])


if __name__ == "__main__":
    main()
