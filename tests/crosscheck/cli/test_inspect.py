"""``crosscheck inspect``, and the options that it shares with the other commands."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from closedform import MarkovChain
from crosscheck.cli import app
from crosscheck.cli.options import ChainReader, payoff_file, reads_chain
from crosscheck.files import save_chain
from tests import forked

pytestmark = pytest.mark.filterwarnings("ignore::crosscheck.files.ReadingNote")

WEATHER = ",start,sun,rain\nstart,0,1,0\nsun,0,0,1\nrain,0,1,0\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "chain.csv").write_text(WEATHER)
    return tmp_path / "chain.csv"


def inspect(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def run(*arguments):
    return forked.crosscheck(["inspect", *map(str, arguments)])


def test_a_small_chain_is_shown_in_full(file):
    assert [" ".join(line.split()) for line in inspect(file).splitlines()] == [
        "states 3",
        "transitions 3",
        "classes 2, of which 1 is closed",
        "closed class 2 states: sun, rain",
        "transient 1 state: start",
        "period 2",
        "μ from 0 to 0.5",
        "",
        "state μ",
        "start 0",
        "sun 0.5",
        "rain 0.5",
    ]


def test_a_large_chain_is_summarised_by_its_likeliest_states(file):
    weights = np.arange(1, 101) / 5050
    save_chain(np.tile(weights, (100, 1)), file)
    lines = inspect(file).splitlines()
    assert [line.split()[0] for line in lines[7:-2]] == [str(i) for i in range(99, 89, -1)]
    assert len(json.loads(inspect(file, "--json"))["stationary"]) == 100


def test_json_keeps_all_that_version_1_had_and_notes_go_to_stderr(file):
    result = run(file, "--json")
    kept = json.loads(Path(__file__).with_name("inspect-report-1.json").read_text())
    assert kept.items() <= json.loads(result.stdout).items()
    assert result.stderr == f"note: {file}: 1 state is transient: start\n"


def test_labels_stay_text(file):
    labels = ["=1+1", "<b>", "[red]x[/red]", ":smile:", "\x1b[2J"]
    save_chain(MarkovChain(np.full((5, 5), 0.2), labels), file)
    shown = [line.split()[0] for line in inspect(file).splitlines()[-5:]]
    assert shown == [*labels[:4], "\\x1b[2J"]
    assert json.loads(inspect(file, "--json"))["states"] == labels


def test_bad_input_is_one_line_and_status_2(file):
    file.write_text(",sun,rain\nsun,.5,.5\nrain,.5,.4\n")
    result = run(file, "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f'error: {file}, line 3: row "rain" sums to 0.9')
    assert result.stderr.count("\n") == 1


def test_reading_a_table_imports_no_heavy_library(file):
    command = [sys.executable, "-X", "importtime", "-m", "crosscheck", "inspect", file]
    report = subprocess.run(command, capture_output=True, encoding="utf-8").stderr
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert "numpy" in imported
    heavy = {"cvxpy", "hypothesis", "matplotlib", "pandas", "openpyxl", "h5py", "scipy.io"}
    assert not heavy & imported


def test_the_options_reach_the_reader(tmp_path):
    np.savez(path := tmp_path / "two.npz", A=np.eye(3), B=[[0, 1.5, 0], [1, 0.5, 0], [1, 0, 1]])
    options = ["--table", "B", "--counts", "--layout", "columns", "--largest-class", "--json"]
    report = json.loads(inspect(path, *options))
    assert report["states"] == [0, 1]
    assert report["stationary"] == pytest.approx([3 / 7, 4 / 7])


def test_any_command_can_take_the_shared_options():
    seen, other = [], typer.Typer()

    @other.command()
    @reads_chain
    def command(size: int = 1, *, reader: ChainReader):
        seen.append((size, reader))

    CliRunner().invoke(other, ["--counts", "--size", "2"])
    assert seen == [(2, ChainReader(counts=True))]


def test_a_payoff_is_a_file_only_if_it_names_one(file):
    assert [payoff_file(option) for option in (None, "3,2,1", str(file))] == [None, None, file]


def test_several_closed_classes_are_shown_and_the_status_is_2(file):
    file.write_text(",a,b,c,d\na,1,0,0,0\nb,1,0,1,0\nc,0,0,0,1\nd,0,0,1,0\n")
    result = run(file)
    assert result.returncode == 2
    assert [" ".join(line.split()) for line in result.stdout.splitlines()[2:6]] == [
        "classes 3, of which 2 are closed",
        "closed 1 1 state: a",
        "closed 2 2 states: c, d",
        "transient 1 state: b",
    ]
    assert "as counts" in result.stderr
    report = json.loads(CliRunner().invoke(app, ["inspect", str(file), "--json"]).stdout)
    assert (report["closed_classes"], report["stationary"]) == ([["a"], ["c", "d"]], None)
