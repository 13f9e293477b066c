"""Run the examples of each page, in order, in an empty folder.

A block that starts with ``# NAME.EXT`` is saved under that name. Other Python blocks run in one
namespace. In a console block, each line shown must be printed, with any digits and spacing.
"""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests import forked

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def outline(text):
    return " ".join(re.sub(r"\d[\d,.]*(e[-+]\d+)?", "0", text).split())


def run_console(block):
    for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command)
        if program == "cat":
            Path(arguments[0]).write_text("\n".join(shown) + "\n", "utf-8")
            continue
        assert program == "crosscheck"
        run = forked.crosscheck(arguments)
        printed = outline(run.stderr + run.stdout)
        assert run.returncode in (0, 1) or any(line.startswith("error") for line in shown), printed
        for line in shown:
            assert line.strip() == "..." or outline(line) in printed, run.stderr + run.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"python", "console"} & {kind for kind, _ in blocks(page)}],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    scope = {"__name__": "__main__"}
    for language, block in blocks(page):
        if language == "perl" and not shutil.which("perl"):
            pytest.skip("the rest of the page needs Perl")
        if file := re.match(r"# (\w+\.\w+)\n", block):
            Path(file[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), scope)
        elif language == "console":
            run_console(block)


@every_page
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module",
    ["closedform", "lp_reference", "crosscheck", "crosscheck.strategies", "crosscheck.paper"],
)
def test_the_reference_lists_every_public_name(module):
    package, reference = importlib.import_module(module), (ROOT / "docs/api.md").read_text("utf-8")
    for name in package.__all__:
        assert hasattr(package, name)
        assert re.search(rf"`{name}\b", reference), name
