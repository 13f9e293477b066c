import shutil
import sys
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedform as cf
import crosscheck
from crosscheck import Command, Instance
from crosscheck.answer import Question
from crosscheck.auditing.candidates import command, words
from tests.crosscheck.auditing.candidates.survivors import survivors

CASES = [Instance([0.5, 0.5], radius=radius) for radius in (0, 1, 2)]
needs_perl = pytest.mark.skipif(not shutil.which("perl"), reason="needs Perl")


def audit(candidate, **options):
    return crosscheck.audit(candidate, "entropy", **{"instances": CASES, "solvers": ()} | options)


def perl(script):
    return Command(["perl", "-e", f"$| = 1; {script}"])


@pytest.fixture
def impatient(monkeypatch):
    """For programs that never end by themselves, and that start at once."""
    monkeypatch.setattr(command, "_GRACE", 0.1)
    monkeypatch.setattr(command, "WARM_UP", 1)


@pytest.fixture(autouse=True)
def few_repeats(monkeypatch):
    """Each repeat of a failure starts the program again."""
    monkeypatch.setattr("crosscheck.auditing.inquiry._REPEATS", 2)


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
def test_a_broken_program_fails_with_its_stderr(script, reason, request):
    if "sleep" in script:
        request.getfixturevalue("impatient")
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
def test_no_process_is_left_behind(behaviour, tmp_path, impatient):
    record = f"open F, '>>{tmp_path}/pids'; print F qq<$$ $child >; close F"
    audit(
        perl(f"$SIG{{TERM}} = 'IGNORE'; $child = fork or sleep 60; {record}; {behaviour}"),
        timeout=0.5,
    )
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 2
    assert not survivors(pids)


@pytest.mark.parametrize("hosted", [True, False])
def test_an_answer_may_be_a_dict_of_variables(hosted, tmp_path):
    (tmp_path / "mine.py").write_text("def solve(mu): return {'w': mu, 't': 2}")
    program = """input(); print('{"x": {"w": [0.5, 0.5], "t": 2}}')"""
    candidate = (
        command.Hosted(f"{tmp_path}/mine.py:solve")
        if hosted
        else Command([sys.executable, "-c", program])
    )
    with closing(candidate):
        answer = candidate.ask(Question("mine", ("mu",), CASES[0]), 10)
    assert {name: part.tolist() for name, part in answer.result.items()} == {
        "w": [0.5, 0.5],
        "t": 2,
    }


def test_there_is_no_shell(tmp_path):
    audit(Command(f"{sys.executable} -c pass > {tmp_path}/written"))
    assert not (tmp_path / "written").exists()


@pytest.mark.parametrize(
    ("line", "message"), [("", "empty"), ("a 'b", "split"), ("no-such-program", "cannot run")]
)
def test_a_command_that_cannot_start_is_bad_input(line, message):
    with pytest.raises(cf.InputError, match=message):
        audit(Command(line))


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


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_hosted_function_may_spawn_processes(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my solver.py").write_text(
        "import multiprocessing, os\n"
        "def half(_): return 0.5\n"
        "def solve(mu, radius):\n"
        "    os.chdir('..')\n"
        f"    with multiprocessing.get_context({method!r}).Pool(1) as pool:\n"
        "        return pool.map(half, mu)\n"
    )
    assert audit("my solver.py:solve", instances=CASES[:1])


def test_a_hosted_function_that_raises_is_shown_with_its_stderr(tmp_path):
    source = "import time\ndef solve(mu, radius): print('last words'); time.sleep(0.02); 1 / 0"
    (tmp_path / "mine.py").write_text(source)
    detail = audit(f"{tmp_path}/mine.py:solve").to_json()["problems"][0]["detail"]
    assert "in solve" in detail
    assert "stderr: last words" in detail


@pytest.mark.parametrize("windows", [True, False])
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (r"C:\Python\python.exe .\new\solve.py", [r"C:\Python\python.exe", r".\new\solve.py"]),
        (r'"C:\Program Files\R\R.exe" --in=a\1', [r"C:\Program Files\R\R.exe", r"--in=a\1"]),
        (r'run "say \"hi\"" "" #1', ["run", 'say "hi"', "", "#1"]),
    ],
)
def test_a_path_keeps_its_backslashes(line, expected, windows):
    assert words.split(line, windows=windows) == expected


def test_each_system_has_its_own_quoting():
    on_windows = [r"\\host\O'Neil\$x.exe", "C:\\out\\", "C:\\my files\\"]
    assert (
        words.split(r'''\\host\O'Neil\$x.exe C:\out\ "C:\my files\\"''', windows=True) == on_windows
    )
    assert words.split(r"""a\ b 'c\n d' "\\e" \\f \$""", windows=False) == [
        "a b",
        r"c\n d",
        r"\e",
        r"\f",
        "$",
    ]


@given(st.lists(st.text("a \\\"'#$\t")), st.booleans())
def test_a_command_is_split_as_it_was_joined(argv, windows):
    assert words.split(words.join(argv, windows=windows), windows=windows) == argv
