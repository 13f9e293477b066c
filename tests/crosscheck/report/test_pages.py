"""The pages of ``--html``, made by the real commands and opened in a real browser."""

import functools
import html
import json
import re
import shlex
import tracemalloc

import matplotlib
import numpy as np
import pytest
from scipy import sparse

import closedform as cf
import crosscheck
from crosscheck import paper
from crosscheck.cli.pages import audit_page, reduce_page
from tests import forked

pytestmark = pytest.mark.xdist_group("pages")  # one worker makes each page and starts the browser

LABELS = ["<b>bold</b>", r"$\oops$", "=1+1", "<img src=x>" + "w" * 45]
CHAIN = f""",{",".join(LABELS)}
{LABELS[0]},.4,.2,.3,.1
{LABELS[1]},.3,.5,.1,.1
{LABELS[2]},.2,.3,.4,.1
{LABELS[3]},.6,.2,.1,.1
"""
CODE = r"""
import closedform as cf, crosscheck, lp_reference as lp

def raises(mu, radius):
    raise ValueError("</pre><script>alert(1)</script>\x1b[2J" + "w" * 300)

def model(mu, radius):
    base = lp.entropy_model(mu, radius)
    return base.subject_to(impossible=base.variable >= 2)

cases = crosscheck.strategies.instances("entropy", max_states=3)
MINE = crosscheck.Problem(r"<b>$\oops$", model, cases)
"""
QUICK = "audit --problem entropy --examples 3 --max-states 3 --workers 1"
COMMANDS = {  # the arguments, the exit status, the heading, and words that must be on the page
    "pass": (f"{QUICK} --solver clarabel", 0, "Pass", ["proven feasible", "clarabel"]),
    "fail": (
        f"{QUICK} --solver none --candidate mine.py:raises",
        1,
        "Fail",
        [r"</pre><script>alert(1)</script>\x1b[2J", "def test_entropy_counterexample"],
    ),
    "inconclusive": (
        "audit --problem mine.py:MINE --candidate closedform:solve_entropy --examples 2 "
        "--solver highs --seed=7",
        3,
        "Inconclusive",
        [r"<b>$\oops$", "This is not a pass", "infeasible"],
    ),
    "reduce": ("reduce 'my chain.csv' --states 3", 0, "4 states reduced to 3", LABELS),
    "paper": (
        "paper --claim table-i-optimal --claim table-ii",
        0,
        "Claims tried: 1 upheld, 1 refuted",
        ["testing is not proof", "certificate", "correction"],
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("pages")
    (path / "my chain.csv").write_text(CHAIN)
    (path / "mine.py").write_text(CODE)
    (path / "matplotlibrc").write_text("text.usetex: True\nbackend: TkAgg\n")
    return path


def run(folder, arguments):
    return forked.crosscheck(shlex.split(arguments), folder)


@functools.cache
def made(folder, name):
    """Return the page of one of the commands, and its JSON report."""
    arguments, status, *_ = COMMANDS[name]
    done = run(folder, f"{arguments} --html {name}.html --json")
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return folder / f"{name}.html", json.loads(done.stdout)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_page_gives_its_version_and_the_command_with_the_seed_used(folder, name):
    path, report = made(folder, name)
    page, given = path.read_text("utf-8"), shlex.split(COMMANDS[name][0])
    assert '<meta name="crosscheck-format-version" content="1">' in page
    assert f"numpy {np.__version__}" in page
    command = shlex.split(html.unescape(re.search('id="command">(.*?)<', page)[1]))
    seed = [] if "--seed=7" in given else ["--seed", str(report.get("seed", 0))]
    assert command == ["crosscheck", *given, "--html", path.name, "--json", *seed]


@pytest.mark.parametrize("width", [375, 1200])
@pytest.mark.parametrize("name", COMMANDS)
def test_in_a_browser(browser, folder, name, width):
    address, (*_, heading, words) = made(folder, name)[0].as_uri(), COMMANDS[name]
    # With the page's own policy off, so that a request would be seen and not merely blocked.
    tab = browser.new_page(viewport={"width": width, "height": 800}, bypass_csp=True, offline=True)
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    loaded = tab.evaluate("[...document.images].map(i => i.naturalWidth > 0 && i.alt != '')")
    assert loaded
    assert all(loaded)
    assert tab.locator("script, b, link, [href]:not([href^='#'])").count() == 0
    assert tab.inner_text("h1").startswith(heading)
    assert [text for text in words if text not in tab.inner_text("body")] == []
    tops = [
        tab.locator(part).first.bounding_box()["y"] for part in ("h1", "table", "img", "footer")
    ]
    assert tops == sorted(tops)
    tab.close()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("reduce 'my chain.csv' --states 2 --html './my chain.csv'", "also an input"),
        ("reduce 'my chain.csv' --states 2 --output a.csv --html a.csv", "another output"),
        ("audit --problem entropy --candidate mine.py:raises --html mine.py", "also an input"),
        ("paper --html nowhere/page.html", "there is no folder"),
    ],
)
def test_a_page_replaces_no_input(folder, arguments, words):
    done = run(folder, arguments)
    assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True)
    assert [(folder / name).read_text() for name in ("my chain.csv", "mine.py")] == [CHAIN, CODE]


