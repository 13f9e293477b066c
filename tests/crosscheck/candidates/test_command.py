import shutil
import sys
import time

import psutil
import pytest

import closedform as cf
import crosscheck
from crosscheck import Command, Instance

CASES = [Instance([0.5, 0.5], radius=radius) for radius in (0, 1, 2)]
needs_perl = pytest.mark.skipif(not shutil.which("perl"), reason="needs Perl")


def audit(candidate, **options):
    return crosscheck.audit(candidate, "entropy", **{"instances": CASES, "solvers": ()} | options)


def perl(script):
    return Command(["perl", "-e", f"$| = 1; {script}"])


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@needs_perl
@pytest.mark.parametrize(
    "line", ["[0.5, 0.5]", '{"x": [0.5, 0.5], "value": 7}', "0.6931471805599", "\\n[0.5,0.5]\\r"]
)
def test_each_form_of_answer(line, tmp_path):
    script = f"open F, '>>{tmp_path}/starts'; print F 1; print qq<{line}\\n> while <STDIN>"
    assert audit(perl(script))
    assert (tmp_path / "starts").read_text() == "1"  # once, and left to end by itself


@needs_perl
def test_a_list_of_one_may_be_a_bare_number():
    one_state = [Instance([1], radius=1)]
    assert audit(perl("""print qq<{"x": 1}\\n> while <STDIN>"""), instances=one_state)


@needs_perl
@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("<STDIN>; exit 0", "exited with status 0"),
        ("exit 3", "exited with status 3"),
        ("<STDIN>; kill 9, $$", "ended by signal 9"),
        ("close STDOUT; sleep 60", "closed its output"),
        ("<STDIN>; sleep 60", "no answer within"),
        ("print '[0.5, 0.5]'; sleep 60", "no answer within"),
        (r"print qq<Loading...\n> while 1", "printed 'Loading...'"),
        (r"print qq<\xff\xfe\n>; sleep 60", "not an answer"),
        (r"print '[' x 100000, qq<\n>; sleep 60", "not an answer"),
        (r"""print qq<{"nu": [1]}\n>; sleep 60""", "not an answer"),
    ],
)
def test_a_broken_program_fails_with_its_stderr(script, reason):
    result = audit(perl(f"print STDERR 'last words'; {script}"), timeout=0.5).to_json()["problems"][
        0
    ]
    assert result["verdict"] == "fail"
    assert reason in result["reason"]
    assert "last words" in result["detail"]


@needs_perl
@pytest.mark.parametrize("line", ["[NaN, 1]", "null", "[null, 1]", '{"error": "singular"}'])
def test_an_unusable_answer_fails(line):
    assert audit(perl(f"print qq<{line}\\n> while <STDIN>")).verdict == "fail"


@needs_perl
def test_a_flood_on_stderr_stalls_nothing():
    assert audit(perl(r"while (<STDIN>) { print STDERR 'x' x 1e6; print qq<[0.5,0.5]\n> }"))


@needs_perl
@pytest.mark.parametrize(
    "behaviour", ["sleep 60", r"print qq<[0.5,0.5]\n> while <STDIN>; sleep 60"]
)
def test_no_process_is_left_behind(behaviour, tmp_path):
    record = f"open F, '>>{tmp_path}/pids'; print F qq<$$ $child >; close F"
    audit(
        perl(f"$SIG{{TERM}} = 'IGNORE'; $child = fork or sleep 60; {record}; {behaviour}"),
        timeout=0.5,
    )
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 2
    for _ in range(100):  # a killed process takes a moment to go
        time.sleep(0.05 * any(map(running, pids)))
    assert not any(map(running, pids))


def test_there_is_no_shell(tmp_path):
    audit(Command(f"{sys.executable} -c pass > {tmp_path}/written"))
    assert not (tmp_path / "written").exists()


@pytest.mark.parametrize(
    ("command", "message"), [("", "empty"), ("a 'b", "split"), ("no-such-program", "cannot run")]
)
def test_a_command_that_cannot_start_is_bad_input(command, message):
    with pytest.raises(cf.InputError, match=message):
        audit(Command(command))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def other(): pass", "defines no 'solve'"),
        ("solve = 3", "not a function"),
        ("\nimport not_installed", r"ModuleNotFoundError.*line 2"),
        ("def solve(:", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("import os; os._exit(0)", "exited with status 0"),
    ],
)
def test_a_file_that_cannot_load_is_bad_input(source, message, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(cf.InputError, match=message):
        audit(f"{tmp_path}/mine.py:solve")


def test_a_hosted_function_cannot_end_the_audit(tmp_path):
    (tmp_path / "mine.py").write_text("import os\ndef solve(mu, radius): os._exit(0)")
    assert audit(f"{tmp_path}/mine.py:solve").verdict == "fail"


def test_a_hosted_function_gets_arrays_and_its_neighbours(tmp_path):
    (tmp_path / "neighbour.py").write_text("from closedform import solve_lumping")
    (tmp_path / "random.py").write_text(
        "import neighbour\n"
        "def solve(P, partition, invariant):\n"
        "    assert P.dtype == float and partition.dtype.kind == 'i' and invariant is None\n"
        "    answer = neighbour.solve_lumping(P, partition)\n"
        "    P[:] = 0\n"
        "    return answer\n"
    )
    case = Instance(matrix=[[0, 1], [1, 0]], partition=[1, 0])
    report = crosscheck.audit(f"{tmp_path}/random.py:solve", "lumping", instances=[case])
    assert report.verdict == "pass"
    assert "(matrix)" in report.problems[0].notes[0]
