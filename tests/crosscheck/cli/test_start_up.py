import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", "import closedform"],
        ["-m", "crosscheck", "--help"],
        ["-m", "crosscheck", "inspect", "chain.csv"],
        ["-m", "crosscheck", "reduce", "chain.csv", "--states", "1"],
    ],
)
def test_light_work_loads_no_heavy_library_and_needs_no_unicode(arguments, tmp_path):
    (tmp_path / "chain.csv").write_text("0.9,0.1\n0.4,0.6\n")
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments],
        capture_output=True,
        text=True,
        check=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"cvxpy", "hypothesis", "matplotlib"}
