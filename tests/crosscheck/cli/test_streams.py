import json
import subprocess
import sys
import tempfile

import pytest

from crosscheck import cli
from tests import forked

NOISY = """
import atexit, ctypes, os, subprocess, sys
import cvxpy as cp
import crosscheck

print("noise: Python")
print("noise: the original stream", file=sys.__stdout__)
os.write(1, b"noise: a descriptor\\n")
ctypes.CDLL(None).printf(b"noise: buffered in C\\n")
subprocess.run(["echo", "noise: a child"])
atexit.register(print, "at exit")

def model(mu):
    x = cp.Variable(len(mu))
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= mu])

solved = model([1, 2])
solved.solve("SCS", verbose=True)
cases = crosscheck.strategies.instances("entropy", max_states=2)
"""
AUDIT = ["audit", "--problem", "entropy", "--examples", "3", "--solver", "none", "--workers", "1"]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses the C library and echo")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    return tmp_path


def test_certify_prints_only_json(folder):
    command = [sys.executable, "-m", "crosscheck", "certify", "noisy.py:solved", "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["verdict"] == "pass"
    assert done.stderr.count("noise: ") == 5


def test_audit_prints_only_json(folder):
    done = forked.crosscheck([*AUDIT, "--strategy", "noisy.py:cases", "--json"], folder)
    assert json.loads(done.stdout)["verdict"] == "pass"
    assert done.stderr.count("noise: ") == 5


def test_an_audit_needs_no_temporary_folder(folder):
    script = "import tempfile; tempfile._candidate_tempdir_list = list; import runpy\n"
    script += "runpy.run_module('crosscheck', run_name='__main__')"
    command = [sys.executable, "-c", script, *AUDIT, "--strategy", "noisy.py:cases", "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["verdict"] == "pass"
    assert [path.name for path in folder.iterdir()] == ["noisy.py"]


def test_work_that_needs_a_temporary_folder_says_so(monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", list)
    monkeypatch.setattr(cli, "app", tempfile.TemporaryDirectory)
    for module, name in [(sys, "stdout"), (sys, "stderr"), (cli.warnings, "showwarning")]:
        monkeypatch.setattr(module, name, getattr(module, name))  # main replaces these
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert capsys.readouterr().err.startswith("error: no temporary folder is writable")
