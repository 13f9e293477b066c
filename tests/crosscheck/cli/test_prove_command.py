import json
import subprocess
import sys

import crosscheck


def test_the_command_prints_json_that_verify_opens(tmp_path):
    (tmp_path / "mine.py").write_text("def lazy(mu, radius):\n    print('hello')\n    return mu\n")
    command = "prove --candidate mine.py:lazy --problem entropy --json --save case.json"
    run = subprocess.run(
        [sys.executable, "-m", "crosscheck", *command.split()], cwd=tmp_path, capture_output=True
    )
    document = json.loads(run.stdout)
    assert (run.returncode, document["verdict"], document["proved_states"]) == (1, "fail", 1)
    (tmp_path / "report.json").write_bytes(run.stdout)
    for file in ("case.json", "report.json"):
        assert crosscheck.verify(tmp_path / file, solvers=()).verdict == "fail"
