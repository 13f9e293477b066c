"""``crosscheck reduce``."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from typer.testing import CliRunner

from closedform import InputError, MarkovChain
from crosscheck.cli import app
from crosscheck.files import load_chain, save_chain

pytestmark = pytest.mark.filterwarnings("ignore::crosscheck.files.ReadingNote")

PAPER = ",a,b,c,d\na,.4,.2,.3,.1\nb,.3,.5,.1,.1\nc,.2,.3,.4,.1\nd,.6,.2,.1,.1\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "chain.csv").write_text(PAPER)
    return tmp_path / "chain.csv"


def reduce(*arguments):
    result = CliRunner().invoke(app, ["reduce", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def report(*arguments):
    return json.loads(reduce(*arguments, "--json"), parse_constant=pytest.fail)


def test_a_small_result_is_shown_in_full(file):
    assert [" ".join(line.split()) for line in reduce(file, "--states", 3).splitlines()] == [
        "states 4 → 3",
        "method occupancy",
        "radius 0.2",
        "KL rate 0.014324 nats a step",
        "kept 81.9% of 0.0791249 nats of step-to-step information",
        "relaxation 0.6676 → 0.707 steps, for the slowest mode",
        "",
        "group stationary size states",
        "#0 0.44 2 a, d",
        "#1 0.32 1 b",
        "#2 0.24 1 c",
        "",
        "Φ #0 #1 #2",
        "#0 0.5455 0.2000 0.2545",
        "#1 0.4000 0.5000 0.1000",
        "#2 0.3000 0.3000 0.4000",
        "",
        "worst fit group share of the KL rate",
        "d #0 67.7%",
        "a #0 16.3%",
        "c #2 14.7%",
        "b #1 1.3%",
    ]


def test_a_paper_method_that_keeps_little_points_to_kl(file):
    assert "--method kl --states 2" in reduce(file, "--states", 2)
    assert "--method kl" not in reduce(file, "--states", 2, "--method", "kl")


def test_a_far_better_grouping_is_pointed_out(tmp_path):
    blocks, picks = np.arange(12) % 3, np.random.default_rng(0).uniform(0.1, 1, 12)
    lift = (0.1 + 0.7 * np.eye(3))[blocks][:, blocks] * picks / np.bincount(blocks, picks)[blocks]
    save_chain(lift, file := tmp_path / "chain.csv")
    assert "--method kl --states 3 keeps 100.0%." in reduce(file, "--states", 3)


def test_version_one_of_the_report_still_holds(file):
    stored = json.loads(Path(__file__).with_name("reduce-report-1.json").read_text())
    today = report(file, "--radius", 0.28, "--method", "entropy", "--refine")
    for key, value in stored.items():
        if np.asarray(value).dtype == float:
            np.testing.assert_allclose(today[key], value, rtol=1e-9, err_msg=key)
        else:
            assert today[key] == value, key


def test_an_infinite_kl_rate_is_a_result(file):
    options = "--radius", 1.4, "--method", "transition-rowwise", "--payoff", "4,3,2,1"
    found = report(file, *options)
    assert (found["kl"], found["kl_infinite"], found["kept"]) == (None, True, 0)
    assert "infinite" in reduce(file, *options)


@pytest.mark.parametrize("name", ["small.csv", "small.json", "small.mtx"])
@pytest.mark.parametrize("method", ["entropy", "transition"])
def test_the_output_reads_back_exactly(tmp_path, method, name):
    save_chain(np.random.default_rng(0).dirichlet(np.ones(9), 9), file := tmp_path / "chain.csv")
    found = report(file, "--states", 4, "--method", method, "--output", tmp_path / name)
    saved = load_chain(tmp_path / name)
    assert (list(saved.states), saved.matrix.tolist()) == (found["states"], found["matrix"])


def test_a_large_result_is_summarised_and_stays_sparse(tmp_path):
    step = sparse.eye_array(1200, k=1) + sparse.eye_array(1200, k=-1199)
    save_chain((step + step.T) / 2, file := tmp_path / "ring.npz")
    options = "--radius", 0, "--method", "transition"
    assert len(reduce(file, *options).splitlines()) < 25
    found = report(file, *options)
    assert found["matrix"] is None
    assert len(found["matrix_entries"]) == 2400


def test_labels_stay_text(tmp_path):
    labels = ["[red]x[/red]", ":smile:", "\x1b[2J"]
    save_chain(MarkovChain(np.full((3, 3), 1 / 3), labels), file := tmp_path / "chain.json")
    assert "[red]x[/red], :smile:, \\x1b[2J" in reduce(file, "--states", 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "exactly one of --states"),
        (["--states", 2, "--radius", 1], "exactly one of --states"),
        (["--states", 9], "the chain has 4"),
        (["--radius", "nan"], "0 or more"),
        (["--radius", 0.5, "--fit", "paper", "--output", "new.csv"], "not stochastic"),
        (["--states", 2, "--output", "chain.csv"], "also an input"),
        (["--states", 2, "--output", "new.doc"], "end its name"),
    ],
)
def test_a_refusal_leaves_the_files_alone(file, options, message, monkeypatch):
    monkeypatch.chdir(file.parent)
    with pytest.raises(InputError, match=message):
        reduce(file, *options)
    assert [path.read_text() for path in file.parent.iterdir()] == [PAPER]


def test_an_absorbing_state_is_explained(file):
    file.write_text(",a,b,end\na,.5,.4,.1\nb,.3,.6,.1\nend,0,0,1\n")
    with pytest.raises(InputError, match=r'"end" is absorbing.*--start.*--largest-class'):
        reduce(file, "--states", 1)
    assert report(file, "--states", 1, "--largest-class")["states"] == ["a+b"]


def test_own_groups_are_set_beside_the_best(file):
    (groups := file.with_name("groups.csv")).write_text("a,north\nb,north\nc,south\nd,south\n")
    found, best = report(file, "--groups", groups), report(file, "--states", 2, "--method", "kl")
    assert (found["states"], found["search"]["kl"]) == (["north", "south"], best["kl"])
    assert sum(found["loss_by_state"]) == pytest.approx(found["kl"])
    assert "KL rate 0.0450668, 43.0% kept, with 2 groups" in reduce(file, "--groups", groups)
    for options in ["--output", groups], ["--states", 2], ["--refine"]:
        with pytest.raises(InputError, match=r"also an input|--groups"):
            reduce(file, "--groups", groups, *options)


def test_a_chain_with_two_endings(file):
    file.write_text(",lost,a,b,<won>\nlost,1,0,0,0\na,.5,0,.5,0\nb,0,.5,0,.5\n<won>,0,0,0,1\n")
    (start := file.with_name("start.csv")).write_text("a,1\n")
    found = report(file, "--states", 3, "--start", "a")
    assert found == report(file, "--states", 3, "--start", start)
    expected = {"chance": pytest.approx([1 / 3] * 2), "steps": pytest.approx([8 / 3, 2])}
    assert (found["endings"][1], found["stationary"]) == ({"name": "<won>"} | expected, None)
    page = file.with_name("page.html")
    assert "2.667 → 2" in reduce(file, "--states", 3, "--start", "a", "--html", page)
    assert "<td>&lt;won&gt;</td><td>0.3333 → 0.3333</td>" in page.read_text("utf-8")
    with pytest.raises(InputError, match="not uniform, a file or a state"):
        reduce(file, "--states", 3, "--start", "c")


@pytest.mark.parametrize(
    "text", ["from,to,count\na,a,2\na,won,1\na,lost,1\n", ",a,won,lost\na,.5,.25,.25\n"]
)
def test_a_state_without_transitions_absorbs(file, text):
    file.write_text(text)
    with pytest.raises(InputError, match="--start"):
        reduce(file, "--states", 3)
    found = report(file, "--states", 3, "--start", "a")
    assert found["matrix"] == [[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]


def test_a_periodic_chain_never_relaxes(file):
    file.write_text("0,1,0\n.5,0,.5\n0,1,0\n")
    found = report(file, "--states", 1)
    assert (found["relaxation"], found["relaxation_infinite"]) == ([None, 0], [True, False])


def test_the_command_loads_no_heavy_package(file):
    command = ["-X", "importtime", "-m", "crosscheck", "reduce", file, "--states", "2", "--json"]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "closedform" in loaded
    assert not loaded & {"cvxpy", "hypothesis", "matplotlib"}
    assert json.loads(done.stdout)["partition"] == [0, 1, 0, 0]
