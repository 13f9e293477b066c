"""Break the stand-alone checker, one small change at a time, and count what its tests notice."""

import ast
import copy
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row
from crosscheck import checker
from tests.crosscheck.subjects import proofs

_SWAPS = {
    **{ast.Lt: ast.Gt, ast.LtE: ast.Gt, ast.Gt: ast.Lt, ast.GtE: ast.Lt, ast.Eq: ast.NotEq},
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.And: ast.Or, ast.Or: ast.And},
}
_PATIENCE = 60  # seconds; a checker that hangs is noticed too


def mutants() -> Iterator[tuple[int, str]]:
    """Yield, for each line with a comparison or an operator, the source with its first changed."""
    tree, seen = ast.parse(Path(checker.__file__).read_text("utf-8")), set()
    for node in ast.walk(tree):
        field = "ops" if isinstance(node, ast.Compare) else "op"
        before = copy.copy(getattr(node, field, None))
        swap = _SWAPS.get(type(before[0] if field == "ops" else before))
        if swap and node.lineno not in seen and node.lineno < tree.body[-1].lineno:
            seen.add(node.lineno)
            setattr(node, field, [swap(), *before[1:]] if field == "ops" else swap())
            yield node.lineno, ast.unparse(tree)
            setattr(node, field, before)


def _hung(*_: object) -> None:
    raise RuntimeError


def rows() -> Iterator[Row]:
    assert not proofs.is_noticed(Path(checker.__file__).read_text("utf-8"))
    signal.signal(signal.SIGALRM, _hung)
    noticed = {}
    for line, source in mutants():
        signal.alarm(_PATIENCE)
        noticed[line] = proofs.is_noticed(source)
    signal.alarm(0)
    missed = sorted(line for line in noticed if not noticed[line])
    result = f"{len(noticed) - len(missed)} of {len(noticed)} noticed"
    print("not noticed: lines", *missed, file=sys.stderr)
    yield Row("`checker.py`, broken at one line", "its tests", result, "", None)
