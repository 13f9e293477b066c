"""docs/errata.md says what the code computes."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

from crosscheck.paper.report import standing

pytestmark = pytest.mark.xdist_group("review")  # which one worker then computes, once

PAGE = (Path(__file__).parents[3] / "docs" / "errata.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, flags=re.DOTALL)


def test_the_page_lists_every_claim_with_its_status(report):
    rows = re.findall(r"^\| `([a-z0-9-]+)` \| (.+?) \| (.+?) \|", PAGE, flags=re.MULTILINE)
    assert sorted(rows) == sorted((c.key, c.source, standing(c)) for c in report.claims)


def test_the_page_calls_proved_exactly_what_the_review_proves(report):
    rows = re.findall(r"^\| `([a-z0-9-]+)` .*proved for up to (\d+)", PAGE, flags=re.MULTILINE)
    proved = [(c.key, str(c.proved_states)) for c in report.claims if c.proved_states]
    assert sorted(rows) == sorted(proved)
    assert len(proved) == 4


def test_the_functions_that_it_names_exist():
    names = set(re.findall(r"`((?:closedform|lp_reference|printed)\.[\w.]+)`", PAGE))
    assert len(names) > 25
    for name in names:
        found = resolve_name(re.sub("^printed", "crosscheck.paper.printed", name))
        assert callable(found) or name.split(".")[-1].isupper()


@pytest.mark.parametrize("number", range(len(BLOCKS)))
def test_its_examples_are_right(number):
    assert "assert " in BLOCKS[number]
    exec(BLOCKS[number], {})
