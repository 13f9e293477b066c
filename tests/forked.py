"""Run ``crosscheck`` in a process of its own, forked from one that has loaded the libraries.

Loading them takes longer than most commands do. A test of starting or ending uses `subprocess`.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    # Not Matplotlib, which reads its settings from the folder in which it is loaded.
    CONTEXT.set_forkserver_preload(["crosscheck.cli", "crosscheck.auditing.api", "lp_reference"])
else:
    CONTEXT = multiprocessing.get_context("spawn")


def crosscheck(arguments, folder="."):
    """Return what ``python -m crosscheck`` does with the arguments, as `subprocess.run` would."""
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        how = (arguments, os.path.abspath(folder), dict(os.environ), outputs)
        process = CONTEXT.Process(target=_run, args=how)
        process.start()
        process.join()
        printed = [path.read_text("utf-8") for path in outputs]
    return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def _run(arguments, folder, environment, outputs):
    for descriptor, path in enumerate(outputs, start=1):
        with path.open("wb") as file:
            os.dup2(file.fileno(), descriptor)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path.insert(0, folder)
    sys.argv[1:] = arguments
    runpy.run_module("crosscheck", run_name="__main__", alter_sys=True)