@pytest.mark.parametrize(
    "command", ["reduce --states 1", "audit --problem entropy --solver none --examples 2"]
)
def test_a_page_says_how_the_chain_was_read(tmp_path, command):
    (tmp_path / "counts.csv").write_text(",a,b,<i>\na,3,4,0\nb,5,1,0\n<i>,2,2,2\n")
    done = run(tmp_path, f"{command} counts.csv --largest-class --html page.html")
    notes = re.findall("(?m)^note: (.*)", done.stderr)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert len(notes) == 2
    assert "<i>" in notes[1]
    assert "<i>" not in page
    assert [note for note in notes if note not in html.unescape(page)] == []


def test_a_large_sparse_chain_stays_sparse_and_matplotlib_stays_as_it_was(monkeypatch):
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    monkeypatch.setattr(FigureCanvasAgg, "print_png", lambda *_: None)  # slow when traced
    size, rng = 20_000, np.random.default_rng(0)
    targets = np.r_[np.roll(np.arange(size), 1), rng.integers(size, size=3 * size)]
    matrix = sparse.csr_array((np.full(4 * size, 0.25), (np.tile(np.arange(size), 4), targets)))
    result = cf.reduce(matrix, method="occupancy", radius=1)
    with matplotlib.rc_context({"font.size": 31}):
        before = pyplot.get_fignums(), repr(matplotlib.rcParams)
        tracemalloc.start()
        reduce_page(result, None, "invariant", False, 0, "")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (pyplot.get_fignums(), repr(matplotlib.rcParams)) == before
    assert peak < size**2 / 2  # bytes; a dense P would take 16 times as many


def test_a_pass_claims_no_more_than_was_shown():
    case = crosscheck.Instance([0.5, 0.5], radius=1)
    report = crosscheck.audit(lambda *_: np.log(2), "entropy", instances=[case], solvers=())
    page = audit_page(report, "")
    assert "proven right" in page
    assert "proven feasible" not in page
    assert "nothing was random" in page


def test_a_report_displays_in_a_notebook_with_a_users_text_escaped():
    def raises(mu, radius):
        raise ValueError("<b>bold")

    case = crosscheck.Instance([0.5, 0.5], radius=1)
    cell = crosscheck.audit(raises, "entropy", instances=[case], solvers=())._repr_html_()
    assert "<strong>fail</strong>" in cell
    assert "&lt;b&gt;bold" in cell
    assert not re.search("<(b|style|script)>", cell)


def test_a_review_displays_in_a_notebook():
    cell = paper.review(["table-i-last-row", "table-ii"])._repr_html_()
    assert re.findall('class="badge [a-z]+">(.*?)<', cell) == ["refuted, typo", "holds"]
