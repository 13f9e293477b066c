import json

import crosscheck
from tests import forked


def test_the_command_prints_json_that_verify_opens(tmp_path):
    (tmp_path / "mine.py").write_text("def lazy(mu, radius):\n    print('hello')\n    return mu\n")
    command = "prove --candidate mine.py:lazy --problem entropy --json --save case.json"
    run = forked.crosscheck(command.split(), tmp_path)
    document = json.loads(run.stdout)
    assert (run.returncode, document["verdict"], document["proved_states"]) == (1, "fail", 1)
    (tmp_path / "report.json").write_text(run.stdout, "utf-8")
    for file in ("case.json", "report.json"):
        assert crosscheck.verify(tmp_path / file, solvers=()).verdict == "fail"
